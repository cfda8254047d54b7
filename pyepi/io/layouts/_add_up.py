"""Adds a table's rows into their series and intervals. A sum with a missing part is missing."""

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.data._gap_patterns import gap_pattern
from pyepi.data._gaps import Gaps, find_gaps
from pyepi.data._interpret import Numbers
from pyepi.data._line_list import MOST_CELLS
from pyepi.data._regroup import bound_of_sum
from pyepi.io.layouts._count_rows import CountRows
from pyepi.io.layouts._part_totals import between_reports, by_series, without_faults
from pyepi.io.layouts._stops import MATERIAL, unlisted_cases
from pyepi.io.layouts._strata import PICK
from pyepi.io.table._cells import Ints, Mask, joint_codes, sums_by
from pyepi.io.table._table import Table
from pyepi.outputs._text import listed
from pyepi.time._periods import Grid

_MOST_LOST = 1 / 3  # of the intervals, for want of some parts


def add_up(table: Table, rows: CountRows, grid: Grid, totals: bool, gaps: Gaps | None) -> Numbers:
    """`grid` has a position for each of `rows.times`. `totals` if the counts are running totals."""
    shape = len(rows.names or [""]), grid.edges.size - 1
    size = shape[0] * shape[1]
    if size > MOST_CELLS:
        raise InputError(
            f"{shape[0]} series of {shape[1]} intervals are over the limit of {MOST_CELLS} cells; "
            "check the times, and the columns that split the series"
        )
    clock = grid.edges, grid.calendar, rows.names, rows.headings
    if rows.is_line_list:
        width = grid.positions.size
        if rows.names:
            tally = np.bincount(grid.positions[rows.moments] + rows.series * shape[1], None, size)
            counts = tally.reshape(shape).astype(float)
        else:
            counts = sums_by(grid.positions, np.bincount(rows.moments, None, width), size)[None]
        empty = np.broadcast_to(~counts.any(axis=0), shape)
        return Numbers(np.where(empty, np.nan, counts), empty, empty, *clock)
    cells, amounts, blank, bounds = np.broadcast_arrays(
        rows.series * shape[1] + grid.positions[rows.moments],
        rows.amounts,
        rows.blank,
        rows.at_most,
    )

    def sums(values: Floats) -> Floats:
        return sums_by(cells, values, size).reshape(shape)

    cells = np.ascontiguousarray(cells)
    parts, counts = np.bincount(cells.ravel(), minlength=size).reshape(shape), sums(amounts)
    skipped = parts == 0
    counts[skipped] = np.nan
    is_missing, unreported = np.isnan(amounts), np.zeros(amounts.shape, bool)
    if rows.labels and rows.strata is not None:
        counts, unreported = _with_every_part(table, rows, grid, cells, counts, totals, gaps)
    if not (is_missing.any() or unreported.any()):
        return Numbers(counts, skipped, skipped, *clock)
    known, at_most = sums(np.nan_to_num(amounts)), None
    lost = np.isnan(counts) & (known > 0)
    if not totals and not np.isnan(bounds).all():
        hidden = sums(np.where(is_missing, bounds, 0))
        at_most = np.where(np.isnan(counts) & (hidden > 0), bound_of_sum(known, hidden), np.nan)
        lost &= np.isnan(at_most)
    if (culprits := (lost.ravel()[cells] & is_missing) | unreported).any():
        is_drastic = unreported.any() and lost.sum() > _MOST_LOST * (~skipped).sum()
        _name_missing_parts(table, rows, culprits, is_drastic or bool(np.isnan(counts).all()))
    is_blank = ~skipped & (sums(blank) == parts)
    return Numbers(counts, find_gaps(skipped, is_blank), skipped, *clock, at_most)


def _with_every_part(
    table: Table,
    rows: CountRows,
    grid: Grid,
    cells: Ints,
    sums: Floats,
    totals: bool,
    gaps: Gaps | None,
) -> tuple[Floats, Mask]:
    """The `sums`, allowing for parts that have no row at some times; and a mark on an amount of
    each part that leaves a sum unknown in that way."""
    assert rows.strata is not None
    series, positions = np.divmod(cells.ravel(), sums.shape[1])
    parts = joint_codes([series, np.broadcast_to(rows.strata, cells.shape).ravel()])
    shape, unmarked = (parts.max() + 1, sums.shape[1]), np.zeros(cells.shape, bool)
    if shape[0] * shape[1] > MOST_CELLS or (gaps == "zero" and not totals):
        return sums, unmarked
    places, size = parts * shape[1] + positions, shape[0] * shape[1]
    listings = np.bincount(places, minlength=size).reshape(shape)
    counts = sums_by(places, np.broadcast_to(rows.amounts, cells.shape), size).reshape(shape)
    last = np.zeros(shape[0], np.int64)  # an amount of each part
    last[parts] = np.arange(parts.size)
    series_of = series[last]
    if totals and listings.max() == 1:
        labels, skipped = table.groups(rows.labels), listings == 0
        names = [labels.texts[code] for code in labels.codes[last % table.rows.size].tolist()]
        if rows.names:
            names = [f"{rows.names[k]}, {name}" for k, name in zip(series_of, names, strict=True)]
        counts[skipped] = np.nan
        numbers = Numbers(counts, skipped, skipped, grid.edges, grid.calendar, names)
        counts = without_faults(numbers, series_of, table.source)
        is_reported = by_series(~np.isnan(counts), series_of) > 0
        counts, lacking = between_reports(counts, ~skipped)
        sums = np.where(is_reported, by_series(counts, series_of), np.nan)
        level = np.maximum(np.diff(np.nan_to_num(sums), prepend=0), 0)
    elif not totals:
        times = listings.any(axis=0)
        is_listed, lacking = listings[:, times] > 0, np.zeros(shape)
        pattern = gap_pattern(np.where(is_listed, counts[:, times], np.nan), ~is_listed, ~is_listed)
        is_lumped = gaps == "accumulated" or (pattern and pattern.meaning == "accumulated")
        lacking[:, times] = unlisted_cases(counts[:, times], is_listed, within=not is_lumped)
        level = sums
    else:
        return sums, unmarked  # the labels do not tell the parts apart
    absent = by_series(lacking, series_of)
    is_unknown = ~np.isnan(sums) & (absent > MATERIAL * (absent + level))
    if totals:
        is_unknown = np.maximum.accumulate(is_unknown, axis=1)
    culprits = (is_unknown[series_of] & (lacking > 0)).any(axis=1)
    unmarked.flat[last[culprits]] = True
    return np.where(is_unknown, np.nan, sums), unmarked


def _name_missing_parts(table: Table, rows: CountRows, missing: Mask, is_drastic: bool) -> None:
    """`missing` marks the amounts of the parts that make a sum of other cases unknown."""
    culprits = np.flatnonzero(missing.any(axis=0))
    strata = table.groups(rows.labels)
    names = [repr(strata.texts[code]) for code in np.unique(strata.codes[culprits]).tolist()]
    whose = f" for {listed(names)} in {table.show(rows.labels)}" if rows.labels else ""
    cause = (
        f"at some times there is no count{whose} (see line {table.line(int(culprits[0]))}), and a "
        "sum with a missing part is missing"
    )
    remedy = f" {PICK}" if rows.labels else ""
    if not np.isnan(rows.amounts[:, culprits]).any():
        remedy += ' If a part without a row had no cases, give gaps="zero".'
    if is_drastic:
        raise InputError(f"too few totals are known: {cause}.{remedy}")
    warn(f"Some totals are unobserved: {cause}.{remedy}", DataWarning)
