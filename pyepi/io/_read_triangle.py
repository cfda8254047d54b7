"""Reads counts by time of event and delay to report."""

import re
from typing import Any, Literal, Unpack

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.data._triangle import Triangle, check_cells
from pyepi.io import _axis, _words
from pyepi.io._files import PathLike
from pyepi.io._sheet import Ints
from pyepi.io._table import Columns, Format, Table, Where, open_table
from pyepi.io._times import is_value
from pyepi.time._calendar import Period
from pyepi.time._dates import TimeLike
from pyepi.time._periods import Grid

_REPORT = re.compile(r"\b(report\w*|notif\w+|received|melde\w*)\b")
_DELAY = re.compile(r"\b(delay|lag)\b")
_DELAY_HEAD = re.compile(r"(?:d|delay|lag|x)? ?(\d{1,4})(?: (?:days?|weeks?|months?|quarters?))?")


def read_triangle(
    path: PathLike,
    time: Columns | None = None,
    *,
    event: Columns | None = None,
    report: Columns | None = None,
    delay: Columns | None = None,
    count: Columns | Literal[False] | None = None,
    where: Where | None = None,
    now: TimeLike | None = None,
    max_delay: int | None = None,
    period: Period | None = None,
    **options: Unpack[Format],
) -> Triangle:
    """A reporting triangle from a CSV, TSV or Excel file.

    Each row has the `time` (or `event`) of the event, and the time of its `report`, or its `delay`
    in whole intervals, or else a column for each delay. Without a `count`, each row is one case.
    `now` leaves out what was reported later, and longer delays than `max_delay` count as that. The
    rest is as for `read_cases`.
    """
    time = event if time is None else time
    with open_table(path, options, [time, report, delay, count], where) as table:
        heads = {
            j: int(m[1])
            for j, name in enumerate(table.names)
            if (m := _DELAY_HEAD.fullmatch(_words.words(name)))
        }
        wide = report is None and delay is None and len(heads) > 1
        later, reported = ([], False) if wide else _find_later(table, time, report, delay)
        when = _axis.find_time(table, time, later or list(heads))
        amounts = list(heads) if wide else _axis.find_counts(table, count, [*when, *later])[:1]
        table.keep_data(when, amounts)
        table.skip(table.totals([*when, *later, 0]), "totals")
        table.leave_out(
            table.cells([*when, *later]).where(_words.is_missing).any(axis=0),
            "rows without a time or delay",
        )
        if not table.rows.size:
            raise InputError("no row has both an event and its report")
        layout = "long" if amounts else "line list, one case in each row"
        table.source["layout"] = "wide" if wide else layout
        table.source |= {
            "report column" if reported else "delay column": table.names[j] for j in later
        }
        values = table.numbers(amounts) if amounts else np.ones((1, table.rows.size))
        grid, lags, last = _place(
            table, when, later if reported else [], now, period, events=not amounts
        )
        if not reported:
            lags = _in_intervals(
                table,
                np.array(list(heads.values()), dtype=float)[:, None]
                if wide
                else table.numbers(later),
                grid.positions,
            )
        if wide and (twice := np.bincount(grid.positions)[grid.positions] > 1).any():
            raise InputError(
                f"line {table.line(np.flatnonzero(twice)[1])} repeats a time; pick one "
                "series with where="
            )
        counts = _fill(
            table,
            grid,
            lags,
            values,
            last,
            max_delay,
            listed=not wide and bool((values != 0).all()),
        )
        return Triangle(
            counts, edges=grid.edges[: len(counts) + 1], calendar=grid.calendar, source=table.source
        )


def _find_later(table: Table, time: Any, report: Any, delay: Any) -> tuple[list[int], bool]:
    """The column of reports or of delays, and whether it is of reports."""
    if report is not None and delay is not None:
        raise InputError("give report= or delay=, but not both")
    if report is not None or delay is not None:
        return [
            table.find("delay", delay) if report is None else table.find("report", report)
        ], delay is None
    taken = _axis.find_time(table, time) if time is not None else []
    for pattern in (_REPORT, _DELAY):
        found = [
            j
            for j in table.matching(pattern.search)
            if j not in taken and table.share(j, is_value) > 0.5
        ]
        found = [j for j in found if pattern is _DELAY or j not in table.matching(_DELAY.search)]
        if len(found) == 1:
            return found, pattern is _REPORT
    raise InputError(
        "name the column of reports with report=, or of delays with delay=; the file has "
        f"{table.show(range(len(table.names)))}"
    )


