"""Times as users give them: numbers, or dates in any of their usual forms."""

import datetime as dt
import numbers
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import CellError, InputError
from pyepi._spelling import words
from pyepi.time._coded import spell_out
from pyepi.time._forms import BUDDHIST_YEARS
from pyepi.time._parse import Times as Written
from pyepi.time._parse import parse_times

DateLike: TypeAlias = str | dt.date | np.datetime64
TimeLike: TypeAlias = float | DateLike
TimesLike: TypeAlias = ArrayLike | DateLike | Sequence[TimeLike]

# A model keeps a date as ISO text. It becomes a number on meeting counts, which have the calendar.
Time: TypeAlias = float | str
Times: TypeAlias = Floats | tuple[str, ...]

_BUDDHIST = np.datetime64(str(BUDDHIST_YEARS[0]), "D")


def later(stamps: Any, steps: ArrayLike = 1) -> Any:
    """NumPy dates, moved on by `steps` of their own unit. NumPy deprecates adding bare numbers."""
    unit, _ = np.datetime_data(stamps.dtype)
    return stamps + np.asarray(steps, dtype=np.int64).astype(f"m8[{unit}]")


def as_date(name: str, value: Any) -> dt.date:
    """A local date from text, a date, a datetime, or a NumPy or pandas timestamp or period."""
    given = getattr(value, "start_time", value)
    if isinstance(given, dt.datetime):
        given = given.date()
    try:
        if isinstance(given, str):
            given = _first_day(given)
        day = np.datetime64(given).astype("M8[D]").item()
    except (TypeError, ValueError):
        day = None
    if not isinstance(day, dt.date):
        raise InputError(f"{name} must be a date such as '2020-03-01', but is {value!r}")
    return day


@lru_cache(maxsize=1024)  # a calendar reads its epoch for every date
def _first_day(text: str) -> np.datetime64:
    day: np.datetime64 = first_days(read_texts([text]))[0]
    return day


def read_texts(texts: Sequence[str], heading: str = "") -> Written:
    """Times of one kind, from outside a file."""
    heading = words(heading)
    return parse_times(spell_out([text.strip() for text in texts], heading, None)[0], heading)


def period_named(value: Any) -> str | None:
    """The "week", "month", "quarter" or "year" that text or a NumPy date names, if it does."""
    if isinstance(value, np.datetime64):
        return {"M": "month", "Y": "year"}.get(np.datetime_data(value.dtype)[0])
    if not isinstance(value, str):
        return None
    times = read_texts([value])
    return times.period if times.values.dtype.kind == "M" else "year"


def first_days(times: Written) -> NDArray[np.datetime64]:
    if times.values.dtype.kind == "M":
        return times.values.astype("M8[D]")
    return (times.values - 1970).astype(int).astype("M8[Y]").astype("M8[D]")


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
    if getattr(getattr(values, "dtype", None), "kind", None) == "M":
        return np.size(values) > 0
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


def as_days(name: str, values: Any, heading: str = "") -> NDArray[np.datetime64]:
    """The local date of each of a row of values, or NaT. Texts are read by one convention."""
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        values = getattr(values, "dt", values).tz_localize(None)
    if (array := np.asarray(values)).dtype.kind == "M":
        array = array.astype("M8[D]")
        if not (array >= _BUDDHIST).any():
            return array
        array = array.astype(str)
    import pandas as pd

    codes, distinct = pd.factorize(array.ravel())
    texts = [item if isinstance(item, str) else str(as_date(name, item)) for item in distinct]
    known = [position for position, text in enumerate(texts) if text.strip() not in ("", "NaT")]
    days = np.full(len(texts) + 1, "NaT", "M8[D]")
    try:
        days[known] = first_days(read_texts([texts[position] for position in known], heading))
    except CellError as error:
        fault = str(error).partition("; ")[0]
        raise InputError(f"{name} must hold dates such as '2020-03-01', but {fault}") from None
    return np.asarray(days[codes].reshape(array.shape))
