"""Chooses a workbook's sheet, and turns its cells into text."""

import io
from typing import Any

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.io._frame import cell_text
from pyepi.io._numbers import is_number
from pyepi.io._sheet import RowSheet
from pyepi.io._time_forms import is_value, match_time
from pyepi.io._unpack import DAMAGE
from pyepi.io._workbook_parts import Parts, parts_of

_SEARCHED_ROWS = 500


def workbook_sheet(content: bytes, sheet: str | int | None, found: dict[str, str]) -> RowSheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        parts = parts_of(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        tables = {name: _load(book, name, parts) for name in _offered(book, sheet)}
    except InputError:
        raise
    except (CalamineError, SyntaxError, KeyError, *DAMAGE) as error:
        raise InputError(f"it is not a workbook that can be opened: {error}") from None
    found["sheet"] = _choose({name: rows for name, (rows, _) in tables.items()})
    rows, merges = tables[found["sheet"]]
    merged = _spread_merged(rows, merges)
    result = RowSheet((line, list(map(cell_text, row))) for line, row in enumerate(rows, 1))
    result.merged, result.date1904 = merged, parts.date1904
    return result


def _offered(book: Any, sheet: str | int | None) -> list[str]:
    """The sheet that was asked for, or else those that a reader of the workbook sees."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names: list[str] = book.sheet_names
    if sheet is None:
        grids = [own for own in book.sheets_metadata if own.typ == SheetTypeEnum.WorkSheet]
        shown = [own for own in grids if own.visible == SheetVisibleEnum.Visible]
        if not shown:
            raise InputError("none of its sheets shows a table; name a hidden one with sheet=")
        return [own.name for own in shown]
    if str(sheet) not in names and str(sheet).isdecimal() and int(sheet) < len(names):
        return [names[int(sheet)]]
    return [_checks.choice("sheet", str(sheet), names)]


def _load(book: Any, name: str, parts: Parts) -> tuple[list[list[Any]], Any]:
    """The sheet's values, and its merged ranges."""
    errors = parts.errors(name)  # first, as it also checks the sheet's size
    sheet = book.get_sheet_by_name(name, load_merged_cells=parts.has_merges)
    rows = sheet.to_python(skip_empty_area=False)
    for (row, column), text in errors.items():
        rows.extend([] for _ in range(len(rows), row + 1))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = text
    return rows, sheet.merged_cell_ranges if parts.has_merges else []


def _choose(tables: dict[str, list[list[Any]]]) -> str:
    def holds_data(rows: list[list[Any]]) -> bool:
        head = rows[:_SEARCHED_ROWS]
        typed = sum(any(not isinstance(cell, str) for cell in row) for row in head)
        # Numbers may be stored as text, but then a numbered list of notes must not count.
        return typed > 1 or sum(sum(is_value(str(c)) for c in row[:60]) > 1 for row in head) > 1

    filled = [name for name, rows in tables.items() if holds_data(rows)]
    if len(filled) > 1:
        raise InputError(
            f"several sheets hold data ({', '.join(map(repr, filled))}); choose one with sheet="
        )
    return filled[0] if filled else max(tables, key=lambda name: len(tables[name]))


def _spread_merged(rows: list[list[Any]], merges: Any) -> set[tuple[int, int]]:
    """Copies a label or a time down the rows of data that it is merged over; never an amount,
    which would then count twice. Gives the line and column of cells merged with one on the left."""
    sideways = set()
    for (top, left), (bottom, right) in merges:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        if top < _SEARCHED_ROWS:
            sideways |= {(top + 1, j) for j in range(left + 1, min(right + 1, len(rows[top])))}
        text = cell_text(rows[top][left])
        is_label = not is_number(text) or (left < 2 and match_time(text) is not None)
        if is_label and any(is_value(cell_text(cell)) for cell in rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                if left < len(row) and any(is_value(cell_text(cell)) for cell in row):
                    row[left] = rows[top][left]
    return sideways
