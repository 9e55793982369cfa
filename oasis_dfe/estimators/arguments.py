"""Checks of what a caller hands to an estimator, which may be lists or arrays of any type."""

import numpy as np
from numpy.typing import ArrayLike

from oasis_dfe.arrays import ByteArray, FloatArray
from oasis_dfe.errors import InputError
from oasis_dfe.settings import IGNORED

_COLUMN_SUM_TOLERANCE = 1e-6


def read_shots(
    settings: ArrayLike, outcomes: ArrayLike, width: int, num_axes: int
) -> tuple[ByteArray, ByteArray]:
    codes, bits = _as_bytes(settings, "settings"), _as_bytes(outcomes, "outcomes")
    if bits.ndim != 3 or bits.shape[2] != width or codes.shape != (len(bits), width):
        raise InputError(
            f"Settings must have shape (draws, {width}) and outcomes (draws, shots, {width}), "
            f"not {codes.shape} and {bits.shape}."
        )
    # Adding 1 wraps IGNORED round to 0.
    if (codes + np.uint8(1)).max(initial=0) > num_axes:
        raise InputError(
            f"A setting names axis {codes[codes != IGNORED].max()}, "
            f"but there are only {num_axes} axes.",
            field="settings",
        )
    if bits.max(initial=0) > 1:
        raise InputError(f"Outcomes must be the bits 0 and 1, not {bits.max()}.", field="outcomes")
    return codes, bits


def read_correction(correction: ArrayLike | None, width: int) -> FloatArray | None:
    if correction is None:
        return None
    matrices = np.asarray(_as_numbers(correction, "correction"), np.float64)
    if matrices.shape != (width, 2, 2):
        raise InputError(
            f"A correction must have shape ({width}, 2, 2), not {matrices.shape}.",
            field="correction",
        )
    if not (np.abs(matrices.sum(axis=1) - 1) < _COLUMN_SUM_TOLERANCE).all():
        raise InputError(
            "Each column of a correction must sum to 1. Invert matrices that hold "
            "P(read b | true t) in row b and column t.",
            field="correction",
        )
    return matrices


def _as_numbers(given: ArrayLike, name: str) -> np.ndarray:
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"The rows of the {name} differ in length.", field=name) from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"The {name} must be real numbers, not {given!r:.80}.", field=name)
    return values


def _as_bytes(given: ArrayLike, name: str) -> ByteArray:
    values = _as_numbers(given, name)
    if values.dtype == np.uint8:
        return values
    with np.errstate(invalid="ignore"):
        converted = values.astype(np.uint8)
    if (wrong := values[converted != values]).size:
        allowed = "the bits 0 and 1" if name == "outcomes" else "indices of axes"
        raise InputError(f"The {name} must be {allowed}, not {wrong[0]}.", field=name)
    return converted
