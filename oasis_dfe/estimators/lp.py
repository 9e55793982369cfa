"""The paper's LP: minimise Σ_U max_b |w(U, b)| subject to A·w = c, by Douglas–Rachford.

Every iterate's projection is exactly feasible, and its multipliers y certify the lower bound
c·y / max_U ‖(Aᵀy)_U‖₁.
"""

import math

import numpy as np

from oasis_dfe.errors import LimitError
from oasis_dfe.estimators.base import ReportProgress
from oasis_dfe.estimators.frame import Frame
from oasis_dfe.estimators.solution import Solution, row_peaks

GAP = 1e-3
_MAX_STEPS = 50_000
_STEP = 1.0


def solve_lp(frame: Frame, progress: ReportProgress) -> Solution:
    point = np.zeros(frame.shape)
    notes = np.zeros((frame.shape[0], 3))
    multipliers = frame.target
    step = _STEP * float(np.linalg.norm(frame.target)) * math.sqrt(frame.shape[1] / frame.shape[0])
    lower, done = 0.0, 0.0
    for count in range(_MAX_STEPS):
        reached = frame.split(multipliers, point, notes, step)
        lower = max(lower, float(frame.target @ multipliers / notes[:, 2].max()))
        multipliers = frame.target - reached
        gap = notes[:, 1].sum() / lower - 1
        if gap <= 0.99 * GAP:
            weights = frame.expand(multipliers)
            weights += point
            peaks = row_peaks(weights)
            peaks[peaks < 1e-12 / len(peaks)] = 0
            objective = float(peaks.sum())
            if objective <= lower * (1 + GAP):
                solve_lp.count = count
                return Solution(
                    weights=weights,
                    probabilities=peaks / objective,
                    objective=objective,
                    gap=max(0.0, objective / lower - 1),
                )
        done = max(done, math.sqrt(GAP / max(gap, GAP)))
        progress(0.95 * done)
    raise LimitError(
        f"The LP did not reach a gap of {GAP:.1%} in {_MAX_STEPS:,} steps. "
        "Use min-variance, or measurements that differ more from each other.",
        field="method",
    )
