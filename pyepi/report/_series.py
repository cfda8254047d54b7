"""Lays out the charts of quantities over time."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pyepi._checks import Floats
from pyepi.outputs._charts import MOST_NAMED, CountsChart, LinesChart, SeriesChart
from pyepi.outputs._estimate import STEADY, Estimate
from pyepi.report._marks import (
    Axis,
    Band,
    Colour,
    Drawing,
    Line,
    Mark,
    Points,
    Rule,
    Shade,
    graded,
    series_names,
    time_axis,
)

_MOST_LINES, _MOST_GRADES_NAMED = 200, 7
_HEADROOM = 1.8  # a band may reach this far above the highest value before it is cut off


def lay_out_series(chart: SeriesChart) -> Drawing:
    estimate = chart.estimate._since(chart.since)
    if estimate.measure == "residual":
        return _residuals(estimate)
    label = chart.label or _with_level(estimate.name, estimate)
    marks = list(_lines(estimate, label, style=chart.style))
    time, trusted = estimate.time, np.flatnonzero(estimate._in_stretch)
    onset = 0 if chart.since is not None else max(estimate._onset - 1, 0)
    if trusted.size and trusted[0] > onset + 1:
        marks.append(Shade(time[onset], time[trusted[0]], "before the data"))
    if (until := estimate.reliable_until) is not None and until < time[-1]:
        marks.append(Shade(max(until, time[0]), time[-1], "too recent to trust"))
    if estimate.measure in STEADY:
        marks.append(Rule(STEADY[estimate.measure]))
        y = Axis(estimate._quantity, *(chart.limits or reliable_range(estimate)))
    else:
        y = _from_zero(estimate._quantity, estimate)
    start = time[onset] if 0 < onset < len(estimate) - 2 else None
    return Drawing(marks, time_axis(estimate.calendar, estimate.unit, start), y)


def lay_out_counts(chart: CountsChart) -> Drawing:
    counts = chart.counts._since(chart.since)
    x, is_single = time_axis(counts.calendar, counts.unit), counts.value.ndim == 1
    if chart.fitted is None and chart.predicted is None:
        lines = _lines(counts, None if is_single else counts.name, has_dots=True)
        return Drawing(list(lines), x, _from_zero(counts._quantity, counts))
    marks: list[Mark] = [
        Points(counts.time, values, *(("grey", chart.counts_label) if is_single else (row, None)))
        for row, values in enumerate(np.atleast_2d(counts.value)[:_MOST_LINES])
    ]
    for (name, intervals), shape in zip(
        (chart.marked or {}).items(), ("cross", "ring"), strict=False
    ):
        rows, columns = np.divmod(np.array(intervals, int), len(chart.counts))
        times, values = chart.counts.time[columns], np.atleast_2d(chart.counts.value)[rows, columns]
        if (is_shown := times >= counts.time[0]).any():
            marks.append(Points(times[is_shown], values[is_shown], 1, name, shape))
    shown = [counts]
    if chart.fitted is not None:
        shown.append(fitted := chart.fitted._since(chart.since))
        marks += _lines(fitted, _with_level("fit", fitted))
    if chart.predicted is not None:
        shown.append(predicted := chart.predicted._since(chart.since))
        label = _with_level(chart.predicted_label, predicted)
        is_named = is_single or chart.fitted is None
        marks += _lines(
            predicted, label if is_named else None, 1, is_dashed=chart.fitted is not None
        )
    return Drawing(marks, x, _from_zero(counts._quantity, *shown))


def lay_out_lines(chart: LinesChart) -> Drawing:
    count, first = len(chart.lines), chart.lines[0]
    named = np.linspace(0, count - 1, min(count, _MOST_GRADES_NAMED)).round()
    grades = graded(np.linspace(0, 0.85, count))
    marks: list[Mark] = []
    for index, line in enumerate(chart.lines):
        if chart.ordered:
            marks += _lines(line, line.name if index in named else None, grades[index])
        else:
            marks += _lines(line, line.name, index)
    y = _from_zero(chart.ylabel, *chart.lines)._replace(high=None)
    return Drawing(marks, time_axis(first.calendar, first.unit), y)


def reliable_range(estimate: Estimate) -> tuple[float | None, float | None]:
    """A ratio is wild where there are few infections, so the reliable stretch sets the height."""
    trusted, steady = estimate._is_reliable, STEADY[str(estimate.measure)]
    if not trusted.any():
        trusted = ~trusted
    parts = (part[trusted] for part in (estimate.lower, estimate.value, estimate.upper))
    lower, value, upper = (np.sort(np.append(part[np.isfinite(part)], steady)) for part in parts)
    low = min(value[0], lower[lower.size // 10])
    high = max(value[-1], upper[-1 - upper.size // 10])
    if (margin := (high - low) / 4) <= 0:
        return None, None
    floor = 0.0 if estimate.measure == "reproduction" else -np.inf
    return max(low - margin, floor), high + margin


def _residuals(residuals: Estimate) -> Drawing:
    rows = np.atleast_2d(residuals.value)
    marks: list[Mark] = [Shade(-2, 2, is_level=True), Rule(0)]
    for row, name in enumerate(series_names(residuals.names, len(rows))):
        if np.isfinite(rows[row]).any():
            marks.append(Points(residuals.time, rows[row], row, name if len(rows) > 1 else None))
    x = time_axis(residuals.calendar, residuals.unit)
    return Drawing(marks, x, Axis("Residual (standard deviations)"))


def _lines(
    estimate: Estimate,
    label: str | None,
    colour: Colour = 0,
    *,
    is_dashed: bool = False,
    has_dots: bool = False,
    style: Mapping[str, Any] | None = None,
) -> Iterator[Mark]:
    """Several series take colours of their own, and their own names if there is a `label`."""
    value, lower, upper = (
        np.atleast_2d(part)[:_MOST_LINES]
        for part in (estimate.value, estimate.lower, estimate.upper)
    )
    # An infinite limit runs off the top of the plot.
    upper = np.minimum(upper, 1e3 * (_highest(np.abs(value)) or 1e3))
    is_several, names = estimate.value.ndim == 2, [label] * len(value)
    if is_several and label:
        names = series_names(estimate.names, len(value))
    has_dots |= len(estimate) == 1
    for row, name in enumerate(names):
        ink = row if is_several else colour
        yield Line(estimate.time, value[row], ink, name, is_dashed, has_dots, style or {})
        if estimate.level is not None and len(value) <= MOST_NAMED:
            yield Band(estimate.time, lower[row], upper[row], 0.12 if is_several else 0.22)


def _with_level(label: str, estimate: Estimate) -> str:
    return label if estimate.level is None else f"{label}, {100 * estimate.level:g}% interval"


def _from_zero(label: str, *shown: Estimate) -> Axis:
    """A wide interval may not flatten everything else, unless it is in a reliable stretch."""
    top = _HEADROOM * max(_highest(estimate.value) for estimate in shown)
    for estimate in shown:
        if estimate.reliable_until is not None:
            top = max(top, 1.05 * _highest(estimate.upper[..., estimate._in_stretch]))
    is_cut = top > 0 and any((estimate.upper > top).any() for estimate in shown)
    is_signed = any((estimate.lower < 0).any() for estimate in shown)
    is_share = shown[0].measure == "share"
    return Axis(label, None if is_signed else 0, top if is_cut else None, is_share=is_share)


def _highest(values: Floats) -> float:
    return float(values.max(initial=0, where=np.isfinite(values)))
