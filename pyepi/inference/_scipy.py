"""SciPy's optimisers on a problem's native likelihood and gradient."""

import math
from collections.abc import Callable
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from pyepi._checks import Floats
from pyepi._global_state import ignoring, one_thread_at_a_time
from pyepi.inference._problem import Problem
from pyepi.inference._solution import Solution

_WithoutGradient: TypeAlias = Literal["Nelder-Mead", "Powell", "COBYLA", "COBYQA"]
_WithGradient: TypeAlias = Literal["CG", "BFGS", "L-BFGS-B", "TNC", "SLSQP"]
_WithHessian: TypeAlias = Literal[
    "Newton-CG", "dogleg", "trust-ncg", "trust-exact", "trust-krylov", "trust-constr"
]
Method: TypeAlias = _WithoutGradient | _WithGradient | _WithHessian

_WITHOUT_GRADIENT, _WITH_HESSIAN = get_args(_WithoutGradient), get_args(_WithHessian)
METHODS: tuple[str, ...] = (*_WITHOUT_GRADIENT, *get_args(_WithGradient), *_WITH_HESSIAN)
MOST_FALLBACK = 300
_ROUNDS = 25
_COMPLAINERS = r"scipy\.|pyepi\.inference\._scipy"


def suits_splines(method: str) -> bool:
    """Without a gradient, the dozens of coefficients of a spline would take hours."""
    return method not in _WITHOUT_GRADIENT


def minimize(problem: Problem, method: str, template: Solution, starts: Floats) -> Solution:
    """The best result from `starts`, at the smoothness and in the family of `template`."""
    search = _Search(problem, method, template)
    _, theta, converged = min((search.run(start) for start in starts), key=lambda found: found[0])
    value = problem.objective.evaluate(theta)[0]
    return template._replace(
        theta=theta, value=value, iterations=search.iterations, converged=converged, method=method
    )


def minimize_within(
    problem: Problem, template: Solution, starts: Floats, margins: Callable[[Floats], Floats]
) -> Solution:
    """The same by SLSQP, keeping each of `margins` at or above zero."""
    search, found = _Search(problem, "SLSQP", template, margins), []
    for theta in np.clip(starts, search.lower, search.upper):
        value, settled = search.evaluate(theta)[0], False
        for _ in range(8 if math.isfinite(value) else 0):
            theta = search.round(theta, value, search.whiten(theta, np.zeros(theta.size)), 1.0)
            before, value = value, search.evaluate(theta)[0]
            if (settled := abs(before - value) < 1e-6) or not math.isfinite(value):
                break
        found.append((bool(margins(theta).min() < -1e-10), value, not settled, theta))
    broken, _, unsettled, theta = min(found, key=lambda entry: entry[:2])
    value, converged = problem.objective.evaluate(theta)[0], not (broken or unsettled)
    return template._replace(
        theta=theta, value=value, iterations=search.iterations, converged=converged, method="SLSQP"
    )


class _Search:
    """Runs the method in rounds, each in coordinates where the information is the identity.

    That makes SciPy's tolerances mean the same for every model and unit of time. Bounds are kept by
    clipping, so methods that take none serve as well.
    """

    def __init__(
        self,
        problem: Problem,
        method: str,
        template: Solution,
        margins: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.objective, self.method, self.margins = problem.objective, method, margins
        origin = np.zeros(template.theta.size)
        _, self.pull, self.penalty = problem.penalty.at(template.weights, origin)
        self.lower, self.upper, self.unit = problem.box_to_refit(template)
        self.iterations = 0

    def evaluate(self, theta: Floats) -> tuple[float, Floats]:
        value, gradient = self.objective.evaluate(theta)
        pull = self.penalty @ theta
        return value + float(theta @ (self.pull + pull / 2)), gradient + self.pull + pull

    def information(self, theta: Floats) -> Floats:
        return self.objective.information(theta) + self.penalty

    def whiten(self, theta: Floats, gradient: Floats) -> Floats:
        """A basis for the directions that bounds leave open."""
        pressed = ((theta <= self.lower) & (gradient >= 0)) | (
            (theta >= self.upper) & (gradient <= 0)
        )
        free = np.flatnonzero(~pressed)
        matrix = (self.information(theta) + np.diag(0.1 / self.unit**2))[np.ix_(free, free)]
        size = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1))
        values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
        basis = np.zeros((theta.size, free.size))
        basis[free] = vectors / np.sqrt(np.maximum(values, 1e-12)) / size[:, None]
        return basis

    def run(self, theta: Floats) -> tuple[float, Floats, bool]:
        value, gradient = self.evaluate(theta)
        for _ in range(_ROUNDS):
            if not math.isfinite(value):
                break
            basis = self.whiten(theta, gradient)
            decrement = float(np.sum((gradient @ basis) ** 2))
            if decrement < 1e-11:
                return value, theta, True
            moved = self.round(theta, value, basis, math.sqrt(decrement))
            reached, slope = self.evaluate(moved)
            if not reached < value - 1e-11:
                return value, theta, decrement < 1e-5
            theta, value, gradient = moved, reached, slope
        return value, theta, False

    def round(self, centre: Floats, level: float, basis: Floats, distance: float) -> Floats:
        from scipy import optimize

        def place(z: Floats) -> Floats:
            return np.clip(centre + basis @ z, self.lower, self.upper)

        def sloped(z: Floats) -> tuple[float, Floats]:
            theta = place(z)
            value, gradient = self.evaluate(theta)
            if not math.isfinite(value):
                return 1e10 * (1 + float(z @ z)), 2e10 * z
            return value - level, (gradient * (theta == centre + basis @ z)) @ basis

        size = basis.shape[1]
        arguments: dict[str, Any] = {"fun": sloped, "jac": True, "tol": 1e-10}
        if self.method in _WITHOUT_GRADIENT:
            arguments = {"fun": lambda z: sloped(z)[0], "tol": 1e-8}
        if self.method in _WITH_HESSIAN:
            arguments["hess"] = lambda z: (
                basis.T @ self.information(place(z)) @ basis + 1e-8 * np.eye(size)
            )
        if (margins := self.margins) is not None:
            arguments["constraints"] = {"type": "ineq", "fun": lambda z: margins(place(z)) - 1e-9}
        if self.method == "Nelder-Mead":
            simplex = min(distance, 10) * np.eye(size + 1, size, -1)
            arguments["options"] = {"initial_simplex": simplex, "adaptive": size > 3}
        # The rounds judge convergence themselves, so a method's own complaints add nothing.
        with one_thread_at_a_time(), np.errstate(all="ignore"), ignoring(module=_COMPLAINERS):
            found = optimize.minimize(x0=np.zeros(size), method=self.method, **arguments)
        self.iterations += int(found.get("nit", found.nfev))
        return place(found.x) if np.isfinite(found.x).all() else centre
