"""Reads individual records."""

import re
from typing import Any, Unpack

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cohort import Cohort, RowError
from pyepi.io import _words
from pyepi.io._files import PathLike
from pyepi.io._table import Cells, Column, Columns, Format, Table, Where, as_list, open_table
from pyepi.io._times import is_value
from pyepi.time._calendar import DAYS_SINCE_1970
from pyepi.time._dates import TimeLike

_EARLIEST = re.compile(r"\b(l|left|start|from|first|earliest|min|lower|low|lwr|begin)\b|^[es]l$")
_LATEST = re.compile(r"\b(r|u|right|end|to|until|last|latest|max|upper|high|upr)\b|^[es]r$")
_ROLES = {
    "exposure": re.compile(r"\b(expos\w*|infect(ion|ed)?)\b|^e[lr]$"),
    "onset": re.compile(r"\b(onset|symptoms?)\b|^s[lr]$"),
    "duration": re.compile(r"\b(duration|incubation|induct\w*|delay|time|days|years)\b"),
    "censored": re.compile(r"^(is )?censor(ed)?$"),
    "seen_by": re.compile(r"^seen by$"),
    "weights": re.compile(r"^(weights|count|n|freq|frequency)$"),
}
_TRUTHS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), 1.0) | dict.fromkeys(
    ("0", "0.0", "false", "f", "no", "n"), 0.0
)


def read_cohort(
    path: PathLike,
    exposure: Columns | None = None,
    onset: Columns | None = None,
    *,
    duration: Columns | None = None,
    censored: Columns | None = None,
    seen_by: Column | TimeLike | None = None,
    weights: Columns | None = None,
    where: Where | None = None,
    by: Columns | None = None,
    not_yet: TimeLike | None = None,
    drop_incomplete: bool = False,
    **options: Unpack[Format],
) -> Cohort:
    """One record from each row of a CSV, TSV or Excel file.

    exposure, onset: a column of times or dates, or two for a window (earliest, latest). An empty
        latest onset, or one equal to `not_yet`, means that there had been none.
    duration: in place of onset, the time since exposure, again in one column or two.
    censored: a column that is true where onset had not come by the time given.
    seen_by: a column, or one time or date, by which onset had to come for a row to exist.
    by: the column or columns that give the cohort's `groups`.
    drop_incomplete: leave out, with a warning, rows that lack a time, instead of refusing them.

    Columns with usual names, such as "exposure_start" or "EL", are found. The rest is as for
    `read_cases`.
    """
    given = {
        "exposure": exposure,
        "onset": onset,
        "duration": duration,
        "censored": censored,
        "weights": weights,
    }
    with open_table(path, options, [*given.values(), by], where) as table:
        fixed = seen_by is not None and (not isinstance(seen_by, str) or is_value(seen_by))
        roles = _find_roles(table, given if fixed else given | {"seen_by": seen_by})
        ending = roles.get("onset") or roles["duration"]
        table.keep_data([*roles.get("exposure", []), *ending])
        table.skip(
            table.totals([0]) & ~table.cells(roles.get("exposure", ending)[0]).where(is_value),
            "totals",
        )
        needed = [
            j
            for role, columns in roles.items()
            for j in (columns[:1] if columns is ending else columns)
        ]
        lacking = table.cells(needed).where(_words.is_missing)
        if lacking.any() and not drop_incomplete:
            row, column = np.argwhere(lacking.T)[0]
            raise InputError(
                f"line {table.line(row)} has no {table.show([needed[column]])}; fill it in, or "
                "give drop_incomplete=True"
            )
        table.leave_out(lacking.any(axis=0), "incomplete rows")
        if not table.rows.size:
            raise InputError("no row is complete")
        table.source |= {
            f"{role} column": " to ".join(table.names[j] for j in columns)
            for role, columns in roles.items()
        }
        arguments = _arguments(table, roles, not_yet, seen_by if fixed else None)
        labels = table.groups([table.find("by", name) for name in as_list(by)])
        try:
            return Cohort(
                **arguments,
                groups=None if by is None else np.array(labels.texts, dtype=object)[labels.codes],
                source=table.source,
            )
        except RowError as error:
            fault = re.sub(r" \([^)]*\)", "", error.fault) if arguments["calendar"] else error.fault
            raise InputError(f"line {table.line(error.row)}: {fault}") from None


