"""Turns the cells of a table of records into windows of exposure and onset."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyepi import _spelling
from pyepi._checks import Floats
from pyepi.data._cohort import are_differences
from pyepi.io.layouts._record_roles import Roles, ending
from pyepi.io.layouts._record_times import TimeColumn, read_moments
from pyepi.io.table._cells import Cells, Mask
from pyepi.io.table._table import Table
from pyepi.time._align import days_in
from pyepi.time._calendar import DAYS_SINCE_1970, Calendar
from pyepi.time._moments import (
    FIRST_YEAR,
    LAST_YEAR,
    Moments,
    on_one_clock,
    warn_of_months_as_days,
    window,
)

_UNIT = re.compile(r"\b(hour|day|week|month|year)s\b")
_SHORTER_THAN_YEAR = re.compile(r"\b(second|minute|hour|day|week|month)s?\b")
# Beside decimal years, fewer whole numbers than this may be whole by chance.
_MANY_YEARS = 10


class Windows(NamedTuple):
    exposure: tuple[Floats, Floats]
    onset: tuple[Floats, Floats]
    seen_from: Floats | None
    seen_by: Floats | None
    calendar: Calendar | None
    unit: str | None


class Censoring(NamedTuple):
    """The rows whose latest onset is open, and those that the column of flags marks."""

    open_ended: Mask
    flagged: Mask


def read_windows(
    table: Table,
    roles: Roles,
    fixed: Mapping[str, object],
    censoring: Censoring,
    calendar_years: bool | None,
) -> Windows:
    """`fixed` has the times that were given once for all rows."""
    columns = _time_columns(table, roles, fixed, censoring)
    times = read_moments(table, columns) if columns else {}
    dated = any(column.dated for column in times.values())
    unit = "days" if dated else None
    if dated:
        for role in ("exposure", "onset"):
            if len(roles.get(role, [])) == 1:
                warn_of_months_as_days(table.show(roles[role]), times[role])
        times = on_one_clock(times)
    elif years := _whole_years(columns, times, roles, calendar_years):
        times |= {key: times[key].as_whole_years() for key in years}
        table.source["times"], unit = "calendar years, each a whole year", "years"
    seen_by = times["seen_by"].end if "seen_by" in times else None
    seen_from = times["seen_from"].start if "seen_from" in times else None
    first = times.get("exposure", Moments.of_numbers(np.zeros(table.rows.size)))
    last = times.get("latest exposure", first)
    if "earliest" in times:
        start = np.where(first.known, first.start, times["earliest"].start)
        first = first._replace(start=start)
    exposure = window(first, last)
    if "onset" in roles:
        early, late = window(times["onset"], times.get("latest onset", times["onset"]))
        if censoring.flagged.any():
            shortest = 1.0 if dated else 0.0
            early = np.where(censoring.flagged, _last_seen(times["onset"], shortest), early)
    else:
        shortest_wait, longest_wait = _durations(table, roles, censoring, unit)
        exposed = _exact(exposure, shortest_wait, seen_by, 1.0 if dated else 0.0)
        exposure, early, late = (exposed, exposed), exposed + shortest_wait, exposed + longest_wait
        had_onset = ~(censoring.flagged | censoring.open_ended)
        if len(ending(roles)) == 1 and are_differences(shortest_wait, had_onset):
            table.source["durations"] = "whole numbers with zeros, so differences of two dates"
            exposure, late = (exposed, exposed + 1), late + 1
            if seen_by is not None and not dated:
                seen_by = seen_by + 1
    if "entry" in roles:
        entry = table.numbers(roles["entry"])[0] * _scale(table, roles["entry"][0], unit, "entry")
        seen_from = exposure[0] + entry
    late = np.where(censoring.open_ended | censoring.flagged, np.inf, late)
    calendar = DAYS_SINCE_1970 if dated else None
    return Windows(exposure, (early, late), seen_from, seen_by, calendar, unit)


def _time_columns(
    table: Table, roles: Roles, fixed: Mapping[str, object], censoring: Censoring
) -> dict[str, TimeColumn]:
    columns = {}
    for role in ("exposure", "onset", "seen_from", "seen_by", "earliest"):
        for key, position in zip((role, f"latest {role}"), roles.get(role, []), strict=False):
            cells = table.cells(position)
            if key == "latest onset":
                cells = _blanked(cells, censoring.open_ended)
            columns[key] = TimeColumn(
                table.names[position], cells, position, position in table.sheet.timestamps
            )
    for role, value in fixed.items():
        cells = Cells([str(value)], np.zeros(table.rows.size, dtype=np.int64))
        columns[role] = TimeColumn(role, cells, None)
        table.source[role.replace("_", " ")] = str(value)
    return columns


def _blanked(cells: Cells, rows: Mask) -> Cells:
    used, codes = np.unique(np.where(rows, len(cells.texts), cells.codes), return_inverse=True)
    texts = [*cells.texts, ""]
    return Cells([texts[code] for code in used.tolist()], codes)


def _whole_years(
    columns: Mapping[str, TimeColumn], times: Mapping[str, Moments], roles: Roles, said: bool | None
) -> list[str]:
    """The columns of plain numbers that are calendar years."""
    # An exact duration is the same from any time of the year.
    if said is False or "exposure" not in roles or times.keys() == {"exposure"}:
        return []
    known = {key: column.start[column.known] for key, column in times.items()}
    whole = {key for key, values in known.items() if not (values % 1).any()}
    if said:
        return list(whole)
    for key, values in known.items():
        in_range = ((values >= FIRST_YEAR) & (values <= LAST_YEAR)).all()
        if not in_range or _SHORTER_THAN_YEAR.search(_spelling.words(columns[key].name)):
            return []
    windows = {role: {role, f"latest {role}"} & known.keys() for role in ("exposure", "onset")}
    years = {key for keys in windows.values() if keys <= whole for key in keys}
    if years >= windows["exposure"] | windows["onset"]:
        return list(whole)
    if known["exposure"].size < _MANY_YEARS:
        return []
    if "onset" in years:
        years |= whole & {"seen_from", "seen_by"}
    if "exposure" in years:
        years |= whole & {"earliest"}
    return list(years)


def _last_seen(onset: Moments, shortest: float) -> Floats:
    """When a person censored in a period longer than `shortest` was last known to be well.

    The start of the period would count the onsets within it but not the time at risk. Those who
    leave do so halfway on average, and those still there in the last period see it out.
    """
    middle = np.where(onset.end == np.nanmax(onset.end), onset.end, (onset.start + onset.end) / 2)
    return np.where(onset.end - onset.start > shortest + 1e-6, middle, onset.start)


def _durations(
    table: Table, roles: Roles, censoring: Censoring, unit: str | None
) -> tuple[Floats, Floats]:
    """In the `unit` of the other times, if the heading names another."""
    columns = ending(roles)
    waits = [table.numbers(columns[:1], table.cells(columns[0]))]
    if len(columns) == 2:
        cells = _blanked(table.cells(columns[1]), censoring.open_ended)
        waits.append(table.numbers(columns[1:], cells))
    scale = _scale(table, columns[0], unit, "durations")
    return waits[0] * scale, waits[-1] * scale


def _scale(table: Table, column: int, unit: str | None, what: str) -> float:
    """From the unit that a column's heading names, if any."""
    named, target = _UNIT.search(_spelling.words(table.names[column])), days_in(unit)
    if not named or not target or named[0] == unit:
        return 1.0
    table.source[what] = f"converted from {named[0]} to {unit}"
    return (days_in(named[0]) or 1 / 24) / target


def _exact(
    exposure: tuple[Floats, Floats], wait: Floats, seen_by: Floats | None, shortest: float
) -> Floats:
    """A known duration needs one time of exposure. In a period longer than `shortest`, that is the
    middle of the part from which onset could have been seen."""
    first, last = exposure
    feasible = last if seen_by is None else np.clip(seen_by - wait, first, last)
    return np.where(last - first > shortest + 1e-6, (first + feasible) / 2, first)
