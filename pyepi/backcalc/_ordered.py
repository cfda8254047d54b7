"""Eras whose means are held in order. A free fit that breaks it is redone with SLSQP."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._joined import JoinedProblem
from pyepi.inference._problem import Solution
from pyepi.inference._scipy import minimize_within


@dataclass(frozen=True, eq=False)
class OrderedProblem(JoinedProblem):
    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        return list(itertools.pairwise(self.model.incubation.ordered))

    def _gaps(self, theta: Floats) -> Floats:
        """The log of each mean over the one before it in the order."""
        means = [self.delays[era].at(theta).mean() for era in self.model.incubation.ordered]
        return np.diff(np.log(np.clip(means, 1e-300, 1e300)))

    def tied(self, solution: Solution) -> list[tuple[int, int]]:
        gaps = zip(self.pairs, self._gaps(solution.theta), strict=True)
        return [
            pair
            for pair, gap in gaps
            if gap < 1e-6 and any(self.delays[era].indices for era in pair)
        ]

    def binds(self, solution: Solution) -> bool:
        return bool(self.tied(solution))

    def check(self) -> None:
        super().check()
        known = [era for era in self.model.incubation.ordered if not self.delays[era].indices]
        for shorter, longer in itertools.pairwise(known):
            if self.delays[shorter].distribution.mean() > self.delays[longer].distribution.mean():
                raise InputError(
                    f"ordered puts era {shorter} before era {longer}, but its known mean is longer"
                )

    def mend(self, solution: Solution) -> Solution:
        """The usual starts give all eras one mean, so the best of those join the free fit."""
        if not np.isfinite(solution.value) or self._gaps(solution.theta).min() >= 0:
            return solution
        settings = self.settings(self.box_at(solution), tries=4)
        usual = _core.best_starts(self.objective, settings, self.starts(), solution.weights)
        starts = np.append(solution.theta, usual).reshape(-1, solution.theta.size)
        return minimize_within(self, solution, starts, self._gaps)

    def refit(
        self,
        solution: Solution,
        settings: _core.Settings,
        seed: int,
        varied: Floats,
        workers: int,
        progress: Callable[[int], None] | None,
    ) -> tuple[NDArray[Any], ...]:
        found = super().refit(solution, settings, seed, varied, workers, progress)
        return self.mend_rows(found, lambda row: self.replicate(solution, seed, row))

    def mend_rows(
        self, solutions: tuple[NDArray[Any], ...], data: Callable[[int], Floats]
    ) -> tuple[NDArray[Any], ...]:
        for row in np.flatnonzero(np.isfinite(solutions[2])).tolist():
            if self._gaps(solutions[0][row]).min() < 0:
                mended = self.with_data(data(row)).mend(
                    Solution(*(column[row] for column in solutions))
                )
                for column, value in zip(solutions, mended._arguments().values(), strict=False):
                    column[row] = value
        return solutions
