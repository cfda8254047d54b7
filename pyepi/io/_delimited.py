"""Splits text into rows and cells, one row at a time."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice

from pyepi._errors import InputError
from pyepi.io._time_forms import is_value, match_time

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_LONGEST_CELL = 10_000_000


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
    """The one that splits the most lines alike; a comma last, as it may be a decimal mark."""
    head = "".join(line[:200_000] for line in islice(lines_of(content[:2_000_000]), 300))
    # A quoted cell may run over several lines, and hold any separator.
    head = re.sub(r'(?<![^\t;|, \n])"[^"]*(?:""[^"]*)*"(?![^\t;|, \n])', "x", head)
    bare = [re.sub(r'"[^"]*"', "x", line) for line in head.split("\n") if line.strip()]

    def agreement(counts: list[int]) -> int:
        return max(Counter(filter(None, counts)).values(), default=0)

    scores = {mark: agreement([line.count(mark) for line in bare]) for mark in "\t;|,"}
    best = max(scores, key=lambda mark: scores[mark])
    if scores[best]:
        return best
    spaced = agreement([len(line.split()) - 1 for line in bare])
    return " " if spaced == len(bare) > 1 else ","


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
    if _is_well_quoted(record, separator):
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


def _is_well_quoted(record: Sequence[str], separator: str) -> bool:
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
