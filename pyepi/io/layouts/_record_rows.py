"""What each row of a table of records is: a person or not, censored, complete and possible."""

import re

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _spelling
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._impossible import are_negative, find_impossible
from pyepi.io.layouts._record_roles import TRUTHS, Roles, ending, had_event
from pyepi.io.layouts._record_windows import Windows
from pyepi.io.layouts._summary_rows import skip_summaries
from pyepi.io.table import _words
from pyepi.io.table._cells import Mask
from pyepi.io.table._numbers import is_number, is_value
from pyepi.io.table._table import Table, are_few
from pyepi.outputs._text import listed

# The ways to write an empty cell, or an onset that has not come. Any other mark of a missing value
# says only that the time is not known.
_NO_ONSET = re.compile(
    r"|[-–—.]+|n\.?/?a\.?|<na>|nan|nat|null|none|not applicable|censored|not yet|\+?inf(inity)?|∞"
)


def _is_unknown(text: str) -> bool:
    return _words.is_missing(text) and not _NO_ONSET.fullmatch(_spelling.key(text))


def keep_people(table: Table, roles: Roles) -> None:
    times = [*roles.get("exposure", []), *ending(roles)]
    # Above the first time or below the last, a row of "#N/A" or "unknown" is still a person.
    cells = table.cells(times)
    unknown = table.rows[
        cells.where(_words.is_missing).all(axis=0) & cells.where(_is_unknown).any(axis=0)
    ]
    table.rows = np.setdiff1d(table.rows, unknown, assume_unique=True)
    table.keep_data(times)
    table.rows = np.sort(np.concatenate([table.rows, unknown]))
    # Half of a cohort may well be censored, or have an unknown time.
    people = np.isin(table.rows, unknown)
    people |= _flags(table, roles)[0] == 1
    if len(ending(roles)) == 2:
        early, late = table.cells(ending(roles)).where(is_value)
        people |= early & ~late
    skip_summaries(table, roles, people)


def open_ended(table: Table, roles: Roles, not_yet: object) -> Mask:
    """The rows whose latest onset says that there has been none."""
    columns = ending(roles)
    cells = table.cells(columns[-1])
    said = np.zeros(table.rows.size, dtype=bool)
    if not_yet is not None:
        wanted = _plain(str(not_yet))
        said = cells.where(lambda text: _plain(text) == wanted)
    if len(columns) == 1:
        if said.any():
            raise InputError(
                f"line {table.line(said.argmax())} has had no onset, but does not say until when; "
                "give the time last seen, as the first of two columns or with censored="
            )
        return said
    none = cells.where(lambda text: _NO_ONSET.fullmatch(_spelling.key(text)))
    flags = censoring_flags(table, roles)
    return np.asarray(
        said | (none & (flags != 0)) | (cells.where(_words.is_missing) & (flags == 1))
    )


def _plain(text: str) -> str:
    """99 and 99.0 are one value, as are a date and its midnight."""
    return re.sub(r"(\.0+|[t ]00:00(:00)?)$", "", _spelling.key(text))


def censoring_flags(table: Table, roles: Roles) -> Floats:
    """1 where a row is marked as censored, 0 where it is marked as not, and otherwise NaN."""
    flags, column = _flags(table, roles)
    if column is None:
        return flags
    cells = table.cells(column)
    if (wrong := np.isnan(flags) & ~cells.where(_words.is_missing)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"line {table.line(row)}, column {table.show([column])}: "
            f"{cells.texts[cells.codes[row]]!r} is not 0 or 1, or true or false"
        )
    return flags


def _flags(table: Table, roles: Roles) -> tuple[Floats, int | None]:
    """As `censoring_flags`, with NaN for whatever is not understood; and their column."""
    if not (columns := roles.get("censored") or roles.get("event")):
        return np.full(table.rows.size, np.nan), None
    cells = table.cells(columns[0])
    if "event" in roles:
        return 1 - had_event(cells), columns[0]
    flags = [TRUTHS.get(_spelling.key(text), np.nan) for text in cells.texts]
    return np.array(flags)[cells.codes], columns[0]


