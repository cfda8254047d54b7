"""Reads a column of dates, perhaps with times of day and offsets from UTC."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._errors import CellError
from pyepi.time._forms import BUDDHIST_YEARS, MONTHS, Fields, full_year

# Two digits that give such a year are of the last century, or of the Buddhist era.
_DOUBTFUL_YEARS = range(2050, 2069)
_EPOCH, _SECOND = dt.datetime(1970, 1, 1), dt.timedelta(seconds=1)


class Dates(NamedTuple):
    values: NDArray[np.datetime64]
    offsets: NDArray[np.timedelta64] | None
    timed: NDArray[np.bool_] | None
    convention: str


def read_dates(texts: Sequence[str], fields: Sequence[Fields], dayfirst: bool | None) -> Dates:
    """`fields` are those of each of the `texts`."""
    order = ""
    if any("a" in date for date in fields):
        dayfirst = _is_day_first(texts, fields) if dayfirst is None else dayfirst
        order = ", day first" if dayfirst else ", month first"
    seconds = []
    for position, date in enumerate(fields):
        try:
            seconds.append((_moment(date, bool(dayfirst)) - _EPOCH) // _SECOND)
        except ValueError as error:
            fault = f"{texts[position]!r} is not a date{order}: {error}"
            raise CellError(position, fault) from None
    offsets = None
    if any(date["utc"] or date["sign"] for date in fields):
        offsets = np.array([_offset(date) for date in fields], "m8[s]")
    timed = np.array([bool(date["h"]) for date in fields])
    years = {date["y"] for date in fields}
    convention = f"dates{order}"
    if any(len(year) == 2 for year in years):
        convention += "; years 69 to 99 are 19xx"
    if any(int(year) in BUDDHIST_YEARS for year in years):
        convention += "; Buddhist years"
    return Dates(np.array(seconds, "M8[s]"), offsets, timed if timed.any() else None, convention)


def _is_day_first(texts: Sequence[str], fields: Sequence[Fields]) -> bool:
    pairs = np.array([(int(date.get("a", 0)), int(date.get("b", 0))) for date in fields])
    if not (unequal := pairs[:, 0] != pairs[:, 1]).any():
        return False
    days_first, months_first = np.count_nonzero(pairs > 12, axis=0)
    first = int(unequal.argmax())
    # Nobody writes the month first between dots.
    if not days_first and not months_first and fields[first]["mark"] != ".":
        raise CellError(
            first,
            f"{texts[first]!r} may have the day or the month first; settle it with "
            "dayfirst=True or dayfirst=False",
        )
    return bool(days_first >= months_first)


def _moment(date: Fields, dayfirst: bool) -> dt.datetime:
    year = full_year(date["y"])
    if len(date["y"]) == 2 and year in _DOUBTFUL_YEARS:
        raise ValueError("its century is not known, so write the year in full")
    if "a" in date:
        day, month = (date["a"], date["b"]) if dayfirst else (date["b"], date["a"])
    else:
        day, month = date["d"], MONTHS[date["name"]] if "name" in date else date["m"]
    if not date["h"]:
        return dt.datetime(year, int(month), int(day))
    hour = int(date["h"])
    if date["half"]:
        hour = hour % 12 + 12 * (date["half"] == "pm")
    return dt.datetime(year, int(month), int(day), hour, int(date["min"]), int(date["s"] or 0))


def _offset(date: Fields) -> int | None:
    """In seconds ahead of UTC."""
    if not (date["utc"] or date["sign"]):
        return None
    seconds = 3600 * int(date["zh"] or 0) + 60 * int(date["zm"] or 0)
    return -seconds if date["sign"] == "-" else seconds
