"""What goes to a device, and what comes back. Both are stored, so both have a format version."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from oasis_dfe.arrays import ByteArray, FloatArray, IntArray, pack, unpack

_FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class BatchLimits:
    """How a device wants its work cut up."""

    max_draws: int
    max_shots: int
    queued: bool = False
    """Each batch is paid for and waits in a queue: use few, and raise the shots per draw."""
    max_settings: int = 0
    """A simulator merges equal settings. Up to this many distinct ones, draws cost nothing."""

    def for_settings(self, num_settings: int) -> Self:
        """The limits for an estimator that draws from this many settings."""
        is_merged = num_settings <= self.max_settings
        return replace(self, max_draws=self.max_shots) if is_merged else self


@dataclass(frozen=True, kw_only=True, eq=False)
class Batch:
    index: int
    settings: ByteArray
    """Shape (draws, qubits), in the order of drawing."""
    axes: FloatArray
    shots_per_draw: int
    seed: int
    """For a simulator; hashed from the job's seed and `index`."""
    calibration_shots: int = 0
    """Shots that read out known states, half with every qubit in 0 and half in 1."""
    round_sizes: IntArray | None = None
    """On the (ε, δ) schedule, how many consecutive draws make each round."""

    @property
    def shots(self) -> int:
        return len(self.settings) * self.shots_per_draw

    def to_bytes(self) -> bytes:
        arrays: dict[str, NDArray[Any]] = {"settings": self.settings, "axes": self.axes}
        if self.round_sizes is not None:
            arrays["round_sizes"] = self.round_sizes
        scalars = ("index", "shots_per_draw", "seed", "calibration_shots")
        return pack("batch", _FORMAT, arrays, {name: int(getattr(self, name)) for name in scalars})

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        arrays, scalars = unpack(data, "batch", _FORMAT)
        return cls(
            settings=arrays["settings"],
            axes=arrays["axes"],
            round_sizes=arrays.get("round_sizes"),
            **scalars,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class BatchResult:
    outcomes: ByteArray
    """Bits with shape (draws, shots, qubits). A device may return fewer shots per draw than were
    asked for, or only the first draws."""
    calibration: IntArray | None = None
    """Counts, indexed by qubit, prepared bit and bit read."""

    @property
    def shots(self) -> int:
        return int(self.outcomes.shape[0] * self.outcomes.shape[1])

    def to_bytes(self) -> bytes:
        arrays: dict[str, NDArray[Any]] = {"bits": np.packbits(self.outcomes)}
        if self.calibration is not None:
            arrays["calibration"] = self.calibration
        return pack("result", _FORMAT, arrays, {"shape": self.outcomes.shape})

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        arrays, metadata = unpack(data, "result", _FORMAT)
        shape = metadata["shape"]
        outcomes = np.unpackbits(arrays["bits"], count=int(np.prod(shape))).reshape(shape)
        return cls(outcomes=outcomes, calibration=arrays.get("calibration"))
