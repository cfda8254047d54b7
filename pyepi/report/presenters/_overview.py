"""The table with a row for each region or group, on a page and in a terminal."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from pyepi._checks import Floats
from pyepi.outputs._direction import UNCLEAR
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._text import format_table
from pyepi.outputs._words import roughly
from pyepi.report.presenters._lead import added

_MOST_PRINTED = 60
_ARROWS = {
    "growing": "▲",
    "probably growing": "△",
    UNCLEAR: "◇",
    "probably falling": "▽",
    "falling": "▼",
}


class Cell(NamedTuple):
    """`key` is what it is sorted by. A direction has an `arrow`."""

    text: str
    key: float = math.nan
    interval: str = ""
    arrow: str = ""

    def printed(self) -> str:
        return f"{self.text} ({self.interval})" if self.interval else self.text


class Row(NamedTuple):
    """`recent` values make its sparkline. `doubt` says in a word or two why not to trust it."""

    name: str
    recent: Floats
    cells: Mapping[str, Cell]
    doubt: str = ""


class Overview(NamedTuple):
    """The rows are in the order in which they are shown."""

    kind: str  # of each row, such as "Region"
    caption: str
    rows: Sequence[Row]

    @property
    def header(self) -> list[str]:
        """Of the columns that are not empty."""
        names = dict.fromkeys(name for row in self.rows for name in row.cells)
        return [n for n in names if any(row.cells.get(n, Cell("")).text for row in self.rows)]

    def printed(self) -> str:
        """Of very many rows, those with the highest values in the first column."""
        header, rows, rest = self.header, self.rows, ""
        if len(rows) > _MOST_PRINTED:
            rows = sorted(rows, key=self._size, reverse=True)[:_MOST_PRINTED]
            rest = f"\n... and {len(self.rows) - _MOST_PRINTED} smaller ones"
        lines = [
            [row.name, *(row.cells.get(name, Cell("")).printed() for name in header), row.doubt]
            for row in rows
        ]
        return format_table([self.kind, *header, ""], lines) + rest

    def _size(self, row: Row) -> float:
        size = next(iter(row.cells.values()), Cell("")).key
        return -math.inf if math.isnan(size) else size


def number_cell(limited: Iterable[float], form: Callable[[float], str] = roughly) -> Cell:
    """A value and its two limits; by default in whole numbers of three figures."""
    value, lower, upper = map(float, limited)
    if math.isnan(value):
        return Cell("")
    first, second, third = map(form, (value, lower, upper))
    return Cell(first, value, "" if second == third else f"{second} to {third}")


def change_cell(change: Estimate, limited: Iterable[float]) -> Cell:
    """A reproduction number, or a rate of growth as the percentage that it adds."""
    return number_cell(limited, "{:.2f}".format if change.measure == "reproduction" else added)


def direction_cell(direction: str, chance: float) -> Cell:
    return Cell(direction, chance, arrow=_ARROWS.get(direction, ""))
