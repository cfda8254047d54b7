"""A generation interval on the time axis of a fit, and the infections that it spreads forward."""

import math

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._curve_process import CurveProcess, Source
from pyepi.distributions._aligned import aligned_delay
from pyepi.distributions._base import Distribution
from pyepi.distributions._discrete import Discrete
from pyepi.distributions._eras import Eras, as_delay, point_estimate
from pyepi.distributions._family import Family
from pyepi.distributions._fitted import FittedDistribution

_MOST_CELLS = 60_000_000  # of the Jacobian
_TAIL = 1e-6  # the share of the intervals that may be too long to reach back
_EARLIER_CELLS, _CELLS_IN_A_MEDIAN = 500, 16


def check_generation(given: object) -> Distribution | FittedDistribution:
    if isinstance(given, Eras):
        raise InputError("generation must be one distribution, or the fit of one, and not Eras")
    generation = as_delay("generation", given)
    delay = point_estimate(generation)
    if delay._free:
        raise InputError(
            f"generation must be known, since counts cannot tell it, but {delay!r} leaves out "
            f"{' and '.join(delay._free)}"
        )
    if delay.sf(1.0 if delay._discrete and not isinstance(delay, Discrete) else 0.0) < 0.01:
        raise InputError(
            "generation has all its mass at lag 0, where the reproduction number is 1 whatever the "
            "counts; give it in a finer step, such as Discrete(pmf, step=1) for weekly counts"
        )
    return generation


class Generation:
    """A known one. Its infectiousness is the infections convolved with it."""

    def __init__(self, delay: Distribution, process: CurveProcess) -> None:
        self._process, axis = process, process.axis
        on_axis = aligned_delay("the generation interval", delay, axis)
        # Regrouping a daily pmf into weeks would lose the growth within each week.
        self._is_finer = isinstance(delay, Discrete) and on_axis is not delay
        self._delay = delay if self._is_finer else on_axis
        self._lag = axis.width if self._delay._counts_intervals else 1.0
        self._reach = self._lag * self._delay._reach(_TAIL)
        rows, span = process.history.size, process.axis.end - process.origin
        if (mean := self._lag * self._delay.mean()) > span and self.median > span / 2:
            raise InputError(
                f"generation has a mean of {mean:.3g}, which is longer than the {span:.3g} that "
                "the infections span, so they cannot show a reproduction number; check its unit of "
                "time, and whether its parameters are on the scale of logs"
            )
        if process.unknowns.banded and rows * min(self._reach / axis.width, rows) > _MOST_CELLS:
            raise InputError(
                f"generation reaches back {self._reach:.3g}, which is too far for {rows} "
                "intervals; check its unit of time, or use longer intervals"
            )

    @cached_property
    def median(self) -> float:
        return self._lag * self._delay.median() or self._lag * self._delay.mean()

    def reproduction_numbers(self) -> _core.MeanModel:
        rows, ones = np.arange(self._process.times.size)[None], np.ones(self._process.times.size)
        width, reached = self._earlier_cells()
        sides = (rows, ones), (rows + rows.size, ones)
        lengths = np.diff(self._edges[:3])
        return _core.ratio(self._means(), *sides, reached, width, self.median, lengths)

    def _means(self) -> _core.MeanModel:
        """For each interval the infections of all groups, and then likewise the infectiousness of
        those since the origin."""
        process, delay = self._process, self._delay
        if isinstance(delay, Discrete) and self._is_finer:
            kernel = _core.atoms_kernel(delay.pmf, delay.step or 1.0)
        else:
            kernel = delay._kernel(process.axis.step)
        slots = [(-1, value, False) for value in delay._values] if isinstance(delay, Family) else []
        sources = [
            *process.infection_sources(summed=True),
            *(Source(curve, kernel, slots, 1) for curve in range(len(process.layouts))),
        ]
        return process.convolve(sources, 2, process.history, process.accuracy)

    @cached_property
    def _edges(self) -> Floats:
        return np.maximum(self._process.history, self._process.origin)

    def _earlier_cells(self) -> tuple[float, Floats]:
        """The width of the cells before the origin, and the share of each in each interval."""
        delay, edges = self._delay, self._edges - self._edges[0]
        # A heavy tail would need more cells than it is worth.
        width = self.median / _CELLS_IN_A_MEDIAN
        if delay._discrete:
            width = self._lag * ((delay.step if isinstance(delay, Discrete) else None) or 1.0)
        cells = min(math.ceil(self._reach / width) + 1, _EARLIER_CELLS)
        ages = np.linspace(width / 2, (cells - 0.5) * width, cells)
        edges = edges[: np.searchsorted(edges, cells * width) + 1]
        if delay._discrete and not isinstance(delay, Discrete):
            edges = edges + width  # it counts the interval of infection as the first
        return width, -np.diff(delay.sf(np.add.outer(ages, edges) / self._lag))
