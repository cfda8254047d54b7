"""The convolution by age, for one curve of infections and a surface that shares it among ages."""

from itertools import pairwise, product

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.backcalc._age_surface import AgeSurface
from pyepi.backcalc._ageing import AgeProcess
from pyepi.counts._process import Rows
from pyepi.inference._band import Cost
from pyepi.inference._penalty import Penalty

_FAR_TAIL = 1e-9


class SurfaceConvolution(AgeProcess):
    """Within an interval, infections are taken as even. The surface drifts only until the counts
    that were fitted end."""

    def _add_ages(self, fitted_until: float) -> None:
        delay = self._median_delay
        span = max(self.origin, self.axis.start - delay), fitted_until
        self.surface = AgeSurface(self.ages, self.history, span, delay, self.year, self.unknowns)
        self.pinned_by_penalty += self.surface.size
        self.unknowns.has_profiles = False

    @property
    def cost_of_draws(self) -> Cost:
        """A surface is normal in its logs."""
        return Cost.PROHIBITIVE

    def spline_search(self, span: tuple[float, float], finds_breaks: bool) -> None:
        return None

    def penalty(self, span: tuple[float, float]) -> Penalty:
        penalty = super().penalty(span)
        self.surface.add_penalty(penalty)
        return penalty

    def slopes_at(self, theta: Floats) -> tuple[float, ...]:
        return self.surface.slopes(theta)

    @cached_property
    def _totals(self) -> _core.MeanModel:
        return super().infections(summed=True)

    def infections(self, *, summed: bool = False) -> _core.MeanModel:
        return self._totals if summed else self.surface.infections(self._totals)

    def events(self, edges: Floats) -> _core.MeanModel:
        return self._delayed(edges)

    def fitted_rows(self) -> Rows:
        return Rows(self._delayed(self.axis.edges), self.series)

    def prevalence(self) -> _core.MeanModel:
        return self._delayed(self.history, prevalence=True)

    def onsets_of(self, age: int) -> _core.MeanModel:
        return self._delayed(self.axis.edges, only=age)

    @cached_property
    def _native(self) -> _core.Surface:
        return self.surface.native(self._totals)

    def _delayed(
        self, edges: Floats, *, prevalence: bool = False, only: int = -1
    ) -> _core.MeanModel:
        """The response has a term for one infection in each interval, through each incubation."""
        axis, rows, terms = self.axis, edges.size - 1, []
        slots = [slot for delay in self.incubations for one in delay.pieces for slot in one.slots]
        indices = sorted({index for index, _, _ in slots if index >= 0})
        cells = product(self.incubations, pairwise(self.history.tolist()))
        for block, (incubation, (start, end)) in enumerate(cells):
            start = max(start, self.origin)
            even = _core.Curve("steps", [(-1, 1 / (end - start), False)], [start])
            for piece in incubation.pieces:
                if (first := max(start, piece.start)) < (last := min(end, piece.end)):
                    local = [
                        (j if j < 0 else indices.index(j), v, log) for j, v, log in piece.slots
                    ]
                    cuts = axis.cuts(first, last, self.switches)
                    terms.append((even, piece.kernel, local, cuts, block * rows))
        shape = len(self.incubations) * (self.history.size - 1) * rows, len(indices), 0
        response = _core.convolution(
            shape, terms, edges, axis.width, self.switches, prevalence, self.accuracy, _FAR_TAIL
        )
        return _core.delayed(self._native, rows, response, indices, not prevalence, only)
