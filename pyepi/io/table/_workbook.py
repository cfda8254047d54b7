"""Chooses a workbook's sheet, and turns its cells into text."""

import io
from typing import Any

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.io.table._frame import cell_text
from pyepi.io.table._numbers import is_number, is_value
from pyepi.io.table._sheet import RowSheet
from pyepi.io.table._unpack import DAMAGE
from pyepi.io.table._workbook_survey import Merge, Survey
from pyepi.time._forms import match_time

_SEARCHED_ROWS = 500

Grid = dict[int, list[Any]]  # the rows that are not empty, by their positions from 0


def workbook_sheet(content: bytes, sheet: str | int | None, found: dict[str, str]) -> RowSheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        survey = Survey(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        tables = {name: _load(book, name, survey) for name in _offered(book, sheet)}
    except InputError:
        raise
    except (CalamineError, SyntaxError, KeyError, *DAMAGE) as error:
        raise InputError(f"it is not a workbook that can be opened: {error}") from None
    found["sheet"] = _choose({name: list(rows.values()) for name, (rows, _) in tables.items()})
    rows, merges = tables[found["sheet"]]
    merged = _spread_merged(rows, merges)
    result = RowSheet((position + 1, list(map(cell_text, row))) for position, row in rows.items())
    result.merged, result.epoch = merged, survey.epoch
    return result


def _offered(book: Any, sheet: str | int | None) -> list[str]:
    """The sheet that was asked for, or else those that a reader of the workbook sees."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names: list[str] = book.sheet_names
    if sheet is None:
        grids = [grid for grid in book.sheets_metadata if grid.typ == SheetTypeEnum.WorkSheet]
        shown = [grid for grid in grids if grid.visible == SheetVisibleEnum.Visible]
        if not shown:
            raise InputError("none of its sheets shows a table; name a hidden one with sheet=")
        return [grid.name for grid in shown]
    if str(sheet) not in names and str(sheet).isdecimal() and int(sheet) < len(names):
        return [names[int(sheet)]]
    return [_checks.choice("sheet", str(sheet), names)]


def _load(book: Any, name: str, survey: Survey) -> tuple[Grid, list[Merge]]:
    """The sheet's values, with its errors as their text, and its merged ranges."""
    from python_calamine import CellError

    survey.check_reach(name)
    sheet = book.get_sheet_by_name(name, load_merged_cells=survey.merges is None)
    if sheet.start is None:
        return {}, []
    margin = [""] * sheet.start[1]
    rows = {
        position: margin + [cell.value if type(cell) is CellError else cell for cell in row]
        for position, row in enumerate(sheet.iter_rows(preserve_errors=True))
        if row.count("") < len(row)
    }
    return rows, sheet.merged_cell_ranges if survey.merges is None else survey.merges.get(name, [])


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


def _spread_merged(rows: Grid, merges: list[Merge]) -> set[tuple[int, int]]:
    """Copies a label or a time down the rows of data that it is merged over; never an amount,
    which would then count twice. Gives the line and column of cells merged with one on the left."""
    sideways = set()
    for (top, left), (bottom, right) in merges:
        if top not in rows or left >= len(rows[top]):
            continue
        if top < _SEARCHED_ROWS:
            sideways |= {(top + 1, j) for j in range(left + 1, min(right + 1, len(rows[top])))}
        text = cell_text(rows[top][left])
        is_label = not is_number(text) or (left < 2 and match_time(text) is not None)
        if is_label and any(is_value(cell_text(cell)) for cell in rows[top]):
            for row in filter(None, map(rows.get, range(top + 1, bottom + 1))):
                if left < len(row) and any(is_value(cell_text(cell)) for cell in row):
                    row[left] = rows[top][left]
    return sideways
