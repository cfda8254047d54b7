"""Heat maps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyepi.backcalc._ages import AgeMatrix
from pyepi.data._triangle import Triangle
from pyepi.report import _style


def plot_age_matrix(matrix: AgeMatrix, ax: Axes) -> Axes:
    count, labels = len(matrix.labels), [_style.plain(label) for label in matrix.labels]
    image = ax.imshow(
        np.ma.masked_where(np.tri(count, k=-1) > 0, matrix.value),
        cmap="viridis",
        vmin=0,
        aspect="auto",
    )
    ax.set_xticks(range(count), labels, rotation=45 * (count > 6))
    ax.set_yticks(range(count), labels)
    ax.set(xlabel="Age at onset", ylabel="Age at infection")
    for row, column in np.transpose(np.triu_indices(count if count <= 8 else 0)).tolist():
        value = matrix.value[row, column]
        colour = "black" if value > 0.6 * matrix.value.max() else "white"
        ax.text(
            column, row, f"{value:,.0f}", ha="center", va="center", color=colour, fontsize="small"
        )
    ax.figure.colorbar(image, ax=ax, label="Expected cases")
    return ax


def plot_triangle(triangle: Triangle, ax: Axes) -> Axes:
    x: Any = _style.positions(triangle.edges, triangle.calendar)
    delays = np.arange(triangle.counts.shape[1] + 1) - 0.5
    mesh = ax.pcolormesh(
        x, delays, np.ma.masked_invalid(triangle.counts.T), cmap="viridis", rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label="Cases")
    period = f"{triangle.calendar.period}s" if triangle.calendar else "intervals"
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return _style.finish_timeline(
        ax, triangle.calendar, triangle.unit, f"Reporting delay ({period})", from_zero=False
    )
