"""The reproduction number and the growth rate. Each is a ratio of sums of infections."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi.backcalc._curve_process import CurveProcess
from pyepi.backcalc._generation import Generation, check_generation
from pyepi.backcalc._reliability import Stretch
from pyepi.counts._bands import Series
from pyepi.distributions._base import Distribution
from pyepi.distributions._eras import point_estimate
from pyepi.distributions._fitted import FittedDistribution
from pyepi.distributions._sum import Sum
from pyepi.inference._band import LOG
from pyepi.inference._fit import Fit
from pyepi.outputs._diagnostic import Diagnostic, prefixed
from pyepi.outputs._estimate import onset
from pyepi.time._calendar import label_times

# Transmission can change overnight, which counts show as a gradual change. So where bends are
# independent, each change may be early or late by this share of the spline's resolution. Bends that
# persist have a part of that, and only if the curve has shown a break.
_MISTIMING, _BESIDE_BREAKS = 0.42, 0.25
# Chance in transmission is left out if it would lower the log-likelihood by more than this.
_AGAINST_CHANCE = 0.35
# The variance of the infections that one causes, over their mean: a little above a Poisson's.
_OFFSPRING_VARIANCE = 1.45
# Shares and concentrations do not say when the last person was infected, and stand for so many.
_BEHIND_A_SHARE = 1e5


class Smoothness(NamedTuple):
    """Of each of some fits of a spline: its effective number of parameters, the persistence of its
    bends, whether it has breaks, and the score of csrc/fitting/wander.hpp."""

    parameters: Floats
    persistence: Floats
    is_broken: Floats
    wander: Floats


class Ratio(NamedTuple):
    """`means` are the ratios, and `rescale` is the increasing function of them that is shown.

    A ratio looks back by about `reach`. `displaced` has a pair of means for each standard error of
    a fitted generation interval.
    """

    process: CurveProcess
    series: Series
    means: _core.MeanModel
    rescale: Callable[[Floats], Floats]
    reach: float = 0.0
    displaced: Sequence[Sequence[_core.MeanModel]] = ()
    doubts: tuple[Diagnostic, ...] = ()
    errors: Sequence[Floats] = ()  # further standard errors of its logs

    def blanks(self, value: Floats) -> Floats:
        """NaN where there is no ratio to show, and 1 elsewhere."""
        has_ratios = self.process.exposure is None and self.series.time.size > 1
        is_known = value > 0 if self.series.measure == "growth" else value >= 0
        return np.where(is_known & has_ratios, 1.0, np.nan)

    def unresolved(self, value: Floats, infections: Floats, fits: Smoothness) -> list[Floats]:
        """What a spline cannot show, as standard errors of the log ratios, with a row for each fit.

        The resolution is the number of intervals to each effective parameter. The infections within
        it are a Poisson number, whose mean alone the reproduction number sets.
        """
        resolution = np.maximum(len(self.process.axis) / fits.parameters, 1.0)[:, None]
        logs = LOG.forward(np.nan_to_num(value))
        roughness = np.where(fits.persistence == 0, 1.0, _BESIDE_BREAKS * fits.is_broken)
        errors = [roughness[:, None] * _mistiming(logs, _MISTIMING * (resolution - 1))]
        if self.reach and self.process.counts_people:
            scores = fits.wander * self.process.splines[0].gap / self.reach**2
            is_chancy = (scores > -_AGAINST_CHANCE)[:, None]
            errors.append(is_chancy / np.sqrt(1 + infections * resolution / _OFFSPRING_VARIANCE))
        return errors

    def stretch(self, reliable: Stretch | None, infections: Floats) -> dict[str, float | None]:
        """The part of a fit's reliable stretch in which the epidemic has begun and not ended."""
        if reliable is None:
            return {"reliable_from": None, "reliable_until": None}
        times, (first, last) = self.series.time, reliable
        if not self.process.counts_people:
            infections = infections * (_BEHIND_A_SHARE / (infections.sum() or 1))
        last = max(min(last, times.size - 1 - onset(infections[::-1].cumsum())), first)
        begun = times[max(first, onset(infections.cumsum()))]
        first = min(int(times.searchsorted(begun + self.reach)), last)
        return {"reliable_from": times.item(first), "reliable_until": times.item(last)}

    def diagnostics(self, blanks: Floats) -> tuple[Diagnostic, ...]:
        name, (blank,) = self.series.name, np.isnan(blanks).nonzero()
        if not blank.size:
            return self.doubts
        if self.process.exposure is not None:
            message = (
                f"Everyone was exposed at once, and nobody by another case, so the {name} is NaN. "
                "If the infection did spread, fit Smooth(breaks=[])."
            )
        else:
            first, last = label_times(self.series.time[blank[[0, -1]]], self.process.axis.calendar)
            message = (
                f"The {name} is NaN in {blank.size} intervals from {first} to {last}, where the "
                "curve has no infections to compare. Given any cases, Smooth() is never zero."
            )
        return (Diagnostic("undefined", message), *self.doubts)


def reproduction_number(process: CurveProcess, generation: object) -> Ratio:
    checked = check_generation(generation)
    interval = Generation(point_estimate(checked), process)
    return Ratio(
        process,
        Series("reproduction number", process.times, None, "reproduction"),
        interval.reproduction_numbers(),
        np.asarray,
        interval.median,
        [
            [Generation(end, process).reproduction_numbers() for end in ends]
            for ends in checked._displaced()
        ],
        tuple(generation_doubts(checked)),
    )


def growth_rate(process: CurveProcess) -> Ratio:
    """From the interval before each to the one after, or at an end to itself."""
    edges, rows = np.append(process.times, process.history[-1]), np.arange(process.times.size)
    before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, rows.size - 1)
    lengths, middles = np.diff(edges), (edges[:-1] + edges[1:]) / 2
    later, earlier = ((side[None], 1 / lengths[side]) for side in (after, before))
    spans = np.where(after > before, middles[after] - middles[before], np.nan)
    return Ratio(
        process,
        Series("growth rate", process.times, None, "growth"),
        _core.ratio(process.infections(summed=True), later, earlier),
        lambda ratios: LOG.forward(ratios) / spans,
    )


def _mistiming(logs: Floats, shifts: Floats) -> Floats:
    """The change in each row of `logs` under its shift, pooled over a little more each way."""
    size, reach = logs.shape[1], (1.25 * shifts).astype(np.int64) + 1
    starts = size * np.arange(len(logs))[:, None]
    before = starts + np.maximum(np.arange(size) - reach, 0)
    after = starts + np.minimum(np.arange(size) + reach, size - 1)
    changes = (logs.take(after) - logs.take(before)) * (shifts / (2 * reach))
    sums = (changes * changes).cumsum(axis=1)
    squares = (sums.take(after) - sums.take(before)) / np.maximum(after - before, 1)
    return np.asarray(np.copysign(np.sqrt(squares), changes))


def generation_doubts(generation: Distribution | FittedDistribution) -> Iterator[Diagnostic]:
    parts = generation.parts if isinstance(generation, Sum) else (generation,)
    for found in (d for part in parts if isinstance(part, Fit) for d in part.diagnostics):
        yield prefixed("In the fit that gave the generation interval", found)
