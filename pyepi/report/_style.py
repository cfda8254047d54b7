"""Colours, axes and labels that all plots share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pyepi.outputs._charts import MOST_NAMED
from pyepi.time._calendar import Calendar

# Okabe and Ito's palette, which stays distinct under each common colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]
GREY, SHADE = "#595959", "#E6E6E6"


def line_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": ("-", "--", ":")[index // len(COLOURS) % 3],
    }


def plain(text: str) -> str:
    """Text that Matplotlib shows as written: neither as maths, nor hidden for its underscore."""
    text = text if len(text) <= 60 else text[:57] + "..."
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def positions(times: ArrayLike, calendar: Calendar | None) -> Any:
    """Where times go on the axis: dates, unless the data are by year or undated."""
    return (
        np.asarray(times)
        if calendar is None or calendar.period == "year"
        else calendar.dates(times)
    )


def in_unit(label: str, unit: str | None) -> str:
    return f"{label} ({plain(unit)})" if unit else label


def _figure(value: float, _: Any) -> str:
    return f"{value:,.10g}" if value == 0 or 1e-4 <= abs(value) < 1e9 else f"{value:.3g}"


def finish(ax: Axes, xlabel: str, ylabel: str, *, from_zero: bool = True) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color=SHADE, linewidth=0.6)
    ax.set_axisbelow(True)
    if ax.get_yscale() == "linear":
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(_figure))
        if from_zero and ax.dataLim.y0 >= 0:
            ax.set_ylim(bottom=0, auto=None)
    labels = ax.get_legend_handles_labels()[1]
    if labels and (len(labels) > 1 or ax.get_legend() is not None):
        ax.legend(
            frameon=False,
            fontsize="small" if max(map(len, labels)) < 35 else "x-small",
            ncols=2 if len(labels) > 7 else 1,
        )
    return ax


def finish_timeline(
    ax: Axes, calendar: Calendar | None, unit: str | None, ylabel: str, *, from_zero: bool = True
) -> Axes:
    if calendar is None or calendar.period == "year":
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=calendar is not None)
        )
        ax.ticklabel_format(axis="x", useOffset=False)
    else:
        locator: Any = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    xlabel = in_unit("Time", unit)
    if calendar is not None:
        xlabel = "Year" if calendar.period == "year" else "Date"
    return finish(ax, xlabel, ylabel, from_zero=from_zero)


def series_names(names: Sequence[str] | None, count: int) -> list[str | None]:
    """Legend entries; none when there are too many to read."""
    if count > MOST_NAMED:
        return [None] * count
    return [plain(name) for name in names or [f"series {i}" for i in range(count)]]
