"""Runs the native solver, and deals with the members that it could not finish."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi.dynamics import _stiff
from pyepi.dynamics._inputs import Inputs
from pyepi.dynamics._system import Chosen, System
from pyepi.dynamics._troughs import Native, solve_deeper, solve_stalled, troughs_in, would_grow
from pyepi.outputs._diagnostic import Diagnostic

_NOT_FINITE, _STIFF, _VANISHED, _TOO_MANY = 1, 2, 3, 4  # Status in csrc/ode/solve.hpp
_MOST_ADAPTIVE, _MOST_FIXED, _MOST_VALUES = 1_000_000, 100_000_000, 500_000_000


@dataclass(frozen=True, eq=False)
class Stepping(Record):
    name: str
    step: float | None
    rtol: float
    atol: float

    def __post_init__(self) -> None:
        _checks.choice("method", self.name, ("adaptive", "rk4"))
        if self.step is not None:
            _checks.number("step", self.step, positive=True)
        elif self.name == "rk4":
            raise InputError('method="rk4" needs a step')
        if not 1e-15 <= _checks.number("rtol", self.rtol) < 1:
            raise InputError(f"rtol must lie between 1e-15 and 1, but is {self.rtol:g}")
        if _checks.number("atol", self.atol) < 0:
            raise InputError(f"atol must not be negative, but is {self.atol:g}")


class Solved(NamedTuple):
    values: Floats  # outputs by members by times
    failed: NDArray[np.bool_]
    diagnostics: list[Diagnostic]
    failure: str | None  # of the first member that failed


def run(
    system: System,
    inputs: Inputs,
    times: Floats,
    method: Stepping,
    workers: int,
    counted: Chosen = (),
) -> Solved:
    members, span = inputs.members or 1, float(times[-1]) - float(times[0])
    if span == math.inf:
        raise InputError("times span more than a floating-point number can hold")
    if (size := members * times.size * len(system.states)) > _MOST_VALUES:
        raise InputError(
            f"the result would hold {size} numbers, and the limit is {_MOST_VALUES}; split "
            "the ensemble"
        )
    step = method.step or span / 16 or 1.0
    most = _MOST_FIXED if method.name == "rk4" else _MOST_ADAPTIVE
    if not span / step <= most:
        raise InputError(
            f"step {step:g} would take {span / step:.3g} steps, and the limit is {most}"
        )
    program = system.derivatives(inputs.ramps, (counted,) if counted else ())
    atol, allowed = max(method.atol, 1e-100), 2 * most + 50 * inputs.ends.size

    def solve(given: Inputs, *, is_deep: bool = False) -> Native:
        how = times, given.ends, method.name == "adaptive", step, method.rtol, atol, allowed
        count = given.members or 1
        return Native(*program.solve(count, given.values, given.layout, *how, workers, is_deep))

    def again(some: list[int]) -> Native:
        return solve(inputs.only(some), is_deep=True)

    def grows(member: int, path: Floats) -> bool:
        return would_grow(program, inputs, member, path, times, atol)

    values, status, stops, troughs = found = solve(inputs)
    notes: list[Diagnostic] = []
    if _checks.highest(troughs[:, 0]) >= 0:
        notes += solve_deeper(found, again, system.states, atol)
    failed, failure = status > 0, None
    if not failed.any():
        return Solved(values, failed, notes, None)
    stalled = (status == _STIFF) & (troughs[:, 0] < 0)
    notes += solve_stalled(found, stalled, again, grows, system.states, atol)
    failed = status > 0
    stiff, limits = [], _stiff.Limits(method.rtol, atol, step)
    for member in np.flatnonzero(failed).tolist():
        stop, code = stops[member], status[member]
        if code in (_STIFF, _TOO_MANY) or (code == _VANISHED and stop[0] == times[0]):
            try:
                _stiff.finish(program, inputs, member, stop, times, values[:, member], limits)
                stiff.append(member)
                continue
            except _stiff.Stopped as stopped:
                code = _TOO_MANY if stopped.state is None else _NOT_FINITE
                stop = np.append(stopped.time, stop[1:] if stopped.state is None else stopped.state)
        if failure is None:
            fixed_step = step if method.name == "rk4" else None
            failure = _after_trough(system, troughs[member], stop, atol) or _explain(
                system, inputs, member, stop, code, fixed_step
            )
    failed[stiff] = False
    if stiff and not notes:
        notes += troughs_in(values[: len(system.states), stiff], times, system.states, atol)
    if stiff:
        which = (
            "The system is" if inputs.members is None else f"{len(stiff)} of {members} members are"
        )
        notes.append(
            Diagnostic(
                "stiff",
                f"{which} stiff (from t = {stops[stiff, 0].min():.6g}), so SciPy's implicit solver "
                "took over. The result is as accurate, but far slower; check for a rate in the "
                "wrong unit.",
                "note",
            )
        )
    if failure:
        notes.append(
            Diagnostic(
                "failed_members",
                f"{int(failed.sum())} of {members} members failed, and are NaN from then on; "
                f"see .failed. In member {int(failed.argmax())}, {failure}.",
            )
        )
    return Solved(values, failed, notes, failure)


def negative_states(
    system: System, values: Floats, times: Floats, method: Stepping
) -> list[Diagnostic]:
    """Names the first compartment to fall further below zero than the solver's error explains."""
    largest = np.fmax.reduce(np.abs(values), axis=-1, keepdims=True)
    below = values < -100 * (method.atol + max(method.rtol, 1e-8) * largest)
    if not below.any():
        return []
    when = int(below.any(axis=tuple(range(values.ndim - 1))).argmax())
    name = system.states[int(np.argwhere(below[..., when])[0, 0])]
    remedy = "Shorten the step, or check" if method.name == "rk4" else "Check"
    message = (
        f"{name} is below zero by t = {times[when]:g}. {remedy} that its outflows stop when it is "
        "empty."
    )
    return [Diagnostic("negative", message)]


