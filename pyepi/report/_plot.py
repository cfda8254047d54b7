"""Draws any kind of chart."""

import inspect
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.outputs import _charts
from pyepi.outputs._result import Displayable
from pyepi.report import _maps, _series, _values
from pyepi.report.presenters._base import chart_maker

_DRAW: dict[type, Callable[[Any, Axes], Axes]] = {
    _charts.BarChart: _values.draw_bars,
    _charts.CountsChart: _series.draw_counts,
    _charts.DelayChart: _values.draw_delays,
    _charts.HistogramChart: _values.draw_histogram,
    _charts.LinesChart: _series.draw_lines,
    _charts.MatrixChart: _maps.draw_matrix,
    _charts.ProfileChart: _values.draw_profile,
    _charts.QuantileChart: _values.draw_quantiles,
    _charts.SeriesChart: _series.draw_series,
    _charts.TriangleChart: _maps.draw_triangle,
}


def draw(chart: _charts.Chart, ax: Axes) -> Axes:
    return _DRAW[type(chart)](chart, ax)


def plot(result: Displayable, ax: Axes | None = None, **options: object) -> Axes:
    if not isinstance(ax, Axes | None):
        raise InputError(
            f"ax must be Matplotlib axes, but is {ax!r}; give options by name, such as kind="
        )
    make_chart = chart_maker(result)
    accepted = inspect.signature(make_chart).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        for option in options:
            _checks.choice("an option of this plot", option, accepted)
    chart = make_chart(**options)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 4), layout="constrained")[1]
    return draw(chart, ax)
