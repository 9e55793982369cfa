"""Counts from a delimited table: one row for each outcome, or a grid of settings and outcomes."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from oasis_dfe.arrays import Json
from oasis_dfe.counts.cells import Cell, is_outcome
from oasis_dfe.counts.records import (
    Record,
    collect_records,
    column_role,
    plain_name,
    require_few_records,
)
from oasis_dfe.errors import InputError

_DELIMITERS = ",;\t| "
_HEADER_WITHIN = 200
_BESIDE_GRID = ("shots", "bit_order")
_REMARKS = re.compile(r"(remark|note|comment)s?|index|id|run|date|time\w*")
_SETTING = re.compile(r"[XYZI][XYZI ]*", re.IGNORECASE)
_DECLARATION = re.compile(
    r"\W{0,9}((?:qu)?bit[-_ ]?order|endian(?:ness)?|shots|readout|confidence)"
    r"[\s\"]*[:=,;\t|][\s\",;|]*(\S.*)",
    re.IGNORECASE,
)
_ABOUT_ORDER = re.compile(r"endian|bit[-_ ]?order|q(ubit)? ?0\W+(is )?(first|left)|\b[lm]sb", re.I)
_SPREADSHEET_ERROR = re.compile(r"#(#*|N/?[AV]|[A-Z/0]+[!?])")


@dataclass(slots=True)
class _Row:
    line: int
    place: str
    texts: list[str]
    """Without the empty cells at the end, which `width` counts."""
    width: int

    def cell(self, column: int) -> Cell:
        return Cell(self.place, self.texts[column] if column < len(self.texts) else "")


@dataclass(frozen=True, kw_only=True)
class _Layout:
    header: list[str]
    first_line: int
    columns: dict[str, int]
    """By role. A grid lacks "count", and has its settings or its outcomes in `grid`."""
    grid: dict[int, Cell] = field(default_factory=dict)

    @cached_property
    def holds_probabilities(self) -> bool:
        return column_role(self.header[self.columns["count"]]) == "probability"


def read_table(text: str) -> Json:
    require_few_records(text.count("\n") - _HEADER_WITHIN)
    for delimiter in _DELIMITERS:
        if layout := _find_layout(_rows(text, delimiter)):
            break
    else:
        raise InputError(
            "The file holds no table of counts. It needs the columns setting, outcome and count, "
            "or settings along one edge and outcomes along the other. It starts with "
            f"{text.strip()[:60]!r}.",
            field="counts",
        )
    records: list[Record] = []
    declared: list[tuple[str, Cell]] = []
    remarks: list[Cell] = []
    for row in _rows(text, delimiter):
        if row.texts == layout.header:
            continue
        is_body = row.line >= layout.first_line
        whole = delimiter.join(row.texts)
        match = _DECLARATION.match(whole)
        if is_body and _holds_totals(row, layout):
            records += (
                Record(cells={"setting": setting, "shots": row.cell(index)})
                for index, setting in layout.grid.items()
            )
        elif match:
            value = Cell(row.place, match[2].rstrip(' ",;|'))
            declared.append((column_role(match[1]) or match[1].lower(), value))
        elif is_body and not _is_note(row):
            records.extend(_records(row, layout))
            require_few_records(len(records))
        elif _ABOUT_ORDER.search(whole):
            remarks.append(Cell(row.place, whole))
    if remarks and "bit_order" not in {*dict(declared), *layout.columns}:
        raise InputError(
            f"{remarks[0].place} speaks of the order of the bits: {remarks[0].text!r:.80}. Tools "
            "name the orders differently, so add the line '# bit_order: qiskit' (qubit 0 is the "
            "rightmost character) or '# bit_order: q0-first'.",
            field="bit_order",
        )
    return collect_records(_without_blanks(records) if layout.grid else records, declared)


def _holds_totals(row: _Row, layout: _Layout) -> bool:
    """Whether it gives the shots of the settings that stand across a grid."""
    if not layout.grid or "outcome" not in layout.columns:
        return False
    return column_role(row.cell(layout.columns["outcome"]).text) == "shots"


def _without_blanks(records: list[Record]) -> list[Record]:
    """Pivot tables leave zeros blank. Only a setting's total shows that no count was lost."""
    totalled = {
        record.cells["setting"].text
        for record in records
        if (cell := record.cells.get("shots")) and cell.text
    }
    kept = []
    for record in records:
        cell, setting = record.cells.get("count"), record.cells["setting"].text
        if cell is None or cell.text:
            kept.append(record)
        elif setting not in totalled:
            raise InputError(
                f"{cell.place} has an empty cell for {setting!r:.80}, which may be a zero or a "
                "lost count. Write 0, or add each setting's total under the name shots.",
                field="counts",
            )
    return kept


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            texts = [" ".join(cell.split()).replace("’", "'") for cell in cells]
            while texts and not texts[-1]:
                texts.pop()
            if texts:
                yield _Row(reader.line_num, f"Line {reader.line_num}", texts, len(cells))
    except csv.Error as error:
        raise InputError(
            f"Line {reader.line_num} is not part of a table: {error}.", field="counts"
        ) from None


