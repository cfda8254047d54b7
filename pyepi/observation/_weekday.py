"""Seven factors that average one, for the days of the week."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.inference._scales import positive
from pyepi.inference._unknowns import Unknowns
from pyepi.time._align import is_daily
from pyepi.time._axis import TimeAxis
from pyepi.time._calendar import WEEKDAYS

WeekdayChoice: TypeAlias = bool | Literal["auto"]

UNTIED = tuple(range(7))
_LEAST_DAYS = 10  # to look for a schedule in


class Schedule(NamedTuple):
    """From the interval `first` on: whether the weekdays differ, and which are closed."""

    first: int
    uneven: bool
    closed: tuple[int, ...] = ()


class Week(NamedTuple):
    """How reports are spread over the week from the time `start` on.

    Each day takes the factor of the one that it `ties` to. The `closed` days report nothing, and
    their cases wait for the next open day.
    """

    start: float = -math.inf
    ties: tuple[int, ...] = UNTIED
    closed: tuple[int, ...] = ()


class Weekdays:
    """For each of `weeks` in turn, theta holds the logs of the first six factors over Sunday's,
    from `first` on. That of a day which is tied to another is held still."""

    def __init__(self, axis: TimeAxis, unknowns: Unknowns, weeks: Sequence[Week]) -> None:
        self.weeks, self.first = weeks, len(unknowns)
        self.ties = [tie for week in weeks for tie in week.ties]
        later = np.searchsorted([week.start for week in weeks[1:]], axis.edges[:-1], "right")
        self.days = weekday_of(axis) + 7 * later  # counted on through the schedules
        for number, week in enumerate(weeks):
            prefix = "weekday" if week is weeks[-1] else f"weekday[{number}]"
            for day, name in enumerate(WEEKDAYS[:6]):
                scale = positive(1, 1e12)
                if week.ties[day] != day:
                    scale = scale._replace(lower=0.0, upper=0.0)
                unknowns.add(f"{prefix}.{name}", None, scale)

    def factors(self, thetas: Floats) -> Floats:
        """Monday's to Sunday's for each schedule, on the last axis."""
        parts = []
        for number, week in enumerate(self.weeks):
            ratios, first = np.ones((*thetas.shape[:-1], 7)), self.first + 6 * number
            ratios[..., :6] = np.exp(thetas[..., first : first + 6])
            ratios = ratios[..., list(week.ties)]
            parts.append(ratios / ratios.mean(axis=-1, keepdims=True))
        return np.concatenate(parts, axis=-1)

    def latest(self, theta: Floats) -> dict[str, float]:
        """Those of the last schedule, with each closed day's added to the next open day's."""
        factors, closed = self.factors(theta)[-7:], self.weeks[-1].closed
        reported = np.bincount(_next_open(closed), factors, 7)
        return dict(zip(WEEKDAYS, reported.tolist(), strict=True))

    @property
    def is_closed(self) -> NDArray[np.bool_]:
        """For each interval."""
        closed = [7 * number + day for number, week in enumerate(self.weeks) for day in week.closed]
        return np.isin(self.days, closed) if closed else np.zeros(self.days.size, bool)


def weeks_of(schedules: Sequence[Schedule], cases: Cases) -> tuple[Week, ...]:
    """A day that is always counted with the next cannot be told from it, so they share a factor."""
    counts = np.atleast_2d(cases._whole)
    carried = np.broadcast_to(cases.accumulated is not None and cases.accumulated, counts.shape)
    ties = _core.weekday_ties(counts, carried, int(weekday_of(cases._axis)[0]), schedules)
    return tuple(
        Week(cases.edges.item(first) if first else -math.inf, tuple(tied), closed)
        for (first, _, closed), tied in zip(schedules, ties, strict=True)
    )


def may_have_weeks(axis: TimeAxis) -> bool:
    return len(axis) >= _LEAST_DAYS and is_daily(axis)


def _next_open(closed: Sequence[int]) -> list[int]:
    return [next((k % 7 for k in range(d, d + 7) if k % 7 not in closed), 6) for d in UNTIED]


def weekday_of(axis: TimeAxis) -> NDArray[np.int64]:
    """0 to 6 for each interval: Monday is 0, and undated days count from time 0."""
    if not is_daily(axis):
        raise InputError("weekday=True needs daily counts, with time in days")
    starts = axis.edges[:-1]
    if axis.calendar is None:
        return np.floor(starts + 1e-9).astype(np.int64) % 7
    first = axis.calendar.dates(starts[:1]).astype(np.int64) + 3  # 1970 began on a Thursday
    return (first + np.arange(starts.size)) % 7
