"""The smooth curve's knots and penalty."""

import math

import numpy as np

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._curves import Curve, Smooth
from pyepi.backcalc._layout import Layout, Place
from pyepi.distributions._base import Distribution
from pyepi.inference._penalty import Penalty
from pyepi.inference._unknowns import Scale, Unknowns
from pyepi.time._axis import TimeAxis

_COEFFICIENT = Scale(lower=-600.0, upper=600.0, unit=2.0, coefficient=True)
_UNEXPLAINED = 1e-3  # the share of the first count that may come from before the origin
_WINDOW = 2.5  # a change of smoothness spreads over this many spreads of the delay
_MOST_BAND = 60_000_000  # cells of the Jacobian
# Where few infections could have been reported, the log rate is held to change by about
# 1 / sqrt(restraint) in one median delay, unless the data say otherwise.
_RESTRAINT_LATE, _RESTRAINT_EARLY = 1.0, 0.1
# Likewise for linked curves: the size of their log ratio, and its change in one median delay.
_RATIO_SPREAD, _RATIO_DRIFT = 1.0, 0.5


class SplineLayout(Layout):
    kind = "spline"
    curve: Smooth

    def __init__(self, curve: Smooth, axis: TimeAxis, place: Place) -> None:
        super().__init__(curve, axis, place, given := curve._knots)
        if given is None:
            first = float(axis.lattice(self.start)[0]) if axis.step else self.start
            self.gap, least = self._spacing(), 1
        else:
            first, least = float(given[0]), given.size - 1
            self.gap = float(np.ptp(given)) / least
            if first > self.start + 1e-6 * self.gap:
                raise InputError(
                    f"knots must start by the origin ({self.start:g}), but start at {first:g}"
                )
        pieces = max(math.ceil((self.end - first) / self.gap - 1e-6), least)
        band = min(self.reach(1e-7) / self.gap, pieces) if curve.coefficients is None else 0
        if (
            max(pieces, axis.edges.size) * (band + 4) > _MOST_BAND
            or pieces * band * band > 200 * _MOST_BAND
        ):
            raise InputError(
                f"Smooth would need {pieces} knots, with {band:.0f} of them behind each count, "
                "which is over the size limit; give it a wider spacing, or use longer intervals"
            )
        self.knots = first + self.gap * np.arange(pieces + 1.0)

    @cached_property
    def guide(self) -> Distribution:
        return self.place.guide()

    @property
    def lag(self) -> float:
        """The time that one unit of the guide stands for."""
        return self.axis.width if self.guide._counts_intervals else 1.0

    def reach(self, tail: float) -> float:
        return self.guide._reach(tail) * self.lag

    @cached_property
    def _spread(self) -> float:
        return (self.reach(0.16) - self.reach(0.84)) / 2

    def _default_origin(self) -> float:
        axis = self.axis
        cells = min(self.reach(_UNEXPLAINED) / axis.width, max(4 * axis.edges.size, 200))
        return axis.start - math.ceil(cells - 1e-9) * axis.width

    def _spacing(self) -> float:
        """Half the spread of the delay, which blurs anything finer, and up to three times that on a
        long series; but at least 20 pieces."""
        axis, wanted = self.axis, self.curve.spacing
        if wanted is None:
            spread, span = self._spread, axis.end - axis.start
            wanted = min(max(spread / 2, 2 * axis.width, min(span / 100, 1.5 * spread)), span / 20)
            wanted = max(wanted, axis.width, spread / 20)
        return axis.step * max(round(wanted / axis.step - 1e-6), 1) if axis.step else wanted

    def add_amplitudes(self, unknowns: Unknowns) -> None:
        count, known = self.knots.size + 2, self.curve.coefficients
        if known is None:
            self.slots = unknowns.add_run(
                self.place.prefix + "coefficient", count, _COEFFICIENT, banded=True
            )
        else:
            self.slots = [
                (-1, value, False)
                for value in np.pad(known, (0, count - known.size), mode="edge").tolist()
            ]

    def at(self, values: list[float]) -> Curve:
        return self.curve._replace(origin=self.origin, knots=self.knots, coefficients=values)

    def settled(self) -> Curve:
        return super().settled() if self.is_estimated else self.at([v for _, v, _ in self.slots])

    def fill_starts(self, points: Floats) -> None:
        if (first := self.slots[0][0]) >= 0:
            points[..., first : first + len(self.slots)] = -math.log(self.axis.width)

    @cached_property
    def _restraint(self) -> float:
        """The weight that allows a change of one in the log rate over a median delay."""
        return max(self.reach(0.5), 2 * self.axis.width, self.gap) / self.gap

    def add_penalty(self, penalty: Penalty, seen_from: float, seen_until: float) -> None:
        """Second differences throughout, and first differences where the data see little."""
        count, first = len(self.slots), self.slots[0][0]
        window = _WINDOW * max(self._spread / self.gap, 1)
        penalty.add_bends(first, count, self.curve.smoothing, window, math.log(self.axis.width))
        times = self.knots[0] + self.gap * (np.arange(count - 1) - 0.5)
        # On a series that is short beside the delay, only its last third is restrained.
        enough = min(max(float(self.guide.cdf((seen_until - seen_from) / 3 / self.lag)), 0.02), 0.5)
        unseen_late = np.maximum(1 - self.guide.cdf((seen_until - times) / self.lag) / enough, 0)
        unseen_early = np.maximum(1 - 2 * self.guide.sf((seen_from - times) / self.lag), 0)
        weights = self._restraint * (
            _RESTRAINT_LATE * unseen_late + _RESTRAINT_EARLY * unseen_early
        )
        penalty.add_slopes(first, weights)

    def add_link(self, penalty: Penalty, other: "SplineLayout") -> None:
        """Hold the log ratio to a later spline on the same knots steady, and loosely near zero."""
        count, first = len(self.slots), self.slots[0][0]
        apart, firsts = other.slots[0][0] - first, first + np.arange(count)
        penalty.add(
            firsts[:-1], {0: 1, 1: -1, apart: -1, apart + 1: 1}, self._restraint / _RATIO_DRIFT**2
        )
        penalty.add(firsts, {0: 1, apart: -1}, 1 / (count * _RATIO_SPREAD**2))

    def continuation(self, count: int, weight: float) -> tuple[Floats, Floats]:
        """How `count` further coefficients follow from the last two, and from unit normal shocks.

        Under both penalties the slope is autoregressive: it fades, and takes random shocks.
        """
        half = 1 + _RESTRAINT_LATE * self._restraint / weight / 2
        fade = half - math.sqrt(half * half - 1)
        reach = np.cumsum(fade ** np.arange(count + 1.0))
        ahead = np.subtract.outer(np.arange(count), np.arange(count))
        shocks = np.where(ahead >= 0, reach[np.abs(ahead)], 0) * math.sqrt(fade / weight)
        return np.column_stack([1 - reach[1:], reach[1:]]), shocks
