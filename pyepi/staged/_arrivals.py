"""The people infected abroad who live in the country undiagnosed."""

from collections.abc import Callable

import numpy as np

from pyepi._checks import Floats
from pyepi.data._gaps import spread_evenly
from pyepi.staged._abroad import LEAD_ERROR, Origins, by_origin
from pyepi.staged._curve_fit import StagedCurveFit


class Arrivals:
    """They bring two errors that the fit does not know of: chance in their number, and their stages
    where those were shared out. `shift` is how far one standard error of the second moves theta.

    `spanned` lays the intervals of the counts on those from the origin on.
    """

    def __init__(self, fit: StagedCurveFit, spanned: Callable[[Floats], Floats]) -> None:
        process, data = fit._process, fit._analysis.data
        self._process, cases = process, data.diagnoses
        further = by_origin(data, process.progression, process.recorded, 1 + LEAD_ERROR)

        def by_stage(origins: Origins) -> Floats:
            assert origins.abroad is not None
            counts = np.where(np.isnan(cases._whole), np.nan, origins.abroad)
            return spanned(np.nan_to_num(spread_evenly(counts, cases.accumulated)))

        self._counts = by_stage(process.origins)
        self._change = by_stage(further) - self._counts
        is_counted = ~np.isnan(cases._per_interval)
        shares = fit._design.observer.factors(fit._theta) * is_counted
        shares *= process.shortfall.shares(fit._theta, cases.edges[1:])
        self._shares = spanned(shares)
        self.diagnoses = self._counts.sum(axis=0) / np.where(self._shares > 0, self._shares, 1)
        means, change = fit._fitted, process.counts(1 + LEAD_ERROR) - process.counts()
        weights = np.nan_to_num(change.ravel()) / (means * (1 + fit.dispersion * means) + 1e-9)
        self.shift = np.zeros(fit._theta.size)
        if self.shift.size:
            score = fit._analysis.means.gradient(fit._theta, weights)
            self.shift = fit._response(score[None])[0]

    def undiagnosed(self, rates: Floats, chance: Floats, lead: Floats) -> Floats:
        """If they are diagnosed at the same `rates`, those in a stage are its diagnoses over its
        rate. Both are pooled over about a year on each side of an interval's end."""
        process, width = self._process, self._process.axis.width
        reach = max(round(process.rates.typical / 12 / width), 1)
        found = np.maximum(_pooled(self._counts + lead[..., None, :] * self._change, reach), 0)
        found[..., -2, :] += found[..., -1, :]
        found, leaving = found[..., :-1, :], rates.copy()
        leaving[..., -1, :] += process.progression.exit[-1]
        exposure = _pooled(leaving * self._shares * width, reach)
        luck = np.exp(chance / np.sqrt(found.sum(axis=-2) + 1))[..., None, :]
        return np.asarray(luck * found * (exposure > 1e-9) / np.maximum(exposure, 1e-9))


def _pooled(values: Floats, reach: int) -> Floats:
    """The sum over `reach` intervals on each side of each one's end, along the last axis."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach - 1, reach)])
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach, -1).sum(axis=-1))
