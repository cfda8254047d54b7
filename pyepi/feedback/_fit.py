"""A fitted delayed-feedback model."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pyepi import _checks, _special
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, generator
from pyepi.counts._bands import Series
from pyepi.counts._fit import CountFit
from pyepi.counts._future import Future
from pyepi.counts._projection import ForecastMethod, check_forecast_method
from pyepi.counts._signals import Signals
from pyepi.feedback._process import KAPPAS, Feedback, Lags, as_events, run
from pyepi.inference._uncertainty import Interval
from pyepi.outputs._declared import output
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Simulated
from pyepi.time._dates import TimeLike

if TYPE_CHECKING:
    from pyepi.feedback._model import DelayedFeedback

LAGS = Lags._fields
_PATHS, _MOST_STEPS = 4000, 1000


class FeedbackFit(CountFit):
    """What `DelayedFeedback.fit` gives. Its `model` has any lags that were searched for.

    `loglik` is that of normal errors, and intervals allow for their variance being estimated.
    """

    model: "DelayedFeedback"
    _process: Feedback

    @cached_property
    def sum_of_squares(self) -> float:
        """That of the residuals, in cases squared."""
        return float(np.nansum((self._analysis.observations - self._fitted) ** 2))

    @property
    def degrees_of_freedom(self) -> float:
        """The number of parameters fitted, with the errors' variance among them."""
        return super().degrees_of_freedom + 1

    def _interval(self, name: str, level: float = 0.95, *, patient: bool = False) -> Interval:
        t = _special.stdtrit(self._spare, (1 + _checks.probability("level", level)) / 2)
        ratio = self._analysis.observed.size * math.log1p(t * t / self._spare)
        widened = min(float(_special.chdtr(1, ratio)), 1 - 1e-15)
        return super()._interval(name, widened, patient=patient)

    def forecast(
        self,
        steps: int,
        level: float = 0.95,
        *,
        method: ForecastMethod = "auto",
        signals: Signals = None,
        seed: Seed = 0,
    ) -> Estimate:
        """The next counts, each feeding those after it.

        Parameters
        ----------
        steps : int
            How many intervals to look ahead.
        level : float, optional
            The probability of the interval, between 0 and 1.
        method : {"auto", "trend", "model"}, optional
            Only "trend" leaves the model, for the recent growth of the counts.
        signals : mapping of str to Cases or array_like, optional
            Other series that may lead the counts. With any, the forecast is by trend.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable.

        Returns
        -------
        Estimate
            In cases, with simulated prediction intervals.

        Raises
        ------
        InputError
            If `steps` or `level` is out of range.
        """
        if check_forecast_method(method, signals) == "trend":
            return super().forecast(steps, level, method=method, signals=signals)
        return self.what_if(steps, level, seed=seed)

    @output("A scenario", shown="nowhere")
    def what_if(
        self,
        steps: int,
        level: float = 0.95,
        *,
        start: TimeLike | None = None,
        seed: Seed = 0,
        **changes: float,
    ) -> Estimate:
        """The forecast had some of the model's arguments been changed.

        Parameters
        ----------
        steps : int
            How many intervals to look ahead.
        level : float, optional
            The probability of the interval, between 0 and 1.
        start : float or date, optional
            Reruns history from then on.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable.
        **changes
            Such as `response_lag=3`. An estimate that is not changed keeps its uncertainty.

        Returns
        -------
        Estimate
            In cases, with simulated prediction intervals.

        Raises
        ------
        InputError
            If a name is not one of the model's, or `start` is outside the counts.
        """
        scenario = _Scenario(self, steps, start, changes)
        (value,) = scenario.paths(self._theta[None], 0.0, np.random.default_rng(0))
        if not np.isfinite(value).all():
            raise InputError(
                "the counts grow without limit under these values; forecast fewer steps"
            )
        simulate = partial(self._simulate, scenario)
        return self._estimate(
            Series("cases under the scenario" if changes else "forecast cases", scenario.times),
            value,
            Simulated(simulate, partial(simulate, _PATHS, generator(seed))),
            level,
            lambda draws: scenario.paths(draws.theta, self._error, draws.random),
        )

    def _simulate(self, scenario: "_Scenario", paths: int, random: np.random.Generator) -> Floats:
        """The estimates and the size of the errors vary together, as in Student's t."""
        count, theta = self._analysis.observed.size, self._theta
        spread = np.sqrt(count / random.chisquare(self._spare, (paths, 1)))
        thetas = np.tile(theta, (paths, 1))
        if theta.size:
            covariance = self._uncertainty.covariance.multiply(np.eye(theta.size))
            errors = random.multivariate_normal(0 * theta, covariance, paths, check_valid="ignore")
            thetas = np.clip(thetas + spread * errors, *self._design.unknowns.box[:2])
        runs = scenario.paths(thetas, spread * math.sqrt(self.sum_of_squares / count), random)
        return np.nan_to_num(runs, nan=np.inf, posinf=np.inf)

    @property
    def _spare(self) -> int:
        """The residual degrees of freedom."""
        return self._analysis.observed.size - self._theta.size

    @property
    def _error(self) -> float:
        return math.sqrt(self.sum_of_squares / self._spare)

    @cached_property
    def _pearson(self) -> Floats:
        return (self._analysis.observations - self._fitted) / (self._error or 1.0)

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        counts = self._analysis.observed
        if self.sum_of_squares > 0.5 * counts.size * counts.var() > 0:
            yield Diagnostic(
                "poor_fit",
                "The model explains under half of the variation in the counts, so its estimates "
                "and its forecast may be wrong. Try other lags with search().",
            )


class _Scenario:
    """A fit run on from `start`, or from its end, with some of its model's values changed."""

    def __init__(
        self, fit: FeedbackFit, steps: int, start: TimeLike | None, changes: Mapping[str, float]
    ) -> None:
        for name in changes:
            _checks.choice("a change", name, (*LAGS, *KAPPAS))
        self.process, self.changes = fit._process, changes
        self.model = fit.model._replace(**changes)
        axis, given = self.process.axis, self.process.given
        self.first = (
            len(axis) if start is None else axis.intervals_before(axis.time("start", start))
        )
        if not given <= self.first <= len(axis):
            raise InputError(
                f"start must lie between {axis.edges[given]:g} and {axis.end:g}, but is {start}"
            )
        longer = Future(fit._design, _checks.whole("steps", steps, 1, _MOST_STEPS)).design
        self.observer, self.times = longer.observer, longer.axis.edges[self.first : -1]
        self.past = np.full(len(longer.axis), np.nan)
        self.past[: self.first] = self.process.past(fit._theta)[: self.first]

    def paths(self, thetas: Floats, error: float | Floats, random: np.random.Generator) -> Floats:
        """The counts as they would be recorded, with normal errors of this size."""
        kappas, factors = self.process.kappas(thetas), self.observer.factors(thetas)
        for name in self.changes.keys() & KAPPAS:
            kappas[:, KAPPAS.index(name)] = _checks.number(name, self.changes[name])
        noise = np.zeros(factors.shape)
        noise[:, self.first :] = error * random.normal(size=(len(thetas), self.times.size))
        # A free-running fit's errors are of observation, and do not feed back.
        fed_back = None if self.process.free_running else as_events(noise, factors)
        means, _ = run(self.model._lags, kappas, self.past, fed_back)
        return np.maximum(means * factors + noise, 0)[:, self.first :]
