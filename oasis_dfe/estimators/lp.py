"""The paper's LP: minimise Σ_U max_b |w(U, b)| subject to A·w = c, by Douglas–Rachford.

Every iterate's projection is exactly feasible, and its multipliers y certify the lower bound
c·y / max_U ‖(Aᵀy)_U‖₁.
"""

import math

import numpy as np

from oasis_dfe.arrays import FloatArray
from oasis_dfe.errors import LimitError
from oasis_dfe.estimators.base import ReportProgress
from oasis_dfe.estimators.frame import Frame, Solution, row_peaks

GAP = 1e-3
_MAX_STEPS = 50_000
_CHECK_EVERY = 16


def solve_lp(frame: Frame, progress: ReportProgress) -> Solution:
    point, clips = np.zeros(frame.shape), np.zeros(frame.shape[0])
    step = _step_size(frame)
    multipliers, smoothed = frame.target, np.zeros_like(frame.target)
    lower, done = 0.0, 0.0
    for count in range(1, _MAX_STEPS):
        progress(done)
        multipliers = frame.target - frame.split(multipliers, point, clips, step)
        # The multipliers circle their limit, so a recent average gives a better bound.
        smoothed += (multipliers - smoothed) * min(1, 8 / count)
        if count % _CHECK_EVERY:
            continue
        lower = max(lower, _lower_bound(frame, smoothed))
        progress(done)
        weights = frame.expand(multipliers)
        weights += point
        peaks = row_peaks(weights)
        peaks[peaks < 1e-12 / len(peaks)] = 0
        objective = float(peaks.sum())
        gap = max(0.0, objective / lower - 1)
        if gap <= GAP:
            return Solution(
                weights=weights, probabilities=peaks / objective, objective=objective, gap=gap
            )
        del weights
        # The gap falls about as the number of steps to the power −1.5.
        done = max(done, 0.95 * (GAP / gap) ** (2 / 3))
    raise LimitError(
        f"The LP did not reach a gap of {GAP:.1%} in {_MAX_STEPS:,} steps. "
        "Use min-variance, or measurements that differ more from each other.",
        field="method",
    )


def _step_size(frame: Frame) -> float:
    """The 1-norm of a typical row, times a factor found by trial that grows with the axes."""
    settings, outcomes = frame.shape
    axes = settings ** (1 / math.log2(outcomes))
    return float(np.linalg.norm(frame.target) * math.sqrt(outcomes / settings) * max(1, axes / 3))


def _lower_bound(frame: Frame, multipliers: FloatArray) -> float:
    table = frame.expand(multipliers)
    return float(frame.target @ multipliers / np.abs(table, out=table).sum(axis=1).max())
