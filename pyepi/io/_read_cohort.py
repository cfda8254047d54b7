"""Reads individual records."""

import re
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cohort import Cohort
from pyepi.data._impossible import are_negative, find_impossible
from pyepi.io import _words
from pyepi.io._frame import as_pandas, is_frame
from pyepi.io._numbers import is_number
from pyepi.io._record_roles import SERIAL, Roles, ending, find_roles, warn_of_unused_entry
from pyepi.io._record_windows import Censoring, Windows, read_windows
from pyepi.io._summary_rows import skip_summaries
from pyepi.io._table import (
    Column,
    Columns,
    Format,
    Mask,
    Source,
    Table,
    Where,
    as_list,
    open_table,
)
from pyepi.io._times import is_value
from pyepi.outputs._text import listed
from pyepi.time._dates import TimeLike

# The ways to write an empty cell, or an onset that has not come. Any other mark of a missing value
# says only that the time is not known.
_NO_ONSET = re.compile(
    r"|[-–—.]+|n\.?/?a\.?|<na>|nan|nat|null|none|not applicable|censored|not yet|\+?inf(inity)?|∞"
)
_TRUTHS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), 1.0) | dict.fromkeys(
    ("0", "0.0", "false", "f", "no", "n"), 0.0
)


def read_cohort(
    path: Source,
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
    earliest: TimeLike | None = None,
    drop_invalid: bool = False,
    calendar_years: bool | None = None,
    seen_from: Column | TimeLike | None = None,
    entry: Column | None = None,
    covariates: Columns | None = None,
    negative: bool | None = None,
    **options: Unpack[Format],
) -> Cohort:
    """One record from each row of a file or a DataFrame.

    Columns are given as for `read_cases`, and those with usual names, such as "exposure_start" or
    "EL", are found. A date is the whole day, week, month, quarter or year that it names.

    Parameters
    ----------
    path : str, path-like or DataFrame
        A text, Excel, OpenDocument, Parquet or Stata file, perhaps compressed; or a table.
    exposure, onset : column or columns, optional
        One of times or dates, or two for a window (earliest, latest). An empty latest onset means
        that there had been none.
    duration : column or columns, optional
        In place of `onset`, the time since exposure.
    censored : column, optional
        True where onset had not come by the time given.
    seen_by : column, time or date, optional
        A row exists only if its onset came by then.
    weights : column, optional
        The number of people in each row.
    where : dict, optional
        Keeps the rows with a value, or one of a list of values, in each column named.
    by : column or columns, optional
        Gives the cohort's `groups`.
    not_yet : time or date, optional
        The latest onset that means there has been none, such as 99.
    drop_incomplete : bool, optional
        Leave out rows that lack a time or a covariate, instead of refusing them.
    earliest : column, time or date, optional
        For the rows whose earliest exposure is blank.
    drop_invalid : bool, optional
        Likewise leave out impossible rows, such as an onset before its exposure.
    calendar_years : bool, optional
        Whether whole numbers such as 1984 are whole years, or else exact times. By default they are
        years if all lie from 1800 to 2100, and no heading names another unit.
    seen_from : column, time or date, optional
        A row exists only if it had had no onset by then, as at an enrolment.
    entry : column, optional
        In place of `seen_from`, the time since exposure.
    covariates : column or columns, optional
        Of numbers, of yes and no, or of labels.
    negative : bool, optional
        Whether an onset may come before its exposure; by default, if the heading says "serial
        interval".
    **options
        `encoding`, `separator`, `decimal`, `dayfirst`, `weeks` and `sheet`, as for `read_cases`.

    Returns
    -------
    Cohort
        Its `source` says what was used, assumed and left out.

    Raises
    ------
    InputError
        If the file cannot be read, is ambiguous or has a bad cell. The message names the line, and
        the option that would settle it.

    Warns
    -----
    DataWarning
        For each adjustment, and each row that was left out.

    Examples
    --------
    >>> import pandas as pd
    >>> import pyepi as ep
    >>> people = pd.DataFrame({"years": [6.5, 9.1], "censored": [0, 1], "joined": [2, 3.5]})
    >>> ep.read_cohort(people, entry="joined")
    Cohort(2 records: 1 exact, 1 right-censored, left-truncated)
    """
    given: dict[str, object] = {
        "exposure": exposure,
        "onset": onset,
        "duration": duration,
        "censored": censored,
        "weights": weights,
        "entry": entry,
        "covariates": as_list(covariates) or None,
    }
    if entry is not None and seen_from is not None:
        raise InputError("give seen_from= or entry=, but not both")
    with open_table(path, options, [*given.values(), by], where) as table:
        limits = {"seen_by": seen_by, "earliest": earliest}
        if entry is None:
            limits["seen_from"] = seen_from
        fixed = {role: value for role, value in limits.items() if _is_time(value)}
        roles = find_roles(table, given | {r: v for r, v in limits.items() if r not in fixed})
        if earliest is not None and len(roles.get("exposure", [])) != 2:
            raise InputError(
                "the value of earliest= opens a window of exposure, so name its two columns with "
                "exposure="
            )
        if seen_from is None and not roles.keys() & {"seen_from", "entry"}:
            warn_of_unused_entry(table, roles)
        if negative is None:
            negative = any(j in table.matching(SERIAL.search) for j in ending(roles))
        _keep_people(table, roles)
        _keep_complete(table, roles, not_yet, earliest is not None, drop=drop_incomplete)
        table.source |= {
            f"{role} column": " to ".join(table.names[j] for j in columns)
            for role, columns in roles.items()
            if role != "covariates"
        }
        censoring = Censoring(_open_ended(table, roles, not_yet), _flags(table, roles) == 1)
        windows = read_windows(table, roles, fixed, censoring, calendar_years, _timestamps(path))
        counts = table.numbers(roles["weights"])[0] if "weights" in roles else None
        kept = _keep_possible(table, windows, counts, negative=negative, drop=drop_invalid)
        labels = table.groups([table.find("by", name) for name in as_list(by)])
        return Cohort(
            exposure=(windows.exposure[0][kept], windows.exposure[1][kept]),
            onset=(windows.onset[0][kept], windows.onset[1][kept]),
            seen_by=None if windows.seen_by is None else windows.seen_by[kept],
            seen_from=None if windows.seen_from is None else windows.seen_from[kept],
            covariates={table.names[j]: _covariate(table, j) for j in roles.get("covariates", [])},
            weights=None if counts is None else counts[kept],
            unit=windows.unit,
            groups=None if by is None else np.array(labels.texts, dtype=object)[labels.codes],
            calendar=windows.calendar,
            source=table.source,
        )


