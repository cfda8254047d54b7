"""Finds which columns of a table hold a triangle's events, reports and counts."""

import math
import re
from typing import Any, Literal, NamedTuple

import numpy as np

from pyepi._errors import InputError
from pyepi.io.layouts import _roles
from pyepi.io.layouts._delay_headings import delay_heading, delay_series, time_heading
from pyepi.io.table import _words
from pyepi.io.table._cells import Ints, Mask, joint_codes
from pyepi.io.table._numbers import is_number, is_value
from pyepi.io.table._table import Table, as_list

REPORT = re.compile(r"\b(report\w*|notif\w+|received|melde\w*)\b")
SNAPSHOT = re.compile(
    r"\b(as ?of|snapshot|vintage|version|issued?|publi\w+|released?|extract\w*|\w*stand)\b"
)
_DELAY = re.compile(r"\b(delay|lag|\w*verzug)\b")
_PLAINLY_COUNT = re.compile(
    r"((new|n|no|num|number|total|cum|cumulative)( of)? )?(cases|confirm|confirmed|reports)"
    r"|(case )?counts?|n|y|value|freq|frequency"
)
_COUNT = re.compile(
    r"\b(total|new|confirm\w*|cum\w*|reports|events|obs|observed|observations?|positives?|patients"
    r"|\w*falle?|\w*faelle|casi|antal|aantal|nombre|nb|hosp|inc)\b"
)
# What a line list says about a person, in the languages of the larger surveillance systems.
_ATTRIBUTE = re.compile(
    r"\b(ages?|idade|edad|alter|eta|leeftijd|alder|wiek|ika|vek|yas|возраст|年齢|年龄|sexo|sexe"
    r"|gender|geschlecht|weight|height|bmi|temp|temperature|ct|cd4|postcode|serial|record)\b"
)
_SHARED = ", though a nowcast counts those that are new reports"
_TELLING = 3  # repeats that a line list would be expected to have


class Layout(NamedTuple):
    """`later` holds the reports or the delays. In a wide table the headings of `amounts` do.
    `undated` are the sheet's rows that have a report and no time, and are no longer in use."""

    when: list[int]
    later: list[int]
    amounts: list[int]
    kind: Literal["report", "delay"]
    undated: Ints | None = None

    @property
    def is_wide(self) -> bool:
        return not self.later


def find_layout(
    table: Table, time: Any, report: Any, delay: Any, count: Any, groups: list[int]
) -> Layout:
    """Also drops the notes, the rows of totals over time, and the rows that have no time."""
    if report is not None and delay is not None:
        raise InputError("give report= or delay=, but not both")
    named = [table.find("count", name) for name in as_list(None if count is False else count)]
    may_be_wide = report is None and delay is None and count is not False
    layout = _wide(table, time, named, groups) if may_be_wide else None
    if layout is None:
        later, kind = _find_later(table, time, report, delay, [*named, *groups])
        when = _roles.find_time(table, time, [*later, *named, *groups])
        if len(named) > 1:
            raise InputError("count= must be one column, unless the table has one for each delay")
        if set(when) & set(later):
            raise InputError(f"{table.show(later)} cannot hold both the event and its {kind}")
        if count is None:
            named = _guess_count(table, [*when, *later], groups)
        layout = Layout(when, later, named, kind)
        table.source["layout"] = "long" if named else "line list, one case in each row"
        table.source[f"{kind} column"] = " and ".join(table.names[j] for j in later)
        if named:
            table.source["count column"] = table.names[named[0]]
    return layout._replace(undated=_keep_data(table, layout))


def _wide(table: Table, time: Any, named: list[int], groups: list[int]) -> Layout | None:
    taken = _roles.find_time(table, time) if time is not None else []
    free = {
        j: table.names[j]
        for j in (named if len(named) > 1 else range(len(table.names)))
        if j not in (*taken, *groups, *table.filtered)
    }
    series = delay_series(free)
    if len(series) > 1:
        raise InputError(
            f"the columns for each delay may start at {table.show([min(run) for run in series])}; "
            "list those of one series in count="
        )
    kind: Literal["report", "delay"] = "delay" if series else "report"
    amounts = list(series[0]) if series else [j for j, name in free.items() if time_heading(name)]
    if len(amounts) < 2:
        return None
    table.source["layout"] = "wide"
    table.source["count columns"] = f"{table.names[amounts[0]]} to {table.names[amounts[-1]]}"
    return Layout(taken or _roles.find_time(table, None, [*amounts, *groups]), [], amounts, kind)


