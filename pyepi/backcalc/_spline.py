"""The smooth curve's knots and penalty."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free
from pyepi.backcalc._breaks import bounded, cut, window
from pyepi.backcalc._curves import Curve, Smooth
from pyepi.backcalc._layout import Layout, Part, Place
from pyepi.inference._penalty import Penalty
from pyepi.inference._scales import Scale, Slot, read_slots
from pyepi.inference._unknowns import Unknowns
from pyepi.outputs._words import moment
from pyepi.time._axis import TimeAxis

_COEFFICIENT = Scale(lower=-600.0, upper=600.0, unit=2.0, coefficient=True)
_WINDOW = 7.5  # a change of smoothness spreads over this many spreads of the delay
_MOST_BAND = 60_000_000  # cells of the Jacobian
# Where few infections could have been reported, the log rate is held to change by about
# 1 / sqrt(restraint) in one median delay, unless the data say otherwise.
_RESTRAINT_LATE, _RESTRAINT_EARLY = 0.7, 0.1
# Likewise for linked curves: the size of their log ratio, and its change in one median delay.
_RATIO_SPREAD, _RATIO_DRIFT = 1.0, 0.5
# And at a break, the jump of the log rate and the change of its slope over a median delay. These
# only keep a piece that the data hardly see from being anything at all.
_JUMP_SPREAD, _TURN_SPREAD = 2.0, 3.0


class SplineLayout(Layout):
    """Its slots are the coefficients of one piece after another."""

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
        spans = max(math.ceil((self.end - first) / self.gap - 1e-6), least)
        band = min(self.reach(1e-7) / self.gap, spans) if curve.coefficients is None else 0
        if (
            max(spans, axis.edges.size) * (band + 4) > _MOST_BAND
            or spans * band * band > 200 * _MOST_BAND
        ):
            raise InputError(
                f"Smooth would need {spans} knots, with {band:.0f} of them behind each count, "
                "which is over the size limit; give it a wider spacing, or use longer intervals"
            )
        self.knots = first + self.gap * np.arange(spans + 1.0)
        self.breaks = [bounded(own, self.room) for own in curve._numeric_breaks]
        if curve.coefficients is None:
            # A backtest meets breaks that are still to come.
            self.breaks = [own for own in self.breaks if self.holds(own)]
        self.pieces = cut(self.knots, self.breaks)
        self.break_slots: list[Slot] = []

    @property
    def room(self) -> float:
        """How far a break may be from where it seems to be."""
        return max(1.5 * self.gap, self.spread)

    def holds(self, given: float | Free) -> bool:
        earliest, latest = window(bounded(given, self.room))
        return self.start < earliest and latest < self.end

    def check_breaks(self) -> None:
        for own in self.curve._numeric_breaks:
            if not self.holds(own):
                first, last = (moment(time, self.axis.calendar) for time in (self.start, self.end))
                at = moment(sum(window(bounded(own, self.room))) / 2, self.axis.calendar)
                raise InputError(f"breaks must lie between {first} and {last}, but one is at {at}")

    def _default_origin(self) -> float:
        return self._before_counts()

    def _spacing(self) -> float:
        """Half the spread of the delay, which blurs anything finer, and up to three times that on a
        long series; but at least 20 spans."""
        axis, wanted = self.axis, self.curve.spacing
        if wanted is None:
            spread, span = self.spread, axis.end - axis.start
            wanted = min(max(spread / 2, 2 * axis.width, min(span / 100, 1.5 * spread)), span / 20)
            wanted = max(wanted, axis.width, spread / 20)
        return axis.step * max(round(wanted / axis.step - 1e-6), 1) if axis.step else wanted

    def add_amplitudes(self, unknowns: Unknowns) -> None:
        count, known = self.pieces[-1].coefficients.stop, self.curve.coefficients
        if known is None:
            self.slots = unknowns.add_run(
                self.place.prefix + "coefficient", count, _COEFFICIENT, banded=True
            )
        else:
            self.slots = [
                (-1, value, False)
                for value in np.pad(known, (0, count - known.size), mode="edge").tolist()
            ]

    def add_shape(self, unknowns: Unknowns) -> None:
        self.break_slots = [
            unknowns.add(f"{self.place.prefix}break[{k}]", own, Scale(unit=self.gap))
            for k, own in enumerate(self.breaks)
        ]

    @cached_property
    def parts(self) -> list[Part]:
        limits = [(-1, -math.inf, False), *self.break_slots, (-1, math.inf, False)]
        parts = []
        for piece, ends in zip(self.pieces, pairwise(limits), strict=True):
            knots = self.knots[piece.first : piece.first + piece.spans + 1]
            curve = _core.Curve(self.kind, self.slots[piece.coefficients], knots, ends)
            parts.append(
                Part(
                    curve,
                    self._outward(piece.start, ends[0], -1),
                    self._outward(piece.end, ends[1], 1),
                )
            )
        return parts

    def _outward(self, time: float, slot: Slot, side: int) -> float:
        """The end of a Free break's range, moved out to an edge so that the cells stay even."""
        if slot[0] < 0:
            return time
        edges = self.cuts()[::side]
        return float(edges[np.argmax(side * (edges - time) > -1e-9 * self.gap)])

    def at(self, theta: Floats) -> Curve:
        """A piece keeps the coefficients that reach the side of its breaks where they fell."""
        values, breaks = read_slots(self.slots, theta), read_slots(self.break_slots, theta)
        kept: list[float] = []
        for wide, own in zip(self.pieces, cut(self.knots, breaks), strict=True):
            first = wide.index_of(own.first - 1)
            kept += values[first : first + own.spans + 3]
        return self.curve._replace(
            origin=self.origin, knots=self.knots, coefficients=kept, breaks=breaks or None
        )

    def settled(self) -> Curve:
        if not self.is_estimated:
            return self.at(np.empty(0))
        breaks = None if self.curve.breaks is None else self.breaks
        return self.curve._replace(origin=self.origin, knots=self.knots, breaks=breaks)

    def fill_starts(self, points: Floats) -> None:
        if (first := self.slots[0][0]) >= 0:
            points[..., first : first + len(self.slots)] = -math.log(self.axis.width)

    @cached_property
    def _restraint(self) -> float:
        """The weight that allows a change of one in the log rate over a median delay."""
        return max(self.reach(0.5), 2 * self.axis.width, self.gap) / self.gap

    @cached_property
    def bends(self) -> NDArray[np.int64]:
        """The index in theta of the first coefficient of each second difference."""
        first = self.slots[0][0]
        return np.concatenate([first + p.offset + np.arange(p.spans + 1) for p in self.pieces])

    @cached_property
    def bend_times(self) -> Floats:
        """The middle of each second difference."""
        own = [self.knots[p.first : p.first + p.spans + 1] for p in self.pieces]
        return np.concatenate(own)

    def add_penalty(self, penalty: Penalty, seen_from: float, seen_until: float) -> None:
        """Second differences throughout, and first differences where the data see little."""
        first, log_width = self.slots[0][0], math.log(self.axis.width)
        pooled = _WINDOW * max(self.spread / self.gap, 1)
        penalty.add_bends(self.bends, self.curve.smoothing, pooled, log_width)
        # On a series that is short beside the delay, only its last third is restrained.
        times = self.knots[0] + self.gap * (np.arange(self.knots.size + 1) - 0.5)
        delays = [[(seen_until - seen_from) / 3], seen_until - times, seen_from - times]
        shares = self.guide.cdf(np.concatenate(delays) / self.lag)
        enough, (reported, missed) = min(max(shares[0], 0.02), 0.5), shares[1:].reshape(2, -1)
        unseen_late = np.maximum(1 - reported / enough, 0)
        unseen_early = np.maximum(2 * missed - 1, 0)
        weights = self._restraint * (
            _RESTRAINT_LATE * unseen_late + _RESTRAINT_EARLY * unseen_early
        )
        for piece in self.pieces:
            own = weights[piece.first : piece.first + piece.spans + 2]
            penalty.add_slopes(first + piece.offset, own)
        for left, right, index, given in self._joints():
            apart, turn = right - left, self._restraint / _TURN_SPREAD
            penalty.add([left], {0: -1, apart: 1}, _JUMP_SPREAD**-2)
            penalty.add([left], {0: 1, 1: -1, apart: -1, apart + 1: 1}, turn**2)
            if isinstance(given, Free):
                # A break that only turns the curve says nothing of its time, to first order.
                earliest, latest = window(given)
                penalty.add_prior(index, (earliest + latest) / 2, (latest - earliest) / 2)

    def _joints(self) -> Iterator[tuple[int, int, int, float | Free]]:
        """For each break: the coefficient before it in the piece on each side, its own index in
        theta, and what was given."""
        first = self.slots[0][0]
        for k, (left, right) in enumerate(pairwise(self.pieces)):
            knot = int((sum(window(self.breaks[k])) / 2 - self.knots[0]) / self.gap + 1e-9)
            before, after = first + left.index_of(knot), first + right.index_of(knot)
            yield before, after, self.break_slots[k][0], self.breaks[k]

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
