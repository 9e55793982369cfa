"""Text as editors, shells and spreadsheets save it."""

import codecs
import re
import reprlib

from oasis_dfe.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet workbook",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook",
    b"\x1f\x8b": "a gzip archive",
    b"QISKIT": "a QPY file",
}
# A byte-order mark, also after it was read in the wrong code page and saved again.
_LEADING_MARKS = re.compile("^(?:\ufeff|ï»¿)+")
_LINE_END = re.compile("\r\r?\n|\r")
_BINARY = re.compile("[\x00-\x08\ud800-\udfff]")

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 60
_SHORT.maxlevel = 2


def decode_text(data: bytes, *, name: str) -> str:
    """Decode a file in any common encoding, with `\\n` for every line end.

    >>> decode_text("h q;\\r\\n".encode("utf-16"), name="bell.qasm")
    'h q;\\n'
    """
    for signature, description in _CONTAINERS.items():
        if data.startswith(signature) and b"\0" in data:
            raise InputError(f"{name} is {description}. Save its content as plain text.")
    encoding = _wide_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{name} starts as {encoding.upper()}, but byte {error.start:,} does not fit that "
                "encoding. Save it again as UTF-8."
            ) from None
        # The data we read is ASCII, which legacy code pages share, so a wrong guess can only
        # garble a comment. A multi-byte guess could swallow a delimiter.
        text = data.decode("cp1252", errors="replace")
    return clean_text(text, name=name)


def clean_text(text: str, *, name: str) -> str:
    """Remove the traces of a file from text that someone else has decoded."""
    text = _LINE_END.sub("\n", _LEADING_MARKS.sub("", text)).removesuffix("\x1a")
    if found := _BINARY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{name} is not text: line {line} holds {found[0]!r}. Save it as plain UTF-8."
        )
    return text


def show(value: object) -> str:
    """A user's value for an error message, shortened if it is long."""
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a number of over 300 digits"
    return _SHORT.repr(value)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, the zero bytes of mostly-ASCII text show the width and the byte order.
    columns = [data[start:4096:4] for start in range(4)]
    zeros = "".join("0" if 2 * column.count(0) > len(column) else "x" for column in columns)
    return {
        "x000": "utf-32-le",
        "000x": "utf-32-be",
        "x0x0": "utf-16-le",
        "0x0x": "utf-16-be",
    }.get(zeros)
