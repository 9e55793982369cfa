"""Whether a fidelity has dropped against its own recent history.

A reading is its level, plus night-to-night scatter, plus shot noise. The shot noise is known. The
level and the scatter are estimated from the baseline, and the new reading is put to a one-sided
t-test of prediction.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

FALSE_ALARM_RATE = 0.005
"""For one run of a whole suite. Callers share it out among the suite's tests."""
BASELINE_READINGS = 30
SETTLING_READINGS = 14
"""After this many drops in a row, the lower level is the baseline."""
HISTORY_NEEDED = 2 * BASELINE_READINGS

_USUAL_SCATTER = 0.005
_USUAL_SCATTER_WEIGHT = 4
"""In readings. It lets the test start on the second night, with wide margins."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    fidelity: float
    std_error: float
    dropped: bool = False
    """What the test said of it at the time."""


@dataclass(frozen=True, kw_only=True)
class Drift:
    baseline: float
    dropped: bool
    settled: bool
    """A lasting drop has just become the baseline."""


def assess_drift(
    history: Sequence[Reading], latest: Reading, *, false_alarm_rate: float
) -> Drift | None:
    """Compare `latest` with `history`, which is newest first. None if there is no baseline.

    >>> steady = [Reading(fidelity=f, std_error=0.003) for f in (0.90, 0.91, 0.89, 0.90) * 4]
    >>> for fidelity in (0.89, 0.85):
    ...     latest = Reading(fidelity=fidelity, std_error=0.003)
    ...     print(assess_drift(steady, latest, false_alarm_rate=0.001).dropped)
    False
    True
    """
    if not (baseline := _baseline(history)):
        return None
    values = np.array([reading.fidelity for reading in baseline])
    noise = np.array([reading.std_error for reading in baseline]) ** 2
    # Readings of few shots count for less.
    weights = 1 / (noise + _USUAL_SCATTER**2)
    weights /= weights.sum()
    level = float(weights @ values)

    # The method of moments: E[Σ w·(x − level)²] = Σ w·(1 − w)·(noise + scatter²).
    freedom, seen = len(baseline) - 1, 0.0
    if freedom:
        shares = weights * (1 - weights)
        seen = max(float((weights @ (values - level) ** 2 - shares @ noise) / shares.sum()), 0.0)
    pooled_freedom = freedom + _USUAL_SCATTER_WEIGHT
    scatter_squared = (freedom * seen + _USUAL_SCATTER_WEIGHT * _USUAL_SCATTER**2) / pooled_freedom

    level_variance = float(weights**2 @ (noise + scatter_squared))
    spread = math.sqrt(scatter_squared + latest.std_error**2 + level_variance)
    margin = -float(stdtrit(pooled_freedom, false_alarm_rate)) * spread
    return Drift(
        baseline=level, dropped=latest.fidelity < level - margin, settled=baseline[0].dropped
    )


def _baseline(history: Sequence[Reading]) -> list[Reading]:
    """Drops are left out, or a fault would pull the baseline down and seem to mend itself."""
    steady: list[Reading] = []
    streak: list[Reading] = []
    for reading in history[:HISTORY_NEEDED]:
        if not reading.dropped:
            steady.append(reading)
            streak = []
            continue
        streak.append(reading)
        if len(streak) == SETTLING_READINGS:
            return (steady + streak)[:BASELINE_READINGS]
    return steady[:BASELINE_READINGS]
