"""The process in which people pass through CD4 stages until they are diagnosed."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._curve_process import CurveProcess
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._layout import Place
from pyepi.counts._process import Rows
from pyepi.data._cases import Cases
from pyepi.distributions._weibull import Weibull
from pyepi.inference._penalty import Penalty
from pyepi.staged._inputs import Diagnosis, Progression, StagedCases
from pyepi.staged._rates import DiagnosisRates
from pyepi.staged._rows import STAGES, StagedRows, Sums
from pyepi.time._align import days_in
from pyepi.time._axis import TimeAxis

_MOST_CELLS = 2500
_SLACK = 1e-6  # of an interval


class Staged(CurveProcess):
    """Its events are all diagnoses. It needs `data` only to be fitted. A forecast keeps the rates
    of the last interval fitted, which ends at `fitted_until`."""

    noun = "diagnoses"
    feeds_on_counts = True

    def __init__(
        self,
        axis: TimeAxis,
        curves: Sequence[Curve],
        diagnosis: Diagnosis,
        progression: Progression,
        data: StagedCases | None = None,
        fitted_until: float | None = None,
    ) -> None:
        self.progression, self.data = progression, data
        self.stages, to_aids = progression.exit.size, progression.time_to_diagnosis()
        # Roughly the wait for a diagnosis under ordinary testing, by which the knots are placed.
        place = Place("infections.", lambda: Weibull(shape=1.4, scale=0.35 * to_aids))
        super().__init__(axis, curves, [place])
        if self.exposure is not None or len(self.layouts[0].parts) > 1:
            raise InputError(
                "the staged model takes no PointSource or breaks; Steps can jump at given knots"
            )
        self.scaling = self.scaling._replace(level=-1)  # the stages' rows do not scale with it
        until = axis.end if fitted_until is None else fitted_until
        self.rates = DiagnosisRates(diagnosis, self.stages, to_aids, axis, until, self.unknowns)
        self.sums, self.cuts = Sums.of(self.stages), self.layouts[0].cuts(extra=self.rates.changes)
        if self.cuts.size > _MOST_CELLS:
            raise InputError(
                f"the staged model has {self.cuts.size} intervals from its origin; the limit is "
                f"{_MOST_CELLS}"
            )
        if data is not None and progression == Progression() and not _may_be_years(axis.unit):
            raise InputError(
                f"the default progression is in years, but these counts are in {axis.unit}; group "
                "them by month, quarter or year"
            )

    def continued(self, axis: TimeAxis) -> "Staged":
        return Staged(
            axis, self.settled(), self.rates.diagnosis, self.progression, None, self.axis.end
        )

    def penalty(self, cases: Cases) -> Penalty:
        if not self.rates.is_smooth:
            return super().penalty(cases)
        penalty = super().penalty(cases) or Penalty()
        self.rates.add_penalty(penalty)
        return penalty

    @cached_property
    def rows(self) -> StagedRows:
        assert self.data is not None
        base, _ = self.rates.terms(self.axis.edges[1:] - _SLACK * self.axis.width)
        return StagedRows(self.data, self.stages, untested=base.sum(axis=1) == 0)

    def observations(self, cases: Cases) -> Floats:
        return self.rows.counts.ravel()

    def fitted_rows(self) -> Rows:
        series = len(self.rows.counts)
        means = self.means(np.tile(self.axis.edges[1:], series), *self.rows.weights(self.sums))
        return Rows(means, series, range(series)[STAGES])

    def events(self, edges: Floats) -> _core.MeanModel:
        return self.means(edges[1:], self.sums.diagnoses)

    def by_stage(self) -> _core.MeanModel:
        """Diagnoses in each stage, and then late ones, for every interval."""
        ends, flows = self.axis.edges[1:], np.vstack([self.sums.stages, self.sums.late])
        return self.means(np.tile(ends, len(flows)), np.repeat(flows, ends.size, axis=0))

    def prevalence(self) -> _core.MeanModel:
        return self.means(self.history[1:], self.sums.undiagnosed)

    def means(
        self, ends: Floats, numerators: Floats, denominators: Floats | None = None
    ) -> _core.MeanModel:
        """One row for the interval that finishes at each of `ends`."""
        progression, cuts = self.progression, self.cuts
        base, terms = self.rates.terms((cuts[1:] + cuts[:-1]) / 2)
        cells = np.searchsorted(cuts, ends - _SLACK * self.axis.width) - 1
        numerators = (
            np.broadcast_to(numerators, (ends.size, self.sums.late.size)) * (cells >= 0)[:, None]
        )
        return _core.staged(
            (ends.size, len(self.unknowns), self.unknowns.banded),
            self.layouts[0].parts[0].curve,
            cuts,
            progression.primary_exit,
            progression.entry,
            progression.exit,
            base,
            terms.reshape(base.size, terms.shape[-1]),
            self.rates.first,
            np.maximum(cells, 0),
            numerators,
            np.zeros(numerators.shape) if denominators is None else denominators,
            self.accuracy,
            self._opens,
        )

    @cached_property
    def _opens(self) -> NDArray[np.bool_]:
        """Whether each cell begins an interval; a change of rate may split one into two cells."""
        intervals = np.searchsorted(self.history, self.cuts[:-1] + _SLACK * self.axis.width)
        return np.diff(intervals, prepend=-1) > 0

    def reported_share(self, theta: Floats, seen_until: float, shares: Floats | None) -> Floats:
        """One less the chance of being undiagnosed at the end, or diagnosed and not reported, by
        backward steps."""
        cuts = self.cuts[self.cuts <= seen_until + _SLACK * self.axis.width]
        lengths, moves = np.diff(cuts), self._transitions(theta, cuts)
        interval, count = np.cumsum(self._opens[: lengths.size]) - 1, self.history.size - 1
        unreported = np.zeros(count)
        if shares is not None:
            unreported[-shares.size :] = 1 - shares[-count:]
        # From each stage. The last entry gathers it over the times of infection within a cell.
        unseen, missed = np.ones(self.stages + 2), np.zeros(lengths.size)
        for cell in reversed(range(lengths.size)):
            lost = unreported[interval[cell]]
            unseen[-1] = lost
            unseen = moves[cell] @ (unseen - lost) + lost
            missed[cell] = unseen[-1] - lost + lost * lengths[cell]
        found, whole = (np.bincount(interval, part, count) for part in (lengths - missed, lengths))
        return np.clip(found / np.maximum(whole, 1e-300), 0, 1)

    def _transitions(self, theta: Floats, cuts: Floats) -> Floats:
        """For each cell, the chances of passing undiagnosed from stage to stage."""
        from scipy.linalg import expm

        progression, stage = self.progression, np.arange(1, self.stages + 1)
        base, terms = self.rates.terms((cuts[1:] + cuts[:-1]) / 2)
        flow = np.zeros((cuts.size - 1, self.stages + 2, self.stages + 2))
        flow[:, 0, 0] = -progression.primary_exit
        flow[:, 0, stage] = progression.primary_exit * progression.entry
        flow[:, stage, stage] = -progression.exit - base * np.exp(terms @ theta[self.rates.indices])
        flow[:, stage[:-1], stage[1:]] = progression.exit[:-1]
        flow[:, -1, 0] = 1
        return np.asarray(expm(flow * np.diff(cuts)[:, None, None]))


def _may_be_years(unit: str | None) -> bool:
    return days_in(unit) in (None, days_in("years"))
