"""Round numbers and dates for the axes of a page's figures."""

import datetime as dt
import math
from functools import lru_cache

from pyepi.outputs._words import MONTHS
from pyepi.report._marks import Axis, shortened
from pyepi.time._calendar import Calendar

Tick = tuple[float, str]


def ticks(axis: Axis, low: float, high: float, most: int, *, has_commas: bool) -> list[Tick]:
    """At `most` so many, between two limits."""
    low, high = sorted((low, high))
    if axis.names is not None:
        names = list(enumerate(shortened(name, 16) for name in axis.names))
        return list(names[:: math.ceil(len(names) / (most + 2))])
    if axis.dated is not None:
        return _dates(axis.dated, low, high, most)
    values = _numbers(low, high, most, is_whole=axis.is_whole)
    return [(value, axis.tick_label(value).replace(",", "," * has_commas)) for value in values]


def _numbers(low: float, high: float, most: int, *, is_whole: bool) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    for factor in (1, 2, 5, 10, 20):
        step = max(factor * power, is_whole)
        multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
        if len(multiples) <= most:
            break
    if len(multiples) < 2 and not is_whole:  # one tick gives no scale
        return _numbers(low, high, most + 1, is_whole=False)
    return [step * multiple for multiple in multiples]


@lru_cache(maxsize=16)  # the panels of a page share their dates
def _dates(calendar: Calendar, low: float, high: float, most: int) -> list[Tick]:
    first, last = calendar.dates([low, high]).tolist()
    for step in (1, 2, 7, 14) if calendar.unit == "days" else ():
        # Day 1 of the count was a Monday.
        days = range(first.toordinal() + 1 + -first.toordinal() % step, last.toordinal() + 1, step)
        if len(days) <= most:
            dates = map(dt.date.fromordinal, days)
            return [(calendar.time_of(d), f"{d.day} {MONTHS[d.month - 1][:3]}") for d in dates]
    start, end = 12 * first.year + first.month, 12 * last.year + last.month
    for step in (1, 2, 3, 6):
        if len(months := range(start + -start % step, end, step)) <= most:
            return [
                (calendar.time_of(dt.date(year, month + 1, 1)), _month(year, month, index))
                for index, (year, month) in enumerate(divmod(count, 12) for count in months)
            ]
    years = map(int, _numbers(first.year + 1, last.year + 0.5, most, is_whole=True))
    return [(calendar.time_of(dt.date(year, 1, 1)), str(year)) for year in years]


def _month(year: int, month: int, index: int) -> str:
    """The first, and each January, has its year."""
    return MONTHS[month][:3] + f" {year}" * (month == 0 or index == 0)
