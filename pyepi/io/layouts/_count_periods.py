"""Turns a table's rows into counts by period.

The rows are first read at their own step, where gaps and running totals have their meaning, and
only then grouped.
"""

from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, warn
from pyepi.data._gap_patterns import gap_pattern
from pyepi.data._gaps import Gaps
from pyepi.data._interpret import Counted, Numbers, find_doubts, interpret
from pyepi.data._regroup import coverage_of_events, regroup
from pyepi.io.layouts._count_rows import CountRows
from pyepi.io.layouts._place import distinct_times, grid_of, place
from pyepi.io.layouts._repeats import add_up, check_repeats
from pyepi.io.table._cells import joint_codes
from pyepi.io.table._table import Table
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.time._periods import Grid, grid_of_dates
from pyepi.time._stamp import Stamp


class Reading(NamedTuple):
    """The options of `read_cases` that bear on time."""

    period: str | None
    stamp: Stamp | None
    gaps: Gaps | None
    cumulative: bool | None
    add_repeats: bool


def count_by_period(
    table: Table, rows: CountRows, reading: Reading
) -> tuple[Grid, Counted, list[Diagnostic]]:
    own, grouped = _grids(table, rows, reading)
    if rows.is_line_list and reading.gaps in (None, "zero"):
        return _count_events(table, rows, own, grouped)
    totals = bool(reading.cumulative)
    if not rows.is_line_list and rows.when:
        keys = own.positions
        if rows.times.period == "week" or (reading.period is not None and not totals):
            # Rows that are written differently are parts of their day, or of New Year's week.
            written = [table.sheet.exact_codes(table.rows, j) for j in rows.when]
            keys = joint_codes([keys, *written])
        check_repeats(table, rows, keys, reading.add_repeats or rows.adds_up, totals)
    numbers = add_up(table, rows, own, totals)
    gaps = reading.gaps
    if grouped is not None and gaps is None and not totals:
        gaps = _gaps_within_periods(numbers, own, grouped)
    counted = interpret(numbers, gaps, reading.cumulative, table.source)
    doubts = [] if rows.is_line_list else find_doubts(numbers, gaps, reading.cumulative)
    if grouped is None:
        return own, counted, doubts
    grouped, counted = _group(table, counted, own, grouped, reading.period)
    if gaps == "zero":
        counted = _with_open_ends(counted, numbers, own, grouped)
    return grouped, counted, doubts


def _grids(table: Table, rows: CountRows, reading: Reading) -> tuple[Grid, Grid | None]:
    """That of the rows; and that of the periods, unless each row is one of those."""
    events, totals = rows.is_line_list, bool(reading.cumulative)
    heading = table.names[rows.when[0]] if rows.when else ""
    own = place(rows.times, None, rows.line, events=events, stamp=reading.stamp, totals=totals)
    if reading.period is not None:
        distinct, codes = distinct_times(rows.times.values)
        times = rows.times._replace(values=distinct)
        grouped = grid_of(times, reading.period, events, reading.stamp, totals, heading)
        if np.unique(grouped.positions).size < distinct.size:
            return own, grouped._replace(positions=grouped.positions[codes])
        own = grouped._replace(positions=grouped.positions[codes])
    calendar = own.calendar
    if calendar and calendar.unit == "days" and own.edges[1] > 1 and rows.times.period is None:
        is_end = calendar.dates(0.0) < rows.times.values.min().astype("M8[D]")
        table.source["dates mark"] = f"the {'last' if is_end else 'first'} day of each period"
    return own, None


def _common(grid: Grid) -> Floats:
    """Its edges in days, or as they are if it has no dates."""
    if grid.calendar is None:
        return grid.edges
    return grid.calendar.dates(grid.edges).astype(float)


def _count_events(
    table: Table, rows: CountRows, own: Grid, grouped: Grid | None
) -> tuple[Grid, Counted, list[Diagnostic]]:
    counts = np.nan_to_num(add_up(table, rows, grouped or own, False).values)
    if grouped is None:
        return own, Counted(counts), []
    tally = np.bincount(own.positions[rows.moments]).astype(float)
    coverage = coverage_of_events(tally, _common(own), _common(grouped))
    return grouped, Counted(counts, None, np.broadcast_to(coverage, counts.shape)), []


def _gaps_within_periods(numbers: Numbers, own: Grid, grouped: Grid) -> Gaps:
    """A period's total is much the same whether its gaps are zero or accumulated, so a pattern is
    acted on. Gaps in most periods are the schedule of reports, and not losses."""
    if not numbers.gaps.any():
        return "unobserved"
    pattern = gap_pattern(np.maximum(numbers.values, 0), numbers.gaps, numbers.skipped)
    if pattern is not None and pattern.meaning != "unclear":
        return pattern.meaning
    periods = np.searchsorted(_common(grouped), _common(own)[:-1], "right")
    has_gaps = np.array([np.bincount(periods, row) > 0 for row in numbers.gaps])
    if 2 * has_gaps.sum() <= len(has_gaps) * (grouped.edges.size - 1):
        return "unobserved"
    first = numbers.label(int(numbers.gaps.any(axis=0).argmax()))
    warn(
        f"Most periods have times without a count (the first is {first}), which were taken to "
        'have no cases. Give gaps="zero" if that is right, or else gaps="accumulated" or '
        'gaps="unobserved".',
        DataWarning,
    )
    return "zero"


def _group(
    table: Table, counted: Counted, own: Grid, grouped: Grid, period: str | None
) -> tuple[Grid, Counted]:
    edges = _common(own)
    if own.calendar is not None and grouped.calendar is not None:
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


def _with_open_ends(counted: Counted, numbers: Numbers, own: Grid, grouped: Grid) -> Counted:
    """A table that lists only the times with cases is like a line list."""
    if counted.coverage is None or (numbers.values == 0).any():
        return counted
    edges, periods = _common(own), _common(grouped)
    ends = coverage_of_events(np.nansum(numbers.values, axis=0), edges, periods)
    outside = 1 - np.diff(np.clip(periods, edges[0], edges[-1])) / np.diff(periods)
    coverage = np.where(ends == 1, np.round(counted.coverage + outside, 6), counted.coverage)
    return counted._replace(coverage=coverage)
