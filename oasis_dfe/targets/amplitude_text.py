"""Amplitudes in a text file: a column, a row, or a table with bit strings or two parts."""

import cmath
import re
from typing import NamedTuple

import numpy as np

from oasis_dfe.errors import InputError
from oasis_dfe.targets.amplitudes import has_unit_norm, parse_bit_string, parse_complex
from oasis_dfe.text import show

Amplitudes = list[list[float]] | dict[str, list[float]]

_COMMENT = re.compile(r"#|//|^\s*%")
_WRAPPER = re.compile(
    r"\s*(?:(?:np\.)?array|Statevector)?\(?(\[[^=]*\])(?:,\s*\w+=.*)?\)?\s*", re.S
)
# "0.5 + 0.5i" and NumPy's "0.5 +0.5j" are one number each, while "0.5 -0.5" is two.
_IMAGINARY_PART = re.compile(
    r"(?<=[0-9.]) +([-+−]) *(?=[0-9.]+(?:e[-+]?[0-9]+)? ?\*? ?[ij])", re.IGNORECASE
)
_NOT_A_TITLE = re.compile(r"[-+−(|]*(\.?[0-9]|(nan|inf|i|j)\b|sqrt)", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(r"(?i)prob|phase|angle|magn?\b|magnitude|abs\b|modulus|count")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_amplitude_text(text: str, *, name: str) -> Amplitudes:
    try:
        return _read(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _read(text: str) -> Amplitudes:
    lines = [_COMMENT.split(line)[0] for line in text.split("\n")]
    if printed := _WRAPPER.fullmatch("\n".join(lines)):
        # A printed list wraps anywhere. In a list of lists, each inner one is a row.
        body = re.sub(r"\]\s*,?\s*\[", "\0", printed[1]).replace("\n", " ").replace(";", ",")
        lines = re.sub(r"[\[\]]", " ", body).split("\0")
    start = next((i for i, line in enumerate(lines) if _holds_data(line)), None)
    if start is None:
        raise InputError("It holds no amplitudes. Write one on each line, such as 0.5+0.5j.")
    numbered = list(enumerate(lines, 1))[start:]
    data = "\n".join(lines[start:])
    # Beside semicolons or tabs, or with no point anywhere, a comma may be a decimal mark.
    marks = [","] if ";" in data and "." not in data else ["."]
    if "." not in data and ";" not in data and re.search(r"[0-9],[0-9]", data):
        marks.append(",")
    header = next((line for line in reversed(lines[:start]) if re.search(r"\w", line)), "")

    readings, errors = [], []
    for mark in marks:
        rows = [_Row(number, _cells(line, mark)) for number, line in numbered]
        try:
            readings.append(_table([row for row in rows if any(row.cells)], header))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    plausible = [reading for reading in readings if _is_state(reading)] or readings
    if len(plausible) > 1 and plausible[0] != plausible[1]:
        raise InputError(
            f"The commas from line {start + 1} on could separate numbers or mark decimals. "
            "Write the numbers with decimal points, as in 1.0."
        )
    return plausible[0]


def _holds_data(line: str) -> bool:
    cells = [cell for cell in _cells(line, ".") if cell]
    return (
        bool(cells)
        and _NOT_A_TITLE.match(cells[0]) is not None
        and (len(cells) == 1 or not all(re.fullmatch(r"[A-Za-z_]{2,}", cell) for cell in cells[1:]))
    )


def _cells(line: str, decimal_mark: str) -> list[str]:
    line = line.replace("\xa0", " ").replace('="', '"')
    line = _IMAGINARY_PART.sub(r"\1", re.sub(r" {2,}", " ", line.replace(decimal_mark, ".")))
    line = re.sub(r"(?<=[0-9.]) ?\*? ?(?=(?:im|[ijI])\b)", "", line)
    line = re.sub(r"\s\|\s|(?<=[0-9.\"])\|", ",", line)
    line = re.sub("[\"'‘’“”()]", "", line).strip(" ")
    cells = re.split(r" ?[,;:\t] ?| ", line)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _table(rows: list[_Row], header: str) -> Amplitudes:
    while not any(row.cells[0] for row in rows):
        rows = [_Row(row.line, row.cells[1:]) for row in rows]
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"Line {row.line} has {len(row.cells)} value(s), but line {rows[0].line} has "
                f"{width}. Write one amplitude on each line."
            )
    names = [cell.lower() for cell in _cells(header, ".") if cell]
    names = names if len(names) in (width, width - 1) else []
    if found := next((name for name in names if _OTHER_QUANTITY.match(name)), None):
        raise InputError(
            f"The column {show(found)} does not hold amplitudes. Give them as complex numbers, "
            "or as real and imaginary parts."
        )
    if len(rows) == 1 and not (width in (2, 3) and _is_label(rows[0].cells[0], width)):
        return [_pair(rows[0].line, [cell]) for cell in rows[0].cells]
    if len(names) >= 2 and names[-2].startswith("im") and names[-1].startswith("re"):
        rows = [_Row(line, [*cells[:-2], cells[-1], cells[-2]]) for line, cells in rows]
        return _columns(rows, labelled=width == 3)
    if len(names) >= 2 and names[-2].startswith("re") and names[-1].startswith("im"):
        return _columns(rows, labelled=width == 3)
    return _columns(rows, labelled=width == 3 or (width == 2 and _starts_with_labels(rows)))


def _columns(rows: list[_Row], *, labelled: bool) -> Amplitudes:
    if len(rows[0].cells) > 3:
        raise InputError(
            f"Line {rows[0].line} has {len(rows[0].cells)} values. A line holds one amplitude: at "
            "most a bit string, a real part and an imaginary part."
        )
    pairs = [_pair(row.line, row.cells[labelled:]) for row in rows]
    labels = [row.cells[0] for row in rows]
    if not labelled or _counts_rows(labels):
        return pairs
    amplitudes: dict[str, list[float]] = {}
    longest = max(len(parse_bit_string(label) or "") for label in labels)
    for row, pair in zip(rows, pairs, strict=True):
        bits = parse_bit_string(row.cells[0])
        if bits is None:
            raise InputError(f"Line {row.line} starts with {show(row.cells[0])}, not a bit string.")
        if len(bits) != longest and len(rows) != 2**longest:
            raise InputError(
                f"The bit string {show(bits)} on line {row.line} is shorter than others, so the "
                "number of qubits is ambiguous. If a spreadsheet dropped its leading zeros, "
                "format the column as text."
            )
        if amplitudes.setdefault(bits.zfill(longest), pair) is not pair:
            raise InputError(f"Line {row.line} repeats the bit string {show(bits)}.")
    return amplitudes


def _is_label(cell: str, width: int) -> bool:
    return parse_bit_string(cell) is not None and (len(cell) > 1 or width == 3)


def _counts_rows(labels: list[str]) -> bool:
    """Whether these are row numbers, from 0 as pandas writes them or from 1 as R does."""
    return len(labels) > 1 and any(
        labels == [str(first + i) for i in range(len(labels))] for first in (0, 1)
    )


def _starts_with_labels(rows: list[_Row]) -> bool:
    """Tell "label, amplitude" from "real, imaginary"."""
    labels = [row.cells[0] for row in rows]
    if _counts_rows(labels) or sorted(labels) == ["0", "1"]:
        # With a 1 among the real parts, a state has nothing in its second column.
        return len(rows) > 2 or any(parse_complex(row.cells[1]) for row in rows)
    return any(_is_label(label, 2) for label in labels)


def _pair(line: int, cells: list[str]) -> list[float]:
    parts = []
    for cell in cells:
        value = parse_complex(cell)
        if value is None or not cmath.isfinite(value) or (len(cells) == 2 and value.imag):
            wanted = "real number" if len(cells) == 2 else "number such as 0.5 or 0.5+0.5j"
            raise InputError(f"Line {line} has {show(cell)} in place of a finite {wanted}.")
        parts.append(value)
    return [parts[0].real, parts[1].real if len(parts) == 2 else parts[0].imag]


def _is_state(amplitudes: Amplitudes) -> bool:
    pairs = list(amplitudes.values()) if isinstance(amplitudes, dict) else amplitudes
    return has_unit_norm(np.array([complex(*pair) for pair in pairs]))
