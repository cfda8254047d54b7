"""Places dated or numbered observations on an even grid of periods."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.time._calendar import Calendar
from pyepi.time._dates import as_dates, later
from pyepi.time._spacing import (
    WORKING_DAY_SHIFT,
    Days,
    Spacing,
    check_period,
    days_into_month,
    infer_spacing,
)
from pyepi.time._stamp import Stamp

MOST_INTERVALS = 100_000
_MID_MONTH = (13, 14, 15)  # days into a month; such a date stands for the middle of its period


class TooManyIntervals(InputError):
    """A reader can add the line of the time that lies furthest out."""


class Grid(NamedTuple):
    """Even intervals, and the interval that each observation falls in."""

    edges: Floats
    positions: NDArray[np.int64]
    calendar: Calendar | None


def grid_of_dates(
    days: Days,
    period: str | Spacing | None = None,
    weeks: str | None = None,
    stamp: Stamp | None = None,
    *,
    totals: bool = False,
) -> Grid:
    """The grid of `period` (inferred if None) that covers `days`, an array of datetime64[D].

    Dates that recur at the period mark its `stamp`. By default that is its start; but the end of a
    month ends its period, as Saturdays do their weeks, and the dates of running `totals`.
    """
    distinct = np.unique(days)
    spacing = infer_spacing(distinct) if period is None else check_period(period)
    span = f"{distinct[0]} to {distinct[-1]}"
    if spacing.in_months:
        return _grid_of_months(days, distinct, spacing, stamp, span)
    first, gaps = distinct[0], np.diff(distinct).astype(np.int64)
    is_saturdays = gaps.size > 0 and spacing.size == 7 and np.is_busday(distinct, "Sat").all()
    ends = stamp == "end" or (stamp is None and (totals or is_saturdays))
    if ends and (not gaps.size or 2 * np.median(gaps) > spacing.size):
        first = later(first, 1 - spacing.size)
    positions = (days - first).astype(np.int64) // spacing.size
    return _grid(0.0, spacing.step, positions, Calendar(spacing.period, str(first), weeks), span)


def _grid_of_months(
    days: Days, distinct: Days, spacing: Spacing, stamp: Stamp | None, span: str
) -> Grid:
    months, size = days.astype("M8[M]").astype(np.int64), spacing.size
    first_month = int(months.min())
    start = _marked_start(distinct, size, stamp)
    if start is None:
        first_month -= first_month % math.gcd(size, 12)
        start = 1970 + first_month / 12
    calendar = Calendar(spacing.period)
    if (month := math.floor(12 * start + 1e-6) % 12) % round(12 * calendar.step):
        calendar = Calendar(spacing.period, first_month=month % round(12 * calendar.step) + 1)
    return _grid(start, spacing.step, (months - first_month) // size, calendar, span)


def _marked_start(distinct: Days, size: int, stamp: Stamp | None) -> float | None:
    """When the first period of `size` months begins, if the dates mark their periods' edges. None
    if they merely fall within the calendar's own periods."""
    months, (since, until) = distinct.astype("M8[M]").astype(np.int64), days_into_month(distinct)
    near_start, near_end = since.max() <= WORKING_DAY_SHIFT, until.max() <= WORKING_DAY_SHIFT
    is_recurring = not (np.diff(months) % size).any() and np.diff(months).all()
    if not is_recurring or not (near_start or near_end or np.ptp(since) == 0):
        return None
    if stamp is None and (size == 1 or distinct.size == 1 or since[0] in _MID_MONTH):
        return None
    ends = stamp == "end" or (stamp is None and near_end)
    if near_start or near_end:
        return 1970 + int(months[0] + near_end - ends * size) / 12
    return Calendar("month").time_of(later(distinct[0], int(ends))) - ends * size / 12


def times_of_dates(
    name: str, dates: object, calendar: Calendar | None = None
) -> tuple[Floats, Calendar]:
    """Each date as a time in `calendar`, by default that of the period at which they recur."""
    days = as_dates(name, dates)
    if calendar is None:
        spacing = infer_spacing(stamps := np.array(days, dtype="M8[D]"))
        calendar = grid_of_dates(
            stamps, spacing, None, None if spacing.in_months else "start"
        ).calendar
    assert calendar is not None
    return np.array([calendar.time_of(day) for day in days]), calendar


def grid_of_numbers(times: Floats, stamp: Stamp | None = None) -> Grid:
    """The even grid whose intervals finite `times` start or end. Plausible years count as years."""
    distinct = np.unique(times)
    first, last = float(distinct[0]), float(distinct[-1])
    step = float(np.diff(distinct).min()) if distinct.size > 1 else 1.0
    if distinct.size > 1 and last - first < 2**53 and not (distinct % 1).any():
        step = float(np.gcd.reduce(np.diff(distinct).astype(np.int64)))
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
    start = first - step if stamp == "end" else first
    grid = _grid(start, step, positions, calendar, f"{first:g} to {last:g}")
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
