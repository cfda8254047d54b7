"""The two ways to forecast a fit's counts: by its own model, or from the counts themselves."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Literal, NamedTuple, Protocol, TypeAlias, cast, get_args

import numpy as np

from pyepi import _checks, _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._bands import FutureCounts, FutureMeasurements
from pyepi.counts._future import Continuations, Future, FutureSampler
from pyepi.counts._signals import Signals, aligned_signals
from pyepi.counts._trend import Clock, History, Outlooks
from pyepi.inference._band import Band, Function, Sampler
from pyepi.inference._solution import Solution
from pyepi.inference._uncertainty import Uncertainty
from pyepi.outputs._paths import Paths
from pyepi.outputs._replicable import Draws
from pyepi.time._align import days_in

ForecastMethod: TypeAlias = Literal["auto", "trend", "model"]

_MOST_STEPS = 50_000  # of one series, or of all the series of one fit
_MOST_JOINT_STEPS = 1_000_000  # of all the fits that are forecast together


class Fitted(Protocol):
    """What a forecast needs of a fit."""

    @property
    def _analysis(self) -> CountAnalysis: ...
    @property
    def _solution(self) -> Solution: ...
    @property
    def _uncertainty(self) -> Uncertainty: ...


class Projection(NamedTuple):
    value: Floats
    paths: Paths
    replicate: Callable[[Draws], Floats]


def check_forecast_method(method: object, signals: Signals = None) -> ForecastMethod:
    """Only the trend can use `signals`."""
    chosen = _checks.choice("the forecast's method", method, get_args(ForecastMethod))
    if signals is not None and not (isinstance(signals, Mapping) and not signals):
        if chosen == "model":
            raise InputError('a forecast by the model cannot use signals; leave out method="model"')
        return "trend"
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


def by_trend(
    fits: Sequence[Fitted | None],
    steps: int,
    signals: Signals = None,
    names: tuple[str, ...] | None = None,
    workers: int = 1,
) -> Projection:
    """All the series of some fits on one axis, which learn from each other and are drawn jointly.
    The signals' rows are matched to their `names`. A fit that is None is NaN."""
    fitted = [fit for fit in fits if fit is not None]
    histories = [_history(fit, steps) for fit in fitted]
    blank = histories[0]._replace(counts=np.full_like(histories[0].counts, np.nan))
    remaining = iter(histories)
    history = History.joined([blank if fit is None else next(remaining) for fit in fits])
    rows, first = len(history.counts), fitted[0]._analysis
    _checks.whole("steps", steps, 1, _MOST_JOINT_STEPS // rows)
    others = aligned_signals(signals, first.cases._axis, names, rows)
    clock = max(_clock(first, fit._analysis) for fit in fitted)
    outlooks = Outlooks.together(history, others, clock, workers)
    return Projection(outlooks.means, outlooks, partial(_replicate, outlooks))


def by_trend_apart(
    fits: Sequence[Fitted], steps: int, level: float, workers: int
) -> Iterator[tuple[int, Projection, Floats]]:
    """For fits of one series each: the position of each, what `by_trend` would give it alone, and
    its limits."""
    clocks = [_clock(fits[0]._analysis, fit._analysis) for fit in fits]
    probabilities = np.array([1 - level, 1 + level]) / 2
    for clock in set(clocks):
        chosen = [index for index, other in enumerate(clocks) if other == clock]
        history = History.joined([_history(fits[index], steps) for index in chosen])
        found = Outlooks.apart(history, clock, probabilities, workers)
        for index, (outlooks, limits) in zip(chosen, found, strict=True):
            yield index, Projection(outlooks.means, outlooks, partial(_replicate, outlooks)), limits


def _clock(first: CountAnalysis, analysis: CountAnalysis) -> Clock:
    """That of `analysis`, which has the process and the axis of `first`."""
    axis, observation = first.cases._axis, analysis.observation
    has_weekdays = observation.weeks or observation.weekday is True
    per_period = 7.0 if has_weekdays else first.design.process.intervals_in_a_period
    days = days_in(axis.unit)
    return Clock(per_period, 0.0 if days is None else 365.25 / (days * axis.width))


def _history(fit: Fitted, steps: int) -> History:
    """The counts that the fit saw, with its weekdays, shares, backlogs and outliers."""
    analysis, theta = fit._analysis, fit._solution.theta
    cases, design = analysis.cases, analysis.design
    if cases.step is None:
        raise InputError('a forecast by trend needs even intervals; give method="model"')
    counts = np.atleast_2d(analysis.faults.kept(cases._whole))
    if (bounds := analysis.at_most) is not None:
        (means,), _ = analysis.means.values(theta[None], 1)
        dispersion = design.unknowns.dispersions(theta[None])
        likely = _core.censored_mean(means, dispersion, np.nan_to_num(bounds))
        counts = np.where(np.isnan(bounds), counts.ravel(), likely).reshape(counts.shape)
    _checks.whole("steps", steps, 1, _MOST_STEPS // len(counts))
    if (blank := np.isnan(counts).all(axis=1)).any():
        raise InputError(f'series {blank.argmax()} has no count to follow; give method="model"')
    observer, accumulated = design.observer, analysis.faults.accumulated(cases)
    errors = np.abs(observer.share_errors)
    if analysis.observation.counted_at is not None:
        errors = np.sqrt(fit._uncertainty.variances(observer.shortfall_slopes()))[None]
    # An error that many counts share tells no more than these larger, independent ones.
    share_variance = errors.sum(axis=1) @ errors
    exposure, closed = observer.continued(theta, steps)
    rows = len(counts)
    return History(
        counts,
        np.zeros(counts.shape, bool) if accumulated is None else np.atleast_2d(accumulated),
        share_variance[None].repeat(rows, axis=0),
        exposure[None].repeat(rows, axis=0),
        closed[None].repeat(rows, axis=0),
        np.full(rows, len(cases) - observer.waiting),  # the last closed days are still to come
    )


def _replicate(paths: Paths, draws: Draws) -> Floats:
    return paths.draw(len(draws.theta), draws.random)
