"""Turns the bytes of a text file or workbook into rows of text."""

import codecs
import csv
import datetime as dt
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from pyepi import _checks
from pyepi._errors import DataWarning, InputError, warn
from pyepi.io._files import MOST_BYTES

MOST_CELLS = 100_000_000
Rows = Iterator[tuple[int, list[str]]]  # each with its line

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}


def rows_of(
    content: bytes,
    encoding: str | None,
    separator: str | None,
    sheet: str | int | None,
    found: dict[str, str],
) -> Rows:
    """Notes in `found` the conventions that it meets."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook_rows(content, sheet, found)
    if content.startswith((b"\x1f\x8b", b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"PAR1", b"BZh9")):
        raise InputError("it is compressed or binary, not CSV, TSV or Excel")
    text = decode(content, encoding, found).replace("\0", "").lstrip("\ufeff")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        text, separator = text[declared.end() :], separator or declared[1]
    separator = {"tab": "\t", "\\t": "\t"}.get(separator or "", separator) or _find_separator(text)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"separator must be one character, but is {separator!r}")
    found["separator"] = _SEPARATORS.get(separator, separator)
    return _text_rows(text, separator)


def decode(content: bytes, encoding: str | None, found: dict[str, str]) -> str:
    given = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if given is None and max(head[::2].count(0), head[1::2].count(0)) > 0.3 * len(head):
        given = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    found["encoding"] = given or "utf-8"
    try:
        return content.decode(found["encoding"])
    except LookupError:
        raise InputError(f"encoding must be a name such as 'cp1252', but is {encoding!r}") from None
    except UnicodeError as error:
        if given:
            raise InputError(f"it is not valid {given} ({error}); give another encoding=") from None
    found["encoding"], text = _guess_encoding(content)
    warn(
        f"The file is not UTF-8, and was read as {found['encoding']}. If its labels look wrong, "
        "give encoding=.",
        DataWarning,
    )
    return text


def _guess_encoding(content: bytes) -> tuple[str, str]:
    """Western text has its accents singly, and is too short of them for statistics to tell."""
    runs = re.findall(rb"[\x80-\xff]+", content[:1_000_000])
    text = content.decode("utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", text[:1_000_000]))
    if sum(len(run) <= 2 for run in runs) < 0.8 * len(runs) and stray > 0.3 * sum(map(len, runs)):
        from charset_normalizer import from_bytes

        if (best := from_bytes(content).best()) is not None:
            return best.encoding, str(best)
    # Byte by byte, which also mends a UTF-8 file that was edited on Windows.
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return "cp1252", text.translate(western)


def _find_separator(text: str) -> str:
    """The one that splits the most lines alike; a comma last, as it may be a decimal mark."""
    lines = [
        line[:200_000]
        for line in islice(io.StringIO(text[:2_000_000], newline=None), 300)
        if line.strip()
    ]
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines]

    def agreement(counts: list[int]) -> int:
        return max(Counter(filter(None, counts)).values(), default=0)

    scores = {mark: agreement([line.count(mark) for line in bare]) for mark in "\t;|,"}
    best = max(scores, key=lambda mark: scores[mark])
    if scores[best]:
        return best
    spaced = agreement([len(line.split()) - 1 for line in bare])
    return " " if spaced == len(lines) > 1 else ","


def _text_rows(text: str, separator: str) -> Rows:
    csv.field_size_limit(max(csv.field_size_limit(), 10_000_000))
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    line, width = 1, 1
    try:
        for cells in reader:
            if reader.line_num > line:
                _check_quote(cells, separator, line, width)
            yield line, cells
            line, width = reader.line_num + 1, len(cells) or width
    except csv.Error as error:
        raise InputError(f"line {line}: {error}; is a quotation mark left open?") from None


def _check_quote(cells: list[str], separator: str, line: int, width: int) -> None:
    """A cell may hold a line break, but not whole rows."""
    for cell in cells:
        later = cell.split("\n")[1:]
        rowlike = sum(
            part.count(separator) >= width - 1 and any(map(str.isdigit, part)) for part in later
        )
        if rowlike and (cell.endswith("\n") or len(cells) < width or rowlike > 2):
            raise InputError(
                f"line {line}: a quotation mark is left open, and swallows the rows below"
            )


def _workbook_rows(content: bytes, sheet: str | int | None, found: dict[str, str]) -> Rows:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_workbook_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is not None:
            by_position = (
                str(sheet) not in names and isinstance(sheet, int) and 0 <= sheet < len(names)
            )
            names = [
                names[int(sheet)] if by_position else _checks.choice("sheet", str(sheet), names)
            ]
        tables = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(f"it is not a workbook that can be opened: {error}") from None
    filled = [
        name
        for name, rows in tables.items()
        if sum(any(not isinstance(c, str) for c in row) for row in rows[:500]) > 1
    ]
    if len(filled) > 1:
        raise InputError(
            f"several sheets hold data ({', '.join(map(repr, filled))}); choose one with sheet="
        )
    found["sheet"] = (filled or sorted(tables, key=lambda name: -len(tables[name])))[0]
    return (
        (line, list(map(_cell_text, row))) for line, row in enumerate(tables[found["sheet"]], 1)
    )


def _check_workbook_size(content: bytes) -> None:
    """A sheet is loaded as a dense block, however empty it is."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 2 * MOST_BYTES:
            raise InputError(f"unpacked, it is over the limit of {2 * MOST_BYTES // 10**6} MB")
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', member.read(2000))
            if (
                corner
                and int(corner[2]) * sum((c - 64) * 26**k for k, c in enumerate(corner[1][::-1]))
                > MOST_CELLS
            ):
                raise InputError(
                    f"a sheet reaches cell {(corner[1] + corner[2]).decode()}, past the limit of "
                    f"{MOST_CELLS} cells"
                )


def _cell_text(value: Any) -> str:
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    # The exponent keeps a true 1.336 from being taken for a thousand and more.
    if isinstance(value, float) and abs(value) < 1000 and len(repr(value).partition(".")[2]) == 3:
        return f"{value!r}e0"
    return str(value)
