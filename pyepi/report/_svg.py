"""Draws a chart as SVG within a page.

The marks stretch to the figure's width, while strokes and labels keep their size, so one figure
serves a phone and a desk. Colours are classes, which the page's style sets for light and dark.
"""

import math
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from pyepi._checks import Floats
from pyepi.report import _marks
from pyepi.report._marks import PALETTE, Axis, Colour, Drawing, Mark
from pyepi.report._ticks import ticks

_SIDE = 1000  # of the square in which marks are placed
_STRETCHED = f'viewBox="0 0 {_SIDE} {_SIDE}" preserveAspectRatio="none"'
_MOST_CELLS, _SHADES = 120, 12  # along each side of a heat map, and its colours


def figure(drawing: Drawing, title: str, *, is_small: bool = False) -> str:
    """With its ticks; and unless it is small, the names of its axes and its legend."""
    frame = _Frame(drawing)
    rows = ticks(drawing.y, *frame.y, 3 if is_small else 6, has_commas=True)
    columns = ticks(drawing.x, *frame.x, 3 if is_small else 5, has_commas=False)
    parts = []
    for value, text in rows:
        y = f"{frame.down(value) / 10:.1f}%"
        parts.append(f'<line x2="100%" y1="{y}" y2="{y}"/>')
        parts.append(f'<text class="y" x="-5" y="{y}" dy=".32em">{escape(text)}</text>')
    for value, text in columns:
        x = f"{frame.across(value) / 10:.1f}%"
        parts.append(f'<text x="{x}" y="100%" dy="1.3em">{escape(text)}</text>')
    margin = max((len(text) for _, text in rows), default=0) + 1
    plot = (
        f'<div class="plot" style="padding-left:{margin}ch"><svg role="img" '
        f'aria-label="{escape(title)}">{"".join(parts)}{frame.marks()}</svg></div>'
    )
    if is_small:
        return plot
    x_label = "" if drawing.x.calendar else f'<div class="x">{escape(drawing.x.label)}</div>'
    y_label = f'<div class="y">{escape(drawing.y.label)}</div>' * (drawing.y.label != title)
    return f'<div class="chart">{y_label}{plot}{x_label}{_legend(drawing.marks)}</div>'


def sparkline(values: Floats, title: str) -> str:
    """From zero to the highest value."""
    line = _marks.Line(np.arange(values.size, dtype=float), values)
    marks = _Frame(Drawing([line], Axis(""), Axis("", 0))).marks()
    return f'<svg class="spark" role="img" aria-label="{escape(title)}">{marks}</svg>'


