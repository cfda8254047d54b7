"""The entry point for fitting a distribution to records."""

from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._errors import FitWarning, InputError, warn
from pyepi.cohort._fit import DistributionFit, MatchedFit
from pyepi.cohort._multivariate import MultivariateFit, MultivariateProblem
from pyepi.cohort._problem import CohortProblem
from pyepi.data._cohort import Cohort
from pyepi.distributions._family import Family
from pyepi.distributions._multivariate import MultivariateLogistic
from pyepi.inference._problem import NOTHING, Solution
from pyepi.inference._solve import solve


def fit_distribution(
    distribution: Family | MultivariateLogistic,
    cohort: Any,
    method: str | None = None,
    *,
    growth: float | None = None,
    by: Any = None,
) -> Any:
    """Estimate the parameters that `distribution` leaves out, and return a `Fit`.

    `cohort` is a `Cohort`, or an array of exact durations; `MultivariateLogistic` takes an array
    with a column for each region. `method` is an optimiser, as for `BackCalculation.fit`, or
    "moments", or for `LinearHazard` "median". `growth` replaces the cohort's own. `by` gives each
    person's group, or is True for the cohort's `groups`; the result is then a dictionary of fits,
    in which a group that cannot be fitted does not stop the rest.
    """
    if isinstance(distribution, MultivariateLogistic):
        return MultivariateFit._solve(
            MultivariateProblem(distribution, _checks.floats("cohort", cohort)), method
        )
    if not isinstance(distribution, Family):
        raise InputError(
            f"distribution must be a parametric family such as Weibull(), but is {distribution!r}"
        )
    if not isinstance(cohort, Cohort):
        cohort = Cohort.from_durations(cohort)
    if growth is not None:
        cohort = cohort._replace(growth=growth)
    method = None if method in ("mle", "likelihood") else method
    if by is None:
        problem = _problem(distribution, cohort, method)
        if problem.estimator == "likelihood":
            return DistributionFit._solve(problem, method)
        return MatchedFit(problem, problem.match())
    groups = cohort.groups if by is True else cohort._replace(groups=by).groups
    if groups is None:
        raise InputError("by=True needs a cohort with groups")
    rows: dict[Any, list[int]] = {}
    for row, group in enumerate(groups):
        rows.setdefault(group if group == group else None, []).append(row)
    return {
        group: _fit_group(group, _problem(distribution, cohort[chosen], method), method)
        for group, chosen in rows.items()
    }


def _problem(distribution: Family, cohort: Cohort, method: str | None) -> CohortProblem:
    return CohortProblem(
        distribution, cohort, method if method in ("moments", "median") else "likelihood"
    )


def _fit_group(group: Any, problem: CohortProblem, method: str | None) -> DistributionFit:
    try:
        problem.check()
    except InputError:
        fit = DistributionFit(
            problem,
            Solution(np.full(len(problem.unknowns), np.nan), NOTHING, np.nan, 0, 0, False, True),
        )
    else:
        matched = problem.estimator != "likelihood"
        fit = (
            MatchedFit(problem, problem.match())
            if matched
            else DistributionFit(problem, solve(problem, method))
        )
    for diagnostic in fit.diagnostics:
        warn(f"{diagnostic} (group {group})", FitWarning)
    return fit
