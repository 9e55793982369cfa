"""Files of counts as people save them, turned into the fields of an analysis request."""

import json
import os
import re
from pathlib import Path
from typing import Any

from oasis_dfe.arrays import Json
from oasis_dfe.counts.cells import Cell
from oasis_dfe.counts.records import Record, collect_records, column_role, plain_name
from oasis_dfe.counts.table import read_table
from oasis_dfe.errors import InputError, LimitError
from oasis_dfe.text import decode_text

MAX_FILE_BYTES = 256 * 2**20
EXPORT_FORMAT = "oasis-counts"
_FIELDS = {"counts": "counts", "shots": "shots", "bitorder": "bit_order", "readout": "readout"}
_JSON_START = re.compile(r"\s*(?:(?:```|//|/\*).*\n\s*)?[{\[]")
_MEANINGFUL = ("order", "endian", "readout", "calibration")


def read_counts_file(path: str | os.PathLike[str]) -> Json:
    return read_counts_text(_read_text(Path(path), "counts"))


def read_counts_text(text: str) -> Json:
    """Give "counts", and "shots", "bit_order" and "readout" where the text has them.

    An export of this service comes back whole.

    >>> read_counts_text("setting;outcome;count\\nzz;0;1.024\\nzz;11;976")
    {'counts': {'ZZ': {'00': 1024, '11': 976}}}
    """
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if not _JSON_START.match(text):
        return read_table(text)
    document = _load_json(text, "counts")
    if isinstance(document, list):
        return _read_records(document)
    if document.get("format") == EXPORT_FORMAT:
        return dict(document)
    if not any(plain_name(str(key)) == "counts" for key in document):
        document = _separate_counts(document)
    fields: Json = {}
    for key, value in document.items():
        name = plain_name(str(key))
        if name in _FIELDS:
            fields[_FIELDS[name]] = value
        elif any(word in name for word in _MEANINGFUL):
            raise InputError(
                f"The file has the field {key!r:.80}, which could change the result but is not "
                "known. The fields are counts, shots, bit_order and readout.",
                field="counts",
            )
    if isinstance(fields["counts"], list):
        fields = _read_records(fields.pop("counts")) | fields
    return {name: value for name, value in fields.items() if value is not None}


def read_readout_file(path: str | os.PathLike[str]) -> Any:
    """The value of the field "readout", from a JSON file that holds it bare or under that name."""
    document = _load_json(_read_text(Path(path), "readout"), "readout")
    return document.get("readout", document) if isinstance(document, dict) else document


def add_repeated_keys(pairs: list[tuple[str, Any]]) -> Json:
    """An `object_pairs_hook` under which a repeated setting or outcome adds up, as rows do."""
    merged: Json = {}
    for key, value in pairs:
        if key not in merged:
            merged[key] = value
        elif isinstance(value, dict) and isinstance(merged[key], dict) and key != "shots":
            merged[key] = add_repeated_keys([*merged[key].items(), *value.items()])
        elif key[:1].isdigit() and {type(value), type(merged[key])} <= {int, float}:
            if min(value, merged[key]) < 0:
                raise InputError(f"The count of {key!r:.80} is negative.", field="counts")
            merged[key] += value
        elif value != merged[key]:
            raise InputError(
                f"The key {key!r:.80} is given twice, as {merged[key]!r:.40} and as "
                f"{value!r:.40}. Keep one.",
                field="counts",
            )
    return merged


def _read_text(path: Path, field: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", field=field) from None
    if len(data) > MAX_FILE_BYTES:
        raise LimitError(f"{path} is larger than {MAX_FILE_BYTES >> 20} MiB.", field=field)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive. Save the sheet as CSV.", field=field)
    return decode_text(data, name=str(path))


def _load_json(text: str, field: str) -> Any:
    """JSON, or JSON Lines as a list."""
    decoder = json.JSONDecoder(object_pairs_hook=add_repeated_keys)
    documents, position = [], 0
    try:
        while (position := _skip_space(text, position)) < len(text) or not documents:
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        hint = " Write it with json.dump, not print." if _is_python_literal(text) else ""
        raise InputError(f"The file is not valid JSON: {error}.{hint}", field=field) from None
    return documents[0] if len(documents) == 1 else documents


def _skip_space(text: str, position: int) -> int:
    while position < len(text) and text[position].isspace():
        position += 1
    return position


def _is_python_literal(text: str) -> bool:
    return text.lstrip("[{ \n\t").startswith("'")


def _separate_counts(document: Json) -> Json:
    """Settings at the top level, perhaps beside other fields."""
    fields = {key: value for key, value in document.items() if plain_name(key) in _FIELDS}
    return fields | {"counts": {key: document[key] for key in document if key not in fields}}


def _read_records(items: list[Any]) -> Json:
    """Objects with a setting and either an outcome and a count, or a histogram."""
    records: list[Record] = []
    for number, item in enumerate(items, 1):
        place = f"Item {number}"
        roles = {column_role(key): key for key in item} if isinstance(item, dict) else {}
        values = roles.get("count") or roles.get("probability") or roles.get("shots")
        if (
            "setting" not in roles
            or values is None
            or not ("outcome" in roles or isinstance(item[values], dict))
        ):
            raise InputError(
                f"{place} of the list is {item!r:.80}. Each item needs a setting, and either "
                "an outcome and a count, or counts by outcome.",
                field="counts",
            )
        cells = {
            role: Cell(place, str(item[key]))
            for role, key in roles.items()
            if role is not None and key != values and item[key] is not None
        }
        cells.setdefault("setting", Cell(place, ""))
        others = {key: str(value) for key, value in item.items() if column_role(key) is None}
        histogram = item[values]
        if not isinstance(histogram, dict):
            histogram = {str(item[roles["outcome"]]): histogram}
        for outcome, count in histogram.items():
            # An exponent keeps a JSON number such as 1.024 from reading as a thousand.
            text = f"{count:.17e}" if isinstance(count, float) else str(count)
            found = {"outcome": Cell(place, str(outcome)), "count": Cell(place, text)}
            records.append(Record(cells=cells | found, others=others))
    return collect_records(records)
