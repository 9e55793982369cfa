import numpy as np
import pytest

from oasis_dfe.statistics.readout import (
    find_calibration_fault,
    flip_rates,
    invert_readout,
    resample_calibration,
)


def test_the_correction_inverts_each_confusion_matrix():
    calibration = np.array([[[98, 2], [12, 188]], [[5, 45], [40, 10]]])
    read_given_true = (calibration / calibration.sum(axis=-1, keepdims=True)).transpose(0, 2, 1)
    assert find_calibration_fault(calibration) is None
    assert np.allclose(invert_readout(flip_rates(calibration)) @ read_given_true, np.eye(2))


@pytest.mark.parametrize(
    ("second_qubit", "fault"),
    [([[50, 0], [50, 0]], "qubit 1 reads almost the same"), ([[50, 0], [0, 0]], "both 0 and 1")],
)
def test_an_unusable_calibration_is_explained(second_qubit, fault):
    assert fault in find_calibration_fault(np.array([[[49, 1], [2, 48]], second_qubit]))


def resample(calibration, read):
    def probability_of_zero(correction):
        return correction[0, 0] @ read

    rng = np.random.default_rng(0)
    return resample_calibration(
        np.array(calibration), probability_of_zero, confidence=0.95, rng=rng
    )


def test_the_bootstrap_matches_the_delta_method_on_many_shots():
    # For a qubit in 0, the corrected P(0) is (read − down) / (1 − up − down).
    error = resample([[[9000, 1000], [2000, 8000]]], read=[0.9, 0.1])
    assert error.std_error == pytest.approx((0.1 * 0.9 / 10_000) ** 0.5 / 0.7, rel=0.25)


def test_no_observed_flip_is_not_taken_for_perfect_readout():
    assert resample([[[20, 0], [0, 20]]], read=[0.95, 0.05]).above > 0.08
