"""Turns the bytes of a text file into rows of cells, one row at a time."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice

import numpy as np

from pyepi._errors import DataWarning, InputError, warn
from pyepi.io.table._numbers import is_value
from pyepi.time._forms import match_time

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_LONGEST_CELL = 10_000_000
# Unicode, and the code pages in which spreadsheets save text.
_ENCODINGS = (
    "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32",
    *(f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949)), "gb18030", "koi8-r",
)  # fmt: skip
_JUDGED_BYTES = 100_000
_JUDGED_LINES, _JUDGED_LETTERS = 20, 400


def as_utf8(content: bytes, encoding: str | None, found: dict[str, str]) -> bytes:
    """Without null characters or a byte-order mark. Notes the encoding in `found`."""
    name = encoding or _likeliest_encoding(content)
    found["encoding"] = name.removesuffix("-sig").replace("ascii", "utf-8")
    if name == "ascii" and encoding is None:
        return content.replace(b"\0", b"")
    try:
        text = content.decode(name)
    except LookupError:
        raise InputError(f"encoding must be a name such as 'cp1252', but is {encoding!r}") from None
    except UnicodeError as error:
        raise InputError(f"it is not valid {name} ({error}); name its encoding=") from None
    if encoding is None and not name.startswith("utf"):
        warn(
            f"The file is not UTF-8, and was read as {name}. If its labels look wrong, give "
            "encoding=.",
            DataWarning,
        )
    return text.replace("\0", "").lstrip("\ufeff").encode("utf-8", "replace")


def _likeliest_encoding(content: bytes) -> str:
    """Judged by the stretch that holds the first letter beyond ASCII."""
    import chardet

    first = 0 if content.isascii() else int((np.frombuffer(content, np.uint8) > 127).argmax())
    start = max(first - first % 4 - 1000, 0)
    verdict = chardet.detect(
        content[start : start + 2 * _JUDGED_BYTES],
        max_bytes=_JUDGED_BYTES,
        include_encodings=_ENCODINGS,
        compat_names=False,
    )
    return verdict["encoding"] or "utf-8"


def settle_separator(content: bytes, separator: str | None) -> tuple[bytes, str]:
    """UTF-8 text without any declaration of its separator, and the separator."""
    start = content[:20].decode(errors="ignore")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', start, re.IGNORECASE):
        content, separator = content[len(declared[0].encode()) :], separator or declared[1]
    separator = "\t" if separator in ("tab", "\\t") else separator or _find_separator(content)
    if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"separator must be one character, but is {separator!r}")
    return content, separator


def lines_of(content: bytes) -> Iterator[str]:
    """Of UTF-8 text, whatever ends them."""
    return io.TextIOWrapper(io.BytesIO(content), "utf-8", "replace")


def _find_separator(content: bytes) -> str:
    """Judged by the middle of the first lines, away from titles and footers."""
    head = "".join(islice(lines_of(content[:100_000]), 300))
    # A quoted cell may run over several lines, and hold any separator.
    head = re.sub(r'"(?<![^\t;|, \n]")[^"]*(?:""[^"]*)*"(?![^\t;|, \n])', "x", head)
    lines = [line[:_JUDGED_LETTERS] for line in head.split("\n") if line.strip()]
    skipped = max(len(lines) - _JUDGED_LINES, 0) // 2
    middle = lines[skipped : len(lines) - skipped]
    tallies = {mark: sum(mark in line for line in middle) for mark in "\t;|,"}
    marks = [mark for mark, tally in tallies.items() if 2 * tally > max(tallies.values())]
    if len(marks) > 1:
        from clevercsv import Detector

        rows = [line for line in middle if all(mark in line for mark in marks)] or middle
        dialect = Detector().detect("\n".join(rows), delimiters=marks)
        return dialect.delimiter if dialect and dialect.delimiter else marks[0]
    widths = {len(line.split()) for line in lines}
    is_spaced = len(lines) > 1 and len(widths) == 1 and widths != {1}
    return marks[0] if marks else " " if is_spaced else ","


def text_rows(content: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the line that it starts on."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    record: list[str] = []

    def noting() -> Iterator[str]:
        for line in lines_of(content):
            record.append(line)
            yield line

    line = 1
    try:
        for cells in csv.reader(noting(), delimiter=separator, skipinitialspace=True):
            if len(record) > 1:
                check_quotes(record, separator, line)
            yield line, cells
            line += len(record)
            record.clear()
    except csv.Error as error:
        raise InputError(f"line {line}: {error}; is a quotation mark left open?") from None


def check_quotes(record: Sequence[str], separator: str, line: int) -> None:
    """A cell may hold line breaks, but not rows. `record` is the lines of one row, from `line`."""
    if is_well_quoted(record, separator):
        swallows = _repeats_a_row(record, separator)
    else:
        # A mark left open among the notes at the foot of a file takes only notes with it.
        swallows = sum(part.count('"') for part in record) > 1 or any(
            is_value(cell.strip(' "\n')) for part in record for cell in part.split(separator)
        )
    if swallows:
        raise InputError(
            f"line {line}: a quotation mark is left open, and swallows the rows down to line "
            f"{line + len(record) - 1}; close it or remove it"
        )


def is_well_quoted(record: Sequence[str], separator: str) -> bool:
    """As RFC 4180 has it, but for spaces after a closing mark."""
    return _quoting(separator).fullmatch("".join(record)) is not None


@cache
def _quoting(separator: str) -> re.Pattern[str]:
    mark = re.escape(separator)
    padding = "" if separator == " " else " *+"
    cell = rf'(?: *+"(?:[^"]++|"")*+"{padding}| *+(?:[^"{mark}\n][^{mark}\n]*+)?)'
    return re.compile(rf"{cell}(?:{mark}{cell})*+\n?")


def _repeats_a_row(record: Sequence[str], separator: str) -> bool:
    """Two stray marks, such as ditto marks, make a valid cell of the rows between them. Then the
    first and last lines are each as wide as the whole row, with times and numbers in like places.
    """
    width = len(next(csv.reader(record, delimiter=separator, skipinitialspace=True)))
    if min(record[0].count(separator), record[-1].count(separator)) < width - 1:
        return False
    mark = re.escape(separator)
    closed = re.compile(rf'(?<![^{mark}])"([^"]*)"(?![^{mark}\n])')

    def split(line: str) -> list[str]:
        return closed.sub(lambda cell: cell[1].replace(separator, " "), line).split(separator)

    def kind(cell: str) -> str:
        cell = cell.strip(' "\n')
        return (match_time(cell) or ("number",))[0] if is_value(cell) else ""

    first, last = split(record[0]), split(record[-1])
    if len(first) < width or len(last) < width:
        return False
    pairs = [(kind(one), kind(other)) for one, other in zip(first, last, strict=False)]
    times_agree = all(one == other for one, other in pairs if one not in ("", "number", "year"))
    return times_agree and any(one and other for one, other in pairs)
