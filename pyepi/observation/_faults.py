"""What the counts showed of how they were reported."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi.data._cases import Cases
from pyepi.observation._weekday import Schedule

Outliers: TypeAlias = Literal["auto", "keep"]


class ReportingFaults(NamedTuple):
    """The tuples of numbers list intervals, counted on through one series after another.

    The zeros of `closed` days and of `backlogs` have their cases in the next count. `outliers` are
    more likely faults than not, and are left out of the fit. The zeros where reports `stopped` are
    doubted, but stand. A first count that holds closed days from before the series is `overfull`,
    and is left out too. `cost` is what the faults take off the log-likelihood, so that it stays
    that of all the counts. With the chance `doubt`, the latest counts that are `doubted` are the
    opposite of what `outliers` says.
    """

    schedules: tuple[Schedule, ...] = ()
    closed: tuple[int, ...] = ()
    backlogs: tuple[int, ...] = ()
    outliers: tuple[int, ...] = ()
    stopped: tuple[int, ...] = ()
    overfull: tuple[int, ...] = ()
    doubted: tuple[int, ...] = ()
    doubt: float = 0.0
    cost: float = 0.0

    @classmethod
    def of(cls, schedules: Sequence[Sequence[Any]], *rest: Any, **named: Any) -> "ReportingFaults":
        """From plain tuples, as the native fit and saved files give them."""
        return cls(tuple([Schedule(*schedule) for schedule in schedules]), *rest, **named)

    @property
    def has_faults(self) -> bool:
        return bool(self.backlogs or self.outliers or self.stopped)

    @property
    def left_out(self) -> list[int]:
        """The intervals that have no observation of their own."""
        return [*self.closed, *self.backlogs, *self.outliers, *self.overfull]

    @property
    def rival(self) -> "ReportingFaults":
        """The other reading of the latest counts."""
        outliers = tuple(sorted(set(self.outliers) ^ set(self.doubted)))
        return self._replace(outliers=outliers, doubted=(), doubt=0.0)

    def accumulated(self, cases: Cases) -> NDArray[np.bool_] | None:
        """The intervals whose cases are in the next count, in the shape of the counts."""
        if not (self.closed or self.backlogs):
            return cases.accumulated
        carried = np.zeros(cases.counts.shape, bool)
        if cases.accumulated is not None:
            carried |= cases.accumulated
        carried.flat[[*self.closed, *self.backlogs]] = True
        carried[..., -1] = False
        return carried

    def kept(self, counts: Floats) -> Floats:
        """`counts`, with NaN in place of those that are left out."""
        if left_out := self.left_out:
            counts = counts.copy()
            counts.flat[left_out] = np.nan
        return counts


NOTHING = ReportingFaults()
