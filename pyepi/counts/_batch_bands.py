"""The bands of many fits of one plan, made in a native loop. Each is what its fit would give."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi.counts._design import Design
from pyepi.counts._plan import CountRows, Findings, Plan
from pyepi.inference._band import Cost, DrawnBand

Fields = dict[str, object]  # of an Estimate

_MOST_VALUES = 300_000  # at a time, for each thread


class Moments(NamedTuple):
    """A row for each fit."""

    value: Floats
    variance: Floats


class Limits(NamedTuple):
    """A row for each fit. Those that are not `is_done` need draws, one fit at a time."""

    value: Floats
    lower: Floats
    upper: Floats
    is_done: NDArray[np.bool_]

    def fields(self) -> list[Fields | None]:
        rows = zip(self.value, self.lower, self.upper, self.is_done.tolist(), strict=True)
        return [
            {"value": value, "lower": lower, "upper": upper} if is_done else None
            for value, lower, upper, is_done in rows
        ]


class BatchBands(NamedTuple):
    """`thetas` have the unknowns of the plan's analysis, and `parameters` are effective numbers."""

    plan: Plan
    rows: CountRows
    findings: list[Findings]
    thetas: Floats
    parameters: Floats
    workers: int

    @staticmethod
    def suits(design: Design) -> bool:
        process = design.process
        is_particular = design.unknowns.external or process.may_be_zero or design.observer.effects
        if not design.observer.observation.counts_people:
            return False
        return not is_particular and process.cost_of_draws is not Cost.PROHIBITIVE

    @property
    def design(self) -> Design:
        """The means that are asked for must be of this one's unknowns."""
        return self.plan.model.design

    def moments(self, *means: _core.MeanModel) -> tuple[list[Moments], Floats]:
        """With the `wander` of each fit's covariance."""
        found, *_, wanders = self._native(slice(None), [(model, False) for model in means], [0])
        return [Moments(*pair) for pair in found], wanders

    def limits(
        self, means: _core.MeanModel, level: float, *others: _core.MeanModel, counted: bool = False
    ) -> tuple[Limits, list[Moments]]:
        """With the moments of `means` and of any `others`. If `counted`, weekdays apply to it."""
        cost, count = self.design.process.cost_of_draws, len(self.findings)
        ranks = [0] if cost is Cost.DEAR else cost.ranks
        wanted = [(means, counted), *((model, False) for model in others)]
        step = self.workers * max(_MOST_VALUES // self.rows.counts.shape[1], 1)
        limits, moments = [], []
        for start in range(0, count, step):
            found, drawn, linear, _ = self._native(slice(start, start + step), wanted, ranks)
            band = DrawnBand(*found[0], (drawn, linear) if ranks[-1] else None, cost)
            limits.append(limits_of(found[0][0], band, level))
            moments.append(found)
        joined = [
            Moments(*map(np.concatenate, zip(*parts, strict=True)))
            for parts in zip(*moments, strict=True)
        ]
        return Limits(*map(np.concatenate, zip(*limits, strict=True))), joined

    def _native(
        self, part: slice, wanted: list[tuple[_core.MeanModel, bool]], ranks: list[int]
    ) -> tuple[list[tuple[Floats, Floats]], Floats, Floats, Floats]:
        rows, findings = self.rows.take(part), self.findings[part]
        return _core.series_outputs(self.plan.native, *rows, findings, wanted, ranks, self.workers)


def limits_of(value: Floats, band: DrawnBand, level: float) -> Limits:
    return Limits(value, *band.limits(value, level), band.is_done)
