"""A chart laid out as lines, bands and points, which Matplotlib and SVG then draw alike."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pyepi._checks import Floats
from pyepi.outputs._charts import MOST_NAMED
from pyepi.time._calendar import Calendar

# Okabe and Ito's palette, which stays distinct under each common colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
NEUTRALS = {"ink": "#000000", "grey": "#595959", "bar": "#BBBBBB", "shade": "#E6E6E6"}
# From dark to light, for ordered values: five colours of the viridis scale.
_GRADES = np.array([[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]])

Colour: TypeAlias = int | str  # a place in the palette, a neutral's name, or such as "#21918c"


class Line(NamedTuple):
    """`style` is the user's own, for Matplotlib."""

    x: Floats
    y: Floats
    colour: Colour = 0
    label: str | None = None
    is_dashed: bool = False
    has_dots: bool = False
    style: Mapping[str, Any] = {}


class Band(NamedTuple):
    """It belongs to the line before it, and takes that one's colour."""

    x: Floats
    lower: Floats
    upper: Floats
    opacity: float = 0.22


class Points(NamedTuple):
    """`shape` is "dot", "ring" or "cross"."""

    x: Floats
    y: Floats
    colour: Colour = "grey"
    label: str | None = None
    shape: str = "dot"


class Whiskers(NamedTuple):
    """A level stroke at each `y`."""

    y: Floats
    left: Floats
    right: Floats
    colour: Colour = "ink"
    label: str | None = None


class Bars(NamedTuple):
    left: Floats
    right: Floats
    bottom: Floats
    top: Floats
    colour: Colour = "bar"
    label: str | None = None


class Shade(NamedTuple):
    """A stretch of the x axis, or of the y axis if it `is_level`."""

    start: float
    end: float
    label: str | None = None
    is_level: bool = False


class Rule(NamedTuple):
    y: float
    label: str | None = None


class Cells(NamedTuple):
    """A heat map between edges, with a row of `values` for each stretch of y. NaN is blank."""

    x: Floats
    y: Floats
    values: Floats
    title: str
    shows_numbers: bool = False


Mark: TypeAlias = Line | Band | Points | Whiskers | Bars | Shade | Rule | Cells


class Axis(NamedTuple):
    """A limit that is None follows the marks. `names` label the positions 0, 1, 2 and so on."""

    label: str
    low: float | None = None
    high: float | None = None
    calendar: Calendar | None = None
    names: Sequence[str] | None = None
    is_whole: bool = False
    is_share: bool = False

    def tick_label(self, value: float) -> str:
        if self.is_share:
            return f"{100 * value:.10g}%"
        return f"{value:,.10g}" if value == 0 or 1e-4 <= abs(value) < 1e9 else f"{value:.3g}"

    @property
    def dated(self) -> Calendar | None:
        """Its calendar, unless plain numbers serve, as they do for years."""
        return None if self.calendar is None or self.calendar.period == "year" else self.calendar


class Drawing(NamedTuple):
    marks: Sequence[Mark]
    x: Axis
    y: Axis


def graded(shares: ArrayLike) -> list[str]:
    """The colour for each value from 0 to 1."""
    stops = np.linspace(0, 1, len(_GRADES))
    parts = (np.interp(np.asarray(shares, float), stops, part).round() for part in _GRADES.T)
    return ["#{:02x}{:02x}{:02x}".format(*map(int, rgb)) for rgb in zip(*parts, strict=True)]


def in_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def time_axis(calendar: Calendar | None, unit: str | None, low: float | None = None) -> Axis:
    if calendar is None:
        return Axis(in_unit("Time", unit), low)
    label = "Year" if calendar.period == "year" else "Date"
    return Axis(label, low, calendar=calendar, is_whole=True)


def series_names(names: Sequence[str] | None, count: int) -> list[str | None]:
    """Legend entries; none when there are too many to read."""
    if count > MOST_NAMED:
        return [None] * count
    return list(names or [f"series {i}" for i in range(count)])


def shortened(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."
