"""Heat maps."""

import numpy as np
from matplotlib.axes import Axes

from pyepi.outputs._charts import MatrixChart, TriangleChart
from pyepi.report import _style

_MOST_WRITTEN, _MOST_UPRIGHT = 8, 6  # rows whose cells hold numbers, and labels that are not tilted


def draw_matrix(chart: MatrixChart, ax: Axes) -> Axes:
    count, labels = len(chart.labels), [_style.plain(label) for label in chart.labels]
    image = ax.imshow(np.ma.masked_invalid(chart.value), cmap="viridis", vmin=0, aspect="auto")
    ax.set_xticks(range(count), labels, rotation=45 if count > _MOST_UPRIGHT else 0)
    ax.set_yticks(range(count), labels)
    ax.set(xlabel=chart.column_title, ylabel=chart.row_title)
    for row, column in np.argwhere(~np.isnan(chart.value)) if count <= _MOST_WRITTEN else ():
        value = chart.value[row, column]
        colour = "black" if value > 0.6 * np.nanmax(chart.value) else "white"
        ax.text(
            column, row, f"{value:,.0f}", ha="center", va="center", color=colour, fontsize="small"
        )
    ax.figure.colorbar(image, ax=ax, label=chart.value_title)
    return ax


def draw_triangle(chart: TriangleChart, ax: Axes) -> Axes:
    axis, delays = chart.axis, np.arange(chart.counts.shape[1] + 1) - 0.5
    x, counts = _style.positions(axis.edges, axis.calendar), np.ma.masked_invalid(chart.counts.T)
    mesh = ax.pcolormesh(x, delays, counts, cmap="viridis", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="Cases")
    period = f"{axis.calendar.period}s" if axis.calendar else "intervals"
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ylabel = f"Reporting delay ({period})"
    return _style.finish_timeline(ax, axis.calendar, axis.unit, ylabel, from_zero=False)
