"""Circuits that take |0…0⟩ to a target state."""

import math
from collections.abc import Collection, Sequence

import stim
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import StatePreparation

from oasis_dfe.targets.states import BellPairs, GhzState, State, WState

Link = tuple[int, int]
"""A parent and its child. A tree is a list of links, each after the one that reaches its parent."""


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
    circuit = QuantumCircuit(n)
    circuit.append(StatePreparation(state.amplitudes(), normalize=True), range(n))
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)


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
    """W on `members`: each link hands the child its subtree's share of the one excitation."""
    shares = [int(qubit in members) for qubit in range(width)]
    for parent, child in reversed(links):
        shares[parent] += shares[child]
    circuit = QuantumCircuit(width)
    circuit.x(links[0][0])
    for index, (parent, child) in enumerate(links):
        angle = math.asin(math.sqrt(shares[child] / shares[parent]))
        shares[parent] -= shares[child]
        if index == 0:
            # The root certainly holds the excitation, so this rotation needs no control.
            circuit.ry(2 * angle, child)
        else:
            # The child is still |0⟩, so one CZ makes the controlled rotation.
            circuit.ry(-angle, child)
            circuit.cz(parent, child)
            circuit.ry(angle, child)
        circuit.cx(child, parent)
    return circuit


def _halving_tree(start: int, stop: int) -> list[Link]:
    if stop - start < 2:
        return []
    middle = (start + stop + 1) // 2
    return [(start, middle), *_halving_tree(start, middle), *_halving_tree(middle, stop)]


def _stabilizer_circuit(generators: Sequence[str]) -> QuantumCircuit:
    """A graph state, then one-qubit gates."""
    paulis = [stim.PauliString(text[0] + text[:0:-1]) for text in generators]
    circuit = QuantumCircuit(len(paulis))
    gates = {
        "RX": circuit.h,
        "CZ": circuit.cz,
        "H": circuit.h,
        "S": circuit.s,
        "X": circuit.x,
        "Y": circuit.y,
        "Z": circuit.z,
    }
    for instruction in stim.Tableau.from_stabilizers(paulis).to_circuit("graph_state"):
        for group in instruction.target_groups():
            gates[instruction.name](*(target.value for target in group))
    return circuit