def _find_later(
    table: Table, time: Any, report: Any, delay: Any, taken: list[int]
) -> tuple[list[int], Literal["report", "delay"]]:
    if delay is not None:
        return [table.find("delay", delay)], "delay"
    if isinstance(report, list | tuple) or (
        isinstance(report, str) and "," in report and report not in table.names
    ):
        return _roles.find_time(table, report), "report"
    if report is not None:
        return [table.find("report", report)], "report"
    if time is not None:
        taken = [*taken, *_roles.find_time(table, time)]
    free = [j for j in range(min(len(table.names), 300)) if table.share(j, is_value) > 0.5]
    dated = [j for j in free if table.share(j, _roles.is_dated) > 0.5]
    delays = [j for j in table.matching(_DELAY.search) if j not in taken]
    delays = [j for j in delays if j in free or table.share(j, delay_heading) > 0.5]
    # Beside dates, a column of numbers called "reported" holds counts.
    times = [j for j in dated or free if j not in (*taken, *delays)]
    # Of only two dates, that of notification is the event if the other is that of a snapshot.
    for pattern in (SNAPSHOT, REPORT) if len(times) == 2 and time is None else (REPORT, SNAPSHOT):
        found = [j for j in table.matching(pattern.search) if j in times]
        is_the_only_time = time is None and len(dated) == 1 and bool(delays)
        if pattern is SNAPSHOT:  # one that never changes is the date of the export
            found = [j for j in found if len(table.cells(j).texts) > 1]
        if len(found) == 1 and not is_the_only_time:
            return found, "report"
    if len(delays) == 1:
        return delays, "delay"
    raise InputError(
        "name the column of reports with report=, or of delays with delay=; the file has "
        f"{table.show(range(len(table.names)))}"
    )


def _guess_count(table: Table, times: list[int], groups: list[int]) -> list[int]:
    """No column means a line list."""
    taken = [*times, *groups, *table.filtered]
    plain = [j for j in table.matching(_PLAINLY_COUNT.fullmatch) if j not in taken]
    called = {*table.matching(_words.COUNT.search), *table.matching(_COUNT.search)}
    if len(plain) == 1 and called <= {*plain, *taken} and table.share(plain[0], is_number) > 0.5:
        return plain
    taken += [*table.matching(_DELAY.search), *table.matching(_ATTRIBUTE.search)]
    others = {*range(len(table.names))} - {*taken, *plain, *table.matching(_words.NOT_COUNT.search)}
    taken += [j for j in others if _numbers_rows(table, j)]
    found = _roles.find_counts(table, None, taken)
    if not found or found[0] in plain:
        return found
    if _may_describe_cases(table, found[0], times, is_called_count=found[0] in called):
        raise InputError(
            f"column {table.show(found)} may hold counts, or describe one case in each row; name "
            "it with count=, or give count=False"
        )
    return found


def _may_describe_cases(
    table: Table, column: int, times: list[int], *, is_called_count: bool
) -> bool:
    """A table of counts has one row for each time and stratum, where a line list repeats them. A
    sparse list may have no repeat by chance."""
    texts = set(filter(is_number, table.cells(column).texts))
    if texts == {"1"}:
        return False
    if len(texts) == 1 and not is_called_count:
        return True
    others = [table.cells(j) for j in range(len(table.names)) if j not in (column, *times)]
    # A name or a number for each person is no stratum, and a 0 or 1 is mostly a yes or no.
    strata = [cells.codes for cells in others if len(cells.texts) <= table.rows.size / 2]
    cells = joint_codes([*table.cells(times).codes, *([] if texts == {"0", "1"} else strata)])
    if cells.max() + 1 < cells.size:
        return True
    possible = math.prod(np.unique(codes).size for codes in (*table.cells(times).codes, *strata))
    return not is_called_count and cells.size * (cells.size - 1) / 2 < _TELLING * possible


def _numbers_rows(table: Table, column: int) -> bool:
    """Whether the column is a serial number, which is different in every row."""
    if len(table.cells(column, 400).texts) < min(table.rows.size, 200):
        return False
    texts = table.cells(column).texts
    if len(texts) < max(table.rows.size, 6) or not all(map(str.isdecimal, texts)):
        return False
    numbers = [int(text[:18]) for text in texts]
    return max(numbers) - min(numbers) < 1.5 * len(numbers)


def _lacks_a_value(text: str) -> bool:
    return _words.is_missing(text) or not any(map(str.isdigit, text))


def _keep_data(table: Table, layout: Layout) -> Ints | None:
    """Gives the rows that have a report and no time."""
    times = [*layout.when, *layout.later]
    if not layout.amounts:
        table.ignore_clocks(times)
    table.keep_data(times, layout.amounts)
    totals = table.totals(times)
    # Beside a date, "all" or "total" in the first column names a stratum or describes a case.
    if (in_words := ~table.cells(layout.when[0]).where(is_value)).any():
        totals |= table.totals([0], in_words)
    table.skip(totals, "totals")
    timeless, undated = _are_blank(table, layout.when), None
    if layout.kind == "report" and layout.later and timeless.any():
        undated = table.rows[timeless & ~_are_blank(table, layout.later)]
    table.leave_out(timeless, "rows without a time", _SHARED * (undated is not None))
    if layout.later:
        what = "report date" if layout.kind == "report" else "delay"
        table.leave_out(_are_blank(table, layout.later), f"rows without a {what}")
    if not table.rows.size:
        raise InputError("no row has both an event and its report")
    return undated


def _are_blank(table: Table, columns: list[int]) -> Mask:
    """A word such as "pending" is no time, though a month may be named beside its year."""
    is_blank = _words.is_missing if len(columns) > 1 else _lacks_a_value
    return np.asarray(table.cells(columns).where(is_blank).any(axis=0))
