"""The likelihood as a plain function, for a user's own optimiser."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks, _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._curve_process import CurveProcess
from pyepi.counts._analysis import CountAnalysis


class Likelihood:
    """The likelihood as a function of the free parameters, which `BackCalculation.objective` gives.

    The "auto" family is the Poisson here, the multinomial has no level, and a spline has no
    penalty.

    Attributes
    ----------
    names : tuple of str
        The free parameters.
    start : numpy.ndarray
        A starting point for `scipy.optimize.minimize(..., jac=True)`.
    bounds : list of tuple
        The bounds for the same.
    """

    names: tuple[str, ...]
    start: Floats
    bounds: list[tuple[float, float]]

    def __init__(self, _analysis: CountAnalysis) -> None:
        _analysis.check()
        problem, process = _analysis.problem, _analysis.design.process
        assert isinstance(process, CurveProcess)
        self._analysis, self._process, unknowns = _analysis, process, problem.unknowns
        box = np.array(unknowns.box)
        if unknowns.tests_dispersion:
            box[1, unknowns.dispersion] = 0
        self._rescales = _analysis.observation.family == "multinomial"
        dropped = process.scaling.level if self._rescales else -1
        self._free = [j for j in unknowns.estimated(box) if j != dropped]
        self._logged = np.array([unknowns.scales[j].logged for j in self._free], dtype=bool)
        self._hard = np.array([unknowns.scales[j].hard for j in self._free], dtype=bool)
        self._theta = np.zeros(0)
        if len(unknowns):
            starts, weights = problem.search.starts(), problem.start_weights()
            self._theta = _core.best_starts(
                problem.objective, problem.settings(box), starts, weights
            )
        self.names = tuple(unknowns.names[j] for j in self._free)
        self.start = unknowns.decode(self._theta)[self._free]
        self.bounds = list(zip(*unknowns.decode(box[:2])[:, self._free].tolist(), strict=True))

    def __call__(self, values: ArrayLike | Mapping[str, float]) -> tuple[float, Floats]:
        """Evaluate it.

        Parameters
        ----------
        values : array_like or dict
            In the parameters' own units: in the order of `names`, or by name, as in `fit.params`.

        Returns
        -------
        value, gradient
            The negative log-likelihood, which is infinite for impossible values, and its gradient.

        Raises
        ------
        InputError
            If there are too few or too many values.
        """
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
        if not np.isfinite(x).all() or (x[self._logged] <= 0).any() or (x[self._hard] < 0).any():
            return math.inf, np.zeros(x.size)
        analysis, theta, factor = self._analysis, np.array(self._theta), 1.0
        theta[self._free] = np.log(x, out=np.array(x), where=self._logged)
        if self._rescales:
            (means,), _ = analysis.means.values(theta[None], 1)
            total = float(means[~np.isnan(analysis.observations)].sum())
            if not 1e-290 < total < math.inf:
                return math.inf, np.zeros(x.size)
            factor = float(analysis.observed.sum()) / total
            theta = self._process.rescale(theta, factor)
        value, gradient = analysis.problem.objective.evaluate(theta)
        if self._process.scaling.linear:
            gradient[: self._process.unknowns.banded] *= factor
        return value, gradient[self._free] / np.where(self._logged, x, 1)

    def __reduce__(self) -> tuple[object, ...]:
        return Likelihood, (self._analysis,)
