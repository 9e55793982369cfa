"""The rows of a file, whatever its layout, gathered into the fields of an analysis."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from oasis_dfe.arrays import Json
from oasis_dfe.counts.cells import Cell, read_numbers, read_outcome_cells
from oasis_dfe.errors import InputError

_NAMES = {
    "setting": "setting settings basis bases pauli paulis paulistring measurementbasis "
    "measurementsetting observable",
    "outcome": "outcome outcomes bitstring bitstrings bits result",
    "count": "count counts frequency occurrences",
    "probability": "probability probabilities prob",
    "shots": "shots total totalshots numshots nshots sum",
    "bit_order": "bitorder",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_REPEAT_MARKERS = re.compile(r"|(run|batch|rep|repeat|repetition|job|shot|row)?(id|index)?|time\w*")


@dataclass(frozen=True, kw_only=True)
class Record:
    cells: dict[str, Cell]
    """By role: "setting", and any of "outcome" with "count", "shots" and "bit_order"."""
    others: dict[str, str] = field(default_factory=dict)
    """The columns that have no role."""


def plain_name(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def column_role(name: str) -> str | None:
    return _ROLES.get(plain_name(name))


def collect_records(records: Sequence[Record], declared: Sequence[tuple[str, Cell]] = ()) -> Json:
    """`declared` holds the "shots" and "bit_order" that the file states outside its rows."""
    rows = [record for record in records if "count" in record.cells]
    if not rows:
        raise InputError("The file has no rows of counts.", field="counts")
    settings = [_setting(row) for row in rows]
    outcomes = read_outcome_cells([row.cells["outcome"] for row in rows], settings)
    values = read_numbers([row.cells["count"] for row in rows], len(set(settings)))
    counts: dict[str, dict[str, float]] = {setting: {} for setting in settings}
    first_rows: dict[tuple[str, str], Record] = {}
    for row, setting, outcome, value in zip(rows, settings, outcomes, values, strict=True):
        _require_same_experiment(first_rows.setdefault((setting, outcome), row), row)
        counts[setting][outcome] = counts[setting].get(outcome, 0) + value

    fields: Json = {"counts": counts}
    orders = [cell for role, cell in declared if role == "bit_order"]
    orders += [record.cells["bit_order"] for record in records if "bit_order" in record.cells]
    if orders := [Cell(cell.place, cell.text.lower()) for cell in orders if cell.text]:
        fields["bit_order"] = _agreed("bit order", orders).text
    stated = [cell for role, cell in declared if role == "shots"]
    if shots := _shots_by_setting(records, counts):
        fields["shots"] = shots
    elif stated and not all(_is_counted(histogram) for histogram in counts.values()):
        fields["shots"] = _read_shots(_agreed("shots", stated))
    return fields


def _setting(record: Record) -> str:
    cell = record.cells["setting"]
    setting = cell.text.replace(" ", "").upper()
    if not re.fullmatch("[XYZI]+", setting):
        raise InputError(
            f"{cell.place} has {cell.text!r:.80} where a setting belongs. Write one of X, Y, Z "
            "and I for each qubit, on every row.",
            field="counts",
        )
    return setting


def _is_counted(histogram: dict[str, float]) -> bool:
    return sum(histogram.values()) > 1 and all(value % 1 == 0 for value in histogram.values())


def _require_same_experiment(first: Record, repeat: Record) -> None:
    """Repeated rows are added up, unless a column hints that they are of different states."""
    for name, text in repeat.others.items():
        if text != first.others.get(name) and not _REPEAT_MARKERS.fullmatch(plain_name(name)):
            raise InputError(
                f"{repeat.cells['count'].place} repeats the setting and outcome of "
                f"{first.cells['count'].place.lower()}, with {text!r:.80} in the column {name!r:.80}. Keep "
                "one experiment in a file, or remove that column to have the rows added up.",
                field="counts",
            )


def _agreed(noun: str, cells: Sequence[Cell]) -> Cell:
    for cell in cells:
        if cell.text != cells[0].text:
            raise InputError(
                f"{cells[0].place} gives the {noun} as {cells[0].text!r:.80} and "
                f"{cell.place.lower()} as {cell.text!r:.80}. Give one value.",
                field="counts",
            )
    return cells[0]


def _read_shots(cell: Cell) -> float:
    # A whole number beside it settles that 1.024 shots are a thousand and twenty-four.
    return read_numbers([cell, Cell(cell.place, "1")])[0]


def _shots_by_setting(
    records: Sequence[Record], counts: dict[str, dict[str, float]]
) -> dict[str, float]:
    """Shots for the settings that hold probabilities. Counts speak for themselves."""
    stated: dict[str, list[Cell]] = {}
    for record in records:
        if (cell := record.cells.get("shots")) and cell.text:
            stated.setdefault(_setting(record), []).append(cell)
    shots: dict[str, float] = {}
    for setting in filter(counts.__contains__, stated):
        cells, total = stated[setting], sum(counts[setting].values())
        is_counted = _is_counted(counts[setting])
        if is_counted and len({cell.text for cell in cells}) > 1:
            continue  # Runs of several sizes.
        number = _read_shots(_agreed(f"shots of {setting}", cells))
        if is_counted and (not number or total % number):
            raise InputError(
                f"{cells[0].place} gives {setting} {cells[0].text:.80} shots, but its counts "
                f"sum to {total:,.0f}. Add the missing rows, write percentages with %, or remove "
                "the column of shots.",
                field="counts",
            )
        # A column of totals beside probabilities holds about 1, which is no shot count.
        if not is_counted and number >= 2:
            shots[setting] = number
    return shots