def _after_trough(system: System, trough: Floats, stop: Floats, atol: float) -> str | None:
    """Why a solution failed, if the solver's error in an empty compartment grew below zero."""
    state = int(trough[0])
    if state < 0 or not stop[1 + state] < 0:
        return None
    return (
        f"{system.states[state]} is below the tolerance (atol = {atol:g}) at t = {trough[1]:.6g}, "
        f"and then falls far below zero, so no solver could pass t = {stop[0]:.6g}. Check that its "
        "outflows stop when it is empty, or give a smaller atol"
    )


def _explain(
    system: System, inputs: Inputs, member: int, stop: Floats, code: int, step: float | None
) -> str:
    t, count = float(stop[0]), len(system.states)
    row = inputs.row(member, t)
    row[1 : 1 + count] = stop[1 : 1 + count]
    slopes = system.derivatives(inputs.ramps).evaluate(row[None])[0]
    # The solver stops just short of the trouble, so look ever further along the tangent.
    reach = np.append(
        0,
        (step or abs(t) + float(inputs.ends[-1] - t))
        * np.geomspace(1e-16, 1 if step else 1e-3, 60),
    )
    probes = np.tile(row, (reach.size, 1))
    with np.errstate(all="ignore"):
        probes[1:, : 1 + count] += np.outer(reach[1:], np.append(1, slopes))
        bad = np.argwhere(~np.isfinite(rates := system.rates(inputs.ramps).evaluate(probes)))
        fastest: Any = np.argmax(np.nan_to_num(np.abs(slopes)))
    remedy = '; if the step is too long for it, use method="adaptive"' if step else ""
    if code != _TOO_MANY and bad.size:
        flow, kind = (
            system.flows[bad[0, 1]],
            "NaN" if np.isnan(rates[tuple(bad[0])]) else "infinite",
        )
        return (
            f"the rate of {flow.label} ({flow.rate!s:.80}) is not finite: it turns {kind} at t = "
            f"{probes[bad[0, 0], 0]:.6g}{remedy}"
        )
    name = system.states[fastest]
    if code == _TOO_MANY:
        return (
            f"no solver could pass t = {t:.6g} within its limit of steps; {name} changes "
            "fastest there"
        )
    return f"the solution blows up at t = {t:.6g}, where {name} is {row[1 + fastest]:.3g}{remedy}"
