"""Rows that share a time: whether they may be added up, and their sum."""

import re

import numpy as np

from pyepi import _spelling
from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.data._gaps import find_gaps
from pyepi.data._interpret import Numbers
from pyepi.data._line_list import MOST_CELLS
from pyepi.data._regroup import bound_of_sum
from pyepi.io.layouts import _roles
from pyepi.io.layouts._count_rows import CountRows
from pyepi.io.table import _words
from pyepi.io.table._cells import Ints, Mask, joint_codes
from pyepi.io.table._table import Table
from pyepi.outputs._text import listed
from pyepi.time._periods import Grid

_PICK = "Pick some rows with where=, or split them with by=."
# Rows that differ in such a column count different things, or the same thing again.
_NOT_PARTS = re.compile(
    r"\b(indicator|measure|metric|variable|statistic|series|target|units?|version|vintage|release"
    r"|as of|snapshot|source|scenario|quantile)\b"
)


def check_repeats(table: Table, rows: CountRows, keys: Ints, allowed: bool, totals: bool) -> None:
    """`keys` are equal for rows with one time. `totals` says that the counts are running totals."""
    cell = joint_codes([np.atleast_2d(rows.series)[0], keys])
    order = np.argsort(cell, kind="stable")
    if not (again := np.flatnonzero(np.diff(cell[order]) == 0)).size:
        return
    first, second = order[again[order[again + 1].argmin()] :][:2].tolist()
    pairs = order[again], order[again + 1]
    differing = []
    for column in rows.labels:
        codes = table.cells(column).codes
        if (codes[pairs[0]] != codes[pairs[1]]).any():
            differing.append(column)
    if allowed:
        apart = f", which differ in {table.show(differing)}" if differing else ""
        table.source["added up"] = f"rows with one time{apart}"
        return
    is_copy = np.array_equal(rows.amounts[:, pairs[0]], rows.amounts[:, pairs[1]], equal_nan=True)
    raise InputError(
        f"line {table.line(second)} repeats the time of line {table.line(first)}. "
        + _remedy(table, differing, is_copy, totals)
    )


def _remedy(table: Table, differing: list[int], is_copy: bool, totals: bool) -> str:
    """Adding up is advised only where it can give the right total."""
    adding = "If they are parts of a whole, give add_repeats=True."
    if differing:
        apart = f"They differ in {table.show(differing)}. {_PICK}"
        are_parts = not any(
            _NOT_PARTS.search(_spelling.words(table.names[j]))
            or table.share(j, _roles.is_dated) > 0.5
            for j in differing
        )
        return f"{apart} {adding}" if are_parts else apart
    if totals:
        return "A series has one running total at a time, so remove the other."
    advice = "The rows are copies, so remove one." if is_copy else adding
    if not _words.COUNT.search(_spelling.words(table.source["count column"])):
        advice += " If each row is one case, give count=False."
    return advice


def add_up(table: Table, rows: CountRows, grid: Grid, totals: bool) -> Numbers:
    """A sum with a missing part is missing. `grid` has a position for each of `rows.times`."""
    shape = len(rows.names or [""]), grid.edges.size - 1
    size = shape[0] * shape[1]
    if size > MOST_CELLS:
        raise InputError(
            f"{shape[0]} series of {shape[1]} intervals are over the limit of {MOST_CELLS} cells; "
            "check the times, and the columns that split the series"
        )
    clock = grid.edges, grid.calendar, rows.names, table.source.get("count column", "")
    if rows.is_line_list:
        cells = grid.positions[rows.moments]
        if rows.names:
            cells += rows.series * shape[1]
        counts = np.bincount(cells, minlength=size).reshape(shape).astype(float)
        empty = np.broadcast_to(~counts.any(axis=0), shape)
        return Numbers(np.where(empty, np.nan, counts), empty, empty, *clock)
    cells, amounts, blank, bounds = np.broadcast_arrays(
        rows.series * shape[1] + grid.positions[rows.moments],
        rows.amounts,
        rows.blank,
        rows.at_most,
    )

    def sums(weights: Floats | None = None) -> Floats:
        flat = None if weights is None else weights.ravel()
        return np.bincount(cells.ravel(), flat, size).reshape(shape).astype(float)

    parts, counts = sums(), sums(amounts)
    if parts.max() > 1 and totals:
        counts = _sum_of_totals(table, rows, cells, amounts, counts)
    counts[parts == 0] = np.nan
    known, at_most = sums(np.nan_to_num(amounts)), None
    lost = np.isnan(counts) & (known > 0)
    if not totals and not np.isnan(bounds).all():
        hidden = sums(np.where(np.isnan(amounts), bounds, 0))
        at_most = np.where(np.isnan(counts) & (parts > 0), bound_of_sum(known, hidden), np.nan)
        lost &= np.isnan(at_most)
    if lost.any():
        _name_missing_parts(table, rows, lost.ravel()[cells] & np.isnan(amounts), counts)
    gaps = find_gaps(parts == 0, (parts > 0) & (sums(blank) == parts))
    return Numbers(counts, gaps, parts == 0, *clock, at_most)


def _sum_of_totals(
    table: Table, rows: CountRows, cells: Ints, amounts: Floats, sums: Floats
) -> Floats:
    """A part's running total is not zero at a time that it misses, but between its neighbours."""
    series, positions = np.divmod(cells.ravel(), sums.shape[1])
    strata = np.broadcast_to(table.groups(rows.labels).codes, cells.shape).ravel()
    parts, known = joint_codes([series, strata]), ~np.isnan(amounts.ravel())
    if joint_codes([parts, positions]).max() + 1 < parts.size:
        return sums  # the labels do not tell the parts apart
    order = np.lexsort((positions, parts))
    mended = np.zeros(sums.shape)
    for own in np.split(order, np.flatnonzero(np.diff(parts[order])) + 1):
        first, last, seen = positions[own[0]], positions[own[-1]], own[known[own]]
        values = np.full(last - first + 1, np.nan)
        if seen.size:
            times = np.arange(first, last + 1)
            values = np.interp(times, positions[seen], amounts.ravel()[seen], np.nan, np.nan)
        mended[series[own[0]], first : last + 1] += values
    return mended


def _name_missing_parts(table: Table, rows: CountRows, missing: Mask, counts: Floats) -> None:
    """`missing` marks the amounts that make a sum of other cases unknown."""
    culprits = np.flatnonzero(missing.any(axis=0))
    strata = table.groups(rows.labels)
    names = [repr(strata.texts[code]) for code in np.unique(strata.codes[culprits]).tolist()]
    whose = f" for {listed(names)} in {table.show(rows.labels)}" if rows.labels else ""
    cause = (
        f"there is no count{whose} (first on line {table.line(int(culprits[0]))}), and a sum with "
        "a missing part is missing"
    )
    remedy = f" {_PICK}" if rows.labels else ""
    if np.isnan(counts).all():
        raise InputError(f"no total is known: {cause}.{remedy}")
    warn(f"Some totals are unobserved: {cause}.{remedy}", DataWarning)
