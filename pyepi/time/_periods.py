"""Places dated or numbered observations on an even grid of periods."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.time._calendar import Calendar
from pyepi.time._dates import as_dates

MOST_INTERVALS = 100_000


class TooManyIntervals(InputError):
    """A reader can add the line of the time that lies furthest out."""


class Grid(NamedTuple):
    """Even intervals, and the interval that each observation falls in."""

    edges: Floats
    positions: NDArray[np.int64]
    calendar: Calendar | None


def infer_period(days: NDArray[np.datetime64]) -> str:
    """The longest period at which the distinct dates recur."""
    distinct = np.unique(days)
    if distinct.size < 2:
        return "day"
    months = distinct.astype("M8[M]")
    same_day = np.ptp((distinct - months).astype(int)) == 0
    month_ends = ((distinct + 1).astype("M8[M]") != months).all()
    if same_day or month_ends:
        gap = int(np.gcd.reduce(np.diff(months).astype(int)))
        if gap % 12 == 0:
            return "year"
        return "quarter" if gap % 3 == 0 else "month"
    return "week" if np.gcd.reduce(np.diff(distinct).astype(int)) % 7 == 0 else "day"


def grid_of_dates(
    days: NDArray[np.datetime64], period: str | None = None, weeks: str | None = None
) -> Grid:
    """The grid of `period` (inferred if None) that covers `days`, an array of datetime64[D]."""
    period = period or infer_period(days)
    first, last = days.min(), days.max()
    if period in ("day", "week"):
        calendar = Calendar(period, str(first), weeks)
        positions, start = (days - first).astype(np.int64) // int(calendar.step), 0.0
    else:
        calendar = Calendar(period)
        index = days.astype("M8[M]").astype(np.int64) // round(12 * calendar.step)
        positions, start = index - index.min(), 1970 + index.min() * calendar.step
    return _grid(start, calendar.step, positions, calendar, f"{first} to {last}")


def times_of_dates(
    name: str, dates: object, calendar: Calendar | None = None
) -> tuple[Floats, Calendar]:
    """Each date as a time in `calendar`, by default that of the period at which they recur."""
    days = as_dates(name, dates)
    calendar = calendar or grid_of_dates(np.array(days, dtype="M8[D]")).calendar
    assert calendar is not None
    return np.array([calendar.time_of(day) for day in days]), calendar


def grid_of_numbers(times: Floats) -> Grid:
    """The even grid on which finite `times` are interval starts. Plausible years count as years."""
    distinct = np.unique(times)
    first, last = float(distinct[0]), float(distinct[-1])
    step = float(np.diff(distinct).min()) if distinct.size > 1 else 1.0
    calendar = None
    if first >= 1500 and last <= 2200:
        for period in ("year", "quarter", "month"):
            candidate = Calendar(period)
            if abs(step / candidate.step - 1) < 0.05:
                calendar, step = candidate, candidate.step
        if step > 1.05:
            calendar = Calendar("year")
    exact = (times - first) / step
    positions = np.rint(np.minimum(exact, 2.0**62)).astype(np.int64)
    grid = _grid(first, step, positions, calendar, f"{first:g} to {last:g}")
    off = np.abs(exact - positions) > (0.06 if calendar and step < 1 else 1e-6)
    if off.any():
        raise InputError(
            f"times must be evenly spaced, but {times[off.argmax()]:g} is not a whole number of "
            f"steps of {step:g} from {first:g}; give uneven intervals as Cases(counts, edges=...)"
        )
    return grid


def grid_of_steps(times: Floats, step: float) -> Grid:
    """The intervals between multiples of `step` that cover finite `times`."""
    index = np.floor(times / _checks.number("step", step, positive=True) + 1e-9)
    positions = np.minimum(index - index.min(), 2.0**62).astype(np.int64)
    return _grid(
        float(index.min()) * step, step, positions, None, f"{times.min():g} to {times.max():g}"
    )


def grid_of_index(index: Any) -> Grid:
    """The grid of a pandas index of dates, periods, intervals or numbers."""
    import pandas as pd

    if index.hasnans:
        raise InputError(f"the index must be complete, but row {index.isna().argmax()} has no time")
    if index.has_duplicates:
        raise InputError(f"the index must not repeat, but {index[index.duplicated()][0]} does")
    if isinstance(index, pd.PeriodIndex):
        periods = {"D": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
        if index.freqstr[0] in periods:
            days = index.to_timestamp().to_numpy().astype("M8[D]")
            return grid_of_dates(days, periods[index.freqstr[0]])
        index = index.to_timestamp()
    if pd.api.types.is_numeric_dtype(index):
        return grid_of_numbers(index.to_numpy(dtype=float))
    try:
        days = pd.to_datetime(index, format="ISO8601").tz_localize(None).to_numpy().astype("M8[D]")
    except (TypeError, ValueError):
        raise InputError(
            f"the index must hold dates, periods or numbers, but starts with {index[0]!r}; "
            "pass start= or edges= to ignore it"
        ) from None
    if np.unique(days).size < days.size:
        raise InputError("the index has several times in one day; resample it, or pass edges=")
    return grid_of_dates(days)


def _grid(
    start: float, step: float, positions: NDArray[np.int64], calendar: Calendar | None, span: str
) -> Grid:
    count = int(positions.max()) + 1
    if count > MOST_INTERVALS:
        raise TooManyIntervals(
            f"the times run from {span}, which is {count} intervals; the limit is "
            f"{MOST_INTERVALS}. Is one of them mistyped?"
        )
    return Grid(start + step * np.arange(count + 1.0), positions, calendar)
