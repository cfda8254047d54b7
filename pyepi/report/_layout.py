"""Lays out any kind of chart."""

from collections.abc import Callable
from typing import Any

from pyepi.outputs import _charts
from pyepi.report import _series, _values
from pyepi.report._marks import Drawing

_LAY_OUT: dict[type, Callable[[Any], Drawing]] = {
    _charts.BarChart: _values.lay_out_bars,
    _charts.CountsChart: _series.lay_out_counts,
    _charts.DelayChart: _values.lay_out_delays,
    _charts.HistogramChart: _values.lay_out_histogram,
    _charts.LinesChart: _series.lay_out_lines,
    _charts.MatrixChart: _values.lay_out_matrix,
    _charts.ProfileChart: _values.lay_out_profile,
    _charts.QuantileChart: _values.lay_out_quantiles,
    _charts.SeriesChart: _series.lay_out_series,
    _charts.TriangleChart: _values.lay_out_triangle,
}


def lay_out(chart: _charts.Chart) -> Drawing:
    return _LAY_OUT[type(chart)](chart)
