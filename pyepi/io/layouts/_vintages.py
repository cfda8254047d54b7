"""Tables that give each count again whenever it is revised, as a hub's `as_of` does."""

import math
from typing import Any, NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._arrivals import present_of, report_dates
from pyepi.data._line_list import MOST_CELLS
from pyepi.data._triangle import Triangle
from pyepi.io.layouts import _roles
from pyepi.io.layouts._amounts import read_amounts
from pyepi.io.layouts._count_rows import CountRows
from pyepi.io.layouts._snapshots import spread_first_snapshot
from pyepi.io.layouts._strata import labels_within
from pyepi.io.layouts._triangle_grid import Intervals
from pyepi.io.table._cells import Ints, Mask, joint_codes, sums_by
from pyepi.io.table._numbers import is_value
from pyepi.io.table._table import Table
from pyepi.time._align import is_daily
from pyepi.time._axis import TimeAxis
from pyepi.time._periods import Grid

# Later revisions are restatements, and no guide to the next: for days, and for longer intervals.
_FOLLOWED_DAYS, _FOLLOWED = 90, 12
_NEGLIGIBLE = 0.02  # of a count
_LEAST_SETTLED = 3  # counts that show a restatement
# Shares and rates are scaled to this mean, at which no counting noise is seen in them.
_AMPLE = 1000


class Vintages(NamedTuple):
    """Every version of every count, in order of the count and then of the time `made`. `latest` is
    the row of the sheet that has the count's last version."""

    latest: Ints
    made: np.ndarray
    values: Floats


class _Changes(NamedTuple):
    """What each version added to its count, with the intervals of the count and of the version."""

    series: Ints
    events: Ints
    dates: Ints
    amounts: Floats
    is_new: Mask


def keep_latest(table: Table, column: int, time: object, count: object, by: list[int]) -> Vintages:
    """Leaves the table with the last version of each count. `column` has the dates of those."""
    named = [] if count is None else _roles.find_counts(table, count, [])
    when = _roles.find_time(table, time, [column, *named, *by])
    amounts = named or _roles.find_counts(table, count, [column, *when, *by])
    if len(amounts) != 1 or column in when:
        raise InputError(
            "vintage= needs a column of its own, and one of counts; name that with count="
        )
    table.keep_data(when, amounts)
    if (undated := ~table.cells(column).where(is_value)).any():
        raise InputError(f"line {table.line(undated.argmax())} has no {table.show([column])}")
    made = table.times([column]).values[0]
    keys = joint_codes([table.groups(by).codes, *table.cells(when).codes])
    versions = joint_codes([keys, table.cells(column).codes])
    labels, _ = labels_within(table, [column, *when, *amounts, *by, *table.filtered], versions)
    keys = joint_codes([keys, *(table.cells(j).codes for j in labels)])
    order = np.lexsort((made, keys))
    keys, made, values = keys[order], made[order], read_amounts(table, amounts)[0][0, order]
    is_last = np.append(np.diff(keys) > 0, True)
    is_twin = ~is_last[:-1] & (made[1:] == made[:-1])
    if (clash := is_twin & (np.nan_to_num(np.diff(values)) != 0)).any():
        first, second = (table.line(order[clash.argmax() + k]) for k in (0, 1))
        raise InputError(f"lines {first} and {second} give two counts for one time and vintage")
    latest = table.rows[order[is_last]]
    table.rows = np.sort(latest)
    table.filtered.append(column)
    table.vintages.append(column)
    table.source["vintage column"] = table.names[column]
    return Vintages(latest[np.cumsum(is_last) - is_last], made, values)


