"""Looks for shocks to testing that the model was not told of.

A score test asks what a shock in each recent stretch, or a lasting step at any time, would add to
the fit once every other unknown has made room for it. They are taken one at a time, the most
telling first.
"""

import math
from typing import NamedTuple

import numpy as np

from pyepi import _core, _special
from pyepi._checks import Floats
from pyepi.counts._design import Design
from pyepi.staged._curve_fit import StagedCurveFit
from pyepi.staged._process import Staged
from pyepi.time._axis import runs_of

_FALSE_ALARMS = 0.005  # in a fit to clean counts, over all the stretches
# Once one shock is certain, the stretch after it needs only the usual evidence.
_AFTERMATH = 0.05
# A change in the log rate that is smaller than this hardly moves an estimate, however certain.
_LEAST_CHANGE = 0.1
_LEAST_INFORMATION = 1.0  # with less, a factor of e would not show, and a score is far from normal
_MOST_INTERVALS, _MOST_SHOCKS = 150, 4
_YEARS_TO_AIDS = 11.5  # about; it gives any progression a year of its own
_LASTING = 5  # years that a step must have held, on each side, to be told from a shock


class Found(NamedTuple):
    intervals: range
    is_step: bool
    log_factor: float = 0.0

    def overlaps(self, other: "Found") -> bool:
        """A step has room for later shocks and steps."""
        if self.is_step or other.is_step:
            return self.intervals.start == other.intervals.start
        return self.intervals.start in other.intervals or other.intervals.start in self.intervals


def undeclared_shocks(fit: StagedCurveFit) -> list[Found]:
    """The most telling first."""
    if fit._process.rates.diagnosis.rates is not None or not (trials := _trials(fit)):
        return []
    first = min(own.intervals.start for own in trials)
    intervals = np.arange(first, len(fit.cases))
    columns = np.array(
        [(own.start <= intervals) & (intervals < own.stop) for own, _, _ in trials], float
    )
    scores, information = _scores(fit, first)
    scores = columns @ scores
    information = np.einsum("ai,bi->ab", np.einsum("ai,ij->aj", columns, information), columns)
    chosen = _most_telling(trials, scores, information)
    sizes = np.linalg.solve(information[np.ix_(chosen, chosen)], scores[chosen]).tolist()
    return [trials[k]._replace(log_factor=size) for k, size in zip(chosen, sizes, strict=True)]


def _most_telling(trials: list[Found], scores: Floats, information: Floats) -> list[int]:
    chosen: list[int] = []
    limits = np.full(len(trials), _special.chdtri(1, _FALSE_ALARMS / len(trials)))
    while len(chosen) < _MOST_SHOCKS:
        variances = np.where(
            information.diagonal() > _LEAST_INFORMATION, information.diagonal(), np.inf
        )
        evidence = scores**2 / variances / limits * (np.abs(scores / variances) > _LEAST_CHANGE)
        if not evidence[best := int(evidence.argmax())] > 1:
            break
        chosen.append(best)
        taken = trials[best]
        for k, own in enumerate(trials):
            if own.overlaps(taken):
                limits[k] = math.inf
            elif own.intervals.start == taken.intervals.stop and not own.is_step:
                limits[k] = _special.chdtri(1, _AFTERMATH) if limits[k] < math.inf else math.inf
        pull = information[best] / variances[best]
        scores, information = (
            scores - pull * scores[best],
            information - np.outer(pull, information[best]),
        )
    return chosen


def _trials(fit: StagedCurveFit) -> list[Found]:
    """Shocks within one time to AIDS of the end: of one interval, or if those are short, of 2, 4,
    ... up to a year. And for a smooth rate, steps."""
    rates, axis, size = fit._process.rates, fit.cases._axis, len(fit.cases)
    middles, year = (
        axis.edges[:-1] + axis.width / 2,
        max(rates.typical / _YEARS_TO_AIDS / axis.width, 1),
    )
    is_open = (middles > rates.span[0] + axis.width) & ~np.isnan(fit.cases._per_interval)
    for start, end in rates.shocks:
        is_open &= (middles < start) | (middles > (end if end < math.inf else start + axis.width))
    usable = np.flatnonzero(is_open)[-_MOST_INTERVALS:]
    recent = usable[middles[usable] > axis.end - rates.typical].tolist()
    lengths = sorted({2**k for k in range(int(math.log2(year)) + 1)} | {int(year)})
    trials = [
        Found(range(first, first + length), is_step=False)
        for run in runs_of(recent)
        for length in lengths
        for first in run[: max(len(run) - length + 1, 0) : max(length // 4, 1)]
    ]
    room = _LASTING * int(year)
    steps = usable[room : max(usable.size - room + 1, 0)].tolist() if rates.is_smooth else []
    return trials + [Found(range(first, size), is_step=True) for first in steps]


def _scores(fit: StagedCurveFit, first: int) -> tuple[Floats, Floats]:
    """The score for a shock's log factor in each interval from `first`, and their covariance."""
    analysis, process, axis = fit._analysis, fit._process, fit.cases._axis
    wider = Staged(
        axis,
        process.settled_plan,
        process.progression,
        analysis.data,
        process.recorded,
        trials=axis.edges[first:],
    )
    model = Design(wider, analysis.observation).means
    if (gaps := fit.cases.accumulated) is not None:
        model = _core.accumulated(model, np.resize(gaps, analysis.observations.size))
    own, added = [wider.unknowns.index[name] for name in process.unknowns.names], wider.rates.trials
    theta = np.zeros(len(wider.unknowns))
    theta[own] = fit._theta
    means, slopes = model.linearise(theta)
    is_seen = ~np.isnan(analysis.observations) & (means > 1e-12)
    means, slopes = means[is_seen], slopes[is_seen]
    weighted = slopes[:, added].T / (means * (1 + fit.dispersion * means))
    products = np.einsum("ki,ip->kp", weighted, slopes)
    shared = np.ascontiguousarray(products[:, own])
    explained = np.einsum("kp,jp->kj", fit._uncertainty.covariance.multiply(shared), shared)
    return weighted @ (analysis.observations[is_seen] - means), products[:, added] - explained
