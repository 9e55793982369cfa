"""A circuit for a state that is given by its amplitudes."""

from contextlib import suppress

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation, UCRYGate, UCRZGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Statevector

from oasis_dfe.arrays import ComplexArray
from oasis_dfe.circuits.rewriting import to_basic_gates

_MAX_INFIDELITY = 1e-11


def synthesise(amplitudes: ComplexArray) -> QuantumCircuit:
    """Qiskit's circuit of about 2ⁿ CX gates if it is right, or else one with twice as many.

    Qiskit's can prepare quite another state, without warning, when some amplitudes are tiny or
    nearly equal. The device would get the blame for that, so the circuit is simulated first.
    """
    amplitudes = amplitudes / np.linalg.norm(amplitudes)
    circuit = QuantumCircuit(len(amplitudes).bit_length() - 1)
    with suppress(QiskitError, ValueError):
        circuit.append(StatePreparation(amplitudes), circuit.qubits)
        circuit = to_basic_gates(circuit)
        if abs(np.vdot(Statevector(circuit).data, amplitudes)) ** 2 >= 1 - _MAX_INFIDELITY:
            return circuit
    return _from_rotations(amplitudes)


def _from_rotations(amplitudes: ComplexArray) -> QuantumCircuit:
    """Each qubit's polar angle and azimuth, for every value of the qubits above it."""
    circuit = QuantumCircuit(len(amplitudes).bit_length() - 1)
    sizes, phases = np.abs(amplitudes), np.angle(amplitudes)
    steps = []
    for qubit in range(circuit.num_qubits):
        operands = circuit.qubits[qubit:]
        steps.append((UCRZGate, phases[1::2] - phases[::2], operands))
        steps.append((UCRYGate, 2 * np.arctan2(sizes[1::2], sizes[::2]), operands))
        sizes, phases = np.hypot(sizes[::2], sizes[1::2]), (phases[::2] + phases[1::2]) / 2
    for rotation, angles, operands in reversed(steps):
        if angles.any():
            circuit.append(rotation(angles.tolist()), operands)
    return to_basic_gates(circuit)
