"""The smooth curve's knots and penalty."""

import math
from collections.abc import Sequence

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free
from pyepi.backcalc._breaks import bounded, cut, window
from pyepi.backcalc._curves import Curve, Smooth
from pyepi.backcalc._layout import Layout, Place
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


class SplineLayout(Layout):
    """Its slots are the coefficients of one piece after another."""

    kind = "spline"
    curve: Smooth
    counts_people = True  # if not, its size says nothing of its noise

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
        self.breaks = [bounded(time, self.room) for time in curve._numeric_breaks]
        if curve.coefficients is None:
            # A backtest meets breaks that are still to come.
            self.breaks = [time for time in self.breaks if self.holds(time)]
        self.pieces = cut(self.knots, self.breaks)
        self.break_slots: list[Slot] = []
        self._restraints: dict[tuple[float, float], Floats] = {}  # by the span of the counts

    @property
    def room(self) -> float:
        """How far a break may be from where it seems to be."""
        return max(1.5 * self.gap, self.spread)

    def holds(self, given: float | Free) -> bool:
        earliest, latest = window(bounded(given, self.room))
        return self.start < earliest and latest < self.end

    def check_breaks(self) -> None:
        for time in self.curve._numeric_breaks:
            if not self.holds(time):
                first, last = (moment(time, self.axis.calendar) for time in (self.start, self.end))
                at = moment(sum(window(bounded(time, self.room))) / 2, self.axis.calendar)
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
            unknowns.add(f"{self.place.prefix}break[{k}]", time, Scale(unit=self.gap))
            for k, time in enumerate(self.breaks)
        ]

    @property
    def _native_breaks(self) -> list[tuple[float, float, Slot]]:
        slots = zip(self.breaks, self.break_slots, strict=True)
        return [(*window(given), slot) for given, slot in slots]

    @cached_property
    def native(self) -> _core.Curve:
        return _core.Curve(self.kind, self.slots, self.knots, self._native_breaks)

    def at(self, theta: Floats) -> Curve:
        """A piece keeps the coefficients that reach the side of its breaks where they fell."""
        values, breaks = read_slots(self.slots, theta), read_slots(self.break_slots, theta)
        kept: list[float] = []
        for wide, piece in zip(self.pieces, cut(self.knots, breaks), strict=True):
            first = wide.index_of(piece.first - 1)
            kept += values[first : first + piece.spans + 3]
        return self.curve._replace(
            origin=self.origin, knots=self.knots, coefficients=kept, breaks=breaks or None
        )

    def jumps(self, theta: Floats) -> list[tuple[float, float]]:
        """The time of each break, and the rate after it over that before."""
        found, values = [], theta[self.slots[0][0] :]
        for k, time in enumerate(read_slots(self.break_slots, theta)):
            place = (time - self.knots[0]) / self.gap
            left, right = self.pieces[k : k + 2]
            knot = min(max(int(place), right.first), left.first + left.spans - 1)
            before, after = (values[piece.index_of(knot) - 1 :][:4] for piece in (left, right))
            x = place - knot
            cubics = [(1 - x) ** 3, 4 + x * x * (3 * x - 6), 1 + 3 * x * (1 + x - x * x), x**3]
            found.append((time, math.exp((after - before) @ cubics / 6)))
        return found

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

    @property
    def chosen_bends(self) -> int:
        """How many second differences have a weight that the data choose."""
        return 0 if self.curve.smoothing else sum([piece.spans + 1 for piece in self.pieces])

    def add_penalty(self, penalty: Penalty, span: tuple[float, float]) -> None:
        penalty.add_spline(self._prior(span), self.chosen_bends)

    def search(self, span: tuple[float, float], finds_breaks: bool) -> _core.SplineSearch | None:
        """The counts must show the curve on both sides of a break."""
        chooses, finds = self.curve.persistence is None, finds_breaks and self.curve.breaks is None
        if not self.chosen_bends or not (chooses or finds):
            return None
        margin = self.reach(0.16) + self.room
        first, last = max(span[0], self.start) + margin, span[1] - margin
        limits = first, last, self.room, self.axis.width
        return _core.SplineSearch(self._prior(span), chooses, finds, *limits)

    def with_found(self, breaks: Sequence[tuple[float, float]], persistence: float) -> Curve:
        """Each of the `breaks` is the range of its time."""
        curve = self.settled()
        if breaks:
            curve = curve._replace(breaks=[Free(lower=low, upper=high) for low, high in breaks])
        return curve._replace(persistence=persistence) if persistence else curve

    def _prior(self, span: tuple[float, float]) -> _core.SplinePrior:
        if span not in self._restraints:
            self._restraints[span] = self._find_restraints(*span)
        return _core.SplinePrior(
            self.slots[0][0],
            self.knots,
            self._native_breaks,
            self.curve.persistence or 0.0,
            self.curve.smoothing or 0.0,
            _WINDOW * max(self.spread / self.gap, 1),
            math.log(self.axis.width) if self.counts_people else math.inf,
            self._restraint,
            self._restraints[span],
        )

    def _find_restraints(self, seen_from: float, seen_until: float) -> Floats:
        """The weights of the first differences, which act where the data see little."""
        # On a series that is short beside the delay, only its last third is restrained.
        times = self.knots[0] + self.gap * (np.arange(self.knots.size + 1) - 0.5)
        delays = [[(seen_until - seen_from) / 3], seen_until - times, seen_from - times]
        shares = self.guide.cdf(np.concatenate(delays) / self.lag)
        enough, (reported, missed) = min(max(shares[0], 0.02), 0.5), shares[1:].reshape(2, -1)
        unseen_late = np.maximum(1 - reported / enough, 0)
        unseen_early = np.maximum(2 * missed - 1, 0)
        weights = _RESTRAINT_LATE * unseen_late + _RESTRAINT_EARLY * unseen_early
        return np.asarray(self._restraint * weights)

    def add_link(self, penalty: Penalty, other: "SplineLayout") -> None:
        """Hold the log ratio to a later spline on the same knots steady, and loosely near zero."""
        count, first = len(self.slots), self.slots[0][0]
        apart, firsts = other.slots[0][0] - first, first + np.arange(count)
        penalty.add(
            firsts[:-1], {0: 1, 1: -1, apart: -1, apart + 1: 1}, self._restraint / _RATIO_DRIFT**2
        )
        penalty.add(firsts, {0: 1, apart: -1}, 1 / (count * _RATIO_SPREAD**2))

    def continuation(self, count: int, weight: float) -> tuple[Floats, Floats]:
        """How `count` further coefficients follow from the last four, and from unit normal shocks.

        Under both penalties the slope is autoregressive. The filter that makes its shocks is the
        stable factor of the penalties' spectrum.
        """
        root = self.curve.persistence or 0.0
        bends = np.poly([1, root, root]) * math.sqrt(weight * (1 + root**2) / (1 - root**2) ** 3)
        spectrum = np.convolve(bends, bends[::-1])
        spectrum[3] += _RESTRAINT_LATE * self._restraint
        roots = np.roots(spectrum)
        slopes = np.poly(np.append(roots[np.abs(roots) < 1], np.zeros(3))[:3]).real
        recursion = np.convolve(slopes, [1, -1])
        impulse = np.append([0, 0, 0, 1], np.zeros(count))
        for k in range(4, count + 3):
            impulse[k] = -recursion[:0:-1] @ impulse[k - 4 : k]
        ahead = np.subtract.outer(np.arange(count), np.arange(count))
        responses = impulse[np.maximum(ahead + 3, 0)]
        # The first four of the new coefficients take their terms in the old ones as shocks.
        known = np.array([np.append(np.zeros(k), -recursion[:k:-1]) for k in range(4)])
        scale = math.sqrt(slopes @ slopes / spectrum[3])
        return responses[:, :4] @ known[:count], responses * scale
