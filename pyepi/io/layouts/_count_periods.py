"""Turns a table's rows into counts by period.

The rows are first read at their own step, where gaps and running totals have their meaning, and
only then grouped.
"""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.data._gaps import Gaps
from pyepi.data._interpret import Counted, Numbers, interpret
from pyepi.data._regroup import coverage_of_events, regroup
from pyepi.data._settle import settle_cumulative, settle_gaps
from pyepi.data._sum_names import is_called_cumulative
from pyepi.io.layouts._add_up import add_up
from pyepi.io.layouts._count_rows import CountRows
from pyepi.io.layouts._place import grid_of, kept_on_schedule, place
from pyepi.io.layouts._stops import after_sudden_ends
from pyepi.io.layouts._strata import find_repeat, note_sum, repeat_error
from pyepi.io.table._cells import joint_codes, sums_by
from pyepi.io.table._table import Table
from pyepi.outputs._text import listed
from pyepi.time._periods import Grid, grid_of_dates
from pyepi.time._spacing import distinct_times
from pyepi.time._stamp import Stamp


class Reading(NamedTuple):
    """The options of `read_cases` that bear on time."""

    period: str | None
    stamp: Stamp | None
    gaps: Gaps | None
    cumulative: bool | None
    add_repeats: bool


def count_by_period(table: Table, rows: CountRows, reading: Reading) -> tuple[Grid, Counted]:
    is_named = reading.cumulative is None and any(map(is_called_cumulative, rows.headings))
    totals, gaps = bool(reading.cumulative) or is_named, reading.gaps
    parts = None
    if rows.when and not rows.is_line_list:
        parts = rows.series[0] if rows.strata is None else rows.strata
    times = kept_on_schedule(table, rows.times, strict=totals or rows.is_line_list, parts=parts)
    rows = rows._replace(times=times)
    fine, grouped = _grids(table, rows, reading._replace(cumulative=totals))
    if rows.is_line_list and gaps in (None, "zero"):
        return _count_events(table, rows, fine, grouped, gaps)
    if not rows.is_line_list and rows.when:
        _check_repeats(table, rows, fine, reading._replace(cumulative=totals))
    numbers = add_up(table, rows, fine, totals, gaps)
    if not rows.is_line_list and reading.cumulative is None:
        settle_cumulative(numbers, table.source)
    if gaps is None and not totals:
        settle = settle_gaps if grouped is None else partial(_gaps_within_periods, fine, grouped)
        numbers, gaps = settle(numbers, table.source)
    counted = interpret(numbers, gaps, totals, table.source)
    if grouped is None:
        return fine, counted
    grouped, counted = _group(table, counted, fine, grouped, reading.period)
    if gaps == "zero":
        counted = _with_open_ends(counted, numbers, fine, grouped)
    return grouped, counted


def _check_repeats(table: Table, rows: CountRows, grid: Grid, reading: Reading) -> None:
    keys = [rows.series[0], grid.positions]
    if rows.times.period == "week" or (reading.period is not None and not reading.cumulative):
        # Rows that are written differently are parts of their day, or of New Year's week.
        keys += [table.sheet.exact_codes(table.rows, j) for j in rows.when]
    if repeat := find_repeat(table, rows.labels, joint_codes(keys), rows.amounts):
        if not (reading.add_repeats or rows.adds_up):
            raise repeat_error(table, repeat, are_totals=bool(reading.cumulative))
        note_sum(table, repeat)


def _grids(table: Table, rows: CountRows, reading: Reading) -> tuple[Grid, Grid | None]:
    """That of the rows; and that of the periods, unless each row is one of those."""
    events, totals = rows.is_line_list, bool(reading.cumulative)
    heading = table.names[rows.when[0]] if rows.when else ""
    fine = place(rows.times, None, rows.line, events=events, stamp=reading.stamp, totals=totals)
    if reading.period is not None:
        distinct, codes = distinct_times(rows.times.values)
        times = rows.times._replace(values=distinct)
        grouped = grid_of(times, reading.period, events, reading.stamp, totals, heading)
        if np.unique(grouped.positions).size < distinct.size:
            return fine, grouped._replace(positions=grouped.positions[codes])
        fine = grouped._replace(positions=grouped.positions[codes])
    calendar = fine.calendar
    if calendar and calendar.unit == "days" and fine.edges[1] > 1 and rows.times.period is None:
        is_end = calendar.dates(0.0) < rows.times.values.min().astype("M8[D]")
        table.source["dates mark"] = f"the {'last' if is_end else 'first'} day of each period"
    return fine, None