def _covariate(table: Table, column: int) -> ArrayLike:
    """Numbers, or else labels. Among mostly numbers, a word is a fault."""
    cells = table.cells(column)
    if cells.where(is_number).mean() > 0.5:
        return np.asarray(table.numbers([column])[0])
    truths = [_TRUTHS.get(_words.key(text)) for text in cells.texts]
    if None not in truths:
        return np.array(truths, dtype=float)[cells.codes]
    labels = table.groups([column])
    return np.array(labels.texts, dtype=object)[labels.codes]


def _is_time(given: object) -> bool:
    """As opposed to the name of a column, or nothing."""
    return given is not None and (not isinstance(given, str) or is_value(given))


def _timestamps(source: Source) -> set[str]:
    types = as_pandas(source).dtypes.items() if is_frame(source) else ()
    return {str(name) for name, own in types if own.kind == "M"}


def _is_unknown(text: str) -> bool:
    return _words.is_missing(text) and not _NO_ONSET.fullmatch(_words.key(text))


def _keep_people(table: Table, roles: Roles) -> None:
    times = [*roles.get("exposure", []), *ending(roles)]
    # Above the first time or below the last, a row of "#N/A" or "unknown" is still a person.
    cells = table.cells(times)
    unknown = table.rows[
        cells.where(_words.is_missing).all(axis=0) & cells.where(_is_unknown).any(axis=0)
    ]
    table.rows = np.setdiff1d(table.rows, unknown, assume_unique=True)
    table.keep_data(times)
    table.rows = np.sort(np.concatenate([table.rows, unknown]))
    # Half of a cohort may well be censored, or have an unknown time.
    people = np.isin(table.rows, unknown)
    if "censored" in roles:
        people |= table.cells(roles["censored"][0]).where(
            lambda text: _TRUTHS.get(_words.key(text))
        )
    if len(ending(roles)) == 2:
        early, late = table.cells(ending(roles)).where(is_value)
        people |= early & ~late
    skip_summaries(table, roles, people)


