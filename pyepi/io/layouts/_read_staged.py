"""Reads HIV diagnoses with their stages: ECDC's files, a table of counts, or case records."""

import re
from collections.abc import Mapping
from typing import Any, Literal, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks, _spelling
from pyepi._errors import InputError
from pyepi.data._age_groups import age_labels
from pyepi.data._cases import Cases
from pyepi.data._frames import is_frame
from pyepi.io._files import PathLike
from pyepi.io.layouts._ecdc import CD4_FILES, FILES, EcdcFiles
from pyepi.io.layouts._ecdc_groups import ecdc_groups
from pyepi.io.layouts._read_cases import read_cases
from pyepi.io.layouts._staged_records import CaseRecords, find_roles
from pyepi.io.layouts._staged_series import (
    COUNTS,
    FIRST_TESTS,
    as_staged,
    series_of_columns,
    usual_years,
)
from pyepi.io.table._sources import Format
from pyepi.io.table._table import Column, Columns, Source, Table, Where, as_list, open_table
from pyepi.staged._cases import StagedCases
from pyepi.time._dates import TimeLike


class StagedOptions(Format, total=False):
    time: Columns | None
    diagnoses: Column | None
    diagnosed: Column | None
    cd4: Columns | None
    cd4_date: Column | None
    late: Column | None
    aids: Column | None
    deaths: Column | None
    abroad: Column | None
    emigrants: Column | None
    diagnosed_abroad: Column | None
    notified: Column | None
    where: Where | None
    period: str | None
    aids_before: TimeLike | None
    complete_from: TimeLike | None
    drop_invalid: bool


_AGE = re.compile(r"age( ?at ?(hiv ?)?(diagnosis|dx))?( years)?")
_OF_RECORDS = (
    "diagnosed",
    "cd4",
    "cd4_date",
    "aids",
    "deaths",
    "abroad",
    "emigrants",
    "diagnosed_abroad",
    "notified",
)


@overload
def read_staged(
    path: Source, by: None = None, *, ages: None = None, **options: Unpack[StagedOptions]
) -> StagedCases: ...
@overload
def read_staged(
    path: Source, by: Columns | None = None, *, ages: ArrayLike, **options: Unpack[StagedOptions]
) -> dict[str, StagedCases]: ...
@overload
def read_staged(
    path: Source,
    by: Columns | Literal[True],
    *,
    ages: None = None,
    **options: Unpack[StagedOptions],
) -> dict[str, StagedCases]: ...
def read_staged(
    path: Source,
    by: Columns | Literal[True] | None = None,
    *,
    ages: ArrayLike | None = None,
    **options: Unpack[StagedOptions],
) -> StagedCases | dict[str, StagedCases]:
    """HIV diagnoses and their stages, ready for `StagedBackCalculation.fit`.

    It reads the folder or zip of ECDC's HIV Modelling Tool, with the fitting years of its XML file;
    case records; or a table of counts. Columns that are left out are found from their headings.

    Parameters
    ----------
    path : str, path-like or DataFrame
        The folder, zip, file or table.
    by : column or columns, optional
        Gives a dictionary of groups. ECDC's risk groups are added up, unless this is "group" or
        lists some of them. Only those that its XML file selects are read.
    ages : array_like, optional
        For case records, the first age of each group. It gives a dictionary by age at diagnosis,
        which is in the column `by`, or else in the one headed "age".
    **options
        For case records, the columns of the dates `diagnosed`, `aids`, `deaths`, `emigrants` and
        `notified` (which gives the reporting delay), of the first `cd4` count and its `cd4_date`,
        and of whether infected `abroad` or already `diagnosed_abroad`; the `period` to count by
        ("year", "quarter" or "month"); and `drop_invalid`, which leaves out those without a date.
        For counts, the columns `time`, `diagnoses`, `cd4` (one for each stage), `late`, `aids`,
        `deaths`, `abroad`, `emigrants` and `diagnosed_abroad`. AIDS is fitted before `aids_before`,
        by default 1996, and diagnoses from `complete_from`.
        `where`, `encoding`, `separator`, `decimal`, `dayfirst`, `weeks` and
        `sheet` are as for `read_cases`.

    Returns
    -------
    StagedCases or dict
        The `source` of its diagnoses says what was used, assumed and left out.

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
    >>> table = pd.DataFrame({"year": [2021, 2022], "diagnoses": [410, 395], "late": [60, 52]})
    >>> ep.read_staged(table).late.counts.tolist()
    [60.0, 52.0]
    """
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name in given:
        _checks.choice("an option", name, StagedOptions.__annotations__)
    form = cast(Format, {name: given[name] for name in given.keys() & Format.__annotations__})
    if ages is not None:
        given["ages"] = _checks.increasing("ages", ages)
    main = str(given.get("diagnoses", FILES["diagnoses"]))
    files = None if is_frame(path) or "sheet" in form else EcdcFiles.at(cast(PathLike, path), main)
    groups = (
        _from_table(path, by, given, form) if files is None else ecdc_groups(files, by, given, form)
    )
    return groups[""] if by is None and ages is None else groups


