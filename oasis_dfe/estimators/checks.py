"""Refusals that every estimator shares."""

import numpy as np
from numpy.typing import NDArray

from oasis_dfe.arrays import ByteArray
from oasis_dfe.errors import InputError, LimitError
from oasis_dfe.estimators.base import MAX_TABLE_ENTRIES, Estimator
from oasis_dfe.settings import IGNORED, format_settings


def require_shapes(estimator: Estimator, settings: ByteArray, outcomes: ByteArray) -> None:
    n = estimator.num_qubits
    if outcomes.ndim != 3 or outcomes.shape[2] != n or settings.shape != (len(outcomes), n):
        raise InputError(
            f"Settings must have shape (draws, {n}) and outcomes (draws, shots, {n}), "
            f"not {settings.shape} and {outcomes.shape}."
        )
    # Adding 1 wraps IGNORED round to 0.
    if (settings + np.uint8(1)).max(initial=0) > len(estimator.axes):
        raise InputError(
            f"A setting names axis {settings[settings != IGNORED].max()}, "
            f"but there are only {len(estimator.axes)} axes."
        )
    if outcomes.max(initial=0) > 1:
        raise InputError(f"Outcomes must be the bits 0 and 1, not {outcomes.max()}.")


def require_drawable(
    estimator: Estimator, settings: ByteArray, drawable: NDArray[np.bool_]
) -> None:
    if not drawable.all():
        (text,) = format_settings(settings[[np.argmin(drawable)]], estimator.axes)
        raise InputError(
            f"The method {estimator.method} never draws the setting {text[:80]} for this target. "
            "Score only the settings that the same estimator drew."
        )


def require_small_table(estimator: Estimator) -> None:
    if estimator.num_settings << estimator.num_qubits > MAX_TABLE_ENTRIES:
        raise LimitError(
            f"A table may have at most {MAX_TABLE_ENTRIES:,} entries, and {estimator.method} has "
            f"more on these {estimator.num_qubits} qubits. Draw and score with it instead."
        )
