"""A curve placed on a time axis and among the unknowns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free
from pyepi.backcalc._curves import Curve, Exponential, Steps
from pyepi.distributions._base import Distribution
from pyepi.distributions._family import Family
from pyepi.inference._scales import Scale, Slot, read_slots
from pyepi.inference._unknowns import Unknowns
from pyepi.time._axis import TimeAxis

# The level is that at the origin, which may be far from any count, so it earns a wide margin.
_LEVEL = Scale(unit=4.0, loose=50.0)
# Shapes to start from, as (growth, curvature) over a span of one: flat, rising, falling and peaked.
_SHAPES = np.array(
    [(0, 0), (8, 0), (-5, 0), (8, -4), (10, -20), (25, -25), (80, -120)], dtype=float
)
_UNEXPLAINED = 1e-3  # the share of the first count that may come from before the origin


class Place(NamedTuple):
    """Where a curve acts: between `start` and `end`, seen through a delay roughly like
    `guide()`."""

    prefix: str
    guide: Callable[[], Distribution]
    start: float = -math.inf
    end: float = math.inf


class Layout(ABC):
    """`curve` has its origin and knots settled, so that saved work does not depend on defaults."""

    kind: ClassVar[str]  # as the native curve names it
    banded: ClassVar[bool] = True
    curve: Curve

    def __init__(
        self, curve: Curve, axis: TimeAxis, place: Place, knots: Floats | None = None
    ) -> None:
        self.axis, self.place = axis, place
        if curve.origin is not None:
            self.origin = axis.time("origin", curve.origin)
        elif knots is not None:
            self.origin = float(knots[0])
        else:
            self.origin = place.start if math.isfinite(place.start) else self._default_origin()
        self.start, self.end = max(self.origin, place.start), min(place.end, axis.end)
        if self.start >= self.end - 1e-6 * axis.width:
            raise InputError(
                f"{place.prefix[:-1]} must begin before {self.end:g}, where its data end, but "
                f"begins at {self.start:g}"
            )
        self.curve = curve
        self.knots = np.array([self.origin])
        self.slots: list[Slot] = []

    def _default_origin(self) -> float:
        return self.axis.start

    @cached_property
    def guide(self) -> Distribution:
        return self.place.guide()

    @property
    def lag(self) -> float:
        """The time that one unit of the guide stands for."""
        return self.axis.width if self.guide._counts_intervals else 1.0

    def reach(self, tail: float) -> float:
        """The delay that this share of them exceed."""
        return self.guide._reach(tail) * self.lag

    @cached_property
    def spread(self) -> float:
        """That of the delay, like a standard deviation."""
        return (self.reach(0.16) - self.reach(0.84)) / 2

    def _before_counts(self) -> float:
        """An origin early enough to explain the first count."""
        axis = self.axis
        cells = min(self.reach(_UNEXPLAINED) / axis.width, max(4 * axis.edges.size, 200))
        return axis.start - math.ceil(cells - 1e-9) * axis.width

    @property
    def is_estimated(self) -> bool:
        """Whether its amplitudes are."""
        return self.slots[0][0] >= 0

    @abstractmethod
    def add_amplitudes(self, unknowns: Unknowns) -> None:
        """Add the unknowns that scale the curve."""

    def add_shape(self, unknowns: Unknowns) -> None:  # noqa: B027
        """Add the rest."""

    @abstractmethod
    def at(self, theta: Floats) -> Curve:
        """The known curve that `theta` gives."""

    @abstractmethod
    def fill_starts(self, points: Floats) -> None:
        """Write starts into `points`, whose second axis runs over `shapes` different ones."""

    @property
    def shapes(self) -> int:
        return 1

    @cached_property
    def native(self) -> _core.Curve:
        return _core.Curve(self.kind, self.slots, self.knots)

    def cuts(
        self, start: float = -math.inf, end: float = math.inf, extra: tuple[float, ...] = ()
    ) -> Floats:
        inside = np.append(self.knots, extra) if self.banded else extra
        return self.axis.cuts(max(start, self.start), min(end, self.end), inside)

    def settled(self) -> Curve:
        return self.curve._replace(origin=self.origin, knots=self.knots)


class QuadraticLayout(Layout):
    kind = "quadratic"
    banded = False
    curve: Exponential

    def add_amplitudes(self, unknowns: Unknowns) -> None:
        self.slots = [unknowns.add(self.place.prefix + "level", self.curve.level, _LEVEL)]

    def add_shape(self, unknowns: Unknowns) -> None:
        span = self.end - self.origin
        for power, name in enumerate(("growth", "curvature"), 1):
            size = span**-power
            # It is loose when it leaves the curve's whole range undecided.
            scale = Scale(False, -1e5 * size, 1e5 * size, 10 * size, loose=100 * size)
            self.slots.append(
                unknowns.add(self.place.prefix + name, getattr(self.curve, name, 0.0), scale)
            )

    def at(self, theta: Floats) -> Curve:
        return self.settled()._with(read_slots(self.slots, theta)[: len(self.curve._parameters)])

    def settled(self) -> Curve:
        return self.curve._replace(origin=self.origin)

    def at_ends(self, theta: Floats) -> tuple[Floats, Floats]:
        """The log rate at its start and its end, and their gradients."""
        powers = (np.array([[self.start], [self.end]]) - self.origin) ** np.arange(3)
        slopes = np.zeros((2, theta.size))
        for power, (index, _, _) in enumerate(self.slots):
            if index >= 0:
                slopes[:, index] = powers[:, power]
        return powers @ read_slots(self.slots, theta), slopes

    @property
    def shapes(self) -> int:
        _, (growth, _, _), (curvature, _, _) = self.slots
        if curvature >= 0:
            return len(_SHAPES)
        return 3 if growth >= 0 else 1

    def fill_starts(self, points: Floats) -> None:
        span, middle = self.end - self.origin, (self.start + self.end) / 2 - self.origin
        shapes = _SHAPES[np.arange(points.shape[1]) % self.shapes]
        exponent: Any = 0.0
        for power in (1, 2):
            index, known, _ = self.slots[power]
            value = known if index < 0 else shapes[:, power - 1] / span**power
            if index >= 0:
                points[..., index] = value
            exponent += value * middle**power
        if (level := self.slots[0][0]) >= 0:
            points[..., level] = -exponent


class StepsLayout(Layout):
    kind = "steps"
    curve: Steps

    def __init__(self, curve: Steps, axis: TimeAxis, place: Place) -> None:
        super().__init__(curve, axis, place, knots := curve._knots)
        if knots is None:
            knots = axis.cuts(self.start, self.end)[: -1 : curve.width]
        self.knots = knots if curve.rates is None else knots[: curve.rates.size]

    def add_amplitudes(self, unknowns: Unknowns) -> None:
        if self.curve.rates is None:
            # A rate is loose when one interval of it might be ten times all the cases.
            loose = 10 / self.axis.width
            scale = Scale(lower=0.0, unit=math.inf, hard=True, loose=loose, per_count=True)
            name = self.place.prefix + "rate"
            self.slots = unknowns.add_run(name, self.knots.size, scale, banded=True)
        else:
            self.slots = [
                (-1, rate, False) for rate in self.curve.rates[: self.knots.size].tolist()
            ]

    def at(self, theta: Floats) -> Curve:
        rates = read_slots(self.slots, theta)
        return self.curve._replace(origin=self.origin, knots=self.knots, rates=rates)

    def settled(self) -> Curve:
        return super().settled() if self.is_estimated else self.at(np.empty(0))

    def fill_starts(self, points: Floats) -> None:
        points[..., [index for index, _, _ in self.slots if index >= 0]] = 1 / self.axis.width


def rough_delay(distribution: Distribution, span: float) -> Distribution:
    """A known stand-in for a delay that is still to be estimated."""
    if not isinstance(distribution, Family) or not distribution._free:
        return distribution
    values = list(distribution._guess(span / 4, 0.5))
    for j, name in enumerate(distribution._parameters):
        given = getattr(distribution, name)
        if isinstance(given, Free):
            given = given.start
        if given is not None:
            values[j] = given
    return distribution._with(values)
