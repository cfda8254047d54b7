"""The bootstrap's loop for problems whose likelihood or estimator is in Python."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.inference._problem import Problem, Solution
from pyepi.inference._solve import solve


def refit_each(
    problem: Problem,
    solution: Solution,
    seed: int,
    count: int,
    estimate: Callable[[Problem], Solution],
    progress: Callable[[int], None] | None,
) -> tuple[NDArray[Any], ...]:
    """Apply `estimate` to each replicate, and give the arrays that the native loop would."""
    rows = []
    for index in range(count):
        try:
            found = estimate(problem.with_data(problem.replicate(solution, seed, index)))
        except InputError:
            found = solution._replace(value=np.nan)
        rows.append(list(found._arguments().values())[:-1])
        if progress is not None:
            progress(index + 1)
    return tuple(np.array(column) for column in zip(*rows, strict=True))


class PythonProblem(Problem):
    """A problem that draws its own replicates."""

    @abstractmethod
    def draw(self, solution: Solution, random: np.random.Generator) -> Floats: ...

    def replicate(self, solution: Solution, seed: int, index: int) -> Floats:
        return self.draw(solution, np.random.default_rng([seed, index]))

    def refit(
        self,
        solution: Solution,
        settings: _core.Settings,
        seed: int,
        varied: Floats,
        workers: int,
        progress: Callable[[int], None] | None,
    ) -> tuple[NDArray[Any], ...]:
        return refit_each(self, solution, seed, len(varied), solve, progress)
