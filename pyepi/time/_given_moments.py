"""Reads the moments in arrays, Series and lists: NumPy, pandas and Python dates, and ISO text."""

import datetime as dt
import math
import numbers
import re
from collections.abc import Callable, Mapping
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.time._dates import is_date, later
from pyepi.time._moments import FIRST_YEAR, LAST_YEAR, SECONDS_IN_DAY, Moments, in_days

_Span = tuple[float, float, float]  # the start, end and offset of one value

_EPOCH = dt.datetime(1970, 1, 1)
_YEAR = re.compile(r"\d{4}")
_MONTH = re.compile(r"(\d{4})[-/](0?[1-9]|1[0-2])")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])", re.IGNORECASE)
_WEEK = re.compile(r"(\d{4})-?W(\d\d?)", re.IGNORECASE)
_CLOCK = re.compile(r"\d[T ]+\d", re.IGNORECASE)


def as_moments(given: Mapping[str, Any]) -> dict[str, Moments]:
    """Each of several columns, which must all be dates or all be numbers.

    Beside dates, a whole number such as 1984 is a year. So is such text, if every column has it;
    the moments are then numbers of years.
    """
    read: dict[int, Moments] = {}
    for name, values in given.items():
        if id(values) not in read:
            read[id(values)] = _column(name, values)
    columns = {name: read[id(values)] for name, values in given.items()}
    may_be_years = all(own.dated or own.may_be_years for own in columns.values())
    if any(own.dated for own in columns.values()):
        if not may_be_years:
            raise InputError(
                "seen_from, exposure, onset and seen_by must all be dates, or all be numbers"
            )
        return {name: own if own.dated else own.as_dated_years() for name, own in columns.items()}
    if may_be_years and any(map(_has_years_as_text, given.values())):
        return {name: own.as_whole_years() for name, own in columns.items()}
    return columns


def _has_years_as_text(values: Any) -> bool:
    array = np.asarray(values)
    return array.dtype.kind in "OU" and any(
        isinstance(value, str) and _YEAR.fullmatch(value) for value in array.flat
    )


def _column(name: str, values: Any) -> Moments:
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        return _zoned(values).with_midnights_as_days()
    try:
        array = np.asarray(values)
        # NumPy would give all of a list's items one type, and its dates one precision.
        if isinstance(values, list | tuple) and array.dtype.kind in "MU":
            array = np.array(values, dtype=object)
    except ValueError:
        return Moments.of_numbers(_checks.floats(name, values))
    if array.dtype.kind == "M":
        return _stamps(array).with_midnights_as_days()
    if array.dtype.kind not in "OU" or not any(map(is_date, array.flat)):
        return Moments.of_numbers(_checks.floats(name, values))
    return _objects(name, array).with_midnights_as_days()


def _stamps(stamps: NDArray[np.datetime64]) -> Moments:
    whole = np.datetime_data(stamps.dtype)[0] in ("Y", "M", "W", "D")
    return Moments(
        in_days(stamps), in_days(later(stamps, whole)), np.full(stamps.shape, np.nan), True
    )


def _zoned(values: Any) -> Moments:
    import pandas as pd

    index = pd.DatetimeIndex(values)
    local, utc = index.tz_localize(None).to_numpy(), index.tz_convert(None).to_numpy()
    return Moments(in_days(local), in_days(local), (local - utc) / np.timedelta64(1, "D"), True)


def _objects(name: str, array: NDArray[Any]) -> Moments:
    # Other types may be equal and yet differ in their zone or their precision.
    readers: dict[type, Callable[[Any], _Span]] = {str: cache(_text), dt.date: cache(_value)}
    spans = []
    for position, value in enumerate(array.ravel().tolist()):
        try:
            spans.append(readers.get(type(value), _value)(value))
        except (TypeError, ValueError, OverflowError):
            shown = repr(str(value)) if isinstance(value, str) else repr(value)
            where = f"has {shown} in row {position}" if array.ndim else f"is {shown}"
            raise InputError(
                f"{name} must hold numbers, or else dates such as '2020-03-01' or '2020-03', but "
                f"{where}"
            ) from None
    table = np.fromiter(chain.from_iterable(spans), float).reshape(-1, 3)
    start, end, offset = table.T.reshape(3, *array.shape)
    return Moments(start, end, offset, True)


def _value(value: Any) -> _Span:
    if _checks.is_absent(value):
        return math.nan, math.nan, math.nan
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, dt.datetime):
        return _instant(value)
    if isinstance(value, dt.date):
        return _days_from(value, 1)
    if isinstance(value, np.datetime64):
        stamp = _stamps(np.asarray(value))
        return float(stamp.start), float(stamp.end), math.nan
    if hasattr(value, "start_time"):
        # A pandas period ends an instant before the next begins.
        end = _instant(value.end_time + dt.timedelta(microseconds=1))[0]
        return _instant(value.start_time)[0], end, math.nan
    if isinstance(value, numbers.Real):
        return _number(float(value))
    raise TypeError


def _number(value: float) -> _Span:
    """Among dates, only a year or an open end can be a number."""
    if not math.isfinite(value):
        return value, value, math.nan
    if not (value.is_integer() and FIRST_YEAR <= value <= LAST_YEAR):
        raise ValueError
    return _months_from(int(value), 1, 12)


def _text(given: str) -> _Span:
    text = given.strip()
    if text in ("", "NaT"):
        return math.nan, math.nan, math.nan
    if _YEAR.fullmatch(text):
        return _months_from(int(text), 1, 12)
    if match := _MONTH.fullmatch(text):
        return _months_from(int(match[1]), int(match[2]), 1)
    if match := _QUARTER.fullmatch(text):
        return _months_from(int(match[1]), 3 * int(match[2]) - 2, 3)
    if match := _WEEK.fullmatch(text):
        return _days_from(dt.date.fromisocalendar(int(match[1]), int(match[2]), 1), 7)
    try:
        moment = dt.datetime.fromisoformat(text)
    except ValueError:
        if not is_date(text):
            return _number(float(text))
        import pandas as pd

        # It also takes numbers without their leading zeros.
        moment = pd.to_datetime(text, format="ISO8601")
    return _instant(moment) if _CLOCK.search(text) else _days_from(moment.date(), 1)


def _instant(moment: dt.datetime) -> _Span:
    days = moment.toordinal() - _EPOCH.toordinal()
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
    local, offset = (days * SECONDS_IN_DAY + seconds) / SECONDS_IN_DAY, moment.utcoffset()
    return local, local, math.nan if offset is None else offset.total_seconds() / SECONDS_IN_DAY


def _days_from(day: dt.date, length: int) -> _Span:
    start = day.toordinal() - _EPOCH.toordinal()
    return start, start + length, math.nan


def _months_from(year: int, month: int, length: int) -> _Span:
    first = dt.date(year, month, 1)
    years, months = divmod(month - 1 + length, 12)
    return _days_from(first, (dt.date(year + years, months + 1, 1) - first).days)
