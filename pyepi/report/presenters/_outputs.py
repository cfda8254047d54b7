"""An estimate as a table, in a terminal or a notebook."""

import math
import textwrap
from collections.abc import Callable

import numpy as np

from pyepi.outputs._charts import SeriesChart
from pyepi.outputs._estimate import STEADY, Estimate
from pyepi.outputs._text import capitalised, format_number, format_table
from pyepi.outputs._words import about
from pyepi.report.presenters._base import Presenter, Summary, presents
from pyepi.report.presenters._direction import direction, doubling_time
from pyepi.time._calendar import label_times

_SHOWN_ROWS = 30


@presents(Estimate)
class EstimatePresenter(Presenter):
    result: Estimate

    def text(self) -> str:
        return _printed(self.result)

    def summary(self) -> Summary:
        return Summary([], [self.result._table(self.result.name)], self.result.diagnostics)

    def chart(self, label: str | None = None, **style: object) -> SeriesChart:
        return SeriesChart(self.result, label, style)


def _printed(estimate: Estimate) -> str:
    columns = estimate._columns(limits=estimate.level is not None)
    first, note = _first_row(estimate)
    shown = np.flatnonzero(np.arange(estimate.value.size) % max(len(estimate), 1) >= first)
    is_cut = shown.size > _SHOWN_ROWS
    if is_cut:
        shown = np.append(shown[:10], shown[-10:])
    columns.pop("label", None)
    cells = {"time": label_times(columns.pop("time")[shown], estimate.calendar)}
    formats: dict[str, Callable[[float], str]] = {
        "series": str,
        "reported_share": "{:.2f}".format,
        "reliable": lambda is_reliable: "yes" if is_reliable else "no",
    }
    for name, values in columns.items():
        cells[name] = list(map(formats.get(name) or _rounding(estimate), values[shown]))
    if estimate.measure == "growth":
        cells["doubling time"] = list(map(_doubling, columns["value"][shown]))
    rows = [list(row) for row in zip(*cells.values(), strict=True)]
    if is_cut:
        rows.insert(10, ["..."] * len(cells))
    unit = f" (time in {estimate.unit})" if estimate.unit else ""
    title = f"{capitalised(estimate.name)}{estimate._band}{unit}"
    table = format_table(list(cells), rows)
    notes = [note, *map(str, estimate.diagnostics)]
    if estimate.measure in STEADY and estimate.value.ndim == 1:
        notes.insert(1, textwrap.fill(direction(estimate), 100))
    return "\n".join([title, table, *filter(None, notes)])


def _doubling(rate: float) -> str:
    if math.isnan(rate) or abs(rate) < 1e-9:
        return ""
    time = about(doubling_time(rate))
    return time if rate > 0 else f"halves in {time}"


def _first_row(estimate: Estimate) -> tuple[int, str]:
    """Where the epidemic starts, or later where the data do, and a note on what is left out."""
    first, reason = estimate._onset, "are close to zero"
    if estimate.reliable_from is not None:
        informed = int(np.searchsorted(estimate.time, estimate.reliable_from))
        if first < informed < len(estimate):
            first, reason = informed, "rest on little data"
    if first < 2:
        return 0, ""
    return first, f"The first {first} intervals {reason}, and are not shown."


def _rounding(estimate: Estimate) -> Callable[[float], str]:
    """Estimated people have the decimals that give the highest of them three figures."""
    if estimate.measure in STEADY:
        return ("{:.4f}" if estimate.measure == "growth" else "{:.3f}").format
    top = float(np.nanmax(estimate.value, initial=0)) or float(np.nanmax(estimate.upper, initial=0))
    is_people = estimate.measure in ("flow", "people") and estimate.level is not None
    if not is_people or not 1e-4 < top < 1e12:
        return format_number
    decimals = max(2 - math.floor(math.log10(top)), 0)
    return lambda value: f"{value:.{decimals}f}" if value < 1e12 else format_number(value)
