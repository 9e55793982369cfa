"""Circuits that take |0…0⟩ to a target state."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

import stim
from qiskit import QuantumCircuit

from oasis_dfe.circuits.synthesis import synthesise
from oasis_dfe.targets.states import BellPairs, GhzState, State, WState

Link = tuple[int, int]
"""A parent and its child. A tree is a list of links, each after the one that reaches its parent."""
_X, _Y = 1, 2


def build_preparation(state: State) -> QuantumCircuit:
    """A circuit of one- and two-qubit gates, for a device on which every pair is coupled.

    >>> build_preparation(GhzState(64)).depth()
    7
    """
    n = state.num_qubits
    if isinstance(state, GhzState):
        return ghz_on_tree(_halving_tree(0, n), range(n), n)
    if isinstance(state, WState):
        return w_on_tree(_halving_tree(0, n), range(n), n)
    if isinstance(state, BellPairs):
        circuit = QuantumCircuit(n)
        circuit.h(range(0, n, 2))
        circuit.cx(range(0, n, 2), range(1, n, 2))
        return circuit
    generators = state.stabilizer_generators()
    if generators is not None:
        return _stabilizer_circuit(generators)
    return synthesise(state.amplitudes())


def ghz_on_tree(links: Sequence[Link], members: Collection[int], width: int) -> QuantumCircuit:
    """GHZ on `members`. The tree's other qubits are bridges, and end in |0⟩ again."""
    circuit = QuantumCircuit(width)
    circuit.h(links[0][0])
    for parent, child in links:
        circuit.cx(parent, child)
    bridges = {parent for parent, _ in links}.difference(members)
    for parent, child in links:
        if parent in bridges:
            circuit.cx(child, parent)
            bridges.remove(parent)
    return circuit


def w_on_tree(links: Sequence[Link], members: Collection[int], width: int) -> QuantumCircuit:
    """W on `members`: each link hands the child its subtree's share of the one excitation.

    That takes a controlled rotation of the child, and a CX back that clears the parent. The CX
    commutes with the child's own first rotation. Letting that go first, where the longer way
    lies ahead, makes a link cost one layer in place of two.
    """
    angles, early = _w_angles(links, members), _early_links(links)
    circuit = QuantumCircuit(width)
    circuit.x(links[0][0])
    # The root certainly holds the excitation, so the first rotation needs no control.
    circuit.ry(2 * angles.pop(links[0]), links[0][1])
    for link in links:
        for parent, child in (link, early.get(link, link)):
            if (angle := angles.pop((parent, child), None)) is not None:
                # The child is still |0⟩, so one CZ makes the controlled rotation.
                circuit.ry(-angle, child)
                circuit.cz(parent, child)
                circuit.ry(angle, child)
        circuit.cx(*reversed(link))
    return circuit


def _w_angles(links: Sequence[Link], members: Collection[int]) -> dict[Link, float]:
    shares = Counter(members)
    angles = {}
    for parent, child in reversed(links):
        shares[parent] += shares[child]
        angles[parent, child] = math.asin(math.sqrt(shares[child] / shares[parent]))
    return angles


def _early_links(links: Sequence[Link]) -> dict[Link, Link]:
    """For some links, the child's first link, whose rotation should come before the CX back."""
    layers_ahead: Counter[int] = Counter()
    first_links: dict[int, Link] = {}
    early = {}
    for parent, child in reversed(links):
        ahead, behind = layers_ahead[child], layers_ahead[parent]
        if ahead > behind:
            early[parent, child] = first_links[child]
            layers_ahead[parent] = max(1 + ahead, 3 + behind)
        else:
            layers_ahead[parent] = 2 + behind
        first_links[parent] = parent, child
    return early


def _halving_tree(start: int, stop: int) -> list[Link]:
    if stop - start < 2:
        return []
    middle = (start + stop + 1) // 2
    return [(start, middle), *_halving_tree(start, middle), *_halving_tree(middle, stop)]


def _stabilizer_circuit(generators: Sequence[str]) -> QuantumCircuit:
    """A graph state, then one-qubit gates. Stim's own synthesis takes a minute at 1,000 qubits."""
    rows = [stim.PauliString(text[0] + text[:0:-1]) for text in generators]
    hadamards = _reduce_to_graph(rows)
    circuit = QuantumCircuit(len(rows))
    circuit.h(circuit.qubits)
    for a, b in _in_layers([(a, b) for a, row in enumerate(rows) for b in row.pauli_indices("Z")]):
        circuit.cz(a, b)
    for qubit, row in enumerate(rows):
        if row.sign == -1:
            circuit.z(qubit)
        if row[qubit] == _Y:
            circuit.s(qubit)
    for qubit in hadamards:
        circuit.h(qubit)
    return circuit


def _reduce_to_graph(rows: list[stim.PauliString]) -> list[int]:
    """Leave row i with X or Y on qubit i alone. Returns the qubits that needed a Hadamard."""
    hadamards = []
    for qubit in range(len(rows)):
        holders = [index for index, row in enumerate(rows) if row[qubit] in (_X, _Y)]
        if not holders or holders[-1] < qubit:
            hadamards.append(qubit)
            for row in rows:
                if row[qubit] == _Y:
                    row.sign *= -1
                row[qubit] = -row[qubit] % 4  # Exchanges X and Z.
            holders = [index for index, row in enumerate(rows) if row[qubit] in (_X, _Y)]
        pivot = next(index for index in holders if index >= qubit)
        for index in holders:
            if index != pivot:
                rows[index] *= rows[pivot]
        rows[qubit], rows[pivot] = rows[pivot], rows[qubit]
    return hadamards


def _in_layers(neighbours: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    """Each edge once, in layers of disjoint edges, so that a path has depth 2 and not n."""
    busy: defaultdict[int, int] = defaultdict(int)
    layers = {}
    for a, b in neighbours:
        if a < b:
            taken = busy[a] | busy[b]
            layers[a, b] = first_free = ~taken & (taken + 1)
            busy[a] |= first_free
            busy[b] |= first_free
    return sorted(layers, key=layers.__getitem__)
