"""The bands of many fits of one design, made in a native loop. Each is what its fit would give."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi.inference._band import LOG, Band, Cost, Function, PairedDraws

if TYPE_CHECKING:
    from pyepi.counts._fit import CountFit

Fields = dict[str, object]

_MOST_DRAWN = 1_000_000  # numbers at a time, for each thread


class Bands(NamedTuple):
    """A row for each fit. Those that are not `is_done` need draws, one fit at a time."""

    value: Floats
    variance: Floats
    lower: Floats
    upper: Floats
    is_done: NDArray[np.bool_]

    def fields(self) -> list[Fields | None]:
        """For each fit that is done, those of its estimate."""
        rows = zip(self.value, self.lower, self.upper, self.is_done.tolist(), strict=True)
        return [
            {"value": value, "lower": lower, "upper": upper} if is_done else None
            for value, lower, upper, is_done in rows
        ]


class _Drawn(NamedTuple):
    """Stands for a sampler, with draws that are of a series already."""

    theta: Floats
    twins: PairedDraws

    def draw(self, count: int, random: np.random.Generator) -> PairedDraws:
        raise NotImplementedError("fresh draws come from each fit")

    def fixed_draws(self, count: int) -> PairedDraws:
        return self.twins


class Together(NamedTuple):
    """`first` is any one of the fits. They differ only in their `counts` and their solutions."""

    first: "CountFit"
    thetas: Floats
    weights: Floats
    counts: Floats
    workers: int

    @staticmethod
    def suits(fit: "CountFit") -> bool:
        is_own = fit._problem.unknowns.external or fit._process.may_be_zero
        return not is_own and fit._process.cost_of_draws is not Cost.PROHIBITIVE

    def moments(self, means: _core.MeanModel) -> tuple[Floats, Floats]:
        """The values, and their variances."""
        return self._native(means, slice(None), 0)[:2]

    def bands(self, means: _core.MeanModel, size: int, level: float) -> Bands:
        """Of a series of `size` values."""
        draws = 0 if (cost := self.first._process.cost_of_draws) is Cost.DEAR else cost.draws
        step = self.workers * max(_MOST_DRAWN // (max(draws, 1) * size), 1)
        parts = [
            self._bands(means, slice(start, start + step), draws, level)
            for start in range(0, len(self.thetas), step)
        ]
        return Bands(*map(np.concatenate, zip(*parts, strict=True)))

    def _bands(self, means: _core.MeanModel, rows: slice, draws: int, level: float) -> Bands:
        """A spread treats each value on its own, so one serves all the fits end to end."""
        value, variance, *tables = self._native(means, rows, draws)
        drawn, linear = (table.swapaxes(0, 1).reshape(draws, value.size) for table in tables)
        function = Function(value.ravel(), variance.ravel(), np.asarray, np.asarray)
        cost = self.first._process.cost_of_draws if draws else Cost.PROHIBITIVE
        spread = Band(_Drawn(self.thetas[0], PairedDraws(drawn, linear)), function, LOG, cost)
        is_done = np.ones(len(value), bool) if draws else ~spread.calls_for_draws(len(value))
        lower, upper = spread.quantiles(np.array([1 - level, 1 + level]) / 2).reshape(
            2, *value.shape
        )
        return Bands(value, variance, np.minimum(lower, value), np.maximum(upper, value), is_done)

    def _native(
        self, means: _core.MeanModel, rows: slice, draws: int
    ) -> tuple[Floats, Floats, Floats, Floats]:
        problem = self.first._problem
        unknowns = problem.unknowns
        return _core.bands(
            problem.objective,
            problem.settings(unknowns.box),
            means,
            self.thetas[rows],
            self.weights[rows],
            self.counts[rows],
            unknowns.dispersion,
            unknowns.tests_dispersion,
            draws,
            self.workers,
        )
