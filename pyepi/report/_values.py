"""Lays out the charts over the values of a quantity: densities, profiles, bars and heat maps."""

from typing import Any

import numpy as np

from pyepi._checks import Floats
from pyepi.outputs._charts import (
    DROP_AT_95,
    BarChart,
    DelayChart,
    HistogramChart,
    MatrixChart,
    ProfileChart,
    QuantileChart,
    TriangleChart,
)
from pyepi.report._marks import (
    Axis,
    Band,
    Bars,
    Cells,
    Colour,
    Drawing,
    Line,
    Mark,
    Rule,
    Whiskers,
    in_unit,
    series_names,
    time_axis,
)

_DEEPEST_DROP = -25
_MOST_WRITTEN = 8  # rows of a matrix whose cells hold their numbers


def lay_out_delays(chart: DelayChart) -> Drawing:
    is_discrete = chart.densities[0].discrete
    marks: list[Mark] = []
    if chart.sample is not None:
        delays, weights = chart.sample
        bins: Any = min(int(2 * delays.size**0.4), 60)
        if is_discrete or (np.ptp(delays) < 40 and not np.any(delays % 1)):
            bins = np.arange(delays.min() - 0.5, delays.max() + 1)
        marks.append(_histogram(*np.histogram(delays, bins, weights=weights, density=True)))
    if chart.bars is not None:
        marks.append(_histogram(*chart.bars[::-1]))
    labels = series_names([density.label for density in chart.densities], len(chart.densities))
    for index, (density, label) in enumerate(zip(chart.densities, labels, strict=True)):
        marks.append(Line(density.delays, density.values, index, label, has_dots=density.discrete))
    y = Axis("Probability" if is_discrete else "Density", 0)
    return Drawing(marks, Axis(_delay_label(chart)), y)


def lay_out_quantiles(chart: QuantileChart) -> Drawing:
    first, last = chart.delays[[0, -1]]
    lower, upper = np.clip([chart.lower, chart.upper], first, last)
    marks: list[Mark] = [
        Line(chart.delays, chart.cdf, 0, "fit, with its 95% band"),
        Band(chart.delays, *chart.band),
        Line(*chart.steps, "ink", "Turnbull's estimate"),
        Whiskers(np.array(chart.levels), lower, upper, 1, "95% intervals of quantiles"),
    ]
    return Drawing(marks, Axis(_delay_label(chart), first, last), Axis("Share with onset", 0))


def lay_out_profile(chart: ProfileChart) -> Drawing:
    y = Axis("Log-likelihood less its maximum")
    near_the_top = np.count_nonzero(chart.drop > _DEEPEST_DROP)
    if np.nanmin(chart.drop, initial=0) < _DEEPEST_DROP and near_the_top > 2:
        y = y._replace(low=_DEEPEST_DROP, high=1)
    line = Line(chart.values, chart.drop, 0, "profile", has_dots=True)
    return Drawing([line, Rule(-DROP_AT_95, "95% limit")], Axis(in_unit(chart.name, chart.unit)), y)


def lay_out_histogram(chart: HistogramChart) -> Drawing:
    bins = min(max(int(chart.values.size**0.5), 5), 50)
    bars = _histogram(*np.histogram(chart.values[np.isfinite(chart.values)], bins), 0)
    return Drawing([bars], Axis(chart.name), Axis(chart.ylabel, 0))


def lay_out_bars(chart: BarChart) -> Drawing:
    rows, height = np.arange(len(chart.names), dtype=float), 0.8 / len(chart.bars)
    marks: list[Mark] = []
    for index, (label, bars) in enumerate(chart.bars.items()):
        (values, errors), edge = np.array(bars), rows - 0.4 + index * height
        marks.append(Bars(0 * values, values, edge, edge + height, index, label))
        marks.append(Whiskers(edge + height / 2, values - errors, values + errors))
    return Drawing(marks, Axis(chart.xlabel), Axis("", rows.size - 0.5, -0.5, names=chart.names))


def lay_out_matrix(chart: MatrixChart) -> Drawing:
    edges = np.arange(-0.5, len(chart.labels), dtype=float)
    cells = Cells(edges, edges, chart.value, chart.value_title, len(chart.labels) <= _MOST_WRITTEN)
    x = Axis(chart.column_title, edges[0], edges[-1], names=chart.labels)
    return Drawing([cells], x, Axis(chart.row_title, edges[-1], edges[0], names=chart.labels))


def lay_out_triangle(chart: TriangleChart) -> Drawing:
    axis, delays = chart.axis, np.arange(chart.counts.shape[1] + 1) - 0.5
    period = f"{axis.calendar.period}s" if axis.calendar else "intervals"
    y = Axis(f"Reporting delay ({period})", delays[0], delays[-1], is_whole=True)
    cells = Cells(axis.edges, delays, chart.counts.T, "Cases")
    return Drawing([cells], time_axis(axis.calendar, axis.unit), y)


def _histogram(heights: Floats, edges: Floats, colour: Colour = "bar") -> Bars:
    return Bars(edges[:-1], edges[1:], np.zeros(heights.size), heights, colour)


def _delay_label(chart: DelayChart | QuantileChart) -> str:
    label = in_unit("Delay", chart.unit)
    return f"{label}, {chart.note}" if chart.note else label
