"""The answer to a fidelity check."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Estimate:
    fidelity: float
    """The unbiased mean. It is never clipped, so it can leave [0, 1]."""
    std_error: float
    low: float
    high: float
    """With `low`, an interval inside [0, 1] that holds the true fidelity at `confidence`."""
    confidence: float

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2