class _Frame:
    """Places marks between the limits `x` and `y`."""

    def __init__(self, drawing: Drawing) -> None:
        self.drawing = drawing
        extents = [_extent(mark) for mark in drawing.marks]
        self.x = _limits(drawing.x, [part for xs, _ in extents for part in xs], 0.015)
        self.y = _limits(drawing.y, [part for _, ys in extents for part in ys], 0.05)

    def across(self, x: Floats | float) -> Floats:
        return np.asarray(_SIDE * (x - self.x[0]) / (self.x[1] - self.x[0]))

    def down(self, y: Floats | float) -> Floats:
        return np.asarray(_SIDE * (self.y[1] - y) / (self.y[1] - self.y[0]))

    def marks(self) -> str:
        """Lines are cut off at the frame, but a point on its edge is drawn whole."""
        shades, lines, points, ink = [], [], [], ""
        for mark in self.drawing.marks:
            if (colour := getattr(mark, "colour", None)) is not None:
                ink = _ink(colour, is_dashed=getattr(mark, "is_dashed", False))
            match mark:
                case _marks.Line(x, y):
                    lines.append(f'<path {ink} d="{self.runs(x, y)}"/>')
                    if mark.has_dots:
                        points.append(self.dots(x, y, ink))
                case _marks.Band(x, lower, upper) if x.size == 1:
                    stroke = self.runs(np.repeat(x, 2), np.append(lower, upper))
                    lines.append(f'<g class="thick"><path {ink} d="{stroke}"/></g>')
                case _marks.Band(x, lower, upper, opacity):
                    area = f'<path {ink} opacity="{opacity}" d="{self.runs(x, lower, upper)}"/>'
                    shades.append(f'<g class="area">{area}</g>')
                case _marks.Points(x, y, _, _, "dot"):
                    points.append(self.dots(x, y, ink))
                case _marks.Points(x, y, _, _, shape):
                    sign = _SIGNS[shape]
                    points += (self.text(*at, sign, ink) for at in zip(x, y, strict=True))
                case _marks.Whiskers(y, left, right):
                    strokes = map(self.runs, np.transpose([left, right]), np.transpose([y, y]))
                    lines.append(f'<path {ink} d="{"".join(strokes)}"/>')
                case _marks.Bars():
                    shades.append(f'<g class="bars"><path {ink} d="{self.boxes(*mark[:4])}"/></g>')
                case _marks.Shade(start, end, _, is_level):
                    sides = (*self.x, start, end) if is_level else (start, end, *self.y)
                    shades.insert(0, f'<path class="shade" d="{self.boxes(*sides)}"/>')
                case _marks.Rule(height):
                    lines.append(f'<path class="rule" d="M0 {self.down(height):.0f}H{_SIDE}"/>')
                case _marks.Cells():
                    shades += self.cells(mark)
                    points += self.numbers(mark) if mark.shows_numbers else ()
        return f"<svg {_STRETCHED}>{''.join(shades + lines)}</svg>{''.join(points)}"

    def placed(self, x: Floats, y: Floats) -> list[int]:
        """The coordinates in turn."""
        pairs = np.empty((x.size, 2))
        pairs[:, 0], pairs[:, 1] = self.across(x), self.down(y)
        flat: list[int] = np.rint(pairs.clip(-99 * _SIDE, 99 * _SIDE)).astype(int).ravel().tolist()
        return flat

    def runs(self, x: Floats, y: Floats, back: Floats | None = None) -> str:
        """A line, broken where it is NaN. It may come `back` along other heights."""
        is_blank = np.isnan(x + y if back is None else x + y + back)
        ends = [-1, *np.flatnonzero(is_blank).tolist(), x.size]
        path = []
        for run in map(slice, [end + 1 for end in ends], ends[1:]):
            if run.stop > run.start:
                steps = self.placed(x[run], y[run])
                if back is not None:
                    steps += self.placed(x[run][::-1], back[run][::-1])
                path.append(f"M{' '.join(map(str, steps))}{'h0' if len(steps) == 2 else ''}")
        return "".join(path)

    def dots(self, x: Floats, y: Floats, ink: str) -> str:
        """Each is a stroke of no length, whose round ends keep their shape at any width."""
        is_inside = (y >= min(self.y)) & (y <= max(self.y)) & (x >= self.x[0])
        steps = self.placed(x[is_inside], y[is_inside])
        path, size = "M{} {}h0" * (len(steps) // 2), "dots" if x.size < 100 else "dots fine"
        return f'<svg class="{size}" {_STRETCHED}><path {ink} d="{path.format(*steps)}"/></svg>'

    def boxes(self, left: ArrayLike, right: ArrayLike, bottom: ArrayLike, top: ArrayLike) -> str:
        starts = self.placed(np.atleast_1d(left), np.atleast_1d(bottom))
        ends = self.placed(np.atleast_1d(right), np.atleast_1d(top))
        sides = zip(starts[::2], starts[1::2], ends[::2], ends[1::2], strict=True)
        return "".join(f"M{x} {y}H{to_x}V{to_y}H{x}z" for x, y, to_x, to_y in sides)

    def text(self, x: float, y: float, text: str, ink: str) -> str:
        place = f'x="{self.across(x) / 10:.1f}%" y="{self.down(y) / 10:.1f}%"'
        return f'<g class="sign"><text {ink} {place} dy=".32em">{text}</text></g>'

    def cells(self, cells: _marks.Cells) -> Iterator[str]:
        """A path for each shade. A large map shows the highest of each block of cells."""
        rows, columns = (np.arange(0, n, math.ceil(n / _MOST_CELLS)) for n in cells.values.shape)
        values = np.fmax.reduceat(np.fmax.reduceat(cells.values, rows), columns, axis=1)
        x, y = np.append(cells.x[columns], cells.x[-1]), np.append(cells.y[rows], cells.y[-1])
        shades = np.rint((_SHADES - 1) * values.clip(0) / (np.nanmax(values, initial=0) or 1))
        for shade, colour in enumerate(_marks.graded(np.linspace(0, 1, _SHADES))):
            i, j = np.nonzero(shades == shade)
            boxes = self.boxes(x[j], x[j + 1], y[i], y[i + 1])
            yield f'<g class="area cells"><path {_ink(colour)} d="{boxes}"/></g>'

    def numbers(self, cells: _marks.Cells) -> Iterator[str]:
        for row, column in np.argwhere(~np.isnan(cells.values)).tolist():
            value = cells.values[row, column]
            colour = "#000" if value > 0.6 * np.nanmax(cells.values) else "#fff"
            yield self.text(column, row, f"{value:,.0f}", _ink(colour))


_SIGNS = {"dot": "●", "ring": "○", "cross": "✕"}


def _extent(mark: Mark) -> tuple[Sequence[ArrayLike], Sequence[ArrayLike]]:
    """The values that a mark reaches along x, and along y."""
    match mark:
        case _marks.Band():
            return (), mark[1:3]
        case _marks.Whiskers():
            return mark[1:3], mark[:1]
        case _marks.Bars():
            return mark[:2], mark[2:4]
        case _marks.Shade():
            return (), [mark[:2]] if mark.is_level else ()
        case _marks.Rule():
            return (), [[mark.y]]
    return [mark.x], [mark.y]


def _limits(axis: Axis, parts: Sequence[ArrayLike], margin: float) -> tuple[float, float]:
    if axis.low is not None and axis.high is not None:
        return axis.low, axis.high
    values = np.concatenate([[] if axis.low is None else [axis.low], *parts])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    low = low if axis.low is None else axis.low
    room = margin * (high - low) if high - low > 1e-9 * abs(high) + 1e-200 else 1 + 1e-6 * abs(high)
    return low - room * (axis.low is None), high + room if axis.high is None else axis.high


def _ink(colour: Colour, *, is_dashed: bool = False) -> str:
    """The attribute that gives a mark its colour. Once the palette is used up, lines are dashed."""
    if isinstance(colour, str):
        return f'style="color:{colour}"' if colour[0] == "#" else f'class="{colour}"'
    turn, place = divmod(colour, len(PALETTE))
    return f'class="c{place}{" dashed" * (is_dashed or turn > 0)}"'


def _legend(marks: Sequence[Mark]) -> str:
    entries = []
    for mark in marks:
        if isinstance(mark, _marks.Cells):
            colours = ",".join(_marks.graded(np.linspace(0, 1, 5)))
            scale = f'<i class="scale" style="background:linear-gradient(90deg,{colours})"></i>'
            top = np.nanmax(mark.values, initial=0)
            entries.append(f"<li>{escape(mark.title)}: 0 {scale} {top:,.0f}</li>")
        elif label := getattr(mark, "label", None):
            ink = _ink(getattr(mark, "colour", "grey"), is_dashed=getattr(mark, "is_dashed", False))
            sign = _SIGNS[mark.shape] if isinstance(mark, _marks.Points) else ""
            key = f'<i class="key-{type(mark).__name__.lower()}">{sign}</i>'
            entries.append(f'<li><b {ink} aria-hidden="true">{key}</b>{escape(label)}</li>')
    # The title names a line that stands alone.
    is_needed = len(entries) > isinstance(marks[-1], _marks.Line)
    return f'<ul class="legend">{"".join(entries)}</ul>' if is_needed else ""
