"""The staged model joined to its counts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._problem import CurveProblem
from pyepi.inference._problem import Series
from pyepi.staged._design import StagedDesign
from pyepi.staged._inputs import StagedCases


@dataclass(frozen=True, eq=False)
class StagedProblem(CurveProblem):
    """Each interval has a row for its diagnoses, one for the late ones, one for each stage, and one
    for AIDS; the first and last leave out the late diagnoses where those are known. The stages'
    means are scaled to the number with a known CD4 count, which makes their Poisson terms the
    multinomial given that number.

    `drawn` replaces those rows in a bootstrap replicate.
    """

    data: StagedCases
    drawn: Floats | None = None

    @property
    def staged(self) -> StagedDesign:
        assert isinstance(self.design, StagedDesign)
        return self.design

    @cached_property
    def table(self) -> Floats:
        data, stages = self.data, self.staged.stages
        table = np.full((stages + 3, len(self.cases)), np.nan)
        if data.late is not None:
            table[1] = data.late.counts
        table[0] = np.maximum(self.cases.counts - np.nan_to_num(table[1]), 0)
        if data.aids is not None:
            table[-1] = np.maximum(data.aids.counts - np.nan_to_num(table[1]), 0)
        if data.cd4 is not None:
            if len(data.cd4.counts) != stages:
                raise InputError(
                    f"cd4 must have a row for each of the {stages} stages, but has "
                    f"{len(data.cd4.counts)}"
                )
            table[2:-1] = np.where(np.nansum(data.cd4.counts, axis=0) > 0, data.cd4.counts, np.nan)
        return table

    @cached_property
    def untested(self) -> "np.typing.NDArray[np.bool_]":
        """The intervals in which the model allows only late diagnoses."""
        ends = self.cases.edges[1:] - 1e-6 * self.design.timeline.width
        return np.asarray(self.staged.rate_terms(ends)[0].sum(axis=1) == 0)

    @cached_property
    def rows(self) -> Floats:
        """The counts fitted. Before testing began every diagnosis is late, however it was
        recorded."""
        rows = np.array(self.table)
        rows[0, self.untested] = self.cases.counts[self.untested]
        rows[1, self.untested & ~np.isnan(rows[0])] = np.nan
        rows[2:-1, self.untested] = np.nan
        # Then AIDS cases and diagnoses are the same people, and count once.
        if (aids := self.data.aids) is not None:
            whole = self.untested & ~np.isnan(aids.counts)
            rows[:, whole], rows[-1, whole] = np.nan, aids.counts[whole]
        return rows

    def observations(self) -> Floats:
        return self.rows.ravel() if self.drawn is None else self.drawn

    def with_data(self, values: Floats) -> Self:
        return self._replace(drawn=values)

    @cached_property
    def means(self) -> _core.MeanModel:
        design, rows = self.staged, self.rows
        _, stages, late, after = design.sums
        top, bottom = np.zeros((2, *rows.shape, late.size))
        unsplit = np.isnan(rows[1])[:, None] * late
        top[0], top[1], top[-1] = stages.sum(axis=0) + unsplit, late, after + unsplit
        top[2:-1] = stages[:, None] * np.nansum(rows[2:-1], axis=0)[:, None]
        top[np.isnan(rows)] = 0
        bottom[2:-1] = ~np.isnan(rows[2:-1]).T @ stages
        return design.means(
            np.tile(self.cases.edges[1:], len(rows)),
            top.reshape(rows.size, -1),
            bottom.reshape(rows.size, -1),
        )

    @property
    def level(self) -> int:
        """None: the rows of the stages do not scale with the infections."""
        return -1

    def check(self) -> None:
        super().check()
        early = (self.cases.edges[1:] <= self.design.origin) & (self.cases.counts > 0)
        _checks.reject(
            "diagnoses",
            self.cases.counts,
            early,
            f"zero before the origin of infections ({self.design.origin:g})",
        )
        if self.unit == "days" and self.model.progression == type(self.model.progression)():
            raise InputError(
                "the default progression is in years, but these counts are in days; group them by "
                "month, quarter or year"
            )

    def series(self, name: str) -> Series:
        if name != "expected":
            return super().series(name)
        return self.design.onsets(self.cases.edges)._replace(name="expected diagnoses")
