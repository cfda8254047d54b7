"""The table that countries report."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Table
from pyepi.staged._census import Census
from pyepi.time._align import may_be_years

_RECENT_YEARS = 10


class Column(NamedTuple):
    """`key` heads it in files, and `title` for a reader. `parts` are its values and limits."""

    key: str
    title: str
    parts: Floats
    measure: str | None

    def cells(self, gap: str) -> list[str]:
        factor, digits = {"share": (100, 1), "time": (1, 1)}.get(str(self.measure), (1, 0))
        cells = []
        for parts in factor * self.parts.T:
            value, lower, upper = (f"{part:.{digits}f}" for part in parts)
            limits = "" if lower == upper else f"{gap}({lower}-{upper})"
            cells.append("not known" if np.isnan(parts[0]) else value + limits)
        return cells


class YearlyTable:
    """Intervals shorter than a year are put together: their infections are added up, and the rest
    is as in the last of them."""

    def __init__(self, census: Census, infections: Estimate, level: float) -> None:
        self._census, self._level, cases = census, level, census.first.cases
        kept = slice(-min(len(cases), census.times.size), None)
        self.time, self.labels = census.times[kept], infections.labels[kept]
        self._last = np.arange(-self.time.size, 0)  # each row's last interval, from the end
        flow = _parts(infections)[..., kept]
        per_year = round(1 / cases._axis.width)
        if per_year > 1 and may_be_years(cases.unit):
            years = np.floor(self.time + 1e-6)
            self.time, firsts, sizes = np.unique(years, return_index=True, return_counts=True)
            self._last = self._last[firsts + sizes - 1]
            periods = np.zeros((census.times.size, self.time.size))
            periods[kept] = years[:, None] == self.time
            flow = _parts(census.infections_in(periods, level))
            self.labels = [
                f"{year:.0f}" + " (part)" * (size < per_year)
                for year, size in zip(self.time, sizes.tolist(), strict=True)
            ]
        self.main = [
            Column("infections", "infections", flow[:, 0], "flow"),
            *self._columns("living", "living with HIV"),
            *self._columns("living_diagnosed", "diagnosed"),
            *self._columns("undiagnosed", "undiagnosed"),
            *self._columns("share_diagnosed", "% diagnosed"),
        ]
        self.stages = list(self._columns("undiagnosed_by_stage", key="undiagnosed"))
        if census.has_abroad:
            self.stages += self._columns("undiagnosed_abroad", "infected abroad")
        self.waits = [
            *self._columns("time_to_diagnosis", "mean"),
            *self._columns("time_to_diagnosis_quartiles", key="time_to_diagnosis"),
        ]

    def _columns(self, name: str, title: str = "", key: str = "") -> Iterator[Column]:
        estimate = self._census.get(name, self._level)
        parts = _parts(estimate)[..., self._last]
        for row, own in enumerate(estimate.names or [""]):
            slug = re.sub(r"\W+", "_", own.replace("<", "under ").replace("+", " up")).lower()
            heading = f"{key}_{slug}" if own else name
            yield Column(heading, own or title, parts[:, row], estimate.measure)

    def in_numbers(self) -> Table:
        columns: dict[str, object] = {"time": self.time, "label": self.labels}
        for key, _, parts, _ in (*self.main, *self.stages, *self.waits):
            columns |= dict(zip((key, f"{key}_lower", f"{key}_upper"), parts, strict=True))
        return Table("national", "National estimates", columns, on_page=False)

    def latest(self) -> Table:
        """The last row, turned on its side."""
        shown = [*self.main, self.waits[0]]
        rows = [[own.key.replace("_", " "), *own.parts[:, -1].tolist()] for own in shown]
        title = f"Estimates for {self.labels[-1]}{self._band}"
        return Table.of_rows("latest", title, ("name", "value", "lower", "upper"), rows)

    def in_words(self, *, recent: bool, gap: str = " ") -> Iterator[Table]:
        """With each interval after its estimate and a `gap`."""
        rows, unit = slice(-_RECENT_YEARS if recent else 0, None), self._census.first.unit
        main = "Recent national estimates" if recent else "National estimates"
        if any(own.code == "no_deaths" for own in self._census.doubts):
            main += " (some deaths are not given, and count as living)"
        wait = f"Time to diagnosis{f' in {unit}' if unit else ''}, were the year's rates to last"
        titles = main, "The undiagnosed by CD4 stage, by year", wait
        for title, columns in zip(titles, (self.main, self.stages, self.waits), strict=True):
            cells = {"year": self.labels[rows]} | {
                own.title: own.cells(gap)[rows] for own in columns
            }
            yield Table("", title + self._band, cells, in_files=False)

    def tables(self) -> Iterator[Table]:
        yield self.latest()
        if self.time.size > _RECENT_YEARS:
            yield next(self.in_words(recent=True, gap="\n"))
        yield from self.in_words(recent=False, gap="\n")
        yield self.in_numbers()

    @property
    def _band(self) -> str:
        return f", with {100 * self._level:g}% intervals"


def _parts(estimate: Estimate) -> Floats:
    return np.array(
        [np.atleast_2d(own) for own in (estimate.value, estimate.lower, estimate.upper)]
    )
