"""What every process that starts from infection curves shares: their unknowns, their penalty, their
starts and their continuation."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._curves import Curve, Exponential, Smooth, Steps
from pyepi.backcalc._layout import Layout, Place, QuadraticLayout, StepsLayout
from pyepi.backcalc._point_source import PointSource, PointSourceLayout
from pyepi.backcalc._spline import SplineLayout
from pyepi.counts._process import Continuation, Process
from pyepi.inference._band import Cost
from pyepi.inference._delays import Delay
from pyepi.inference._penalty import Penalty
from pyepi.inference._problem import Alternation, Search
from pyepi.inference._scales import Quantity, Scale, Slot
from pyepi.observation._observer import Scaling
from pyepi.time._axis import TimeAxis
from pyepi.time._periods import MOST_INTERVALS

# Relative accuracy of the expected counts: as reported, inside a search, and for a fitted spline,
# whose own uncertainty is a thousand times larger.
EXACT, SEARCH, SMOOTH = 2e-9, 2e-7, 1e-4
_AT_ONCE = _core.table_kernel([1.0], 1.0)
_SUDDEN_CHANGE = 0.25  # the scale of its log, where half of it shows in one interval
_MOST_RATES, _MOST_RATES_DRAWN = 2000, 50


class Source(NamedTuple):
    """Infections of one curve within a window, seen through one kernel in one row of series.

    Given the index of some log odds and a sign, `portion` takes only that side's share of them.
    """

    curve: int
    kernel: _core.Kernel
    slots: Sequence[Slot] = ()
    series: int = 0
    start: float = -math.inf
    end: float = math.inf
    portion: tuple[int, float] = (-1, 1.0)


class CurveProcess(Process):
    """Theta holds coefficients, then levels, other curve parameters, and the subclass's own."""

    names: tuple[str, ...] | None = None  # of the rows of infections, if each curve has its own
    counts_people = True  # or else its infections are on the scale of odds or of concentrations
    switches: tuple[float, ...] = ()  # times at which a kernel changes its hazard

    def __init__(self, axis: TimeAxis, curves: Sequence[Curve], places: Sequence[Place]) -> None:
        super().__init__(axis)
        if len(axis) > MOST_INTERVALS:
            raise InputError(f"there are {len(axis)} intervals; the limit is {MOST_INTERVALS}")
        unknowns = self.unknowns
        self.layouts = [_lay_out(c, axis, place) for c, place in zip(curves, places, strict=True)]
        for layout in sorted(self.layouts, key=lambda layout: not layout.banded):
            layout.add_amplitudes(unknowns)
        amplitudes = len(unknowns)
        for layout in self.layouts:
            layout.add_shape(unknowns)
        tables = [layout for layout in self.layouts if layout.banded and layout.is_estimated]
        self.splines = [s for s in tables if isinstance(s, SplineLayout)]
        linear = len(tables) > len(self.splines)
        if linear and self.splines:
            raise InputError("infections may not mix Steps and Smooth curves in one model")
        if linear and unknowns.banded > _MOST_RATES:
            raise InputError(
                f"Steps would have {unknowns.banded} rates, and the limit is {_MOST_RATES}; give a "
                "larger width"
            )
        sources = [layout for layout in self.layouts if isinstance(layout, PointSourceLayout)]
        if sources and len(self.layouts) > 1:
            raise InputError("a PointSource must be the only infection curve of its model")
        self.exposure = sources[0] if sources else None
        one_level = amplitudes == 1 == len(self.layouts) and not unknowns.banded
        self.scaling = Scaling(amplitudes, 0 if one_level else -1, linear)
        self._cells: dict[tuple[int, float, float], Floats] = {}  # by curve and window
        self._infections: dict[int, _core.MeanModel] = {}  # by their number of series
        self.fits_zeros = linear
        self.origin = min(layout.start for layout in self.layouts)
        self._shapes = max([layout.shapes for layout in self.layouts])  # guesses at the curves
        self.span = axis.end - self.origin
        self.accuracy = SMOOTH if self.splines else EXACT
        # A spline needs only enough observations for a level, a slope and a bend.
        self.pinned_by_penalty = sum([len(spline.slots) - 3 for spline in self.splines])
        unknowns.quantities["infections.total"] = self._total

    @abstractmethod
    def prevalence(self) -> _core.MeanModel:
        """The people infected and not yet counted, at the end of each interval of `history`."""

    @abstractmethod
    def reported_share(self, theta: Floats, seen_until: float, shares: Floats | None) -> Floats:
        """For each row of `infections`, the share that falls into the observed counts or before.
        `shares` weigh the intervals, unless all are reported alike."""

    @cached_property
    def history(self) -> Floats:
        """The edges from the origin on; on an even grid the first may lie before it."""
        return self.axis.lattice(self.origin) if self.axis.step else self.axis.cuts(self.origin)

    @cached_property
    def times(self) -> Floats:
        """The start of each interval from the origin on."""
        return np.maximum(self.history[:-1], self.origin)

    def convolve(
        self,
        sources: Sequence[Source],
        series: int,
        edges: Floats,
        accuracy: float,
        *,
        prevalence: bool = False,
    ) -> _core.MeanModel:
        rows, terms, portions = edges.size - 1, [], []
        cells = self._cells
        for source in sources:
            layout = self.layouts[source.curve]
            if max(source.start, layout.start) >= min(source.end, layout.end):
                continue
            if (key := (source.curve, source.start, source.end)) not in cells:
                cells[key] = layout.cuts(source.start, source.end, self.switches)
            if cells[key].size > 1:
                first_row = source.series * rows
                terms.append((layout.native, source.kernel, source.slots, cells[key], first_row))
                portions.append(source.portion)
        # Far lags are dropped where they cannot matter; short plain series do not repay the search.
        cut = 1e-30 if rows > 32 or series > 1 or self.scaling.linear else 0.0
        if self.splines:
            cut = 1e-7
        shape, step = (rows * series, len(self.unknowns), self.unknowns.banded), self.axis.step
        common = shape, terms, edges, step or 0.0, self.switches, prevalence, accuracy, cut
        if self.exposure is not None:
            return _core.exposure(*common, self.exposure.slots[1:])
        return _core.convolution(*common, portions)

    @property
    def may_be_zero(self) -> bool:
        return self.scaling.linear or self.exposure is not None

    @property
    def cost_of_draws(self) -> Cost:
        """A search among rates that may be zero takes a factorisation for each that is."""
        is_long = self.scaling.linear and self.unknowns.banded > _MOST_RATES_DRAWN
        return Cost.PROHIBITIVE if is_long else Cost.DEAR

    @property
    def change_scale(self) -> float:
        """Large where the delay is so narrow that an outbreak can fall within one interval."""
        layout = self.layouts[0]
        if not layout.banded and self.exposure is None:
            return super().change_scale
        # The share of a normal delay that two people infected together would have in one interval.
        together = math.erf(self.axis.width / (4 * max(layout.spread, 1e-9)))
        return _SUDDEN_CHANGE * together / max(1 - together, 0.1)

    def infections(self, *, summed: bool = False) -> _core.MeanModel:
        """Those in each interval of `history`, for each group unless `summed`."""
        if (rows := 1 if summed else self.series) not in self._infections:
            sources = self.infection_sources(summed=summed)
            self._infections[rows] = self.convolve(sources, rows, self.history, self.accuracy)
        return self._infections[rows]

    def infection_sources(self, *, summed: bool) -> list[Source]:
        is_split = self.names and not summed
        return [Source(k, _AT_ONCE, series=k if is_split else 0) for k in range(len(self.layouts))]

    def _total(self, count: float) -> Quantity:
        means = self.infections()
        indices = [j for layout in self.layouts for j, _, _ in layout.slots if j >= 0]
        scale = Scale(True, math.log(1e-6), math.log(1e6 * max(count, 1)))
        return Quantity(
            lambda theta: float(means.values(theta[None], 1)[0].sum()),
            indices,
            scale,
            _core.sum_of(means),
        )

    def penalty(self, span: tuple[float, float]) -> Penalty:
        penalty = Penalty()
        for spline in self.splines:
            spline.add_penalty(penalty, span)
        return penalty

    @cached_property
    def estimated_delays(self) -> list[Delay]:
        movable = self.unknowns.movable
        return [d for d in self.unknowns.delays if any(movable[j] for j in d.indices)]

    def search(self) -> Search:
        return Search(self.starts, self._tries, alternation=self._alternation)

    @cached_property
    def _tries(self) -> int:
        """More where the delay is unknown too, and most where it can trade off with the curve."""
        unknown = sum([len(delay.indices) for delay in self.estimated_delays])
        if self.unknowns.banded:
            return 2 if unknown else 1
        if not unknown:
            return 2
        return 10 if unknown > 2 or self._shapes > 1 else 4

    def starts(self) -> Floats:
        return self._starts.copy()

    @cached_property
    def _starts(self) -> Floats:
        """Every pairing of a guess at the delays with a guess at the curves."""
        moments = _delay_guesses(self.span, self.axis.width) if self.estimated_delays else ()
        points = np.zeros((len(moments) or 1, self._shapes, len(self.unknowns)))
        for index, typical in self.unknowns.typical.items():
            points[..., index] = typical
        for layout in self.layouts:
            layout.fill_starts(points)
        for delay in self.estimated_delays:
            delay.fill_starts(points, moments)
        return self.unknowns.steered(points.reshape(-1, points.shape[-1]))

    def _alternation(self) -> Alternation | None:
        """The grid spans the paper's growth rates, 0.1 to 0.6 a year over 15 years."""
        incubation = [j for delay in self.estimated_delays for j in delay.indices]
        shapes = [layout for layout in self.layouts if isinstance(layout, QuadraticLayout)]
        curve = [j for layout in shapes for j, _, _ in layout.slots[1:] if j >= 0]
        if not incubation or not shapes:
            return None
        grid = np.repeat(self._starts[None], 11 if curve else 1, axis=0)
        grid[..., curve] = 0
        for layout in shapes:
            if (growth := layout.slots[1][0]) >= 0:
                grid[..., growth] = np.linspace(1.5, 9, 11)[:, None] / self.span
        return Alternation(incubation, curve, grid)

    def settled(self) -> tuple[Curve, ...]:
        """The curves, with their origins and knots."""
        return tuple(layout.settled() for layout in self.layouts)

    def continuations(self, longer: Process, weights: Floats) -> list[Continuation]:
        assert isinstance(longer, CurveProcess)
        found, used = [], 0
        for spline, extended in zip(self.splines, longer.splines, strict=True):
            # The weight on its last bend is given, or else the last but one of those it estimated.
            if (weight := spline.curve.smoothing) is None:
                used += spline.chosen_bends + 1
                weight = float(weights[used - 2])
            added = [index for index, _, _ in extended.slots[len(spline.slots) :]]
            last = [index for index, _, _ in spline.slots[-4:]]
            found.append(Continuation(added, last, *spline.continuation(len(added), weight)))
        return found

    def rescale(self, theta: Floats, factor: float) -> Floats:
        """Theta with every curve multiplied by `factor`."""
        scaled, rates = np.array(theta), self.unknowns.banded if self.scaling.linear else 0
        scaled[:rates] *= factor
        scaled[rates : self.scaling.amplitudes] += math.log(factor)
        return scaled


def _lay_out(curve: Curve, axis: TimeAxis, place: Place) -> Layout:
    if isinstance(curve, Exponential):
        return QuadraticLayout(curve, axis, place)
    if isinstance(curve, PointSource):
        return PointSourceLayout(curve, axis, place)
    if isinstance(curve, Steps):
        return StepsLayout(curve._on(axis), axis, place)
    assert isinstance(curve, Smooth)
    return SplineLayout(curve._on(axis), axis, place)


@lru_cache(maxsize=64)
def _delay_guesses(span: float, width: float) -> tuple[tuple[float, float], ...]:
    """Means from the whole span down to half an interval, each narrow, middling and wide."""
    ratio = (width / span / 2) ** (1 / 5)
    return tuple(
        (span * ratio**power, variation)
        for power in (0, 0.5, 1, 1.5, 2, 3, 4, 5)
        for variation in (0.12, 0.4, 0.9)
    )
