"""A distribution fitted to individual records."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._values import Values
from pyepi.cohort._problem import CohortProblem
from pyepi.data._cohort import Cohort
from pyepi.distributions._base import Distribution
from pyepi.inference._bootstrap import Bootstrap
from pyepi.inference._diagnostic import Diagnostic
from pyepi.inference._fit import Fit


class ChiSquare(NamedTuple):
    """Pearson's test of fit. Bin i holds the durations in (edges[i], edges[i + 1]]."""

    statistic: float
    df: int
    pvalue: float
    edges: Floats
    observed: Floats
    expected: Floats


class DistributionFit(Fit):
    """Besides the parameters, it knows "mean", "median", "std", "mode" and "quantile(0.95)"."""

    _problem: CohortProblem
    _remedy = "More records, or a longer follow-up, would narrow it."

    @property
    def cohort(self) -> Cohort:
        return self._problem.cohort

    @cached_property
    def distribution(self) -> Distribution:
        """The fitted distribution."""
        return self._problem.delays[0].at(self._theta)

    @property
    def incubation(self) -> Distribution:
        return self.distribution

    def quantile(self, q: float, level: float = 0.95) -> tuple[float, float, float]:
        """The `q` quantile, and the lower and upper ends of its interval."""
        name = f"quantile({np.format_float_positional(_checks.probability('q', q))})"
        return self.params[name], *self.interval(name, level)

    def chi_square(self, edges: ArrayLike | None = None) -> ChiSquare:
        """Test the fit to exact durations, in bins split at `edges`.

        By default the bins are about equally likely, and expect at least five people each.
        """
        values, weights = self._problem.durations("the chi-square test")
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
            statistic, df, float(special.chdtrc(df, statistic)), bounds, observed, expected
        )

    @property
    def _title(self) -> str:
        return f"{self.distribution!r} from {len(self.cohort)} records"

    def _facts(self) -> list[tuple[str, str]]:
        return [
            ("Distribution", repr(self.model if self._failure else self.distribution)),
            ("Data", repr(self.cohort)),
        ]


class MatchedFit(DistributionFit):
    """A fit by moments or the median. It is not at the likelihood's peak, so its standard errors
    and intervals come from 200 bootstrap replicates with a fixed seed."""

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

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        return self._replicates.interval(name, level)
