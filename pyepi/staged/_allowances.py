"""Refits a staged model until it allows for what the counts show.

Left out, an incomplete last year or a shock to testing passes for a change in infections, and
misfit long ago for noise in every count.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pyepi import _special
from pyepi.staged._fit import StagedFit
from pyepi.staged._plan import Plan
from pyepi.staged._rates import SUSPECTED_SPREAD
from pyepi.staged._shocks import intervals_in_a_year, shortfall_scores

Refit: TypeAlias = Callable[[Plan], StagedFit]

# A shortfall bends the curve and raises the dispersion, which both weaken its score. So a score at
# the first of these one-sided levels earns a refit, and there it is kept at the second. Late
# reports are common, so that is laxer than for a shock.
_SHORTFALL_LEVELS = 0.2, 0.025
_MOST_STRETCHES, _MOST_ROUNDS = 8, 3
_WIDEST_ERRORS = 0.5
_STRONG_EVIDENCE = 3.0  # a log Bayes factor, on the scale of Kass and Raftery (1995)
_VAGUE = 1e-4  # the precision of unknowns without a prior, which rival fits have in common


def with_allowances(fit: StagedFit, refit: Refit) -> StagedFit:
    diagnosis = fit._process.plan.diagnosis
    searches = diagnosis.find_shocks and diagnosis.rates is None
    fit = _with_early_errors(fit, refit)
    if not searches:
        return fit
    short = _with_shortfall(fit, refit)
    allowed = _with_shocks(short, refit)
    if short is fit or any(found.intervals.stop == len(fit.cases) for found in fit._undeclared):
        return allowed
    # The year after a surge looks short, though nothing is missing.
    shocked = _with_shocks(fit, refit)
    if shocked is fit or _with_shortfall(shocked, refit) is not shocked:
        return allowed
    return max(allowed, shocked, key=_evidence)


def _with_shortfall(fit: StagedFit, refit: Refit) -> StagedFit:
    """Back from the end, by the likeliest stretch of up to a year at a time, since months can be
    too few together though none is alone. Only the late diagnoses tell missing reports from fewer
    tests, so a shock is then allowed for beside it. So are reports missing from earlier, unless the
    delay is known."""
    edges, counted = fit.cases.edges, np.flatnonzero(~np.isnan(fit.cases._whole))
    starts, stop = counted[::-1][: counted.size // 4], len(fit.cases)
    for _ in range(_MOST_STRETCHES):
        if not (tried := starts[starts < stop][: intervals_in_a_year(fit)]).size:
            break
        scores = shortfall_scores(fit, tried, stop)
        worth_a_refit, significant = _special.ndtri(np.array(_SHORTFALL_LEVELS) / tried.size)
        if scores.min() > (0 if fit.dispersion else worth_a_refit):
            break
        start = int(tried[scores.argmin()])
        short = refit(fit._process.settled_plan._replace(short_from=float(edges[start])))
        if not short.converged or not _shortfall_deviate(short, stop - start) < significant:
            break
        fit, stop = short, start
    plan = fit._process.settled_plan
    if plan.short_from is None:
        return fit
    if all(end <= plan.short_from for _, end in fit._process.rates.shocks):
        plan = plan._replace(suspected=(*plan.suspected, (plan.short_from, float(edges[-1]))))
    elif fit.model.reporting is not None:
        return fit
    wider = refit(plan._replace(short_earlier=fit.model.reporting is None))
    return wider if wider.converged else fit


def _shortfall_deviate(fit: StagedFit, intervals: int) -> float:
    """The mean log share of the first few short intervals, over its standard error."""
    weights = np.zeros(fit._theta.size)
    weights[fit._process.shortfall.first :][:intervals] = 1
    variance = fit._uncertainty.variances(weights[None])[0]
    return float(weights @ fit._theta / math.sqrt(max(variance, 1e-12)))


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
        stretches = [(edges[one.intervals.start], edges[one.intervals.stop]) for one in found]
        if found[0].is_clear:
            added = [(start, None if found[0].is_step else end) for start, end in stretches]
            diagnosis = plan.diagnosis._replace(shocks=[*plan.diagnosis.shocks, *added])
            shocked, needed = refit(plan._replace(diagnosis=diagnosis)), 0.0
        else:
            suspected = (*plan.suspected, *stretches)
            shocked, needed = refit(plan._replace(suspected=suspected)), _STRONG_EVIDENCE
        if not shocked.converged or _evidence(shocked) - _evidence(fit) <= needed:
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


def _evidence(fit: StagedFit) -> float:
    """Laplace's approximation to the log marginal likelihood. Unlike the AIC, it counts what a
    curve pays in smoothness for following a shock."""
    problem, theta, unknowns = fit._problem, fit._theta, fit._process.unknowns
    roughness, _, prior = problem.penalty.at(fit._solution.weights, theta)
    is_shock = np.char.startswith(unknowns.names, "diagnosis.shock[") & (prior.diagonal() == 0)
    prior = prior + np.diag(np.where(is_shock, SUSPECTED_SPREAD**-2, _VAGUE))
    posterior = prior + problem.objective.information(theta)
    is_free = np.array(unknowns.movable) & (np.arange(theta.size) != unknowns.dispersion)
    before, after = (np.linalg.slogdet(part[is_free][:, is_free])[1] for part in (prior, posterior))
    return float(fit.loglik - roughness + (before - after) / 2)
