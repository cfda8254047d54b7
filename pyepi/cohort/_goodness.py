"""Sets a fitted family beside what the records say without one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks, _core, _special
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.cohort._likelihood import RecordTable
from pyepi.distributions._base import Distribution
from pyepi.distributions._family import Family
from pyepi.distributions._weibull import Weibull
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._words import about

# More records than this would find only misfits too small to matter, and would slow every fit.
_MOST_TESTED = 10_000
_MOST_DESCRIBED = 2_000  # enough for the two figures of a warning
_ALARM = 0.01  # the p-value
_LEAST_GAP = 0.01  # between the two cdfs, which a count of millions can make significant
_ROUGH, _FINE = 1e-3, 1e-6  # tolerances of Turnbull's estimate
_NO_MASS = 1e-7
NO_RATIOS = np.empty(0)


class ChiSquare(NamedTuple):
    """Pearson's test of fit, which `DistributionFit.chi_square` gives.

    Parameters
    ----------
    statistic, df, pvalue : float
        The chi-square, its degrees of freedom, and the chance of one so large.
    edges : numpy.ndarray
        Bin i holds the durations in (edges[i], edges[i + 1]].
    observed, expected : numpy.ndarray
        The people in each bin.
    """

    statistic: float
    df: int
    pvalue: float
    edges: Floats
    observed: Floats
    expected: Floats


class GoodnessOfFit(NamedTuple):
    """The smooth test of fit, which `DistributionFit.goodness_of_fit` gives.

    Parameters
    ----------
    statistic, df : float
        A chi-square, and its degrees of freedom, which need not be whole.
    pvalue : float
        The approximate chance of one so large, were the family right.
    """

    statistic: float
    df: float
    pvalue: float


class Turnbull(NamedTuple):
    """The nonparametric cdf of a delay, which `DistributionFit.turnbull` gives.

    Parameters
    ----------
    start, end : numpy.ndarray
        The cdf rises between each pair of these delays, and the records do not say how. They are
        equal at an exact delay.
    cdf : numpy.ndarray
        The share with onset by each end.
    converged : bool
        Whether the search met its tolerance. With thousands of windows it may stop just short.
    """

    start: Floats
    end: Floats
    cdf: Floats
    converged: bool


class Comparison:
    """A distribution and the records, each divided by its time ratio if there are `ratios`."""

    def __init__(
        self, fitted: Family, estimated: list[bool], table: Floats, ratios: Floats, growth: float
    ) -> None:
        self.fitted, self._family, self._estimated = fitted, fitted, estimated
        self._table, self._ratios, self._growth = table, ratios, growth
        if fitted._discrete:
            # On the clock sqrt(n (n + 1)), a linear hazard is a Weibull seen only now and then.
            self._family = Weibull(shape=2, scale=math.sqrt(2 / fitted._values[0]))
            self._estimated, self._table = [False, *estimated], _on_continuous_clock(table)

    def test(self) -> GoodnessOfFit:
        family, records = self._family, (self._table, self._ratios, self._growth, _MOST_TESTED)
        statistic, df = _core.smooth_test(
            family._native(), family._values, self._estimated, *records
        )
        return GoodnessOfFit(statistic, df, _chi_square_tail(statistic, df))

    def steps(self, *, rough: bool = False) -> tuple[Turnbull, float]:
        """Turnbull's estimate, and the share of delays that came before its first step."""
        most, tolerance = (_MOST_DESCRIBED, _ROUGH) if rough else (self._table.shape[1], _FINE)
        floor = -math.inf if self.fitted._may_be_negative else 0.0
        start, end, mass, converged = _core.turnbull(
            self._table, self._ratios, self._growth, most, floor, tolerance
        )
        # Truncated records cannot tell how many delays lay outside their reach, so the fit does.
        records, ratios = RecordTable(*self._table), self._ratios if self._ratios.size else 1.0
        shortest = ((records.seen_from - records.last) / ratios).min()
        longest = ((records.seen_by - records.first) / ratios).max()
        below, within = self._family.cdf([shortest, longest])
        cdf, kept = below + (within - below) * np.cumsum(mass) / mass.sum(), mass > _NO_MASS
        start, end = np.maximum(start[kept], floor), end[kept]
        if self.fitted._discrete:
            start, end = ((np.sqrt(1 + 4 * own**2) - 1) / 2 for own in (start, end))
            start, end = start.round(9), end.round(9)
        steps = np.array([start, end, cdf[kept]])
        steps.setflags(write=False)
        return Turnbull(steps[0], steps[1], steps[2], converged), float(below)

    def doubts(self, unit: str | None, whose: str) -> Iterator[Diagnostic]:
        if not (pvalue := self.test().pvalue) < _ALARM:
            return
        found, below = self.steps(rough=True)
        delays, shares = outline(found, below)
        gaps = np.abs(self.fitted.cdf(delays) - shares)
        if self.fitted._discrete:
            gaps[delays % 1 > 0] = 0
        if not gaps.size or gaps.max() < _LEAST_GAP:
            return
        worst, unit = int(gaps.argmax()), f" {unit}" if unit else ""
        evidence = (
            f"{shares[worst]:.0%} have had their onset by {about(delays[worst])}{unit}, where the "
            f"fit has {self.fitted.cdf(delays[worst]):.0%}"
        )
        if shares[0] < 0.95 <= shares[-1]:
            own, fitted = np.interp(0.95, shares, delays), self.fitted.ppf(0.95)
            evidence += f"; their 95th percentile is {about(own)}, and the fit's {about(fitted)}"
        shown = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
        yield Diagnostic(
            "poor_fit",
            f"The records do not follow this {type(self.fitted).__name__} ({shown}). By Turnbull's "
            f"estimate{whose}, {evidence}. See the plot of the cdf. Compare other families, or "
            "look for distinct groups, to fit apart or to give as a covariate.",
        )


