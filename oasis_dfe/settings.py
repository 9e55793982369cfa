"""Measurement settings and outcomes, as arrays and as strings.

In an array, column i is qubit i. In a string, the rightmost character is qubit 0. A setting gives
each qubit an index into a list of Bloch axes, and outcome 0 is the +1 eigenvalue along that axis.
"""

from collections.abc import Sequence

import numpy as np

from oasis_dfe.arrays import ByteArray, FloatArray
from oasis_dfe.errors import InputError

X, Y, Z = 0, 1, 2
IGNORED = 255
"""The score does not look at this qubit. It is measured along Z and written `I`."""

PAULI_AXES: FloatArray = np.eye(3)
PAULI_AXES.setflags(write=False)
MAX_AXES = 10
"""A setting has one digit a qubit."""


def is_pauli(axes: FloatArray) -> bool:
    return np.array_equal(axes, PAULI_AXES)


def as_measured(settings: ByteArray) -> ByteArray:
    """Pauli settings as the device sees them."""
    return np.where(settings == IGNORED, np.uint8(Z), settings)


def _alphabet(axes: FloatArray) -> dict[str, int]:
    symbols = "XYZ" if is_pauli(axes) else "0123456789"[: len(axes)]
    return {symbol: code for code, symbol in enumerate(symbols)} | {"I": IGNORED}


def format_settings(settings: ByteArray, axes: FloatArray = PAULI_AXES) -> list[str]:
    """Write each row as a string.

    >>> format_settings(np.array([[X, IGNORED, Z]], np.uint8))
    ['ZIX']
    """
    return _format(settings, _alphabet(axes))


def parse_settings(
    texts: Sequence[str], num_qubits: int, axes: FloatArray = PAULI_AXES
) -> ByteArray:
    return _parse(texts, num_qubits, _alphabet(axes), "setting")


def format_outcomes(outcomes: ByteArray) -> list[str]:
    return _format(outcomes, {"0": 0, "1": 1})


def parse_outcomes(texts: Sequence[str], num_qubits: int) -> ByteArray:
    return _parse(texts, num_qubits, {"0": 0, "1": 1}, "bit string")


def _format(rows: ByteArray, alphabet: dict[str, int]) -> list[str]:
    characters = np.zeros(256, np.uint8)
    characters[list(alphabet.values())] = [ord(symbol) for symbol in alphabet]
    width = rows.shape[-1]
    text = characters[rows[..., ::-1]].tobytes().decode()
    return [text[start : start + width] for start in range(0, len(text), width)]


def _parse(texts: Sequence[str], width: int, alphabet: dict[str, int], noun: str) -> ByteArray:
    allowed = set(alphabet)
    for text in texts:
        if len(text) != width or not allowed.issuperset(text):
            raise InputError(
                f"The {noun} {text[:80]!r} must have {width} characters from {''.join(alphabet)}."
            )
    codes = np.zeros(256, np.uint8)
    codes[[ord(symbol) for symbol in alphabet]] = list(alphabet.values())
    characters = np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), width)
    return np.ascontiguousarray(codes[characters[:, ::-1]])