def triangles_of(
    table: Table,
    vintages: Vintages,
    rows: CountRows,
    grid: Grid,
    are_totals: bool,
    lists_zeros: bool,
) -> list[Triangle] | None:
    """One for each series of `rows`, or None without two vintages. A delay counts from the vintage
    in which an interval is first due. Running totals have none, as a revision of one is not that of
    an interval."""
    axis = TimeAxis(grid.edges, grid.calendar, None)
    if axis.step is None or are_totals:
        return None
    if vintages.made.dtype.kind != rows.times.values.dtype.kind:
        raise InputError("the times and their vintages must both be dates, or both be numbers")
    changes = _changes(table, vintages, rows, grid)
    if changes is None or (since := max(int(changes.dates.min()), 0) + 1) > changes.dates.max():
        return None
    size, count = len(axis), len(rows.names or [""])
    width = min(_FOLLOWED_DAYS if is_daily(axis) else _FOLLOWED, size - 1) + 1
    first = max(min(since, size) - width, size - MOST_CELLS // (count * width), 0)
    changes = changes._replace(events=changes.events - first, dates=changes.dates - first)
    cells, ages = _tabulate(changes, (count, size - first, width), lists_zeros)
    followed = _followed(_added_up(cells), since - first, is_daily(axis))
    cells = _restated(cells, followed)[..., : followed + 1]
    spread_first_snapshot(cells, ages)
    clock: dict[str, Any] = {
        "edges": grid.edges[first:],
        "calendar": grid.calendar,
        "since": max(since - first, 0),
    }
    parts = np.delete(cells, list(rows.totals), axis=0)
    whole = Triangle(_added_up(parts), **clock) if len(parts) > 1 else None
    return [
        Triangle(part, whole=None if series in rows.totals else whole, **clock)
        for series, part in enumerate(cells)
    ]


def _added_up(cells: Floats) -> Floats:
    return np.where(np.isnan(cells).all(axis=0), np.nan, np.nansum(cells, axis=0))


def _changes(table: Table, vintages: Vintages, rows: CountRows, grid: Grid) -> _Changes | None:
    is_used = np.isin(vintages.latest, table.rows) & ~np.isnan(vintages.values)
    latest, made, values = (part[is_used] for part in vintages)
    if not latest.size:
        return None
    intervals, last = Intervals.of(grid), grid.edges.size - 2
    positions, is_new = np.searchsorted(table.rows, latest), np.append(True, np.diff(latest) != 0)
    events = _locate(intervals, rows.times.values)[positions]
    events -= max(int(events.max()) - last, 0)  # numbers may mark the ends of their intervals
    dates = _report_intervals(intervals, made)
    waits = (dates - events)[is_new & (dates > dates.min())]
    usual_wait = np.quantile(waits, 0.1, method="lower") if waits.size else (dates - events).min()
    dates -= min(int(usual_wait), int(dates.max()) - last)
    if (values % 1).any():
        values = values * max(_AMPLE / np.abs(values).mean(), 1)
    amounts = np.where(is_new, values, np.diff(values, prepend=0))
    return _Changes(rows.series[0][positions], events, dates, amounts, is_new)


def _tabulate(
    changes: _Changes, shape: tuple[int, int, int], lists_zeros: bool
) -> tuple[Floats, Ints]:
    """The cells of each series, and the delay at which each row was first seen. A count that first
    appears late was unknown until then, unless zeros have no rows."""
    (count, height, width), (series, events, dates, amounts, is_new) = shape, changes
    lags = np.where(is_new, np.minimum(dates - events, width - 1), dates - events).clip(0)
    kept = (events >= 0) & (lags < width)
    places = series[kept], events[kept], lags[kept]
    cells = sums_by(np.ravel_multi_index(places, shape), amounts[kept], math.prod(shape))
    cells, ages = cells.reshape(shape), np.tile(dates.min() - np.arange(height), (count, 1))
    present = np.full(count, dates.max())
    if lists_zeros:
        entered = np.full(shape[:2], width)
        np.minimum.at(entered, places[:2], places[2])
        ages = np.maximum(ages, np.where(entered < width, entered, 0))
        # A series without the last interval is known only until its own last change.
        stopped = np.zeros(count, np.int64)
        np.maximum.at(stopped, series, dates)
        present = np.where(entered[:, -1] < width, present, stopped)
        has_ended = np.minimum.accumulate(entered[:, ::-1], axis=1)[:, ::-1] == width
        cells[has_ended & (entered < width).any(axis=1, keepdims=True)] = np.nan
    cells[report_dates(cells[0]) > present[:, None, None]] = np.nan
    return cells, ages


def _followed(cells: Floats, since: int, is_daily: bool) -> int:
    """The delay after which the counts hardly grow. That is judged by the median of three sets of
    vintages, and with fewer than three a restatement cannot be told from a long delay."""
    if (vintages := present_of(cells) + 1 - since) < 3:
        return vintages * (7 if is_daily else 1)
    dates, so_far = report_dates(cells), np.cumsum(cells, axis=1)
    is_real, growths = (dates >= since) & ~np.isnan(cells), []
    for chosen in (is_real & (dates % 3 == third) for third in range(3)):
        growths.append(cells.sum(0, where=chosen) / np.maximum(so_far.sum(0, where=chosen), 1))
    to_come = np.median(np.cumsum(np.array(growths)[:, ::-1], axis=1)[:, ::-1], axis=0)
    return max(int(np.flatnonzero(np.abs(to_come) > _NEGLIGIBLE).max(initial=0)), 2)


def _restated(cells: Floats, followed: int) -> Floats:
    """A vintage that scales most of the settled counts, as when a hospital joins with its history,
    scales the recent ones too. The earlier vintages are brought to the same scale."""
    height, width = cells.shape[1:]
    if (delays := np.arange(followed + 1, width)).size < _LEAST_SETTLED:
        return cells
    running, rows = np.cumsum(cells, axis=-1), np.arange(height + width)[:, None] - delays
    before, after = (running[:, rows.clip(0, height - 1), at] for at in (delays - 1, delays))
    is_known = (rows >= 0) & (rows < height) & (before > 0) & (after > 0)
    factors = np.median(np.divide(after, before, out=np.ones(after.shape), where=is_known), axis=-1)
    later = np.cumprod(factors[:, ::-1], axis=1)[:, ::-1] / factors
    scaled = running * later[:, report_dates(cells[0])]
    return np.diff(np.where(scaled == running, running, scaled.round()), prepend=0)


def _locate(intervals: Intervals, times: np.ndarray) -> Ints:
    if times.dtype.kind == "M":
        return intervals.locate(times.astype("M8[D]"))
    return np.floor((times - intervals.start) / intervals.step + 1e-9).astype(np.int64)


def _report_intervals(intervals: Intervals, made: np.ndarray) -> Ints:
    """Where vintages are more frequent than the intervals, these end with the last vintage, so that
    its counts are set beside earlier ones of the same age."""
    dates = _locate(intervals, made)
    if made.dtype.kind == "M" and np.unique(made).size > 2 * np.unique(dates).size:
        days = made.astype("M8[D]")
        return intervals.locate(days + (intervals.span(dates.max())[1] - days.max()))
    return dates
