"""Places a table's times on a grid."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _spelling
from pyepi._errors import DataWarning, InputError, warn
from pyepi.io.table._cells import Ints
from pyepi.io.table._table import Table
from pyepi.time import _headings
from pyepi.time._calendar import Calendar
from pyepi.time._dates import later
from pyepi.time._parse import Times
from pyepi.time._periods import (
    Grid,
    TooManyIntervals,
    grid_of_dates,
    grid_of_numbers,
    grid_of_steps,
)
from pyepi.time._spacing import DAY, Days, Spacing, check_period, infer_spacing
from pyepi.time._stamp import Stamp, check_stamp, stamp_in

_MOST_OFFSETS = 10_000_000  # days between the first and the last, up to which they are tallied


def stamp_of(table: Table, columns: Sequence[int], stamp: object = None) -> Stamp | None:
    """What the times in `columns` mark: as the option says, or else as their heading does."""
    if stamp is not None or len(columns) != 1:
        return check_stamp(stamp)
    return stamp_in(table.names[columns[0]])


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
    gaps = np.diff(distinct).astype(float)
    widest = int(gaps.argmax()) if gaps.size else 0

    def suspect() -> str:
        stray = 0 if widest < gaps.size / 2 else gaps.size
        return f"line {line(int((codes == stray).argmax()))}"

    try:
        grid = grid_of(times._replace(values=distinct), period, events, stamp, totals, heading)
    except TooManyIntervals as error:
        raise InputError(f"{error} (see {suspect()})") from None
    if (
        gaps.size > 1
        and gaps[widest] > 3 * (gaps.sum() - gaps[widest])
        and grid.edges.size > 30
        and min(widest, gaps.size - 1 - widest) < 2
    ):
        warn(f"The time on {suspect()} is far from all the others. Is it mistyped?", DataWarning)
    return grid._replace(positions=grid.positions[codes])


def distinct_times(values: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The distinct days or numbers in order, and each value's position among them."""
    if values.dtype.kind != "M":
        return np.unique(values, return_inverse=True)
    days = values.astype("M8[D]").view(np.int64)
    first = days.min()
    if days.max() - first > _MOST_OFFSETS:
        return np.unique(days.view("M8[D]"), return_inverse=True)
    offsets = days - first
    is_used = np.bincount(offsets) > 0
    return (first + np.flatnonzero(is_used)).view("M8[D]"), (np.cumsum(is_used) - 1)[offsets]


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
    spacing = spacing or _own_spacing(days, times.period, events)
    if times.period is None:
        return grid_of_dates(days, spacing, times.weeks, stamp, totals=totals)
    # A named week or month is a whole period, but a month may name the end of a longer one.
    if times.period == "month" and stamp == "end":
        last_days = later(later(days.astype("M8[M]")).astype("M8[D]"), -1)
        return grid_of_dates(last_days, spacing, stamp="end")
    return grid_of_dates(days, spacing, times.weeks if spacing.period == "week" else None)


def _own_spacing(distinct: Days, named: str | None, events: bool) -> Spacing:
    """A few events, or named periods with some skipped, may recur at a longer step by chance."""
    found = infer_spacing(distinct)
    if named is not None:
        own = check_period(named)
        steps = np.diff(grid_of_dates(distinct, found).positions)
        is_regular = steps.size > 2 and (steps == 1).all() and found.in_months == own.in_months
        return found if is_regular and not events else own
    is_usual = found == check_period(found.period)
    return DAY if events and distinct.size < (4 if is_usual else 10) else found


def _grid_of_numbers(
    values: NDArray[Any], spacing: Spacing | None, events: bool, stamp: Stamp | None, heading: str
) -> Grid:
    whole = grid_of_steps(values, 1.0) if events else None
    years = grid_of_numbers(np.floor(values[:1])).calendar is not None and values[-1] <= 2200
    # A year's number names that year, whatever the heading says of it.
    stamp = None if years and not (values % 1).any() else stamp
    own = whole or grid_of_numbers(values, stamp)
    if whole is not None:
        own = whole._replace(calendar=grid_of_numbers(whole.edges[:2]).calendar)
    if spacing is None:
        return own
    step = _numbers_in(spacing, "year" if years else heading)
    if years and step < 1 and not (values % 1).any():
        raise InputError(f"the times are whole years, so period= cannot be {spacing.period!r}")
    if np.isclose(step, own.edges[1] - own.edges[0]):
        return own
    start = np.floor(values[0] / min(step, 1) + 1e-9) * min(step, 1) if events else own.edges[0]
    within = values if events else own.edges[own.positions]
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
