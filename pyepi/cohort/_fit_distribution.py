"""The entry point for fitting a distribution to records."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Literal, TypeAlias, overload

from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._errors import InputError, RowError
from pyepi.cohort._analysis import CohortAnalysis
from pyepi.cohort._fit import DistributionFit
from pyepi.cohort._matched_fit import MatchedFit
from pyepi.cohort._matching import MATCHED, check_estimator
from pyepi.cohort._multivariate import MultivariateAnalysis, MultivariateFit
from pyepi.data._cohort import Cohort
from pyepi.distributions._base import Distribution
from pyepi.distributions._family import Family
from pyepi.distributions._multivariate import MultivariateLogistic
from pyepi.inference._solve import Method, check_method
from pyepi.outputs._diagnostic import issue

Estimator: TypeAlias = Method | Literal["moments", "median", "mle", "likelihood"]
Covariates: TypeAlias = Mapping[str, ArrayLike] | Iterable[str]


@overload
def fit_distribution(
    distribution: MultivariateLogistic, cohort: ArrayLike, method: Method | None = None
) -> MultivariateFit: ...
@overload
def fit_distribution(
    distribution: Distribution,
    cohort: Cohort | ArrayLike,
    method: Estimator | None = None,
    *,
    growth: float | None = None,
    covariates: Covariates | None = None,
    by: None = None,
) -> DistributionFit: ...
@overload
def fit_distribution(
    distribution: Distribution,
    cohort: Cohort | ArrayLike,
    method: Estimator | None = None,
    *,
    growth: float | None = None,
    covariates: Covariates | None = None,
    by: Iterable[Hashable] | Literal[True],
) -> dict[Hashable, DistributionFit]: ...
def fit_distribution(
    distribution: Distribution | MultivariateLogistic,
    cohort: Cohort | ArrayLike,
    method: Estimator | None = None,
    *,
    growth: float | None = None,
    covariates: Covariates | None = None,
    by: Iterable[Hashable] | Literal[True] | None = None,
) -> MultivariateFit | DistributionFit | dict[Hashable, DistributionFit]:
    """Fit a family of distributions to people's times of exposure and onset.

    Parameters
    ----------
    distribution : Distribution or MultivariateLogistic
        The family, with any known parameters. With covariates, those are for covariates of zero.
    cohort : Cohort or array_like
        The records, or exact durations. `MultivariateLogistic` takes a column for each region.
    method : str, optional
        An optimiser, as for `BackCalculation.fit`. With exact durations it may also be "moments",
        or for `LinearHazard` "median".
    growth : float, optional
        The epidemic's growth rate per unit of time, in place of the cohort's own.
    covariates : list or dict, optional
        The names of some of the cohort's, or values in their place. By default all are used.
    by : iterable or True, optional
        Each person's group, or True for the cohort's `groups`.

    Returns
    -------
    DistributionFit, MultivariateFit or dict
        In the unit of the records. With `by`, a fit for each group; one that cannot be fitted does
        not stop the rest.

    Raises
    ------
    InputError
        If the records have too few onsets, the family cannot explain one of them, or a
        covariate is constant or follows from the others.

    Warns
    -----
    FitWarning
        For each of the fit's `diagnostics`.

    Examples
    --------
    >>> import numpy as np
    >>> import pyepi as ep
    >>> random = np.random.default_rng(1)
    >>> age = random.uniform(15, 65, 500)
    >>> years = ep.Weibull(shape=2.5, scale=20).rvs(500, random) * np.exp(-0.02 * age)
    >>> cohort = ep.Cohort.from_durations(np.minimum(years, 12), censored=years > 12)
    >>> fit = ep.fit_distribution(ep.Weibull(), cohort, covariates={"age": age})
    >>> round(fit.params["effect.age"], 2), round(fit.at(age=30).params["median"])
    (-0.02, 10)
    """
    if isinstance(distribution, MultivariateLogistic):
        if growth is not None or by is not None or covariates is not None:
            raise InputError(
                "MultivariateLogistic is fitted to plain rows, without growth=, covariates= or by="
            )
        sample = MultivariateAnalysis(distribution, _checks.floats("cohort", cohort))
        return MultivariateFit._of(sample, sample.solve(method))._announced()
    if not isinstance(distribution, Family):
        raise InputError(
            f"distribution must be a parametric family such as Weibull(), but is {distribution!r}"
        )
    if not isinstance(cohort, Cohort):
        cohort = Cohort.from_durations(cohort)
    if growth is not None:
        cohort = cohort._replace(growth=growth)
    if covariates is not None:
        cohort = cohort._replace(covariates=_chosen(covariates, cohort))
    estimator, optimiser = "likelihood", None
    if method in MATCHED:
        check_estimator(distribution, estimator := str(method))
    elif method not in ("mle", "likelihood"):
        optimiser = check_method(method)
    analysis = CohortAnalysis(distribution, cohort, estimator)
    if by is None:
        return _fit(analysis, optimiser)._announced()
    groups = cohort.groups if by is True else cohort._replace(groups=by).groups
    if groups is None:
        raise InputError("by=True needs a cohort with groups")
    rows: dict[Hashable, list[int]] = {}
    for row, group in enumerate(groups):
        rows.setdefault(group, []).append(row)
    return {group: _fit_group(analysis, optimiser, group, own) for group, own in rows.items()}


def _chosen(given: Covariates, cohort: Cohort) -> object:
    """Values as they are, or names as some of the cohort's own."""
    if hasattr(given, "items") or not isinstance(given, Iterable):
        return given
    own, names = cohort.covariates or {}, [given] if isinstance(given, str) else list(given)
    if names and not (own and all(isinstance(name, str) for name in names)):
        raise InputError(
            "covariates must name some of the cohort's, or map each name to its values, such as "
            "{'age': ages}"
        )
    return {name: own[_checks.choice("a covariate", name, own)] for name in names}


def _fit(analysis: CohortAnalysis, optimiser: str | None) -> DistributionFit:
    kind = MatchedFit if analysis.estimator in MATCHED else DistributionFit
    return kind._of(analysis, analysis.solve(optimiser))


def _fit_group(
    whole: CohortAnalysis, optimiser: str | None, group: Hashable, rows: list[int]
) -> DistributionFit:
    analysis = whole._replace(data=whole.data[rows])
    try:
        fit = _fit(analysis, optimiser)
    except InputError as error:
        if isinstance(error, RowError):
            error.row = rows[error.row]
        fit = DistributionFit(analysis, analysis.failure(error))
    issue(fit.diagnostics, f"group {group}")
    return fit
