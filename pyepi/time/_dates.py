"""Times as users give them: numbers, or dates in any of their usual forms."""

import datetime as dt
import numbers
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError

DateLike: TypeAlias = str | dt.date | np.datetime64
TimeLike: TypeAlias = float | DateLike
TimesLike: TypeAlias = ArrayLike | DateLike | Sequence[TimeLike]

# A model keeps a date as ISO text. It becomes a number on meeting counts, which have the calendar.
Time: TypeAlias = float | str
Times: TypeAlias = Floats | tuple[str, ...]


def later(stamps: Any, steps: ArrayLike = 1) -> Any:
    """NumPy dates, moved on by `steps` of their own unit. NumPy deprecates adding bare numbers."""
    unit, _ = np.datetime_data(stamps.dtype)
    return stamps + np.asarray(steps, dtype=np.int64).astype(f"m8[{unit}]")


def as_date(name: str, value: Any) -> dt.date:
    """A date from a date, a datetime, a NumPy or pandas timestamp or period, or ISO text."""
    given = getattr(value, "start_time", value)
    if isinstance(given, dt.datetime):
        given = given.date()
    try:
        day = np.datetime64(given).astype("M8[D]").item()
    except (TypeError, ValueError):
        day = None
    if not isinstance(day, dt.date):
        raise InputError(f"{name} must be a date such as '2020-03-01', but is {value!r}")
    return day


def is_date(value: object) -> bool:
    """Whether `value` is meant as a date. Text that reads as a number is not."""
    if isinstance(value, str):
        try:
            float(value)
        except ValueError:
            return True
        return False
    return isinstance(value, np.datetime64 | dt.date) or hasattr(value, "start_time")


def has_dates(values: Any) -> bool:
    """Whether `values` are meant as dates, judging by the first and the last."""
    if isinstance(values, range) or (isinstance(values, np.ndarray) and values.dtype.kind in "fi"):
        return False
    items = values if isinstance(values, list | tuple) else np.ravel(values)
    return len(items) > 0 and (is_date(items[0]) or is_date(items[-1]))


def check_time(name: str, value: object) -> Time:
    if isinstance(value, numbers.Number) or not (isinstance(value, str) or is_date(value)):
        return _checks.number(name, value)
    return as_date(name, value).isoformat()


def as_dates(name: str, values: Any) -> list[dt.date]:
    items = values if isinstance(values, list | tuple) else np.ravel(values)
    if not all(map(is_date, items)):
        raise InputError(f"{name} must all be dates, or all be numbers")
    return [as_date(f"{name}[{i}]", item) for i, item in enumerate(items)]


def check_times(name: str, values: object) -> Times:
    """Strictly increasing numbers or dates."""
    if not has_dates(values):
        return _checks.increasing(name, values)
    days = as_dates(name, values)
    for i, (earlier, later) in enumerate(pairwise(days), 1):
        if later <= earlier:
            raise InputError(
                f"{name} must be strictly increasing, but {name}[{i}] is {later} after {earlier}"
            )
    return tuple(day.isoformat() for day in days)


def as_tuple(times: Times) -> tuple[Time, ...]:
    return times if isinstance(times, tuple) else tuple(times.tolist())


def show_time(time: Time) -> str:
    return time if isinstance(time, str) else f"{time:g}"


def as_stamps(name: str, values: Any) -> NDArray[np.datetime64] | None:
    """`values` as datetime64, or None if they are not dates."""
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    if array.dtype.kind in "OU" and array.size:
        if not any(
            hasattr(v, "isoformat") or (isinstance(v, str) and "-" in v[1:])
            for v in array.flat[:100]
        ):
            return None
        import pandas as pd

        try:
            stamps = pd.to_datetime(array.ravel(), format="ISO8601").tz_localize(None)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{name} must hold dates such as '2020-03-01': {str(error).splitlines()[0]}"
            ) from None
        array = stamps.to_numpy().reshape(array.shape)
    return array if array.dtype.kind == "M" else None
