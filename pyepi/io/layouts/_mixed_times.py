"""Cells that do not belong in their column of time: years among months, words, and strays."""

from collections.abc import Sequence

import numpy as np

from pyepi import _spelling
from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.io.layouts import _roles
from pyepi.io.table._cells import Ints, Mask, sums_by
from pyepi.io.table._table import MOST_LEFT_OUT, Table
from pyepi.time._calendar import STEPS
from pyepi.time._forms import MONTHS, match_time
from pyepi.time._parse import Times
from pyepi.time._schedule import strays_among
from pyepi.time._spacing import check_period, distinct_times

_FEWEST_OF_A_KIND = 2  # one cell of another kind than a run of dates is more likely mistyped
_STRAYS = "rows whose time is far from the rest, and seems mistyped"


def keep_one_kind(table: Table, when: Sequence[int], period: str | None) -> None:
    """A table may count the same cases by year, and again by quarter or month."""
    if len(when) > 1:
        return
    cells = table.cells(when[0])
    matches = [match_time(text) for text in cells.texts]
    kinds = np.array([_kind(match[0]) if match else "" for match in matches])
    present, sizes = np.unique(kinds[kinds != ""], return_counts=True)
    if present.size < 2 or ("day" in present and sizes.min() < _FEWEST_OF_A_KIND):
        return
    wanted = None if period is None else check_period(period).period
    fields = [match[1] if match else {} for match in matches]
    years = np.array([(time.get("y") or time.get("short") or "")[-2:] for time in fields])
    # The years that would be lost with the rows for other periods.
    lost = {kind: np.setdiff1d(years[kinds != ""], years[kinds == kind]).size for kind in present}
    if wanted not in present:
        first = [int((kinds[cells.codes] == kind).argmax()) for kind in present]
        found = " and ".join(
            f"{kind}s ({cells.texts[cells.codes[row]]!r} on line {table.line(row)})"
            for kind, row in zip(present, first, strict=True)
        )
        whole = [kind for kind in present if lost[kind] <= MOST_LEFT_OUT * np.unique(years).size]
        choices = " or ".join(f'period="{kind}"' for kind in whole)
        remedy = (
            f"choose with {choices}" if whole else "each covers only some years, so write all alike"
        )
        raise InputError(f"the times are {found}, which cannot be added; {remedy}")
    others = (kinds != wanted) & (kinds != "")
    (table.leave_out if lost[wanted] else table.skip)(others[cells.codes], "rows for other periods")


def _kind(kind: str) -> str:
    """The period that `period=` can pick for a form of time, if there is one."""
    if kind == "pair":
        return "month"
    return kind if kind in STEPS else ""


def leave_out_timeless(
    table: Table, when: Sequence[int], counts: Sequence[int]
) -> tuple[Times, Ints]:
    """The times of the rows that have one, and each such row's position among them. Words such as
    "unknown", in any language, are no time."""
    timeless = np.zeros(table.rows.size, bool)
    for column in when:
        in_words = table.cells(column).where(_is_words if len(when) > 1 else _has_no_digit)
        if 0 < 2 * np.count_nonzero(in_words) < in_words.size:
            timeless |= in_words
    with table.among(~timeless):
        cells = _roles.time_cells(table, when)
        times = table.distinct_times(when, cells)
    known = np.isfinite(times.values)
    if known.all() and not timeless.any():
        return times, cells.codes
    moments = (np.cumsum(known) - 1)[cells.codes[known[cells.codes]]]
    timeless[~timeless] = ~known[cells.codes]
    if timeless.all():
        raise InputError(f"no row has a time in {table.show(when)}")
    _leave_out(table, timeless, counts, "rows without a time")
    return times.take(known), moments


def leave_out_strays(
    table: Table, times: Times, codes: Ints, counts: Sequence[int]
) -> tuple[Times, Ints]:
    """As `leave_out_timeless`, for the rows whose time is so far from the rest that it is wrong."""
    cases = None if counts else np.bincount(codes, minlength=times.values.size)
    if not (stray := _are_strays(times, cases)).any():
        return times, codes
    _leave_out(table, stray[codes], counts, _STRAYS)
    return times.take(~stray), (np.cumsum(~stray) - 1)[codes[~stray[codes]]]


def leave_out_stray_events(
    table: Table, events: Times, reports: Times | None, counts: Sequence[int]
) -> bool:
    """Whether there were any. With dated reports, only an event that is far ahead together with
    its report is one: the others show as impossible or very long delays."""
    if len(events.values) > 1:  # they head the columns
        return False
    events = events.take(0)
    stray = _are_strays(events, None if counts else np.ones(events.values.size))
    if stray.any() and reports is not None:
        stray &= (reports.values >= events.values).any(axis=0)
        stray &= events.values > np.sort(events.values)[stray.size // 2]
    if stray.any():
        _leave_out(table, stray, counts, _STRAYS)
    return bool(stray.any())


def _are_strays(times: Times, cases: Floats | Ints | None) -> Mask:
    """`cases` are how many rows of a line list have each of the `times`."""
    distinct, positions = distinct_times(times.values)
    return strays_among(distinct, None if cases is None else sums_by(positions, cases))[positions]


def _leave_out(table: Table, rows: Mask, counts: Sequence[int], what: str) -> None:
    with table.among(rows):
        lost = np.nansum(table.numbers(counts[:1])) if counts else rows.sum()
    table.skip(rows, what)
    table.source[f"skipped {what}"] += f", with {lost:.10g} cases"
    warn(f"Left out the {what}: {table.source[f'skipped {what}']}.", DataWarning)


def _has_no_digit(text: str) -> bool:
    return bool(text) and not any(map(str.isdigit, text))


def _is_words(text: str) -> bool:
    """A Roman numeral or a month's name may be part of a time."""
    key = _spelling.key(text).rstrip(".")
    return _has_no_digit(text) and key not in MONTHS and len(key) > 3
