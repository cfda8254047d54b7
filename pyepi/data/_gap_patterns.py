"""What the counts around some gaps show those gaps to mean.

Each test gives a log-likelihood ratio against the gaps being unobserved.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from pyepi import _special
from pyepi._checks import Floats
from pyepi.data._gaps import Ints, Mask, closed_runs, spans_of

_DECISIVE = math.log(100)
_SUGGESTIVE = math.log(10)
_SCHEDULE_RUN, _SCHEDULE_ODDS = 3, math.log(30)
_MATERIAL = 0.2  # so many skipped periods for each listed one change the size of the epidemic
_MOST_SERIES = 200  # of a larger table, those with most gaps are looked at
_NEIGHBOURS = 7  # the local rate is that of so many intervals on each side
_LEAST_NOISE = 0.05  # of a log count, beyond the Poisson's, so that large counts do not dominate
_CLUSTERING = 3.0  # the size of the negative binomial that gives the chance of a zero


class Pattern(NamedTuple):
    """`meaning` is "unclear" if many periods are skipped and the counts do not show why. `gaps` are
    the positions of those within the series, number `row`, that shows it best."""

    meaning: Literal["zero", "accumulated", "unclear"]
    row: int
    gaps: Ints


def gap_pattern(counts: Floats, gaps: Mask, skipped: Mask) -> Pattern | None:
    """None where nothing speaks against the gaps being unobserved."""
    started = np.maximum.accumulate(~np.isnan(counts), axis=1)
    inner = closed_runs(gaps, counts) & started
    sizes = inner.sum(axis=1)
    rows = [row for row in np.argsort(-sizes, kind="stable")[:_MOST_SERIES].tolist() if sizes[row]]
    if not rows:
        return None

    def pattern(meaning: Literal["zero", "accumulated", "unclear"], position: int) -> Pattern:
        return Pattern(meaning, rows[position], np.flatnonzero(inner[rows[position]]))

    def is_decisive(evidence: Floats) -> bool:
        return bool(max(evidence.sum(), evidence.max() - math.log(len(rows))) > _DECISIVE)

    lumps = np.array([_evidence_of_lumps(counts[row], inner[row]) for row in rows])
    # Days are seldom lost on a schedule, so then less evidence is needed.
    best = rows[int(lumps.argmax())]
    is_schedule = _is_schedule(counts[best], inner[best])
    if is_decisive(lumps + _SCHEDULE_ODDS / len(rows) * is_schedule):
        return pattern("accumulated", int(lumps.argmax()))
    # A table without its ones and twos has hidden its small counts, and not only its zeros.
    zeros = np.zeros(1)
    if 0 < np.nanmin(counts) <= 2:
        zeros = np.array([_evidence_of_zeros(counts[row], inner[row]) for row in rows])
        if is_decisive(zeros):
            return pattern("zero", int(zeros.argmax()))
    absent, listed = np.count_nonzero(inner & skipped), np.count_nonzero(~np.isnan(counts))
    runs = np.count_nonzero(inner[:, :-1] & ~inner[:, 1:])
    # With as many periods skipped as listed, a wrong guess doubles the epidemic.
    is_sparse = absent >= listed - len(counts)
    is_suspect = is_schedule or max(lumps.sum(), zeros.sum()) > _SUGGESTIVE
    if runs > 2 and (is_sparse or (is_suspect and absent > _MATERIAL * listed)):
        return pattern("unclear", 0)
    return None


def _is_schedule(counts: Floats, gaps: Mask) -> bool:
    """Whether several reports in a row come after gaps of one length."""
    spans = spans_of(gaps)[~np.isnan(counts)]
    again = (spans[1:] == spans[:-1]) & (spans[1:] > 2)
    return bool(np.convolve(again, np.ones(_SCHEDULE_RUN)).max() == _SCHEDULE_RUN)


def _evidence_of_lumps(counts: Floats, gaps: Mask) -> float:
    """For each count being in proportion to the intervals since the last.

    A contrast of log counts that is free of their trend follows the same contrast of the log spans
    if the gaps are accumulated, and is noise about zero otherwise. Bends suit gaps that come and
    go, and steps a lasting change of schedule.
    """
    listed = np.flatnonzero(~np.isnan(counts))[1:]  # the span of the first count is unknown
    if listed.size < 4:
        return 0.0
    values, apart = counts[listed] + 0.5, np.diff(listed)
    logs = np.log([values, spans_of(gaps)[listed]])
    steps, noise = np.diff(logs), 2 / (values[1:] + values[:-1]) + _LEAST_NOISE**2
    # Zeros say nothing of proportion.
    weights = np.where(np.maximum(values[1:], values[:-1]) > 1, 1 / noise, 0.0)
    later = apart[1:] / (apart[1:] + apart[:-1])
    bends = later * steps[:, :-1] - (1 - later) * steps[:, 1:]
    by_bends = _log_ratio(bends, (weights[1:] + weights[:-1]) / 2)
    trend = np.median(steps / apart, axis=1, keepdims=True)
    by_steps = _log_ratio(steps - trend * apart, weights / 2)
    # Growth across a long gap looks like a step, but bends then speak against it.
    return max(by_bends, by_steps) if by_bends > 0 else by_bends


def _log_ratio(contrasts: Floats, weights: Floats) -> float:
    """Of normal errors about the second row, over errors about zero, each with its own variance."""
    (observed, expected), used = contrasts, int(np.count_nonzero(weights))
    # However even the counts, they are not credited with less than Poisson noise.
    plain = max(float(weights @ observed**2), used, 1)
    lumped = max(float(weights @ (observed - expected) ** 2), used, 1)
    # Neighbouring contrasts share counts, so only about half are independent.
    return used / 4 * math.log(plain / lumped)


def _evidence_of_zeros(counts: Floats, gaps: Mask) -> float:
    """For the gaps being the intervals without a case, from which intervals are listed alone.

    The alternative lets gaps come in runs, anywhere, and needs each listed count to miss zero.
    """
    used = gaps | ~np.isnan(counts)
    values, gaps = np.nan_to_num(counts[used]), gaps[used]

    def around(series: Floats) -> Floats:
        sums = np.convolve(series, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS]
        return np.asarray(sums - series)

    cases = around(values)
    rate = (cases + 0.5) / around(np.ones(values.size))
    log_empty = -_CLUSTERING * np.log1p(rate / _CLUSTERING)
    as_zeros = np.where(gaps, log_empty, np.log(-np.expm1(log_empty))).sum()
    listed_rate = (cases + 1) / (around(np.where(gaps, 0.0, 1.0)) + 1)
    moves = np.bincount(2 * gaps[:-1] + gaps[1:], minlength=4).reshape(2, 2)
    chain = _special.xlogy(moves, moves / np.maximum(moves.sum(axis=1, keepdims=True), 1)).sum()
    return float(as_zeros - chain - np.log(-np.expm1(-listed_rate[~gaps])).sum())
