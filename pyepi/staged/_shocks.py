"""Looks for shocks to testing that the model was not told of.

A score test asks what a shock in each recent stretch, or a lasting step at any time, would add to
the fit once every other unknown has made room for it. They are taken one at a time, the most
telling first.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _core, _special
from pyepi._checks import Floats
from pyepi.counts._design import Design
from pyepi.staged._curve_fit import StagedCurveFit
from pyepi.staged._rows import STAGES
from pyepi.time._axis import runs_of

# The chances that clean counts show a clear shock in any stretch, and one that earns a refit. A
# curve that has bent to mimic a shock weakens its score.
_FALSE_ALARMS, _NEEDLESS_REFITS = 0.005, 0.3
# Once one shock is certain, the stretch after it needs only the usual evidence.
_AFTERMATH = 0.05
# A change in the log rate that is smaller than this hardly moves an estimate, however certain.
_LEAST_CHANGE = 0.1
_LEAST_INFORMATION = 1.0  # with less, a factor of e would not show, and a score is far from normal
_MOST_INTERVALS, _MOST_SHOCKS = 150, 4
_YEARS_TO_AIDS = 11.5  # about; it gives any progression a year of its own
_LONGEST_SHOCK = 3  # years
_LASTING = 5  # years that a step must have held, on each side, to be told from a shock


class Found(NamedTuple):
    intervals: range
    is_step: bool
    log_factor: float = 0.0
    is_clear: bool = True  # from its score alone

    def overlaps(self, other: "Found") -> bool:
        """A step has room for later shocks and steps."""
        if self.is_step or other.is_step:
            return self.intervals.start == other.intervals.start
        return self.intervals.start in other.intervals or other.intervals.start in self.intervals


def undeclared_shocks(fit: StagedCurveFit) -> list[Found]:
    """The clear ones, the most telling first; or else the likeliest, if it is worth a refit."""
    if fit._process.rates.diagnosis.rates is not None or not (trials := _trials(fit)):
        return []
    first = min(trial.intervals.start for trial in trials)
    intervals = np.arange(first, len(fit.cases))
    columns = np.array(
        [(at.start <= intervals) & (intervals < at.stop) for at, *_ in trials], float
    )
    scores, information = _scores(fit, first)
    scores = columns @ scores
    information = np.einsum("ai,bi->ab", np.einsum("ai,ij->aj", columns, information), columns)
    strict, lax = (_special.chdtri(1, p / len(trials)) for p in (_FALSE_ALARMS, _NEEDLESS_REFITS))
    clear = _most_telling(trials, scores, information, np.full(len(trials), strict))
    limits = np.where([trial.is_step for trial in trials], math.inf, lax)
    chosen = clear or _most_telling(trials, scores, information, limits)[:1]
    sizes = np.linalg.solve(information[np.ix_(chosen, chosen)], scores[chosen]).tolist()
    return [
        trials[k]._replace(log_factor=size, is_clear=bool(clear))
        for k, size in zip(chosen, sizes, strict=True)
    ]


def _most_telling(
    trials: list[Found], scores: Floats, information: Floats, limits: Floats
) -> list[int]:
    chosen: list[int] = []
    while len(chosen) < _MOST_SHOCKS:
        variances = np.where(
            information.diagonal() > _LEAST_INFORMATION, information.diagonal(), np.inf
        )
        evidence = scores**2 / variances / limits * (np.abs(scores / variances) > _LEAST_CHANGE)
        if not evidence[best := int(evidence.argmax())] > 1:
            break
        chosen.append(best)
        taken = trials[best]
        for k, trial in enumerate(trials):
            if trial.overlaps(taken):
                limits[k] = math.inf
            elif trial.intervals.start == taken.intervals.stop and not trial.is_step:
                limits[k] = _special.chdtri(1, _AFTERMATH) if limits[k] < math.inf else math.inf
        pull = information[best] / variances[best]
        scores, information = (
            scores - pull * scores[best],
            information - np.outer(pull, information[best]),
        )
    return chosen


def intervals_in_a_year(fit: StagedCurveFit) -> int:
    """Counts without a calendar take their year from the progression."""
    axis = fit.cases._axis
    year = (
        1 if fit._process.progression._is_in_years else fit._process.rates.typical / _YEARS_TO_AIDS
    )
    return max(round(year / axis.width), 1)


def _trials(fit: StagedCurveFit) -> list[Found]:
    """Shocks within one time to AIDS of the end: of 1, 2, 4, ... intervals up to a year, and of a
    few whole years. And for a smooth rate, steps."""
    rates, axis, size = fit._process.rates, fit.cases._axis, len(fit.cases)
    middles, year = axis.edges[:-1] + axis.width / 2, intervals_in_a_year(fit)
    is_open = (middles > rates.span[0] + axis.width) & ~np.isnan(fit.cases._per_interval)
    suspected = fit._process.plan.suspected
    for start, end in set(rates.shocks) - set(suspected):
        is_open &= (middles < start) | (middles > (end if end < math.inf else start + axis.width))
    usable = np.flatnonzero(is_open)[-_MOST_INTERVALS:]
    recent = usable[middles[usable] > axis.end - rates.typical].tolist()
    lengths = [2**k for k in range(math.ceil(math.log2(year)))]
    lengths += [year * years for years in range(1, _LONGEST_SHOCK + 1)]
    trials = [
        Found(range(first, first + length), is_step=False)
        for run in runs_of(recent)
        for length in lengths
        for first in run[: max(len(run) - length + 1, 0) : max(length // 4, 1)]
    ]
    taken = [range(*map(axis.intervals_before, stretch)) for stretch in suspected]
    trials = [trial for trial in trials if trial.intervals not in taken]
    room = _LASTING * year
    steps = usable[room : max(usable.size - room + 1, 0)].tolist() if rates.is_smooth else []
    return trials + [Found(range(first, size), is_step=True) for first in steps]


def _scores(fit: StagedCurveFit, first: int) -> tuple[Floats, Floats]:
    """The score for a shock's log factor in each interval from `first`, and their covariance."""
    analysis, process, axis = fit._analysis, fit._process, fit.cases._axis
    wider = process.continued(axis, trials=axis.edges[first:])
    model = Design(wider, analysis.observation).means
    if (gaps := fit.cases.accumulated) is not None:
        model = _core.accumulated(model, np.resize(gaps, analysis.observations.size))
    fitted, added = (
        [wider.unknowns.index[name] for name in process.unknowns.names],
        wider.rates.trials,
    )
    theta = np.zeros(len(wider.unknowns))
    theta[fitted] = fit._theta
    means, slopes = model.linearise(theta)
    return _score_test(fit, means, slopes[:, fitted], slopes[:, added])


