"""A curve placed on a timeline and among the unknowns."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._curves import Curve, Exponential, Steps
from pyepi.backcalc._timeline import Timeline
from pyepi.distributions._base import Distribution
from pyepi.inference._unknowns import Scale, Slot, Unknowns

_LEVEL = Scale(unit=4.0)
_RATE = Scale(lower=0.0, unit=math.inf, hard=True)
# Shapes to start from, as (growth, curvature) over a span of one: flat, rising, falling and peaked.
_SHAPES = np.array(
    [(0, 0), (8, 0), (-5, 0), (8, -4), (10, -20), (25, -25), (80, -120)], dtype=float
)


class Place(NamedTuple):
    """Where a curve acts: between `start` and `end`, seen through a delay roughly like
    `guide()`."""

    prefix: str
    guide: Any
    start: float = -math.inf
    end: float = math.inf


class Layout(ABC):
    """`curve` has its origin and knots settled, so that saved work does not depend on defaults."""

    kind: ClassVar[str]
    curve: Any

    def __init__(self, curve: Curve, timeline: Timeline, place: Place) -> None:
        self.timeline, self.place = timeline, place
        self.origin = (
            self._default_origin(curve)
            if curve.origin is None
            else timeline.time("origin", curve.origin)
        )
        self.start, self.end = max(self.origin, place.start), min(place.end, timeline.end)
        if self.start >= self.end - 1e-6 * timeline.width:
            raise InputError(
                f"{place.prefix[:-1]} must begin before {self.end:g}, where its data end, but "
                f"begins at {self.start:g}"
            )
        self.curve = curve
        self.knots = np.array([self.origin])
        self.slots: list[Slot] = []

    def _default_origin(self, curve: Curve) -> float:
        if getattr(curve, "knots", None) is not None:
            return float(curve.knots[0])  # type: ignore[attr-defined]
        return self.place.start if math.isfinite(self.place.start) else self.timeline.start

    @abstractmethod
    def add_amplitudes(self, unknowns: Unknowns) -> None:
        """Add the unknowns that scale the curve."""

    def add_shape(self, unknowns: Unknowns) -> None:  # noqa: B027
        """Add the rest."""

    @abstractmethod
    def at(self, values: list[float]) -> Curve:
        """The known curve with these values in its slots."""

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
        inside = extra if self.kind == "quadratic" else np.append(self.knots, extra)
        return self.timeline.cuts(max(start, self.start), min(end, self.end), inside)

    def settled(self) -> Curve:
        return self.curve._replace(origin=self.origin, knots=self.knots)  # type: ignore[no-any-return]


class QuadraticLayout(Layout):
    kind = "quadratic"
    curve: Exponential

    def add_amplitudes(self, unknowns: Unknowns) -> None:
        self.slots = [unknowns.add(self.place.prefix + "level", self.curve.level, _LEVEL)]

    def add_shape(self, unknowns: Unknowns) -> None:
        span = self.end - self.origin
        for power, name in enumerate(("growth", "curvature"), 1):
            size = span**-power
            scale = Scale(False, -1e5 * size, 1e5 * size, 10 * size)
            self.slots.append(
                unknowns.add(self.place.prefix + name, getattr(self.curve, name, 0.0), scale)
            )

    def at(self, values: list[float]) -> Curve:
        return self.settled()._with(values[: len(self.curve._parameters)])

    def settled(self) -> Curve:
        return self.curve._replace(origin=self.origin)

    @property
    def shapes(self) -> int:
        return len(_SHAPES) if self.slots[2][0] >= 0 else 3 if self.slots[1][0] >= 0 else 1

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

    def __init__(self, curve: Steps, timeline: Timeline, place: Place) -> None:
        super().__init__(curve, timeline, place)
        knots = (
            timeline.cuts(self.start, self.end)[: -1 : curve.width]
            if curve.knots is None
            else curve.knots
        )
        self.knots = knots if curve.rates is None else knots[: curve.rates.size]

    def add_amplitudes(self, unknowns: Unknowns) -> None:
        if self.curve.rates is None:
            self.slots = unknowns.add_run(
                self.place.prefix + "rate", self.knots.size, _RATE, banded=True
            )
        else:
            self.slots = [
                (-1, rate, False) for rate in self.curve.rates[: self.knots.size].tolist()
            ]

    def at(self, values: list[float]) -> Curve:
        return self.curve._replace(origin=self.origin, knots=self.knots, rates=values)

    def settled(self) -> Curve:
        return (
            super().settled()
            if self.curve.rates is None
            else self.at([rate for _, rate, _ in self.slots])
        )

    def fill_starts(self, points: Floats) -> None:
        points[..., [index for index, _, _ in self.slots if index >= 0]] = 1 / self.timeline.width


def rough_delay(distribution: Distribution, span: float) -> Distribution:
    """A known stand-in for a delay that is still to be estimated."""
    if not distribution._free:
        return distribution
    guess = distribution._guess(span / 4, 0.5)  # type: ignore[attr-defined]
    given = [getattr(distribution, name) for name in distribution._parameters]
    return distribution._with(
        [
            value
            if isinstance(value, float)
            else default
            if value is None or value.start is None
            else value.start
            for value, default in zip(given, guess, strict=True)
        ]
    )
