"""Makes `StagedCases` of the files of ECDC's tool, for each risk group or for all together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.io.layouts._ecdc import CD4_FILES, FILES, EcdcFiles, Series, Settings
from pyepi.io.layouts._staged_records import STAGE_NAMES
from pyepi.io.layouts._staged_series import (
    COUNTS,
    FIRST_TESTS,
    as_staged,
    fitted_in,
    only_in,
    usual_years,
)
from pyepi.io.table._cells import Mask
from pyepi.io.table._sources import Format
from pyepi.io.table._table import as_list
from pyepi.outputs._text import listed
from pyepi.staged._cases import StagedCases
from pyepi.time._calendar import Calendar


def ecdc_groups(
    files: EcdcFiles, by: Any, given: Mapping[str, Any], form: Format
) -> dict[str, StagedCases]:
    for name in given.keys() & {
        "time",
        "diagnosed",
        "cd4_date",
        "notified",
        "where",
        "period",
        "ages",
    }:
        raise InputError(f"{name}= does not apply to {files.path}, which has ECDC's files")
    read = _ecdc_series(files, given, form)
    settings, everyone = files.settings(), read["diagnoses"][0].groups
    if not (years := _years_of(read, settings)).size:
        raise InputError(f"{files.path} has no diagnoses in the years of its model")
    is_fitted = _fitted_years(settings, years)
    source = {"file": files.path.name or str(files.path), "layout": "ECDC"}
    cuts: dict[str, Any] = {"aids_before": np.inf} if "aids" in is_fitted else {}
    if is_fitted:
        cuts["complete_from"] = -np.inf
        spans = (f"{name} {_span(years[used])}" for name, used in is_fitted.items() if name in read)
        source["fitted"] = ", ".join(spans)
    chosen = _chosen_groups(read["diagnoses"][0], settings.risk_groups, by)
    if by is None and len(chosen[""]) > 1:
        source["groups added up"] = f"{listed(chosen[''])}, unless read by group"
    if unused := [name for name in everyone if not any(name in used for used in chosen.values())]:
        source["columns unused"] = listed(unused)

    def cases(role: str, members: list[str]) -> Cases:
        counts = np.array([_on_years(part, years, members, everyone) for part in read[role]])
        made = Cases(
            counts if role == "cd4" else counts[0],
            years[0],
            names=STAGE_NAMES if len(counts) == len(STAGE_NAMES) else None,
            calendar=Calendar("year"),
            source=source,
            diagnostics=(),
        )
        if role not in is_fitted:
            return made
        return (fitted_in if role == "diagnoses" else only_in)(made, is_fitted[role])

    groups = {}
    for name, members in chosen.items():
        series = usual_years({role: cases(role, members) for role in read}, cuts | dict(given))
        try:
            groups[name] = as_staged(series, settings.testing_from or FIRST_TESTS)
        except InputError as error:
            raise InputError(f"{files.path}{f', group {name}' if name else ''}: {error}") from None
    return groups


def _years_of(read: Mapping[str, list[Series]], settings: Settings) -> Floats:
    """From the first of any series that is fitted, to the last with diagnoses."""
    starts = [
        part.years.min(initial=np.inf)
        for role in read.keys() & {"diagnoses", "cd4", "late", "aids"}
        for part in read[role]
    ]
    first = max(min(starts), settings.years[0])
    last = min(read["diagnoses"][0].years.max(initial=0), settings.years[1])
    return np.arange(first, last + 1) if first <= last else np.empty(0)


def _ecdc_series(
    files: EcdcFiles, given: Mapping[str, Any], form: Format
) -> dict[str, list[Series]]:
    """Options that would name columns name files. The stages come all together or not at all."""
    read = {}
    for role in COUNTS:
        stems = list(
            map(str, as_list(given.get(role, CD4_FILES if role == "cd4" else FILES.get(role))))
        )
        if role in given or role == "diagnoses" or any(map(files.has, stems)):
            read[role] = [files.series(stem, form) for stem in stems]
    groups = read["diagnoses"][0].groups
    for role, parts in read.items():
        for part in parts:
            if sorted(part.groups) != sorted(groups) and (len(part.groups), len(groups)) != (1, 1):
                raise InputError(
                    f"{files.path}: every file must have the same groups, but the diagnoses have "
                    f"{listed(groups)}, and the {role} have {listed(part.groups)}"
                )
    return read


def _chosen_groups(
    diagnoses: Series, defined: Mapping[str, tuple[str, ...]], by: Any
) -> dict[str, list[str]]:
    """The columns of each group. `defined` has the risk groups of the XML file."""
    columns = diagnoses.groups
    groups = {name: list(members) for name, members in defined.items() if len(columns) > 1}
    selected = dict.fromkeys(name for members in groups.values() for name in members)
    if absent := [name for name in selected if name not in columns]:
        raise InputError(
            f"the XML file selects {listed(absent)}, but the diagnoses have {listed(columns, 12)}"
        )
    counted = _without_total(diagnoses, list(selected or columns))
    if by is None:
        return {"": counted}
    known = groups | {name: [name] for name in columns}
    names = [] if by is True else list(map(str, as_list(by)))
    is_generic = len(names) == 1 and any(w in names[0].lower() for w in ("group", "risk", "pop"))
    if not names or (is_generic and names[0] not in known):
        parts = {name: part for name, part in groups.items() if set(part) < set(counted)}
        is_partition = sorted(name for part in parts.values() for name in part) == sorted(counted)
        return parts if is_partition else {name: [name] for name in counted}
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f'by must be "group", or some of {listed(list(known), 12)}, but has {unknown[0]!r}'
        )
    return {name: known[name] for name in names}


def _without_total(diagnoses: Series, columns: list[str]) -> list[str]:
    """Less a column that is the sum of two or more others in every year."""
    counts = diagnoses.counts[[diagnoses.groups.index(name) for name in columns]]
    is_total = np.isclose(2 * counts, counts.sum(axis=0), rtol=1e-4).all(axis=1)
    if np.count_nonzero(counts.any(axis=1)) < 3:
        return columns
    return [name for name, drops in zip(columns, is_total, strict=True) if not drops]


def _on_years(series: Series, years: Floats, members: list[str], groups: list[str]) -> Floats:
    """The sum of some groups. A year that is absent is zero, if it lies within the file's own."""
    names = series.groups if len(groups) > 1 else groups
    total = series.counts[[names.index(name) for name in members]].sum(axis=0)
    counts, is_within = np.zeros(years.size), np.isin(series.years, years)
    counts[np.searchsorted(years, series.years[is_within])] = total[is_within]
    first, last = series.years.min(initial=np.inf), series.years.max(initial=0)
    return np.where((years >= first) & (years <= last), counts, np.nan)


def _fitted_years(settings: Settings, years: Floats) -> dict[str, Mask]:
    """The tool fits the diagnoses as their sum, or else as their parts: the stages, scaled up for
    those without a CD4 count, and the late ones. Once it stops fitting those, the stages still
    carry the total."""
    if not settings.fitted:
        return {}
    within = {
        name: (years >= low) & (years <= high) for name, (low, high) in settings.fitted.items()
    }
    parts = [within[name] for name in ("cd4", "late") if name in within and within[name].any()]
    if parts and "diagnoses" in within:
        within["diagnoses"] = within["diagnoses"] | np.all(parts, axis=0)
        if len(parts) == 2:
            within["diagnoses"] |= within["cd4"] & (years > years[within["late"]][-1])
    return within


def _span(years: Floats) -> str:
    return f"{years[0]:g}-{years[-1]:g}" if len(years) else "never"
