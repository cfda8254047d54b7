"""The distribution of any series that follows from a fit's unknowns.

Its quantiles are those of draws by randomise-then-optimise. Each draw has a twin: the first-order
move under the same noise, whose distribution is normal and known. Reading the draws' quantiles
against their twins' removes most of the Monte Carlo error, so a few dozen are enough, and where
the normal approximation is exact it is what comes out.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import cache
from typing import NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks, _core, _special
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.outputs._paths import TYPICAL_DRAWS, Continuous

# The sorted draws are averaged between these ranks in 48, which are 0.7 deviations apart.
_RANKS = (0, 4, 12, 24, 36, 44, 48)
# The twins' range may differ from the normal's by this factor, by chance.
_CHANCE_SCALE = 1.25
# The normal approximation stands for a value whose standard error is under this share of it.
_TIGHT = 0.05
# Where draws are dear it stands for all, unless one that may reach _MATTERS of the highest has an
# error over the share _LOOSE. That is the error of a count of four.
_LOOSE, _MATTERS = 0.5, 0.01
_TINY = 1e-300


class Cost(IntEnum):
    """That of one draw. Thrice as many are made if SLIGHT. A band has none if PROHIBITIVE."""

    SLIGHT = 0
    MODEST = 1
    DEAR = 2
    PROHIBITIVE = 3

    @property
    def ranks(self) -> list[int]:
        """The last is the number of draws that a band is made from."""
        return [rank * (3 if self is Cost.SLIGHT else 1) for rank in _RANKS]


class PairedDraws(NamedTuple):
    """Draws of theta, and the first-order moves from the estimate under the same noise."""

    theta: Floats
    moves: Floats


class Sampler(Protocol):
    @property
    def theta(self) -> Floats: ...
    def draw(self, count: int, random: np.random.Generator) -> PairedDraws: ...
    def fixed_draws(self, count: int) -> PairedDraws:
        """The same on every run."""


class Link(NamedTuple):
    """A scale on which a series is nearly normal, and the way back from it."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]


class Function(NamedTuple):
    """A series as a function of theta, before its link: its `value` and `variance` at the estimate,
    its values `at` rows of theta, and its first-order `changes` under rows of moves."""

    value: Floats
    variance: Floats
    at: Callable[[Floats], Floats]
    changes: Callable[[Floats], Floats]


def _from_logs(logs: Floats) -> Floats:
    values = np.exp(np.minimum(logs, 600))
    return np.where(values > 10 * _TINY, values, 0.0)


LOG = Link(lambda values: np.log(np.maximum(values, _TINY)), _from_logs)
LINEAR = Link(lambda values: values, lambda values: np.maximum(values, 0))


