"""Finds the rows that name a sheet's columns, and the names that they give together."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyepi import _spelling
from pyepi._errors import InputError
from pyepi.io.table import _words
from pyepi.io.table._cells import check_width
from pyepi.io.table._frame import cell_text
from pyepi.io.table._numbers import is_value
from pyepi.io.table._sheet import Sheet
from pyepi.time import _headings
from pyepi.time._forms import match_time

_SEARCHED_ROWS = 200
_SEARCHED_COLUMNS = 60
_SEARCHED_CELLS = 6000
_MOST_ROWS = 4  # of headings, one above another
_KNOWN = (*_headings.PARTS.values(), _headings.DATE, _words.TIME, _words.COUNT)

Row = list[str]


class Header(NamedTuple):
    """The sheet's `rows` that head it, and for each column a name and the `headings` above it."""

    rows: range
    names: list[str]
    headings: list[tuple[str, ...]]


def find_header(sheet: Sheet, wanted: Collection[str]) -> Header | None:
    """`wanted` are the keys of names that the caller will ask for."""
    if sheet.labels is not None:
        levels = [label if isinstance(label, tuple) else (label,) for label in sheet.labels]
        headings = [_distinct([_level_text(part) for part in label]) for label in levels]
        for j in sheet.in_days:  # the readers take a delay's unit from its name
            headings[j] += () if "day" in " ".join(headings[j]).lower() else ("(days)",)
        return Header(range(0), _join(headings), headings)
    rows = first_rows(sheet)
    if (main := _main_row(rows, wanted)) is None:
        return None
    top = bottom = main
    while bottom - top < _MOST_ROWS - 1 and _has_subheadings(rows, top, bottom):
        bottom += 1
    while bottom - top < _MOST_ROWS - 1 and top and _groups_columns(sheet, rows, top):
        top -= 1
    headings = _stacked_headings(sheet, rows, range(top, bottom + 1))
    names = rows[main] + [""] * (len(headings) - len(rows[main]))
    if top == bottom:
        return Header(range(main, main + 1), names, headings)
    joined = _join(headings)
    if bottom > main:
        # What stands under a heading of a single column is its unit.
        shared = Counter(heading[:1] for heading in headings)
        names = [
            name if name and shared[heading[:1]] == 1 and not match_time(full) else full
            for name, heading, full in zip(names, headings, joined, strict=True)
        ]
    elif _repeats(names) or names.count("") > joined.count("") or any(map(match_time, joined)):
        names = joined
    else:
        top = main
    return Header(range(top, bottom + 1), names, headings)


def first_rows(sheet: Sheet) -> list[Row]:
    """Those among which a header is sought. A wide table needs only a few."""
    rows, size = list[Row](), 0
    for position in range(min(len(sheet), _SEARCHED_ROWS)):
        rows.append(sheet.row(position))
        check_width(len(rows[-1]))
        size += len(rows[-1]) if len(rows[-1]) > _SEARCHED_COLUMNS else 0
        if (
            size > _SEARCHED_CELLS
            and sum(len(row) > _SEARCHED_COLUMNS for row in rows) > _MOST_ROWS + 1
        ):
            break
    return rows


def _level_text(part: object) -> str:
    text = _spelling.clean(cell_text(part))
    return "" if text.startswith("Unnamed: ") and "_level_" in text else text


def _main_row(rows: list[Row], wanted: Collection[str]) -> int | None:
    """Of the rows just above some values, the one that looks most like names for them."""
    values = [sum(map(is_value, row[:_SEARCHED_COLUMNS])) for row in rows]
    filled = np.array([len(row) - row.count("") for row in rows])
    for index in range(1, len(rows)):
        # Under a row as full as its own, a spreadsheet's errors stand for values.
        if not values[index] and filled[index - 1] >= filled[index]:
            values[index] = sum(map(_words.is_error, rows[index][:_SEARCHED_COLUMNS]))
    busy = [row for row, number in enumerate(values) if number]
    width = int(np.median(filled[busy or [0]]))
    first_full = next((row for row in busy if filled[row] >= width and values[row] > 1), None)
    margin = min(map(_indent, rows))
    scores = {}
    for index, row in enumerate(rows):
        named = sum(_spelling.key(cell) in wanted for cell in row) if wanted else 0
        size = filled[index] + (not row[margin]) - 0.5 * bool(values[index])
        # Times or delays may head the columns, but then nothing like them comes earlier.
        has_corner = not is_value(row[margin]) or sum(map(_is_date, row[:_SEARCHED_COLUMNS])) > 2
        heads = index == first_full and has_corner and values[index] > min(2, width / 2)
        if (
            (not values[index] or ((heads or named) and not _is_record(rows, index)))
            and size >= min(width, 2)
            and any(values[index + 1 : index + _MOST_ROWS + 1])
        ):
            names = [_spelling.words(cell[:60]) for cell in row[:_SEARCHED_COLUMNS]]
            known = any(pattern.search(name) for name in names for pattern in _KNOWN)
            scores[index] = named, size >= 0.6 * width, known, size, -index
    best = max(scores, key=lambda index: scores[index], default=None)
    if best is None and not busy:
        raise InputError("it has no rows of numbers or dates")
    # Words below a run of values are a footer.
    if best is not None and not scores[best][0] and sum(row < best for row in busy) > len(busy) / 2:
        return None
    return best


