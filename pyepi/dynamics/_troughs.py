"""Compartments that sink below the solver's tolerance, and then regrow from its error."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi.dynamics._inputs import Inputs
from pyepi.outputs._diagnostic import Diagnostic

_SAME = 1e-4  # two solutions agree within this share of a compartment's peak
_LOOKS = 32  # outputs at which an empty compartment's growth is measured
_ACCURATE = "It was solved again without that tolerance, and is accurate."
_LOST = "Solved again, it falls below 1e-290 and is then taken as zero."
_UNREAL = (
    "A deterministic model regrows from any fraction of a person, as a real epidemic would not; "
    "add a small inflow of infections from outside."
)


class Native(NamedTuple):
    """As csrc/ode/solve.hpp gives them."""

    values: Floats
    status: NDArray[np.int32]
    stops: Floats
    troughs: Floats


def solve_deeper(
    found: Native, again: Callable[[list[int]], Native], states: Sequence[str], atol: float
) -> Iterator[Diagnostic]:
    """Puts a solution with relative errors alone in place of each that had a trough, and says so if
    that changed it. `again` gives those of some members."""
    members = np.flatnonzero(found.troughs[:, 0] >= 0)
    deeper = again(members.tolist())
    before, after = (values[: len(states)] for values in (found.values[:, members], deeper.values))
    with np.errstate(invalid="ignore"):
        margin = _SAME * np.abs(after).max(axis=-1, keepdims=True) + 1e3 * atol
        differs = ~(np.abs(before - after) <= margin).all(axis=(0, 2))
    is_solved = deeper.status == 0
    found.values[:, members[is_solved]] = deeper.values[:, is_solved]
    found.status[members[is_solved]] = 0
    is_lost = deeper.troughs[:, 0] >= 0
    outcomes = {
        _ACCURATE: is_solved & ~is_lost,
        _LOST: is_solved & is_lost,
        "What follows has grown from the solver's error; give a smaller atol.": ~is_solved,
    }
    for outcome, applies in outcomes.items():
        if (concerned := members[applies & differs]).size:
            state, time = found.troughs[concerned[0]]
            whose = f" in {concerned.size} of the members" if found.status.size > 1 else ""
            yield _trough(f"{states[int(state)]}{whose}", time, atol, outcome)


def solve_stalled(
    found: Native,
    stalled: NDArray[np.bool_],
    again: Callable[[list[int]], Native],
    grows: Callable[[int, Floats], bool],
    states: Sequence[str],
    atol: float,
) -> list[Diagnostic]:
    """Error in an empty compartment makes a system look stiff, and an implicit solver would damp
    its regrowth. So `stalled` members are solved with relative errors alone. That is kept if the
    compartment refills, or if a trace `grows` in that member, given its states by times."""
    sizes = np.abs(found.stops[:, 1 : 1 + len(states)])
    is_empty = (sizes > 0) & (sizes < 1e3 * atol)
    members = np.flatnonzero(stalled & is_empty.any(axis=1)).tolist()
    if not members:
        return []
    deeper, notes = again(members), []
    for row, member in enumerate(members):
        path = deeper.values[: len(states), row]
        refills = (path[is_empty[member], -1] > 1e4 * atol).any()
        if deeper.status[row] == 0 and (refills or grows(member, path)):
            found.values[:, member], found.status[member] = deeper.values[:, row], 0
            state, time = states[is_empty[member].argmax()], found.stops[member, 0]
            outcome = _LOST if deeper.troughs[row, 0] >= 0 else _ACCURATE
            notes.append(_trough(state, time, atol, outcome))
    return notes[:1]


def would_grow(
    program: _core.Program, inputs: Inputs, member: int, values: Floats, times: Floats, atol: float
) -> bool:
    """Whether a trace in the empty compartments would grow, at some of the outputs."""
    for k in np.unique(np.linspace(1, times.size - 1, _LOOKS).astype(int)).tolist():
        empty = np.flatnonzero(np.abs(values[:, k]) < 10 * atol)
        if not empty.size:
            continue
        rows = np.tile(inputs.row(member, times[k]), (empty.size + 1, 1))
        rows[:, 1 : 1 + len(values)] = values[:, k]
        rows[:, 1 + empty] = np.eye(empty.size + 1, empty.size) * atol
        rates = program.evaluate(rows)[:, empty]
        slopes = (rates[:-1] - rates[-1]) / atol
        if np.isfinite(slopes).all() and np.linalg.eigvals(slopes).real.max() > 0:
            return True
    return False


def troughs_in(
    values: Floats, times: Floats, states: Sequence[str], atol: float
) -> Iterator[Diagnostic]:
    """As far as the outputs show. `values` are states by members by times."""
    has_sunk = np.zeros(values.shape, bool)
    has_sunk[..., 1:] = (values[..., 1:] < 10 * atol) & (np.diff(values) < 0)
    has_sunk = np.maximum.accumulate(has_sunk, axis=-1)
    if (regrown := np.argwhere(has_sunk & (np.abs(values) > 1e4 * atol))).size:
        state, member, _ = regrown[0]
        outcome = "Unless an inflow refills it, what follows has grown from the solver's error."
        yield _trough(states[state], times[has_sunk[state, member].argmax()], atol, outcome)


def _trough(subject: str, time: float, atol: float, outcome: str) -> Diagnostic:
    return Diagnostic(
        "trough",
        f"{subject} is below the tolerance (atol = {atol:g}) at t = {time:.6g}, and would later "
        f"regrow. {outcome} {_UNREAL}",
    )
