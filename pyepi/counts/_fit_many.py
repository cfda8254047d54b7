"""Fits one model to many data sets."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from pyepi._errors import InputError
from pyepi._parallel import count_workers, progress_bar
from pyepi.counts import _batch
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._many import SeriesFits
from pyepi.counts._stacking import row_names
from pyepi.data._cases import Cases
from pyepi.data._series import as_cases, as_complete, check_one_grid, stack_cases
from pyepi.delay._carried import Revisions
from pyepi.inference._fits import check_size
from pyepi.inference._solve import check_method


def fit_many(
    model: Any,
    given: object,
    options: Mapping[str, object],
    method: str | None,
    workers: int | None,
    executor: Executor | None,
    progress: bool | None,
    *,
    several: bool = False,
    warns: bool = True,
) -> SeriesFits[Any]:
    """With `several`, each data set has several series, though the model may take one."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, but is {executor!r}")
    method = check_method(method)
    threads = count_workers(1 if executor is not None and workers is None else workers)
    cases, names, members = _split(model, given, several=several)
    count = len(members or np.atleast_2d(cases.counts))
    models = model._for_each_series(count)
    first = models[0]._analyse(members[0] if members else cases.series(0), **options)
    check_size("cases", count, len(first.design.unknowns))
    if not len(first.design.unknowns):
        raise InputError("every parameter is known, so there is nothing to fit")
    revised = [] if members else _revisions(models[0], cases, options)
    is_uneven = None in revised or len(revised) == 1 or _are_not_counts(first, cases)
    is_uneven = is_uneven or models[0] is not model
    with progress_bar("Fitting", count, progress) as report:
        if members or method or first.design.process.sees_counts or is_uneven:
            others = members[1:] if members else map(cases.series, range(1, count))
            alone = [
                first,
                *(
                    each._analyse(member, **options)
                    for each, member in zip(models[1:], others, strict=True)
                ),
            ]
            analyses, batch = _batch.fit_each(alone, method, threads, executor, report)
        else:
            if revised:
                first = model._analyse(as_complete(first.cases), **options)
            analyses = (first,)
            batch = _batch.fit_rows(first, cases, threads, executor, report, revised)
    fits: SeriesFits[Any] = model._many_kind(
        batch.solutions, cases, model, analyses, names, method, batch.particular
    )
    fits._set(_workers=threads if executor is None else None)
    if warns:
        fits._warned()
    return fits


def _revisions(model: Any, cases: Cases, options: Mapping[str, object]) -> list[Any]:
    """Those that each row's fit allows for, or None for a row without; and empty if none has."""
    series = map(cases.series, range(len(cases.triangles or ())))
    used = [model._analyse(counts, **options).observation.reporting for counts in series]
    revised = [reporting if isinstance(reporting, Revisions) else None for reporting in used]
    return revised if any(revised) else []


def _are_not_counts(first: CountAnalysis, cases: Cases) -> bool:
    """Whether any row is observed in a way of its own, so that one plan cannot serve them all."""
    if cases.out_of is not None or first.observation.family == "proportion":
        return True
    if first.model._observation(first.options).family != "auto":
        return False
    (fractional,) = np.nonzero((np.atleast_2d(cases.counts) % 1 > 0).any(axis=1))
    return any(first.model._family_for(cases.series(row)) != "auto" for row in fractional.tolist())


def _split(
    model: Any, given: Any, *, several: bool
) -> tuple[Cases, tuple[str, ...] | None, list[Any]]:
    """All the counts as rows, the name of each data set, and each data set unless it is a row."""
    if model._takes_one_series and not several:
        if isinstance(given, Mapping):
            given = {name: as_cases(series) for name, series in given.items()}
        cases = as_cases(given)
        return cases, cases.names, []
    names = tuple(map(str, given)) if isinstance(given, Mapping) else None
    if isinstance(given, Cases) or hasattr(given, "columns"):
        given = as_cases(given)
        names, given = given.names, list(map(given.series, range(len(np.atleast_2d(given.counts)))))
    if not isinstance(given, Mapping | Sequence | np.ndarray) or not len(given):
        raise InputError("cases must be a list or a dictionary of what fit takes, and not empty")
    members = list(map(model._check_data, given.values() if isinstance(given, Mapping) else given))
    series = [member._cases for member in members]
    check_one_grid(series)
    rows = row_names(names, len(series), series[0].names)
    return stack_cases(series, rows), names, members
