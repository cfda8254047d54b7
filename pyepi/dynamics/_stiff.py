"""SciPy's stiff solvers, on the native right-hand side."""

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi._global_state import ignoring
from pyepi.dynamics._inputs import Inputs

_COMPLAINERS = r"scipy\.|pyepi\.dynamics\._stiff"
_MOST_CALLS = 300_000  # for each solver, plus an allowance for each state's column of the Jacobian


class Stopped(Exception):
    """The solver could not pass `time`. `state` is where a rate stopped being finite, if one
    did."""

    def __init__(self, time: float, state: Floats | None = None) -> None:
        self.time, self.state = time, state


def finish(
    program: _core.Program,
    inputs: Inputs,
    member: int,
    stop: Floats,
    times: Floats,
    out: Floats,
    rtol: float,
    atol: float,
) -> None:
    """Fill `out`, which is outputs by times, from the time and state in `stop` on."""
    t, y = float(stop[0]), stop[1:]
    for end in inputs.ends[inputs.ends > t].tolist():
        wanted = (times > t) & (times <= end)
        grid = np.union1d([t, end], times[wanted])
        rates = _Rates(program, inputs.row(member, t), inputs.states)
        # A solver's failure is read from its result, so its own complaints add nothing.
        with np.errstate(all="ignore"), ignoring(module=_COMPLAINERS):
            path = _lsoda(rates, y, grid, rtol, atol)
            path = _radau(rates, y, grid, rtol, atol) if path is None else path
        out[:, wanted] = path[np.searchsorted(grid, times[wanted])].T
        t, y = end, path[-1]


class _Rates:
    def __init__(self, program: _core.Program, row: Floats, states: int) -> None:
        self.program, self.row, self.states = program, row[None], states
        self.calls = 0

    def __call__(self, t: float, y: Floats) -> Floats:
        self.calls += 1
        if self.calls > _MOST_CALLS + 200 * self.states:
            raise Stopped(t)
        self.row[0, 0], self.row[0, 1 : 1 + self.states] = t, y[: self.states]
        slopes: Floats = self.program.evaluate(self.row)[0]
        if not np.isfinite(slopes.sum()):
            raise Stopped(t, np.array(y))
        return slopes


def _lsoda(rates: _Rates, y: Floats, grid: Floats, rtol: float, atol: float) -> Floats | None:
    """Its loop is compiled, so it goes first. It controls error less tightly than it is asked
    to."""
    from scipy.integrate import odeint

    options = {
        "rtol": max(rtol / 10, 1e-13),
        "atol": atol / 10,
        "tcrit": grid[-1:],
        "mxstep": 10**6,
    }
    try:
        path, report = odeint(rates, y, grid, tfirst=True, full_output=True, **options)
    except Stopped as stopped:
        if stopped.state is None:
            raise
        return None
    return path if "successful" in report["message"] and np.isfinite(path).all() else None


def _radau(rates: _Rates, y: Floats, grid: Floats, rtol: float, atol: float) -> Floats:
    from scipy.integrate import solve_ivp

    rates.calls = _MOST_CALLS * 3 // 4
    found = solve_ivp(rates, grid[[0, -1]], y, "Radau", grid, rtol=max(rtol, 1e-13), atol=atol)
    if not found.success:
        raise Stopped(float(rates.row[0, 0]))
    return np.asarray(found.y.T)
