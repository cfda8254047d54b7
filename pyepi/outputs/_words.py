"""Numbers and times as they stand in a sentence."""

import math

import numpy as np

from pyepi.outputs._estimate import Estimate
from pyepi.time._calendar import Calendar, label_times


def about(value: float) -> str:
    """Three significant figures, which is as many as an estimate deserves."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e12 else f"{rounded:g}"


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


def moment(time: float, calendar: Calendar | None) -> str:
    """The day that holds a time, or else the time itself."""
    if calendar is None or not abs(time) < 1e6:
        return f"{round(time, 2):g}"
    return str(calendar.dates(np.array([time]))[0])


def moments(time: float, lower: float, upper: float, calendar: Calendar | None) -> str:
    """A time with its 95% interval."""
    at, first, last = (moment(instant, calendar) for instant in (time, lower, upper))
    return at if lower == upper else f"{at} (95% interval {first} to {last})"
