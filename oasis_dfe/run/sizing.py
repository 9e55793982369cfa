"""How to cut a budget into batches. Running a job and planning one share these rules."""

import math
from dataclasses import dataclass, replace

from oasis_dfe.batch import BatchLimits
from oasis_dfe.errors import InputError
from oasis_dfe.estimators.base import ScoreProfile
from oasis_dfe.run.options import RunOptions
from oasis_dfe.statistics.bets import Betting
from oasis_dfe.statistics.sequence import ConfidenceSequence

PRIOR_FIDELITY = 0.9
"""What sizing assumes until the first shots come back."""

_QUEUED_BATCHES = 4
_FEWEST_SHOTS = 100
_LARGEST_FIRST_BATCH = 1000
_DOUBLINGS = 5


def start_sequence(
    profile: ScoreProfile, options: RunOptions, shots_per_draw: int
) -> ConfidenceSequence:
    """An empty sequence over the run's independent units: its draws, or a schedule's rounds."""
    lowest, highest = unit_range(profile.offset, profile.low, profile.high, options)
    schedule = options.schedule
    betting = Betting(
        lowest=lowest,
        highest=highest,
        confidence=options.confidence,
        horizon=schedule.num_rounds if schedule else max(1, options.shots // shots_per_draw),
        prior_variance=float(profile.variance(shots_per_draw)),
        precision=options.precision,
        eager=options.threshold is not None,
    )
    return ConfidenceSequence(betting=betting)


def unit_range(offset: float, low: float, high: float, options: RunOptions) -> tuple[float, float]:
    """What a draw or a round can be worth, given the range of the scores."""
    if options.schedule is None:
        return float(offset + low), float(offset + high)
    return float(min(low / (1 - offset), 1)), float(max(high / (1 - offset), 1))


def predict_units(
    profile: ScoreProfile, options: RunOptions, shots_per_draw: int, fidelity: float
) -> int:
    """The draws or rounds that a run should take, within its budget."""
    sequence = start_sequence(profile, options, shots_per_draw)
    variance, horizon = sequence.betting.prior_variance, sequence.betting.horizon
    return options.goal.draws_needed(sequence, mean=fidelity, variance=variance, at_most=horizon)


def choose_shots_per_draw(profile: ScoreProfile, options: RunOptions, limits: BatchLimits) -> int:
    """One, unless a queued device's cap on rows would then mean too many batches."""
    if options.shots_per_draw is not None:
        if options.shots_per_draw > limits.max_shots:
            raise InputError(
                f"shots_per_draw is {options.shots_per_draw}, but this backend takes at most "
                f"{limits.max_shots} shots at a time. Lower it.",
                field="shots_per_draw",
            )
        return options.shots_per_draw
    if not limits.queued or options.schedule is not None:
        return 1
    room = max(1, limits.max_shots - options.calibration_shots)
    batches = math.ceil(options.shots / room)
    if options.goal.stops_early:
        batches = max(batches, _QUEUED_BATCHES - 1)
    fewest = min(room, math.ceil(options.shots / (batches * limits.max_draws)))
    # A slightly larger number that divides the budget leaves none of it unused.
    nearby = range(fewest, min(room, fewest + min(fewest // 4, 1000)) + 1)
    filling = next((count for count in nearby if options.shots % count == 0), fewest)
    return _fewest_for_precision(profile, options, limits, filling)


def _fewest_for_precision(
    profile: ScoreProfile, options: RunOptions, limits: BatchLimits, filling: int
) -> int:
    """A budget far above what the precision needs is a safety net, not something to fill."""
    if options.precision is None:
        return filling
    precise = replace(options, threshold=None)
    for batches in (2, _QUEUED_BATCHES):
        count = 1
        while count < filling:
            if predict_units(profile, precise, count, PRIOR_FIDELITY) <= batches * limits.max_draws:
                return count
            count = math.ceil(count * 1.3)
    return filling


@dataclass(frozen=True, kw_only=True)
class Position:
    """Where a run stands, in shots."""

    batches: int
    shots_per_draw: int
    done: int
    needed: int
    """The further shots that should meet the goal or end the budget."""


def size_batch(options: RunOptions, limits: BatchLimits, position: Position) -> tuple[int, int]:
    """The next batch's draws and shots per draw."""
    left, shots_per_draw = options.shots - position.done, position.shots_per_draw
    room = limits.max_shots
    if limits.queued:
        room -= 0 if position.done else options.calibration_shots
        shots_per_draw = _revise_shots_per_draw(options, limits, position)
        wanted = _size_queued(options, position, min(room, limits.max_draws * shots_per_draw))
    else:
        wanted = _size_simulated(options, position)
    draws = min(math.ceil(wanted / shots_per_draw), min(left, room) // shots_per_draw)
    return max(1, min(draws, limits.max_draws)), shots_per_draw


def _revise_shots_per_draw(options: RunOptions, limits: BatchLimits, position: Position) -> int:
    """If the first batch shows a noisier state than was assumed, the rest must still fit."""
    is_free = options.shots_per_draw is None and options.schedule is None
    if position.batches != 1 or options.precision is None or not is_free:
        return position.shots_per_draw
    fitting = math.ceil(1.2 * position.needed / ((_QUEUED_BATCHES - 1) * limits.max_draws))
    return max(position.shots_per_draw, min(fitting, limits.max_shots))


def _size_simulated(options: RunOptions, position: Position) -> float:
    """Double each time: a dashboard sees the estimate settle, and the overhead stays small."""
    done, needed, left = position.done, position.needed, options.shots - position.done
    first = min(max(options.shots / (2**_DOUBLINGS - 1), _FEWEST_SHOTS), _LARGEST_FIRST_BATCH)
    if options.threshold is not None:
        first = min(first, 2 * _FEWEST_SHOTS)
    # A distant goal is only roughly known, and a threshold's more so: stop short and look again.
    is_distant = options.goal.stops_early and 0.15 * done < needed < left
    aim = needed * (0.85 if is_distant else 1.02)
    least_step = done * (0.04 if options.threshold is None else 0.25)
    wanted = min(done + first, max(aim, least_step, _FEWEST_SHOTS))
    return left if left <= 1.15 * wanted else wanted


def _size_queued(options: RunOptions, position: Position, full_batch: int) -> float:
    """Every batch waits in a queue, so aim a little past the need, and further each time."""
    done, needed, left = position.done, position.needed, options.shots - position.done
    if not options.goal.stops_early:
        return left
    later_batches = max(0, _QUEUED_BATCHES - 1 - position.batches)
    if not done:
        wanted = min(0.6 * needed, left if options.threshold is None else left / 8)
        wanted = max(wanted, min(_FEWEST_SHOTS * position.shots_per_draw, left / 2))
    else:
        wanted = max(needed * (1.1 if later_batches else 1.5), 0.1 * done)
        if options.threshold is not None and later_batches > 1:
            wanted = min(wanted, 3 * done)
    if options.precision is None:
        wanted = max(wanted, left - later_batches * full_batch)
    return left if left <= 1.1 * wanted else wanted
