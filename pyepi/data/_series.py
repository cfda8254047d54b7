"""Makes `Cases` of what a model is given, and puts several on one grid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import PER_COUNT, Cases
from pyepi.time._align import align
from pyepi.time._axis import check_edges
from pyepi.time._dates import TimesLike


def as_cases(cases: Any) -> Cases:
    """`cases`, from an array or from a list or dictionary of series on one grid."""
    if isinstance(cases, Cases):
        return cases
    members = list(cases.values()) if isinstance(cases, Mapping) else cases
    if not (
        isinstance(members, list | tuple) and members and all(isinstance(m, Cases) for m in members)
    ):
        return Cases(cases)
    check_one_grid(members)
    names = list(cases) if isinstance(cases, Mapping) else None
    if any(member.counts.ndim > 1 for member in members):
        raise InputError("each of a list or dictionary of Cases must be one series")
    return stack_cases(members, names)


def stack_cases(members: Sequence[Cases], names: Sequence[str] | None) -> Cases:
    """All the series of `members`, which share a grid, as rows."""
    parts: dict[str, Any] = {}
    for name, default in PER_COUNT.items():
        given = [getattr(member, name) for member in members]
        if any(part is not None for part in given):
            shapes = (member.counts.shape for member in members)
            pairs = zip(given, shapes, strict=True)
            parts[name] = np.vstack([np.full(s, default) if p is None else p for p, s in pairs])
    parts["triangles"] = [
        triangle
        for member in members
        for triangle in member.triangles or [None] * len(np.atleast_2d(member.counts))
    ]
    doubts = dict.fromkeys(doubt for member in members for doubt in member.diagnostics)
    incomplete = any(member.incomplete for member in members)
    return members[0]._replace(
        names=names, diagnostics=tuple(doubts), totals=None, incomplete=incomplete, **parts
    )


def padded_cases(cases: Cases, offset: int, edges: Floats, **others: Any) -> Cases:
    """On `edges`, which begin `offset` intervals earlier. What lies beyond them is cut off."""

    def pad(name: str, part: Any) -> Any:
        longer = np.full((*part.shape[:-1], edges.size - 1), PER_COUNT[name])
        room = longer[..., offset : offset + len(cases)]
        room[...] = part[..., : room.shape[-1]]
        return longer

    parts = {name: getattr(cases, name) for name in PER_COUNT}
    padded = {name: pad(name, part) for name, part in parts.items() if part is not None}
    if offset + len(cases) < edges.size - 1:
        others["triangles"] = None
    incomplete = cases.incomplete and offset + len(cases) < edges.size
    return cases._replace(edges=edges, incomplete=incomplete, totals=None, **padded, **others)


def as_complete(cases: Cases) -> Cases:
    """As if no more were to come."""
    totals = cases.totals and as_complete(cases.totals)
    return cases._replace(incomplete=False, triangles=None, totals=totals)


def one_series(cases: Any) -> Cases:
    series = as_cases(cases)
    if series.counts.ndim == 1:
        return series
    if len(series.counts) > 1:
        raise InputError(
            f"cases must be one series, but has {len(series.counts)}; use fit_many, or "
            "cases.series(...)"
        )
    return series.series(0)


def check_one_grid(members: Sequence[Cases]) -> None:
    first = members[0]
    for position, member in enumerate(members[1:], 1):
        offset = align(f"series {position}", member, first).offset(member._axis, first._axis)
        if offset or len(member) != len(first):
            raise InputError(
                f"series must share one grid, but series {position} has other intervals "
                "than series 0"
            )


def blank_cases(edges: "Cases | TimesLike") -> Cases:
    """Zeros between plain edges, or on the grid of some `Cases`."""
    if isinstance(edges, Cases):
        return edges._with_counts(np.zeros(len(edges)), names=None, source=None, incomplete=False)
    times, calendar = check_edges(edges, None)
    return Cases(np.zeros(times.size - 1), edges=times, calendar=calendar)
