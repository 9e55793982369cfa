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
    prior: ScoreProfile | None = None,
) -> RunPlan:
    """Forecast a run whose scores spread as `profile` says, around `fidelity`.

    With a schedule, `scheduled_shots` is its expected total; by default, the cap is assumed.
    `prior` is the profile at its default noise, by which a run sizes its first batch and its draws.
    """
    prior = prior or profile
    shots_per_draw = sizing.choose_shots_per_draw(prior, options, limits)
    shots_a_unit, most_shots = float(shots_per_draw), options.shots
    if options.schedule is not None:
        most_shots = min(most_shots, math.ceil(scheduled_shots or most_shots))
        shots_a_unit = (scheduled_shots or most_shots) / options.schedule.num_rounds
    guessed, needed = (
        math.ceil(sizing.predict_units(scores, options, shots_per_draw, mean) * shots_a_unit)
        for scores, mean in ((prior, sizing.PRIOR_FIDELITY), (profile, fidelity))
    )
    if not options.goal.stops_early:
        guessed = options.shots
    end = _rehearse(options, limits, shots_per_draw, guessed, min(needed, most_shots))
    shots = min(end.done, most_shots)
    low, high = sizing.start_sequence(profile, options, shots_per_draw).forecast(
        np.array([shots / shots_a_unit]),
        mean=fidelity,
        variance=profile.variance(max(1, round(shots_a_unit))),
    )
    return RunPlan(
        shots=shots,
        shots_for_precision=_shots_for_precision(profile, options, shots_per_draw, fidelity),
        shots_per_draw=end.shots_per_draw,
        batches=end.batches,
        half_width=float(high[0] - low[0]) / 2,
    )


def _shots_for_precision(
    profile: ScoreProfile, options: RunOptions, shots_per_draw: int, fidelity: float
) -> int | None:
    if options.precision is None:
        return None
    unlimited = replace(options, shots=_ENDLESS_BUDGET, threshold=None, schedule=None)
    return shots_per_draw * sizing.predict_units(profile, unlimited, shots_per_draw, fidelity)


def _rehearse(
    options: RunOptions, limits: BatchLimits, shots_per_draw: int, guessed: int, needed: int
) -> sizing.Position:
    """Where the run's own sizing ends if it starts from `guessed` and takes `needed` shots."""
    at = sizing.Position(batches=0, shots_per_draw=shots_per_draw, done=0, needed=guessed)
    while at.done < needed and options.shots - at.done >= at.shots_per_draw:
        draws, shots_per_draw = sizing.size_batch(options, limits, at)
        shots, repeats = draws * shots_per_draw, 1
        if at.done and draws == min(limits.max_draws, limits.max_shots // shots_per_draw):
            repeats = max(1, at.needed // shots)  # A long run is full batches until near its end.
        done = at.done + repeats * shots
        at = sizing.Position(
            batches=at.batches + repeats,
            shots_per_draw=shots_per_draw,
            done=done,
            needed=needed - done,
        )
    return at
