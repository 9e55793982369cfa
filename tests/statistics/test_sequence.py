import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oasis_dfe.statistics.bets import SIDES, Betting
from oasis_dfe.statistics.sequence import ConfidenceSequence


def start(**changes):
    fields = {"lowest": -1, "highest": 1, "confidence": 0.95, "horizon": 10_000}
    return ConfidenceSequence.start(Betting(**fields | {"prior_variance": 0.14} | changes))


def wealth(sequence, mean):
    logs = sequence.gains - SIDES * sequence.staked * mean
    return np.exp(logs).sum(axis=1)


@pytest.mark.parametrize("chance", [0.03, 0.5, 0.9])
def test_expected_wealth_at_the_true_mean_never_exceeds_the_error_rate(chance):
    # Exactly, over every history: this is the premise of Ville's inequality. A stake that
    # looked at the values it is placed on would make a profit here.
    low, high, length = -0.1, 1.0, 10
    mean, expected = low + chance * (high - low) + 0.1, np.zeros(2)
    for history in itertools.product([0, 1], repeat=length):
        values = np.where(history, high, low) + 0.1
        sequence = start(lowest=0, highest=1.1, horizon=length).extended(values)
        odds = chance ** sum(history) * (1 - chance) ** (length - sum(history))
        expected += odds * wealth(sequence, mean)
    assert (expected <= 0.025 * (1 + 1e-12)).all()


def test_the_bounds_are_refuted_values_and_barely_so():
    sequence = start().extended(np.random.default_rng(0).uniform(0, 1, 3000))
    low, high = sequence.bounds()
    for at_bound in (wealth(sequence, low)[0], wealth(sequence, high)[1]):
        assert 1 - 1e-9 <= at_bound < 1.001


def test_it_holds_under_constant_peeking_where_the_normal_interval_does_not():
    rng, runs, misses, normal_misses = np.random.default_rng(1), 150, 0, 0
    for _ in range(runs):
        sequence, missed, normal_missed = start(horizon=1500, eager=True), False, False
        for values in np.where(rng.random((30, 50)) < 0.8, 1.0, -1.0):
            sequence = sequence.extended(values)
            estimate = sequence.estimate()
            missed |= not estimate.low <= 0.6 <= estimate.high
            normal_missed |= abs(estimate.fidelity - 0.6) > 1.96 * estimate.std_error
        misses, normal_misses = misses + missed, normal_misses + normal_missed
    assert misses <= 0.05 * runs < 0.2 * runs < normal_misses


def test_a_rare_large_score_that_was_never_seen_is_allowed_for():
    # A value of −50 with probability 1/1000 stays unseen in a third of such runs.
    estimate = start(lowest=-50, horizon=1000).extended(np.full(1000, 0.9)).estimate()
    assert estimate.low < 0.9 - 50.9 / 1000


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    values=st.lists(st.sampled_from([-3.0, 0.0, 0.4, 1.0, 3.0]), min_size=1, max_size=4),
    repeats=st.sampled_from([1, 7, 5000]),
    confidence=st.sampled_from([0.01, 0.95, 1 - 1e-12]),
    precision=st.sampled_from([None, 1e-9, 0.9]),
    prior_variance=st.sampled_from([0.0, 9.0]),
)
def test_any_data_gives_an_interval_of_some_width_inside_the_unit_range(values, repeats, **betting):
    sequence = start(lowest=-3, highest=3, **betting).extended(np.repeat(values, repeats))
    estimate = sequence.estimate()
    assert 0 <= estimate.low < estimate.high <= 1
    assert estimate.low <= np.clip(estimate.fidelity, 0, 1) <= estimate.high
    assert estimate.fidelity == pytest.approx(np.mean(values))
    json.dumps(sequence.to_json(), allow_nan=False)


def test_mean_and_standard_error_are_those_of_the_whole_sample():
    values = np.random.default_rng(2).uniform(-1, 1, 20_001)
    estimate = start().extended(values[:777]).extended(values[777:]).estimate()
    assert estimate.fidelity == pytest.approx(values.mean(), abs=1e-14)
    assert estimate.std_error == pytest.approx(values.std(ddof=1) / 20_001**0.5, rel=1e-12)


def test_where_batches_end_does_not_move_the_stakes():
    # On a schedule, where a batch ends depends on the next round, which a stake must not foresee.
    values = np.random.default_rng(3).uniform(-1, 1, 9000)
    pieces = start()
    for piece in np.split(values, [1, 8, 9, 100, 127, 5000]):
        pieces = ConfidenceSequence.from_json(json.loads(json.dumps(pieces.to_json())))
        pieces = pieces.extended(piece)
    assert pieces.bounds() == pytest.approx(start().extended(values).bounds(), abs=1e-12)


def test_values_count_by_their_weight():
    rng = np.random.default_rng(4)
    light, heavy = rng.uniform(-1, 1, 300), rng.uniform(0.1, 0.3, 500)
    estimate = start().extended(light, 2).extended(heavy, 40).extended(light[:7], 5).estimate()
    values, weights = np.r_[light, heavy, light[:7]], np.repeat([2, 40, 5], [300, 500, 7])
    mean = np.average(values, weights=weights)
    squares = np.sum((weights * (values - mean)) ** 2) * 807 / 806
    assert estimate.fidelity == pytest.approx(mean, abs=1e-14)
    assert estimate.std_error == pytest.approx(squares**0.5 / weights.sum(), rel=1e-12)


def test_no_data_gives_no_estimate():
    assert start().extended(np.empty(0)).estimate() is None


@pytest.mark.parametrize("value", [1.5, -1.01, np.nan])
def test_a_score_outside_its_range_is_refused(value):
    with pytest.raises(ValueError, match="leave the stated range"):
        start().extended(np.array([0.0, value]))
