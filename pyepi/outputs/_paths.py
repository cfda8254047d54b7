"""The joint uncertainty of a series: whole paths that it might have taken."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from pyepi._cached import cached_property
from pyepi._checks import Floats

# A 95% limit from this many draws is within a tenth of a standard deviation.
TYPICAL_DRAWS = 1000


class Paths(ABC):
    """Each path is a row of an Estimate's values, flattened."""

    @abstractmethod
    def draw(self, count: int, random: np.random.Generator) -> Floats: ...

    @cached_property
    def typical(self) -> Floats:
        """The same draws on every run, from which summaries are made."""
        return self.draw(TYPICAL_DRAWS, np.random.default_rng(0))

    def quantiles(self, probabilities: Floats) -> Floats:
        return percentiles(self.typical, probabilities)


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

    def quantiles(self, probabilities: Floats) -> Floats:
        return np.quantile(self.typical, probabilities, axis=0, method="inverted_cdf")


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


class Stacked(Paths):
    """Independent series of one `size`, end to end. One that is None is NaN."""

    def __init__(self, parts: Sequence[Paths | None], size: int) -> None:
        self._parts, self._size = parts, size

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self._joined(lambda part: part.draw(count, random), count)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self._joined(lambda part: part.quantiles(probabilities), probabilities.size)

    def _joined(self, rows_of: Callable[[Paths], Floats], rows: int) -> Floats:
        blank = np.full((rows, self._size), np.nan)
        return np.hstack([blank if part is None else rows_of(part) for part in self._parts])


def percentiles(values: Floats, probabilities: Floats) -> Floats:
    """Down the first axis."""
    # Interpolating next to an infinite value would give NaN.
    if np.isinf(values).any():
        return np.quantile(values, probabilities, axis=0, method="nearest")
    return np.quantile(values, probabilities, axis=0)