def _is_setting(text: str) -> bool:
    return _SETTING.fullmatch(text) is not None


def _is_note(row: _Row) -> bool:
    """A comment, a row of totals, or a caption with nothing like a setting or an outcome."""
    filled = [text for text in row.texts if text]
    first_word = re.split(r"[ ,;|]", filled[0])[0]
    is_caption = len(filled) == 1 and not (
        _is_setting(first_word) or is_outcome(first_word) or filled[0][-1].isdigit()
    )
    is_total = any(plain_name(text) in ("total", "sum", "grandtotal") for text in filled[:2])
    is_lost_cell = len(filled) > 1 and _SPREADSHEET_ERROR.fullmatch(filled[0])
    return is_caption or is_total or (filled[0].startswith("#") and not is_lost_cell)


def _find_layout(rows: Iterator[_Row]) -> _Layout | None:
    previous: _Row | None = None
    for _, row in zip(range(_HEADER_WITHIN), rows, strict=False):
        if layout := _long_layout(row):
            return layout
        if previous and (layout := _grid_layout(previous, row)):
            return layout
        if _is_setting(row.texts[0]) and any(text[:1].isdigit() for text in row.texts):
            is_long = len(row.texts) == 3 and is_outcome(row.texts[1])
            return _headless_layout(row, previous) if is_long else None
        previous = row
    return None


def _named_columns(row: _Row) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, text in enumerate(row.texts):
        role = column_role(text)
        if role is not None and columns.setdefault(role, index) != index:
            raise InputError(
                f"{row.place} has the columns {row.texts[columns[role]]!r:.80} and "
                f"{text!r:.80}, which could each hold the {role}. Keep one.",
                field="counts",
            )
    return columns


def _long_layout(row: _Row) -> _Layout | None:
    roles = set(map(column_role, row.texts))
    if not roles >= {"setting", "outcome"} or not roles & {"count", "probability", "shots"}:
        return None
    columns = _named_columns(row)
    values = next(role for role in ("count", "probability", "shots") if role in columns)
    columns["count"] = columns.pop(values)
    return _Layout(header=row.texts, first_line=row.line + 1, columns=columns)


def _headless_layout(row: _Row, previous: _Row | None) -> _Layout | None:
    """Setting, outcome and count in this order, under no header or one in unknown words."""
    if previous and len(previous.texts) >= 3 and any(map(is_outcome, previous.texts)):
        return None
    columns = {"setting": 0, "outcome": 1, "count": 2}
    header = previous.texts if previous and len(previous.texts) == 3 else list(columns)
    if any(columns.get(column_role(text) or "", at) != at for at, text in enumerate(header)):
        return None
    return _Layout(header=header, first_line=row.line, columns=columns)


def _grid_layout(header: _Row, row: _Row) -> _Layout | None:
    for role, labels_rows, labels_columns in (
        ("setting", _is_setting, is_outcome),
        ("outcome", is_outcome, _is_setting),
    ):
        named = [index for index, text in enumerate(header.texts) if column_role(text) == role]
        label = named[0] if named else next(i for i, text in enumerate(row.texts) if text)
        if (
            labels_rows(row.cell(label).text)
            and any(map(labels_columns, header.texts))
            and not labels_rows(header.cell(label).text)
        ):
            named_columns = _named_columns(header)
            columns = {name: named_columns[name] for name in _BESIDE_GRID if name in named_columns}
            columns[role] = label
            # Every other column is taken for counts, so that a mistyped label is refused.
            grid = {
                index: header.cell(index)
                for index, text in enumerate(header.texts)
                if index not in columns.values()
                and not _REMARKS.fullmatch(plain_name(text))
                and (text or index > label)
            }
            return _Layout(header=header.texts, first_line=row.line, columns=columns, grid=grid)
    return None


def _records(row: _Row, layout: _Layout) -> Iterator[Record]:
    # In a grid, a lost cell would shift the counts to other outcomes.
    if len(row.texts) > len(layout.header) or (layout.grid and row.width < len(layout.header)):
        raise InputError(
            f"{row.place} has {row.width} cells, and the table has {len(layout.header)} "
            "columns. Give one cell for each, with quotes around a number that holds a comma.",
            field="counts",
        )
    cells = {role: row.cell(index) for role, index in layout.columns.items()}
    if not layout.grid:
        others = {
            name: row.cell(index).text
            for index, name in enumerate(layout.header)
            if index not in layout.columns.values()
        }
        yield Record(cells=cells, others=others, is_probability=layout.holds_probabilities)
    elif "setting" in cells:
        yield from _grid_records(row, layout, cells, "outcome")
    else:
        cells.pop("shots", None)
        yield from _grid_records(row, layout, cells, "setting")


def _grid_records(
    row: _Row, layout: _Layout, cells: dict[str, Cell], across: str
) -> Iterator[Record]:
    for index, label in layout.grid.items():
        if label.text or row.cell(index).text:
            yield Record(cells=cells | {across: label, "count": row.cell(index)})