def shortfall_scores(fit: StagedCurveFit, starts: NDArray[np.intp], stop: int) -> Floats:
    """For each of `starts`, the normal deviate for a factor on all the reports until `stop`."""
    means, slopes = fit._analysis.means.linearise(fit._theta)
    intervals = np.arange(len(fit.cases))[:, None]
    columns = fit._by_series(means)[..., None] * ((starts <= intervals) & (intervals < stop))
    columns[STAGES] = 0
    scores, information = _score_test(fit, means, slopes, columns.reshape(means.size, -1))
    return np.asarray(scores / np.sqrt(np.maximum(information.diagonal(), 1e-9)))


def _score_test(
    fit: StagedCurveFit, means: Floats, fitted: Floats, added: Floats
) -> tuple[Floats, Floats]:
    """From the slopes of the means by the unknowns that were fitted, and by some more."""
    counts = fit._analysis.observations
    is_seen = ~np.isnan(counts) & (means > 1e-12)
    means, fitted, added = means[is_seen], fitted[is_seen], added[is_seen]
    weighted = added.T / (means * (1 + fit.dispersion * means))
    shared = np.einsum("ki,ip->kp", weighted, fitted)
    explained = np.einsum("kp,jp->kj", fit._response(shared), shared)
    information = np.einsum("ki,ij->kj", weighted, added) - explained
    return weighted @ (counts[is_seen] - means), information
