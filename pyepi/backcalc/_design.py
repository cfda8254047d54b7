"""A model laid out on a timeline: its curves, its unknowns, and its means as native models."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._curves import Curve, Smooth, Steps
from pyepi.backcalc._layout import Layout, Place, QuadraticLayout, StepsLayout
from pyepi.backcalc._reporting import reported_shares
from pyepi.backcalc._spline import SplineLayout
from pyepi.backcalc._timeline import Timeline
from pyepi.inference._counts import add_dispersion
from pyepi.inference._delays import Delay
from pyepi.inference._penalty import Penalty
from pyepi.inference._problem import Series
from pyepi.inference._unknowns import Slot, Unknowns

# Relative accuracy of the expected counts: as reported, inside a search, and for a fitted spline,
# whose own uncertainty is a thousand times larger.
EXACT, SEARCH, SMOOTH = 2e-9, 2e-7, 1e-4


class Source(NamedTuple):
    """Infections of one curve within a window, seen through one kernel in one row of series."""

    curve: int
    kernel: _core.Kernel
    slots: Sequence[Slot] = ()
    series: int = 0
    start: float = -math.inf
    end: float = math.inf


class Design(ABC):
    """Theta holds coefficients, then levels, other curve parameters, and the subclass's own."""

    switches: tuple[float, ...] = ()  # times at which a kernel changes its hazard

    def __init__(self, model: Any, timeline: Timeline, curves: Sequence[Curve]) -> None:
        self.model, self.timeline = model, timeline
        self.unknowns = unknowns = Unknowns()
        self.layouts = [
            _lay_out(c, timeline, place) for c, place in zip(curves, self._places(), strict=True)
        ]
        for layout in sorted(self.layouts, key=lambda layout: layout.kind == "quadratic"):
            layout.add_amplitudes(unknowns)
        self.amplitudes = len(unknowns)
        for layout in self.layouts:
            layout.add_shape(unknowns)
        self.splines = [
            s for s in self.layouts if isinstance(s, SplineLayout) and s.slots[0][0] >= 0
        ]
        self.linear = any(s.kind == "steps" and s.slots[0][0] >= 0 for s in self.layouts)
        if self.linear and self.splines:
            raise InputError("infections may not mix Steps and Smooth curves in one model")
        self.dispersion = add_dispersion(unknowns, model.family, model.dispersion)
        self.delays: list[Delay] = []
        self._add_own()

    @abstractmethod
    def _places(self) -> list[Place]: ...

    @abstractmethod
    def _add_own(self) -> None: ...

    @abstractmethod
    def counts(self, tolerance: float) -> _core.MeanModel:
        """The means of the data."""

    @abstractmethod
    def onsets(self, edges: Floats) -> Series:
        """What is forecast, on the last intervals of this timeline."""

    @abstractmethod
    def prevalence(self) -> Series: ...

    @abstractmethod
    def reported_share(self, theta: Floats, observed: Floats) -> Floats:
        """For each row of `infections`, the share that falls into the observed counts or before."""

    @property
    def names(self) -> tuple[str, ...] | None:
        """The rows of infections, if each curve has its own."""
        return None

    @cached_property
    def shares(self) -> Floats:
        """The share of each interval's cases that is in the counts."""
        return reported_shares(getattr(self.model, "reporting", None), self.timeline)

    @property
    def span(self) -> float:
        return self.timeline.end - self.origin

    @cached_property
    def origin(self) -> float:
        return min(layout.start for layout in self.layouts)

    @property
    def level(self) -> int:
        """The one unknown that scales every count, or -1."""
        return 0 if self.amplitudes == 1 == len(self.layouts) and not self.unknowns.banded else -1

    @property
    def penalised(self) -> bool:
        return bool(self.splines)

    @property
    def exact(self) -> float:
        return SMOOTH if self.splines else EXACT

    @cached_property
    def searched(self) -> _core.MeanModel:
        """The means of the data, as accurate as a search needs them."""
        return self.counts(SMOOTH if self.splines else SEARCH)

    @cached_property
    def start_points(self) -> Floats:
        return self.starts()

    @cached_property
    def history(self) -> Floats:
        """The edges from the origin on; on an even grid the first may lie before it."""
        line = self.timeline
        return line.lattice(self.origin) if line.step else line.cuts(self.origin)

    def convolve(
        self,
        sources: Sequence[Source],
        edges: Floats,
        tolerance: float,
        *,
        prevalence: bool = False,
    ) -> _core.MeanModel:
        rows, terms = edges.size - 1, []
        cells: dict[tuple[int, float, float], Floats] = {}
        for source in sources:
            layout = self.layouts[source.curve]
            if max(source.start, layout.start) < min(source.end, layout.end):
                if (key := (source.curve, source.start, source.end)) not in cells:
                    cells[key] = layout.cuts(source.start, source.end, self.switches)
                if (cuts := cells[key]).size > 1:
                    terms.append(
                        (layout.native, source.kernel, source.slots, cuts, source.series * rows)
                    )
        shape = (
            rows * (1 + max(s.series for s in sources)),
            len(self.unknowns),
            self.unknowns.banded,
        )
        # Far lags are dropped where they cannot matter; short plain series do not repay the search.
        cut = 1e-7 if self.splines else 1e-30 if rows > 32 or self.linear else 0.0
        return _core.convolution(
            shape,
            terms,
            edges,
            self.timeline.step or 0.0,
            self.switches,
            prevalence,
            tolerance,
            cut,
        )

    def since_origin(self, means: _core.MeanModel, name: str) -> Series:
        kind = "infections" if name == "infections" else "stock"
        return Series(means, name, np.maximum(self.history[:-1], self.origin), self.names, kind)

    def infections(self) -> Series:
        at_once = _core.table_kernel([1.0], 1.0)
        sources = [
            Source(c, at_once, series=c if self.names else 0) for c in range(len(self.layouts))
        ]
        return self.since_origin(self.convolve(sources, self.history, self.exact), "infections")

    def penalty(self, seen_from: float, seen_until: float) -> Penalty:
        penalty = Penalty()
        for spline in self.splines:
            spline.add_penalty(penalty, seen_from, seen_until)
        return penalty

    def last_weights(self, weights: Floats) -> list[float]:
        """The weight on the last bend of each spline, estimated or given."""
        found, used = [], 0
        for spline in self.splines:
            used += 0 if spline.curve.smoothing else len(spline.slots) - 1
            found.append(spline.curve.smoothing or float(weights[used - 2]))
        return found

    @cached_property
    def shapes(self) -> int:
        """How many guesses at the curves there are."""
        return max(layout.shapes for layout in self.layouts)

    def starts(self) -> Floats:
        """Every pairing of a guess at the delays with a guess at the curves."""
        free = any(delay.indices for delay in self.delays)
        moments = _delay_guesses(self.span, self.timeline.width) if free else ((1.0, 1.0),)
        points = np.zeros((len(moments), self.shapes, len(self.unknowns)))
        for layout in self.layouts:
            layout.fill_starts(points)
        for delay in self.delays if free else ():
            delay.fill_starts(points, moments)
        return self.unknowns.steered(points.reshape(-1, points.shape[-1]))

    def continued(self, timeline: Timeline) -> "Design":
        """This design on a longer timeline."""
        return type(self)(self.model, timeline, [layout.settled() for layout in self.layouts])

    def rescale(self, theta: Floats, factor: float) -> Floats:
        """Theta with every curve multiplied by `factor`."""
        scaled, rates = np.array(theta), self.unknowns.banded * self.linear
        scaled[:rates] *= factor
        scaled[rates : self.amplitudes] += math.log(factor)
        return scaled


def _lay_out(curve: Curve, timeline: Timeline, place: Place) -> Layout:
    if isinstance(curve, Smooth):
        return SplineLayout(curve, timeline, place)
    return (
        StepsLayout(curve, timeline, place)
        if isinstance(curve, Steps)
        else QuadraticLayout(curve, timeline, place)
    )


def _delay_guesses(span: float, width: float) -> tuple[tuple[float, float], ...]:
    ratio = (width / span / 2) ** (1 / 5)
    return tuple(
        (span * ratio**power, cv)
        for power in (0, 0.5, 1, 1.5, 2, 3, 4, 5)
        for cv in (0.12, 0.4, 0.9)
    )
