"""The estimates of many fits, as the rows of one."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyepi._checks import Floats
from pyepi.data._cases import Cases
from pyepi.outputs._diagnostic import Diagnostic, prefixed
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Rescaled, Stacked
from pyepi.outputs._text import listed

_STACKED = ("value", "lower", "upper", "reported_share")
_LATEST, _UNPLACED = 8, 0.05  # intervals, and the share of a total that may be in none of its parts


def stacked(given: Mapping[int, Estimate], names: tuple[str, ...] | None, count: int) -> Estimate:
    """`given` has those of the `count` fits that succeeded, by position. The rest are NaN."""
    longest = max(given.values(), key=len)
    rows = max(given.values(), key=lambda member: member.value.ndim)
    estimates = {index: _widened(member, longest, rows) for index, member in given.items()}
    first = next(iter(estimates.values()))
    tables: dict[str, Any] = {}
    for part in _STACKED:
        if (values := getattr(first, part)) is not None:
            table = np.full((count, *values.shape), np.nan)
            table[list(estimates)] = [getattr(estimate, part) for estimate in estimates.values()]
            tables[part] = table.reshape(-1, len(first))
    stretches = np.full((count, 2), np.nan)
    stretches[list(estimates)] = [(e.reliable_from, e.reliable_until) for e in estimates.values()]
    if has_stretch := not np.isnan(stretches).all():
        tables |= _common_stretch(stretches)
    labels, doubts = row_names(names, count, first.names), _doubts(estimates, names)
    combined = first._amended(names=labels, diagnostics=doubts, **tables)
    if has_stretch:
        combined._set(_stretches=stretches.repeat(len(combined.value) // count, axis=0))
    if first._paths is None:
        return combined
    parts = [estimates[index]._paths if index in estimates else None for index in range(count)]
    return combined._drawn_from(Stacked(parts, first.value.size))


def with_totals(estimate: Estimate, cases: Cases) -> Estimate:
    """Tells an estimate of people which of the counts' `totals` are the sum of its rows. That is
    judged by the latest intervals, and without the fits that failed."""
    if cases.totals is None or estimate.names != cases.names or estimate.measure != "flow":
        return estimate
    has_fit = ~np.isnan(estimate.value).all(axis=1)
    added, stated = (
        np.nansum(cases.counts[has_fit, -_LATEST:], axis=0),
        cases.totals.counts[:, -_LATEST:],
    )
    is_sum = np.abs(np.nansum(stated - added, axis=1)) < _UNPLACED * np.nansum(stated, axis=1)
    return estimate._adding_up_to(tuple(itertools.compress(cases.totals.names or (), is_sum)))


def row_names(
    names: tuple[str, ...] | None, count: int, within: tuple[str, ...] | None
) -> tuple[str, ...] | None:
    if within is None:
        return names
    return tuple(f"{name}: {inner}" for name in names or range(count) for inner in within)


def _widened(estimate: Estimate, longest: Estimate, rows: Estimate) -> Estimate:
    """To the shape of other members, where its counts chose another: with NaN before a later
    origin, and with one row standing for all those of `rows`."""
    shape, missing = (*rows.value.shape[:-1], len(longest)), len(longest) - len(estimate)
    if estimate.value.shape == shape:
        return estimate

    def flat(values: Floats) -> Floats:
        table = values.reshape(len(values), -1, len(estimate))
        padded = np.pad(table, [(0, 0), (0, 0), (missing, 0)], constant_values=np.nan)
        return np.tile(padded, (1, math.prod(shape) // padded[0].size, 1)).reshape(len(values), -1)

    parts = {part: getattr(estimate, part) for part in _STACKED}
    wider = {
        part: flat(array[None]).reshape(shape) for part, array in parts.items() if array is not None
    }
    paths = estimate._paths and Rescaled(estimate._paths, flat)
    return estimate._amended(time=longest.time, names=rows.names, **wider)._drawn_from(paths)


def _common_stretch(stretches: Floats) -> dict[str, float]:
    """Where every series that has a reliable stretch is reliable."""
    start, end = float(np.nanmax(stretches[:, 0])), float(np.nanmin(stretches[:, 1]))
    return {"reliable_from": min(start, end), "reliable_until": end}


def _doubts(
    estimates: Mapping[int, Estimate], labels: tuple[str, ...] | None
) -> tuple[Diagnostic, ...]:
    """Each of the outputs' own, once, with the series that have it unless all do."""
    holders: dict[Diagnostic, list[str]] = {}
    for index, estimate in estimates.items():
        for found in estimate.diagnostics:
            holders.setdefault(found, []).append(labels[index] if labels else str(index))
    return tuple(
        found if len(names) == len(estimates) else prefixed(f"In series {listed(names)}", found)
        for found, names in holders.items()
    )
