"""Chooses and runs an optimiser. A solution's `method` is always the one that found it."""

import math
from typing import Literal, TypeAlias

import numpy as np

from pyepi import _checks, _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.inference import _scipy
from pyepi.inference._problem import Alternation, Problem
from pyepi.inference._solution import NO_WEIGHTS, Solution

Method: TypeAlias = Literal["scoring", "alternating"] | _scipy.Method

NO_CHANCE = "the model gives these data no chance at any starting point"
_SPELLINGS = {name.lower(): name for name in ("scoring", "alternating", *_scipy.METHODS)}
# Two optimisers whose log-likelihoods differ by less have found the same peak.
_SAME_PEAK = 0.01
_DISPERSION_TEST = 5.41 / 2  # the log-likelihood that a dispersion must add to be kept


def check_method(method: object) -> str | None:
    if method is None:
        return None
    spelt = _SPELLINGS.get(str(method).lower(), method)
    return _checks.choice("method", spelt, _SPELLINGS.values())


def optimise(
    problem: Problem, method: str | None = None, scored: Solution | None = None
) -> Solution:
    """Native scoring, with SciPy as its fallback, unless `method` names one optimiser. Scoring may
    have `scored` already."""
    method = check_method(method)
    if not len(problem.unknowns):
        value = problem.objective.evaluate(np.empty(0))[0]
        return Solution(np.empty(0), NO_WEIGHTS, value, 0, 0, math.isfinite(value), True, "none")
    plan = None
    if method == "alternating" and problem.search.alternation is not None:
        plan = problem.search.alternation()
    if plan is not None:
        solution = _score(problem, _alternate(problem, plan))
    else:
        solution = scored or _score(problem, problem.search.starts())
    if not math.isfinite(solution.value):
        raise InputError(
            f"{NO_CHANCE}: check the known parameters and their unit of time, or give "
            "Free(start=...)"
        )
    if method is None:
        return _finish(problem, solution)
    if plan is not None:
        solution = solution._replace(method=method)
    elif method in _scipy.METHODS:
        solution = _by_scipy(problem, method, solution, problem.search.starts())
    return enforce_constraint(problem, solution)._replace(requested=method)


def _finish(problem: Problem, scored: Solution) -> Solution:
    """What a default fit does after scoring."""
    if not scored.converged and len(problem.unknowns) <= _scipy.MOST_FALLBACK:
        rescued = _scipy.minimize(problem, "L-BFGS-B", scored, scored.theta[None])
        if np.array_equal(rescued.theta, scored.theta):
            scored = scored._replace(converged=rescued.converged)
        elif rescued.converged or rescued.value < scored.value:
            scored = rescued
    return enforce_constraint(problem, scored)


def resume(problem: Problem, near: Solution) -> Solution:
    """The whole fit, from the solution of a problem that is nearly the same. The family stands."""
    box, dispersion = problem.box_to_refit(near), problem.unknowns.dispersion
    if dispersion >= 0:
        box[:2, dispersion] = near.theta[dispersion]
    settings = problem.settings(box, tolerance=1e-3, choose_weights=True)
    return Solution(*_core.fit(problem.objective, settings, near.theta, near.weights, False))


def climb_from(problem: Problem, before: Solution, theta: Floats) -> Solution:
    """The optimum above a point that is higher than `before`. A dispersion that only the lower
    optimum called for is dropped."""
    unknowns, settings = problem.unknowns, problem.settings(problem.box_at(before))
    found = Solution(*_core.fit(problem.objective, settings, theta, before.weights, False))
    if unknowns.tests_dispersion:
        start = found.theta.copy()
        start[unknowns.dispersion] = 0
        tested = _score(problem, start[None])
        is_dropped = tested.theta[unknowns.dispersion] == 0 < found.theta[unknowns.dispersion]
        if tested.value < found.value + _SAME_PEAK + _DISPERSION_TEST * is_dropped:
            found = tested
    return found._replace(requested=before.requested)


def breaks_constraint(problem: Problem, theta: Floats) -> bool:
    return problem.constraint is not None and _checks.lowest(problem.constraint.margins(theta)) < 0


def enforce_constraint(problem: Problem, solution: Solution) -> Solution:
    """A free fit that breaks it is redone by SLSQP, from there and from the best usual starts."""
    if problem.constraint is None or not breaks_constraint(problem, solution.theta):
        return solution
    usual = _best_starts(problem, solution, problem.search.starts(), tries=4)
    starts = np.vstack([solution.theta, usual])
    return _scipy.minimize_within(problem, solution, starts, problem.constraint.margins)


def score_within(problem: Problem, box: Floats) -> Solution:
    """The whole search, with other bounds than the problem's."""
    return _score(problem, problem.search.starts(), box)


def _score(problem: Problem, starts: Floats, box: Floats | None = None) -> Solution:
    settings, weights = problem.search_settings(box), problem.start_weights()
    return Solution(*_core.fit(problem.objective, settings, starts, weights, True))


def _best_starts(problem: Problem, scored: Solution, starts: Floats, tries: int) -> Floats:
    settings = problem.settings(problem.box_at(scored), tries=tries)
    best = _core.best_starts(problem.objective, settings, starts, scored.weights)
    return best.reshape(-1, scored.theta.size)


def _by_scipy(problem: Problem, method: str, scored: Solution, starts: Floats) -> Solution:
    """SciPy searches on its own; only a spline's smoothness and the family come from scoring.
    Where it ends on a lower peak than scoring did, scoring's answer stands, under its own name."""
    if problem.penalty and not _scipy.suits_splines(method):
        return scored
    if (dispersion := problem.unknowns.dispersion) >= 0:
        if len(problem.unknowns) == 1:
            return scored
        starts[:, dispersion] = scored.theta[dispersion]
    best = _best_starts(problem, scored, starts, tries=min(problem.search.tries, 3))
    found = _scipy.minimize(problem, method, scored, best)
    penalties = [problem.penalty.at(end.weights, end.theta)[0] for end in (found, scored)]
    shortfall = found.value + penalties[0] - scored.value - penalties[1]
    stalled = scored.converged and not found.converged and shortfall > -_SAME_PEAK
    return scored if shortfall > _SAME_PEAK or stalled else found


def _alternate(problem: Problem, plan: Alternation) -> Floats:
    """Fit the incubation at each growth rate of a grid, then each side in turn.

    Turns crawl along a ridge, so the caller finishes with joint steps from where they stall.
    """
    dispersion, weights = problem.unknowns.dispersion, problem.start_weights()

    def turn(starts: Floats, held: list[int]) -> Solution:
        box = np.array(problem.unknowns.box)
        held = [*held, dispersion] if dispersion >= 0 else held
        box[:2, held] = np.clip(starts[0, held], box[0, held], box[1, held])
        settings = problem.settings(box, tries=2)
        return Solution(*_core.fit(problem.objective, settings, starts, weights, True))

    best = min((turn(starts, plan.curve) for starts in plan.grid), key=lambda found: found.value)
    for _ in range(100):
        before, halfway = best, turn(best.theta[None], plan.incubation)
        best = turn(halfway.theta[None], plan.curve)
        if not before.value - best.value > 1e-6:
            break
    return best.theta[None]
