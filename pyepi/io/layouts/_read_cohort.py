"""Reads individual records."""

from typing import Literal, Unpack

import numpy as np

from pyepi._errors import InputError
from pyepi.data._cohort import Cohort
from pyepi.io.layouts._record_roles import SERIAL, ending, find_roles, warn_of_unused_entry
from pyepi.io.layouts._record_rows import (
    censoring_flags,
    keep_complete,
    keep_people,
    keep_possible,
    open_ended,
    read_covariate,
)
from pyepi.io.layouts._record_windows import Censoring, read_windows
from pyepi.io.table._numbers import is_value
from pyepi.io.table._sources import Format
from pyepi.io.table._table import Column, Columns, Source, Where, as_list, open_table
from pyepi.time._dates import TimeLike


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
    event: Column | Literal[False] | None = None,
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
    event : column or False, optional
        In place of `censored`, 1 for an onset and 0 for none yet. One called "event" or "status" is
        found, unless this is False.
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
        "event": event,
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
        keep_people(table, roles)
        keep_complete(table, roles, not_yet, earliest is not None, drop=drop_incomplete)
        table.source |= {
            f"{role} column": " to ".join(table.names[j] for j in columns)
            for role, columns in roles.items()
            if role != "covariates"
        }
        censoring = Censoring(open_ended(table, roles, not_yet), censoring_flags(table, roles) == 1)
        windows = read_windows(table, roles, fixed, censoring, calendar_years)
        counts = table.numbers(roles["weights"])[0] if "weights" in roles else None
        kept = keep_possible(table, windows, counts, negative=negative, drop=drop_invalid)
        labels = table.groups([table.find("by", name) for name in as_list(by)])
        return Cohort(
            exposure=(windows.exposure[0][kept], windows.exposure[1][kept]),
            onset=(windows.onset[0][kept], windows.onset[1][kept]),
            seen_by=None if windows.seen_by is None else windows.seen_by[kept],
            seen_from=None if windows.seen_from is None else windows.seen_from[kept],
            covariates={
                table.names[j]: read_covariate(table, j) for j in roles.get("covariates", [])
            },
            weights=None if counts is None else counts[kept],
            unit=windows.unit,
            groups=None if by is None else np.array(labels.texts, dtype=object)[labels.codes],
            calendar=windows.calendar,
            source=table.source,
        )


def _is_time(given: object) -> bool:
    """As opposed to the name of a column, or nothing."""
    return given is not None and (not isinstance(given, str) or is_value(given))
