"""Reads the times of a triangle's events, and those of its reports or their delays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import CellError, InputError
from pyepi.io.layouts import _roles
from pyepi.io.layouts._delay_headings import delay_heading, time_heading, unit_in
from pyepi.io.layouts._place import kept_on_schedule, stamp_of
from pyepi.io.layouts._triangle_columns import Layout
from pyepi.io.table._numbers import is_number
from pyepi.io.table._table import Table
from pyepi.time._parse import Times
from pyepi.time._spacing import DAY, infer_spacing
from pyepi.time._stamp import Stamp, stamp_in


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
    if layout.kind == "report" and not layout.is_wide:
        events, reports = _events_and_reports(table, layout)
        timing = Timing(events, None, reports, _report_stamp(table, layout.later, reports))
    elif layout.kind == "report":
        timing = _with_dated_headings(table, layout, values)
    else:
        delays, unit = _delays(table, layout)
        events = _row_times(table, layout.when)
        timing = Timing(events, None, delays=delays, unit=unit)
        if unit == "day" and events.values.dtype.kind == "M" and (delays < 0).any():
            reports = events._replace(values=events.values + delays.astype("m8[D]"))
            if _come_before_weeks_end(dated := Timing(events, None, reports), values):
                timing = dated
    if timing.reports and timing.reports.values.dtype.kind != timing.events.values.dtype.kind:
        raise InputError("the events and their reports must both be dates, or both be numbers")
    if layout.amounts:
        timing = _kept_on_schedule(table, timing)
    when = layout.when if len(timing.events.values) == 1 else []
    marks = stamp_of(table, when, stamp, timing.events)
    if marks is None and _come_before_weeks_end(timing, values):
        marks = "end"
    timing = timing._replace(stamp=marks)
    if timing.delays is not None and _count_from_the_end(timing, values, layout):
        table.source["reports before the end"] = "the delay -1 was read as 0, 0 as 1, and so on"
        timing = timing._replace(delays=timing.delays + 1)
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


def _with_dated_headings(table: Table, layout: Layout, values: Floats) -> Timing:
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
            return Timing(columns, None, rows)
    named: Stamp | None = "start" if columns.period else None
    return Timing(rows, None, columns, named)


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
    headings = list(filter(None, map(delay_heading, texts)))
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


def _count_from_the_end(timing: Timing, values: Floats, layout: Layout) -> bool:
    """Whether the delays count from the end of each period, so that -1 is a report made in it."""
    assert timing.delays is not None
    if not (timing.delays == -1).any():
        return False
    delays, events, values = np.broadcast_arrays(timing.delays, timing.events.values, values)
    early = np.unique(events[(delays == -1) & (np.nan_to_num(values) != 0)])
    if layout.is_wide:
        return early.size > 0
    is_daily = events.dtype.kind == "M" and infer_spacing(events.astype("M8[D]")) == DAY
    return not is_daily and early.size > max(np.unique(events).size / 4, 2)


def _kept_on_schedule(table: Table, timing: Timing) -> Timing:
    """A report that was made on a moved date moves with it."""
    events, reports = kept_on_schedule(table, timing.events, strict=True), timing.reports
    if reports is not None and (moved := events.values != timing.events.values).any():
        values = reports.values.copy()
        for old, new in {*zip(timing.events.values[moved], events.values[moved], strict=True)}:
            values[reports.values == old] = new
        reports = reports._replace(values=values)
    return timing._replace(events=events, reports=reports)


def _come_before_weeks_end(timing: Timing, values: Floats) -> bool:
    """Whether reports often come in the days before weekly dates, which then end their weeks."""
    if timing.reports is None or timing.events.period or timing.events.values.dtype.kind != "M":
        return False
    events, reports = (times.values.astype("M8[D]") for times in (timing.events, timing.reports))
    if not (reports < events).any() or infer_spacing(events).size != 7:
        return False
    ahead, events, values = np.broadcast_arrays((events - reports).astype(int), events, values)
    is_early = (ahead > 0) & (ahead < 7) & (np.nan_to_num(values) != 0)
    return np.unique(events[is_early]).size > max(np.unique(events).size / 4, 2)
