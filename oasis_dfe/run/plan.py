"""What a run will take, before anything is spent."""

import math
from dataclasses import dataclass, replace

from oasis_dfe.batch import BatchLimits
from oasis_dfe.estimators.base import ScoreProfile
from oasis_dfe.run.options import RunOptions
from oasis_dfe.run.sizing import Position, Sizer

_ENDLESS_BUDGET = 2**60
_BATCHES_TO_A_LEAP = 16


@dataclass(frozen=True, kw_only=True)
class RunPlan:
    shots: int
    """Expected, and within the budget. Calibration shots come on top."""
    shots_for_precision: int | None
    """What the precision takes, even if that is past the budget."""
    shots_per_draw: int
    """In the last batch."""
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
    prior: ScoreProfile | None = None,
) -> RunPlan:
    """Forecast a run whose scores spread as `profile` says, around `fidelity`.

    With a schedule, `scheduled_shots` is its expected total; by default, the cap is assumed.
    `prior` is the profile at its default noise, which the run goes by until it knows better.
    """
    if options.schedule is not None:
        scheduled_shots = scheduled_shots or options.shots
    sizer = Sizer(
        prior=prior or profile, options=options, limits=limits, scheduled_shots=scheduled_shots
    )
    plan = _rehearse(sizer, profile, fidelity)
    if options.precision is None:
        return plan
    if plan.half_width <= options.precision and options.threshold is None:
        return replace(plan, shots_for_precision=plan.shots)
    unlimited = replace(options, shots=_ENDLESS_BUDGET, threshold=None, schedule=None)
    if limits.queued:  # With no budget to bound them, draws would lengthen without end.
        unlimited = replace(unlimited, shots_per_draw=plan.shots_per_draw)
    sizer = replace(sizer, options=unlimited, scheduled_shots=None)
    return replace(plan, shots_for_precision=_rehearse(sizer, profile, fidelity).shots)


def _rehearse(sizer: Sizer, profile: ScoreProfile, fidelity: float) -> RunPlan:
    """Take the run's own decisions, on the evidence that it should gather on average."""
    options, limits, at = sizer.options, sizer.limits, Position()
    most_shots = min(options.shots, math.ceil(sizer.scheduled_shots or options.shots))
    while True:
        draws, shots_per_draw = sizer.next_size(at)
        size, left, repeats = draws * shots_per_draw, most_shots - at.shots, 1
        if draws == min(limits.max_draws, limits.max_shots // shots_per_draw):
            # A very long run is a series of full batches, which can be taken in leaps.
            repeats = max(1, min(at.batches // _BATCHES_TO_A_LEAP, left // size))
        shots = at.shots + min(repeats * size, left)
        sequence = at.sequence or sizer.start_sequence(shots_per_draw)
        values = (shots - at.shots) / sizer.shots_a_value(shots_per_draw)
        sequence = sequence.imagined(
            max(1, round(values)),
            mean=fidelity,
            variance=sizer.weighted_variance(profile, shots_per_draw),
            weight=shots_per_draw,
        )
        at = Position(
            sequence=sequence,
            within_variance=profile.within_variance if shots_per_draw > 1 else at.within_variance,
            shots=shots,
            batches=at.batches + repeats,
        )
        estimate = sequence.estimate()
        assert estimate is not None
        if options.goal.met_by(estimate) or most_shots - shots < shots_per_draw:
            return RunPlan(
                shots=shots,
                shots_for_precision=None,
                shots_per_draw=shots_per_draw,
                batches=at.batches,
                half_width=estimate.half_width,
            )
