"""The designs whose counts are infections convolved with an incubation."""

import math
from abc import abstractmethod
from functools import partial

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.backcalc._design import Design, Source
from pyepi.backcalc._layout import Place, rough_delay
from pyepi.backcalc._reporting import WEEKDAYS, eventual_share, weekday_of
from pyepi.cohort._fit import DistributionFit
from pyepi.distributions._base import Distribution
from pyepi.distributions._eras import Eras
from pyepi.inference._delays import Delay
from pyepi.inference._problem import Series
from pyepi.inference._unknowns import positive


class ConvolvedDesign(Design):
    first_weekday = -1

    @property
    @abstractmethod
    def sources(self) -> list[Source]: ...

    @property
    def carriers(self) -> list[Source]:
        """The sources again, with one row for each row of infections."""
        return self.sources

    def _guide(self, distribution: Distribution) -> partial[Distribution]:
        return partial(rough_delay, distribution, self.timeline.end - self.timeline.start)

    def _reported(self, means: _core.MeanModel, edges: Floats, shares: Floats) -> _core.MeanModel:
        series = 1 + max(source.series for source in self.sources)
        days = weekday_of(self.timeline, edges) if self.first_weekday >= 0 else np.empty(0, int)
        return _core.reported(
            means, np.tile(shares, series), np.tile(days, series), self.first_weekday
        )

    def counts(self, tolerance: float) -> _core.MeanModel:
        edges = self.timeline.edges
        means = self.convolve(self.sources, edges, tolerance)
        if self.model.reporting is None and self.first_weekday < 0:
            return means
        return self._reported(means, edges, self.shares)

    def onsets(self, edges: Floats) -> Series:
        shares = np.full(edges.size - 1, eventual_share(self.model.reporting))
        means = self._reported(self.convolve(self.sources, edges, self.exact), edges, shares)
        return Series(means, "forecast cases", edges[:-1], self.names)

    def prevalence(self) -> Series:
        means = self.convolve(self.carriers, self.history, self.exact, prevalence=True)
        return self.since_origin(means, "people infected and not yet ill")

    def reported_share(self, theta: Floats, observed: Floats) -> Floats:
        """The derivative of the weighted counts by a step of one infection in each interval."""
        history, line = self.history, self.timeline
        cells, rows = history.size - 1, len(self.names or [""])
        if self._stationary:
            return self._share_by_symmetry(theta, round((line.end - observed[-1]) / line.width))
        weights = np.ones(cells)
        tail = min(cells, self.shares.size)
        weights[-tail:] = (self.shares / self.shares.max())[-tail:]
        weights[history[:-1] >= observed[-1] - 1e-7 * line.width] = 0
        steps = [
            _core.Curve("steps", [(r * cells + j, 0.0, False) for j in range(cells)], history[:-1])
            for r in range(rows)
        ]
        terms, lengths = [], np.zeros((rows, cells))
        for source in self.carriers:
            layout = self.layouts[source.curve]
            start, end = max(source.start, layout.start), min(source.end, layout.end)
            if start < end and (cuts := line.cuts(start, end, self.switches)).size > 1:
                known = [(-1, value, False) for value in self.unknowns.read(source.slots, theta)]
                terms.append((steps[source.series], source.kernel, known, cuts, 0))
                lengths[source.series] += np.diff(np.clip(history, start, end))
        shape = cells, lengths.size, lengths.size
        means = _core.convolution(
            shape, terms, history, line.step or 0.0, self.switches, False, self.exact, 1e-12
        )
        return np.clip(
            means.gradient(np.ones(lengths.size), weights) / np.maximum(lengths.ravel(), 1e-300),
            0,
            1,
        )

    @property
    def _stationary(self) -> bool:
        """Whether every interval's infections meet the same delays."""
        whole = self.timeline.step is not None and self.history[0] == self.origin
        return (
            whole and len(self.carriers) == 1 and not self.switches and self.model.reporting is None
        )

    def _share_by_symmetry(self, theta: Floats, unseen: int) -> Floats:
        """The share of the interval k before the end is the count in interval k of a steady
        epidemic of one infection an interval."""
        (source,), history, width = self.carriers, self.history, self.timeline.width
        steady = _core.Curve("steps", [(-1, 1 / width, False)], history[:1])
        known = [(-1, value, False) for value in self.unknowns.read(source.slots, theta)]
        terms = [(steady, source.kernel, known, history, 0)]
        means = _core.convolution(
            (history.size - 1, 0, 0), terms, history, width, (), False, self.exact, 1e-12
        )
        shares = np.minimum(means.values(np.empty((1, 0)), 1)[0][0], 1)
        return np.concatenate([shares[::-1][unseen:], np.zeros(unseen)])


class PlainDesign(ConvolvedDesign):
    """One series of counts, with one incubation or with eras."""

    @cached_property
    def members(self) -> list[Distribution]:
        incubation = self.model.incubation
        if isinstance(incubation, Eras):
            return list(incubation.distributions)
        return [incubation.model if isinstance(incubation, DistributionFit) else incubation]

    @property
    def bounds(self) -> list[float]:
        return [-math.inf, *getattr(self.model.incubation, "changes", ()), math.inf]

    def _places(self) -> list[Place]:
        incubation = self.model.incubation
        if isinstance(incubation, DistributionFit):
            return [Place("infections.", self._guide(incubation.distribution))]
        if not isinstance(self.model.infections, tuple):
            return [Place("infections.", self._guide(self.members[0]))]
        return [
            Place(f"infections[{e}].", self._guide(member), *self.bounds[e : e + 2])
            for e, member in enumerate(self.members)
        ]

    def _add_own(self) -> None:
        unknowns, incubation = self.unknowns, self.model.incubation
        if self.model.weekday:
            self.first_weekday = len(unknowns)
            for day in WEEKDAYS[:6]:
                unknowns.add(f"weekday.{day}", None, positive(1, 1e12))
        if not isinstance(incubation, Eras):
            self.delays = [Delay(self.members[0], "incubation.", unknowns, self.span)]
            return
        self.switches = incubation.changes if incubation.by == "calendar" else ()
        for era, member in enumerate(self.members):
            shared = {
                name: f"incubation.{name}"
                if len(eras) == len(incubation)
                else f"incubation[{','.join(map(str, eras))}].{name}"
                for name, eras in incubation.shared
                if era in eras
            }
            start = f"from {self.bounds[era]:g}" if era else f"before {self.bounds[1]:g}"
            self.delays.append(
                Delay(
                    member,
                    f"incubation[{era}].",
                    unknowns,
                    self.span,
                    shared,
                    f"the incubation of era {era} ({start})",
                )
            )

    @cached_property
    def sources(self) -> list[Source]:
        kernels = [member._kernel(self.timeline.step) for member in self.members]
        if self.switches:
            kernel = _core.calendar_kernel(kernels, self.switches)
            slots = [slot for delay in self.delays for slot in delay.slots]
            return [Source(curve, kernel, slots) for curve in range(len(self.layouts))]
        bounds, several = self.bounds, len(self.layouts) > 1
        return [
            Source(era * several, kernel, delay.slots, 0, bounds[era], bounds[era + 1])
            for era, (kernel, delay) in enumerate(zip(kernels, self.delays, strict=True))
        ]
