"""Numbers and times as they stand in a sentence."""

import datetime as dt
import math

import numpy as np

from pyepi.outputs._estimate import Estimate
from pyepi.time._calendar import Calendar, label_times

MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip


def to_figures(value: float, figures: int) -> float:
    return float(f"{value:.{figures}g}")


def about(value: float) -> str:
    """Three significant figures, which is as many as an estimate deserves."""
    rounded = to_figures(value, 3)
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e12 else f"{rounded:g}"


def roughly(value: float) -> str:
    """Three figures from a hundred up, two below, and no more than one decimal."""
    return about(value if value >= 100 else round(to_figures(value, 2), 1))


def ranged(value: float, lower: float, upper: float, unit: str = "", level: float = 0.95) -> str:
    if lower == upper:
        return about(value) + unit
    span = f"{about(lower)} to {about(upper)}"
    if not math.isfinite(upper):
        span = f"at least {about(lower)}, with no upper limit"
    return f"{about(value)}{unit} ({100 * level:g}% interval {span})"


def value_at(estimate: Estimate, index: int, unit: str = "") -> str:
    """With its interval; of several series, their sum alone. Shares and times bring a unit."""
    factor = 1
    if estimate.measure == "share":
        factor, unit = 100, "%"
    elif estimate.measure == "time" and estimate.unit:
        unit = f" {estimate.unit}"
    value, lower, upper = (
        factor * np.atleast_2d(part)[:, index]
        for part in (estimate.value, estimate.lower, estimate.upper)
    )
    if estimate.measure in ("flow", "people"):
        value, lower, upper = (part.round(2) for part in (value, lower, upper))
    if value.size > 1 or estimate.level is None:
        return about(value.sum()) + unit
    return ranged(value[0], lower[0], upper[0], unit, estimate.level)


def when(estimate: Estimate, index: int) -> str:
    calendar = estimate.calendar
    (label,) = label_times(estimate.time[[index]], calendar)
    if calendar is None:
        return f"in the interval from {label}"
    length = estimate._length or "interval"
    if length == "day":
        return f"on {label}"
    is_named = calendar.first_month == 1 and (calendar.period != "week" or calendar.weeks)
    return (
        f"in {label}" if length == calendar.period and is_named else f"in the {length} from {label}"
    )


def percent(chance: float) -> str:
    return "over 99%" if chance > 0.99 else f"{chance:.0%}"


def day_before(calendar: Calendar, time: float) -> str:
    """The last day of what ends at some time."""
    return day_at(calendar, time, -1)


def day_at(calendar: Calendar, time: float, later: int = 0) -> str:
    """As in "11 January 2025", for the day that holds a time or one so many days `later`."""
    day = calendar.dates([time])[0].item() + dt.timedelta(days=later)
    return f"{day.day} {MONTHS[day.month - 1]} {day.year}"


def looks_like_a_year(time: float) -> bool:
    return time % 1 == 0 and 1900 <= time < 2100


def during(calendar: Calendar | None, start: float, end: float) -> str:
    """A stretch of time for a reader, such as "in the week to 11 January 2025"."""
    if calendar is None:
        is_year = looks_like_a_year(start) and end - start == 1
        return f"in {start:.10g}" if is_year else f"in the interval from {start:.10g}"
    length, last_day = calendar._length(end - start), day_before(calendar, end)
    if length == "day":
        return f"on {last_day}"
    if length == calendar.period == "month":
        return f"in {last_day.partition(' ')[2]}"
    if length == calendar.period != "week" and calendar.first_month == 1:
        return f"in {calendar.labels([start])[0]}"
    return f"in the {length} to {last_day}"


def period_of(estimate: Estimate, index: int) -> str:
    """One of its intervals for a reader. `when` has the label that a table gives it."""
    return during(estimate.calendar, estimate.time[index], estimate._period_ends[1][index])


def bare(phrase: str) -> str:
    """Without the "in" or "on" that begins it."""
    return phrase.partition(" ")[2]


def moment(time: float, calendar: Calendar | None) -> str:
    """The day that holds a time, or else the time itself."""
    if calendar is None or not abs(time) < 1e6:
        return f"{round(time, 2):g}"
    return str(calendar.dates(np.array([time]))[0])


def moments(time: float, lower: float, upper: float, calendar: Calendar | None) -> str:
    """A time with its 95% interval."""
    at, first, last = (moment(instant, calendar) for instant in (time, lower, upper))
    return at if lower == upper else f"{at} (95% interval {first} to {last})"
