"""Runs the native profiles of one fit.

Their work is bounded in the units of csrc/parallel/work.hpp, which are about a nanosecond each.
Any call may raise HigherPoint.
"""

import math
from typing import NamedTuple

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi.inference._problem import Problem
from pyepi.inference._solution import Solution

# For all the limits of a printout together, for one that a user asks for, and for one point.
PRINTOUT_WORK, PATIENT_WORK, _POINT_WORK = 4e8, 3e9, 1e8
_TOLERANCE = 1e-6  # loose enough not to chase the likelihood's pull across a constraint
_SEVERAL_PEAKS = 4  # a search with more tries than this expects them


class Point(NamedTuple):
    """A quantity on its own scale, and how far the log-likelihood has fallen there."""

    at: float
    fall: float
    theta: Floats


class Profiler:
    """`spreads` are the standard errors. Unless `is_movable`, a higher point is ignored."""

    def __init__(
        self, problem: Problem, solution: Solution, spreads: list[float], *, is_movable: bool
    ) -> None:
        unknowns, search = problem.unknowns, problem.search
        settings = problem.settings(problem.box_to_refit(solution), tries=3, tolerance=_TOLERANCE)
        is_limit = [
            (unknowns.limit(j, 0) is not None, unknowns.limit(j, 1) is not None)
            for j in range(len(unknowns))
        ]
        self._native = _core.Profiler(
            problem.objective,
            settings,
            solution.theta,
            solution.weights,
            spreads,
            is_limit,
            () if unknowns.banded else search.starts(),
            is_movable and not problem.penalty and problem.constraint is None,
            PRINTOUT_WORK / 8 if search.tries > _SEVERAL_PEAKS else 0.0,
        )
        self.limits = self._native.interval

    def visit(self, target: _core.Target, spread: float, aim: float, start: Floats) -> Point:
        """From `start` alone. `at` is NaN if the work ran out."""
        return Point(*self._native.visit(target, spread, aim, start, False, _POINT_WORK))

    def reach(
        self, target: _core.Target, spread: float, unit: float, aim: float, point: Point
    ) -> Point:
        """The profile at `aim`, approached from `point` in steps that keep to its branch."""
        steps = min(math.ceil(abs(aim - point.at) / unit), 40) if math.isfinite(point.at) else 1
        for on_the_way in np.linspace(point.at, aim, steps + 1)[1:-1] if steps > 1 else ():
            point = self.visit(target, spread, on_the_way, point.theta)
        return Point(*self._native.visit(target, spread, aim, point.theta, True, PATIENT_WORK))
