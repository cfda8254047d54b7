"""Reads the times of a triangle's events, and those of its reports or their delays."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyepi import _spelling
from pyepi._checks import Floats
from pyepi._errors import CellError, InputError
from pyepi.io.layouts import _roles
from pyepi.io.layouts._delay_headings import delay_heading, time_heading, unit_in
from pyepi.io.layouts._place import stamp_of
from pyepi.io.layouts._triangle_columns import Layout
from pyepi.io.table._numbers import is_number
from pyepi.io.table._table import Table
from pyepi.time import _headings
from pyepi.time._parse import Times
from pyepi.time._stamp import Stamp, stamp_in

_SATURDAY, _SUNDAY = 5, 6


class Timing(NamedTuple):
    """Arrays that broadcast to (columns of counts, rows). There are `reports` or else `delays`."""

    events: Times
    stamp: Stamp | None
    reports: Times | None = None
    # What the reports mark, if they name whole periods and not days.
    report_stamp: Stamp | None = None
    delays: Floats | None = None
    unit: str | None = None  # of the delays, if their heading says


def read_timing(table: Table, layout: Layout, stamp: Any, values: Floats) -> Timing:
    marks = stamp_of(table, layout.when, stamp)
    if layout.kind == "report" and not layout.is_wide:
        events, reports = _events_and_reports(table, layout)
        timing = Timing(events, marks, reports, _report_stamp(table, layout.later, reports))
    elif layout.kind == "report":
        timing = _with_dated_headings(table, layout, stamp, values)
    else:
        delays, unit = _delays(table, layout)
        timing = Timing(_row_times(table, layout.when), marks, delays=delays, unit=unit)
    if timing.reports and timing.reports.values.dtype.kind != timing.events.values.dtype.kind:
        raise InputError("the events and their reports must both be dates, or both be numbers")
    if timing.stamp is None and _ends_numbered_weeks(table, timing.events):
        timing = timing._replace(stamp="end")
    if timing.stamp == "end":
        table.source["dates mark"] = "the end of each period"
    return timing


def _row_times(table: Table, columns: list[int]) -> Times:
    return _roles.read_times(table, columns).take(np.newaxis)


def _events_and_reports(table: Table, layout: Layout) -> tuple[Times, Times]:
    """By one convention, unless they are of two kinds, such as weeks and dates."""
    fault = None
    if len(layout.when) == len(layout.later) == 1:
        table.source["time column"] = table.names[layout.when[0]]
        try:
            both = table.times([*layout.when, *layout.later])
            return both.take(slice(0, 1)), both.take(slice(1, 2))
        except InputError as error:
            fault = error
    reports, events = _row_times(table, layout.later), _row_times(table, layout.when)
    if events.values.dtype.kind != reports.values.dtype.kind:
        events = _years_as_dates(events)
    elif fault and events.period == reports.period:
        raise fault
    return events, reports


def _years_as_dates(times: Times) -> Times:
    years = times.values
    if years.dtype.kind == "M" or not ((years % 1 == 0) & (abs(years - 2000) < 500)).all():
        return times
    days = (years - 1970).astype(int).astype("M8[Y]").astype("M8[s]")
    return times._replace(values=days, period="year")


def _report_stamp(table: Table, columns: list[int], reports: Times) -> Stamp | None:
    heading = table.names[columns[0]]
    if reports.period is not None:
        return "start"
    if unit_in(heading) in (None, "day"):
        return None
    return stamp_in(heading) or "start"


def _with_dated_headings(table: Table, layout: Layout, stamp: Any, values: Floats) -> Timing:
    """Reports follow their events, which shows whether the rows or the columns are the events."""
    rows = _row_times(table, layout.when)
    names = [time_heading(table.names[j]) or "" for j in layout.amounts]
    try:
        columns = table.parse_times(names, "").take((slice(None), np.newaxis))
    except CellError as error:
        raise InputError(f"{table.source['header']}, the header: {error}") from None
    _refuse_repeats(table, layout.amounts, columns.values.ravel())
    if rows.values.dtype.kind == columns.values.dtype.kind:
        filled = np.nan_to_num(values) != 0
        if (filled & (columns.values < rows.values)).any() and not (
            filled & (columns.values > rows.values)
        ).any():
            table.source["layout"] = "wide, with a row for each report date"
            return Timing(columns, stamp_of(table, [], stamp), rows)
    named: Stamp | None = "start" if columns.period else None
    return Timing(rows, stamp_of(table, layout.when, stamp), columns, named)


def _delays(table: Table, layout: Layout) -> tuple[Floats, str | None]:
    if layout.is_wide:
        delays, unit = _in_words([table.names[j] for j in layout.amounts])
        _refuse_repeats(table, layout.amounts, delays)
        return delays[:, None], unit
    cells, named = table.cells(layout.later), unit_in(table.names[layout.later[0]])
    if all(map(is_number, cells.texts)) or not all(map(delay_heading, cells.texts)):
        return table.numbers(layout.later, cells), named
    delays, unit = _in_words(cells.texts)
    return delays[cells.codes], unit or named


def _in_words(texts: Sequence[str]) -> tuple[Floats, str | None]:
    """Delays that are written as "d3" or ">2 weeks", and their unit."""
    headings = [own for own in map(delay_heading, texts) if own]
    units = sorted({heading.unit for heading in headings if heading.unit})
    if len(units) > 1:
        raise InputError(f"the delays must have one unit, but are in {units[0]}s and {units[1]}s")
    return np.array([heading.delay for heading in headings], dtype=float), next(iter(units), None)


def _refuse_repeats(table: Table, columns: list[int], headings: Any) -> None:
    _, codes, counts = np.unique(headings, return_inverse=True, return_counts=True)
    if (counts > 1).any():
        same = np.compress(codes == counts.argmax(), columns).tolist()
        raise InputError(
            f"the columns {table.show(same)} are for one delay or date; rename one, or list "
            "those of one series in count="
        )


def _ends_numbered_weeks(table: Table, events: Times) -> bool:
    """Whether a column of week numbers shows that the dates are the last days of those weeks, as
    in the files of forecast hubs."""
    from epiweeks import Week

    numbered = table.matching(_headings.PARTS["week"].fullmatch)
    is_by_row = events.values.shape == (1, table.rows.size)
    if len(numbered) != 1 or not is_by_row or events.period or events.values.dtype.kind != "M":
        return False
    days, rows = np.unique(events.values.astype("M8[D]"), return_index=True)
    cells = table.cells(numbered[0])
    numbers = {
        day: round(float(text))
        for day, code in zip(days.tolist(), cells.codes[rows].tolist(), strict=True)
        if re.fullmatch(r"\d\d?(\.\d+)?(e\+?0*\d)?", text := _spelling.key(cells.texts[code]))
    }
    weekdays = {day.weekday() for day in days.tolist()}

    def agrees(system: Any) -> bool:
        return all(Week.fromdate(day, system).week == week for day, week in numbers.items())

    if len(numbers) < 2:
        return False
    if weekdays == {_SATURDAY}:
        return agrees("cdc")
    return weekdays == {_SUNDAY} and agrees("iso") and not agrees("cdc")
