"""Finds a table's columns of time and of counts."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pyepi import _spelling
from pyepi._errors import InputError
from pyepi.io.table import _words
from pyepi.io.table._cells import Cells
from pyepi.io.table._numbers import is_number, is_value
from pyepi.io.table._table import Table, as_list
from pyepi.time import _headings
from pyepi.time._coded import COMPACT_DAY, COMPACT_PERIOD, is_buddhist_year
from pyepi.time._forms import MONTHS, match_time
from pyepi.time._parse import Times
from pyepi.time._stamp import stamp_in

_DECIMAL = re.compile(r"\d[\d.]{0,20}(e[+-]?0*\d)?")
_NUMBERED = re.compile(r"[34]\d{4}|25\d\d")  # a spreadsheet's serial day, or a Buddhist year


def _part(table: Table, column: int) -> str | None:
    name = _spelling.words(table.names[column])
    return next((part for part, pattern in _headings.PARTS.items() if pattern.search(name)), None)


def plain_number(text: str) -> str:
    """A whole number without its decimals or exponent."""
    key = _spelling.key(text)
    whole = _DECIMAL.fullmatch(key) and is_number(key) and key.count(".") < 2
    return f"{float(key):.10g}" if whole else key


def _kind(text: str) -> str:
    return (match_time(text) or ("",))[0]


def _is_year(text: str) -> bool:
    return _kind(plain := plain_number(text)) == "year" or is_buddhist_year(plain)


def _is_small(text: str) -> bool:
    """As a quarter, month, week or day is within its year."""
    return (
        bool(re.fullmatch(r"[a-z]{0,7} ?\d\d?", key := plain_number(text)))
        or key.rstrip(".") in MONTHS
    )


def _is_coded(text: str) -> bool:
    return bool(COMPACT_PERIOD.fullmatch(text) or COMPACT_DAY.fullmatch(text))


def is_dated(text: str) -> bool:
    return not _is_year(text) and match_time(text) is not None


def dated_columns(table: Table) -> tuple[list[int], str]:
    """Those that are headed by times, and a heading that says what any plain numbers are."""
    if dated := [j for j, name in enumerate(table.names) if match_time(name)]:
        return dated, ""
    # Unlike codes of places, those of times mostly keep one step.
    dated = [
        j for j, name in enumerate(table.names) if _is_coded(name) or _NUMBERED.fullmatch(name)
    ]
    _, repeats = np.unique(np.diff([int(table.names[j]) for j in dated]), return_counts=True)
    return dated if repeats.max(initial=0) > max(len(dated) / 2, 2) else [], "date or year"


def find_time(table: Table, time: Any, taken: Sequence[int] = ()) -> list[int]:
    """One column; or a year and then its quarter, week, or month and day."""
    names = as_list(time)
    if isinstance(time, str) and _spelling.key(time) not in map(_spelling.key, table.names):
        names = re.split(r"\s*[,+]\s*", time)
    columns = [table.find("time", name) for name in names] or _guess_time(table, taken)
    if len(columns) > 1:
        return sorted(
            columns, key=lambda j: (table.share(j, _is_year) < 0.5, _part(table, j) == "day")
        )
    (main,) = columns
    coded = table.matching((_spelling.words(table.names[main]) + " code").__eq__)
    if coded and table.share(coded[0], is_value) > table.share(main, is_value):
        main = coded[0]
    free = [
        j
        for j in range(len(table.names))
        if j != main and j not in table.filtered and _part(table, j)
    ]
    if table.share(main, _is_year) > 0.5:
        parts = {_part(table, j): j for j in reversed(free) if table.share(j, _is_small) > 0.5}
        for wanted in (("month", "day"), ("week",), ("month",), ("quarter",)):
            if all(part in parts for part in wanted):
                return [main, *(parts[part] for part in wanted)]
    elif _part(table, main) in ("quarter", "month", "week") and table.share(main, _is_small) > 0.5:
        return [*[j for j in free if table.share(j, _is_year) > 0.5][:1], main]
    return [main]


def _guess_time(table: Table, taken: Sequence[int]) -> list[int]:
    free = [j for j in range(min(len(table.names), 300)) if j not in taken]
    free = [j for j in free if table.share(j, is_value) > 0.5]
    varied = [j for j in free if len(table.cells(j, 400).texts) > 1]
    name = {j: _spelling.words(table.names[j]) for j in free}
    tests: list[Callable[[int], Any]] = [
        lambda j: table.share(j, is_dated) > 0.5,
        lambda j: _headings.DATE.search(name[j]),
        lambda j: _part(table, j) and table.share(j, _is_coded) == 1,
        lambda j: _part(table, j) == "year",
        lambda j: _part(table, j) or _words.TIME.search(name[j]),
        lambda j: table.share(j, _is_year) > 0.9 and not _words.COUNT.search(name[j]),
        lambda j: table.share(j, _is_coded) == 1 and not _words.COUNT.search(name[j]),
        lambda j: _headings.EVENT.search(name[j]),
        lambda j: j == 0 and len(table.names) == 2 and not _words.COUNT.search(name[j]),
    ]
    # A date that never changes, such as that of the export, comes last; a year may have parts.
    preferred = [j for j in free if j in varied or _part(table, j) == "year"]
    for among, test in itertools.product((preferred, free), tests):
        found = [j for j in among if test(j)]
        found = [j for j in found if not any(name[k] == name[j] + " code" for k in found)]
        found = _one_end(table, _without_their_weeks(table, found))
        if len(found) > 1:
            raise InputError(
                f"the times may be in {table.show(found)} ({table.source['header']}); "
                "choose with time="
            )
        if found:
            return found
    raise InputError(
        f"no column of times was found among {table.show(range(len(table.names)))}; name "
        "it with time="
    )


def _without_their_weeks(table: Table, columns: list[int]) -> list[int]:
    """Dates are finer than the numbered weeks beside them."""
    dates = [j for j in columns if table.share(j, lambda text: _kind(text) == "day") > 0.5]
    weeks = [j for j in columns if j not in dates and _part(table, j) == "week"]
    return dates if len(dates) == 1 and len(weeks) == len(columns) - 1 else columns


def _one_end(table: Table, columns: list[int]) -> list[int]:
    """Of a period's first and last days, the last: a count is then never dated before its cases."""
    stamps = [stamp_in(table.names[j]) for j in columns]
    names = " ".join(_spelling.words(table.names[j]) for j in columns)
    is_of_period = "period" in names.split() or any(_part(table, j) for j in columns)
    if len(columns) == 2 and set(stamps) == {"start", "end"} and is_of_period:
        return [columns[stamps.index("end")]]
    return columns


