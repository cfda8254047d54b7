"""A staged model's fitted infection curve, from which its national estimates and checks follow."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.backcalc._curve_fit import CurveFit
from pyepi.data._age_groups import age_labels
from pyepi.inference._solve import resume
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Continuous
from pyepi.staged._process import Staged

_LEAD_IN = 0.01  # of all infections
# The counts can seldom tell the published progressions apart, so the other has this fixed chance.
_RIVAL_CHANCE = 0.3


def with_rival(estimate: Estimate, rival: Estimate) -> Estimate:
    """Its draws come from both in proportion, and its value stays."""
    has_same_blanks = np.array_equal(np.isnan(estimate.value), np.isnan(rival.value))
    if estimate.level is None or not has_same_blanks:
        return estimate
    return estimate._mixed_with(rival, _RIVAL_CHANCE)


class StagedCurveFit(CurveFit):
    _process: Staged
    _is_rival = False  # it serves another fit's intervals, and so has no rival itself

    @cached_property
    def _is_under_way(self) -> NDArray[np.bool_]:
        """The intervals after an epidemic's very first infections, which are always loose and
        hardly matter, and so do not repay the cost of draws."""
        so_far = np.cumsum(self._infections.value)
        return np.asarray(so_far - self._infections.value >= _LEAD_IN * so_far[-1])

    def _decisive(self, size: int) -> NDArray[np.bool_] | bool:
        under_way = self._is_under_way
        return True if size % under_way.size else np.resize(under_way, size)

    @cached_property
    def _rival(self) -> Self:
        """The fit under the other published progression; or this one, if there is no such fit."""
        model = self._analysis.model
        if self._is_rival or (progression := model.progression._rival) is None:
            return self
        analysis = self._analysis.with_settled(self._process.settled())
        analysis = analysis.with_model(model._replace(progression=progression))
        rival = self._of(analysis, resume(analysis.problem, self._solution))
        return self if rival._failure else rival._copied(_is_rival=True)

    def _with_rival(self, estimate: Estimate, output: Callable[[Self], Estimate]) -> Estimate:
        """A forecast of counts hardly depends on the progression."""
        if not isinstance(estimate._joint, Continuous) or self._rival is self:
            return estimate
        return with_rival(estimate, output(self._rival))

    @cached_property
    def _with_pace(self) -> Floats:
        """How far each unknown moves with one standard error of the pace of progression."""
        unit = np.zeros((1, self._theta.size))
        if self._process.pace < 0:
            return unit.ravel()
        unit[0, self._process.pace] = 1 / self._process.progression.uncertainty
        return np.asarray(self._uncertainty.covariance.multiply(unit)[0])

    def _response(self, scores: Floats) -> Floats:
        """How far each row of scores would move theta, at the given pace."""
        moves = self._uncertainty.covariance.multiply(np.ascontiguousarray(scores))
        return np.asarray(moves - np.outer(scores @ self._with_pace, self._with_pace))

    def _by_series(self, rows: Floats) -> Floats:
        """The rows that were fitted, by series, age group and interval."""
        return rows.reshape(-1, self._process.groups, len(self.cases))

    @property
    def _stages(self) -> tuple[str, ...]:
        cd4 = self._analysis.data.cd4
        return (cd4 and cd4.names) or tuple(f"stage {k}" for k in range(self._process.stages))

    @property
    def _row_names(self) -> tuple[str, ...]:
        series = ("diagnoses", "late", *self._stages, "AIDS")
        if not (ages := self._process.plan.ages):
            return series
        return tuple(f"{name} at {label}" for name in series for label in age_labels(ages))

    @property
    def _observed_span(self) -> tuple[float, float]:
        return self._process.observed_span
