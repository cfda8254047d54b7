"""Charts over the values of a quantity: densities, quantiles, profiles, histograms and bars."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyepi.outputs._charts import (
    DROP_AT_95,
    BarChart,
    DelayChart,
    HistogramChart,
    ProfileChart,
    QuantileChart,
)
from pyepi.report._style import BLUE, GREY, RED, finish, in_unit, line_style, plain, series_names

_DEEPEST_DROP = -25
_BAR = "#BBBBBB"


def draw_delays(chart: DelayChart, ax: Axes) -> Axes:
    discrete = chart.densities[0].discrete
    if chart.sample is not None:
        delays, weights = chart.sample
        bins: Any = min(int(2 * delays.size**0.4), 60)
        if discrete or (np.ptp(delays) < 40 and not np.any(delays % 1)):
            bins = np.arange(delays.min() - 0.5, delays.max() + 1)
        ax.hist(delays, bins, weights=weights, density=True, color=_BAR, edgecolor="white")
    if chart.bars is not None:
        edges, heights = chart.bars
        ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=_BAR, edgecolor="white")
    labels = series_names([density.label for density in chart.densities], len(chart.densities))
    for density, label in zip(chart.densities, labels, strict=True):
        marks: dict[str, Any] = {"marker": "o", "markersize": 3} if density.discrete else {}
        ax.plot(density.delays, density.values, label=label, **marks, **line_style(len(ax.lines)))
    return finish(ax, _delay_label(chart), "Probability" if discrete else "Density")


def draw_quantiles(chart: QuantileChart, ax: Axes) -> Axes:
    ax.plot(chart.delays, chart.cdf, color=BLUE, label="fit, with its 95% band")
    ax.fill_between(chart.delays, *chart.band, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(*chart.steps, color="black", linewidth=1, label="Turnbull's estimate")
    ends, label = chart.delays[[0, -1]], "95% intervals of quantiles"
    lower, upper = np.clip([chart.lower, chart.upper], *ends)
    ax.hlines(chart.levels, lower, upper, color=RED, linewidth=2.5, label=label)
    ax.set_xlim(*ends)
    return finish(ax, _delay_label(chart), "Share with onset")


def _delay_label(chart: DelayChart | QuantileChart) -> str:
    label = in_unit("Delay", chart.unit)
    return f"{label}, {plain(chart.note)}" if chart.note else label


def draw_profile(chart: ProfileChart, ax: Axes) -> Axes:
    ax.plot(chart.values, chart.drop, color=BLUE, marker="o", markersize=3, label="profile")
    ax.axhline(-DROP_AT_95, color=GREY, linestyle="--", linewidth=1, label="95% limit")
    near_the_top = np.count_nonzero(chart.drop > _DEEPEST_DROP)
    if np.nanmin(chart.drop, initial=0) < _DEEPEST_DROP and near_the_top > 2:
        ax.set_ylim(_DEEPEST_DROP, 1)
    xlabel = in_unit(plain(chart.name), chart.unit)
    return finish(ax, xlabel, "Log-likelihood less its maximum", from_zero=False)


def draw_histogram(chart: HistogramChart, ax: Axes) -> Axes:
    bins = min(max(int(chart.values.size**0.5), 5), 50)
    ax.hist(chart.values[np.isfinite(chart.values)], bins, color=BLUE, edgecolor="white")
    return finish(ax, plain(chart.name), chart.ylabel)


def draw_bars(chart: BarChart, ax: Axes) -> Axes:
    rows, height = np.arange(len(chart.names)), 0.8 / len(chart.bars)
    for index, (label, (values, errors)) in enumerate(chart.bars.items()):
        centres, colour = rows - 0.4 + (index + 0.5) * height, line_style(index)["color"]
        ax.barh(centres, values, 0.95 * height, xerr=errors, color=colour, label=label)
    finish(ax, chart.xlabel, "", from_zero=False)
    ax.set_yticks(rows, [plain(name) for name in chart.names])
    ax.set_ylim(rows.size - 0.5, -0.5)
    ax.grid(False)
    return ax
