"""The process whose events are infections convolved with an incubation."""

import math
from collections.abc import Sequence

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.backcalc._curve_process import SEARCH, CurveProcess, Source
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._incubation import IncubationLayout
from pyepi.backcalc._layout import Place
from pyepi.backcalc._ordered import OrderedMeans
from pyepi.backcalc._records import join_records
from pyepi.cohort._fit import DistributionFit
from pyepi.counts._process import Records, Rows
from pyepi.data._cohort import Cohort
from pyepi.inference._band import Cost
from pyepi.inference._scales import Slot, read_slots
from pyepi.observation._observer import Observer
from pyepi.time._align import days_in
from pyepi.time._axis import TimeAxis

_SHORT_SPLINE = 78  # knots
# A trend needs this many days of cases, or else median delays. AIDS has been counted for five.
_LEAST_DAYS, _LEAST_DELAYS = 28, 6
_LONGEST_PERIOD = 7.0  # intervals


class Convolution(CurveProcess):
    """One series of events, from one curve or from one for each era."""

    sees_counts = False
    constraint: OrderedMeans | None
    _steady: tuple[list[Slot] | None, Floats] = None, np.empty(0)  # the last that was asked for

    def __init__(
        self,
        axis: TimeAxis,
        curves: Sequence[Curve],
        incubations: Sequence[IncubationLayout],
        places: Sequence[Place] = (),
    ) -> None:
        super().__init__(axis, curves, places or incubations[0].places(len(curves)))
        self.incubations = incubations
        self.fitted: dict[str, DistributionFit] = {}  # incubations from other data, by prefix
        for incubation in incubations:
            incubation.add_own(self.unknowns, self.span)
            if incubation.switches:
                self.switches = tuple(sorted({*self.switches, *incubation.switches}))

    def complete(self, observer: Observer) -> None:
        self.counts_people = observer.observation.counts_people
        for spline in self.splines:
            spline.counts_people = self.counts_people
        for incubation in self.incubations:
            incubation.add_fitted(self.unknowns, self.span, self.fitted)
        if ordered := [delay for delay in self.incubations if delay.eras and delay.eras.ordered]:
            order = OrderedMeans(ordered, self.estimated_delays)
            self.constraint = order if order.pairs else None

    @property
    def cost_of_draws(self) -> Cost:
        """One spline through a known delay has a native surrogate, which is quick."""
        if len(self.splines) != 1 or self.estimated_delays or not self.counts_people:
            return super().cost_of_draws
        is_long = self.splines[0].knots.size > _SHORT_SPLINE
        return Cost.MODEST if self.fitted or is_long else Cost.SLIGHT

    def spline_search(
        self, span: tuple[float, float], finds_breaks: bool
    ) -> _core.SplineSearch | None:
        if len(self.layouts) > 1 or not self.splines or self.estimated_delays:
            return None
        return self.splines[0].search(span, finds_breaks)

    def with_spline(self, breaks: Sequence[tuple[float, float]], persistence: float) -> object:
        return (self.splines[0].with_found(breaks, persistence),)

    def is_better_by_trend(self, span: float) -> bool:
        """A flexible curve has no shape to continue. It is still the better guide to a short
        series, whose next cases are mostly infected already, and to a delay with eras."""
        if (
            not self.splines
            or self.axis.step is None
            or any(delay.eras for delay in self.incubations)
        ):
            return False
        if (days := days_in(self.axis.unit) or math.inf) <= 7:
            return span * days >= _LEAST_DAYS
        return span > _LEAST_DELAYS * self._median_delay

    @property
    def intervals_in_a_period(self) -> float:
        """Without a unit of time, the delay is the only clock."""
        if days_in(self.axis.unit) is None:
            return min(max(self._median_delay / self.axis.width, 1.0), _LONGEST_PERIOD)
        return super().intervals_in_a_period

    @property
    def _median_delay(self) -> float:
        return self.layouts[0].reach(0.5)

    def continued(self, axis: TimeAxis) -> "Convolution":
        return Convolution(
            axis, self.settled(), [IncubationLayout(self.incubations[0].given, axis)]
        )

    @cached_property
    def carriers(self) -> list[Source]:
        """Each curve through each of its kernels, in the row of its infections."""
        (incubation,) = self.incubations
        return [
            Source(curve, *piece[1:])
            for curve in range(len(self.layouts))
            for piece in incubation.pieces
        ]

    @property
    def sources(self) -> list[Source]:
        """The same in the rows of the events."""
        return self.carriers

    def events(self, edges: Floats) -> _core.MeanModel:
        return self.convolve(self.sources, self.series, edges, self.accuracy)

    def fitted_rows(self) -> Rows:
        accuracy = max(self.accuracy, SEARCH)
        return Rows(
            self.convolve(self.sources, self.series, self.axis.edges, accuracy), self.series
        )

    def records(self, cohort: Cohort) -> Records:
        return join_records(cohort, self.incubations[0], self.estimated_delays, self.origin)

    def prevalence(self) -> _core.MeanModel:
        return self.convolve(
            self.carriers, self.series, self.history, self.accuracy, prevalence=True
        )

    def reported_share(self, theta: Floats, seen_until: float, shares: Floats | None) -> Floats:
        """The derivative of the weighted counts by a step of one infection in each interval."""
        history, axis = self.history, self.axis
        if shares is None and self._is_stationary:
            return self._share_by_symmetry(theta, round((axis.end - seen_until) / axis.width))
        cells = history.size - 1
        weights = np.ones(cells)
        if shares is not None:
            weights[-shares.size :] = shares[-cells:]
        weights[history[:-1] >= seen_until - 1e-7 * axis.width] = 0
        steps = [
            _core.Curve("steps", [(r * cells + j, 0.0, False) for j in range(cells)], history[:-1])
            for r in range(self.series)
        ]
        terms, lengths = [], np.zeros((self.series, cells))
        for source in self.carriers:
            layout = self.layouts[source.curve]
            start, end = max(source.start, layout.start), min(source.end, layout.end)
            if start < end and (cuts := axis.cuts(start, end, self.switches)).size > 1:
                terms.append((steps[source.series], source.kernel, _known(source, theta), cuts, 0))
                lengths[source.series] += np.diff(np.clip(history, start, end))
        shape = cells, lengths.size, lengths.size
        means = _core.convolution(
            shape, terms, history, axis.step or 0.0, self.switches, False, self.accuracy, 1e-12
        )
        reported = means.gradient(np.ones(lengths.size), weights)
        return np.clip(reported / np.maximum(lengths.ravel(), 1e-300), 0, 1)

    @property
    def _is_stationary(self) -> bool:
        """Whether every interval's infections meet the same delays."""
        whole = self.axis.step is not None and self.history[0] == self.origin
        return whole and len(self.carriers) == 1 and not self.switches

    def _share_by_symmetry(self, theta: Floats, unseen: int) -> Floats:
        """The share of the interval k before the end is the count in interval k of a steady
        epidemic of one infection an interval."""
        slots = _known(self.carriers[0], theta)
        if (steady := self._steady)[0] != slots:
            steady = self._steady = slots, self._steady_counts(slots)
        return np.concatenate([steady[1][::-1][unseen:], np.zeros(unseen)])

    def _steady_counts(self, slots: list[Slot]) -> Floats:
        (source,), history, width = self.carriers, self.history, self.axis.width
        steady = _core.Curve("steps", [(-1, 1 / width, False)], history[:1])
        terms = [(steady, source.kernel, slots, history, 0)]
        means = _core.convolution(
            (history.size - 1, 0, 0), terms, history, width, (), False, self.accuracy, 1e-12
        )
        return np.asarray(np.minimum(means.values(np.empty((1, 0)), 1)[0][0], 1))


def _known(source: Source, theta: Floats) -> list[Slot]:
    return [(-1, value, False) for value in read_slots(source.slots, theta)]
