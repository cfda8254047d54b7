"""Numbers, whichever way their decimals and thousands are marked."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import compress

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import CellError
from pyepi._spelling import key
from pyepi.io.table._words import is_missing
from pyepi.time._forms import match_time

_PLAIN = re.compile(r"[+-]?\d+")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WRITTEN = {
    point: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}})([{point}]\d*)?|[{point}]\d+)(e[+-]?\d+)?"
    )
    for point, group in ((".", ", '’"), (",", ". '’"))
}


class Number(str):
    """The text of a value that was stored as a number or a truth: it has no marks to guess at."""


def _bare(text: str) -> str:
    """Without a footnote mark, or the apostrophe that makes a spreadsheet's cell text."""
    return key(text[:400]).replace("−", "-").rstrip("*†‡").removeprefix("'")


def is_number(text: str) -> bool:
    if text.isdecimal():
        return True
    bare = _bare(text)
    return bool(_WRITTEN["."].fullmatch(bare) or _WRITTEN[","].fullmatch(bare))


@lru_cache(maxsize=8192)  # a column's texts are tested several times over
def is_value(text: str) -> bool:
    """Whether it is a number or a time."""
    return any(map(str.isdigit, text[:40])) and (is_number(text) or match_time(text) is not None)


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some of `texts` can be read with alone."""
    readings = (
        [point for point, pattern in _WRITTEN.items() if pattern.fullmatch(text)]
        for text in map(_bare, texts)
    )
    return {points[0] for points in readings if len(points) == 1}


def parse_numbers(
    texts: Sequence[str], decimal: str | None, separator: str, elsewhere: Callable[[], set[str]]
) -> tuple[Floats, str | None]:
    """The values, NaN where missing, and the decimal mark if it mattered.

    `elsewhere` gives the marks that the rest of the file shows.
    """
    values, marked = np.full(len(texts), np.nan), {}
    is_whole = np.fromiter(map(str.isdecimal, texts), bool, len(texts))
    values[is_whole] = np.fromiter(map(float, compress(texts, is_whole.tolist())), float)
    for position in np.flatnonzero(~is_whole).tolist():
        text = texts[position]
        if type(text) is Number:
            values[position] = float({"True": "1", "False": "0"}.get(text, text))
        elif _PLAIN.fullmatch(bare := _bare(text)):
            values[position] = float(bare)
        elif not is_missing(text):
            marked[position] = bare
    point = decimal or _find_mark(marked, values, separator, elsewhere)
    for position, bare in marked.items():
        if not _WRITTEN[point].fullmatch(bare):
            other = f' with decimal="{point}"' if is_number(bare) else ""
            raise CellError(
                position,
                f"{texts[position][:60]!r} is not a number{other}; correct it, or leave "
                "the cell empty",
            )
        values[position] = float(re.sub(rf"[^\d{point}e+-]", "", bare).replace(",", "."))
    if np.isinf(values).any():
        raise CellError(int(np.isinf(values).argmax()), "the number is too large")
    return values, point if marked else None


def _find_mark(
    marked: dict[int, str], plain: Floats, separator: str, elsewhere: Callable[[], set[str]]
) -> str:
    doubtful = {
        position: match[1]
        for position, text in marked.items()
        if (match := _EITHER.fullmatch(text))
    }
    shown = decimal_marks(marked.values())
    if shown or not doubtful:
        return max(shown, default=".")
    position, mark = next(iter(doubtful.items()))
    # Whole numbers that stop short of a thousand suggest that the mark groups digits.
    whole = np.abs(plain[np.isfinite(plain)])
    grouping = bool(whole.size and whole.max() < 1000)
    if len(marks := elsewhere()) == 1:
        return marks.pop()
    if separator != "semicolon" and (
        not grouping if mark == "." else grouping or separator == "comma"
    ):
        return "."
    raise CellError(
        position,
        f"{marked[position]!r} may have a decimal mark or a thousands separator; settle it with "
        'decimal="." or decimal=","',
    )
