"""A ratio of sums of infections, such as the reproduction number, with its band."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi.counts._bands import Series
from pyepi.inference._band import LOG, Function, Link
from pyepi.inference._outside import OutsideErrors
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Rescaled
from pyepi.outputs._replicable import Draws
from pyepi.time._calendar import label_times

if TYPE_CHECKING:
    from pyepi.backcalc._curve_fit import CurveFit

NONE = 1e-250  # fewer infections than this have no ratio
_HIGHEST = 1e100
# Transmission can change overnight, which counts show as a gradual change. So a spline's own errors
# are widened, and each change may be early or late by this share of the spline's resolution. Both
# trade bands that are too wide for smooth epidemics against missing the steps of others.
_WIDENING, _MISTIMING = 1.6, 1 / 6


class Ratio(NamedTuple):
    """`terms` gives the numerators and denominators for rows of the values of `means`. Near the
    estimate, a ratio moves by the sum of `slopes` times the moves of the values in `sources`.
    `rescale` is increasing, and gives NaN where there is no ratio."""

    means: _core.MeanModel
    terms: Callable[[Floats], tuple[Floats, Floats]]
    sources: NDArray[np.int64]
    slopes: Floats
    rescale: Callable[[Floats], Floats]

    def of(self, values: Floats) -> Floats:
        numerators, denominators = self.terms(values)
        with np.errstate(over="ignore"):
            ratios = np.minimum(numerators / np.maximum(denominators, NONE), _HIGHEST)
        return np.where(denominators > NONE, ratios, np.where(numerators > NONE, _HIGHEST, 1.0))


def ratio_estimate(
    fit: "CurveFit",
    series: Series,
    ratio: Ratio,
    values: Floats,
    level: float,
    errors: Sequence[Floats] = (),
    link: Link | None = None,
    *,
    stretch: Mapping[str, float],
) -> Estimate:
    """`values` are those of its means at the estimate, and `errors` any from other data. `stretch`
    is where it is reliable."""
    theta, (value,), widening = fit._theta, ratio.of(values[None]), 1.0
    if fit._process.splines:
        widening, errors = _WIDENING, [*errors, _mistiming(fit, LOG.forward(value))]

    def widened(rows: Floats) -> Floats:
        if widening == 1:
            return ratio.of(rows)
        logs = LOG.forward(value)
        return LOG.inverse(logs + widening * (LOG.forward(ratio.of(rows)) - logs))

    def replicate(draws: Draws) -> Floats:
        ratios = widened(ratio.means.values(draws.theta, 1)[0])
        return ratio.rescale(outside.applied(ratios, draws.random))

    linear = _core.combined(ratio.means, ratio.sources, widening * ratio.slopes)
    function = Function(
        value,
        fit._uncertainty.propagate(linear)[1],
        lambda thetas: widened(ratio.means.values_near(theta, thetas)),
        lambda moves: linear.changes(theta, moves),
    )
    outside = OutsideErrors(np.array(errors).reshape(-1, value.size))
    spread = fit._spread(outside.function(function), outside.sampler(fit._uncertainty), link)
    shown, paths = ratio.rescale(value), Rescaled(spread, ratio.rescale)
    doubts = tuple(_blank_doubts(fit, series, shown))
    return fit._estimate(series, shown, paths, level, replicate, diagnostics=doubts, **stretch)


def _mistiming(fit: "CurveFit", logs: Floats) -> Floats:
    """The change in `logs` under a shift of one standard error, pooled over twice that each way.
    The resolution is the number of intervals to each effective parameter."""
    resolution = max(len(fit.cases) / fit.degrees_of_freedom, 1.0)
    reach, times = 2 * _MISTIMING * resolution, np.arange(logs.size)
    changes = (np.interp(times + reach, times, logs) - np.interp(times - reach, times, logs)) / 4
    half = round(reach) + 1
    window = np.bartlett(2 * half + 1)
    squares = np.convolve(np.pad(changes**2, half, "edge"), window / window.sum(), "valid")
    return np.asarray(np.copysign(np.sqrt(squares), changes))


def _blank_doubts(fit: "CurveFit", series: Series, value: Floats) -> Iterator[Diagnostic]:
    if fit._process.exposure is not None:
        yield Diagnostic(
            "undefined",
            f"Everyone was exposed at once, and nobody by another case, so the {series.name} is "
            "NaN. If the infection did spread, fit Smooth(breaks=[]).",
        )
    elif (blank := np.isnan(value).nonzero()[0]).size:
        first, last = label_times(series.time[blank[[0, -1]]], fit.cases.calendar)
        yield Diagnostic(
            "undefined",
            f"The {series.name} is NaN in {blank.size} intervals from {first} to {last}, where the "
            "curve has no infections to compare. Given any cases, Smooth() is never zero.",
        )
