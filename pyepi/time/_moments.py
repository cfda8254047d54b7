"""The stretch of time that each date names: a day, a week, a month, a year, or an instant."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._errors import DataWarning, warn
from pyepi.time._dates import later
from pyepi.time._parse import Times

SECONDS_IN_DAY = 86400
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
# Whole numbers in this range may be calendar years; outside it they are more likely counts of days.
FIRST_YEAR, LAST_YEAR = 1800, 2100
# Midnights this many times as common as any other time of day are dates that had no time.
_HEAPED = 2
_SUMMER_TIME = 1 / 24 + 1e-9
# This many different dates fall on firsts of months by chance less than once in 10**8.
_MANY_MONTHS = 6


class Moments(NamedTuple):
    """Where each value's period starts and ends; an instant or a plain number has no length.

    If `dated`, they count days since 1970 on the local clock, which is `offset` days ahead of UTC.
    The offset is NaN where no zone was given.
    """

    start: Floats
    end: Floats
    offset: Floats
    dated: bool

    @classmethod
    def of_numbers(cls, values: Floats) -> "Moments":
        return cls(values, values, np.broadcast_to(np.nan, values.shape), False)

    def take(self, index: Any) -> "Moments":
        return Moments(self.start[index], self.end[index], self.offset[index], self.dated)

    def broadcast(self, size: int) -> "Moments":
        start, end, offset = (np.broadcast_to(part, size) for part in self[:3])
        return Moments(start, end, offset, self.dated)

    @property
    def is_plain(self) -> bool:
        """Whether these are mere numbers, which name no period."""
        return not self.dated and self.end is self.start

    @property
    def known(self) -> NDArray[np.bool_]:
        return np.isfinite(self.start)

    @property
    def may_be_years(self) -> bool:
        values = self.start[self.known]
        return not self.dated and bool(
            ((values >= FIRST_YEAR) & (values <= LAST_YEAR) & (values % 1 == 0)).all()
        )

    def as_whole_years(self) -> "Moments":
        """Still as numbers: 1984 runs to 1985."""
        return self._replace(end=self.start + 1)

    def as_dated_years(self) -> "Moments":
        years = (np.where(self.known, self.start, 1970) - 1970).astype(int).astype("M8[Y]")
        start, end = (
            np.where(self.known, in_days(year), self.start) for year in (years, later(years))
        )
        return Moments(start, end, self.offset, True)

    def with_midnights_as_days(self) -> "Moments":
        """A timestamp cannot be a bare date, so programs give those the time 00:00.

        In a column with other times of day, midnight is an instant like them, unless it is far too
        common and the column has no other way to show a bare date.
        """
        instants = self.known & (self.start == self.end)
        midnight = instants & (self.start == np.floor(self.start))
        if not self.dated or not midnight.any():
            return self
        if (others := self.start[instants & ~midnight]).size:
            seconds = np.round(others % 1 * SECONDS_IN_DAY).astype(int)
            commonest = np.bincount(seconds).max()
            if (self.end == self.start + 1).any() or midnight.sum() <= _HEAPED * commonest:
                return self
        return self._replace(end=self.end + midnight)


def in_days(stamps: NDArray[np.datetime64]) -> Floats:
    """Since 1970, to the second. NaT becomes NaN."""
    return np.asarray((stamps.astype("M8[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "D"))


def moments_of(times: Times) -> Moments:
    """Of dates, or of named periods."""
    if times.values.dtype.kind != "M":
        return Moments.of_numbers(times.values).as_dated_years()
    start = in_days(times.values)
    if times.period in MONTHS_IN:
        end = in_days(later(times.values.astype("M8[M]"), MONTHS_IN[times.period]))
    elif times.period == "week":
        end = start + 7
    else:
        end = start + (1 if times.timed is None else ~times.timed)
    offset = np.full(start.shape, np.nan)
    if times.offsets is not None:
        offset = times.offsets / np.timedelta64(1, "D")
    return Moments(start, end, offset, True)


def on_one_clock(columns: Mapping[str, Moments]) -> dict[str, Moments]:
    """Columns of one length, in UTC if their offsets differ, and otherwise as they are.

    A value without a zone has that of the first in its record that has one.
    """
    if all(np.isnan(column.offset).all() for column in columns.values()):
        return dict(columns)
    offsets = np.array([column.offset for column in columns.values()])
    zoned = ~np.isnan(offsets)
    timed = np.array([column.known & (column.start == column.end) for column in columns.values()])
    if (unzoned := (timed & ~zoned).any(axis=1)).any():
        warn(
            f"Some times have a time zone, but {list(columns)[unzoned.argmax()]} has times "
            "without one. They were taken to be in the zone of the others; if they are not, give "
            "them their own.",
            DataWarning,
        )
    # Whole days stay whole when the clocks change.
    if np.ptp(offsets[zoned]) <= (0 if timed.any() else _SUMMER_TIME):
        return dict(columns)
    of_record = offsets[zoned.argmax(axis=0), np.arange(offsets.shape[1])]
    of_record[np.isnan(of_record)] = np.quantile(offsets[zoned], 0.5, method="lower")
    offsets = np.where(zoned, offsets, of_record)
    return {
        name: Moments(
            _less(column.start, offset), _less(column.end, offset), 0 * offset, column.dated
        )
        for (name, column), offset in zip(columns.items(), offsets, strict=True)
    }


def _less(days: Floats, offset: Floats) -> Floats:
    """Rounded to the second, so that one instant is one number from whichever zone it comes."""
    return np.round((days - offset) * SECONDS_IN_DAY) / SECONDS_IN_DAY


def window(earliest: Moments, latest: Moments) -> tuple[Floats, Floats]:
    """From the start of one to the end of the other.

    From 5 March to 4 March would have no length, and pass for an instant. It is given its reversed
    starts instead, so that it is seen to be impossible.
    """
    just_before = (latest.end == earliest.start) & (latest.start < latest.end)
    return earliest.start, np.where(just_before, latest.start, latest.end)


def are_firsts_of(unit: str, column: Moments) -> NDArray[np.bool_]:
    """Which known values are whole days that begin a month ("M") or a year ("Y")."""
    start, end = column.start[column.known], column.end[column.known]
    days = start.astype(int).astype("M8[D]")
    return np.asarray((end == start + 1) & (days == days.astype(f"M8[{unit}]")))


def warn_of_months_as_days(name: str, column: Moments) -> None:
    """Spreadsheets and date parsers turn 2020-03 into the first of March."""
    if not column.dated or not are_firsts_of("M", column).all():
        return
    if np.unique(column.start[column.known]).size >= _MANY_MONTHS:
        period, example = "month", "2020-03"
        if are_firsts_of("Y", column).all():
            period, example = "year", "2020"
        warn(
            f"Every date of {name} is the first of a {period}, and was read as that one day. If "
            f"only the {period} is known, give it as such, like {example}.",
            DataWarning,
        )
