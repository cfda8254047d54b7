"""The two ways to forecast a fit's counts: by its own model, or by their recent trend."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple, TypeAlias, cast, get_args

import numpy as np

from pyepi import _checks, _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._bands import FutureCounts, FutureMeasurements
from pyepi.counts._future import Continuations, Future, FutureSampler
from pyepi.counts._trend import History, Trend
from pyepi.inference._band import Band, Function, Sampler
from pyepi.inference._uncertainty import Uncertainty
from pyepi.outputs._paths import Paths, Simulated
from pyepi.outputs._replicable import Draws

ForecastMethod: TypeAlias = Literal["auto", "trend", "model"]

_DRAWS, _MOST_DRAWN = 4000, 20_000_000  # for a trend's quantiles; and numbers in all
_MOST_STEPS = 50_000  # of all series together


class Projection(NamedTuple):
    value: Floats
    paths: Paths
    replicate: Callable[[Draws], Floats]


def check_forecast_method(method: object) -> ForecastMethod:
    chosen = _checks.choice("the forecast's method", method, get_args(ForecastMethod))
    return cast(ForecastMethod, chosen)


def follows_trend(analysis: CountAnalysis, method: ForecastMethod) -> bool:
    if analysis.observation.noise == "lognormal":
        if method == "trend":
            raise InputError('a forecast by trend needs counts; give method="model"')
        return False
    if method != "auto":
        return method == "trend"
    cases = analysis.cases
    first = (np.atleast_2d(cases._per_interval) > 0).any(axis=0).argmax()
    return analysis.design.process.is_better_by_trend(float(cases.edges[-1] - cases.edges[first]))


def by_model(
    analysis: CountAnalysis,
    uncertainty: Uncertainty,
    steps: int,
    spread: Callable[[Function, Sampler], Band],
    continuations: Continuations | None,
) -> Projection:
    future = Future(analysis.design, steps, continuations)
    means = future.means_about(uncertainty)
    dispersion = analysis.design.unknowns.dispersions(uncertainty.theta[None]).item()
    kind = FutureMeasurements if analysis.observation.noise == "lognormal" else FutureCounts
    counts = kind(spread(means, FutureSampler(future, uncertainty)), dispersion)
    return Projection(means.value, counts, future.simulate)


def by_trend(analysis: CountAnalysis, uncertainty: Uncertainty, steps: int) -> Projection:
    """The counts are those that the fit saw, with its weekdays, shares, backlogs and outliers."""
    cases, design, theta = analysis.cases, analysis.design, uncertainty.theta
    observer, size = design.observer, len(cases)
    if cases.step is None:
        raise InputError('a forecast by trend needs even intervals; give method="model"')
    counts = np.atleast_2d(analysis.faults.kept(cases._whole))
    if (bounds := analysis.at_most) is not None:
        (means,), _ = analysis.means.values(theta[None], 1)
        dispersion = design.unknowns.dispersions(theta[None])
        likely = _core.censored_mean(means, dispersion, np.nan_to_num(bounds))
        counts = np.where(np.isnan(bounds), counts.ravel(), likely).reshape(counts.shape)
    _checks.whole("steps", steps, 1, _MOST_STEPS // len(counts))
    exposure, closed = observer.continued(theta, steps)
    # The cases of the last closed days are still to be reported.
    known = size - observer.waiting
    errors = observer.share_errors
    if analysis.observation.counted_at is not None:
        errors = np.sqrt(uncertainty.variances(observer.shortfall_slopes()))[None]
    accumulated = analysis.faults.accumulated(cases)
    carried = np.broadcast_to(0.0 if accumulated is None else accumulated, counts.shape)
    per_period = 7.0 if observer.weekdays is not None else design.process.intervals_in_a_period
    trends = [
        Trend(
            History(series[:known], gaps[:known], exposure[:known]),
            per_period,
            size + steps - known,
            errors[:, :known],
        )
        for series, gaps in zip(counts, carried, strict=True)
    ]
    if (blank := np.isnan(counts).all(axis=1)).any():
        raise InputError(f'series {blank.argmax()} has no count to follow; give method="model"')

    def reported(rows: Floats) -> Floats:
        rows = np.array(rows)
        for day in np.flatnonzero(closed[known:]).tolist():
            rows[..., day + 1 : day + 2] += rows[..., day : day + 1]
            rows[..., day] = 0
        return rows[..., -steps:]

    def simulate(count: int, random: np.random.Generator) -> Floats:
        """Several series take the same shocks, since one epidemic drives them."""
        shared, *seeds = random.integers(2**63, size=1 + len(trends)).tolist()
        draws = (
            trend.draw(count, exposure[known:], *map(np.random.default_rng, (shared, seed)))
            for trend, seed in zip(trends, seeds, strict=True)
        )
        return np.hstack(list(map(reported, draws)))

    value = reported(np.array([trend.rates for trend in trends]) * exposure[known:]).ravel()
    typical = min(_DRAWS, max(_MOST_DRAWN // value.size, 200))
    paths = Simulated(simulate, lambda: simulate(typical, np.random.default_rng(0)))
    return Projection(value, paths, partial(_replicate, simulate))


def _replicate(simulate: Callable[[int, np.random.Generator], Floats], draws: Draws) -> Floats:
    return simulate(len(draws.theta), draws.random)
