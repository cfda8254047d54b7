"""A series as a reader is told it: by the week if it is daily, and as a sum or an average."""

from typing import Literal, NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.data._cases import Cases
from pyepi.observation._observer import Observation
from pyepi.outputs._estimate import Estimate
from pyepi.time._align import is_daily


class Periods(NamedTuple):
    """Counts add up over a period. Shares, and levels such as concentrations, are averaged."""

    cases: Cases
    kind: Literal["count", "share", "level"] = "count"

    @classmethod
    def of(cls, cases: Cases, observation: Observation) -> "Periods":
        if observation.counts_people:
            return cls(cases)
        return cls(cases, "level" if observation.family == "lognormal" else "share")

    @property
    def width(self) -> int:
        """The intervals in a period. A week evens out the weekly pattern of days."""
        cases = self.cases
        return 7 if cases.calendar is not None and is_daily(cases._axis) and len(cases) >= 14 else 1

    @property
    def usual_steps(self) -> int:
        """How far a report forecasts unless it is told: two weeks of days, four weeks, or else an
        eighth of the series, from 3 to 14 intervals."""
        calendar, count = self.cases.calendar, len(self.cases)
        if self.width == 7:
            return 14 if count >= 56 else 7
        return min(max(count // 8, 3), 4 if calendar and calendar.period != "day" else 14)

    def past(self, counts: Floats | None = None) -> Floats:
        """The value of each whole period, of which the last ends with the data. A sum that lacks a
        count is NaN. Other `counts` may stand for those that were reported."""
        counts = self.cases._per_interval if counts is None else counts
        if self.kind == "count":
            return self._sums(counts)
        wholes = np.ones(counts.shape) if self.cases.out_of is None else self.cases.out_of
        is_known = ~np.isnan(counts + wholes)
        above, below = (self._sums(np.where(is_known, part, 0)) for part in (counts, wholes))
        return above / np.where(below > 0, below, np.nan)

    def as_shares(self, counts: Estimate) -> Estimate:
        """Over the denominators of the data, if they have any."""
        out_of = self.cases.out_of
        return counts if out_of is None else _divided(counts, out_of)

    def ahead(self, forecast: Estimate, *, by_interval: bool = False) -> Estimate:
        """The forecast of each whole period, or of each interval if it is shorter than one."""
        width = self.width if self.width <= len(forecast) and not by_interval else 1
        firsts, (start, ends) = slice(0, len(forecast) - width + 1, width), forecast._period_ends
        if width > 1:
            forecast = forecast._summed(width, width, firsts)._ending(
                start, ends[width - 1 :: width]
            )
        if self.kind == "count":
            return forecast
        if (out_of := self.cases.out_of) is None:
            return _divided(forecast, np.array(float(width)))
        # A forecast repeats the last week's denominators.
        week = np.nan_to_num(out_of[..., -7 if is_daily(self.cases._axis) else -1 :])
        coming = week.take(range(width * len(forecast)), axis=-1, mode="wrap")
        return _divided(forecast, coming.reshape(*week.shape[:-1], -1, width).sum(axis=-1))

    def _sums(self, values: Floats) -> Floats:
        whole = values[..., values.shape[-1] % self.width :]
        return np.asarray(whole.reshape(*values.shape[:-1], -1, self.width).sum(axis=-1))


def _divided(counts: Estimate, wholes: Floats) -> Estimate:
    """To be shown: it cannot be drawn from."""
    wholes = np.where(wholes > 0, wholes, np.nan)
    parts = {name: getattr(counts, name) / wholes for name in ("value", "lower", "upper")}
    return counts._copied(**parts, _paths=None)
