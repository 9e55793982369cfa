"""Whether a circuit stays little enough entangled to run as a matrix product state."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from oasis_dfe.arrays import ComplexArray
from oasis_dfe.circuits.rewriting import BASIC_GATES, walk

MAX_BOND = 32
_MAX_EFFORT = 30_000
"""In decompositions of small matrices, which bounds the trial to about a second."""
_SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]


@dataclass(frozen=True, kw_only=True)
class Entanglement:
    bond: int
    """The largest bond dimension at any time."""
    steps: int
    """Two-qubit gates, and the swaps that bring their qubits side by side."""


def trace_entanglement(circuit: QuantumCircuit) -> Entanglement | None:
    """Try the circuit's gates, all branches taken. None as soon as it outgrows the limits.

    Counting the gates across each cut would refuse a GHZ star, whose bonds are all 2, and Aer
    cannot be stopped once it has started. Hence this small simulation.
    """
    chain = _Chain(circuit.num_qubits)
    for gate, qubits in walk(circuit):
        if gate.name in BASIC_GATES and not chain.apply(gate.to_matrix(), qubits):
            return None
    return Entanglement(bond=chain.bond, steps=chain.steps)


class _Chain:
    """A right-canonical matrix product state, with the Schmidt values to the left of each site."""

    def __init__(self, width: int) -> None:
        self._tensors = [np.array([1, 0], complex).reshape(1, 2, 1)] * width
        self._schmidt = [np.ones(1)] * width
        self._order = list(range(width))
        self._effort = 0.0
        self.bond, self.steps = 1, 0

    def apply(self, matrix: ComplexArray, qubits: tuple[int, ...]) -> bool:
        """False once a limit is passed."""
        sites = [self._order.index(qubit) for qubit in qubits]
        if len(sites) == 1:
            self._tensors[sites[0]] = matrix @ self._tensors[sites[0]]
            return True
        low, high = sorted(sites)
        self._order.insert(low + 1, self._order.pop(high))
        # Qiskit's first operand is the less significant bit of the matrix's index.
        oriented = _SWAP @ matrix @ _SWAP if sites[0] == low else matrix
        swapped = all(self._update(site, _SWAP) for site in range(high - 1, low, -1))
        return swapped and self._update(low, oriented)

    def _update(self, site: int, matrix: ComplexArray) -> bool:
        left, right = self._tensors[site : site + 2]
        rows, columns = len(left), right.shape[2]
        joined = left.reshape(2 * rows, -1) @ right.reshape(len(right), -1)
        joined = (matrix @ joined.reshape(rows, 4, columns)).reshape(2 * rows, 2 * columns)
        weighted = joined * np.repeat(self._schmidt[site], 2)[:, None]
        _, values, basis = np.linalg.svd(weighted, full_matrices=False)
        bond = int(np.count_nonzero(values > 1e-8))
        self._tensors[site] = (joined @ basis[:bond].conj().T).reshape(rows, 2, bond)
        self._tensors[site + 1] = basis[:bond].reshape(bond, 2, columns)
        self._schmidt[site + 1] = values[:bond]
        self.bond, self.steps = max(self.bond, bond), self.steps + 1
        self._effort += 1 + rows * columns / 30
        return self.bond <= MAX_BOND and self._effort <= _MAX_EFFORT