class Band(Continuous):
    """Where draws are dear, only a value that is `decisive` can call for them."""

    def __init__(
        self,
        sampler: Sampler,
        function: Function,
        link: Link,
        cost: Cost,
        decisive: NDArray[np.bool_] | bool = True,
    ) -> None:
        self._decisive = decisive
        self._sampler, self._function, self._link = sampler, function, link
        self._cost, self._centre = cost, link.forward(function.value)
        self._errors = self._plain_errors = np.sqrt(function.variance)
        if link is LOG:
            with np.errstate(over="ignore"):
                self._errors = np.minimum(self._errors / np.maximum(function.value, _TINY), 1e100)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self._values(self._sampler.draw(count, random).theta)

    @cached_property
    def typical(self) -> Floats:
        count = TYPICAL_DRAWS * (3 if self._cost is Cost.SLIGHT else 1)
        return self._values(self._sampler.fixed_draws(count).theta)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.at(_special.ndtri(probabilities))

    def at(self, deviates: Floats) -> Floats:
        """A row for each standard normal deviate: the quantile with the same probability."""
        linked = self._centre + deviates[:, None] * self._errors
        if self._loose.size:
            twins, draws = self._plot
            low, rows = (
                (twins[1:-1] <= deviates[:, None, None]).sum(axis=1),
                np.arange(self._loose.size),
            )
            x, y, next_y = twins[low, rows], draws[low, rows], draws[low + 1, rows]
            with np.errstate(all="ignore"):
                moved = y + (deviates[:, None] - x) * (next_y - y) / (twins[low + 1, rows] - x)
            linked[:, self._loose] = np.where(np.isfinite(moved), moved, y)
        return self._link.inverse(linked)

    def _values(self, thetas: Floats) -> Floats:
        values = self._evaluated(thetas)
        return values if self._link is LOG else self._link.inverse(values)

    def _evaluated(self, thetas: Floats) -> Floats:
        """Where a model cannot be evaluated, its draw stands at the estimate."""
        values = self._function.at(thetas)
        if (failed := np.isnan(values)).any():
            return np.where(failed, self._function.value, values)
        return values

    @cached_property
    def _loose(self) -> NDArray[np.int64]:
        """The values for which the normal approximation will not do."""
        none, inverse = np.empty(0, np.int64), self._link.inverse
        if not self._has_draws:
            return none
        is_dear = self._cost is Cost.DEAR
        if is_dear and self._link is LOG and _checks.highest(self._errors) <= _LOOSE:
            return none
        value, above = inverse(self._centre), inverse(self._centre + self._errors)
        # A value of exactly zero has no error to first order, and yet a draw may raise it.
        is_zero = (value == 0) & (self._link is LINEAR)
        if is_dear and not is_zero.any() and not self.calls_for_draws(1)[0]:
            return none
        return np.flatnonzero((above > value * (1 + _TIGHT)) | is_zero)

    def calls_for_draws(self, parts: int) -> NDArray[np.bool_]:
        """For each of so many equal parts of the series, whether dear draws are worth making."""
        value, far = map(self._link.inverse, (self._centre, self._centre + 2 * self._errors))
        with np.errstate(over="ignore"):
            errors = self._errors / value if self._link is LINEAR else self._errors
        highest = value.reshape(parts, -1).max(axis=1).repeat(value.size // parts)
        is_loose = (far > _MATTERS * highest) & self._decisive & (errors > _LOOSE)
        return np.asarray(is_loose.reshape(parts, -1).any(axis=1))

    @cached_property
    def _plot(self) -> tuple[Floats, Floats]:
        """For the loose values: the twins' quantiles, and the draws' at the same ranks."""
        changes, draws = self._ranked(self._loose)
        normal = _normal_by_rank(self._cost)
        with np.errstate(all="ignore"):
            twins = changes / self._plain_errors[self._loose]
            scale = (twins[-1] - twins[0]) / (normal[-1] - normal[0])
            twins *= np.clip(scale, 1 / _CHANCE_SCALE, _CHANCE_SCALE) / scale
        return np.where(np.isfinite(twins).all(axis=0), twins, normal), draws

    def _ranked(self, rows: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """By rank, the first-order changes of some values, and their linked draws."""
        ranks = self._cost.ranks
        thetas, moves = self._sampler.fixed_draws(ranks[-1])
        changes, values = self._function.changes(moves), self._evaluated(thetas)
        draws = self._link.forward(values[:, rows])
        return _core.rank_means(changes[:, rows], ranks), _core.rank_means(draws, ranks)

    @property
    def _has_draws(self) -> bool:
        return bool(self._sampler.theta.size) and self._cost is not Cost.PROHIBITIVE


class DrawnBand(Band):
    """Those of many fits end to end, from the moments and any ranked draws of the native loop.
    Without draws, the fits that call for them are not `is_done`."""

    def __init__(
        self, value: Floats, variance: Floats, ranked: tuple[Floats, Floats] | None, cost: Cost
    ) -> None:
        function = Function(value.ravel(), variance.ravel(), np.asarray, np.asarray)
        super().__init__(cast(Sampler, None), function, LOG, cost)
        self._tables, self.is_done = ranked, np.ones(len(value), bool)
        if cost is Cost.DEAR:
            self.is_done = ~self.calls_for_draws(len(value))

    @property
    def _has_draws(self) -> bool:
        return self._tables is not None

    def _ranked(self, rows: NDArray[np.int64]) -> tuple[Floats, Floats]:
        assert self._tables is not None
        draws, changes = (np.hstack(list(table))[:, rows] for table in self._tables)
        return changes, draws


@cache
def _normal_by_rank(cost: Cost) -> Floats:
    count = cost.ranks[-1]
    return _core.rank_means(_special.ndtri((np.arange(count)[:, None] + 0.5) / count), cost.ranks)
