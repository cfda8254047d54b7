"""When a triangle's reports came, where its cells alone do not say.

That is a table with a row for each group of reports: the event's interval, the delay in intervals
before any limit, the time from the start of the report's interval (in days, for dates), and the
count. A report that came at the start of its own cell is left out.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError

# A last report with over half the usual cases is a whole one, if that is this many times what
# usually comes by its day.
_EARLY_BATCH = 4
_MOST_UNFOLDED, _MOST_ADDED = 365, 2_000_000  # delays, and cells


def tabulate_arrivals(
    rows: NDArray[Any], delays: NDArray[Any], into: NDArray[Any], counts: ArrayLike, width: int
) -> Floats | None:
    kept = ((into > 0) | (delays >= width)) & (np.nan_to_num(counts) != 0)
    if not kept.any():
        return None
    moments, which = np.unique(into[kept], return_inverse=True)
    shape = (int(rows.max()) + 1, int(delays.max()) + 1, moments.size)
    codes = np.ravel_multi_index((rows[kept], delays[kept], which), shape)
    codes, groups = np.unique(codes, return_inverse=True)
    row, delay, moment = np.unravel_index(codes, shape)
    sums = np.bincount(groups, np.broadcast_to(counts, kept.shape)[kept])
    return np.column_stack([row, delay, moments[moment], sums]).astype(float)


def check_arrivals(arrivals: ArrayLike | None, height: int) -> Floats | None:
    if arrivals is None:
        return None
    table = _checks.floats("arrivals", arrivals)
    if table.ndim != 2 or table.shape[1] != 4:
        raise InputError(f"arrivals must have four columns, but has shape {table.shape}")
    _checks.reject("arrivals", table, ~(np.abs(table) <= 1e15), "finite, and at most 1e15")
    cells = table[:, :2]
    outside = (cells < 0) | (cells % 1 != 0) | (cells >= [height, math.inf])
    _checks.reject("arrivals", cells, outside, "the row and the delay of a cell")
    return table


def check_undated(undated: ArrayLike | None) -> Floats | None:
    if undated is None:
        return None
    counts = _checks.floats("undated", undated)
    if counts.ndim != 1:
        raise InputError(f"undated must be a count for each interval, but has shape {counts.shape}")
    _checks.reject("undated", counts, ~((counts >= 0) & (counts <= 1e15)), "from 0 to 1e15")
    return counts if counts.any() else None


def unfolded(counts: Floats, arrivals: Floats | None) -> Floats:
    """The cells with their own delays, where the last column holds longer ones. That column is not
    complete when its delay has passed."""
    height, width = counts.shape
    if arrivals is None or not (late := arrivals[arrivals[:, 1] >= width]).size:
        return counts
    wider = min(int(late[:, 1].max()) + 1, width + min(_MOST_UNFOLDED, _MOST_ADDED // height))
    cells = np.pad(counts - _cells(late, counts.shape), ((0, 0), (0, wider - width)))
    cells += _cells(late, cells.shape)
    cells[np.isnan(counts[:, -1]), width:] = np.nan
    return cut_at(cells, present_of(counts))


def report_dates(counts: Floats) -> NDArray[np.int64]:
    """The interval in which each cell's reports were made."""
    return np.add.outer(np.arange(counts.shape[0]), np.arange(counts.shape[1]))


def present_of(counts: Floats) -> int:
    """The interval of the last report."""
    return int(report_dates(counts)[~np.isnan(counts)].max(initial=0))


def cut_at(counts: Floats, date: int) -> Floats:
    """The cells as they stood at the end of an interval."""
    kept = counts[: date + 1]
    return np.where(report_dates(kept) <= date, kept, np.nan)


def known_at(
    counts: Floats, arrivals: Floats | None, date: int, until: float | None
) -> tuple[Floats, Floats | None]:
    """Both tables as they stood when `until` had passed of an interval, or else all of it."""
    if arrivals is None:
        return cut_at(counts, date), None
    dates = arrivals[:, 0] + arrivals[:, 1]
    is_later = dates > date
    if until is not None:
        is_later |= (dates == date) & (arrivals[:, 2] > until)
    known = cut_at(counts - _cells(arrivals[is_later], counts.shape), date)
    return known, None if is_later.all() else arrivals[~is_later]


def ending_at(counts: Floats, arrivals: Floats | None, until: float | None) -> Floats | None:
    """The cells if every interval of reports ended `until` after its start, as the last does. What
    came later is one delay further on. None if that changes nothing."""
    if arrivals is None or until is None:
        return None
    late = _cells(arrivals[arrivals[:, 2] > until], counts.shape) * ~np.isnan(counts)
    if not late.any() or _is_early_batch(counts, late):
        return None
    moved = np.pad(counts - late, ((0, 0), (0, 1)))
    moved[:, 1:] += late
    moved[report_dates(moved) > present_of(counts)] = np.nan
    return moved if late[:, -1].any() else moved[:, :-1]


def _is_early_batch(counts: Floats, late: Floats) -> bool:
    dates, present = report_dates(counts).ravel(), present_of(counts)
    whole, after = (np.bincount(dates, np.nan_to_num(table).ravel()) for table in (counts, late))
    recent = slice(max(present - 4, 0), present)
    usual, early = whole[recent].mean(), (whole - after)[recent].mean()
    return bool(whole[present] > max(usual / 2, _EARLY_BATCH * (early + 1)))


def _cells(arrivals: Floats, shape: tuple[int, ...]) -> Floats:
    table = np.zeros(shape)
    rows, delays = arrivals[:, :2].astype(np.int64).T
    np.add.at(table, (rows, np.minimum(delays, shape[1] - 1)), arrivals[:, 3])
    return table
