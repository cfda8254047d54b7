"""Plots of quantities over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyepi import _checks
from pyepi.backcalc._backtest import Backtest
from pyepi.data._cases import Cases
from pyepi.delay._nowcast import Nowcast
from pyepi.inference._estimate import Estimate
from pyepi.report import _style
from pyepi.report._style import BLUE, GREY, RED, SHADE, line_style, positions

_FLOWS = ("infections", "cases", "diagnoses")
_MOST_LINES = 200


def draw_band(ax: Axes, estimate: Estimate, label: str | None, **style: Any) -> None:
    """Several series take colours of their own."""
    x = positions(estimate.time, estimate.calendar)
    value, lower, upper = (
        np.atleast_2d(a)[:_MOST_LINES] for a in (estimate.value, estimate.lower, estimate.upper)
    )
    # An infinite limit runs off the top of the plot.
    upper = np.minimum(upper, 1e3 * np.nanmax(np.abs(value), initial=1e-300))
    several = estimate.value.ndim == 2
    names = (
        _style.series_names(estimate.names, len(value))
        if several and label
        else [label] * len(value)
    )
    for row, name in enumerate(names):
        own = {**line_style(row), **style} if several else {"color": BLUE, **style}
        ax.plot(x, value[row], label=name, **({"marker": "o"} if x.size == 1 else {}) | own)
        if estimate.level is not None and x.size == 1:
            ax.vlines(x, lower[row], upper[row], color=own["color"], alpha=0.4, linewidth=5)
        elif estimate.level is not None and len(value) <= _style.MOST_NAMED:
            ax.fill_between(
                x,
                lower[row],
                upper[row],
                color=own["color"],
                alpha=0.12 if several else 0.22,
                linewidth=0,
            )


def draw_counts(ax: Axes, cases: Cases, label: str = "reported") -> None:
    x, size = positions(cases.time, cases.calendar), 4.5 if len(cases) < 60 else 2.5
    for row, counts in enumerate(np.atleast_2d(cases.counts)[:_MOST_LINES]):
        colour, name = (GREY, label) if cases.counts.ndim == 1 else (line_style(row)["color"], None)
        ax.plot(x, counts, "o", color=colour, markersize=size, markeredgewidth=0, label=name)


def with_level(label: str, estimate: Estimate) -> str:
    return label if estimate.level is None else f"{label}, {100 * estimate.level:g}% interval"


def cap_height(ax: Axes, highest: float) -> None:
    """Keep a wide interval from flattening everything else."""
    if 0 < 1.8 * highest < ax.get_ylim()[1]:
        ax.set_ylim(top=1.8 * highest, auto=None)


def plot_estimate(estimate: Estimate, ax: Axes, label: str | None = None, **style: Any) -> Axes:
    if estimate.name.endswith("residuals"):
        return _plot_residuals(estimate, ax)
    draw_band(
        ax, estimate, _style.plain(label) if label else with_level("estimate", estimate), **style
    )
    trusted = estimate.time <= (
        np.inf if estimate.reliable_until is None else estimate.reliable_until
    )
    if trusted.any() and not trusted.all():
        ends = positions([estimate.time[trusted][-1], estimate.time[-1]], estimate.calendar)
        ax.axvspan(ends[0], ends[1], color=SHADE, zorder=0, label="too recent to trust")
    if len(ax.lines) <= len(np.atleast_2d(estimate.value)):
        cap_height(ax, float(np.nanmax(estimate.value, initial=0)))
    ylabel = _style.sentence(estimate.name)
    if estimate.name.endswith(_FLOWS):
        ylabel = _style.per_interval(ylabel, estimate.calendar, estimate.time)
    elif estimate.name.startswith("time") or estimate.name.endswith("rate"):
        ylabel = _style.in_unit(
            ylabel,
            estimate.unit
            and (
                estimate.unit
                if estimate.name.startswith("time")
                else f"per {estimate.unit.rstrip('s')}"
            ),
        )
    return _style.finish_timeline(ax, estimate.calendar, estimate.unit, ylabel)


def _plot_residuals(residuals: Estimate, ax: Axes) -> Axes:
    ax.axhspan(-2, 2, color=SHADE, zorder=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    rows = np.atleast_2d(residuals.value)
    for row, name in enumerate(_style.series_names(residuals.names, len(rows))):
        if np.isfinite(rows[row]).any():
            colour, marker = line_style(row)["color"], "os^vD"[row % 5]
            ax.plot(
                positions(residuals.time, residuals.calendar),
                rows[row],
                marker,
                color=colour,
                markersize=3.5,
                label=name if len(rows) > 1 else None,
            )
    return _style.finish_timeline(
        ax, residuals.calendar, residuals.unit, "Residual (standard deviations)", from_zero=False
    )


def plot_cases(cases: Cases, ax: Axes) -> Axes:
    rows = np.atleast_2d(cases.counts)[:_MOST_LINES]
    for row, name in enumerate(_style.series_names(cases.names, len(rows))):
        ax.plot(
            positions(cases.time, cases.calendar),
            rows[row],
            marker=".",
            linewidth=1,
            label=name if len(rows) > 1 else None,
            **line_style(row),
        )
    return _style.finish_timeline(
        ax, cases.calendar, cases.unit, _style.per_interval("Cases", cases.calendar, cases.time)
    )


def plot_nowcast(nowcast: Nowcast, ax: Axes) -> Axes:
    cases, totals = nowcast.cases, nowcast.totals
    draw_band(ax, totals, with_level("nowcast", totals), color=RED)
    draw_counts(ax, cases, "reported so far")
    cap_height(ax, float(totals.value.max()))
    return _style.finish_timeline(
        ax, cases.calendar, cases.unit, _style.per_interval("Cases", cases.calendar, cases.time)
    )


def plot_backtest(backtest: Backtest, ax: Axes, horizon: int | None = None) -> Axes:
    """The forecasts made `horizon` intervals ahead; by default the furthest."""
    cases, most = backtest.cases, backtest.value.shape[1]
    step = _checks.whole("horizon", most if horizon is None else horizon, 1, most) - 1
    columns = (table[:, step] for table in (backtest.value, backtest.lower, backtest.upper))
    ahead = Estimate(
        backtest.origins + step * (cases.step or 1),
        *columns,
        level=backtest.level,
        calendar=cases.calendar,
    )
    draw_counts(ax, cases)
    draw_band(ax, ahead, with_level(f"forecast {step + 1} ahead", ahead), color=RED)
    cap_height(ax, float(np.nanmax(cases.counts)))
    return _style.finish_timeline(
        ax, cases.calendar, cases.unit, _style.per_interval("Cases", cases.calendar, cases.time)
    )
