"""Numbered weeks: ISO's, from Monday, and the MMWR's, from Sunday."""

import datetime as dt
from collections.abc import Sequence
from functools import cache
from typing import Literal

import numpy as np
from epiweeks import Week, Year
from numpy.typing import NDArray

from pyepi._errors import CellError
from pyepi.time._headings import SUNDAY_WEEKS

_SYSTEMS: dict[str, Literal["iso", "cdc"]] = {"iso": "iso", "mmwr": "cdc"}
_WEEK = np.timedelta64(7, "D")
_IN_ORDER = 0.8  # the share of steps that are one week, in rows that are in order


def system_in(heading: str) -> str | None:
    """The numbering that a heading's words name."""
    if "iso" in heading.split() or "isoweek" in heading:
        return "iso"
    return "mmwr" if SUNDAY_WEEKS.search(heading) else None


def week_of(day: dt.date, system: str) -> int:
    return Week.fromdate(day, _SYSTEMS[system]).week


@cache
def _year(year: int, system: str) -> tuple[dt.date, int]:
    """Its first day, and its number of weeks."""
    numbered = Year(year, _SYSTEMS[system])
    return numbered.startdate(), numbered.totalweeks()


def read_weeks(
    texts: Sequence[str], weeks: Sequence[tuple[int, int]], given: str | None, heading: str
) -> tuple[NDArray[np.datetime64], str, str]:
    """The first day of each (year, week), their system, and the convention in words. The systems
    give different years a 53rd week, which usually tells them apart."""
    named = given or system_in(heading)
    systems = [given] if given else sorted(_SYSTEMS, key=lambda system: system != named)
    readings, faults = {}, []
    for system in systems:
        renumbered = _in_their_week_years(weeks, system)
        try:
            days = _first_days(texts, renumbered, system)
        except CellError as error:
            faults.append(error)
            continue
        # A heading outweighs a 53rd week that is absent, but not one that is there.
        strain = sum(
            new != old and old[1] == 53 for new, old in zip(renumbered, weeks, strict=True)
        )
        readings[system] = (strain, named not in (None, system), np.ptp(days)), days, renumbered
    if not readings:
        raise faults[-1]
    system = min(readings, key=lambda system: readings[system][0])
    _, days, renumbered = readings[system]
    convention = f"{system.upper()} weeks"
    if renumbered != list(weeks):
        convention += ", beside calendar years"
    if named is None and len(readings) > 1 and system == "iso":
        convention += ' (assumed; weeks="mmwr" for weeks from Sunday)'
    return days, system, convention


def _first_days(
    texts: Sequence[str], weeks: Sequence[tuple[int, int]], system: str
) -> NDArray[np.datetime64]:
    days = []
    for position, (year, number) in enumerate(weeks):
        if not (1 < year < 9999 and 1 <= number <= _year(year, system)[1]):
            fault = f"{texts[position]!r} is not a week of that year; check it, and weeks="
            raise CellError(position, fault)
        days.append(_year(year, system)[0] + dt.timedelta(weeks=number - 1))
    return np.array(days, "M8[s]")


def _in_their_week_years(weeks: Sequence[tuple[int, int]], system: str) -> list[tuple[int, int]]:
    """The week around New Year is often written with the calendar year of one of its days. It then
    has no neighbour under that year, and has one under the other."""
    listed = set(weeks)

    def has_any(year: int, *numbers: int) -> bool:
        return any((year, number) in listed for number in numbers)

    def week_year(year: int, number: int) -> int:
        if not 2 < year < 9998 or 1 < number < 52:
            return year
        if number == 1:
            is_astray = has_any(year, 52, 53) and not has_any(year, *range(2, 10))
            is_astray &= not has_any(year - 1, 52, 53)
            return year + (is_astray and _year(year + 1, system)[0].year == year)
        start, length = _year(year, system)
        is_astray = number > length or not (
            has_any(year, *range(44, number)) or has_any(year + 1, 1)
        )
        is_astray &= has_any(year, 1) or has_any(year - 1, number - 1, number)
        spills_over = start > dt.date(year, 1, 1) and number == _year(year - 1, system)[1]
        return year - (is_astray and spills_over)

    return [(week_year(year, number), number) for year, number in weeks]


def in_row_order(days: NDArray[np.datetime64], system: str) -> NDArray[np.datetime64]:
    """The first days of the weeks of a table's rows. Where the rows are in order, a week around New
    Year that was written with its calendar year lies a year from its neighbours, and is moved."""
    starts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
    runs = days[starts].astype("M8[D]")
    adjacent = np.abs(np.diff(runs)) == _WEEK
    if adjacent.all() or adjacent.sum() < _IN_ORDER * adjacent.size - 1:
        return days
    for run in np.flatnonzero(~np.append(adjacent, False) & ~np.append(False, adjacent)).tolist():
        week = Week.fromdate(runs[run].item(), _SYSTEMS[system])
        if week.week == 1:
            meant = _year(week.year + 1, system)[0]
        elif week.week == _year(week.year - 1, system)[1]:
            meant = _year(week.year, system)[0] - dt.timedelta(weeks=1)
        else:
            continue
        spans_new_year = meant.year != (meant + dt.timedelta(days=6)).year
        neighbours = runs[max(run - 1, 0) : run + 2]
        if spans_new_year and (np.abs(neighbours - np.datetime64(meant)) == _WEEK).any():
            runs[run] = meant
    return np.repeat(runs, np.diff(starts, append=days.size)).astype(days.dtype)
