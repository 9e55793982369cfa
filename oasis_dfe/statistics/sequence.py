"""A betting confidence sequence: an interval for a bounded mean that holds at all times at once.

Let the values X have mean μ, and choose a stake λ and a centre c from earlier values only. Since
E[1 + λ(X − c)] = 1 + λ(μ − c) ≤ exp(λ(μ − c)), the wealth

    W(m) = Π (1 + λ(X − c)) · exp(−λ(m − c))

is a nonnegative supermartingale at m = μ, and so is an average of such wealths. By Ville's
inequality it ever reaches 2/α with probability at most α/2. Its logarithm is linear in m, so two
sums for each bet describe it exactly, with no grid over m.
"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field

import numpy as np

from oasis_dfe.arrays import FloatArray, Json
from oasis_dfe.statistics.bets import NUM_BETS, SIDES, Betting
from oasis_dfe.statistics.estimate import Estimate
from oasis_dfe.statistics.moments import Moments

_SMALLEST_BLOCK, _LARGEST_BLOCK = 4, 8192
_PRIOR_DRAWS = 8
_NEWTON_STEPS = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class ConfidenceSequence:
    """A running estimate of the mean of independent, bounded values.

    >>> betting = Betting(lowest=0, highest=1, confidence=0.95, horizon=1000, prior_variance=0.1)
    >>> estimate = ConfidenceSequence(betting=betting).extended(np.ones(1000)).estimate()
    >>> estimate.fidelity, round(estimate.low, 2), estimate.high
    (1.0, 0.99, 1.0)
    """

    betting: Betting
    moments: Moments = field(default_factory=Moments)
    gains: FloatArray = field(default_factory=lambda: np.zeros((2, NUM_BETS)))
    staked: FloatArray = field(default_factory=lambda: np.zeros((2, NUM_BETS)))
    """By side and bet, log W(m) = gains − side · staked · m."""

    def extended(self, values: FloatArray) -> ConfidenceSequence:
        """The sequence after more values, given in the order of drawing."""
        self._require_in_range(values)
        moments, gains, staked = self.moments, self.gains.copy(), self.staked.copy()
        start = 0
        while start < len(values):
            block = values[start : start + min(max(moments.count, _SMALLEST_BLOCK), _LARGEST_BLOCK)]
            centre, variance = self._predict(moments)
            stakes = self.betting.stakes(centre, variance)
            signed = SIDES * stakes
            factors = signed[..., None] * (block - centre)
            factors += 1
            gains += np.log(factors, out=factors).sum(axis=-1) + signed * (centre * len(block))
            staked += stakes * len(block)
            moments += Moments.of(block)
            start += len(block)
        return ConfidenceSequence(betting=self.betting, moments=moments, gains=gains, staked=staked)

    def _require_in_range(self, values: FloatArray) -> None:
        lowest, highest = self.betting.lowest, self.betting.highest
        rounding = 1e-6 * (highest - lowest + 1)
        if (
            len(values)
            and not lowest - rounding <= values.min() <= values.max() <= highest + rounding
        ):
            raise ValueError(
                f"Scores from {values.min()} to {values.max()} leave the stated range "
                f"[{lowest}, {highest}], so no interval can be given."
            )

    def _predict(self, moments: Moments) -> tuple[float, float]:
        """The next value's mean, and its mean squared distance from that guess."""
        count = moments.count
        centre = min(max((0.5 + count * moments.mean) / (count + 1), 0.0), 1.0)
        squares = _PRIOR_DRAWS * self.betting.prior_variance + moments.squared_deviations
        return centre, squares / (_PRIOR_DRAWS + count) + 0.25 / (count + 1) ** 2

    @property
    def variance(self) -> float:
        """The best guess at the variance of a value."""
        return self._predict(self.moments)[1]

    @property
    def std_error(self) -> float:
        count = self.moments.count
        if count < 2:
            return (self.betting.highest - self.betting.lowest) / 2
        return math.sqrt(self.moments.squared_deviations / (count * (count - 1)))

    def bounds(self) -> tuple[float, float]:
        """The interval for the mean, wherever that may lie. It needs at least one value."""
        low, high = self._solve(self.gains, self.staked)
        return float(low), float(high)

    def estimate(self) -> Estimate | None:
        """The estimate of a mean that is known to lie in [0, 1]; None before the first value."""
        if not self.moments.count:
            return None
        low, high = fit_to_unit_range(self.moments.mean, *self._solve(self.gains, self.staked))
        return Estimate(
            fidelity=self.moments.mean,
            std_error=self.std_error,
            low=float(low),
            high=float(high),
            confidence=self.betting.confidence,
        )

    def forecast(
        self, more_draws: FloatArray, *, mean: float, variance: float
    ) -> tuple[FloatArray, FloatArray]:
        """The `low` and `high` to expect after each number of further draws."""
        mean = min(max(mean, 0.0), 1.0)
        stakes = self.betting.stakes(mean, max(variance, 1e-12))
        more = more_draws[:, None, None]
        steps, chances = self._two_point_model(mean, variance)
        growth = np.log1p((SIDES * stakes)[..., None] * steps) @ chances + SIDES * stakes * mean
        gains = self.gains + more * growth
        return fit_to_unit_range(mean, *self._solve(gains, self.staked + more * stakes))

    def _two_point_model(self, mean: float, variance: float) -> tuple[FloatArray, FloatArray]:
        """The least skewed steps from the mean that fit the range, and their probabilities.

        Near fidelity 1 the variance comes from rare, large drops, which cost a bet more.
        """
        room_below = max(mean - self.betting.lowest, 1e-12)
        room_above = max(self.betting.highest - mean, 1e-12)
        variance = max(variance, 1e-24)
        down = min(variance / min(math.sqrt(variance), room_above), room_below)
        up = min(variance / down, room_above)
        return np.array([-down, up]), np.array([up, down]) / (up + down)

    def _solve(self, gains: FloatArray, staked: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Where each side's total wealth falls to the level that refutes a value.

        The log of the total is convex and falling. Newton's method starts where one bet alone
        refutes, so every step is still a refuted value, and stopping early only errs wide.
        """
        logs = gains + self.betting.log_capital()
        edge = (logs / staked).max(axis=-1)
        for _ in range(_NEWTON_STEPS):
            wealth = np.exp(logs - staked * edge[..., None])
            total = wealth.sum(axis=-1)
            edge += np.log(total) * total / (wealth * staked).sum(axis=-1)
        return edge[..., 0], -edge[..., 1]

    def to_json(self) -> Json:
        return asdict(self) | {"gains": self.gains.tolist(), "staked": self.staked.tolist()}

    @staticmethod
    def from_json(saved: Json) -> ConfidenceSequence:
        return ConfidenceSequence(
            betting=Betting(**saved["betting"]),
            moments=Moments(**saved["moments"]),
            gains=np.array(saved["gains"]),
            staked=np.array(saved["staked"]),
        )


def fit_to_unit_range(
    mean: float, low: FloatArray | float, high: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """Cut an interval to [0, 1]. It keeps the mean, and some width even if the mean is outside."""
    low, high = np.minimum(low, mean), np.maximum(high, mean)
    least_width = (high - low) / 4
    return (
        np.maximum(np.minimum(low, 1 - least_width), 0.0),
        np.minimum(np.maximum(high, least_width), 1.0),
    )
