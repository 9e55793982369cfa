"""Pure states in canonical form. Equal states have equal fingerprints, however they were given."""

import hashlib
import json
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import stim

from oasis_dfe.arrays import ComplexArray, Json
from oasis_dfe.errors import LimitError

MAX_QUBITS = 1000
MAX_DENSE_QUBITS = 16


class State(ABC):
    """What should have been prepared."""

    kind: ClassVar[str]
    num_qubits: int

    def amplitudes(self) -> ComplexArray:
        """The normalised state vector. Bit i of an index is qubit i."""
        if self.num_qubits > MAX_DENSE_QUBITS:
            raise LimitError(
                f"A state vector may have at most {MAX_DENSE_QUBITS} qubits, "
                f"not {self.num_qubits}.",
                field="target",
            )
        return self._amplitudes()

    @abstractmethod
    def _amplitudes(self) -> ComplexArray: ...

    def stabilizer_generators(self) -> tuple[str, ...] | None:
        """Signed Pauli strings such as `-XIZ`, qubit 0 rightmost; None if there are none."""
        return None

    @abstractmethod
    def to_json(self) -> Json:
        """The stored form, which `state_from_json` reads."""

    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.to_json(), sort_keys=True).encode()).hexdigest()


def _pauli_string(num_qubits: int, letter: str, qubits: tuple[int, ...]) -> str:
    letters = ["I"] * num_qubits
    for qubit in qubits:
        letters[-1 - qubit] = letter
    return "+" + "".join(letters)


def _uniform_over(num_qubits: int, indices: list[int]) -> ComplexArray:
    vector = np.zeros(2**num_qubits, np.complex128)
    vector[indices] = len(indices) ** -0.5
    return vector


@dataclass(frozen=True)
class GhzState(State):
    """(|0…0⟩ + |1…1⟩)/√2 on two or more qubits."""

    kind: ClassVar[str] = "ghz"
    num_qubits: int

    def _amplitudes(self) -> ComplexArray:
        return _uniform_over(self.num_qubits, [0, -1])

    def stabilizer_generators(self) -> tuple[str, ...]:
        n = self.num_qubits
        return ("+" + "X" * n, *(_pauli_string(n, "Z", (i, i + 1)) for i in range(n - 1)))

    def to_json(self) -> Json:
        return {"kind": self.kind, "num_qubits": self.num_qubits}


@dataclass(frozen=True)
class WState(State):
    """The equal superposition of the strings with one 1, on two or more qubits."""

    kind: ClassVar[str] = "w"
    num_qubits: int

    def _amplitudes(self) -> ComplexArray:
        return _uniform_over(self.num_qubits, [1 << i for i in range(self.num_qubits)])

    def stabilizer_generators(self) -> tuple[str, ...] | None:
        return ("+XX", "-ZZ") if self.num_qubits == 2 else None

    def to_json(self) -> Json:
        return {"kind": self.kind, "num_qubits": self.num_qubits}


@dataclass(frozen=True)
class BellPairs(State):
    """(|00⟩ + |11⟩)/√2 on qubits (0, 1), (2, 3) and so on, measured in the same circuits.

    Its "fidelity" is the mean of the pairs' own fidelities, not that of the whole register.
    """

    kind: ClassVar[str] = "bell-pairs"
    num_qubits: int

    def _amplitudes(self) -> ComplexArray:
        return StabilizerState(self.stabilizer_generators()).amplitudes()

    def stabilizer_generators(self) -> tuple[str, ...]:
        n = self.num_qubits
        return tuple(_pauli_string(n, p, (i, i + 1)) for i in range(0, n, 2) for p in "XZ")

    def to_json(self) -> Json:
        return {"kind": self.kind, "num_qubits": self.num_qubits}


class StabilizerState(State):
    """The joint +1 eigenstate of n independent, commuting, signed Pauli strings."""

    kind: ClassVar[str] = "stabilizer"

    def __init__(self, generators: tuple[str, ...]) -> None:
        self.generators = generators
        self.num_qubits = len(generators)

    def _amplitudes(self) -> ComplexArray:
        paulis = [stim.PauliString(text[0] + text[:0:-1]) for text in self.generators]
        rough = stim.Tableau.from_stabilizers(paulis).to_state_vector(endian="little")
        # Stim works in single precision; every amplitude is exactly 0 or a power of i, rescaled.
        exact = np.round(rough / rough[np.argmax(np.abs(rough) > 1e-6)]).astype(np.complex128)
        return np.asarray(exact / np.linalg.norm(exact))

    def stabilizer_generators(self) -> tuple[str, ...]:
        return self.generators

    def to_json(self) -> Json:
        return {"kind": self.kind, "generators": list(self.generators)}


class DenseState(State):
    """Any state, given by its normalised amplitudes."""

    kind: ClassVar[str] = "statevector"

    def __init__(self, amplitudes: ComplexArray) -> None:
        self._vector = np.array(amplitudes, np.complex128)
        self._vector.setflags(write=False)
        self.num_qubits = len(self._vector).bit_length() - 1

    def _amplitudes(self) -> ComplexArray:
        return self._vector

    def to_json(self) -> Json:
        return {"kind": self.kind, "amplitudes": [[a.real, a.imag] for a in self._vector.tolist()]}

    def fingerprint(self) -> str:
        # A global phase, or rounding in the last digits, must not make a second estimator.
        magnitudes = np.abs(self._vector)
        anchor = self._vector[np.argmax(magnitudes > 0.499 * magnitudes.max())]
        rounded = np.round(self._vector * (abs(anchor) / anchor), 11) + 0j
        return hashlib.sha256(self.kind.encode() + rounded.astype("<c16").tobytes()).hexdigest()


def state_from_json(stored: Json) -> State:
    """Read the output of `State.to_json`. Users' input goes through `parse_target` instead."""
    if stored["kind"] == StabilizerState.kind:
        return StabilizerState(tuple(stored["generators"]))
    if stored["kind"] == DenseState.kind:
        return DenseState(np.array([complex(*pair) for pair in stored["amplitudes"]]))
    families = {family.kind: family for family in (GhzState, WState, BellPairs)}
    return families[stored["kind"]](stored["num_qubits"])
