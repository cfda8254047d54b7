"""SciPy's stiff solvers, on the native right-hand side."""

from typing import NamedTuple

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi._global_state import ignoring
from pyepi.dynamics._inputs import Inputs

_COMPLAINERS = r"scipy\.|pyepi\.dynamics\._stiff"
_MOST_CALLS = 300_000  # for each solver, plus an allowance for each state's column of the Jacobian
_TRIAL = 0.1  # the share of those after which its pace is judged


class Stopped(Exception):
    """The solver could not pass `time`. `state` is where a rate stopped being finite, if one
    did."""

    def __init__(self, time: float, state: Floats | None = None) -> None:
        self.time, self.state = time, state


class Limits(NamedTuple):
    rtol: float
    atol: float
    step: float  # the longest


def finish(
    program: _core.Program,
    inputs: Inputs,
    member: int,
    stop: Floats,
    times: Floats,
    out: Floats,
    limits: Limits,
) -> None:
    """Fill `out`, which is outputs by times, from the time and state in `stop` on. Each solver runs
    from one break or landmark to the next."""
    t, y, span = float(stop[0]), stop[1:], float(times[-1] - times[0])
    for last in inputs.ends[inputs.ends > t].tolist():
        while t < last:
            row = inputs.row(member, t)
            end = program.next_landmark(row, span, last)
            wanted = (times > t) & (times <= end)
            grid = np.union1d([t, end], times[wanted])
            rates = _Rates(program, row, inputs.states, end, limits.step)
            # A solver's failure is read from its result, so its own complaints add nothing.
            with np.errstate(all="ignore"), ignoring(module=_COMPLAINERS):
                path = _lsoda(rates, y, grid, limits)
                path = _radau(rates, y, grid, limits) if path is None else path
            out[:, wanted] = path[np.searchsorted(grid, times[wanted])].T
            t, y = end, path[-1]


class _Rates:
    """It stops a solver that has used up its calls, or is far too slow to end within them."""

    def __init__(
        self, program: _core.Program, row: Floats, states: int, end: float, step: float
    ) -> None:
        self.program, self.row, self.states = program, row[None], states
        self.start, self.length = float(row[0]), end - float(row[0])
        self.calls, self.most = 0, _MOST_CALLS + 200 * states + 10 * self.length / step

    def __call__(self, t: float, y: Floats) -> Floats:
        self.calls += 1
        used, passed = self.calls / self.most, (t - self.start) / self.length
        if used > 1 or (used > _TRIAL and passed < _TRIAL * used):
            raise Stopped(t)
        self.row[0, 0], self.row[0, 1 : 1 + self.states] = t, y[: self.states]
        slopes: Floats = self.program.evaluate(self.row)[0]
        if not np.isfinite(slopes.sum()):
            raise Stopped(t, np.array(y))
        return slopes


def _lsoda(rates: _Rates, y: Floats, grid: Floats, limits: Limits) -> Floats | None:
    """Its loop is compiled, so it goes first. It controls error less tightly than it is asked
    to, and may fail to notice that a system at rest is stiff."""
    from scipy.integrate import odeint

    options = {
        "rtol": max(limits.rtol / 10, 1e-13),
        "atol": limits.atol / 10,
        "hmax": limits.step,
        "tcrit": grid[-1:],
        "mxstep": 10**6,
    }
    try:
        path, report = odeint(rates, y, grid, tfirst=True, full_output=True, **options)
    except Stopped:
        return None
    return path if "successful" in report["message"] and np.isfinite(path).all() else None


def _radau(rates: _Rates, y: Floats, grid: Floats, limits: Limits) -> Floats:
    from scipy.integrate import solve_ivp

    rates.calls = 0
    options = {"rtol": max(limits.rtol, 1e-13), "atol": limits.atol, "max_step": limits.step}
    found = solve_ivp(rates, grid[[0, -1]], y, "Radau", grid, **options)
    if not found.success:
        raise Stopped(float(rates.row[0, 0]))
    return np.asarray(found.y.T)
