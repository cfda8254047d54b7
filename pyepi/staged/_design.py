"""The staged model on a timeline: its diagnosis rates among the unknowns, and its native means."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._design import Design
from pyepi.backcalc._layout import Place
from pyepi.backcalc._timeline import Timeline
from pyepi.distributions._base import Distribution
from pyepi.distributions._weibull import Weibull
from pyepi.inference._penalty import Penalty
from pyepi.inference._problem import Series
from pyepi.inference._unknowns import Scale, positive

_MOST_CELLS = 2500
_PIECES = 10  # of the smooth diagnosis rate


class Sums(NamedTuple):
    """Weights that pick each output from an interval's quantities."""

    undiagnosed: Floats
    stages: Floats  # a row for the diagnoses in each
    late: Floats
    aids_after_diagnosis: Floats


class StagedDesign(Design):
    """An interval's quantities are those of csrc/convolution/staged.hpp. A forecast keeps the
    diagnosis rates of the last interval fitted, which ends at `fitted_until`."""

    def __init__(
        self,
        model: Any,
        timeline: Timeline,
        curves: Sequence[Curve],
        fitted_until: float = math.inf,
    ) -> None:
        self.fitted_until = fitted_until
        super().__init__(model, timeline, curves)

    @property
    def stages(self) -> int:
        return int(self.model.progression.exit.size)

    @cached_property
    def typical(self) -> float:
        """The mean time to AIDS, which sets the model's scale of time."""
        return float(self.model.progression.time_to_diagnosis())

    def _guide(self) -> Distribution:
        return Weibull(shape=1.4, scale=0.35 * self.typical)

    def _places(self) -> list[Place]:
        return [Place("infections.", self._guide)]

    def continued(self, timeline: Timeline) -> Design:
        return StagedDesign(
            self.model, timeline, [layout.settled() for layout in self.layouts], self.timeline.end
        )

    def _add_own(self) -> None:
        diagnosis, unknowns = self.model.diagnosis, self.unknowns
        given = [t for t in (diagnosis.start, *(diagnosis.periods or ())) if t is not None]
        self.cuts = self.layouts[0].cuts(extra=tuple(given))
        if self.cuts.size > _MOST_CELLS:
            raise InputError(
                f"the staged model has {self.cuts.size} intervals from its origin; the limit is "
                f"{_MOST_CELLS}"
            )
        self.first_rate = len(unknowns)
        end = min(self.fitted_until, self.timeline.end)
        self.tested_from = max(
            self.timeline.start, -math.inf if diagnosis.start is None else diagnosis.start
        )
        if diagnosis.rates is None and max([self.tested_from, *given]) >= end:
            raise InputError(f"diagnosis must start, and change, before the counts end at {end:g}")
        rate = positive(1 / self.typical, 300)
        if diagnosis.rates is not None:
            return
        if diagnosis.periods is None:
            self.pieces = min(
                _PIECES, math.ceil((end - self.tested_from) / self.timeline.width / 2)
            )
            self.gap = (end - self.tested_from) / self.pieces
            unknowns.add_run(
                "diagnosis.coefficient", self.pieces + 3, rate._replace(logged=False), banded=False
            )
        else:
            unknowns.add_run("diagnosis.rate", len(diagnosis.periods) + 1, rate, banded=False)
        self.over_time = len(unknowns) - self.first_rate
        for stage in range(1, self.stages if diagnosis.by_stage else 0):
            unknowns.add(f"diagnosis.ratio[{stage}]", None, Scale(True, -7.0, 7.0))

    def rate_terms(self, times: Floats) -> tuple[Floats, Floats]:
        """The rate at each time and stage is base * exp(terms . theta[first_rate:])."""
        diagnosis = self.model.diagnosis
        base = np.repeat(
            (times > (-math.inf if diagnosis.start is None else diagnosis.start))[:, None],
            self.stages,
            1,
        ).astype(float)
        terms = np.zeros((times.size, self.stages, len(self.unknowns) - self.first_rate))
        period = np.searchsorted(diagnosis.periods or (), times)
        if diagnosis.rates is not None:
            rates = diagnosis.rates.reshape(len(diagnosis.rates), -1)
            if rates.shape[1] not in (1, self.stages):
                raise InputError(
                    f"rates must have a column for each of the {self.stages} stages, but has "
                    f"{rates.shape[1]}"
                )
            return base * rates[period], terms
        if diagnosis.periods is None:
            last = self.pieces - self.timeline.width / self.gap / 2
            position = np.clip((times - self.tested_from) / self.gap, 0, last)
            distance = np.abs(position[:, None] + 1 - np.arange(self.over_time))
            terms[..., : self.over_time] = (
                (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
            )[:, None]
        else:
            terms[np.arange(times.size), :, period] = 1
        if diagnosis.by_stage:
            terms[:, 1:, self.over_time :] = np.eye(self.stages - 1)
        return base, terms

    @property
    def penalised(self) -> bool:
        return super().penalised or self.model.diagnosis.periods is None

    def penalty(self, seen_from: float, seen_until: float) -> Penalty:
        penalty = super().penalty(seen_from, seen_until)
        if self.model.diagnosis.periods is None:
            penalty.add_bends(self.first_rate, self.over_time, None, 1e3, -100.0)
            # The rate may change by a factor of about e in the time that infection takes to reach
            # AIDS.
            penalty.add_slopes(
                self.first_rate, np.full(self.over_time - 1, self.typical / self.gap)
            )
        return penalty

    def starts(self) -> Floats:
        points = super().starts()
        if self.model.diagnosis.rates is None:
            points[:, self.first_rate : self.first_rate + self.over_time] = math.log(
                2 / self.typical
            )
        return points

    @cached_property
    def sums(self) -> Sums:
        k = self.stages
        unit = np.eye(2 * k + 3)
        return Sums(unit[: k + 1].sum(axis=0), unit[k + 1 : -2], unit[-2], unit[-1])

    def means(
        self, ends: Floats, numerators: Floats, denominators: Floats | None = None
    ) -> _core.MeanModel:
        """One row for the interval that finishes at each of `ends`."""
        progression, cuts = self.model.progression, self.cuts
        base, terms = self.rate_terms((cuts[1:] + cuts[:-1]) / 2)
        cells = np.searchsorted(cuts, ends - 1e-6 * self.timeline.width) - 1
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
            self.first_rate,
            np.maximum(cells, 0),
            numerators,
            np.zeros(numerators.shape) if denominators is None else denominators,
            self.exact,
            self.opens,
        )

    @cached_property
    def opens(self) -> NDArray[np.bool_]:
        """Whether each cell begins an interval; a change of rate may split one into two cells."""
        edges, starts = self.history, self.cuts[:-1]
        return np.diff(np.searchsorted(edges, starts + 1e-6 * self.timeline.width), prepend=-1) > 0

    def counts(self, tolerance: float) -> _core.MeanModel:
        """Diagnoses in each stage, and then late ones, for every interval."""
        ends, flows = self.timeline.edges[1:], np.vstack([self.sums.stages, self.sums.late])
        return self.means(np.tile(ends, len(flows)), np.repeat(flows, ends.size, axis=0))

    def onsets(self, edges: Floats) -> Series:
        return Series(
            self.means(edges[1:], self.sums.stages.sum(axis=0) + self.sums.late),
            "forecast diagnoses",
            edges[:-1],
        )

    def prevalence(self) -> Series:
        return self.since_origin(
            self.means(self.history[1:], self.sums.undiagnosed), "people undiagnosed"
        )

    def reported_share(self, theta: Floats, observed: Floats) -> Floats:
        """One less the chance of staying undiagnosed from mid-cell to the end, by backward
        steps."""
        from scipy.linalg import expm

        progression, k = self.model.progression, self.stages
        cuts = self.cuts[self.cuts <= observed[-1] + 1e-6 * self.timeline.width]
        base, terms = self.rate_terms((cuts[1:] + cuts[:-1]) / 2)
        flow = np.zeros((cuts.size - 1, k + 2, k + 2))
        flow[:, 0, 0], flow[:, 0, 1:-1] = (
            -progression.primary_exit,
            progression.primary_exit * progression.entry,
        )
        stage = np.arange(1, k + 1)
        flow[:, stage, stage] = -progression.exit - base * np.exp(terms @ theta[self.first_rate :])
        flow[:, stage[:-1], stage[1:]] = progression.exit[:-1]
        flow[:, -1, 0] = 1  # integrates over the time of infection within the cell
        moves = expm(flow * np.diff(cuts)[:, None, None])
        staying, left = np.append(np.ones(k + 1), 0), np.zeros(cuts.size - 1)
        for cell in reversed(range(cuts.size - 1)):
            staying = moves[cell] @ staying
            left[cell], staying[-1] = staying[-1], 0
        interval = np.cumsum(self.opens[: left.size]) - 1
        found, lengths = (
            np.bincount(interval, part, self.history.size - 1)
            for part in (np.diff(cuts) - left, np.diff(cuts))
        )
        return np.clip(found / np.maximum(lengths, 1e-300), 0, 1)
