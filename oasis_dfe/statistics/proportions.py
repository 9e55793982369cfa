"""Estimates from plain counts, for a number of shots that was fixed in advance."""

import math
from collections.abc import Sequence

from oasis_dfe.statistics.estimate import Estimate


def estimate_proportion(hits: float, shots: float, confidence: float) -> Estimate:
    """With the Clopper–Pearson interval."""
    from scipy.special import betaincinv  # Slow to import, and only a diagnosis needs it.

    tail, rate, misses = (1 - confidence) / 2, hits / shots, shots - hits
    return Estimate(
        fidelity=rate,
        std_error=math.sqrt(max(rate * (1 - rate), 0.0) / shots),
        low=float(betaincinv(hits, misses + 1, tail)) if hits > 0 else 0.0,
        high=float(betaincinv(hits + 1, misses, 1 - tail)) if misses > 0 else 1.0,
        confidence=confidence,
    )


def combine_linearly(
    constant: float, terms: Sequence[tuple[float, Estimate]], *, floor: float = 0.0
) -> Estimate:
    """constant + Σ weight·estimate, for a quantity in [floor, 1]. Margins add in quadrature."""
    mean, centre, below, above = constant, constant, [], []
    for weight, term in terms:
        inside = min(max(term.fidelity, term.low), term.high)
        mean += weight * term.fidelity
        centre += weight * inside
        down, up = sorted((weight * (term.low - inside), weight * (term.high - inside)))
        below.append(down)
        above.append(up)
    centre = min(max(centre, floor), 1.0)
    return Estimate(
        fidelity=mean,
        std_error=math.hypot(*(weight * term.std_error for weight, term in terms)),
        low=max(centre - math.hypot(*below), floor),
        high=min(centre + math.hypot(*above), 1.0),
        confidence=terms[0][1].confidence,
    )