def _from_table(
    path: Source, by: Any, given: dict[str, Any], form: Format
) -> dict[str, StagedCases]:
    if by is True:
        raise InputError("by must name the column of groups, for any file but ECDC's")
    named = [by, given.get("time"), *(given.get(role) for role in {*COUNTS, *_OF_RECORDS})]
    with open_table(path, form, named, given.get("where")) as table:
        columns = {} if "diagnosed" in given else _count_columns(table, given)
        if not columns:
            return _from_records(table, by, given)
    if "ages" in given and by is None:
        raise InputError("name the table's column of age groups with by=")

    def read(column: Column) -> Cases:
        time, where, period = (given.get(name) for name in ("time", "where", "period"))
        return read_cases(path, time, column, where, by, period=period, **form)

    groups = series_of_columns(read, columns, grouped=by is not None)
    return {
        name: as_staged(usual_years(series, given), FIRST_TESTS) for name, series in groups.items()
    }


def _count_columns(table: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """As given, or else under the names of ECDC's files. None, for a table of records."""
    if "diagnoses" in given:
        return {role: given.get(role) for role in COUNTS}
    headings = {_spelling.plain(name): name for name in table.names}

    def heading(*names: str) -> str | None:
        return next((headings[key] for key in map(_spelling.plain, names) if key in headings), None)

    found: dict[str, Any] = {role: heading(name, role) for role, name in FILES.items()}
    stages = [heading(name, name.removeprefix("HIV_")) for name in CD4_FILES]
    if found["diagnoses"] is None or not (found["late"] or all(stages) or "time" in given):
        return {}
    found |= {"cd4": stages if all(stages) else None}
    found |= {role: heading(role) for role in ("abroad", "emigrants", "diagnosed_abroad")}
    return {role: given.get(role, found[role]) for role in COUNTS}


def _from_records(table: Table, by: Any, given: Mapping[str, Any]) -> dict[str, StagedCases]:
    keys = [table.find("by", name) for name in as_list(by)]
    if (ages := given.get("ages")) is not None:
        keys = keys or table.matching(_AGE.fullmatch)
        if len(keys) != 1:
            raise InputError("with ages=, name the one column of ages at diagnosis with by=")
    if len(cd4 := as_list(given.get("cd4"))) > 1 or "late" in given:
        raise InputError(
            "late= and several cd4= columns are of a table of counts; name its diagnoses="
        )
    named = {role: given.get(role) for role in _OF_RECORDS} | {"cd4": next(iter(cd4), None)}
    roles = find_roles(table, named, [*keys, *table.filtered])
    if "diagnosed" not in roles:
        raise InputError(
            f"no column of diagnoses was found among {table.show(range(len(table.names)))}. For "
            "case records, name their date with diagnosed=. For counts, give diagnoses="
        )
    records = CaseRecords(
        table, roles, given.get("period", "year"), bool(given.get("drop_invalid"))
    )
    members = {"": np.ones(table.rows.size)}
    if ages is not None:
        members = dict(zip(age_labels(ages), records.age_groups(keys[0], ages), strict=True))
    elif keys:
        labels = table.groups(keys)
        members = {name: 1.0 * (labels.codes == k) for k, name in enumerate(labels.texts)}
    groups = {}
    for name, chosen in members.items():
        groups[name] = as_staged(usual_years(records.series(chosen), given), FIRST_TESTS)
        if records.reported is not None:
            groups[name] = groups[name]._replace(reported=records.reported)
        if records.is_abroad is not None:
            abroad = as_staged(records.series(chosen * records.is_abroad))
            groups[name] = groups[name]._replace(abroad=abroad)
    return groups
