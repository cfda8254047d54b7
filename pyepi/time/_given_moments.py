"""Reads the moments in arrays, Series and lists: NumPy, pandas and Python dates, and text."""

import datetime as dt
import math
import numbers
import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._errors import CellError, InputError
from pyepi.time._coded import COMPACT_DAY
from pyepi.time._dates import is_date, later, read_texts
from pyepi.time._forms import match_time
from pyepi.time._moments import FIRST_YEAR, LAST_YEAR, SECONDS_IN_DAY, Moments, in_days, moments_of

_Span = tuple[float, float, float]  # the start, end and offset of one value

_EPOCH = dt.datetime(1970, 1, 1)
_YEAR = re.compile(r"\d{4}")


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
    may_be_years = all(column.dated or column.may_be_years for column in columns.values())
    if any(column.dated for column in columns.values()):
        if not may_be_years:
            raise InputError(
                "seen_from, exposure, onset and seen_by must all be dates, or all be numbers"
            )
        return {
            name: column if column.dated else column.as_dated_years()
            for name, column in columns.items()
        }
    if may_be_years and any(map(_has_years_as_text, given.values())):
        return {name: column.as_whole_years() for name, column in columns.items()}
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
    if array.dtype.kind not in "OU" or not any(map(_is_dated, array.flat)):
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
    values = array.ravel().tolist()
    texts = [text for text in {v: None for v in values if isinstance(v, str)} if _is_written(text)]
    try:
        written = _written(texts)
    except CellError as error:
        raise _unreadable(name, array, values.index(texts[error.position])) from None
    # Other types may be equal and yet differ in their zone or their precision.
    read_date, spans = cache(_value), []
    for position, value in enumerate(values):
        try:
            if isinstance(value, str):
                spans.append(written.get(value) or _number(_as_number(value)))
            else:
                spans.append(read_date(value) if type(value) is dt.date else _value(value))
        except (TypeError, ValueError, OverflowError):
            raise _unreadable(name, array, position) from None
    table = np.fromiter(chain.from_iterable(spans), float).reshape(-1, 3)
    start, end, offset = table.T.reshape(3, *array.shape)
    return Moments(start, end, offset, True)


def _unreadable(name: str, array: NDArray[Any], position: int) -> InputError:
    value = array.flat[position]
    shown = repr(str(value)) if isinstance(value, str) else repr(value)
    where = f"has {shown} in row {position}" if array.ndim else f"is {shown}"
    return InputError(
        f"{name} must hold numbers, or else dates such as '2020-03-01' or '2020-03', but {where}"
    )


def _is_written(text: str) -> bool:
    """As opposed to a blank, or a number such as a year or an open end."""
    return text.strip() not in ("", "NaT") and _is_dated(text)


def _is_dated(value: object) -> bool:
    return is_date(value) or (isinstance(value, str) and bool(COMPACT_DAY.fullmatch(value)))


def _as_number(text: str) -> float:
    return math.nan if text.strip() in ("", "NaT") else float(text)


def _written(texts: Sequence[str]) -> dict[str, _Span]:
    """The texts of each kind are read together, by one convention."""
    kinds: dict[str, list[int]] = {}
    for position, text in enumerate(texts):
        kinds.setdefault((match_time(text) or ("",))[0], []).append(position)
    spans: dict[str, _Span] = {}
    for positions in kinds.values():
        alike = [texts[position] for position in positions]
        try:
            moments = moments_of(read_texts(alike))
        except CellError as error:
            raise CellError(positions[error.position], str(error)) from None
        spans.update(zip(alike, map(tuple, np.transpose(moments[:3]).tolist()), strict=True))
    return spans


def _value(value: Any) -> _Span:
    if _checks.is_absent(value):
        return math.nan, math.nan, math.nan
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
    first = dt.date(int(value), 1, 1)
    return _days_from(first, (first.replace(year=first.year + 1) - first).days)


def _instant(moment: dt.datetime) -> _Span:
    days = moment.toordinal() - _EPOCH.toordinal()
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
    local, offset = (days * SECONDS_IN_DAY + seconds) / SECONDS_IN_DAY, moment.utcoffset()
    return local, local, math.nan if offset is None else offset.total_seconds() / SECONDS_IN_DAY


def _days_from(day: dt.date, length: int) -> _Span:
    start = day.toordinal() - _EPOCH.toordinal()
    return start, start + length, math.nan