def _find_roles(table: Table, given: dict[str, Any]) -> dict[str, list[int]]:
    roles = {
        role: [table.find(role, name) for name in as_list(names)]
        for role, names in given.items()
        if names is not None
    }
    if "onset" in roles and "duration" in roles:
        raise InputError("give onset= or duration=, but not both")
    for role in (role for role in _ROLES if role in given and role not in roles):
        if role in ("onset", "duration") and roles.keys() & {"onset", "duration"}:
            continue
        taken = [j for columns in (*roles.values(), table.filtered) for j in columns]
        found = [j for j in table.matching(_ROLES[role].search) if j not in taken]
        found = [j for j in found if role == "censored" or table.share(j, is_value) > 0]
        if role == "duration" and len(table.names) == 1:
            found = [0]
        ends = [
            [j for j in found if j in table.matching(side.search)] for side in (_EARLIEST, _LATEST)
        ]
        if len(found) > 1 and not (
            len(found) == 2 and len(ends[0]) == len(ends[1]) == 1 and ends[0] != ends[1]
        ):
            raise InputError(
                f"the {role} may be in {table.show(found)} ({table.source['header']}); choose "
                f"with {role}="
            )
        if len(found) == 1 and any(ends):
            raise InputError(
                f"{table.show(found)} is one end of a window, and the other was not found; name "
                f"both with {role}="
            )
        if found:
            roles[role] = ends[0] + ends[1] if len(found) == 2 else found
    if "duration" not in roles and not {"exposure", "onset"} <= roles.keys():
        raise InputError(
            "name the columns with exposure= and onset=, or with duration=; the file has "
            f"{table.show(range(len(table.names)))}"
        )
    for role, columns in roles.items():
        if len(columns) not in ((1, 2) if role in ("exposure", "onset", "duration") else (1,)):
            raise InputError(f"{role}= cannot take {len(columns)} columns")
    return roles


def _arguments(
    table: Table, roles: dict[str, list[int]], not_yet: Any, deadline: Any
) -> dict[str, Any]:
    timed = [j for role in ("exposure", "onset", "seen_by") for j in roles.get(role, [])]
    ending = roles.get("onset") or roles["duration"]

    def cells(columns: list[int]) -> Cells:
        """With a blank wherever onset is said not to have come."""
        found = table.cells(columns)
        codes, never = (
            np.array(found.codes),
            ("inf", "+inf", "infinity", "∞", _words.key(str(not_yet))),
        )
        if len(ending) == 2 and ending[1] in columns:
            row = columns.index(ending[1])
            codes[row, found.where(lambda text: _words.key(text) in never)[row]] = len(found.texts)
        used, codes = np.unique(codes, return_inverse=True)
        texts = [*found.texts, ""]
        return Cells([texts[code] for code in used.tolist()], codes.reshape(found.codes.shape))

    values: Any = (
        table.times(timed, cells(timed)).values if timed else np.zeros((0, table.rows.size))
    )
    dated = values.dtype.kind == "M"
    if dated:
        values = (values - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    column = dict(zip(timed, values, strict=True))

    def window(columns: list[int]) -> tuple[Floats, Floats]:
        """A date without a time of day is that whole day."""
        latest = column[columns[-1]]
        return column[columns[0]], latest + (dated and not np.any(latest % 1 > 0))

    first, last = (
        window(roles["exposure"]) if "exposure" in roles else np.zeros((2, table.rows.size))
    )
    if "onset" in roles:
        early, late = window(ending)
    elif len(roles.get("exposure", [])) > 1:
        raise InputError("a duration needs one time of exposure; with a window, give onset=")
    else:
        early, late = first + table.numbers(ending, cells(ending))[[0, -1]]
        last = first
    open_ended = np.isnan(late) | (
        _flags(table, roles["censored"]) > 0 if "censored" in roles else False
    )
    return {
        "exposure": (first, last),
        "onset": (early, np.where(open_ended, np.inf, late)),
        "seen_by": window(roles["seen_by"])[1]
        if "seen_by" in roles
        else _deadline(table, deadline, dated),
        "weights": table.numbers(roles["weights"])[0] if "weights" in roles else None,
        "calendar": DAYS_SINCE_1970 if dated else None,
    }


def _deadline(table: Table, deadline: Any, dated: bool) -> float | None:
    if deadline is None:
        return None
    value = table.parse_times([str(deadline)], "").values[0]
    if isinstance(value, np.datetime64) != dated:
        raise InputError(
            f"seen_by= must be a {'date' if dated else 'number'}, as the times are, but is "
            f"{deadline!r}"
        )
    table.source["seen by"] = str(deadline)
    days = float((value - np.datetime64(0, "s")) / np.timedelta64(1, "D") if dated else value)
    return days + (dated and not days % 1)


def _flags(table: Table, columns: list[int]) -> Floats:
    cells = table.cells(columns[0])
    flags = np.array([_TRUTHS.get(_words.key(text), np.nan) for text in cells.texts])[cells.codes]
    if np.isnan(flags).any():
        row = int(np.isnan(flags).argmax())
        raise InputError(
            f"line {table.line(row)}, column {table.show(columns)}: "
            f"{cells.texts[cells.codes[row]]!r} is not 0 or 1, or true or false"
        )
    return np.asarray(flags)
