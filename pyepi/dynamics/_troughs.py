"""Compartments that sink below the solver's tolerance, and then regrow from its error."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi.outputs._diagnostic import Diagnostic

_SAME = 1e-4  # two solutions agree within this share of a compartment's peak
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
        "It was solved again without that tolerance, and is accurate.": is_solved & ~is_lost,
        "Solved again, it falls below 1e-290 and is then taken as zero.": is_solved & is_lost,
        "What follows has grown from the solver's error; give a smaller atol.": ~is_solved,
    }
    for outcome, applies in outcomes.items():
        if (concerned := members[applies & differs]).size:
            state, time = found.troughs[concerned[0]]
            whose = f" in {concerned.size} of the members" if found.status.size > 1 else ""
            yield _trough(f"{states[int(state)]}{whose}", time, atol, outcome)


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
