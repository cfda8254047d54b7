"""Reads a column of dates, perhaps with times of day and offsets from UTC."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi.io._cells import Cells, Ints, Mask, Packed, letters_of
from pyepi.io._numbers import CellError
from pyepi.io._time_forms import MONTHS, Fields, full_year, locate_time

_NUMBERS = ("y", "m", "d", "a", "b", "h", "min", "s", "zh", "zm")
Parts = dict[str, NDArray[np.int32]]


class Dates(NamedTuple):
    values: NDArray[np.datetime64]
    offsets: NDArray[np.timedelta64] | None
    timed: Mask | None
    convention: str


def read_dates(
    texts: Sequence[str], forms: Cells, fields: Sequence[Fields], dayfirst: bool | None
) -> Dates:
    """`fields` are those of each of the `forms` that stand for `texts`."""

    def each(values: Sequence[Any]) -> NDArray[Any]:
        own = np.array(values)
        if (own == own[0]).all():
            return np.broadcast_to(own[0], forms.codes.shape)
        return own[forms.codes]

    parts = _numbers(texts, forms, fields)
    year = full_year(parts["y"], each([len(f["y"]) for f in fields]))
    month, day, order = parts["m"], parts["d"], ""
    if any("a" in f for f in fields):
        paired, dotted = (
            each(["a" in f for f in fields]),
            each([f.get("mark") == "." for f in fields]),
        )
        dayfirst = _is_day_first(texts, parts, dotted) if dayfirst is None else dayfirst
        order = ", day first" if dayfirst else ", month first"
        month = np.where(paired, parts["b" if dayfirst else "a"], month)
        day = np.where(paired, parts["a" if dayfirst else "b"], day)
    hour = parts["h"]
    if any(f["half"] for f in fields):
        hour = np.where(each([bool(f["half"]) for f in fields]), hour % 12, hour)
        hour += 12 * each([f["half"] == "pm" for f in fields])
    values = _moments(texts, order, year, month, day, hour, parts["min"], parts["s"])
    offsets = None
    if any(zoned := [bool(f["utc"] or f["sign"]) for f in fields]):
        sign = each([-1 if f["sign"] == "-" else 1 for f in fields])
        offsets = (sign * (3600 * parts["zh"] + 60 * parts["zm"])).astype("m8[s]")
        offsets[~each(zoned)] = np.timedelta64("NaT", "s")
    timed = [bool(f["h"]) for f in fields]
    century = "; years 69 to 99 are 19xx" if any(len(f["y"]) == 2 for f in fields) else ""
    return Dates(
        values, offsets, each(timed).copy() if any(timed) else None, f"dates{order}{century}"
    )


def _numbers(texts: Sequence[str], forms: Cells, fields: Sequence[Fields]) -> Parts:
    """Each numeric field of every text, or zero. The timestamps of one form are read together."""
    written = [{**f, "m": MONTHS[f["name"]]} if "name" in f else f for f in fields]
    parts = {
        name: np.array([int(f.get(name) or 0) for f in written], np.int32) for name in _NUMBERS
    }
    if not isinstance(texts, Packed):
        return parts
    parts = {
        name: own[forms.codes] if own.any() else np.zeros(len(texts), np.int32)
        for name, own in parts.items()
    }
    letters = letters_of(texts.raw)
    sizes = np.bincount(forms.codes)
    order = np.argsort(forms.codes, kind="stable") if sizes.size > 1 else np.arange(0)
    ends = np.cumsum(sizes)
    for code, text in enumerate(forms.texts):
        if ":" not in text or not text.isascii() or (located := locate_time(text)) is None:
            continue
        members: Any = order[ends[code] - sizes[code] : ends[code]] if order.size else slice(None)
        block, match = letters[members], located[1]
        # The match is with the text's key, which has the same digits but perhaps fewer spaces.
        places = [place for place, letter in enumerate(text) if letter.isdigit()]
        for name in _NUMBERS:
            if match.groupdict().get(name):
                before = sum(map(str.isdigit, match.string[: match.start(name)]))
                number = np.zeros(len(block), np.int32)
                for place in places[before : before + len(match[name])]:
                    number *= 10
                    number += block[:, place] - ord("0")
                parts[name][members] = number
    return parts


def _is_day_first(texts: Sequence[str], parts: Parts, dotted: Mask) -> bool:
    if not (unequal := parts["a"] != parts["b"]).any():
        return False
    days_first, months_first = (np.count_nonzero(parts[side] > 12) for side in "ab")
    first = int(unequal.argmax())
    # Nobody writes the month first between dots.
    if not days_first and not months_first and not dotted[first]:
        raise CellError(
            first,
            f"{texts[first]!r} may have the day or the month first; settle it with "
            "dayfirst=True or dayfirst=False",
        )
    return bool(days_first >= months_first)


def _moments(texts: Sequence[str], order: str, *parts: NDArray[Any]) -> NDArray[np.datetime64]:
    year, month, day, hour, minute, second = parts
    months = (year - 1970) * 12 + month - 1
    earliest = months.min()
    firsts: Ints = np.arange(earliest, months.max() + 2).astype("M8[M]").astype("M8[D]").view(int)
    months -= earliest
    bad = (year < 1) | (month < 1) | (month > 12) | (day < 1) | (day > np.diff(firsts)[months])
    bad |= (hour > 23) | (minute > 59) | (second > 59)
    if bad.any():
        position = int(bad.argmax())
        try:
            dt.datetime(*(part[position] for part in parts))
        except ValueError as error:
            raise CellError(
                position, f"{texts[position]!r} is not a date{order}: {error}"
            ) from None
    seconds = 86400 * firsts[months] + (86400 * (day - 1) + 3600 * hour + 60 * minute + second)
    return np.asarray(seconds.view("M8[s]"))
