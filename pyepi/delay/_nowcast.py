"""Completes recent counts from the pattern of past reporting delays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, generator, plain_seed
from pyepi._record import Record
from pyepi.data._cases import Cases
from pyepi.data._triangle import Triangle
from pyepi.delay._chain_ladder import ChainLadder, absorb_corrections
from pyepi.distributions._base import Discrete
from pyepi.outputs._charts import CountsChart
from pyepi.outputs._diagnostic import Diagnostic, issue
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Simulated
from pyepi.outputs._result import Call, Picture, Result, Table
from pyepi.outputs._text import format_number, format_table
from pyepi.outputs._words import about, value_at, when

if TYPE_CHECKING:
    import pandas as pd

_DRAWS = 4000


@dataclass(frozen=True, eq=False, repr=False)
class Nowcast(Record, Result):
    """The eventual `totals`, the `delay` in whole intervals, and the `reported_share` so far.

    Give it as `reporting=` to fit `cases`, the counts reported so far. `dispersion` is the variance
    of a cell over its mean, 1 for the Poisson.
    """

    triangle: Triangle
    totals: Estimate
    delay: Discrete
    reported_share: Floats
    dispersion: float
    diagnostics: tuple[Diagnostic, ...]
    window: int | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        self._freeze()
        simulate = partial(_simulate, self.triangle, self.window)
        first = partial(simulate, _DRAWS, generator(self.seed))
        self.totals._drawn_from(Simulated(simulate, first))

    @property
    def cases(self) -> Cases:
        return self.triangle.cases

    def to_frame(self) -> "pd.DataFrame":
        """The totals, with the count and the share reported so far."""
        return self.totals.to_frame().assign(
            reported=self.cases.counts, reported_share=self.reported_share
        )

    def _brief(self) -> str:
        return f"a nowcast of {self.triangle!r}"

    def _chart(self) -> CountsChart:
        return CountsChart(
            self.cases._as_estimate(), None, self.totals, "reported so far", "nowcast"
        )

    def _heading(self) -> str:
        return "Nowcast"

    def _call(self) -> Call:
        options = {"level": self.totals.level, "window": self.window, "seed": self.seed}
        return Call(None, "nowcast", [self.triangle], options)

    def _source(self) -> Mapping[str, str] | None:
        return self.triangle.source

    def _warnings(self) -> tuple[Diagnostic, ...]:
        return self.diagnostics

    def _findings(self, forecast: int | None) -> Iterator[str]:
        totals, reported = self.totals, np.nan_to_num(self.cases.counts)
        to_come = max(totals.value.sum() - reported.sum(), 0)
        yield (
            f"{reported.sum():,.0f} cases have been reported, and about {about(to_come)} more "
            "have happened but are still to come."
        )
        yield (
            f"The {reported[-1]:,.0f} reported so far {when(totals, -1)} should become "
            f"{value_at(totals, -1)}."
        )
        periods = f"{totals.calendar.period}s" if totals.calendar else "intervals"
        yield (
            f"Reports take {about(self.delay.mean())} {periods} on average, and 95% arrive within "
            f"{self.delay.ppf(0.95):g}."
        )

    def _pictures(self, forecast: int | None) -> Iterator[Picture]:
        yield Picture("Cases once all are reported", "Points are the counts so far.", self._chart())
        yield Picture(
            "Reporting delay",
            "The share of cases reported after each number of intervals.",
            self.delay._chart(),
        )
        yield Picture(
            "Reports by delay", "Blank cells cannot be observed yet.", self.triangle._chart()
        )

    def _tables(self, forecast: int | None) -> Iterator[Table]:
        yield self.totals._replace(reported_share=self.reported_share)._table("totals")
        yield self.cases._as_estimate()._table("cases")
        pmf = self.delay.pmf
        yield Table(
            "delay", "Reporting delay", {"intervals": np.arange(pmf.size), "probability": pmf}
        )

    def _fields(self) -> dict[str, object]:
        return {"dispersion": self.dispersion, "unit": self.triangle.unit}

    def _assumptions(self) -> Iterator[str]:
        stretch = f"over the last {self.window} intervals" if self.window else "throughout"
        yield f"The pattern of reporting delays is the same {stretch}."
        yield "No report comes later than the longest delay in the data."

    def __repr__(self) -> str:
        totals = self.totals
        columns = self.cases.counts, self.reported_share, totals.value, totals.lower, totals.upper
        rows = [
            [label, *map(format_number, numbers)]
            for label, *numbers in zip(totals.labels, *columns, strict=True)
        ]
        shown = max(min(int(np.count_nonzero(self.reported_share < 0.999)), 20), 1)
        band = f"{100 * (totals.level or 0):g}%"
        table = format_table(
            ["time", "reported", "share", "nowcast", f"{band} lower", f"{band} upper"],
            rows[-shown:],
        )
        unit = f" (time in {totals.unit})" if totals.unit else ""
        head = (
            f"Nowcast of {self.triangle!r}{unit}\nMean delay {self.delay.mean():.3g} intervals; "
            f"dispersion {self.dispersion:.3g}"
        )
        if counted := (self.triangle.source or {}).get("count column"):
            head += f"; counts from column {counted!r}"
        return "\n\n".join([head, table, *(f"Warning, {d}" for d in self.diagnostics)])


def nowcast(
    triangle: Triangle | ArrayLike,
    *,
    level: float = 0.95,
    window: int | None = None,
    seed: Seed = 0,
) -> Nowcast:
    """Estimate the delay distribution and each interval's eventual total.

    The model gives each cell the product of its interval's total and its delay's probability.
    `window` learns the delays from the reports of only that many latest intervals, for when
    reporting has changed. Prediction intervals are simulated, with a fixed default `seed`.
    """
    if not isinstance(triangle, Triangle):
        triangle = Triangle(triangle)
    tail = (1 - _checks.probability("level", level)) / 2
    counts, notes = absorb_corrections(triangle.counts)
    if not np.nansum(counts) > 0:
        raise InputError("the triangle holds no cases, so there is nothing to nowcast")
    ladder = ChainLadder(counts, None if window is None else _checks.whole("window", window, 2))
    notes += ladder.diagnostics()
    seed = plain_seed(seed)
    value = ladder.reported.copy()
    unfinished = np.flatnonzero(~ladder.seen.all(axis=1))
    value[unfinished] += list(map(ladder.missing, unfinished.tolist()))
    missing = _draw_missing(ladder, _DRAWS, generator(seed))
    lower, upper = value.copy(), value.copy()
    ends = ladder.reported[unfinished] + np.quantile(
        missing, [tail, 1 - tail], axis=1, method="inverted_cdf"
    )
    lower[unfinished] = np.minimum(ends[0], value[unfinished])
    upper[unfinished] = np.maximum(ends[1], value[unfinished])
    totals = Estimate(
        triangle.edges[:-1],
        value,
        lower,
        upper,
        name="eventual cases",
        level=level,
        unit=triangle.unit,
        calendar=triangle.calendar,
        measure="flow",
    )
    issue(notes)
    share = _checks.floats("share", np.minimum(ladder.share, 1))
    return Nowcast(
        triangle,
        totals,
        _as_delay(ladder.delay, triangle),
        share,
        ladder.dispersion,
        tuple(notes),
        window,
        seed,
    )


def _draw_missing(ladder: ChainLadder, count: int, random: np.random.Generator) -> Floats:
    """A row for each unfinished interval. The draws in a column share their delays."""
    delays, rows = ladder.draw_delays(random, count), np.flatnonzero(~ladder.seen.all(axis=1))
    draws = [ladder.draw_missing(random, row, delays) for row in rows.tolist()]
    return np.array(draws).reshape(-1, count)


def _simulate(
    triangle: Triangle, window: int | None, count: int, random: np.random.Generator
) -> Floats:
    """Eventual totals, with a row for each draw."""
    ladder = ChainLadder(absorb_corrections(triangle.counts)[0], window)
    totals = np.tile(ladder.reported, (count, 1))
    totals[:, ~ladder.seen.all(axis=1)] += _draw_missing(ladder, count, random).T
    return totals


def _as_delay(pmf: Floats, triangle: Triangle) -> Discrete:
    """Its lags count intervals. Where one of those is a unit of time, it remembers which."""
    if triangle.unit is None or triangle._axis.step != 1:
        return Discrete(pmf)
    return Discrete(pmf, step=1)._in_unit(triangle.unit)
