"""A fitted delayed-feedback model."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, generator
from pyepi.feedback._problem import KAPPAS, FeedbackProblem, run
from pyepi.inference._counts import CountFit
from pyepi.inference._diagnostic import Diagnostic
from pyepi.inference._estimate import Estimate
from pyepi.inference._problem import Series
from pyepi.inference._text import format_number

_PATHS = 4000


class FeedbackFit(CountFit):
    """`loglik` is that of normal errors. Intervals allow for their variance being estimated."""

    _problem: FeedbackProblem

    @property
    def sum_of_squares(self) -> float:
        return self._problem.sum_of_squares(self._theta)

    @property
    def degrees_of_freedom(self) -> float:
        return super().degrees_of_freedom + 1

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        spare, count = self._problem.spare, int(self._problem.used.sum())
        t = special.stdtrit(spare, (1 + _checks.probability("level", level)) / 2)
        return super().interval(
            name, min(float(special.chdtr(1, count * math.log1p(t * t / spare))), 1 - 1e-15)
        )

    def forecast(self, steps: int, level: float = 0.95, *, seed: Seed = 0) -> Estimate:
        """The next `steps` counts, each feeding the next, with simulated prediction intervals."""
        return self.what_if(steps, level, seed=seed)

    def what_if(
        self,
        steps: int,
        level: float = 0.95,
        *,
        start: float | None = None,
        seed: Seed = 0,
        **changes: Any,
    ) -> Estimate:
        """The forecast had some of the model's arguments been changed, such as `response_lag=3`.

        With `start`, history is rerun from that time on. An estimate that is not changed keeps its
        uncertainty.
        """
        problem, random = self._problem, generator(seed)
        spread = np.sqrt(problem.used.sum() / random.chisquare(problem.spare, (_PATHS, 1)))
        thetas = np.tile(self._theta, (_PATHS + 1, 1))
        if self._theta.size:
            covariance = self._uncertainty.covariance.multiply(np.eye(self._theta.size))
            thetas[1:] += spread * random.multivariate_normal(
                0 * self._theta, covariance, _PATHS, check_valid="ignore"
            )
        first = len(self.cases)
        if start is not None:
            first = int(np.searchsorted(self.cases.edges, _checks.number("start", start) - 1e-9))
            if not problem.given <= first <= len(self.cases):
                raise InputError(
                    f"start must lie between {self.cases.edges[problem.given]:g} and "
                    f"{self.cases.edges[-1]:g}, but is {start:g}"
                )
        scale = np.vstack([0, spread]) * math.sqrt(self.sum_of_squares / problem.used.sum())
        paths = self._paths(steps, np.clip(thetas, *problem.box[:2]), scale, random, first, changes)
        if not np.isfinite(paths[0]).all():
            raise InputError(
                "the counts grow without limit under these values; forecast fewer steps"
            )
        tail = (1 - _checks.probability("level", level)) / 2
        lower, upper = np.quantile(
            np.nan_to_num(paths[1:], nan=np.inf, posinf=np.inf),
            [tail, 1 - tail],
            axis=0,
            method="nearest",
        )
        times = self.cases.edges[first] + (self.cases.step or 1) * np.arange(lower.size)
        series = Series(
            problem.means, "cases under the scenario" if changes else "forecast cases", times
        )
        return self._estimate(
            series, paths[0], np.minimum(lower, paths[0]), np.maximum(upper, paths[0]), level
        )

    def _paths(
        self,
        steps: int,
        thetas: Floats,
        scale: Any,
        random: np.random.Generator,
        first: int,
        changes: dict[str, Any],
    ) -> Floats:
        problem, count = self._problem, len(self.cases) + _checks.whole("steps", steps, 1, 1000)
        for name in changes:
            _checks.choice("a change", name, self.model._arguments())
        model, kappas = self.model._replace(**changes), problem.kappas(thetas)
        for name in changes.keys() & KAPPAS:
            kappas[:, KAPPAS.index(name)] = _checks.number(name, changes[name])
        past, noise = np.full(count, np.nan), np.zeros((len(thetas), count))
        past[:first] = problem.past[:first]
        noise[:, first:] = scale * random.normal(size=(len(thetas), count - first))
        # A free-running fit's errors are of observation, and do not feed back.
        means = run(model, kappas, past, None if problem.free_running else noise)[0]
        return np.maximum(means + noise, 0)[:, first:]

    def _futures(
        self, steps: int, thetas: Floats, weights: Floats, random: np.random.Generator
    ) -> Floats:
        return self._paths(steps, thetas, self._error, random, len(self.cases), {})

    @property
    def _error(self) -> float:
        return math.sqrt(self.sum_of_squares / self._problem.spare)

    @cached_property
    def _pearson(self) -> Floats:
        return (self._problem.observations() - self._fitted) / (self._error or 1.0)

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        counts = self._problem.observations()[self._problem.used]
        if self.sum_of_squares > 0.5 * counts.size * counts.var() > 0:
            yield Diagnostic(
                "poor_fit",
                "The model explains under half of the variation in the counts. Try other lags "
                "with search().",
            )

    def _facts(self) -> list[tuple[str, str]]:
        how = "free-running" if self._problem.free_running else "one step ahead"
        squares = "" if self._failure else f"; sum of squares {format_number(self.sum_of_squares)}"
        return [*super()._facts(), ("Data", repr(self.cases)), ("Least squares", how + squares)]
