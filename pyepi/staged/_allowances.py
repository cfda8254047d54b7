"""Refits a staged model until it allows for what the counts show.

Left out, an incomplete last year or a shock to testing passes for a change in infections, and
misfit long ago for noise in every count.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pyepi.staged._errors import SHORTFALL
from pyepi.staged._fit import StagedFit
from pyepi.staged._plan import Plan
from pyepi.staged._shocks import shortfall_score

Refit: TypeAlias = Callable[[Plan], StagedFit]

# A shortfall bends the curve and raises the dispersion, which both weaken its score. So a slight
# score earns a refit, and there it is kept at a one-sided level of 0.5%.
_WORTH_A_REFIT, _SIGNIFICANT = -1.3, -2.58
_MOST_SHORT, _MOST_ROUNDS = 8, 3
_WIDEST_ERRORS = 0.5


def with_allowances(fit: StagedFit, refit: Refit) -> StagedFit:
    diagnosis = fit._process.plan.diagnosis
    searches = diagnosis.find_shocks and diagnosis.rates is None
    fit = _with_early_errors(fit, refit)
    if searches:
        fit = _with_shocks(_with_shortfall(fit, refit), refit)
    return fit


def _with_shortfall(fit: StagedFit, refit: Refit) -> StagedFit:
    """Interval by interval, back from the end. Only the late diagnoses tell missing reports from
    fewer tests, so a shock is then allowed for beside it."""
    edges, counted = fit.cases.edges, np.flatnonzero(~np.isnan(fit.cases._whole))
    for interval in counted[::-1][: min(_MOST_SHORT, counted.size // 4)].tolist():
        if shortfall_score(fit, interval) > (0 if fit.dispersion else _WORTH_A_REFIT):
            break
        short = refit(fit._process.settled_plan._replace(short_from=float(edges[interval])))
        share, error = short.params[f"{SHORTFALL}[0]"], short.stderr[f"{SHORTFALL}[0]"]
        if not short.converged or not math.log(share) < _SIGNIFICANT * error / share:
            break
        fit = short
    plan = fit._process.settled_plan
    if plan.short_from is None or any(
        end > plan.short_from for _, end in fit._process.rates.shocks
    ):
        return fit
    both = refit(plan._replace(suspected=(*plan.suspected, (plan.short_from, float(edges[-1])))))
    return both if both.converged else fit


def _with_shocks(fit: StagedFit, refit: Refit) -> StagedFit:
    """A step is fitted alone, since it changes what the other years are measured against. It is
    only for rates that are free to drift, as in others it would stand in for that."""
    edges = fit.cases.edges.tolist()
    for _ in range(_MOST_ROUNDS):
        found = [one for one in fit._undeclared if not one.is_step]
        if fit._undeclared and fit._undeclared[0].is_step and fit._process.rates.drifts:
            found = fit._undeclared[:1]
        if not found:
            break
        plan = fit._process.settled_plan
        added = [(edges[at.start], None if is_step else edges[at.stop]) for at, is_step, _ in found]
        diagnosis = plan.diagnosis._replace(shocks=[*plan.diagnosis.shocks, *added])
        shocked = refit(plan._replace(diagnosis=diagnosis))
        if not shocked.converged or shocked.aic >= fit.aic:
            break
        fit = shocked
    return fit


def _with_early_errors(fit: StagedFit, refit: Refit) -> StagedFit:
    """They start with all of the dispersion, and are kept if they take away half of it."""
    process = fit._process
    if not fit.dispersion or fit.model.dispersion is not None or not process.is_early.any():
        return fit
    share = process.is_early.sum() / np.count_nonzero(~np.isnan(process.rows.counts))
    spread = min(math.sqrt(fit.dispersion / share), _WIDEST_ERRORS)
    loose = refit(process.settled_plan._replace(early_errors=spread))
    return loose if loose.converged and loose.dispersion < fit.dispersion / 2 else fit
