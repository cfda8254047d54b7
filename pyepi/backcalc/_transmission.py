"""The reproduction number and the growth rate. Each is a ratio of sums of infections."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi.backcalc._generation import Generation, check_generation
from pyepi.backcalc._ratio import NONE, Ratio, ratio_estimate
from pyepi.counts._bands import Series
from pyepi.distributions._aligned import lag_note, may_be_daily
from pyepi.distributions._base import Distribution
from pyepi.distributions._eras import point_estimate
from pyepi.distributions._fitted import FittedDistribution
from pyepi.distributions._sum import Sum
from pyepi.inference._band import LOG
from pyepi.inference._fit import Fit
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate, onset

if TYPE_CHECKING:
    from pyepi.backcalc._curve_fit import CurveFit

_NUDGE = 1e-6


def reproduction_number(fit: "CurveFit", generation: object, level: float = 0.95) -> Estimate:
    checked, process = check_generation(generation), fit._process
    interval, size = Generation(point_estimate(checked), process), fit._times.size
    (values,) = _values(fit, interval.means)
    (infections,), (infectiousness,) = _renewal(interval, values[None])
    is_known = (infectiousness > NONE) & (size > 1) & (process.exposure is None)
    inverse = is_known / np.maximum(infectiousness, NONE)
    by_infectiousness = -infections * inverse * inverse
    rows, firsts = np.arange(size), range(min(size, 2))
    slopes = [inverse, by_infectiousness]
    slopes += [by_infectiousness * _slope_by(k, interval, values) for k in firsts]
    blanks = np.where(is_known, 1.0, np.nan)
    ratio = Ratio(
        interval.means,
        partial(_renewal, interval),
        np.array([rows, size + rows, *(np.full(size, k) for k in firsts)]),
        np.array(slopes),
        lambda ratios: ratios * blanks,
    )
    errors = [is_known * _log_change(fit, *ends) for ends in checked._displaced()]
    series = Series("reproduction number", fit._times, None, "reproduction")
    stretch = _stretch(fit, infections, interval.median)
    estimate = ratio_estimate(fit, series, ratio, values, level, errors, stretch=stretch)
    doubts = (*estimate.diagnostics, *_generation_doubts(fit, checked))
    return estimate._amended(diagnostics=doubts)


def growth_rate(fit: "CurveFit", level: float = 0.95) -> Estimate:
    """From the interval before each to the one after, or at an end to itself."""
    process, size = fit._process, fit._times.size
    edges, rows = np.concatenate([fit._times, process.history[-1:]]), np.arange(size)
    before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, size - 1)
    lengths, middles = edges[1:] - edges[:-1], (edges[:-1] + edges[1:]) / 2
    means = process.infections(summed=True) if process.names else fit._infection_means

    def rates(values: Floats) -> tuple[Floats, Floats]:
        return (values / lengths)[:, after], (values / lengths)[:, before]

    (values,) = _values(fit, means)
    (later,), (earlier,) = rates(values[None])
    is_known = (np.minimum(later, earlier) > NONE) & (size > 1) & (process.exposure is None)
    inverse = is_known / np.maximum(earlier, NONE)
    with np.errstate(over="ignore"):  # an endless slope gives an endless interval
        slopes = [inverse / lengths[after], -later * inverse * inverse / lengths[before]]
    spans = np.where(is_known, middles[after] - middles[before], np.nan)
    sources = np.array([after, before])
    ratio = Ratio(means, rates, sources, np.array(slopes), lambda own: LOG.forward(own) / spans)
    series = Series("growth rate", fit._times, None, "growth")
    stretch = _stretch(fit, values, 0.0)
    return ratio_estimate(fit, series, ratio, values, level, link=LOG, stretch=stretch)


def _values(fit: "CurveFit", means: _core.MeanModel) -> Floats:
    return means.values(fit._theta[None], 1)[0]


def _renewal(generation: Generation, values: Floats) -> tuple[Floats, Floats]:
    """The infections and the whole infectiousness, for rows of values of the generation's means."""
    infections, infectiousness = np.hsplit(values.copy(), 2)
    earlier = generation.earlier(infections)
    infectiousness[:, : earlier.shape[1]] += earlier
    return infections, infectiousness


def _slope_by(interval: int, generation: Generation, values: Floats) -> Floats:
    """That of the infectiousness from before the origin, by the infections of one interval."""
    moved = np.array([values[: values.size // 2]] * 2)
    moved[:, interval] *= 1 - _NUDGE, 1 + _NUDGE
    (change,) = np.diff(generation.earlier(moved), axis=0)
    slopes = change / max(2 * _NUDGE * values[interval], NONE)
    return np.pad(slopes, (0, moved.shape[1] - slopes.size))


def _log_change(fit: "CurveFit", *ends: Distribution) -> Floats:
    """Half that of the reproduction number, from one generation interval to another."""
    generations = (Generation(end, fit._process) for end in ends)
    first, last = (_renewal(own, _values(fit, own.means))[1][0] for own in generations)
    return (LOG.forward(first) - LOG.forward(last)) / 2


def _stretch(fit: "CurveFit", infections: Floats, reach: float) -> dict[str, float]:
    """The part of the fit's reliable stretch in which the epidemic has begun and has not ended. A
    ratio that looks back by `reach` starts that much later."""
    if fit._reliable is None:
        return {}
    times, (first, last) = fit._times, fit._reliable
    last = max(min(last, times.size - 1 - onset(infections[::-1].cumsum())), first)
    first = min(times.searchsorted(times[max(first, onset(infections.cumsum()))] + reach), last)
    return {"reliable_from": float(times[first]), "reliable_until": float(times[last])}


def _generation_doubts(
    fit: "CurveFit", generation: Distribution | FittedDistribution
) -> Iterator[Diagnostic]:
    parts = generation.parts if isinstance(generation, Sum) else (generation,)
    for found in (d for part in parts if isinstance(part, Fit) for d in part.diagnostics):
        yield Diagnostic(
            found.code, f"In the fit that gave the generation interval: {found.message}"
        )
    if may_be_daily(delay := point_estimate(generation), axis := fit.cases._axis):
        yield Diagnostic("lags", f"In the generation interval, {lag_note(delay, axis)}.")