def _place(
    table: Table, when: list[int], reports: list[int], now: Any, period: str | None, *, events: bool
) -> tuple[Grid, Ints, int | None]:
    """The events on their grid, each one's delay if there are `reports`, and the interval of
    `now`."""
    size = table.rows.size
    if reports and len(when) > 1:
        raise InputError("with report=, the event's time must be in one column too")
    times = table.times([*when, *reports]) if reports else _axis.read_times(table, when)
    table.source["time column"] = " and ".join(table.names[j] for j in when)
    values = times.values.ravel()
    if now is not None:
        moment = table.parse_times([str(now)], "").values
        if moment.dtype != values.dtype or not moment[0] >= values.min():
            raise InputError(
                f"now= must be a time like the file's, and not before them all, but is {now!r}"
            )
        values = np.append(values, moment)
    grid = _axis.place(
        times._replace(values=values),
        period,
        lambda position: table.line(position % size),
        events=events,
    )
    rows = grid.positions[:size]
    lags = grid.positions[size : 2 * size] - rows if reports else 0 * rows
    if (lags < 0).any():
        raise InputError(f"line {table.line((lags < 0).argmax())}: the report is before the event")
    return (
        grid._replace(positions=rows),
        lags[None],
        None if now is None else int(grid.positions[-1]),
    )


def _in_intervals(table: Table, delays: Floats, rows: Ints) -> Ints:
    """Delays as they are, unless every time lists the same uneven bands, which are then
    numbered."""
    bands, ranks = np.unique(delays, return_inverse=True)
    each_row, each_rank = (
        a.ravel() for a in np.broadcast_arrays(rows, ranks.reshape(delays.shape))
    )
    cells = np.unique(each_row * bands.size + each_rank)
    unbroken = (
        cells.size == each_row.size and np.isin(cells[cells % bands.size > 0] - 1, cells).all()
    )
    if unbroken and bands.size > 2 and (np.diff(bands) != 1).any():
        table.source["delays"] = (
            f"the bands {', '.join(f'{band:g}' for band in bands[:4])}, ... were read as 0, 1, 2, "
            "... intervals"
        )
        warn(f"Delays: {table.source['delays']}.", DataWarning)
        return np.asarray(ranks.reshape(delays.shape))
    if (bad := (delays < 0) | (delays % 1 > 0) | (delays > 1e9)).any():
        raise InputError(
            f"line {table.line(bad[0].argmax())}: a delay must be a whole number of intervals, but "
            f"is {delays[bad][0]:g}"
        )
    return delays.astype(np.int64)


def _fill(
    table: Table,
    grid: Grid,
    lags: Ints,
    values: Floats,
    last: int | None,
    max_delay: int | None,
    *,
    listed: bool,
) -> Floats:
    """A file that is `listed` has only the cells with cases, so the others so far are zero."""
    rows, lags, values = (a.ravel() for a in np.broadcast_arrays(grid.positions, lags, values))
    if last is None:
        last = int((rows + lags)[~np.isnan(values)].max(initial=0))
    known = rows + lags <= last
    if not known.any():
        raise InputError("now= is before the first report")
    rows, lags, values = rows[known], lags[known], values[known]
    longest = int(lags.max()) if max_delay is None else _checks.whole("max_delay", max_delay, 0)
    height, width = min(last + 1, grid.edges.size - 1), longest + 1
    check_cells(height, width)
    cells = rows * width + np.minimum(lags, longest)
    counts = np.bincount(cells, values, height * width).astype(float).reshape(height, width)
    age = np.arange(height)[:, None] + np.arange(width)
    absent = np.bincount(cells, minlength=counts.size).reshape(counts.shape) == 0
    counts[age > last if listed else absent] = np.nan
    future = counts[age > height]
    if future.size > 2 and (future == 0).all() and np.nansum(counts[:, 2:]) > 0:
        table.source["future cells"] = (
            "are zero, so all after the last interval were read as not yet observable"
        )
        warn(f"The future cells {table.source['future cells']}.", DataWarning)
        counts[age >= height] = np.nan
    return counts
