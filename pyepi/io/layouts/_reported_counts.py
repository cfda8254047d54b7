"""Counts from a table that also says when they were reported or revised."""

from typing import Any

import numpy as np

from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.data._series import stack_cases
from pyepi.data._triangle import Triangle
from pyepi.delay._total import add_triangles
from pyepi.io.layouts import _read_triangle, _roles
from pyepi.io.layouts._count_periods import Reading
from pyepi.io.layouts._triangle_columns import REPORT, SNAPSHOT, find_layout
from pyepi.io.table._cells import joint_codes
from pyepi.io.table._numbers import is_value
from pyepi.io.table._table import Table, as_list


def revision_columns(
    table: Table, report: Any, vintage: Any, time: Any, count: Any, by: list[int], is_wide: bool
) -> tuple[int | None, int | None]:
    """That of the reports, or else that of the vintages. A heading is believed only if some time
    comes with several of its dates, unlike a date of export or of a weekly bulletin."""
    if report is not None and vintage is not None:
        raise InputError("give report= or vintage=, but not both")
    if report is not None:
        return table.find("report", report), None
    if vintage is not None:
        return None, table.find("vintage", vintage)
    if is_wide or len(as_list(count)) > 1:
        return None, None
    for pattern in (SNAPSHOT, REPORT):
        headed = [j for j in table.matching(pattern.search) if j not in (*by, *table.filtered)]
        if not (dated := [j for j in headed if table.share(j, _roles.is_dated) > 0.5]):
            continue
        try:
            when = _roles.find_time(table, time, [*dated, *by])
            is_counted = pattern is REPORT or _roles.find_counts(table, count, [*dated, *when, *by])
        except InputError:
            continue
        if is_counted and len(dated := [j for j in dated if j not in when]) == 1:
            table.ignore_clocks([*when, *dated] if pattern is REPORT else [])
            times = joint_codes([table.groups(by).codes, *table.cells(when).codes])
            cells = table.cells(dated[0])
            if (
                joint_codes([times, cells.codes]).max() > times.max()
                and cells.where(is_value).all()
            ):
                return (dated[0], None) if pattern is REPORT else (None, dated[0])
    return None, None


def by_report(
    table: Table,
    time: Any,
    report: int,
    count: Any,
    by: list[int],
    reading: Reading,
    is_asked: bool,
) -> Cases | None:
    """The counts so far, with their triangles. Unless the column `is_asked` for, it is None if the
    dates are not those of reports, as where some come before their events; and a list of cases
    ends with its last event, as it does without them."""
    if reading.gaps not in (None, "zero"):
        if is_asked:
            raise InputError("gaps= does not apply with report=, since a triangle shows its gaps")
        return None
    rows, source = table.rows, dict(table.source)
    options = reading.period, reading.stamp, reading.cumulative, reading.add_repeats
    try:
        layout = find_layout(table, time, report, None, count, by)
        found = _read_triangle.triangles_in(table, layout, by, _read_triangle.Reading(*options))
    except InputError as error:
        if is_asked:
            raise
        table.rows = rows
        table.source.clear()
        table.source |= source | {"reports not used": table.in_own_terms(str(error))}
        return None
    cases = with_triangles(found) if by else _with_triangle(next(iter(found.values())))
    if is_asked:
        return cases
    has_events = np.nansum(np.atleast_2d(cases.counts), axis=0) > 0
    return cases[: len(cases) - int(has_events[::-1].argmax())] if not layout.amounts else cases


def with_triangles(found: _read_triangle.Triangles) -> Cases:
    whole = add_triangles(list(found.values())) if len(found) > 1 else None
    if whole is not None and not (np.nansum(whole.counts, axis=1) > 0).any():
        whole = None
    parts = [_with_triangle(triangle._replace(whole=whole)) for triangle in found.values()]
    cases, sums = stack_cases(parts, list(found)), list(map(_with_triangle, found.totals.values()))
    return cases._replace(
        totals=stack_cases(sums, list(found.totals)) if sums else None,
        display_names={code: one.display_name for code, one in found.items() if one.display_name}
        or None,
    )


def _with_triangle(triangle: Triangle) -> Cases:
    return triangle.cases._replace(incomplete=True, triangles=[triangle])
