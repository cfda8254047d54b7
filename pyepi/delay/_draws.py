"""The joint draws of a nowcast's totals."""

import numpy as np

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._parallel import generator
from pyepi.data._triangle import Triangle
from pyepi.delay._adaptive import Adaptive
from pyepi.delay._by_ladder import ByLadder
from pyepi.delay._completion import Completion, NowcastMethod
from pyepi.outputs._paths import Paths, count_quantiles


class Completed(Paths):
    """A nowcast that was saved or pickled is made again when it is first drawn from."""

    def __init__(
        self,
        triangle: Triangle,
        value: Floats,
        method: NowcastMethod,
        window: int | None,
        seed: int | None,
    ) -> None:
        self._triangle, self._value, self._seed = triangle, value, seed
        self._method, self._window = method, window

    @cached_property
    def made(self) -> Completion:
        if self._method == "adaptive":
            return Adaptive(self._triangle, self._value)
        return ByLadder(self._triangle, self._window)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self.made.draw(count, random)

    @cached_property
    def typical(self) -> Floats:
        return self.made.with_finished(self._unfinished)

    def typical_end(self, last: int) -> Floats:
        return self.made.with_finished(self._unfinished, last)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.made.with_finished(count_quantiles(self._unfinished, probabilities))

    def summarise(self, draws: Floats, probabilities: Floats) -> Floats:
        return count_quantiles(draws, probabilities)

    @cached_property
    def _unfinished(self) -> Floats:
        """The draws that gave the limits. They are made again, or a batch would hold them all."""
        return self.made.draw_unfinished(self.made.draws, generator(self._seed))
