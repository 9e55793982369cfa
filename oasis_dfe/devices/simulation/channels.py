"""Noise as instructions in a circuit. Each sampler translates them into its simulator's own."""

from qiskit.circuit import Instruction

DEPOLARIZE, RELAX, MISREAD = "depolarize", "relax", "misread"


def depolarize(num_qubits: int, probability: float) -> Instruction:
    """With this probability, a uniformly drawn Pauli error other than the identity."""
    return Instruction(DEPOLARIZE, num_qubits, 0, [probability])


def relax(decay: float, coherence: float) -> Instruction:
    """|1⟩ falls to |0⟩ with probability `decay`, and ρ₀₁ is multiplied by `coherence`."""
    return Instruction(RELAX, 1, 0, [decay, coherence])


def misread(zero_as_one: float, one_as_zero: float) -> Instruction:
    """Flips a qubit that is about to be measured, with a probability that depends on its value."""
    return Instruction(MISREAD, 1, 0, [zero_as_one, one_as_zero])
