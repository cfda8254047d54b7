"""Charts of quantities over time."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pyepi.outputs._charts import MOST_NAMED, CountsChart, LinesChart, SeriesChart
from pyepi.outputs._estimate import STEADY, Estimate
from pyepi.report import _style
from pyepi.report._style import BLUE, GREY, RED, SHADE, line_style, plain, positions

_MOST_LINES, _MOST_GRADES_NAMED = 200, 7
_HEADROOM = 1.8  # a band may reach this far above the highest value before it is cut off


def draw_series(chart: SeriesChart, ax: Axes) -> Axes:
    estimate = chart.estimate
    if estimate.measure == "residual":
        return _draw_residuals(estimate, ax)
    label = plain(chart.label) if chart.label else _with_level("estimate", estimate)
    _band(ax, estimate, label, **chart.style)
    is_alone = len(ax.lines) <= len(np.atleast_2d(estimate.value))
    onset = max(estimate._onset - 1, 0)
    trusted = _trusted(estimate)
    if trusted.any():
        x, (first, last) = (
            positions(estimate.time, estimate.calendar),
            np.flatnonzero(trusted)[[0, -1]],
        )
        if first > onset + 1:
            ax.axvspan(x[onset], x[first], color=SHADE, zorder=0, label="before the data")
        if last < len(estimate) - 1:
            ax.axvspan(x[last], x[-1], color=SHADE, zorder=0, label="too recent to trust")
    if estimate.measure in STEADY:
        ax.axhline(STEADY[estimate.measure], color=GREY, linewidth=0.8, linestyle="--")
    if is_alone and estimate.measure in STEADY:
        _fit_reliable(ax, estimate)
    elif is_alone:
        _cap_height(ax, estimate)
    if is_alone and 0 < onset < len(estimate) - 2:
        ax.set_xlim(left=positions(estimate.time, estimate.calendar)[onset], auto=None)
    return _finish(ax, estimate)


def draw_counts(chart: CountsChart, ax: Axes) -> Axes:
    counts, fitted, predicted = chart.counts, chart.fitted, chart.predicted
    if fitted is None and predicted is None:
        _band(ax, counts, "cases" if counts.value.ndim == 2 else None, marker=".", linewidth=1)
        return _finish(ax, counts)
    x, size = positions(counts.time, counts.calendar), 4.5 if len(counts) < 60 else 2.5
    single = counts.value.ndim == 1
    for row, values in enumerate(np.atleast_2d(counts.value)[:_MOST_LINES]):
        colour, name = (GREY, chart.counts_label) if single else (line_style(row)["color"], None)
        ax.plot(x, values, "o", color=colour, markersize=size, markeredgewidth=0, label=name)
    for (name, intervals), marker in zip((chart.marked or {}).items(), "xo", strict=False):
        if chosen := list(intervals):
            style: dict[str, Any] = {
                "color": RED,
                "fillstyle": "none",
                "markersize": 7,
                "zorder": 3,
            }
            ax.plot(x[chosen], counts.value[chosen], marker, label=name, **style)
    if fitted is not None:
        _band(ax, fitted, _with_level("fit", fitted))
    if predicted is not None:
        style = {"color": RED} if single else {}
        if fitted is not None:
            style["linestyle"] = "--"
        named = single or fitted is None
        _band(
            ax, predicted, _with_level(chart.predicted_label, predicted) if named else None, **style
        )
    _cap_height(ax, *(shown for shown in (counts, fitted, predicted) if shown is not None))
    return _finish(ax, counts)


def draw_lines(chart: LinesChart, ax: Axes) -> Axes:
    count = len(chart.lines)
    named = np.linspace(0, count - 1, min(count, _MOST_GRADES_NAMED)).round()
    grades = colormaps["viridis"](np.linspace(0, 0.85, count))
    for index, line in enumerate(chart.lines):
        if chart.ordered:
            _band(ax, line, plain(line.name) if index in named else None, color=grades[index])
        else:
            _band(ax, line, plain(line.name), **line_style(index))
    first = chart.lines[0]
    return _style.finish_timeline(ax, first.calendar, first.unit, plain(chart.ylabel))


def _draw_residuals(residuals: Estimate, ax: Axes) -> Axes:
    ax.axhspan(-2, 2, color=SHADE, zorder=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    x, rows = positions(residuals.time, residuals.calendar), np.atleast_2d(residuals.value)
    for row, name in enumerate(_style.series_names(residuals.names, len(rows))):
        if np.isfinite(rows[row]).any():
            colour, label = line_style(row)["color"], name if len(rows) > 1 else None
            ax.plot(x, rows[row], "os^vD"[row % 5], color=colour, markersize=3.5, label=label)
    ylabel = "Residual (standard deviations)"
    return _style.finish_timeline(ax, residuals.calendar, residuals.unit, ylabel, from_zero=False)


def _band(ax: Axes, estimate: Estimate, label: str | None, **style: Any) -> None:
    """Several series take colours of their own, and their own names if there is a `label`."""
    x = positions(estimate.time, estimate.calendar)
    value, lower, upper = (
        np.atleast_2d(a)[:_MOST_LINES] for a in (estimate.value, estimate.lower, estimate.upper)
    )
    # An infinite limit runs off the top of the plot.
    upper = np.minimum(upper, 1e3 * (np.nanmax(np.abs(value), initial=0) or 1e3))
    several, names = estimate.value.ndim == 2, [label] * len(value)
    if several and label:
        names = _style.series_names(estimate.names, len(value))
    if x.size == 1:
        style = {"marker": "o", **style}
    for row, name in enumerate(names):
        line = {**line_style(row), **style} if several else {"color": BLUE, **style}
        ax.plot(x, value[row], label=name, **line)
        if estimate.level is not None and x.size == 1:
            ax.vlines(x, lower[row], upper[row], color=line["color"], alpha=0.4, linewidth=5)
        elif estimate.level is not None and len(value) <= MOST_NAMED:
            alpha = 0.12 if several else 0.22
            ax.fill_between(
                x, lower[row], upper[row], color=line["color"], alpha=alpha, linewidth=0
            )


def _with_level(label: str, estimate: Estimate) -> str:
    return label if estimate.level is None else f"{label}, {100 * estimate.level:g}% interval"


def _trusted(estimate: Estimate) -> NDArray[np.bool_]:
    first = -np.inf if estimate.reliable_from is None else estimate.reliable_from
    last = np.inf if estimate.reliable_until is None else estimate.reliable_until
    return (estimate.time >= first) & (estimate.time <= last)


def _cap_height(ax: Axes, *shown: Estimate) -> None:
    """Keep a wide interval from flattening everything else, unless it is in a reliable stretch."""
    top = _HEADROOM * max(float(np.nanmax(estimate.value, initial=0)) for estimate in shown)
    for estimate in shown:
        if estimate.reliable_until is not None:
            upper = estimate.upper[..., _trusted(estimate)]
            top = max(top, 1.05 * float(upper[np.isfinite(upper)].max(initial=0)))
    if 0 < top < ax.get_ylim()[1]:
        ax.set_ylim(top=top, auto=None)


def _fit_reliable(ax: Axes, estimate: Estimate) -> None:
    """A ratio is wild where there are few infections, so the reliable stretch sets the height."""
    trusted, steady = _trusted(estimate), STEADY[str(estimate.measure)]
    parts = (part[..., trusted] for part in (estimate.lower, estimate.value, estimate.upper))
    lower, value, upper = (np.append(part[np.isfinite(part)], steady) for part in parts)
    low = min(value.min(), float(np.quantile(lower, 0.1)))
    high = max(value.max(), float(np.quantile(upper, 0.9)))
    if (margin := (high - low) / 4) > 0:
        floor = 0.0 if estimate.measure == "reproduction" else -np.inf
        ax.set_ylim(max(low - margin, floor), high + margin, auto=None)


def _finish(ax: Axes, estimate: Estimate) -> Axes:
    ylabel, from_zero = plain(estimate._quantity), estimate.measure not in STEADY
    return _style.finish_timeline(ax, estimate.calendar, estimate.unit, ylabel, from_zero=from_zero)
