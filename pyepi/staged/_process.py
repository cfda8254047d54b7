"""The process in which people pass through CD4 stages until they are diagnosed."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._curve_process import CurveProcess
from pyepi.backcalc._layout import Place
from pyepi.counts._process import Rows
from pyepi.data._cases import Cases
from pyepi.distributions._weibull import Weibull
from pyepi.inference._penalty import Penalty
from pyepi.inference._scales import Scale
from pyepi.observation._observer import Observer
from pyepi.staged._abroad import Origins, by_origin
from pyepi.staged._cases import StagedCases
from pyepi.staged._errors import EarlyErrors, Shortfall
from pyepi.staged._plan import Plan
from pyepi.staged._progression import Progression, doublings
from pyepi.staged._rates import DiagnosisRates
from pyepi.staged._rows import STAGES, StagedRows, Sums
from pyepi.staged._stock import InitialStock
from pyepi.time._align import may_be_years
from pyepi.time._axis import TimeAxis

_MOST_CELLS = 2500
_RECENT = 1.5  # times to AIDS
_PACE = Scale(True, -5.0, 5.0)
_SLACK = 1e-6  # of an interval


class Staged(CurveProcess):
    """Its events are all diagnoses of people infected here. It needs `data` only to be fitted, and
    then the relative chance that each stage is `recorded`. A forecast keeps the rates of the last
    interval fitted, which ends at `fitted_until`. `trials` are those of `DiagnosisRates`."""

    noun = "diagnoses"
    feeds_on_counts = True
    groups = 1  # of ages, which each series has a row for

    def __init__(
        self,
        axis: TimeAxis,
        plan: Plan,
        progression: Progression,
        data: StagedCases | None = None,
        recorded: Floats | None = None,
        fitted_until: float | None = None,
        trials: Floats | None = None,
    ) -> None:
        self.plan, self.progression, self.data = plan, progression, data
        self.stages, to_aids = progression.exit.size, progression.time_to_diagnosis()
        self.recorded = np.ones(self.stages) if recorded is None else recorded
        # Roughly the wait for a diagnosis under ordinary testing, by which the knots are placed.
        place = Place("infections.", lambda: Weibull(shape=1.4, scale=0.35 * to_aids))
        super().__init__(axis, [plan.curve], [place])
        if self.exposure is not None or getattr(self.layouts[0], "breaks", None):
            raise InputError(
                "the staged model takes no PointSource or breaks; Steps can jump at given knots"
            )
        self.scaling = self.scaling._replace(level=-1)  # the stages' rows do not scale with it
        fitted = (
            self.origin if plan.carried else axis.start,
            axis.end if fitted_until is None else fitted_until,
        )
        self.stock = InitialStock(plan.carried, progression, self.unknowns)
        self.rates = DiagnosisRates(plan, progression, axis, fitted, self.unknowns, trials)
        self.shortfall = Shortfall(plan, fitted[1], axis, self.unknowns)
        self.fitted_until, self.pace = fitted[1], -1
        is_early = self.is_early if plan.early_errors else np.zeros((0, 0), bool)
        self.early_errors = EarlyErrors(plan.early_errors, is_early, self.unknowns)
        self.sums, self.cuts = Sums.of(self.stages), self.layouts[0].cuts(extra=self.rates.changes)
        if self.cuts.size > _MOST_CELLS:
            raise InputError(
                f"the staged model has {self.cuts.size} intervals from its origin; the limit is "
                f"{_MOST_CELLS}"
            )
        if data is not None and progression._is_in_years and not may_be_years(axis.unit):
            raise InputError(
                f"the published progressions are in years, but these counts are in {axis.unit}; "
                "group them by month, quarter or year"
            )
        pinned = self.stock.pinned + self.rates.pinned
        pinned += len(self.shortfall) + len(self.early_errors)
        self.pinned_by_penalty += pinned
        # A profile would refit every penalised rate at each step, and crawl where they are loose.
        self.unknowns.has_profiles = not pinned

    def complete(self, observer: Observer) -> None:
        """The counts can hardly tell the pace of progression, so it is held, with its error."""
        if spread := self.progression.uncertainty:
            self.pace, _, _ = self.unknowns.add("progression.pace", None, _PACE)
            self.unknowns.hold_last(np.zeros(1), np.array([[spread**2]]))

    def check(self) -> None:
        assert self.data is not None
        self.data._check_parts()

    @cached_property
    def is_early(self) -> NDArray[np.bool_]:
        """For each series, its counts from so long ago that nearly all then infected are known."""
        assert self.data is not None
        seen = ~np.isnan(self.rows.counts)
        before = self.axis.edges[1:] < self.fitted_until - _RECENT * self.plan.to_aids
        return np.asarray(np.pad(seen, ((0, 0), (0, before.size - seen.shape[1]))) & before)

    @property
    def settled_plan(self) -> Plan:
        return self.plan._replace(curve=self.layouts[0].settled())

    def settled(self) -> dict[str, object]:  # type: ignore[override]
        return self.settled_plan._asdict()

    def continued(self, axis: TimeAxis, trials: Floats | None = None) -> Self:
        given = self.progression, self.data, self.recorded, self.axis.end, trials
        return type(self)(axis, self.settled_plan, *given)

    def penalty(self, span: tuple[float, float]) -> Penalty:
        penalty = Penalty()
        for spline in self.splines:
            spline.add_penalty(penalty, self.observed_span)
        for part in (self.rates, self.shortfall, self.early_errors):
            part.add_penalty(penalty)
        self.stock.add_penalty(penalty, self.splines[0].slots[1][0] if self.splines else None)
        return penalty

    def starts(self) -> Floats:
        points = super().starts()
        counts = np.nansum(self.rows.counts[:2], axis=0) + np.nan_to_num(self.rows.counts[-1])
        self.stock.fill_starts(
            points,
            (counts[self.axis.intervals_before(self.origin) :][:3].mean() + 0.1) / self.axis.width,
        )
        return points

    @cached_property
    def observed_span(self) -> tuple[float, float]:
        """The start of the first interval with a count in any series, and the end of the last."""
        assert self.data is not None
        observed = np.flatnonzero(self.data._is_observed)
        first, last = (observed[0], observed[-1] + 1) if observed.size else (0, -1)
        return float(self.axis.edges[first]), float(self.axis.edges[last])

    @cached_property
    def origins(self) -> Origins:
        assert self.data is not None
        return by_origin(self.data, self.progression, self.recorded)

    @cached_property
    def rows(self) -> StagedRows:
        assert self.data is not None
        return self.rows_of(self.data)

    def rows_of(self, data: StagedCases, lead: float = 1.0) -> StagedRows:
        base, _ = self.rates.terms(data.diagnoses.edges[1:] - _SLACK * self.axis.width)
        untested = base.sum(axis=1) == 0
        here = by_origin(data, self.progression, self.recorded, lead).here
        return StagedRows(here, untested, data.diagnoses.accumulated)

    def counts(self, lead: float = 1.0) -> Floats:
        """Those that are fitted, by series and interval. `lead` is that of `by_origin`."""
        assert self.data is not None
        return (self.rows if lead == 1 else self.rows_of(self.data, lead)).counts

    def observations(self, cases: Cases) -> Floats:
        return self.counts().ravel()

    def fitted_rows(self) -> Rows:
        series = len(self.rows.counts)
        ends = np.tile(self.axis.edges[1:], series)
        means = self.means(ends, *self.rows.weights(self.sums, self.recorded))
        return self._as_reported(means, series, 1)

    def _as_reported(self, means: _core.MeanModel, series: int, groups: int) -> Rows:
        """The rows run over series, groups and intervals. A shortfall leaves the splits alone."""
        ends = np.tile(self.axis.edges[1:], (series, groups, 1))
        ends[STAGES] = np.nan
        means = self.early_errors.applied(self.shortfall.applied(means, ends.ravel()), groups)
        splits = np.arange(series * groups).reshape(series, groups)[STAGES]
        return Rows(means, series * groups, splits.ravel().tolist())

    def events(self, edges: Floats) -> _core.MeanModel:
        return self.shortfall.applied(self.means(edges[1:], self.sums.diagnoses), edges[1:])

    def by_stage(self) -> _core.MeanModel:
        """Diagnoses in each stage, and then late ones, for every interval."""
        sums, ends = np.vstack([self.sums.stages, self.sums.late]), self.axis.edges[1:]
        return self.shortfall.applied(self.each_of(sums, ends), np.tile(ends, len(sums)))

    def each_of(self, sums: Floats, ends: Floats) -> _core.MeanModel:
        """A run of rows for each of `sums`."""
        return self.means(np.tile(ends, len(sums)), np.repeat(sums, ends.size, axis=0))

    def prevalence(self) -> _core.MeanModel:
        return self.means(self.history[1:], self.sums.undiagnosed)

    def means(
        self,
        ends: Floats,
        numerators: Floats,
        denominators: Floats | None = None,
        groups: ArrayLike = -1,
    ) -> _core.MeanModel:
        """One row for the interval that finishes at each of `ends`, and for each of `groups` of
        ages. That of -1 is everyone."""
        progression, cuts = self.progression, self.cuts
        base, terms = self._cell_terms
        cells = np.searchsorted(cuts, ends - _SLACK * self.axis.width) - 1
        numerators = (
            np.broadcast_to(numerators, (ends.size, self.sums.late.size)) * (cells >= 0)[:, None]
        )
        return _core.staged(
            (ends.size, len(self.unknowns), self.unknowns.banded),
            self.layouts[0].native,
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
            progression.mortality or 0.0,
            self.stock.slots,
            self.pace,
            self._by_age(np.broadcast_to(groups, ends.size)),
        )

    def _by_age(self, groups: NDArray[Any]) -> Any:
        """What the native model needs to follow people by age, if it does."""
        return None

    @cached_property
    def _cell_terms(self) -> tuple[Floats, Floats]:
        return self.rates.terms((self.cuts[1:] + self.cuts[:-1]) / 2)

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
        base, terms = (part[: cuts.size - 1] for part in self._cell_terms)
        flow = np.zeros((cuts.size - 1, self.stages + 2, self.stages + 2))
        flow[:, :-1, :-1] = self.progression._moves(
            base * np.exp(terms @ theta[self.rates.indices])
        )
        flow[:, -1, 0] = 1
        return doublings(flow * np.diff(cuts)[:, None, None])[-1]