def outline(found: Turnbull, below: float) -> tuple[Floats, Floats]:
    """The corners of its cdf, which starts from the share `below`."""
    delays = np.column_stack([found.start, found.end]).ravel()
    shares = np.append(below, np.repeat(found.cdf, 2))[:-1]
    return delays[np.isfinite(delays)], shares[np.isfinite(delays)]


def _on_continuous_clock(table: Floats) -> Floats:
    first, _, early, late, seen_by, weights, seen_from = table
    lags = np.floor(np.array([early - (early == late), late, seen_by, seen_from]) - first)
    early, late, seen_by, seen_from = np.sqrt(np.maximum(lags, 0) * (np.maximum(lags, 0) + 1))
    return np.array([0 * first, 0 * first, early, late, seen_by, weights, seen_from])


def _chi_square_tail(statistic: float, df: float) -> float:
    """Wilson and Hilferty's, which spares every fit the import of SciPy."""
    variance = 2 / (9 * df)
    z = ((statistic / df) ** (1 / 3) - 1 + variance) / math.sqrt(variance)
    return math.erfc(z / math.sqrt(2)) / 2


def chi_square(
    fitted: Distribution, parameters: int, values: Floats, weights: Floats, edges: ArrayLike | None
) -> ChiSquare:
    total = float(weights.sum())
    if edges is None:
        bins = max(int(min(total / 5, 2 * total**0.4)), 2)
        edges = np.unique(fitted.ppf(np.arange(1, bins) / bins))
    inner = _checks.increasing("edges", edges)
    observed = np.bincount(np.searchsorted(inner, values), weights, inner.size + 1).astype(float)
    expected = total * np.diff(fitted.cdf(inner), prepend=0.0, append=1.0)
    _checks.reject("expected", expected, expected <= 0, "positive in every bin")
    if (df := inner.size - parameters) < 1:
        raise InputError(
            f"{inner.size + 1} bins leave no degrees of freedom for {parameters} parameters"
        )
    statistic = float(((observed - expected) ** 2 / expected).sum())
    bounds = np.concatenate([[-np.inf], inner, [np.inf]])
    return ChiSquare(
        statistic, df, float(_special.chdtrc(df, statistic)), bounds, observed, expected
    )
