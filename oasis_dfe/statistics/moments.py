"""A running mean and variance."""

from __future__ import annotations

from dataclasses import dataclass

from oasis_dfe.arrays import FloatArray


@dataclass(frozen=True, kw_only=True)
class Moments:
    """Moments of two samples merge with `+`.

    >>> import numpy as np
    >>> Moments.of(np.array([1.0, 2.0])) + Moments.of(np.array([6.0]))
    Moments(count=3, mean=3.0, squared_deviations=14.0)
    """

    count: int = 0
    mean: float = 0.0
    squared_deviations: float = 0.0

    @staticmethod
    def of(values: FloatArray) -> Moments:
        mean = float(values.sum()) / len(values)
        squares = float(((values - mean) ** 2).sum())
        return Moments(count=len(values), mean=mean, squared_deviations=squares)

    def __add__(self, other: Moments) -> Moments:
        count = self.count + other.count
        step, share = other.mean - self.mean, other.count / max(count, 1)
        between = step**2 * self.count * share
        return Moments(
            count=count,
            mean=self.mean + step * share,
            squared_deviations=self.squared_deviations + other.squared_deviations + between,
        )
