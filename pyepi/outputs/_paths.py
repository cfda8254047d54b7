"""The joint uncertainty of a series: whole paths that it might have taken."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from pyepi import _special
from pyepi._cached import cached_property
from pyepi._checks import Floats

# A 95% limit from this many draws is within a tenth of a standard deviation.
TYPICAL_DRAWS = 1000
_DEVIATES, _STRIDE = np.linspace(-4, 4, 33), 0.25
_LEAST_COUPLED = 200  # draws, so that they have ranks


class Paths(ABC):
    """Each path is a row of an Estimate's values, flattened."""

    @abstractmethod
    def draw(self, count: int, random: np.random.Generator) -> Floats: ...

    @cached_property
    def typical(self) -> Floats:
        """The same draws on every run, from which summaries are made."""
        return self.draw(TYPICAL_DRAWS, np.random.default_rng(0))

    def typical_end(self, last: int) -> Floats:
        """So many `last` values of each of those."""
        return self.typical[:, -last:]

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.summarise(self.typical, probabilities)

    def limits(self, value: Floats, level: float) -> tuple[Floats, Floats]:
        """The central interval of each value, in their shape, stretched to hold it if need be."""
        lower, upper = self.quantiles(np.array([1 - level, 1 + level]) / 2).reshape(2, *value.shape)
        return np.minimum(lower, value), np.maximum(upper, value)

    def summarise(self, draws: Floats, probabilities: Floats) -> Floats:
        """The quantiles of its draws, or of some function of them."""
        return percentiles(draws, probabilities)

    def chance_above(self, threshold: float) -> Floats:
        chances = (self.typical > threshold).mean(axis=0)
        return np.where(np.isnan(self.typical).all(axis=0), np.nan, chances)


class Continuous(Paths):
    """Paths whose quantiles are smooth, and cost less than draws do."""

    def chance_above(self, threshold: float) -> Floats:
        table = self.quantiles(_special.ndtr(_DEVIATES))
        below, columns = (table <= threshold).sum(axis=0), np.arange(table.shape[1])
        row = np.maximum(np.minimum(below, _DEVIATES.size - 1), 1) - 1
        low, high = table[row, columns], table[row + 1, columns]
        with np.errstate(all="ignore"):
            deviates = _DEVIATES[row] + _STRIDE * (threshold - low) / (high - low)
        chances: Floats = _special.ndtr(-deviates)
        chances[below == 0], chances[below == _DEVIATES.size] = 1.0, 0.0
        chances[np.isnan(low)] = np.nan
        return chances


class Deferred(Paths):
    """Those that `make` gives, once they are asked for."""

    def __init__(self, make: Callable[[], Paths]) -> None:
        self._make = make

    @cached_property
    def _made(self) -> Paths:
        return self._make()

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self._made.draw(count, random)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self._made.quantiles(probabilities)

    def chance_above(self, threshold: float) -> Floats:
        return self._made.chance_above(threshold)


class Simulated(Paths):
    """Those of a function. `typical` draws may be given, if limits were already made from them."""

    def __init__(
        self,
        simulate: Callable[[int, np.random.Generator], Floats],
        typical: Callable[[], Floats] | None = None,
    ) -> None:
        self._simulate, self._typical = simulate, typical

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self._simulate(count, random)

    @cached_property
    def typical(self) -> Floats:
        return super().typical if self._typical is None else self._typical()

    def summarise(self, draws: Floats, probabilities: Floats) -> Floats:
        return count_quantiles(draws, probabilities)


class Members(Paths):
    """The runs of an ensemble or a bootstrap. None is drawn twice unless there are too few."""

    def __init__(self, table: Floats) -> None:
        self.typical = table

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return random.choice(self.typical, count, replace=count > len(self.typical))


class Derived(Paths):
    """A function of each of some other paths."""

    def __init__(self, source: Paths, change: Callable[[Floats], Floats]) -> None:
        self._source, self._change = source, change

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self._change(self._source.draw(count, random))

    @cached_property
    def typical(self) -> Floats:
        return self._change(self._source.typical)

    def summarise(self, draws: Floats, probabilities: Floats) -> Floats:
        return self._source.summarise(draws, probabilities)


class Rescaled(Continuous, Derived):
    """An increasing function of each value alone, which therefore keeps quantiles."""

    def quantiles(self, probabilities: Floats) -> Floats:
        return self._change(self._source.quantiles(probabilities))


class Stacked(Paths):
    """Independent series of one `size`, end to end. One that is None is NaN."""

    def __init__(self, parts: Sequence[Paths | None], size: int) -> None:
        self._parts, self._size = parts, size

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self._joined(lambda part: part.draw(count, random), count)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self._joined(lambda part: part.quantiles(probabilities), probabilities.size)

    def chance_above(self, threshold: float) -> Floats:
        return np.ravel(self._joined(lambda part: part.chance_above(threshold)[None], 1))

    def _joined(self, rows_of: Callable[[Paths], Floats], rows: int) -> Floats:
        blank = np.full((rows, self._size), np.nan)
        return np.hstack([blank if part is None else rows_of(part) for part in self._parts])


