"""How well the data determine each unknown, and each function of the unknowns."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyepi import _checks, _core, _special
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import count_workers
from pyepi.inference._band import PairedDraws
from pyepi.inference._problem import Problem
from pyepi.inference._profile import Profile
from pyepi.inference._profiler import PATIENT_WORK, PRINTOUT_WORK, Point, Profiler
from pyepi.inference._scales import Quantity
from pyepi.inference._solution import Solution

_DRAWS_ON_ONE_THREAD = 200  # so that a band starts no threads
_MOST_LISTED = 30
MOST_MOVES = 3
_NOT_FOUND = 2  # Search in csrc/profiles/interval.hpp


class Interval(NamedTuple):
    """`unfound` has "lower" or "upper" for a limit that is only known to lie no further out.
    `is_hurried` says that the work ran out, if only while other branches were being checked."""

    lower: float
    upper: float
    unfound: tuple[str, ...] = ()
    is_hurried: bool = False


class Followed(NamedTuple):
    """A quantity as a profile follows it, with its standard error on its own scale."""

    quantity: Quantity
    unknown: int | None  # its index in theta, if it is one
    target: _core.Target
    spread: float
    value: float


def normal_quantile(level: float) -> float:
    return float(_special.ndtri((1 + _checks.probability("level", level)) / 2))


class Uncertainty:
    """The normal approximation, the profiles and the draws about one solution.

    A profile that finds a higher likelihood raises HigherPoint, unless the fit has made the most
    `moves` already. Each move starts a printout again, so each halves its allowance of work.
    """

    def __init__(self, problem: Problem, solution: Solution, moves: int) -> None:
        self.problem, self.solution, self._is_movable = problem, solution, moves < MOST_MOVES
        self._printout_work = PRINTOUT_WORK / 2**moves
        self.box = problem.box_at(solution)
        self._intervals: dict[tuple[str, float, float], Interval] = {}
        self._followed: dict[str, Followed] = {}
        self._fixed = PairedDraws(np.empty((0, 0)), np.empty((0, 0)))

    @property
    def theta(self) -> Floats:
        return self.solution.theta

    def draw(self, count: int, random: np.random.Generator) -> PairedDraws:
        return self._draw(count, int(random.integers(2**63)))

    def fixed_draws(self, count: int) -> PairedDraws:
        """The same on every run, and shared by all the outputs of a fit."""
        fixed = self._fixed
        if len(fixed.theta) < count:
            fixed = self._fixed = self._draw(count, 0)
        return PairedDraws(fixed.theta[:count], fixed.moves[:count])

    def _draw(self, count: int, seed: int) -> PairedDraws:
        if not self.theta.size:
            return PairedDraws(np.empty((count, 0)), np.empty((count, 0)))
        problem, box = self.problem, np.array(self.box)
        # Perturbed counts scatter twice as widely as real ones, so they cannot tell the dispersion.
        if (dispersion := problem.unknowns.dispersion) >= 0:
            box[:2, dispersion] = self.theta[dispersion]
        workers = count_workers(None) if count > _DRAWS_ON_ONE_THREAD else 1
        fit = problem.objective, problem.settings(box), self.covariance, self.solution.weights
        return PairedDraws(*_core.draw(*fit, seed, count, workers))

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

    @cached_property
    def listed(self) -> list[str]:
        """The names of what a printout lists."""
        unknowns = self.problem.unknowns
        indices = [j for j in unknowns.estimated(self.box) if not unknowns.scales[j].coefficient]
        if len(indices) > _MOST_LISTED:
            indices = [j for j in indices if j not in unknowns.runs]
        names = [unknowns.listed_name(j) for j in indices]
        for delay in unknowns.delays:
            names += [delay.prefix + key for key in ("mean", "median") if delay.indices]
        for name in unknowns.printed:
            with suppress(InputError):
                names += [name] * math.isfinite(self.followed(name).value)
        return names

    def followed(self, name: str) -> Followed:
        if name not in self._followed:
            self._followed[name] = self._follow(*self.problem.quantity(name))
        return self._followed[name]

    def _follow(self, quantity: Quantity, index: int | None) -> Followed:
        size, (logged, *reach) = self.theta.size, quantity.scale[:4]
        if index is not None:
            target = _core.Target(size, None, [index], False, *reach)
            return Followed(quantity, index, target, self.spreads[index], quantity.of(self.theta))
        native = quantity.native or _core.python_quantity(size, quantity.of)
        target = _core.Target(size, native, quantity.indices, logged, *reach)
        spread = target.spread(self.covariance, self.box[2]) if quantity.indices else 0.0
        return Followed(quantity, None, target, spread, quantity.of(self.theta))

    def stderr(self, name: str) -> float:
        quantity, _, _, spread, value = self.followed(name)
        return spread * value if quantity.scale.logged and spread else spread

    @cached_property
    def profiler(self) -> Profiler:
        return Profiler(self.problem, self.solution, self.spreads, is_movable=self._is_movable)

    def interval(self, name: str, level: float, *, patient: bool) -> Interval:
        """The limits of a printout share a small allowance of work. If that is not enough, a
        `patient` search has far more."""
        if not patient and self._is_nearly_normal(name):
            return self._interval(name, level, 0.0)
        found = self._interval(name, level, self._printout_work / max(2 * len(self.listed), 4))
        return self._interval(name, level, PATIENT_WORK) if patient and found.is_hurried else found

    def _is_nearly_normal(self, name: str) -> bool:
        """Beside a spline, a printout has no need to profile anything but a delay."""
        problem, index = self.problem, self.problem.unknowns.index.get(name)
        is_delay = any(index in delay.indices for delay in problem.unknowns.delays)
        return bool(problem.penalty.splines) and index is not None and not is_delay

    def _interval(self, name: str, level: float, work: float) -> Interval:
        if (key := (name, level, work)) not in self._intervals:
            self._intervals[key] = self._find_interval(name, normal_quantile(level), work)
        return self._intervals[key]

    def _find_interval(self, name: str, z: float, work: float) -> Interval:
        quantity, index, target, spread, value = self.followed(name)
        scale = quantity.scale
        if not quantity.indices:
            return Interval(value, value)
        lower, upper, searches = math.inf, -math.inf, [0, 0]
        if can_profile := work > 0 and self._can_profile(name, index):
            lower, upper, *searches = self.profiler.limits(target, spread, z, work)
        # A profile leaves out the errors of a nowcast's shares, so the wider end is taken.
        if not can_profile or self.problem.unknowns.external:
            centre = scale.encode(value)
            lower, upper = min(centre - z * spread, lower), max(centre + z * spread, upper)
        lower = max(lower, scale.lower) if scale.hard else lower
        sides = zip(("lower", "upper"), searches, strict=True)
        unfound = tuple(side for side, search in sides if search == _NOT_FOUND)
        lower, upper = min(scale.decode(lower), value), max(scale.decode(upper), value)
        return Interval(lower, upper, unfound, any(searches))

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
        _, _, target, spread, estimate = self.followed(name)
        scale, loglik = quantity.scale, np.full(values.size, -math.inf)
        aims = np.array([scale.encode(value) for value in values.tolist()])
        top = Point(scale.encode(estimate), 0.0, self.theta)
        for sign in (-1, 1):
            point = top
            for i in np.argsort(sign * aims):
                if sign * (aims[i] - top.at) >= 0:
                    point = self.profiler.reach(target, spread, scale.unit, float(aims[i]), point)
                    if abs(point.at - aims[i]) < 1e-3 * target.stride(spread):
                        loglik[i] = -point.fall - self.solution.value
        return Profile(name, values, loglik, -self.solution.value, unit)
