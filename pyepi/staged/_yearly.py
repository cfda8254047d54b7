"""The table that countries report."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.outputs._estimate import Estimate
from pyepi.staged._census import Census


class Column(NamedTuple):
    """`key` heads it in files, and `title` for a reader. `parts` are its values and limits."""

    key: str
    title: str
    parts: Floats
    measure: str | None


class YearlyTable:
    """Intervals shorter than a year are put together: their infections are added up, and the rest
    is as in the last of them."""

    def __init__(self, census: Census, infections: Estimate, level: float) -> None:
        if infections.names:  # by age
            infections = census.get("infections", level)
        self.census, self._level, cases = census, level, census.first.cases
        kept = slice(-min(len(cases), census.times.size), None)
        self.time, self.labels = census.times[kept], infections.labels[kept]
        self._last = np.arange(-self.time.size, 0)  # each row's last interval, from the end
        flow = _parts(infections)[..., kept]
        if (per_year := census.intervals_in_a_year) > 1:
            years = np.floor(self.time + 1e-6)
            self.time, firsts, sizes = np.unique(years, return_index=True, return_counts=True)
            self._last = self._last[firsts + sizes - 1]
            flow = _parts(census.get("yearly_infections", level))
            self.labels = [
                f"{year:.0f}" + " (part)" * (size < per_year)
                for year, size in zip(self.time, sizes.tolist(), strict=True)
            ]
        self.main = [
            Column("infections", "infections", flow[:, 0], "flow"),
            *self._of_output("living", "living with HIV"),
            *self._of_output("living_diagnosed", "diagnosed"),
            *self._of_output("undiagnosed", "undiagnosed"),
            *self._of_output("share_diagnosed", "% diagnosed"),
        ]
        self.stages = list(self._of_output("undiagnosed_by_stage", key="undiagnosed"))
        if census.has_abroad:
            self.stages += self._of_output("undiagnosed_abroad", "infected abroad")
        self.waits = [
            *self._of_output("time_to_diagnosis", "mean"),
            *self._of_output("time_to_diagnosis_quartiles", key="time_to_diagnosis"),
        ]

    def _of_output(self, name: str, title: str = "", key: str = "") -> Iterator[Column]:
        estimate = self.census.get(name, self._level)
        parts = _parts(estimate)[..., self._last]
        for row, label in enumerate(estimate.names or [""]):
            slug = re.sub(r"\W+", "_", label.replace("<", "under ").replace("+", " up")).lower()
            heading = f"{key}_{slug}" if label else name
            yield Column(heading, label or title, parts[:, row], estimate.measure)

    def columns(self) -> dict[str, object]:
        columns: dict[str, object] = {"time": self.time, "label": self.labels}
        for key, _, parts, _ in (*self.main, *self.stages, *self.waits):
            columns |= dict(zip((key, f"{key}_lower", f"{key}_upper"), parts, strict=True))
        return columns


def _parts(estimate: Estimate) -> Floats:
    return np.array(
        [np.atleast_2d(part) for part in (estimate.value, estimate.lower, estimate.upper)]
    )
