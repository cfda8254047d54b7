"""Makes `StagedCases` of the series that a file gave, with the years in which each is fitted."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from pyepi._errors import DataWarning, warn
from pyepi.data._cases import Cases
from pyepi.data._series import stack_cases
from pyepi.io.table._cells import Mask
from pyepi.io.table._table import Column, Columns, as_list
from pyepi.staged._cases import StagedCases

SeriesByName: TypeAlias = dict[str, Cases]

COUNTS = ("diagnoses", "cd4", "late", "aids", "deaths", "abroad", "emigrants", "diagnosed_abroad")
THERAPY = 1996.0  # from then on, the diagnosed no longer progress to AIDS untreated
FIRST_TESTS = 1984.0
_FROM_THE_START = 0.1  # the first count of AIDS, at most, over the highest


def only_in(cases: Cases, is_kept: Mask) -> Cases:
    at_most = None if cases.at_most is None else np.where(is_kept, cases.at_most, np.nan)
    return cases._replace(counts=np.where(is_kept, cases.counts, np.nan), at_most=at_most)


def fitted_in(cases: Cases, is_whole: Mask) -> Cases:
    """The other counts stay, as ones that cover an unknown share of their cases."""
    coverage = np.where(is_whole, 1.0 if cases.coverage is None else cases.coverage, np.nan)
    return cases._replace(coverage=np.broadcast_to(coverage, cases.counts.shape))


def _is_before(cases: Cases, name: str, time: object) -> Mask:
    return cases.time < (time if isinstance(time, float) else cases._axis.time(name, time))


def usual_years(series: SeriesByName, given: Mapping[str, Any]) -> SeriesByName:
    """AIDS is fitted only before therapy, and diagnoses only once they are complete. The options
    `given` may say when those were."""
    series, complete_from = dict(series), given.get("complete_from")
    if "aids" in series:
        aids = series.pop("aids")
        aids = only_in(aids, _is_before(aids, "aids_before", given.get("aids_before", THERAPY)))
        if not np.isnan(aids.counts).all():
            series["aids"] = aids
            if complete_from is None:
                complete_from = _complete_from(series["diagnoses"], aids)
    if complete_from is not None:
        for name in series.keys() & {"diagnoses", "late"}:
            is_whole = ~_is_before(series[name], "complete_from", complete_from)
            series[name] = fitted_in(series[name], is_whole)
    return series


def _complete_from(diagnoses: Cases, aids: Cases) -> float | None:
    """Everyone with AIDS has been diagnosed. Many registers lack those who died before therapy."""
    known = np.flatnonzero(~np.isnan(aids.counts))
    end = float(aids.edges[known[-1] + 1])
    earlier = diagnoses._whole[diagnoses.time < end]
    ill, found = np.nansum(aids.counts), earlier.sum()
    is_from_start = aids.counts[known[0]] <= _FROM_THE_START * np.nanmax(aids.counts)
    is_beyond = diagnoses.edges[0] <= aids.edges[known[0]] and end < diagnoses.edges[-1]
    if not (is_from_start and is_beyond and ill > found):
        return None
    warn(
        f"Before {end:g} there are {ill:.0f} cases of AIDS but only {found:.0f} diagnoses, so "
        "those are incomplete, and are not fitted. To choose that year, give complete_from=.",
        DataWarning,
    )
    return end


def as_staged(series: SeriesByName, testing_from: float | None = None) -> StagedCases:
    """`testing_from` is kept only if it falls within the counts."""
    parts: dict[str, Any] = dict(series)
    edges = series["diagnoses"].edges
    is_within = testing_from is not None and edges[0] <= testing_from < edges[-1]
    return StagedCases(**parts, testing_from=testing_from if is_within else None)


def series_of_columns(
    read: Callable[[Column], Cases], columns: Mapping[str, Columns | None], *, grouped: bool
) -> dict[str, SeriesByName]:
    """By group, of a table of counts. `read` gives one column, with a row for each group."""
    found: dict[str, SeriesByName] = {}
    for role, given in columns.items():
        names: Sequence[Column] = as_list(given)
        if not (read_ones := [read(name) for name in names]):
            continue
        for group in (read_ones[0].names or ()) if grouped else [""]:
            parts = [cases.series(group) if grouped else cases for cases in read_ones]
            series = stack_cases(parts, list(map(str, names))) if role == "cd4" else parts[0]
            found.setdefault(group, {})[role] = series
    return found