def _open_ended(table: Table, roles: Roles, not_yet: object) -> Mask:
    """The rows whose latest onset says that there has been none."""
    columns = ending(roles)
    cells = table.cells(columns[-1])
    said = np.zeros(table.rows.size, dtype=bool)
    if not_yet is not None:
        wanted = _plain(str(not_yet))
        said = cells.where(lambda text: _plain(text) == wanted)
    if len(columns) == 1:
        if said.any():
            raise InputError(
                f"line {table.line(said.argmax())} has had no onset, but does not say until when; "
                "give the time last seen, as the first of two columns or with censored="
            )
        return said
    none = cells.where(lambda text: _NO_ONSET.fullmatch(_words.key(text)))
    flags = _flags(table, roles)
    return np.asarray(
        said | (none & (flags != 0)) | (cells.where(_words.is_missing) & (flags == 1))
    )


def _plain(text: str) -> str:
    """99 and 99.0 are one value, as are a date and its midnight."""
    return re.sub(r"(\.0+|[t ]00:00(:00)?)$", "", _words.key(text))


def _flags(table: Table, roles: Roles) -> Floats:
    """1 where a row is marked as censored, 0 where it is marked as not, and otherwise NaN."""
    if "censored" not in roles:
        return np.full(table.rows.size, np.nan)
    cells = table.cells(roles["censored"][0])
    flags = np.array([_TRUTHS.get(_words.key(text), np.nan) for text in cells.texts])[cells.codes]
    if (wrong := np.isnan(flags) & ~cells.where(_words.is_missing)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"line {table.line(row)}, column {table.show(roles['censored'])}: "
            f"{cells.texts[cells.codes[row]]!r} is not 0 or 1, or true or false"
        )
    return np.asarray(flags)


def _keep_complete(
    table: Table, roles: Roles, not_yet: object, has_earliest: bool, *, drop: bool
) -> None:
    needed = [j for role, columns in roles.items() if role != "earliest" for j in columns]
    lacking = {j: table.cells(j).where(_words.is_missing) for j in needed}
    remedies: dict[int, str] = {}
    if len(columns := ending(roles)) == 2 and columns[0] != columns[1]:
        lacking[columns[1]] &= ~_open_ended(table, roles, not_yet)
        remedies[columns[1]] = "say with not_yet= that it means no onset yet, "
    if len(columns := roles.get("exposure", [])) == 2 and columns[0] != columns[1]:
        if has_earliest:
            unfilled = table.cells(columns[0]).where(_words.is_error)
            if "earliest" in roles:
                unfilled |= table.cells(roles["earliest"][0]).where(_words.is_missing)
            lacking[columns[0]] &= unfilled
        else:
            remedies[columns[0]] = (
                "give the earliest possible exposure with earliest= where it is blank, "
            )
    rows = np.logical_or.reduce(list(lacking.values()))
    if rows.any() and not drop:
        row = int(rows.argmax())
        column = next(j for j, own in lacking.items() if own[row])
        cells = table.cells(column)
        text, remedy = cells.texts[cells.codes[row]], remedies.get(column, "")
        if _words.is_error(text) or ("not_yet" in remedy and not _is_unknown(text)):
            remedy = ""
        shown = f", only {text[:30]!r}" if text else ""
        raise InputError(
            f"line {table.line(row)} has no {table.show([column])}{shown}"
            f"{_counted(table, rows, 'incomplete')}; fill it in, {remedy}or give "
            "drop_incomplete=True"
        )
    table.leave_out(rows, "incomplete rows")
    if not table.rows.size:
        raise InputError("no row is complete")


def _keep_possible(
    table: Table, windows: Windows, weights: Floats | None, *, negative: bool, drop: bool
) -> Mask:
    impossible = find_impossible(*windows[:4], weights, negative=negative)
    rows = impossible.rows
    if rows.any() and (rows.all() or not drop):
        row = int(rows.argmax())
        fault = impossible.describe(row, with_values=windows.unit is None)
        if rows.all():
            advice = ". No row is possible, so check which column is which"
        else:
            advice = f"{_counted(table, rows, 'impossible')}; correct it, or give drop_invalid=True"
        if not negative and are_negative(windows.exposure, windows.onset)[row]:
            advice += ". For serial intervals, give negative=True"
        raise InputError(f"line {table.line(row)}: {fault}{advice}")
    table.leave_out(rows, "impossible rows")
    return ~rows


def _counted(table: Table, rows: Mask, adjective: str) -> str:
    if rows.sum() == 1:
        return f" (1 {adjective} row)"
    lines = [str(table.line(row)) for row in np.flatnonzero(rows).tolist()]
    return f" ({len(lines)} {adjective} rows, on lines {listed(lines, 10)})"
