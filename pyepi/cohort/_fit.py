"""A distribution fitted to individual records."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Self, overload

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.cohort._analysis import CohortAnalysis
from pyepi.cohort._design import Design
from pyepi.cohort._goodness import ChiSquare, Comparison, GoodnessOfFit, Turnbull, chi_square
from pyepi.data._cohort import Cohort
from pyepi.distributions._base import Distribution
from pyepi.distributions._family import exp_or_inf
from pyepi.distributions._fitted import Estimated, FittedDistribution
from pyepi.inference._fit import Fit
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._result import Call
from pyepi.outputs._text import listed

_NUDGE = 1e-4  # of an unknown, for a derivative


class DistributionFit(Fit, FittedDistribution):
    """What `fit_distribution` gives. It may stand as a delay in a model, with its uncertainty.

    Beside the parameters it knows "mean", "median", "std", "mode" and "quantile(0.95)". With
    covariates, "effect.age" is the log of the time ratio for a unit of age, and "effect.sex[male]"
    that beside the first label in alphabetical order. The family's parameters are intercepts, for
    covariates of zero. The `distribution` and its summaries are for the records' mean covariates,
    unless a parameter was given. `at` gives both for anyone else.
    """

    _analysis: CohortAnalysis
    _analysis_kind = CohortAnalysis
    _remedy = "More records, or a longer follow-up, would narrow it."

    @property
    def model(self) -> Distribution:
        """The family as it was given."""
        return self._analysis.model

    @property
    def cohort(self) -> Cohort:
        """The records."""
        return self._analysis.data

    @cached_property
    def distribution(self) -> Distribution:
        """The fitted distribution."""
        return self._analysis.delay.at(self._theta)._in_unit(self.unit)

    @property
    def incubation(self) -> Distribution:
        """The same as `distribution`, under the name that a back-calculation's fit has for it."""
        return self.distribution

    @overload
    def quantile(self, q: float, level: float = 0.95) -> tuple[float, float, float]: ...
    @overload
    def quantile(self, q: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats, Floats]: ...
    def quantile(self, q: ArrayLike, level: float = 0.95) -> tuple[float | Floats, ...]:
        """Quantiles of the delay, with profile-likelihood intervals.

        Parameters
        ----------
        q : float or array_like
            Probabilities, between 0 and 1.
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        value, lower, upper
            In units of time. Each is a number, or an array in the shape of `q`.

        Raises
        ------
        InputError
            If a probability is not between 0 and 1.

        Examples
        --------
        >>> import pyepi as ep
        >>> fit = ep.fit_distribution(ep.Gamma(), ep.Gamma(shape=4, scale=1.5).rvs(100, seed=1))
        >>> value, lower, upper = fit.quantile([0.5, 0.95])
        >>> value.round(1).tolist()
        [5.6, 11.5]
        """
        levels = _checks.floats("q", q)
        names = [quantile_name(own) for own in levels.ravel().tolist()]
        limits = [self.interval(name, level) for name in names]
        rows = [(self.params[name], *own) for name, own in zip(names, limits, strict=True)]
        return (
            tuple(np.reshape(rows, (-1, 3)).T.reshape(3, *levels.shape)) if levels.ndim else rows[0]
        )

    def at(self, covariates: Mapping[str, object] | None = None, /, **values: object) -> Self:
        """The same fit, for a person with some covariates.

        Parameters
        ----------
        covariates : dict, optional
            Maps names to a number or a label.
        **values
            The same, for names that Python allows.

        Returns
        -------
        DistributionFit
            Its parameters, quantiles and `distribution` are that person's. It can serve in a model
            once every covariate has a value.

        Raises
        ------
        InputError
            If the cohort has no such covariate or label.

        Examples
        --------
        >>> import pyepi as ep
        >>> delays, arms = [4, 5, 6, 11, 12, 15, 18, 8], list("aaabbbba")
        >>> fit = ep.fit_distribution(ep.LogNormal(), delays, covariates={"arm": arms})
        >>> round(fit.at(arm="b").params["median"], 1)
        13.7
        """
        design = self._design("at()")
        chosen = {**(self._analysis.at or {}), **design.encode({**(covariates or {}), **values})}
        analysis = self._analysis.for_person(chosen)
        analysis.check_reach(self._theta)
        return type(self)(analysis, self._solution)

    def time_ratios(self, level: float = 0.95) -> dict[str, tuple[float, float, float]]:
        """What each covariate multiplies the delay by: for one unit, or beside the first label.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        dict
            Maps each to (ratio, lower, upper), from the profile likelihood.

        Raises
        ------
        InputError
            If the cohort has no covariates, or `level` is not between 0 and 1.
        """
        return self._time_ratios(lambda name: self.interval(name, level))

    def _time_ratios(
        self, interval: Callable[[str], tuple[float, float]]
    ) -> dict[str, tuple[float, float, float]]:
        """An interval may move the fit, so they are all found before any estimate is read."""
        limits = {name: interval(f"effect.{name}") for name in self._design("time_ratios()").names}
        return {
            name: (exp_or_inf(self.params[f"effect.{name}"]), exp_or_inf(lower), exp_or_inf(upper))
            for name, (lower, upper) in limits.items()
        }

    def _design(self, purpose: str) -> Design:
        if self._analysis.regression is None:
            raise InputError(f"{purpose} needs a cohort with covariates")
        return self._analysis.regression.design

    @property
    def _unset(self) -> list[str]:
        """The covariates that `at` has not given values."""
        regression = self._analysis.regression
        return regression.design.unset(self._analysis.at or {}) if regression else []

    def _require_one_person(self, name: str) -> None:
        if unset := self._unset:
            raise InputError(
                f"{name} is a fit with covariates, so say whose delay it is, as in "
                f"fit.at({', '.join(f'{own}=...' for own in unset)}); or fit it without them"
            )

    def _shares_estimates(self, other: "DistributionFit") -> bool:
        """Whether they are one fit, if for different people."""
        own, theirs = self._analysis, other._analysis
        same = (own.model, own.data, own.estimator) == (theirs.model, theirs.data, theirs.estimator)
        return same and np.array_equal(self._theta, other._theta)

    @cached_property
    def _typical(self) -> "DistributionFit":
        """With each covariate that has no value at its mean, since zero may be nobody's."""
        if not self._unset:
            return self
        return self.at(self._design("a picture").typical | dict(self._analysis.at or {}))

    @property
    def _whose(self) -> str:
        regression = self._analysis.regression
        if regression is None:
            return ""
        return (
            f", where {regression.design.describe(regression.completed(self._analysis.at or {}))}"
        )

    def chi_square(self, edges: ArrayLike | None = None) -> ChiSquare:
        """Pearson's test of the fit to exact durations.

        Parameters
        ----------
        edges : array_like, optional
            The delays that split the bins. By default they are about equally likely, and expect at
            least five people each.

        Returns
        -------
        ChiSquare
            The test, and its bins.

        Raises
        ------
        InputError
            If a record is censored or truncated, there are covariates, or the bins are too few.
        """
        values, weights = self._analysis.durations("the chi-square test")
        return chi_square(self.distribution, len(self.params), values, weights, edges)

    def goodness_of_fit(self) -> GoodnessOfFit:
        """Neyman's smooth test of the family, for records of any kind. It decides `poor_fit`.

        Returns
        -------
        GoodnessOfFit
            A small `pvalue` says that the records do not follow the family.
        """
        return self._typical_comparison.test()

    def turnbull(self) -> Turnbull:
        """The nonparametric estimate of the delay, which assumes no family.

        With exact and right-censored records it is Kaplan and Meier's. Truncated records cannot
        tell what share of the delays lies outside their reach, so that is the fit's. With
        covariates, each record is first divided by its fitted time ratio.

        Returns
        -------
        Turnbull
            The steps of its cdf.
        """
        return self._steps[0]

    @cached_property
    def _steps(self) -> tuple[Turnbull, float]:
        return self._analysis.comparison(self._theta, self._analysis.delay).steps()

    @property
    def _typical_comparison(self) -> Comparison:
        return self._analysis.comparison(self._theta, self._problem.unknowns.delays[-1])

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        if math.isfinite(self.loglik):
            whose = " at the mean covariates" if self.cohort.covariates else ""
            yield from self._typical_comparison.doubts(self.unit, whose)

    def _estimates(self) -> Iterator[Estimated]:
        theta, delay = self._theta, self._analysis.delay
        for j, scale in enumerate(self._problem.unknowns.scales):
            step = _NUDGE * min(scale.unit, 1)
            below, above = (delay.at(theta + s * step * np.eye(theta.size)[j]) for s in (-1, 1))
            yield Estimated(scale.decode(theta.item(j)), scale.logged, step, below, above)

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
        if self._failure:
            return f"{self.model!r} from {len(self.cohort)} records"
        if self._unset:
            given = "".join(f", {k} = {v:.5g}" for k, v in (self._analysis.at or {}).items())
            return f"{self._label()} from {len(self.cohort)} records{given}"
        return f"{self.distribution!r} from {len(self.cohort)} records{self._whose}"

    def _label(self) -> str:
        names = listed(list(self.cohort.covariates or ()), separator=" and ")
        return super()._label() + (f" with {names}" if names else "")

    def _call(self) -> Call:
        if not self._analysis.at:
            return super()._call()
        whole = type(self)(self._analysis.for_person(None), self._solution)
        return Call(whole, "at", [dict(self._analysis.at)], {})


def quantile_name(q: float) -> str:
    return f"quantile({np.format_float_positional(_checks.probability('q', q))})"