def _common(grid: Grid) -> Floats:
    """Its edges in days, or as they are if it has no dates."""
    if grid.calendar is None:
        return grid.edges
    return grid.calendar.dates(grid.edges).astype(float)


def _count_events(
    table: Table, rows: CountRows, fine: Grid, grouped: Grid | None, gaps: Gaps | None
) -> tuple[Grid, Counted]:
    counts = np.nan_to_num(add_up(table, rows, grouped or fine, False, None).values)
    if gaps is None and rows.names and (stopped := after_sudden_ends(counts)).any():
        counts[stopped] = np.nan
        names = listed([repr(rows.names[row]) for row in np.flatnonzero(stopped[:, -1]).tolist()])
        table.source["stopped"] = f"the cases of {names} end suddenly, and are unobserved after"
        warn(
            f'In this list, {table.source["stopped"]}. If none came, give gaps="zero".', DataWarning
        )
    if grouped is None:
        return fine, Counted(counts)
    tally = sums_by(fine.positions, np.bincount(rows.moments))
    coverage = coverage_of_events(tally, _common(fine), _common(grouped))
    return grouped, Counted(counts, None, np.broadcast_to(coverage, counts.shape))


def _gaps_within_periods(
    fine: Grid, grouped: Grid, numbers: Numbers, notes: dict[str, str]
) -> tuple[Numbers, Gaps | None]:
    """A period's total is much the same whether its gaps are zero or accumulated. Gaps in most
    periods are the schedule of reports, and not losses."""
    periods = np.searchsorted(_common(grouped), _common(fine)[:-1], "right")
    has_gaps = np.array([np.bincount(periods, row) > 0 for row in numbers.gaps])
    if 2 * has_gaps.sum() <= len(has_gaps) * (grouped.edges.size - 1):
        return settle_gaps(numbers, notes)
    with suppress(InputError):
        if (settled := settle_gaps(numbers, notes))[1] is not None:
            return settled
    notes["meaning of gaps"] = "most periods have some, so they are the schedule of the reports"
    return numbers, "zero"


def _group(
    table: Table, counted: Counted, fine: Grid, grouped: Grid, period: str | None
) -> tuple[Grid, Counted]:
    edges = _common(fine)
    if fine.calendar is not None and grouped.calendar is not None:
        # The periods span the days covered, which begin after a baseline and may outlast the dates.
        has_count = ~np.isnan(counted.counts).all(axis=0)
        if counted.accumulated is not None:
            has_count |= counted.accumulated.any(axis=0)
        if counted.at_most is not None:
            has_count |= ~np.isnan(counted.at_most).all(axis=0)
        first = int(has_count.argmax()) if grouped.calendar.unit == "days" else 0
        edges = edges[first:]
        counted = counted.take(np.s_[:, first:])
        days = np.arange(edges[0], edges[-1]).astype(np.int64).astype("M8[D]")
        grouped = grid_of_dates(days, period, grouped.calendar.weeks)
    elif grouped.edges[-1] < edges[-1]:
        one_more = 2 * grouped.edges[-1] - grouped.edges[-2]
        grouped = grouped._replace(edges=np.append(grouped.edges, one_more))
    periods = _common(grouped)
    table.source["grouped by"] = str(period)
    if not np.isin(periods[1:-1], edges).all():
        table.source["grouped by"] += ", sharing out by its days each count that straddles two"
    return grouped, regroup(counted, edges, periods)


def _with_open_ends(counted: Counted, numbers: Numbers, fine: Grid, grouped: Grid) -> Counted:
    """A table that lists only the times with cases is like a line list."""
    if counted.coverage is None or (numbers.values == 0).any():
        return counted
    edges, periods = _common(fine), _common(grouped)
    ends = coverage_of_events(np.nansum(numbers.values, axis=0), edges, periods)
    outside = 1 - np.diff(np.clip(periods, edges[0], edges[-1])) / np.diff(periods)
    coverage = np.where(ends == 1, np.round(counted.coverage + outside, 6), counted.coverage)
    return counted._replace(coverage=coverage)
