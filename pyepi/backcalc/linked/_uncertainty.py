"""The uncertainty of a linked fit: that of one region for a known shared part, and the moves that
the shared part's errors give it."""

from copy import copy
from typing import Any

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc.linked._growth import add_growth, pulls
from pyepi.backcalc.linked._region import Region
from pyepi.inference._band import PairedDraws
from pyepi.inference._problem import Problem
from pyepi.inference._scales import Quantity
from pyepi.inference._solution import Solution
from pyepi.inference._uncertainty import Followed, Uncertainty

_STEADY, _NUDGE = 1e-5, 1e-4
# A weekday's factor that has vanished has no curvature in its log, whose error is then this.
_WIDEST_WEEKDAY = 3.0
# The weights were chosen from the data, and intervals trust them only this far.
_TRUST = 0.75


class JointRandom(np.random.Generator):
    """Gives every region that draws from it the same errors of what they share."""

    def __init__(self, random: np.random.Generator) -> None:
        super().__init__(random.bit_generator)
        self.shared_seed = int(self.integers(2**63))


class RegionErrors:
    def __init__(self, region: Region) -> None:
        self.region, self.theta = region, region.theta

    @cached_property
    def _objective(self) -> _core.Objective:
        return _core.streams(self.region.objectives(), self.region.banded)

    @cached_property
    def covariance(self) -> _core.Covariance:
        """For known shared unknowns."""
        region, box, weights = self.region, self.region.box(), np.empty(0)
        if region.weights.size:
            penalty = region.priors()
            add_growth(penalty, region.shared.root, _TRUST * region.weights)
        else:
            analysis, solution = region.views[0]
            penalty, weights = copy(analysis.problem.penalty), solution.weights
        for stream, view in enumerate(region.views):
            places, unknowns = region.places(stream), view.analysis.unknowns
            spread = max(region.shared.drifts[stream], _STEADY)
            if view.drift:
                penalty.add(places[view.drift], {0: 1}, spread**-2)
            if (weekdays := view.analysis.design.observer.weekdays) is not None:
                logs = places[weekdays.first :][: 6 * len(weekdays.weeks)]
                penalty.add(logs, {0: 1}, _WIDEST_WEEKDAY**-2)
            if unknowns.tests_dispersion and view.solution.theta[unknowns.dispersion] == 0:
                box[1, places[unknowns.dispersion]] = 0
        settings = _core.Settings(box, penalty.rows, penalty.splines, False, -1, False, 1, 0.0)
        return _core.Covariance(self._objective, settings, self.theta, weights, np.empty((0, 0)))

    @cached_property
    def shared_moves(self) -> Floats:
        """A row for each independent error of what the regions share."""
        shared = self.region.shared
        estimated = self._refitted(np.array(shared.delay, int), shared.covariance)
        of_path = [self._path_moves()] if shared.path.size else []
        return np.vstack([*of_path, estimated, self._external_moves(of_delays=True)])

    @cached_property
    def moves(self) -> Floats:
        """With those of the region's own nowcasts, and of its breaks if it shares no path."""
        of_breaks = [] if self.region.shared.path.size else [self._path_moves()]
        return np.vstack([self.shared_moves, *of_breaks, self._external_moves(of_delays=False)])

    def _path_moves(self) -> Floats:
        region, errors = self.region, self.region.shared.errors
        forces = np.zeros((len(errors), self.theta.size))
        if errors.size:
            forces[:, : region.banded] = pulls(region.shared.root, errors * _TRUST * region.weights)
        return np.asarray(self.covariance.multiply(forces))

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        shared = np.random.default_rng(getattr(random, "shared_seed", random))
        errors = self.covariance.errors(int(random.integers(2**63)), count)
        errors += shared.normal(size=(count, len(self.shared_moves))) @ self.shared_moves
        unshared = self.moves[len(self.shared_moves) :]
        errors += random.normal(size=(count, len(unshared))) @ unshared
        errors[:, self.region.dispersions] = 0
        return errors

    def _external_moves(self, *, of_delays: bool) -> Floats:
        """Those of fitted delays, or else of the other unknowns that other data fixed."""
        moves = [np.empty((0, self.theta.size))]
        for stream, view in enumerate(self.region.views):
            unknowns = view.analysis.unknowns
            delays = [index for delay in unknowns.delays for index in delay.indices]
            if (
                unknowns.external
                and (chosen := np.isin(unknowns.external, delays) == of_delays).any()
            ):
                held = self.region.places(stream)[unknowns.external][chosen]
                moves.append(self._refitted(held, unknowns.external_covariance[chosen][:, chosen]))
        return np.vstack(moves)

    def _refitted(self, held: np.ndarray, covariance: Floats) -> Floats:
        """The errors of some `held` unknowns, as a refit would pass them on."""
        errors = np.zeros((held.size, self.theta.size))
        if not held.size:
            return errors
        errors[:, held] = np.linalg.cholesky(covariance).T
        forces = -errors[:, held] @ self._objective.information(self.theta)[held]
        return np.asarray(errors + self.covariance.multiply(forces))


