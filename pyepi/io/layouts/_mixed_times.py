"""Columns of time whose cells are not all of one kind: years among months, or words among dates."""

from collections.abc import Sequence

import numpy as np

from pyepi import _spelling
from pyepi._errors import DataWarning, InputError, warn
from pyepi.io.layouts import _roles
from pyepi.io.table._cells import Ints
from pyepi.io.table._table import Table
from pyepi.time._calendar import STEPS
from pyepi.time._forms import MONTHS, match_time
from pyepi.time._parse import Times
from pyepi.time._spacing import check_period

_FEWEST_OF_A_KIND = 2  # one cell of another kind than a run of dates is more likely mistyped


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
    if wanted not in present:
        first = [int((kinds[cells.codes] == kind).argmax()) for kind in present]
        found = " and ".join(
            f"{kind}s ({cells.texts[cells.codes[row]]!r} on line {table.line(row)})"
            for kind, row in zip(present, first, strict=True)
        )
        choices = " or ".join(f'period="{kind}"' for kind in present)
        raise InputError(f"the times are {found}, which cannot be added; choose with {choices}")
    fields = [match[1] if match else {} for match in matches]
    years = np.array([(own.get("y") or own.get("short") or "")[-2:] for own in fields])
    others = (kinds != wanted) & (kinds != "")
    is_lost = (others & ~np.isin(years, years[kinds == wanted])).any()
    (table.leave_out if is_lost else table.skip)(others[cells.codes], "rows for other periods")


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
    before, timeless = table.rows, np.zeros(table.rows.size, bool)
    for column in when:
        in_words = table.cells(column).where(_is_words)
        if 0 < 2 * np.count_nonzero(in_words) < in_words.size:
            timeless |= in_words
    if timeless.any():
        table.rows = before[~timeless]
    cells = _roles.time_cells(table, when)
    times = table.distinct_times(when, cells)
    table.rows, known = before, np.isfinite(times.values)
    if known.all() and not timeless.any():
        return times, cells.codes
    moments = (np.cumsum(known) - 1)[cells.codes[known[cells.codes]]]
    timeless[~timeless] = ~known[cells.codes]
    if timeless.all():
        raise InputError(f"no row has a time in {table.show(when)}")
    lost = np.nansum(table.numbers(counts[:1])[0, timeless]) if counts else timeless.sum()
    table.skip(timeless, what := "rows without a time")
    table.source[f"skipped {what}"] += f", with {lost:.10g} cases"
    warn(f"Left out the {what}: {table.source[f'skipped {what}']}.", DataWarning)
    return times.take(known), moments


def _is_words(text: str) -> bool:
    """A Roman numeral or a month's name may be part of a time."""
    if any(map(str.isdigit, text)):
        return False
    key = _spelling.key(text).rstrip(".")
    return key not in MONTHS and len(key) > 3
