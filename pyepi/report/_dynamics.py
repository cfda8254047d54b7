"""Plots of solved models and their sensitivities."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from pyepi.dynamics._sensitivity import Sobol, Sweep
from pyepi.dynamics._trajectory import Trajectory
from pyepi.report import _series, _style
from pyepi.report._style import BLUE, RED


def plot_trajectory(
    run: Trajectory,
    ax: Axes,
    compartments: Sequence[str] | str | None = None,
    unit: str | None = None,
) -> Axes:
    """Lines, or for an ensemble medians in 95% bands. By default all, or the 14 that peak
    highest."""
    if compartments is None:
        highest = sorted(run.compartments, key=lambda name: -np.nanmax(run[name]))[
            : _style.MOST_NAMED
        ]
        compartments = [name for name in run.compartments if name in highest]
    names = [compartments] if isinstance(compartments, str) else compartments
    for index, name in enumerate(names):
        band = run.band(name)
        _series.draw_band(
            ax,
            band if run.members else band._replace(level=None),
            _style.plain(name),
            **_style.line_style(index),
        )
    return _style.finish_timeline(
        ax, None, unit, "People" if len(names) > 1 else _style.plain(names[0])
    )


def plot_sweep(
    sweep: Sweep,
    ax: Axes,
    parameter: str | None = None,
    compartment: str | None = None,
    unit: str | None = None,
) -> Axes:
    """By default the first parameter, and the compartment that it moves most."""
    parameter = parameter or next(iter(sweep.values))
    run, compartment = sweep[parameter], compartment or sweep._most_moved(parameter)
    values = sweep.values[parameter]
    named = np.linspace(0, values.size - 1, min(values.size, 7)).round()
    for member, colour in enumerate(colormaps["viridis"](np.linspace(0, 0.85, values.size))):
        label = _style.plain(f"{parameter} = {values[member]:.4g}") if member in named else None
        ax.plot(run.times, run[compartment][member], color=colour, label=label)
    return _style.finish_timeline(ax, None, unit, _style.plain(compartment))


def plot_sobol(indices: Sobol, ax: Axes) -> Axes:
    rows = np.arange(len(indices.first_order))
    for shift, colour, label, values, errors in (
        (-0.2, BLUE, "alone", indices.first_order, indices.first_order_errors),
        (0.2, RED, "with interactions", indices.total_order, indices.total_order_errors),
    ):
        ax.barh(
            rows + shift,
            list(values.values()),
            0.38,
            xerr=list(errors.values()),
            color=colour,
            label=label,
        )
    _style.finish(ax, "Share of the output's variance", "", from_zero=False)
    ax.set_yticks(rows, [_style.plain(name) for name in indices.first_order])
    ax.set_ylim(rows.size - 0.5, -0.5)
    ax.grid(False)
    return ax