def find_counts(table: Table, count: Any, taken: Sequence[int]) -> list[int]:
    """No columns means a line list."""
    if count is not None:
        return [] if count is False else [table.find("count", name) for name in as_list(count)]
    name = {
        j: _spelling.words(heading)
        for j, heading in enumerate(table.names)
        if j not in (*taken, *table.filtered)
    }
    free = [j for j in name if not (table.named and _words.NOT_COUNT.search(name[j]))]
    free = [
        j
        for j in free
        if not (_is_date_heading(name[j]) or re.fullmatch("|".join(_headings.PARTS), name[j]))
    ]
    free = [j for j in free if not (_part(table, j) == "year" and table.share(j, _is_year) > 0.5)]
    free = [j for j in free if not (_part(table, j) and _numbers_times(table, j))]
    numeric = [j for j in free if table.share(j, is_number) > 0.5]
    called = [j for j in free if _words.COUNT.search(name[j])]
    plainly = [j for j in called if name[j] in ("cases", "count", "counts", "n", "y")]
    found = [j for j in called if j in numeric or j in plainly] if plainly else numeric
    if len(found) > 1:
        raise InputError(
            f"the counts may be in {table.show(found)} ({table.source['header']}); choose "
            "with count=. If each row is one case, give count=False"
        )
    return found


def _is_date_heading(name: str) -> bool:
    """As opposed to "cases by specimen date", or "cases to date"."""
    return bool(_headings.DATE.search(name)) and not re.search(r"\w (by |to date)", name)


def _numbers_times(table: Table, column: int) -> bool:
    """Whether a column such as "epi week" holds the numbers of periods, and not their cases."""
    is_called_count = _words.COUNT.search(
        _spelling.words(table.names[column]).replace("number", "")
    )
    return not is_called_count and table.share(column, lambda t: _is_small(t) or _is_coded(t)) == 1


def read_times(table: Table, columns: Sequence[int]) -> Times:
    """One time for each row, from one column or from a year and its parts."""
    return in_week_order(table.times(columns, time_cells(table, columns)))


def in_week_order(times: Times) -> Times:
    """The times of the rows, allowing for a calendar year beside a numbered week."""
    if times.weeks is None:
        return times
    from pyepi.time._weeks import in_row_order

    return times._replace(values=in_row_order(times.values, times.weeks))


def time_cells(table: Table, columns: Sequence[int]) -> Cells:
    """Each row's time as one text."""
    table.source["time column"] = " and ".join(table.names[j] for j in columns)
    if len(columns) == 1:
        return table.cells(columns[0])
    cells, part = table.cells(columns), _part(table, columns[1])
    if len(columns) > 3 or (len(columns) == 2 and part not in ("quarter", "month", "week")):
        raise InputError(
            f"time= must be a year with its quarter, month or week, but is {table.show(columns)}"
        )
    joint = np.ravel_multi_index(tuple(cells.codes), (len(cells.texts),) * len(columns))
    _, first, codes = np.unique(joint, return_index=True, return_inverse=True)

    def number(text: str) -> str:
        digits = re.fullmatch(r"[a-z]{0,7} ?(\d+)( ?[(*].*)?", key := plain_number(text))
        return digits[1] if digits else str(MONTHS.get(key.rstrip("."), text))

    joiner = f"-{(part or ' ')[0]}" if len(columns) == 2 else "-"
    rows = ([cells.texts[code] for code in cells.codes[:, row]] for row in first.tolist())
    texts = [
        "" if any(map(_words.is_missing, row)) else joiner.join(map(number, row)) for row in rows
    ]
    return Cells(texts, codes)
