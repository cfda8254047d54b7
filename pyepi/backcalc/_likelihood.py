"""The likelihood as a plain function, for a user's own optimiser."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyepi import _checks, _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._problem import CurveProblem


class Likelihood:
    """Maps the free parameters, in their own units, to (negative log-likelihood, gradient).

    Pass an array in the order of `names`, or a mapping such as `fit.params`. `start` and `bounds`
    suit `scipy.optimize.minimize(..., jac=True)`. Impossible values give infinity. The "auto"
    family is the Poisson here, the multinomial has no level, and a spline has no penalty.
    """

    def __init__(self, problem: CurveProblem) -> None:
        problem.check()
        self._problem, unknowns = problem, problem.unknowns
        self._box = np.array(problem.box)
        if problem.tests_dispersion:
            self._box[1, problem.dispersion] = 0
        self._rescales = problem.family == "multinomial"
        dropped = problem.design.level if self._rescales else -1
        self._free = [j for j in problem.reported(self._box) if j != dropped]
        self._logged = np.array([unknowns.scales[j].logged for j in self._free], dtype=bool)
        self._theta = np.zeros(0)
        if len(unknowns):
            self._theta = _core.best_starts(
                problem.objective, problem.settings(self._box), problem.starts(), problem.weights
            )
        self.names = tuple(unknowns.names[j] for j in self._free)
        self.start: Floats = unknowns.decode(self._theta)[self._free]
        self.bounds = list(
            zip(*unknowns.decode(self._box[:2])[:, self._free].tolist(), strict=True)
        )

    def __call__(self, values: Any) -> tuple[float, Floats]:
        if isinstance(values, Mapping):
            if missing := [name for name in self.names if name not in values]:
                raise InputError(f"values must include {', '.join(missing)}")
            values = [values[name] for name in self.names]
        x = _checks.floats("values", values)
        if x.shape != (len(self.names),):
            raise InputError(
                f"values must be the {len(self.names)} parameters {self.names}, but has "
                f"shape {x.shape}"
            )
        problem, theta = self._problem, np.array(self._theta)
        hard = np.array([problem.unknowns.scales[j].hard for j in self._free], dtype=bool)
        if not np.isfinite(x).all() or (x[self._logged] <= 0).any() or (x[hard] < 0).any():
            return math.inf, np.zeros(x.size)
        theta[self._free] = np.log(x, out=np.array(x), where=self._logged)
        factor = 1.0
        if self._rescales:
            counts = problem.observations()
            total = float(problem.means.values(theta[None], 1)[0][0, ~np.isnan(counts)].sum())
            if not 1e-290 < total < math.inf:
                return math.inf, np.zeros(x.size)
            factor = float(np.nansum(counts)) / total
            theta = problem.design.rescale(theta, factor)
        value, gradient = problem.objective.evaluate(theta)
        gradient[: problem.unknowns.banded * problem.linear] *= factor
        return value, gradient[self._free] / np.where(self._logged, x, 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return Likelihood, (self._problem,)