class Coupled(Paths):
    """Independent series of one `shape`, whose draws are reordered so that their sums have a
    Gaussian copula (Iman and Conover 1982). Its `correlation` is found once it is needed."""

    def __init__(
        self, series: Paths, shape: tuple[int, ...], correlation: Callable[[], float]
    ) -> None:
        self._series, self._shape, self._correlation = series, shape, correlation

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        draws = self._series.draw(max(count, _LEAST_COUPLED), random).reshape(-1, *self._shape)
        shared, apart = random.normal(size=(len(draws), 1)), random.normal(size=draws.shape[:2])
        correlation = min(self._correlation(), 1)
        scores = correlation**0.5 * shared + (1 - correlation) ** 0.5 * apart
        ranks = scores.argsort(axis=0).argsort(axis=0)[:count]
        order = np.take_along_axis(draws.sum(axis=2).argsort(axis=0), ranks, 0)
        return np.take_along_axis(draws, order[..., None], 0).reshape(count, -1)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self._series.quantiles(probabilities)

    def summarise(self, draws: Floats, probabilities: Floats) -> Floats:
        return self._series.summarise(draws, probabilities)

    def chance_above(self, threshold: float) -> Floats:
        return self._series.chance_above(threshold)


class WithSums(Paths):
    """Series of one `shape`, and then so many `copies` of the sum of those that are not NaN."""

    def __init__(self, series: Paths, shape: tuple[int, ...], copies: int) -> None:
        self._series, self._shape, self._copies = series, shape, copies

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self.extended(self._series.draw(count, random))

    def quantiles(self, probabilities: Floats) -> Floats:
        sums = count_quantiles(self._sums(self._series.typical), probabilities)
        return np.hstack([self._series.quantiles(probabilities), sums])

    def extended(self, rows: Floats) -> Floats:
        return np.hstack([rows, self._sums(rows)])

    def _sums(self, rows: Floats) -> Floats:
        return np.tile(np.nansum(rows.reshape(-1, *self._shape), axis=1), self._copies)


class Mixture(Paths):
    """The `second` paths with some `chance`, and otherwise the `first`."""

    def __init__(self, first: Paths, second: Paths, chance: float) -> None:
        self._parts, self._chance = (first, second), chance

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        first, second = (part.draw(count, random) for part in self._parts)
        return np.where(random.random((count, 1)) < self._chance, second, first)

    @cached_property
    def typical(self) -> Floats:
        first, second = (part.typical for part in self._parts)
        taken = round(self._chance * len(first))
        return np.vstack([first[taken:], second[:taken]])

    def summarise(self, draws: Floats, probabilities: Floats) -> Floats:
        return self._parts[0].summarise(draws, probabilities)


class ContinuousMixture(Continuous, Mixture):
    def chance_above(self, threshold: float) -> Floats:
        first, second = (part.chance_above(threshold) for part in self._parts)
        return first + self._chance * (second - first)

    def quantiles(self, probabilities: Floats) -> Floats:
        """Where the parts nearly agree, the mean of their quantiles serves."""
        wanted = np.append(probabilities, [0.16, 0.84])
        first, second = (part.quantiles(wanted) for part in self._parts)
        differs = (np.abs(second - first) > 0.2 * (first[-1] - first[-2])).any(axis=0)
        found = (first + self._chance * (second - first))[:-2]
        if differs.any():
            found[:, differs] = self._merged(probabilities, differs)
        return found

    def _merged(self, probabilities: Floats, columns: NDArray[np.bool_]) -> Floats:
        """Each part is a few dozen of its quantiles, weighted by the chance of being nearest."""
        deviates = np.linspace(-4, 4, 65)
        masses = np.diff(_special.ndtr(np.append(deviates, np.inf) - 1 / 16))
        masses = np.outer([1 - self._chance, self._chance], masses).ravel()
        tables = [part.quantiles(_special.ndtr(deviates))[:, columns] for part in self._parts]
        table = np.vstack(tables).T
        order, rows = table.argsort(axis=1, kind="stable"), np.arange(len(table))
        below = masses[order].cumsum(axis=1) - masses[order] / 2
        above = np.clip((below < probabilities[:, None, None]).sum(axis=2), 1, masses.size - 1)
        low, high = (table[rows, order[rows, side]] for side in (above - 1, above))
        start, end = below[rows, above - 1], below[rows, above]
        share = np.clip((probabilities[:, None] - start) / (end - start), 0, 1)
        return np.asarray(low + share * (high - low))


def mixed(first: Paths, second: Paths, chance: float) -> Paths:
    return (ContinuousMixture if isinstance(first, Continuous) else Mixture)(first, second, chance)


def percentiles(values: Floats, probabilities: Floats) -> Floats:
    """Down the first axis."""
    # Interpolating next to an infinite value would give NaN.
    if np.isinf(values).any():
        return np.quantile(values, probabilities, axis=0, method="nearest")
    return np.quantile(values, probabilities, axis=0)


def count_quantiles(draws: Floats, probabilities: Floats) -> Floats:
    """Down the first axis. Those of counts are counts."""
    found, varies = np.tile(draws[0], (probabilities.size, 1)), (draws != draws[0]).any(axis=0)
    # (1 - 0.95) / 2 is a little over 0.025, and must not pick the next draw.
    chances = probabilities.round(12)
    found[:, varies] = np.quantile(draws[:, varies], chances, axis=0, method="inverted_cdf")
    return found
