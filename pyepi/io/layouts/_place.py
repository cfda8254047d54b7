"""Places a table's times on a grid."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _spelling
from pyepi._errors import InputError
from pyepi.io.layouts._roles import plain_number
from pyepi.io.table._cells import Ints
from pyepi.io.table._table import Table
from pyepi.time import _headings
from pyepi.time._calendar import Calendar
from pyepi.time._dates import later
from pyepi.time._forms import match_time
from pyepi.time._index import check_weekly_anchor
from pyepi.time._parse import Times
from pyepi.time._periods import (
    Grid,
    TooManyIntervals,
    grid_of_dates,
    grid_of_numbers,
    grid_of_steps,
)
from pyepi.time._schedule import on_schedule
from pyepi.time._spacing import DAY, Days, Spacing, check_period, distinct_times, infer_spacing
from pyepi.time._stamp import Stamp, check_stamp, stamp_in

_SAMPLED, _WEEKLY = 100, 0.8  # rows, and the share of them that must keep to their weeks
_SPARSE = 2  # days for each date


def stamp_of(
    table: Table, columns: Sequence[int], stamp: object, times: Times, codes: Ints | None = None
) -> Stamp | None:
    """What the `times` in `columns` mark: as the option says, or their heading, or the numbers of
    their weeks beside them. `codes` place each row among the times, unless they are by row."""
    if stamp is not None or len(columns) != 1:
        return check_stamp(stamp)
    if said := stamp_in(table.names[columns[0]]):
        return said
    if times.period is not None or times.values.dtype.kind != "M":
        return None
    for column in table.matching(_headings.PARTS["week"].search):
        if column not in columns and (shown := _stamp_by_week(table, column, times, codes)):
            return shown
    if columns[0] == 0 and table.sheet.index is not None:
        check_weekly_anchor(table.sheet.index)
    return None


def _stamp_by_week(table: Table, column: int, times: Times, codes: Ints | None) -> Stamp | None:
    """Whether the weeks that end on the dates have the numbers in `column`, or those that start."""
    from pyepi.time._weeks import system_in, week_of

    days = times.values.ravel().astype("M8[D]")
    weekdays = np.bincount(days.view(np.int64) % 7)
    if weekdays.max() < _WEEKLY * days.size:
        return None
    cells, step = table.cells(column, _SAMPLED), -(-table.rows.size // _SAMPLED)
    sampled = (days[::step] if codes is None else days[codes[::step]]).tolist()
    numbers = [_week_number(text) for text in cells.texts]
    weeks = {
        day: numbers[code] for day, code in zip(sampled, cells.codes, strict=True) if numbers[code]
    }
    if len(weeks) < 2:
        return None

    def agrees(system: str, to_middle: int) -> bool:
        shift = dt.timedelta(to_middle)
        same = [week_of(day + shift, system) == week for day, week in weeks.items()]
        return bool(np.mean(same) >= _WEEKLY)

    named = table.options.get("weeks") or system_in(_spelling.words(table.names[column]))
    systems = [named] if named else ["iso", "mmwr"]
    starts, ends = (any(agrees(system, shift) for system in systems) for shift in (3, -3))
    if starts and ends and np.is_busday(sampled[0], "Sun"):
        raise InputError(
            f"the Sundays may end the ISO weeks of {table.show([column])}, or start its MMWR "
            'weeks; give stamp="end" or stamp="start"'
        )
    return None if starts == ends else "start" if starts else "end"


def _week_number(text: str) -> int | None:
    kind, fields = match_time(text) or ("", {})
    if kind in ("week", "pair"):
        return int(fields["n"])
    written = re.fullmatch(r"(?:\d{4}|[a-z]* ?)(\d\d?)", plain_number(text))
    return int(written[1]) if written and kind != "year" else None


def kept_on_schedule(
    table: Table, times: Times, *, strict: bool, parts: Ints | None = None
) -> Times:
    """With the few dates that were moved, as for a holiday, back where they stand for. Each of the
    `parts` of the rows, such as a region, may have moved its own."""
    if times.values.dtype.kind != "M" or times.period is not None:
        return times
    distinct, codes = distinct_times(times.values)
    days, regular = distinct[codes], on_schedule(distinct, strict=strict)[codes]
    is_sparse = np.ptp(distinct).astype(int) > _SPARSE * distinct.size
    if parts is not None and is_sparse and infer_spacing(regular) == DAY:
        order = np.argsort(parts, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(parts[order])) + 1):
            dates, positions = distinct_times(days[rows])
            regular[rows] = on_schedule(dates, strict=True)[positions]
        if infer_spacing(regular) == DAY:
            return times
    if not (moved := regular != days).any():
        return times
    table.source["moved dates"] = (
        f"{np.unique(days[moved]).size} kept to the schedule of the others, such as "
        f"{days[moved][0]} as {regular[moved][0]}"
    )
    return times._replace(values=regular.astype(times.values.dtype))


def place(
    times: Times,
    period: str | None,
    line: Callable[[int], int],
    *,
    events: bool,
    stamp: Stamp | None = None,
    totals: bool = False,
    heading: str = "",
) -> Grid:
    """The grid of complete `times`. Those of `events` fall in intervals; others start or end them,
    by `stamp`. `totals` is as for `grid_of_dates`. A `heading` may say what plain numbers count."""
    distinct, codes = distinct_times(times.values)
    try:
        grid = grid_of(times._replace(values=distinct), period, events, stamp, totals, heading)
    except TooManyIntervals as error:
        gaps = np.diff(distinct).astype(float)
        stray = 0 if gaps.argmax() < gaps.size / 2 else gaps.size
        raise InputError(f"{error} (see line {line(int((codes == stray).argmax()))})") from None
    return grid._replace(positions=grid.positions[codes])


def grid_of(
    times: Times,
    period: str | None,
    events: bool,
    stamp: Stamp | None,
    totals: bool,
    heading: str,
) -> Grid:
    """As `place`, for distinct times in order."""
    spacing = None if period is None else check_period(period)
    if times.values.dtype.kind != "M":
        return _grid_of_numbers(times.values, spacing, events, stamp, heading)
    days = times.values
    spacing = spacing or _spacing_of(days, times.period, events)
    if times.period is None:
        return grid_of_dates(days, spacing, times.weeks, stamp, totals=totals)
    # A named week or month is a whole period, but a month may name the end of a longer one.
    if times.period == "month" and stamp == "end":
        last_days = later(later(days.astype("M8[M]")).astype("M8[D]"), -1)
        return grid_of_dates(last_days, spacing, stamp="end")
    return grid_of_dates(
        days,
        spacing,
        times.weeks if spacing.period == "week" else None,
        None if spacing.in_months else "start",
    )


def _spacing_of(distinct: Days, named: str | None, events: bool) -> Spacing:
    """A few events, or named periods with some skipped, may recur at a longer step by chance."""
    found = infer_spacing(distinct)
    if named is not None:
        period = check_period(named)
        steps = np.diff(grid_of_dates(distinct, found).positions)
        is_regular = steps.size > 2 and (steps == 1).all() and found.in_months == period.in_months
        return found if is_regular and not events else period
    is_usual = found == check_period(found.period)
    return DAY if events and distinct.size < (4 if is_usual else 10) else found


def _grid_of_numbers(
    values: NDArray[Any], spacing: Spacing | None, events: bool, stamp: Stamp | None, heading: str
) -> Grid:
    whole = grid_of_steps(values, 1.0) if events else None
    years = grid_of_numbers(np.floor(values[:1])).calendar is not None and values[-1] <= 2200
    # A year's number names that year, whatever the heading says of it.
    stamp = None if years and not (values % 1).any() else stamp
    finest = whole or grid_of_numbers(values, stamp)
    if whole is not None:
        finest = whole._replace(calendar=grid_of_numbers(whole.edges[:2]).calendar)
    if spacing is None:
        return finest
    step = _numbers_in(spacing, "year" if years else heading)
    if years and step < 1 and not (values % 1).any():
        raise InputError(f"the times are whole years, so period= cannot be {spacing.period!r}")
    if np.isclose(step, finest.edges[1] - finest.edges[0]):
        return finest
    start = np.floor(values[0] / min(step, 1) + 1e-9) * min(step, 1) if events else finest.edges[0]
    within = values if events else finest.edges[finest.positions]
    grid = grid_of_steps(within - start, step)
    calendar = Calendar(spacing.period) if years else None
    return Grid(grid.edges + start, grid.positions, calendar)


def _numbers_in(spacing: Spacing, heading: str) -> float:
    """How many of the things that a column numbers make a period."""
    words = " ".join(word.removesuffix("s") for word in _spelling.words(heading).split())
    parts = [part for part, pattern in _headings.PARTS.items() if pattern.search(words)]
    # In "day of year", the shorter is what is numbered.
    unit = check_period(parts[-1]) if parts else DAY if spacing == DAY else None
    is_alike = unit is not None and unit.in_months == spacing.in_months
    if unit and is_alike and (spacing.size % unit.size == 0 or unit.period == "year"):
        return spacing.size / unit.size
    raise InputError(
        f"the times are plain numbers, so they cannot be grouped by {spacing.period}; leave out "
        "period=, or give dates. Numbered days or months can be grouped if their heading says so"
    )
