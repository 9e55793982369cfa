"""The readout-corrected estimate that runs beside the raw one."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

import numpy as np

from oasis_dfe.arrays import ByteArray, FloatArray, IntArray, Json
from oasis_dfe.batch import Batch
from oasis_dfe.estimators.base import Estimator
from oasis_dfe.run.options import RunOptions
from oasis_dfe.run.seeds import Stream, random_stream
from oasis_dfe.run.sizing import unit_range
from oasis_dfe.run.track import Track
from oasis_dfe.statistics.bets import Betting
from oasis_dfe.statistics.estimate import Estimate
from oasis_dfe.statistics.readout import (
    CalibrationError,
    find_calibration_fault,
    flip_rates,
    invert_readout,
    resample_calibration,
    share_confidence,
)
from oasis_dfe.statistics.sequence import ConfidenceSequence

_SAMPLE_SHOTS = 1000
"""The bootstrap scores at most this many shots, so its cost does not grow with the run."""
_WIDEST_RANGE = 1e60


class UnusableCalibration(Exception):
    """Its message completes the sentence "Readout was not corrected: …"."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Mitigation:
    calibration: IntArray
    track: Track
    error: CalibrationError | None = None
    sampled_draws: int = 0
    """The independent draws on which `error` was found."""

    @staticmethod
    def start(
        estimator: Estimator, options: RunOptions, calibration: IntArray | None, raw: Betting
    ) -> Mitigation:
        if calibration is None:
            raise UnusableCalibration("the device returned no calibration shots")
        if fault := find_calibration_fault(calibration):
            raise UnusableCalibration(fault)
        with np.errstate(all="ignore"):
            low, high = estimator.score_range(invert_readout(flip_rates(calibration)))
        if not high - low < _WIDEST_RANGE:
            raise UnusableCalibration(
                f"over {estimator.num_qubits} qubits, the readout errors leave no signal to recover"
            )
        lowest, highest = unit_range(estimator.offset, low, high, options)
        betting = replace(
            raw, lowest=lowest, highest=highest, confidence=share_confidence(raw.confidence)
        )
        track = Track(sequence=ConfidenceSequence.start(betting))
        return Mitigation(calibration=calibration, track=track)

    def extended(
        self, estimator: Estimator, batch: Batch, outcomes: ByteArray, seed: int
    ) -> Mitigation:
        correction = invert_readout(flip_rates(self.calibration))
        scores = estimator.score(batch.settings[: len(outcomes)], outcomes, correction)
        updated = replace(self, track=self.track.extended(batch, scores, estimator.offset))
        rows, draws = _choose_sample(batch, len(outcomes))
        if draws < 3 * self.sampled_draws:
            return updated
        settings, bits = batch.settings[rows], outcomes[rows, : max(1, _SAMPLE_SHOTS // len(rows))]

        def corrected_mean(candidate: FloatArray) -> float:
            return float(estimator.score(settings, bits, candidate).mean())

        error = resample_calibration(
            self.calibration,
            corrected_mean,
            confidence=self.track.sequence.betting.confidence,
            rng=random_stream(seed, Stream.CALIBRATION, 0),
        )
        return replace(updated, error=error, sampled_draws=draws)

    def estimate(self, confidence: float) -> Estimate | None:
        sequence = self.track.sequence
        if self.error is None or not sequence.moments.count:
            return None
        low, high = sequence.bounds()
        return self.error.widen(
            mean=sequence.moments.mean,
            std_error=sequence.std_error,
            low=low,
            high=high,
            confidence=confidence,
        )

    def to_json(self) -> Json:
        return {
            "calibration": self.calibration.tolist(),
            "track": self.track.to_json(),
            "error": self.error and asdict(self.error),
            "sampled_draws": self.sampled_draws,
        }

    @staticmethod
    def from_json(saved: Json) -> Mitigation:
        return Mitigation(
            calibration=np.array(saved["calibration"], np.int64),
            track=Track.from_json(saved["track"]),
            error=saved["error"] and CalibrationError(**saved["error"]),
            sampled_draws=saved["sampled_draws"],
        )


def _choose_sample(batch: Batch, returned: int) -> tuple[IntArray, int]:
    """Rows whose plain mean score stands for the run's, and how many are independent."""
    count = min(returned, _SAMPLE_SHOTS)
    if batch.round_sizes is None:
        return np.arange(count), count
    # Every round counts once, however many shots it has.
    sizes = batch.round_sizes[batch.round_sizes > 0]
    starts = np.cumsum(sizes) - sizes
    sizes = np.minimum(sizes, returned - starts)[starts < returned][:count]
    shots_each = np.arange(count // len(sizes))
    return (starts[: len(sizes), None] + shots_each % sizes[:, None]).ravel(), len(sizes)