class _ViewCovariance:
    """Stands in for a native Covariance, over the unknowns of the region at some `places`."""

    wander = 0.0

    def __init__(self, errors: RegionErrors, places: np.ndarray) -> None:
        self._errors, self._places = errors, places
        self.singular = errors.covariance.singular

    def diagonal(self) -> Floats:
        variances = self._errors.covariance.diagonal() + (self._errors.moves**2).sum(axis=0)
        return np.asarray(variances[self._places])

    def multiply(self, rows: Floats) -> Floats:
        wide, moves = np.zeros((len(rows), self._errors.theta.size)), self._errors.moves
        wide[:, self._places] = rows
        products = self._errors.covariance.multiply(wide) + wide @ moves.T @ moves
        return np.asarray(products[:, self._places])

    def propagate(self, means: _core.MeanModel) -> tuple[Floats, Floats]:
        errors, places, banded = self._errors, self._places, self._errors.region.banded
        changes = means.changes(errors.theta[places], errors.moves[:, places])
        if places.size < errors.theta.size:
            skipped = int(places[-1] + 1 - places.size)
            means = _core.widened(means, places.size, errors.theta.size - places.size - skipped)
            means = _core.widened(means, banded, skipped)
        value, variance = errors.covariance.propagate(means)
        return value, variance + np.einsum("ij,ij->j", changes, changes)


class LinkedUncertainty(Uncertainty):
    """It is normal throughout, since a refit of one view would leave out the others."""

    def __init__(
        self, problem: Problem, solution: Solution, errors: RegionErrors, places: np.ndarray
    ) -> None:
        super().__init__(problem, solution, 0)
        self._errors, self._places = errors, places

    @cached_property
    def covariance(self) -> Any:
        return _ViewCovariance(self._errors, self._places)

    @property
    def shared_moves(self) -> Floats:
        return self._errors.shared_moves[:, self._places]

    def draw(self, count: int, random: np.random.Generator) -> PairedDraws:
        moves = self._errors.draw(count, random)[:, self._places]
        return PairedDraws(self.theta + moves, moves)

    def _draw(self, count: int, seed: int) -> PairedDraws:
        return self.draw(count, np.random.default_rng(seed))

    def _follow(self, quantity: Quantity, index: int | None) -> Followed:
        if index is not None:
            return super()._follow(quantity, index)
        slopes, encode = np.zeros((1, self.theta.size)), quantity.scale.encode
        for j in quantity.indices:
            nudge = _NUDGE * np.eye(1, self.theta.size, j)[0]
            high, low = (encode(quantity.of(self.theta + side * nudge)) for side in (1, -1))
            slopes[0, j] = (high - low) / (2 * _NUDGE)
        spread = float(np.sqrt(self.variances(slopes)[0]))
        return Followed(quantity, None, None, spread, quantity.of(self.theta))  # type: ignore[arg-type]

    def _can_profile(self, name: str, index: int | None) -> bool:
        return False

    @property
    def profiler(self) -> Any:
        raise InputError("a fit that borrows from other series has no profiles; use interval()")
