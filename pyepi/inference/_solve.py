"""Chooses and runs an optimiser."""

import math

import numpy as np

from pyepi import _checks, _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.inference import _scipy
from pyepi.inference._problem import Problem, Solution


def solve(problem: Problem, method: str | None = None) -> Solution:
    """Native scoring, with SciPy as its fallback, unless `method` names one optimiser."""
    problem.check()
    return problem.mend(_search(problem, method))


def _search(problem: Problem, method: str | None) -> Solution:
    if not len(problem.unknowns):
        value = problem.objective.evaluate(np.empty(0))[0]
        return Solution(np.empty(0), np.empty(0), value, 0, 0, math.isfinite(value), True, "none")
    if method is not None:
        spelt = {name.lower(): name for name in ("scoring", "alternating", *_scipy.METHODS)}
        method = _checks.choice("method", spelt.get(str(method).lower(), method), spelt.values())
    starts = problem.starts()
    solution = _score(problem, _alternate(problem) if method == "alternating" else starts)
    if not math.isfinite(solution.value):
        raise InputError(
            "the model gives these data no chance at any starting point: check the known "
            "parameters and their unit of time, or give Free(start=...)"
        )
    if method in _scipy.METHODS:
        found = _scipy.minimize(problem, method, solution, _scipy_starts(problem, solution, starts))
        # A lower peak than one already seen is not worth returning.
        missed = found.value > solution.value + 0.01
        return _scipy.minimize(problem, method, solution, solution.theta[None]) if missed else found
    if method is None and not solution.converged and len(problem.unknowns) <= _scipy.MOST_FALLBACK:
        rescued = _scipy.minimize(problem, "L-BFGS-B", solution, solution.theta[None])
        return rescued if rescued.converged or rescued.value < solution.value else solution
    return solution._replace(method=method) if method == "alternating" else solution


def _score(problem: Problem, starts: Floats) -> Solution:
    settings = problem.settings(searching=True, tries=problem.tries, tolerance=problem.tolerance)
    return Solution(*_core.fit(problem.objective, settings, starts, problem.weights, True))


def _scipy_starts(problem: Problem, scored: Solution, starts: Floats) -> Floats:
    """SciPy searches on its own; only a spline's smoothness and the family come from scoring."""
    if problem.penalty:
        return scored.theta[None]
    if problem.dispersion >= 0:
        starts[:, problem.dispersion] = scored.theta[problem.dispersion]
    settings = problem.settings(problem.box_at(scored), tries=min(problem.tries, 3))
    best = _core.best_starts(problem.objective, settings, starts, scored.weights)
    return best.reshape(-1, scored.theta.size)


def _alternate(problem: Problem) -> Floats:
    """Fit the incubation at each growth rate of a grid, then each side in turn.

    Turns crawl along a ridge, so the caller finishes with joint steps from where they stall.
    """
    plan = problem.alternation()
    if plan is None:
        return problem.starts()
    incubation, curve, grid = plan

    def turn(starts: Floats, held: list[int]) -> Solution:
        box = np.array(problem.box)
        held = [*held, problem.dispersion] if problem.dispersion >= 0 else held
        box[:2, held] = np.clip(starts[0, held], box[0, held], box[1, held])
        settings = problem.settings(box, tries=2)
        return Solution(*_core.fit(problem.objective, settings, starts, problem.weights, True))

    best = min((turn(starts, curve) for starts in grid), key=lambda solution: solution.value)
    for _ in range(100):
        before, best = best, turn(turn(best.theta[None], incubation).theta[None], curve)
        if not before.value - best.value > 1e-6:
            break
    return best.theta[None]
