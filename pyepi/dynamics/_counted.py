"""What a calibration's counts are of: flows, compartments, or several on one grid."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.data._frames import with_times_as_index
from pyepi.data._series import as_cases, one_series, stack_cases
from pyepi.dynamics._expression import Node
from pyepi.dynamics._system import Chosen, FlowLike, System
from pyepi.time._align import align

_ARRIVALS = "arrivals in "  # names all the flows into a compartment
_OF_ONE_SERIES = ("count column", "cumulative")  # among the notes on how a file was read
_SLACK = 1e-6  # of an interval


class Counted(NamedTuple):
    """Either those who pass along some `flows` in each interval, or those in some `states` at its
    end, each with its weight."""

    name: str
    flows: Chosen = ()
    states: tuple[tuple[int, float], ...] = ()


def counted(system: System, given: FlowLike) -> Counted:
    """A flow's name comes before a compartment's."""
    if not isinstance(given, str):
        chosen = system.choose(given)
        return Counted(system.flows[chosen[0]].label, chosen)
    if (name := given.removeprefix(_ARRIVALS)) != given and name in system.position:
        return Counted(given, tuple(j for j, f in enumerate(system.flows) if f.target == name))
    known = [*system.named_flows, *system.states, *system.defined]
    name = _checks.choice("flow", given.replace(" ", ""), known)
    if name in system.named_flows:
        return Counted(given, system.choose(name))
    if (states := _summed_states(system, Node("name", name), 1.0)) is None:
        raise InputError(
            f"counts may be of a defined name only if it is a sum of compartments, but {name} is "
            f"{system.defined[name]!s:.80}"
        )
    return Counted(name, states=tuple(states))


def _summed_states(system: System, node: Node, weight: float) -> list[tuple[int, float]] | None:
    if node.kind == "name" and node.value in system.position:
        return [(system.position[node.value], weight)]
    if node.kind == "name" and node.value in system.defined:
        return _summed_states(system, system.defined[node.value], weight)
    if node.kind != "sum":
        return None
    states = []
    for sign, part in zip(node.value, node.parts, strict=True):
        if (own := _summed_states(system, part, sign * weight)) is None:
            return None
        states += own
    return states


def names_several(system: System, data: object) -> bool:
    """Whether `data` is series under the names of what each counts."""
    if isinstance(data, Mapping):
        keys: Any = list(data)
    else:
        keys = data.names if isinstance(data, Cases) else getattr(data, "columns", None)
    if keys is None or not len(keys):
        return False
    try:
        return all(counted(system, key) for key in keys)
    except InputError:
        return False


def gather(system: System, data: Any, flow: FlowLike) -> tuple[Cases, list[Counted]]:
    """The counts, with a named row for each if there are several, and what each is of."""
    data = with_times_as_index(data)
    if isinstance(data, Mapping):
        given = list(data.items())
    elif not names_several(system, data):
        given = [(flow, data)]
    elif isinstance(data, Cases):
        given = [(name, data.series(name)) for name in data.names or ()]
    else:
        given = [(name, data[name]) for name in data.columns]
    if not given:
        raise InputError("cases must hold at least one series")
    if len(given) == 1 and flow != "infections":
        given = [(flow, given[0][1])]
    elif flow != "infections":
        raise InputError(f"the names of several series say what they count, so leave out {flow!r}")
    plain = [not isinstance(own, Cases) and not hasattr(own, "iloc") for _, own in given]
    read = [_read_series(system, counted(system, key), own) for key, own in given]
    outputs, members = [own for own, _ in read], [cases for _, cases in read]
    if len(members) == 1:
        return members[0], outputs
    if len({output[1:] for output in outputs}) < len(outputs):
        raise InputError("two of the series count the same thing; add them up, or leave one out")
    return _on_one_grid(members, outputs, plain), outputs


def _read_series(system: System, output: Counted, data: Any) -> tuple[Counted, Cases]:
    """Counts of a compartment that nobody leaves are running totals, if they never fall. Each holds
    all the errors of those before it, so it is their increases that are fitted."""
    if not output.states:
        return output, one_series(data)
    is_array = not isinstance(data, Cases)
    cases = one_series(Cases(data, cumulative=False, gaps="unobserved") if is_array else data)
    if _is_final(system, output):
        arrivals = counted(system, _ARRIVALS + output.name)
        if cases._was_cumulative:
            return arrivals, cases
        totals = cases.counts[~np.isnan(cases.counts)]
        if (np.diff(totals) >= 0).all():
            return arrivals, cases._replace(
                cumulative=True, accumulated=None, coverage=None, diagnostics=()
            )
        _check_does_not_empty(system, output, totals)
    if cases.accumulated is not None or cases._was_cumulative:
        raise InputError(
            f"{output.name} is a compartment, so its counts are of the people in it at one time, "
            "and cannot be running totals or accumulate over a gap; name a flow"
        )
    return output, cases


def _is_final(system: System, output: Counted) -> bool:
    flows = system.flows
    is_entered = any(flow.target == output.name for flow in flows)
    return is_entered and all(flow.source != output.name for flow in flows)


def _check_does_not_empty(system: System, output: Counted, counts: Floats) -> None:
    highest, last = counts.max(), counts[-max(counts.size // 8, 1) :].max()
    if last < highest / 2 - 3 * np.sqrt(highest):
        label = next(flow.label for flow in system.flows if flow.target == output.name)
        raise InputError(
            f"nobody leaves {output.name}, but its counts fall from {highest:g} to {last:g}. If "
            f"they are of new arrivals, name the flow: {label!r}"
        )


def _on_one_grid(members: list[Cases], outputs: list[Counted], plain: list[bool]) -> Cases:
    """That of the shortest intervals. A `plain` array begins where that series does."""
    timed = [own for own, is_plain in zip(members, plain, strict=True) if not is_plain] or members
    clock = min(timed, key=lambda own: own._axis.width)
    start, width = clock._axis.start, clock._axis.width
    edges = [
        start + width * own.edges
        if is_plain and clock.step
        else align(f"the series of {output.name}", own, clock).times(own.edges)
        for own, output, is_plain in zip(members, outputs, plain, strict=True)
    ]
    grid = clock.edges
    if clock.step:
        first = round((min(own[0] for own in edges) - start) / width)
        last = round((max(own[-1] for own in edges) - start) / width)
        grid = start + width * np.arange(
            first, _checks.whole("intervals", last - first, 1, 10**6) + first + 1
        )
    placed = [
        _placed(own, output, times, grid, clock)
        for own, output, times in zip(members, outputs, edges, strict=True)
    ]
    return stack_cases(placed, [output.name for output in outputs])


def _placed(cases: Cases, output: Counted, edges: Floats, grid: Floats, clock: Cases) -> Cases:
    """A count of a longer interval stands in the last of those that it covers."""
    slack = _SLACK * clock._axis.width
    at = np.minimum(np.searchsorted(grid, edges - slack), grid.size - 1)
    if np.abs(grid[at] - edges).max() > slack:
        raise InputError(
            f"the intervals of {output.name} must each be one or more of those of the finest "
            f"series, {clock!r}"
        )
    counts, coverage = np.full(grid.size - 1, np.nan), np.ones(grid.size - 1)
    counts[at[1:] - 1] = cases.counts
    coverage[at[1:] - 1] = 1 if cases.coverage is None else cases.coverage
    carried = np.zeros(grid.size - 1, bool)
    if output.flows:
        is_gap = np.zeros(len(cases), bool) if cases.accumulated is None else cases.accumulated
        carried[at[0] : at[-1]] = np.repeat(is_gap | ~np.isnan(cases.counts), np.diff(at))
        carried[at[1:] - 1] = is_gap
    return Cases(
        counts,
        edges=grid,
        unit=clock.unit,
        calendar=clock.calendar,
        source=cases.source and {k: v for k, v in cases.source.items() if k not in _OF_ONE_SERIES},
        accumulated=carried if carried.any() else None,
        coverage=None if cases.coverage is None else coverage,
        diagnostics=cases.diagnostics,
    )


def gather_many(system: System, data: Any, flow: FlowLike) -> tuple[object, list[Counted]]:
    """As `gather`, for a batch."""
    members = list(data.values()) if isinstance(data, Mapping) else data
    if not (isinstance(members, list | tuple) and members and names_several(system, members[0])):
        output, cases = _read_rows(system, counted(system, flow), data)
        return cases, [output]
    gathered = [gather(system, member, flow) for member in members]
    if any(outputs != gathered[0][1] for _, outputs in gathered):
        raise InputError("each data set must have the same series, in the same order")
    sets = [cases for cases, _ in gathered]
    return dict(zip(data, sets, strict=True)) if isinstance(data, Mapping) else sets, gathered[0][1]


def _read_rows(system: System, output: Counted, data: Any) -> tuple[Counted, Cases]:
    if not output.states:
        return output, data
    if isinstance(data, Mapping):
        names, members = list(data), list(data.values())
    elif isinstance(data, list | tuple):
        names, members = None, list(data)
    else:
        whole = (
            data if isinstance(data, Cases) else Cases(data, cumulative=False, gaps="unobserved")
        )
        if whole._was_cumulative and _is_final(system, output):
            return counted(system, _ARRIVALS + output.name), whole
        names = list(whole.names or ()) or None
        members = list(map(whole.series, range(len(np.atleast_2d(whole.counts)))))
    read = [_read_series(system, output, own) for own in members]
    if len({own.name for own, _ in read}) != 1:
        raise InputError(
            f"the counts of {output.name} must all be running totals, which never fall, or none be"
        )
    series = [cases for _, cases in read]
    return read[0][0], as_cases(dict(zip(names, series, strict=True)) if names else series)
