"""A distribution fitted to individual records."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks, _special
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._values import Values
from pyepi.cohort._analysis import CohortAnalysis
from pyepi.data._cohort import Cohort
from pyepi.distributions._base import Distribution, FittedDistribution, delay_chart
from pyepi.inference import _summaries
from pyepi.inference._bootstrap import Bootstrap
from pyepi.inference._fit import Fit
from pyepi.inference._uncertainty import MOST_MOVES, Interval
from pyepi.outputs._charts import DelayChart, QuantileChart
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._result import Fact, Picture, Table

_TABULATED = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
_DRAWN = (0.05, 0.25, 0.5, 0.75, 0.95)


class ChiSquare(NamedTuple):
    """Pearson's test of fit. Bin i holds the durations in (edges[i], edges[i + 1]]."""

    statistic: float
    df: int
    pvalue: float
    edges: Floats
    observed: Floats
    expected: Floats


class DistributionFit(Fit, FittedDistribution):
    """Besides the parameters, it knows "mean", "median", "std", "mode" and "quantile(0.95)"."""

    _analysis: CohortAnalysis
    _analysis_kind = CohortAnalysis
    _remedy = "More records, or a longer follow-up, would narrow it."

    @property
    def model(self) -> Distribution:
        """The family as it was given."""
        return self._analysis.model

    @property
    def cohort(self) -> Cohort:
        return self._analysis.data

    @cached_property
    def distribution(self) -> Distribution:
        """The fitted distribution."""
        return self._analysis.delay.at(self._theta)._in_unit(self.unit)

    @property
    def incubation(self) -> Distribution:
        return self.distribution

    def quantile(self, q: float, level: float = 0.95) -> tuple[float, float, float]:
        """The `q` quantile, and the lower and upper ends of its interval."""
        lower, upper = self.interval(name := _quantile_name(q), level)
        return self.params[name], lower, upper

    def _shown_quantile(self, q: float) -> tuple[float, float, float]:
        """The same, with the work of a printout."""
        lower, upper = self._interval(name := _quantile_name(q))[:2]
        return self.params[name], lower, upper

    def chi_square(self, edges: ArrayLike | None = None) -> ChiSquare:
        """Test the fit to exact durations, in bins split at `edges`.

        By default the bins are about equally likely, and expect at least five people each.
        """
        values, weights = self._analysis.durations("the chi-square test")
        total = float(weights.sum())
        if edges is None:
            bins = int(min(total / 5, 2 * total**0.4))
            edges = np.unique(self.distribution.ppf(np.arange(1, max(bins, 2)) / max(bins, 2)))
        inner = _checks.increasing("edges", edges)
        observed = np.bincount(np.searchsorted(inner, values), weights, inner.size + 1).astype(
            float
        )
        expected = total * np.diff(self.distribution.cdf(inner), prepend=0.0, append=1.0)
        _checks.reject("expected", expected, expected <= 0, "positive in every bin")
        df = inner.size - len(self.params)
        if df < 1:
            raise InputError(
                f"{inner.size + 1} bins leave no degrees of freedom for "
                f"{len(self.params)} parameters"
            )
        statistic = float(((observed - expected) ** 2 / expected).sum())
        bounds = np.concatenate([[-np.inf], inner, [np.inf]])
        return ChiSquare(
            statistic, df, float(_special.chdtrc(df, statistic)), bounds, observed, expected
        )

    @property
    def _covariance(self) -> Floats:
        return np.asarray(self._uncertainty.covariance.multiply(np.eye(self._theta.size)))

    def _displaced(self) -> Iterator[tuple[Distribution, ...]]:
        if not self._theta.size:
            return
        variances, directions = np.linalg.eigh(self._covariance)
        lower, upper, _ = self._problem.unknowns.box
        for move in (directions * np.sqrt(np.maximum(variances, 0))).T:
            ends = (np.clip(self._theta + side * move, lower, upper) for side in (-1, 1))
            yield tuple(map(self._analysis.delay.at, ends))

    def _brief(self) -> str:
        shown = self.model if self._failure else self.distribution
        return f"{shown!r} from {len(self.cohort)} records"

    def _model_facts(self) -> list[Fact]:
        return [
            ("Distribution", repr(self.model if self._failure else self.distribution)),
            ("Data", repr(self.cohort)),
        ]

    def _chart(self, kind: Literal["density", "cdf"] = "density") -> DelayChart | QuantileChart:
        """The density, over a histogram if every duration is exact; or the cdf, with intervals."""
        if _checks.choice("kind", kind, ("density", "cdf")) == "cdf":
            value, lower, upper = np.array([self._shown_quantile(q) for q in _DRAWN]).T
            delays = np.linspace(0, 1.4 * value[-1], 400)
            cdf = self.distribution.cdf(delays)
            return QuantileChart(delays, cdf, _DRAWN, lower, upper, self.unit)
        chart = delay_chart([self.distribution], self.unit)
        with contextlib.suppress(InputError):
            chart = chart._replace(sample=self._analysis.durations("a histogram"))
        return chart

    def _heading(self) -> str:
        return "Incubation period"

    def _source(self) -> Mapping[str, str] | None:
        return self.cohort.source

    def _findings(self, forecast: int | None) -> Iterator[str]:
        if not self._failure:
            yield from _summaries.delay_findings(self)
            within = _summaries.in_words(self, "quantile(0.95)", timed=True)
            yield f"Of every 100 people, 95 have their onset within {within}."

    def _pictures(self, forecast: int | None) -> Iterator[Picture]:
        if self._failure:
            return
        yield Picture("Fitted distribution", "Bars, if any, are the records.", self._chart())
        yield Picture(
            "Share with onset by each time",
            "A bar that reaches the right edge may have no upper limit.",
            self._chart("cdf"),
        )
        if self._analysis.estimator == "likelihood":
            yield from _summaries.profile_pictures(self)

    def _tables(self, forecast: int | None) -> Iterator[Table]:
        yield from super()._tables(forecast)
        rows = [] if self._failure else [(q, *self._shown_quantile(q)) for q in _TABULATED]
        names = ("probability", "value", "lower", "upper")
        yield Table.of_rows("quantiles", "Quantiles, with 95% intervals", names, rows)

    def _assumptions(self) -> Iterator[str]:
        yield "The delays follow the stated family, and are independent of when exposure happened."
        tilt = "equally likely at any time"
        if self.cohort.growth:
            tilt = f"in proportion to an epidemic growing at {self.cohort.growth:g}"
        yield f"Within its window, exposure is {tilt}."
        if self.cohort.seen_by is None:
            yield "People with long delays were as likely to be included as those with short ones."


def _quantile_name(q: float) -> str:
    return f"quantile({np.format_float_positional(_checks.probability('q', q))})"


class MatchedFit(DistributionFit):
    """A fit by moments or the median. It is not at the likelihood's peak, so its standard errors
    and intervals come from 200 bootstrap replicates with a fixed seed."""

    _moves = MOST_MOVES

    @cached_property
    def _replicates(self) -> Bootstrap:
        return self.bootstrap(200, seed=0)

    @cached_property
    def stderr(self) -> Values[float]:
        def spread(name: str) -> float:
            return float(np.nanstd(self._replicates.params[name], ddof=1))

        return Values({name: spread(name) for name in self.params}, spread)

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return ()

    def _interval(self, name: str, level: float = 0.95, *, patient: bool = False) -> Interval:
        return Interval(*self._replicates.interval(name, level))
