"""Where a calibration looks for its unknowns, whatever the units of its rates and people."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi.dynamics._system import System

# A guess is left alone unless it is out by more than this factor.
_NEAR_ENOUGH = 20.0
_MULTIPLES = np.array([1.0, 2.0, 4.0])


def pools(system: System) -> set[str]:
    """The compartments that an epidemic draws on, as against those that it is seeded in."""
    if infected := {flow.source for flow in system.flows if flow.infection and flow.source}:
        return infected
    fed = {flow.target for flow in system.flows if flow.source}
    return set(system.states) - fed or {system.states[0]}


def rescale(
    rates: _core.Program, row: Floats, states: int, free: Sequence[int], rate: float
) -> Floats:
    """Moves the parameters at `free` in `row` until each sways the flows at about `rate`.

    A parameter's sway is what doubling it does to the slope of a flow by a compartment. That is in
    proportion to a rate, so beta in beta * S * I becomes rate / S. It is in inverse proportion to a
    duration. Any other kind of parameter stays. The furthest out is moved first, since two may act
    on one flow. The result is 1 for each rate, -1 for each duration, and 0 for the others.
    """
    nudge, own = 1e-6 * row[1 : 1 + states].max(), np.arange(len(free))
    moves = nudge * np.eye(1 + states, row.size)
    moves[0] = 0
    for _ in free:
        probes = np.empty((len(free), 3, 1 + states, row.size))
        probes[...] = row + moves
        probes[own, :, :, free] *= _MULTIPLES[:, None]
        flows = rates.evaluate(probes.reshape(-1, row.size)).reshape(*probes.shape[:3], -1)
        with np.errstate(all="ignore"):
            slopes = flows[:, :, 1:] - flows[:, :, :1]
            sways = np.abs(slopes[:, 1:] - slopes[:, :-1]).max(axis=(2, 3)) / nudge
            powers = np.log2(sways[:, 1] / sways[:, 0])
            powers = np.where(abs(abs(powers) - 1) < 0.01, np.sign(powers), 0)
            shifts = np.where(powers, np.log(rate / sways[:, 0]) * powers, 0)
        worst = int(abs(shifts).argmax())
        if abs(shifts[worst]) < np.log(_NEAR_ENOUGH):
            row[free] *= np.exp(shifts * (powers < 0))
            break
        row[free[worst]] *= np.exp(shifts[worst])
    return np.asarray(powers)


@cache
def quasi_random(count: int, dimensions: int) -> Floats:
    """Quasi-random points in the unit cube, from the powers of a generalised golden ratio. They are
    sorted by the first two, so that members which share a solver's steps are alike in speed."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    points = (0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimensions + 1))) % 1
    points = points[np.argsort(points[:, :2].sum(axis=1))]
    points.setflags(write=False)
    return points
