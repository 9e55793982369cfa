"""When an interval answers the user's question, and how many more draws that will take."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from oasis_dfe.statistics.estimate import Estimate
from oasis_dfe.statistics.sequence import ConfidenceSequence

Verdict = Literal["pass", "fail", "inconclusive"]

_GRID_POINTS = 48


def judge(estimate: Estimate, threshold: float) -> Verdict:
    if estimate.low > threshold:
        return "pass"
    return "fail" if estimate.high < threshold else "inconclusive"


@dataclass(frozen=True, kw_only=True)
class Goal:
    """A run ends as soon as either part is met."""

    precision: float | None = None
    threshold: float | None = None

    @property
    def stops_early(self) -> bool:
        return self.precision is not None or self.threshold is not None

    def met_by(self, estimate: Estimate) -> Literal["precision", "threshold"] | None:
        if self.threshold is not None and judge(estimate, self.threshold) != "inconclusive":
            return "threshold"
        if self.precision is not None and estimate.half_width <= self.precision:
            return "precision"
        return None

    def draws_needed(
        self,
        sequence: ConfidenceSequence,
        *,
        mean: float,
        variance: float,
        weight: float,
        at_most: int,
    ) -> int:
        """The further draws after which the goal should be met, or `at_most` if that is sooner."""
        if not self.stops_early:
            return at_most
        too_few, enough = 1.0, float(at_most)
        for _ in range(2):
            draws = too_few * (enough / too_few) ** (np.arange(_GRID_POINTS + 1) / _GRID_POINTS)
            low, high = sequence.forecast(draws, mean=mean, variance=variance, weight=weight)
            met = np.zeros(len(draws), bool)
            if self.precision is not None:
                met |= high - low <= 2 * self.precision
            if self.threshold is not None:
                met |= (low > self.threshold) | (high < self.threshold)
            if not met.any():
                break
            first = int(met.argmax())
            too_few, enough = draws[max(first - 1, 0)], draws[first]
        return min(at_most, int(np.ceil(enough)))
