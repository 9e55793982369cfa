"""Readout correction from calibration counts, and the error that the calibration itself adds.

Calibration counts are indexed by qubit, prepared bit and bit read.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from oasis_dfe.arrays import FloatArray, IntArray
from oasis_dfe.statistics.estimate import Estimate
from oasis_dfe.statistics.sequence import fit_to_unit_range

_RESAMPLES = 100
_LEAST_CONTRAST = 0.05
"""Of 1 − P(1|0) − P(0|1). Below it, a qubit's readout says next to nothing."""
_LARGEST_SHIFT = 1e100


def find_calibration_fault(calibration: IntArray) -> str | None:
    """Why no correction can be made from these counts, if so."""
    if not calibration.sum(axis=-1).all():
        return "the calibration did not read every qubit in both 0 and 1"
    rates = flip_rates(calibration)
    contrast = np.abs(1 - rates.sum(axis=-1))
    worst = int(contrast.argmin())
    if contrast[worst] < _LEAST_CONTRAST:
        return (
            f"qubit {worst} reads almost the same in 0 and 1, with P(1|0) = {rates[worst, 0]:.2f} "
            f"and P(0|1) = {rates[worst, 1]:.2f}"
        )
    return None


def flip_rates(calibration: IntArray) -> FloatArray:
    """P(1|0) and P(0|1), a row for each qubit."""
    return np.asarray(calibration[:, [0, 1], [1, 0]] / calibration.sum(axis=-1))


def invert_readout(rates: FloatArray) -> FloatArray:
    """The `correction` that `Estimator.score` takes, from flip rates.

    >>> invert_readout(np.array([[0.0, 0.5]]))[0].tolist()
    [[1.0, -1.0], [-0.0, 2.0]]
    """
    up, down = rates[..., 0], rates[..., 1]
    adjugate = np.stack([1 - down, -down, -up, 1 - up], axis=-1).reshape(*up.shape, 2, 2)
    return np.asarray(adjugate / (1 - up - down)[..., None, None])


@dataclass(frozen=True, kw_only=True)
class CalibrationError:
    """How far the calibration's own sampling error may have moved a corrected mean."""

    below: float
    above: float
    std_error: float

    def widen(
        self, *, mean: float, std_error: float, low: float, high: float, confidence: float
    ) -> Estimate:
        """Add this error to an unclipped interval that took the correction to be exact."""
        bounds = fit_to_unit_range(mean, min(low, mean) - self.below, max(high, mean) + self.above)
        return Estimate(
            fidelity=mean,
            std_error=math.hypot(std_error, self.std_error),
            low=float(bounds[0]),
            high=float(bounds[1]),
            confidence=confidence,
        )


def share_confidence(confidence: float) -> float:
    """The level for each of the shots' interval and the calibration's, for both to hold."""
    return (1 + confidence) / 2


def resample_calibration(
    calibration: IntArray,
    corrected_mean: Callable[[FloatArray], float],
    *,
    confidence: float,
    rng: np.random.Generator,
) -> CalibrationError:
    """A parametric bootstrap: see how `corrected_mean(correction)` moves over plausible rates.

    The rates spread as their posterior under a flat prior, which is wide even where no flip was
    seen. They are centred on the observed rates: the prior's pull would add up over the qubits.
    """
    observed, shots = flip_rates(calibration), calibration.sum(axis=-1)
    flips = observed * shots
    posterior = rng.beta(flips + 1, shots - flips + 1, size=(_RESAMPLES, *observed.shape))
    plausible = observed + posterior - (flips + 1) / (shots + 2)
    with np.errstate(all="ignore"):  # A nearly singular draw overflows: its shift is unbounded.
        means = np.array([corrected_mean(correction) for correction in invert_readout(plausible)])
        shifts = means - corrected_mean(invert_readout(observed))
    shifts = np.clip(np.nan_to_num(shifts, nan=_LARGEST_SHIFT), -_LARGEST_SHIFT, _LARGEST_SHIFT)
    tail = (1 - confidence) / 2
    lowest, lower, upper, highest = np.quantile(shifts, [tail, 0.16, 0.84, 1 - tail]).tolist()
    std_error = (upper - lower) / 2
    # So few resamples cannot show a far tail, so never claim less than a normal one.
    normal_margin = -NormalDist().inv_cdf(tail) * std_error
    return CalibrationError(
        below=max(-lowest, normal_margin), above=max(highest, normal_margin), std_error=std_error
    )
