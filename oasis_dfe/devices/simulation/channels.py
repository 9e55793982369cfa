"""Noise as instructions in a circuit. Each sampler translates them into its simulator's own."""

from qiskit.circuit import Instruction

DEPOLARIZE, RELAX, BIT_FLIP = "depolarize", "relax", "bit_flip"


def depolarize(num_qubits: int, probability: float) -> Instruction:
    """With this probability, a uniformly drawn Pauli error other than the identity."""
    return Instruction(DEPOLARIZE, num_qubits, 0, [probability])


def relax(decay: float, coherence: float) -> Instruction:
    """|1⟩ falls to |0⟩ with probability `decay`, and ρ₀₁ is multiplied by `coherence`."""
    return Instruction(RELAX, 1, 0, [decay, coherence])


def bit_flip(probability: float) -> Instruction:
    return Instruction(BIT_FLIP, 1, 0, [probability])
