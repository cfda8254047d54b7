"""The staged process by age, in which people grow older while they are undiagnosed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._age_surface import AgeSurface, hats
from pyepi.counts._process import Rows
from pyepi.inference._band import Cost
from pyepi.inference._penalty import SLOPE, Penalty
from pyepi.inference._scales import Scale
from pyepi.staged._cases import StagedCases
from pyepi.staged._process import Staged
from pyepi.staged._progression import TYPICAL_AGE, doublings
from pyepi.staged._rows import StagedRows
from pyepi.time._align import may_be_years

# The log rate of diagnosis runs straight between these ages. It is a random walk with this standard
# deviation over ten years, from zero at the typical age.
_TESTING_AGES, _TESTING_SPREAD = np.array([15, 25, TYPICAL_AGE, 50, 70]), 0.25
_TESTING = Scale(False, -7.0, 7.0, coefficient=True)
_LAG_STEP, _LONGEST_LAG = 0.25, 30  # years since infection, of those undiagnosed at the start
_MOST_COUNTS = 20_000  # age groups times intervals


class StagedByAge(Staged):
    """Its events, and everything else that a `Staged` gives, are of all ages together. Only the
    rows that are fitted and its `infections` are by age."""

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        axis, ages = self.axis, self.plan.ages
        if not may_be_years(axis.unit):
            raise InputError(f"ages need counts by month, quarter or year, and not in {axis.unit}")
        if len(ages) * len(axis) > _MOST_COUNTS:
            raise InputError(
                f"there are {len(ages)} age groups by {len(axis)} intervals, and the limit is "
                f"{_MOST_COUNTS} in all; use wider groups or longer intervals"
            )
        self.cuts, self.groups = self.history, len(ages)
        span = self.origin, self.fitted_until
        self.surface = AgeSurface(ages, self.cuts, span, self.plan.to_aids, 1, self.unknowns)
        self._testing = len(self.unknowns)
        self._tests_by_age = self.plan.diagnosis.rates is None
        if self._tests_by_age:
            self.unknowns.add_run("diagnosis.by_age", _TESTING_AGES.size, _TESTING, banded=False)
        self.pinned_by_penalty += self.surface.size + len(self.unknowns) - self._testing
        self.unknowns.has_profiles = False

    @property
    def cost_of_draws(self) -> Cost:
        """A surface is normal in its logs."""
        return Cost.PROHIBITIVE

    def penalty(self, span: tuple[float, float]) -> Penalty:
        penalty = super().penalty(span)
        self.surface.add_penalty(penalty)
        if self._tests_by_age:
            indices = self._testing + np.arange(_TESTING_AGES.size)
            penalty.add(indices[:-1], SLOPE, 10 / np.diff(_TESTING_AGES) / _TESTING_SPREAD**2)
            penalty.add(indices[_TESTING_AGES == TYPICAL_AGE], {0: 1}, 1e6)
        return penalty

    @property
    def _members(self) -> tuple[StagedCases, ...]:
        assert self.data is not None
        return self.data.by_age

    @cached_property
    def _rows_by_age(self) -> list[StagedRows]:
        return [self.rows_of(member) for member in self._members]

    def check(self) -> None:
        for member in self._members:
            member._check_parts()

    def counts(self, lead: float = 1.0) -> Floats:
        by_age = self._rows_by_age if lead == 1 else [self.rows_of(m, lead) for m in self._members]
        return np.stack([rows.counts for rows in by_age], axis=1)

    def fitted_rows(self) -> Rows:
        shape = series, groups, _ = self.stages + 3, self.groups, len(self.axis)
        weights = np.array([rows.weights(self.sums, self.recorded) for rows in self._rows_by_age])
        weights = weights.reshape(groups, 2, series, len(self.axis), -1).transpose(1, 2, 0, 3, 4)
        top, bottom = weights.reshape(2, -1, weights.shape[-1])
        ends = np.broadcast_to(self.axis.edges[1:], shape).ravel()
        members = np.broadcast_to(np.arange(groups)[:, None], shape).ravel()
        return self._as_reported(self.means(ends, top, bottom, members), series, groups)

    def infections_by_age(self) -> _core.MeanModel:
        return self.surface.infections(self.infections())

    def _by_age(self, groups: NDArray[Any]) -> Any:
        surface, testing, paces = self._effects
        return surface, groups, testing, paces, self._lags

    @cached_property
    def _effects(self) -> tuple[_core.Surface, tuple[Any, Floats], Floats]:
        ages = self.surface.ages
        indices, weights = hats(ages, _TESTING_AGES)
        terms = slice(None if self._tests_by_age else 0)
        decades = (np.clip(ages, *_TESTING_AGES[[0, -1]]) - TYPICAL_AGE) / 10
        return (
            self.surface.native(self.infections()),
            (self._testing + indices[..., terms], weights[..., terms]),
            (self.progression.age_effect or 1.0) ** decades,
        )

    @cached_property
    def _lags(self) -> Floats:
        """How long ago those in each stage were infected, in cohorts, as in a steady epidemic."""
        moves = self.progression._moves(np.full(self.stages, self.progression._usual_rate))
        half_step, step = doublings(moves * _LAG_STEP)[-2:]
        lags = np.arange(_LAG_STEP / 2, _LONGEST_LAG, _LAG_STEP) + self.axis.width / 2
        people = [half_step[0]]
        for _ in lags[1:]:
            people.append(people[-1] @ step)
        knots = np.arange(lags[-1] / self.surface.width + 2)
        spread = np.maximum(1 - np.abs(lags[:, None] / self.surface.width - knots), 0)
        shares = np.einsum("lk,lc->kc", np.array(people) + 1e-300, spread)
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    @cached_property
    def _cell_terms(self) -> tuple[Floats, Floats]:
        """Rates change only between intervals. Testing that starts within one fills it."""
        base, _ = self.rates.terms(self.cuts[1:] - 1e-6 * self.axis.width)
        return base, self.rates.terms((self.cuts[1:] + self.cuts[:-1]) / 2)[1]
