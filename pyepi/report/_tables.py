"""Tables as the text that a page shows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pyepi.outputs._result import Table

_MOST_ROWS = 200


class Grid(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def grids(tables: Iterable[Table], most: int = _MOST_ROWS) -> list[Grid]:
    """Those that belong on a page, each without its middle if it has over `most` rows."""
    return [_grid(table, most) for table in tables if table.on_page and table.length]


def _grid(table: Table, most: int) -> Grid:
    columns = dict(table.columns)
    if "label" in columns and "time" in columns:
        columns["time"] = columns.pop("label")

    def rows(chosen: range) -> list[list[str]]:
        return [[_cell(name, values[row]) for name, values in columns.items()] for row in chosen]

    every, first = range(table.length), min(most // 2, 20)
    if table.length <= most:
        cells = rows(every)
    else:
        cells = [*rows(every[:first]), ["..."] * len(columns), *rows(every[first - most :])]
    headings = {"time": table.time_heading, "value": "estimate" if "lower" in columns else "value"}
    return Grid(table.title, [headings.get(n, n).replace("_", " ") for n in columns], cells)


def _cell(column: str, value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if value != value:
        return ""
    if column == "time":
        return f"{value:.10g}"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"