def _indent(row: Row) -> int:
    return next((j for j, cell in enumerate(row) if cell), len(row))


def _is_date(cell: str) -> bool:
    return is_value(cell) and (match_time(cell) or ("year",))[0] != "year"


def _is_record(rows: list[Row], index: int) -> bool:
    """Whether a row with values is data, whatever words it also has."""
    row, above = rows[index], rows[index - 1] if index else []
    below = rows[index + 1] if index + 1 < len(rows) else []
    if not any(map(is_value, row)):  # its values are a spreadsheet's errors
        return True
    if any(_is_date(cell) and _is_date(other) for cell, other in zip(row, below, strict=False)):
        return True
    is_timed_above = any(map(_is_scale, rows[max(index - 2, 0) : index])) and len(above) >= len(row)
    if is_timed_above and not all(match_time(cell) for cell in row if is_value(cell)):
        return True
    is_named_above = (
        len(above) >= len(row)
        and all(name for name, cell in zip(above, row, strict=False) if is_value(cell))
        and not (_repeats(above) or any(map(is_value, above)))
    )
    return is_named_above and sum(map(is_value, row)) > 1 and not _is_scale(row)


def _is_scale(row: Row) -> bool:
    """Whether the row's values are times, or count up from 0 or 1 as delays and weeks do."""
    values = [cell for cell in row if is_value(cell)]
    if all(map(match_time, values)):
        return len(values) > 1
    if len(values) < 3 or not all(cell.isdecimal() and len(cell) < 5 for cell in values):
        return False
    steps = pairwise(map(int, values))
    return int(values[0]) <= 1 and all(
        b == a + 1 or (a > 1 and b == int(values[0])) for a, b in steps
    )


def _repeats(row: Row) -> bool:
    names = [name for name in row if name]
    return len(set(names)) < len(names)


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _has_subheadings(rows: list[Row], top: int, bottom: int) -> bool:
    """Whether the row after `bottom` names columns of values that those above do not tell apart."""
    if bottom + 2 >= len(rows):
        return False
    row, data = rows[bottom + 1], rows[bottom + 2 : bottom + 12]
    above = [tuple(_cell(upper, j) for upper in rows[top : bottom + 1]) for j in range(len(row))]
    shared = Counter(above)
    unnamed = [
        j
        for j, cell in enumerate(row)
        if cell
        and (not any(above[j]) or shared[above[j]] > 1)
        and any(is_value(_cell(record, j)) for record in data)
    ]
    if not any(map(is_value, row)):
        return any(not _words.is_missing(row[j]) or row[j][0].isdigit() for j in unnamed)
    corner = _indent(rows[top])
    return bool(unnamed) and _cell(row, corner) in ("", rows[top][corner]) and _is_scale(row)


def _groups_columns(sheet: Sheet, rows: list[Row], top: int) -> bool:
    """Whether the row above `top` heads some of its columns, and is not a title or a remark."""
    row, below = rows[top - 1], rows[top]
    filled = [j for j, cell in enumerate(row) if cell]
    if sheet.lines[top] - sheet.lines[top - 1] > 1 + len(row) * _repeats(below):
        return False
    if filled[-1] <= _indent(below) and (len(filled) == 1 and filled[0] <= min(map(_indent, rows))):
        return False
    if filled[-1] >= len(below) or row[filled[0]].endswith(":"):
        return False
    timed = [j for j in filled if is_value(row[j])]
    return not timed or _repeats(below) or all(match_time(f"{row[j]} {below[j]}") for j in timed)


def _stacked_headings(sheet: Sheet, rows: list[Row], stacked: range) -> list[tuple[str, ...]]:
    """A heading reaches over the empty cells on its right, as far as there are headings below."""
    width = max(len(rows[index]) for index in stacked)
    grid = [[_cell(rows[index], j) for j in range(width)] for index in stacked]
    for j in range(1, width):
        for level, index in enumerate(stacked):
            if grid[level][j]:
                break
            is_merged = (int(sheet.lines[index]), j) in sheet.merged and any(
                _cell(row, j) for row in rows[index + 1 :]
            )
            below = grid[level + 1 :]
            if is_merged or any(lower[j] and lower[j - 1] for lower in below):
                grid[level][j] = grid[level][j - 1]
    return [_distinct(column) for column in zip(*grid, strict=True)]


def _distinct(parts: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, parts)))


def _join(headings: list[tuple[str, ...]]) -> list[str]:
    """A time or a delay that heads just one column is its whole name."""
    lowest = Counter(heading[-1] for heading in headings if heading)
    names = []
    for heading in headings:
        if len(heading) > 1 and match_time(pair := " ".join(heading[-2:])):
            heading = (pair,) if len({h[:-2] for h in headings if len(h) > 1}) == 1 else heading
        elif heading and is_value(heading[-1]) and lowest[heading[-1]] == 1:
            heading = heading[-1:]
        names.append(" ".join(heading))
    return names