def keep_complete(
    table: Table, roles: Roles, not_yet: object, has_earliest: bool, *, drop: bool
) -> None:
    needed = [j for role, columns in roles.items() if role != "earliest" for j in columns]
    lacking = {j: table.cells(j).where(_words.is_missing) for j in needed}
    for column in roles.get("event", []):
        lacking[column] &= np.isnan(_flags(table, roles)[0])
    remedies: dict[int, str] = {}
    if len(columns := ending(roles)) == 2 and columns[0] != columns[1]:
        lacking[columns[1]] &= ~open_ended(table, roles, not_yet)
        remedies[columns[1]] = "say with not_yet= that it means no onset yet, "
    if len(columns := roles.get("exposure", [])) == 2 and columns[0] != columns[1]:
        if has_earliest:
            unfilled = table.cells(columns[0]).where(_words.is_error)
            if "earliest" in roles:
                unfilled |= table.cells(roles["earliest"][0]).where(_words.is_missing)
            lacking[columns[0]] &= unfilled
        else:
            remedies[columns[0]] = (
                "give the earliest possible exposure with earliest= where it is blank, "
            )
    rows = np.logical_or.reduce(list(lacking.values()))
    if rows.any() and not drop:
        row = int(rows.argmax())
        column = next(j for j, is_lacking in lacking.items() if is_lacking[row])
        cells = table.cells(column)
        text, remedy = cells.texts[cells.codes[row]], remedies.get(column, "")
        if _words.is_error(text) or ("not_yet" in remedy and not _is_unknown(text)):
            remedy = ""
        shown = f", only {text[:30]!r}" if text else ""
        last = "give drop_incomplete=True"
        if not are_few(rows.sum(), rows.size):
            last = "give those without an onset the time when they were last seen, with censored="
            last = last if column in ending(roles) else "check that it is the right column"
        raise InputError(
            f"line {table.line(row)} has no {table.show([column])}{shown}"
            f"{_counted(table, rows, 'incomplete')}; fill it in, {remedy}or {last}"
        )
    table.leave_out(rows, "incomplete rows")
    if not table.rows.size:
        raise InputError("no row is complete")


def keep_possible(
    table: Table, windows: Windows, weights: Floats | None, *, negative: bool, drop: bool
) -> Mask:
    impossible = find_impossible(*windows[:4], weights, negative=negative)
    rows = impossible.rows
    if rows.any() and (rows.all() or not drop):
        row = int(rows.argmax())
        fault = impossible.describe(row, with_values=windows.unit is None)
        if rows.all():
            advice = ". No row is possible, so check which column is which"
        elif are_few(rows.sum(), rows.size):
            advice = f"{_counted(table, rows, 'impossible')}; correct it, or give drop_invalid=True"
        else:
            advice = f"{_counted(table, rows, 'impossible')}; check which column is which"
        if not negative and are_negative(windows.exposure, windows.onset)[row]:
            advice += ". For serial intervals, give negative=True"
        raise InputError(f"line {table.line(row)}: {fault}{advice}")
    table.leave_out(rows, "impossible rows")
    return ~rows


def _counted(table: Table, rows: Mask, adjective: str) -> str:
    if rows.sum() == 1:
        return f" (1 {adjective} row)"
    lines = [str(table.line(row)) for row in np.flatnonzero(rows).tolist()]
    return f" ({len(lines)} {adjective} rows, on lines {listed(lines, 10)})"


def read_covariate(table: Table, column: int) -> ArrayLike:
    """Numbers, or else labels. Among mostly numbers, a word is a fault."""
    cells = table.cells(column)
    if cells.where(is_number).mean() > 0.5:
        return np.asarray(table.numbers([column])[0])
    truths = [TRUTHS.get(_spelling.key(text)) for text in cells.texts]
    if None not in truths:
        return np.array(truths, dtype=float)[cells.codes]
    labels = table.groups([column])
    return np.array(labels.texts, dtype=object)[labels.codes]
