"""The link between numeric time and the dates that a user knows."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks
from pyepi._record import Record
from pyepi.time._dates import DateLike, as_date, later

Period: TypeAlias = Literal["day", "week", "month", "quarter", "year"]
STEPS = {"day": 1.0, "week": 7.0, "month": 1 / 12, "quarter": 0.25, "year": 1.0}
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Calendar(Record):
    """Which dates numeric times stand for.

    Parameters
    ----------
    period : {"day", "week", "month", "quarter", "year"}
        With the first two, time counts days from `epoch`. With the rest it counts calendar years,
        and every month is a twelfth: July 1984 is 1984.5.
    epoch : str, optional
        The ISO date of time 0, for days and weeks.
    weeks : {"iso", "mmwr"}, optional
        Labels weeks by their numbers, in place of their first days.
    first_month : int, optional
        The month in which years and quarters start. Unless it is January, they are labelled by that
        month.

    Raises
    ------
    InputError
        If one of them is not among its choices.
    """

    period: str
    epoch: str | None = None
    weeks: str | None = None
    first_month: int = 1

    def __post_init__(self) -> None:
        _checks.choice("period", self.period, STEPS)
        self._set(first_month=_checks.whole("first_month", self.first_month, 1, 12))
        if self.weeks is not None:
            _checks.choice("weeks", self.weeks, ("iso", "mmwr"))
        if self.unit == "days":
            self._set(epoch=as_date("epoch", self.epoch).isoformat())

    @property
    def unit(self) -> str:
        """The unit of time: "days" or "years"."""
        return "days" if self.period in ("day", "week") else "years"

    @property
    def step(self) -> float:
        """The length of one period in `unit`."""
        return STEPS[self.period]

    def time_of(self, date: DateLike) -> float:
        """The time at the start of a date.

        Parameters
        ----------
        date : str or date
            ISO text, or a Python, NumPy or pandas date.

        Returns
        -------
        float
            In `unit`.

        Raises
        ------
        InputError
            If it is not a date.
        """
        day = as_date("date", date)
        if self.unit == "days":
            return float((day - as_date("epoch", self.epoch)).days)
        month = np.datetime64(day, "M")
        length = int((later(month).astype("M8[D]") - month.astype("M8[D]")).astype(int))
        return day.year + (day.month - 1 + (day.day - 1) / length) / 12

    def dates(self, times: ArrayLike) -> NDArray[np.datetime64]:
        """The day on which each time falls.

        Parameters
        ----------
        times : array_like
            In `unit`.

        Returns
        -------
        numpy.ndarray
            Of datetime64.
        """
        values = np.asarray(times, dtype=float)
        if self.unit == "days":
            return np.asarray(
                later(np.datetime64(self.epoch, "D"), np.floor(values + _SLACK).astype(int))
            )
        months = (values - 1970) * 12 + _SLACK
        month = np.floor(months).astype(int).astype("M8[M]")
        first = month.astype("M8[D]")
        length = (later(month).astype("M8[D]") - first).astype(int)
        return np.asarray(later(first, (months % 1 * length).astype(int)))

    def labels(self, times: ArrayLike) -> list[str]:
        """The name of the period that starts at each time.

        Parameters
        ----------
        times : array_like
            In `unit`.

        Returns
        -------
        list of str
            Such as "2020-03-02", "2020-W10" or "1984-Q3".
        """
        values = np.asarray(times, dtype=float)
        if self.first_month > 1 and self.unit == "years":
            return [str(month) for month in self.dates(values).astype("M8[M]")]
        if self.period == "year":
            return [f"{time:.10g}" for time in values]
        if self.period == "quarter":
            quarters = (math.floor(4 * time + _SLACK) for time in values)
            return [f"{quarter // 4}-Q{quarter % 4 + 1}" for quarter in quarters]
        days = self.dates(values)
        if self.weeks is not None:
            return [self._week_label(day) for day in days.tolist()]
        if self.period == "month":
            days = days.astype("M8[M]")
        return cast(list[str], np.datetime_as_string(days).tolist())

    def _length(self, step: float) -> str:
        """How long an interval of `step` is, in words: "week", "14 days" or "6 months"."""
        names = ("week", "day") if self.unit == "days" else ("year", "quarter", "month")
        for name in names:
            if math.isclose(step, STEPS[name], rel_tol=_SLACK):
                return name
        if self.unit == "days" or math.isclose(step, round(step), rel_tol=_SLACK):
            return f"{step:g} {self.unit}"
        return f"{12 * step:g} months"

    def _days_covered(self, start: float, end: float) -> str:
        """The first and the last day between two times."""
        first, after = self.dates([start, end])
        return f"{first} to {max(first, later(after, -1))}"

    def _week_label(self, day: dt.date) -> str:
        from epiweeks import Week

        week = Week.fromdate(day, system="iso" if self.weeks == "iso" else "cdc")
        return f"{week.year}-W{week.week:02d}"


DAYS_SINCE_1970 = Calendar("day", "1970-01-01")


def label_times(times: ArrayLike, calendar: Calendar | None) -> list[str]:
    """The user's own labels for `times`, or the numbers themselves without a calendar."""
    if calendar is not None:
        return calendar.labels(times)
    return [f"{time:.10g}" for time in np.asarray(times, dtype=float)]
