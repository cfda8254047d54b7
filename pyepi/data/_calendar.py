"""The link between numeric time and the dates that a user knows."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks
from pyepi._errors import InputError
from pyepi._record import Record

STEPS = {"day": 1.0, "week": 7.0, "month": 1 / 12, "quarter": 0.25, "year": 1.0}
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Calendar(Record):
    """How times are labelled.

    With a `period` of "day" or "week", time counts days from `epoch`, an ISO date. With "month",
    "quarter" or "year" it counts calendar years, and every month is a twelfth: July 1984 is 1984.5.
    `weeks` is "iso" or "mmwr" to label weeks by number in place of their first day.
    """

    period: str
    epoch: str | None = None
    weeks: str | None = None

    def __post_init__(self) -> None:
        _checks.choice("period", self.period, STEPS)
        if self.weeks is not None:
            _checks.choice("weeks", self.weeks, ("iso", "mmwr"))
        if self.unit == "days":
            self._set(epoch=as_date("epoch", self.epoch).isoformat())

    @property
    def unit(self) -> str:
        return "days" if self.period in ("day", "week") else "years"

    @property
    def step(self) -> float:
        """The length of one period in `unit`."""
        return STEPS[self.period]

    def time_of(self, date: Any) -> float:
        """The time at the start of `date`."""
        day = as_date("date", date)
        if self.unit == "days":
            return float((day - as_date("epoch", self.epoch)).days)
        month = np.datetime64(day, "M")
        length = int(((month + 1).astype("M8[D]") - month.astype("M8[D]")).astype(int))
        return day.year + (day.month - 1 + (day.day - 1) / length) / 12

    def dates(self, times: ArrayLike) -> NDArray[np.datetime64]:
        """The day on which each time falls."""
        values = np.asarray(times, dtype=float)
        if self.unit == "days":
            return np.asarray(
                np.datetime64(self.epoch, "D") + np.floor(values + _SLACK).astype(int)
            )
        months = (values - 1970) * 12 + _SLACK
        month = np.floor(months).astype(int).astype("M8[M]")
        first = month.astype("M8[D]")
        length = ((month + 1).astype("M8[D]") - first).astype(int)
        return np.asarray(first + (months % 1 * length).astype(int))

    def labels(self, times: ArrayLike) -> list[str]:
        """The name of the period that starts at each time: 2020-03-02, 2020-W10, 1984-Q3, ..."""
        values = np.asarray(times, dtype=float)
        if self.period == "year":
            return [f"{time:.10g}" for time in values]
        if self.period == "quarter":
            quarters = (math.floor(4 * time + _SLACK) for time in values)
            return [f"{quarter // 4}-Q{quarter % 4 + 1}" for quarter in quarters]
        days = self.dates(values)
        if self.weeks is not None:
            return [self._week_label(day) for day in days.tolist()]
        return [str(day) for day in (days.astype("M8[M]") if self.period == "month" else days)]

    def _week_label(self, day: dt.date) -> str:
        from epiweeks import Week

        week = Week.fromdate(day, system="iso" if self.weeks == "iso" else "cdc")
        return f"{week.year}-W{week.week:02d}"


def as_date(name: str, value: Any) -> dt.date:
    """A date from a date, a datetime, a NumPy or pandas timestamp, or ISO text."""
    if isinstance(value, dt.datetime):
        value = value.date()
    try:
        day = np.datetime64(value).astype("M8[D]").item()
    except (TypeError, ValueError):
        day = None
    if not isinstance(day, dt.date):
        raise InputError(f"{name} must be a date such as '2020-03-01', but is {value!r}")
    return day


def label_times(times: ArrayLike, calendar: Calendar | None) -> list[str]:
    """The user's own labels for `times`, or the numbers themselves without a calendar."""
    if calendar is not None:
        return calendar.labels(times)
    return [f"{time:.10g}" for time in np.asarray(times, dtype=float)]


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


def as_times(name: str, values: Any, *, end: bool) -> tuple[NDArray[np.float64], bool]:
    """Numbers as they are, or dates as days since 1970; and whether they were dates.

    If no date has a time of day, each stands for its start, or with `end` for its end.
    """
    stamps = as_stamps(name, values)
    if stamps is None:
        return _checks.floats(name, values), False
    days = (stamps.astype("M8[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    return _checks.floats(name, days + (end and not np.any(days % 1 > 0))), True
