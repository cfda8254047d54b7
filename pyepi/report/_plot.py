"""Draws a chart with Matplotlib."""

import inspect
from typing import Any

import numpy as np
from matplotlib import cbook, dates, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.outputs._result import Displayable
from pyepi.report import _marks
from pyepi.report._layout import lay_out
from pyepi.report._marks import NEUTRALS, PALETTE, Colour, Drawing, Mark
from pyepi.report.presenters._base import chart_maker

_MOST_UPRIGHT = 6  # names along the x axis that are not tilted
_MARKERS: dict[str, dict[str, Any]] = {
    "dot": {"marker": "o", "markeredgewidth": 0},
    "ring": {"marker": "o", "markersize": 7, "fillstyle": "none", "zorder": 3},
    "cross": {"marker": "x", "markersize": 7, "zorder": 3},
}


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
    drawing = lay_out(make_chart(**options))
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 4), layout="constrained")[1]
    return _Painter(drawing, ax).paint()


class _Painter:
    """On axes that have lines already, it goes on with the next colours, and only widens limits."""

    def __init__(self, drawing: Drawing, ax: Axes) -> None:
        self.drawing, self.ax, self.is_alone = drawing, ax, not ax.lines
        self.y_limits = None if self.is_alone else ax.get_ylim()
        used = {(str(line.get_color()), line.get_linestyle()) for line in ax.lines}
        self.colours_used = sum(colour in PALETTE and style != "None" for colour, style in used)

    def paint(self) -> Axes:
        for mark in self.drawing.marks:
            self.draw(mark)
        self.set_ticks()
        self.set_limits()
        ax = self.ax
        ax.set(xlabel=_plain(self.drawing.x.label), ylabel=_plain(self.drawing.y.label))
        ax.spines[["top", "right"]].set_visible(False)
        if self.drawing.y.names is None:
            ax.grid(axis="y", color=NEUTRALS["shade"], linewidth=0.6)
        ax.set_axisbelow(True)
        labels = ax.get_legend_handles_labels()[1]
        if labels and (len(labels) > 1 or ax.get_legend() is not None):
            ax.legend(
                frameon=False,
                fontsize="small" if max(map(len, labels)) < 35 else "x-small",
                ncols=2 if len(labels) > 7 else 1,
            )
        return ax

    def draw(self, mark: Mark) -> None:
        ax, at, label = self.ax, self.positions, getattr(mark, "label", None)
        label = label and _plain(label)
        match mark:
            case _marks.Line():
                style = self.stroke(mark.colour)
                style |= {"linestyle": "--"} if mark.is_dashed else {}
                style |= {"marker": "o", "markersize": 3} if mark.has_dots else {}
                style |= cbook.normalize_kwargs(dict(mark.style), Line2D)
                ax.plot(at(mark.x), mark.y, label=label, **style)
            case _marks.Band(x, lower, upper, opacity):
                colour = ax.lines[-1].get_color()
                if x.size == 1:
                    ax.vlines(at(x), lower, upper, color=colour, alpha=0.4, linewidth=5)
                else:
                    ax.fill_between(at(x), lower, upper, color=colour, alpha=opacity, linewidth=0)
            case _marks.Points(x, y, ink, _, shape):
                ink = 0 if ink == "grey" and not self.is_alone else ink
                style = self.stroke(ink) | {"markersize": 4.5 if x.size < 60 else 2.5}
                ax.plot(at(x), y, label=label, **style | _MARKERS[shape] | {"linestyle": ""})
            case _marks.Whiskers(y, left, right, ink):
                ax.hlines(y, left, right, self.stroke(ink)["color"], linewidth=2, label=label or "")
            case _marks.Bars(left, right, bottom, top, ink):
                style = {"color": self.stroke(ink)["color"], "edgecolor": "white", "label": label}
                ax.bar(left, top - bottom, right - left, bottom, align="edge", **style)
            case _marks.Shade(start, end, _, is_level):
                span, ends = (ax.axhspan, (start, end)) if is_level else (ax.axvspan, at(mark[:2]))
                is_new = label not in ax.get_legend_handles_labels()[1]
                span(*ends, color=NEUTRALS["shade"], zorder=0, label=label if is_new else None)
            case _marks.Rule(height):
                style = {"color": NEUTRALS["grey"], "linewidth": 0.8, "linestyle": "--"}
                ax.axhline(height, label=label, **style)
            case _marks.Cells():
                self.draw_cells(mark)

    def draw_cells(self, cells: _marks.Cells) -> None:
        values = np.ma.masked_invalid(cells.values)
        mesh = self.ax.pcolormesh(
            self.positions(cells.x), cells.y, values, cmap="viridis", vmin=0, rasterized=True
        )
        self.ax.figure.colorbar(mesh, ax=self.ax, label=cells.title)
        for row, column in np.argwhere(~np.isnan(cells.values)) if cells.shows_numbers else ():
            value = values[row, column]
            colour = "black" if value > 0.6 * values.max() else "white"
            style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "small"}
            self.ax.text(column, row, f"{value:,.0f}", color=colour, **style)

    def stroke(self, colour: Colour) -> dict[str, Any]:
        """Once the palette is used up, lines are dashed and then dotted."""
        if isinstance(colour, str):
            return {"color": NEUTRALS.get(colour, colour)}
        turn, place = divmod(colour + self.colours_used, len(PALETTE))
        return {"color": PALETTE[place], "linestyle": ("-", "--", ":")[turn % 3]}

    def positions(self, times: Any) -> Any:
        calendar = self.drawing.x.dated
        return times if calendar is None else calendar.dates(times)

    def set_ticks(self) -> None:
        ax, (_, x, y) = self.ax, self.drawing
        if x.names is not None:
            tilt = 45 if len(x.names) > _MOST_UPRIGHT else 0
            ax.set_xticks(range(len(x.names)), list(map(_plain, x.names)), rotation=tilt)
        elif x.dated is not None:
            locator: Any = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        elif ax.get_xscale() == "linear":
            steps = [1, 2, 5, 10]
            ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=steps, integer=x.is_whole))
            ax.xaxis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))
        if y.names is not None:
            ax.set_yticks(range(len(y.names)), list(map(_plain, y.names)))
        elif ax.get_yscale() == "linear":
            ax.yaxis.set_major_formatter(lambda value, _: y.tick_label(value))
            if y.is_whole:
                ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))

    def set_limits(self) -> None:
        ax, (_, x, y) = self.ax, self.drawing
        if self.is_alone and (x.low, x.high) != (None, None):
            ends = (None if end is None else self.positions(end) for end in (x.low, x.high))
            ax.set_xlim(*ends, auto=None)
        if ax.get_yscale() != "linear":
            return
        if self.is_alone and (y.low, y.high) != (None, None):
            ax.set_ylim(y.low, y.high, auto=None)
        elif self.y_limits is not None and y.low is not None and y.high is not None:
            low, high = self.y_limits
            if low < high:
                ax.set_ylim(min(low, y.low), max(high, y.high), auto=None)
        elif y.low == 0 and ax.dataLim.y0 >= 0:
            ax.set_ylim(bottom=0, auto=None)


def _plain(text: str) -> str:
    """Text that Matplotlib shows as written: neither as maths, nor hidden for its underscore."""
    text = _marks.shortened(text, 80).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
