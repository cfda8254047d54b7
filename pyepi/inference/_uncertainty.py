"""How well the data determine each unknown, and each function of the unknowns."""

import math

import numpy as np

from pyepi import _checks, _core, _special
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import count_workers
from pyepi.inference._delays import encoded_slope
from pyepi.inference._problem import Problem
from pyepi.inference._profile import Profile, Profiler
from pyepi.inference._solution import Solution
from pyepi.inference._spread import Twins
from pyepi.inference._unknowns import Quantity

_DRAWS_ON_ONE_THREAD = 200  # so that a band starts no threads


def normal_quantile(level: float) -> float:
    return float(_special.ndtri((1 + _checks.probability("level", level)) / 2))


class Uncertainty:
    """The normal approximation, the profiles and the draws about one solution."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem, self.solution = problem, solution
        self.box = problem.box_at(solution)
        self._intervals: dict[tuple[str, float], tuple[float, float]] = {}
        self._fixed = Twins(np.empty((0, 0)), np.empty((0, 0)))

    @property
    def theta(self) -> Floats:
        return self.solution.theta

    def draw(self, count: int, random: np.random.Generator) -> Twins:
        return self._draw(count, int(random.integers(2**63)))

    def fixed_draws(self, count: int) -> Twins:
        """The same on every run, and shared by all the outputs of a fit."""
        fixed = self._fixed
        if len(fixed.theta) < count:
            fixed = self._fixed = self._draw(count, 0)
        return Twins(fixed.theta[:count], fixed.moves[:count])

    def _draw(self, count: int, seed: int) -> Twins:
        if not self.theta.size:
            return Twins(np.empty((count, 0)), np.empty((count, 0)))
        problem, box = self.problem, np.array(self.box)
        # Perturbed counts scatter twice as widely as real ones, so they cannot tell the dispersion.
        if (dispersion := problem.unknowns.dispersion) >= 0:
            box[:2, dispersion] = self.theta[dispersion]
        workers = count_workers(None) if count > _DRAWS_ON_ONE_THREAD else 1
        fit = problem.objective, problem.settings(box), self.covariance, self.solution.weights
        return Twins(*_core.draw(*fit, seed, count, workers))

    @cached_property
    def covariance(self) -> _core.Covariance:
        problem, external = self.problem, self.problem.unknowns.external_covariance
        precision = np.linalg.cholesky(np.linalg.inv(external)) if external.size else external
        settings = problem.settings(self.box)
        return _core.Covariance(
            problem.objective, settings, self.solution.theta, self.solution.weights, precision
        )

    @cached_property
    def spreads(self) -> list[float]:
        """The standard error of each unknown, in theta's terms."""
        if not self.solution.theta.size:
            return []
        return [math.sqrt(v) if v >= 0 else math.inf for v in self.covariance.diagonal().tolist()]

    def variances(self, slopes: Floats) -> Floats:
        """The variance of each function whose gradient is a row of `slopes`."""
        if not slopes.size:
            return np.zeros(len(slopes))
        return np.asarray(np.maximum((self.covariance.multiply(slopes) * slopes).sum(axis=1), 0))

    def propagate(self, means: _core.MeanModel) -> tuple[Floats, Floats]:
        """A model's values, and their variances."""
        if self.solution.theta.size:
            return self.covariance.propagate(means)
        value = means.values(np.empty((1, 0)), 1)[0][0]
        return value, np.zeros_like(value)

    def spread(self, quantity: Quantity, index: int | None) -> float:
        """The standard error on the quantity's own scale."""
        if index is not None:
            return self.spreads[index]
        slope = np.zeros((1, self.solution.theta.size))
        slope[0, list(quantity.indices)] = encoded_slope(quantity, self.solution.theta, self.box[2])
        return math.sqrt(self.variances(slope)[0]) if np.isfinite(slope).all() else math.inf

    def stderr(self, name: str) -> float:
        quantity, index = self.problem.quantity(name)
        if not quantity.indices:
            return 0.0
        spread = self.spread(quantity, index)
        return spread * quantity.of(self.solution.theta) if quantity.scale.logged else spread

    def profiler(self, name: str) -> Profiler:
        quantity, index = self.problem.quantity(name)
        return Profiler(self.problem, self.solution, quantity, index, self.spread(quantity, index))

    def interval(self, name: str, level: float) -> tuple[float, float]:
        if (name, level) not in self._intervals:
            self._intervals[name, level] = self._find_interval(name, level)
        return self._intervals[name, level]

    def _find_interval(self, name: str, level: float) -> tuple[float, float]:
        z = normal_quantile(level)
        quantity, index = self.problem.quantity(name)
        scale, value = quantity.scale, quantity.of(self.solution.theta)
        if not quantity.indices:
            return value, value
        can_profile, ends = self._can_profile(name, index), [math.inf, -math.inf]
        if can_profile:
            profiler = self.profiler(name)
            ends = [profiler.limit(side, level) for side in (0, 1)]
        # A profile leaves out the errors of a nowcast's shares, so the wider end is taken.
        if not can_profile or self.problem.unknowns.external:
            centre, reach = scale.encode(value), z * self.spread(quantity, index)
            lowest = max(centre - reach, scale.lower if scale.hard else -math.inf)
            ends = [min(lowest, ends[0]), max(centre + reach, ends[1])]
        return min(scale.decode(ends[0]), value), max(scale.decode(ends[1]), value)

    def _can_profile(self, name: str, index: int | None) -> bool:
        """A profile would leave out the uncertainty of a fitted delay, and needs a fit at its
        peak, which a spline's dispersion is not."""
        problem, unknowns = self.problem, self.problem.unknowns
        if unknowns.has_fitted_delay or problem.constraint_is_active(self.solution):
            return False
        if not unknowns.has_profiles:
            return False
        smoothed = problem.penalty and index in (None, unknowns.dispersion)
        return not smoothed or any(delay.quantity(name) for delay in unknowns.delays)

    def profile(self, name: str, values: Floats, unit: str | None) -> Profile:
        quantity, _ = self.problem.quantity(name)
        if not any(self.box[0, j] < self.box[1, j] for j in quantity.indices):
            raise InputError(f"{name} is known in this model; leave it out to profile it")
        if quantity.scale.logged:
            _checks.reject("values", values, values <= 0, f"positive for {name}")
        if quantity.scale.hard:
            _checks.reject("values", values, values < 0, f"non-negative for {name}")
        profiler = self.profiler(name)
        targets = np.array([quantity.scale.encode(value) for value in values.tolist()])
        loglik = np.full(values.size, -math.inf)
        for sign in (-1, 1):
            point = profiler.top
            for i in np.argsort(sign * targets):
                if sign * (targets[i] - profiler.top.at) >= 0:
                    point = profiler.reach(float(targets[i]), point)
                    if abs(point.at - targets[i]) < 1e-3 * profiler.spread:
                        loglik[i] = profiler.top.value - point.value - self.solution.value
        return Profile(name, values, loglik, -self.solution.value, unit)
