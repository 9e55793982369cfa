"""What a run will take, before anything is spent."""

import math
from dataclasses import dataclass, replace

import numpy as np

from oasis_dfe.batch import BatchLimits
from oasis_dfe.estimators.base import ScoreProfile
from oasis_dfe.run import sizing
from oasis_dfe.run.options import RunOptions

_ENDLESS_BUDGET = 2**62


@dataclass(frozen=True, kw_only=True)
class RunPlan:
    shots: int
    """Expected, and within the budget. Calibration shots come on top."""
    shots_for_precision: int | None
    """What the precision takes, even if that is past the budget."""
    shots_per_draw: int
    batches: int
    half_width: float
    """Of the final interval."""


def plan_run(
    profile: ScoreProfile,
    options: RunOptions,
    limits: BatchLimits,
    *,
    fidelity: float,
    scheduled_shots: float | None = None,
) -> RunPlan:
    """Forecast a run whose scores spread as `profile` says, around `fidelity`.

    With a schedule, `scheduled_shots` is its expected total; by default, the cap is assumed.
    """
    shots_per_draw = sizing.choose_shots_per_draw(profile, options, limits)
    budget_draws, draws_a_unit = options.shots // shots_per_draw, 1.0
    if options.schedule is not None:
        draws_a_unit = (scheduled_shots or options.shots) / options.schedule.num_rounds
    needed = math.ceil(
        sizing.predict_draws(profile, options, shots_per_draw, fidelity) * draws_a_unit
    )
    batches, draws = _count_batches(options, limits, shots_per_draw, budget_draws, needed)
    if options.schedule is not None:
        draws = min(draws, math.ceil(options.schedule.num_rounds * draws_a_unit))
    low, high = sizing.start_sequence(profile, options, shots_per_draw).forecast(
        np.array([draws / draws_a_unit]),
        mean=fidelity,
        variance=profile.between_variance
        + profile.within_variance / max(shots_per_draw, draws_a_unit),
    )
    return RunPlan(
        shots=draws * shots_per_draw,
        shots_for_precision=_shots_for_precision(profile, options, shots_per_draw, fidelity),
        shots_per_draw=shots_per_draw,
        batches=batches,
        half_width=float(high[0] - low[0]) / 2,
    )


def _shots_for_precision(
    profile: ScoreProfile, options: RunOptions, shots_per_draw: int, fidelity: float
) -> int | None:
    if options.precision is None:
        return None
    unlimited = replace(options, shots=_ENDLESS_BUDGET, threshold=None, schedule=None)
    return shots_per_draw * sizing.predict_draws(profile, unlimited, shots_per_draw, fidelity)


def _count_batches(
    options: RunOptions, limits: BatchLimits, shots_per_draw: int, budget: int, needed: int
) -> tuple[int, int]:
    """The batches and draws that the run's own sizing spends on reaching `needed` draws."""
    full = max(1, min(limits.max_draws, limits.max_shots // shots_per_draw))
    needed, batches, done = min(needed, budget), 0, 0
    while done < needed:
        draws = sizing.size_batch(
            options,
            limits,
            shots_per_draw=shots_per_draw,
            index=batches,
            done=done,
            left=budget - done,
            needed=needed - done,
        )
        repeats = max(1, (needed - done) // full) if draws == full else 1
        batches, done = batches + repeats, done + repeats * draws
    return batches, done
