"""The reporting intervals, continued backward to the origin and forward into a forecast."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._calendar import Calendar
from pyepi.data._cases import even_step
from pyepi.data._periods import MOST_INTERVALS

MOST_STEPS = 10_000
_SLACK = 1e-7


class Timeline:
    def __init__(self, edges: Floats, calendar: Calendar | None) -> None:
        if edges.size > MOST_INTERVALS + 1:
            raise InputError(f"there are {edges.size - 1} intervals; the limit is {MOST_INTERVALS}")
        self.edges, self.calendar = edges, calendar
        self.start, self.end = float(edges[0]), float(edges[-1])
        self.step = even_step(edges)
        # Before the first edge, cells are as long as this.
        self.width = self.step or float(np.median(np.diff(edges)))

    def time(self, name: str, given: Any) -> float:
        """A time that a user gave as a number or a date."""
        if not isinstance(given, str):
            return float(given)
        if self.calendar is None:
            raise InputError(f"{name} is the date {given}, but the counts have no dates")
        return self.calendar.time_of(given)

    def lattice(self, origin: float) -> Floats:
        """The edges from the last one at or before `origin`."""
        if origin == self.start:
            return self.edges
        before = math.ceil((self.start - origin) / self.width - _SLACK)
        if before > MOST_INTERVALS:
            raise InputError(
                f"origin is {before} intervals before the first count; the limit is "
                f"{MOST_INTERVALS}"
            )
        if before > 0:
            return np.concatenate(
                [self.start - self.width * np.arange(before, 0, -1.0), self.edges]
            )
        return self.edges[np.searchsorted(self.edges, origin + _SLACK * self.width, "right") - 1 :]

    def cuts(
        self, start: float, end: float = math.inf, extra: Sequence[float] | Floats = ()
    ) -> Floats:
        """The cells of infection time within [start, end], also split at each of `extra`."""
        cuts = self.lattice(start)
        if cuts[0] == start and end >= self.end and not len(extra):
            return cuts
        slack, end = _SLACK * self.width, min(end, self.end)
        points = np.append(np.asarray(extra, dtype=float), [start, end])
        points = points[(points >= start) & (points <= end)]
        after = np.clip(np.searchsorted(cuts, points), 1, max(cuts.size - 1, 1))
        nearest = np.minimum(
            np.abs(cuts[after - 1] - points), np.abs(cuts[after % cuts.size] - points)
        )
        cuts = np.union1d(cuts, points[nearest > slack])
        return cuts[(cuts >= start - slack) & (cuts <= end + slack)]

    def extended(self, steps: int) -> "Timeline":
        """With `steps` more intervals, each as long as the last."""
        ahead = np.arange(1.0, _checks.whole("steps", steps, 1, MOST_STEPS) + 1)
        future = self.end + (self.step or self.end - float(self.edges[-2])) * ahead
        return Timeline(np.concatenate([self.edges, future]), self.calendar)
