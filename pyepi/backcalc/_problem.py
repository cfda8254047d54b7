"""A model with infection curves, joined to its counts."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._design import Design
from pyepi.backcalc._designs import design_for
from pyepi.data._cases import Cases
from pyepi.inference._counts import CountProblem
from pyepi.inference._delays import Delay, Quantity
from pyepi.inference._penalty import Penalty
from pyepi.inference._problem import Series
from pyepi.inference._unknowns import Scale, Unknowns

_MOST_STEPS = 2000


@dataclass(frozen=True, eq=False)
class CurveProblem(CountProblem):
    """`curves` are the model's, with their origins and knots settled once it has been saved."""

    model: Any
    cases: Cases
    curves: tuple[Curve, ...]

    @cached_property
    def design(self) -> Design:
        return design_for(self.model, self.cases, self.curves)

    def settled(self) -> Self:
        return self._replace(curves=tuple(layout.settled() for layout in self.design.layouts))

    @property
    def unknowns(self) -> Unknowns:
        return self.design.unknowns

    @property
    def delays(self) -> list[Delay]:
        return self.design.delays

    @property
    def dispersion(self) -> int:
        return self.design.dispersion

    @property
    def linear(self) -> bool:
        return self.design.linear

    @cached_property
    def means(self) -> _core.MeanModel:
        return self.design.searched

    @cached_property
    def objective(self) -> _core.Objective:
        return self._counts()

    @property
    def level(self) -> int:
        return self.design.level

    def _counts(self) -> _core.Objective:
        design = self.design
        if design.linear and design.unknowns.banded > _MOST_STEPS:
            raise InputError(
                f"Steps would have {design.unknowns.banded} rates, and the limit is {_MOST_STEPS}; "
                "give a larger width"
            )
        multinomial = self.family == "multinomial"
        return _core.counts(
            self.means,
            self.observations(),
            multinomial,
            self.dispersion,
            self.level,
            design.linear,
            design.amplitudes,
        )

    @cached_property
    def seen(self) -> Floats:
        """The start of the first observed interval and the end of the last."""
        observed = np.flatnonzero(~np.isnan(np.atleast_2d(self.cases.counts)).all(axis=0))
        return self.cases.edges[[observed[0], observed[-1] + 1] if observed.size else [0, -1]]

    @cached_property
    def penalty(self) -> Penalty:
        return (
            self.design.penalty(*self.seen.tolist()) if self.design.penalised else super().penalty
        )

    @property
    def fewest(self) -> int:
        """A spline needs only enough for a level, a slope and a bend."""
        spared = sum([len(spline.slots) - 3 for spline in self.design.splines])
        return super().fewest - self.free.count(False) - spared

    @property
    def tries(self) -> int:
        design = self.design
        delays = sum([self.free[j] for delay in design.delays for j in delay.indices])
        if design.unknowns.banded:
            return 2 if delays else 1
        return 10 if delays > 2 or (delays and design.shapes > 1) else 4 if delays else 2

    def starts(self) -> Floats:
        return self.design.start_points.copy()

    def series(self, name: str) -> Series:
        if name == "expected":
            exact = self.means if self.design.splines else self.design.counts(self.design.exact)
            return super().series(name)._replace(means=exact)
        return self.design.infections() if name == "infections" else self.design.prevalence()

    def quantity(self, name: str) -> Quantity | None:
        if name != "infections.total":
            return super().quantity(name)
        means = self.design.infections().means
        indices = [j for layout in self.design.layouts for j, _, _ in layout.slots if j >= 0]
        scale = Scale(
            True, math.log(1e-6), math.log(1e6 * max(float(np.nansum(self.cases.counts)), 1))
        )
        return Quantity(lambda theta: float(means.values(theta[None], 1)[0].sum()), indices, scale)

    def is_loose(self, index: int, spread: float) -> bool:
        """Growth and curvature are loose when they leave the curve's whole range undecided."""
        name = self.unknowns.names[index]
        if name.endswith((".growth", ".curvature")):
            return spread > 10 * self.unknowns.scales[index].unit
        if name.endswith(".level"):
            return spread > 50
        if self.linear and index < self.unknowns.banded:
            return spread * self.design.timeline.width > 10 * float(np.nansum(self.cases.counts))
        return super().is_loose(index, spread)

    def alternation(self) -> tuple[list[int], list[int], Floats] | None:
        """The grid spans the paper's growth rates, 0.1 to 0.6 a year over 15 years."""
        incubation = [j for delay in self.delays for j in delay.indices]
        shapes = [layout for layout in self.design.layouts if layout.kind == "quadratic"]
        curve = [j for layout in shapes for j, _, _ in layout.slots[1:] if j >= 0]
        if not incubation or not curve:
            return None
        grid = np.repeat(self.starts()[None], 11, axis=0)
        grid[..., curve] = 0
        for layout in shapes:
            if (growth := layout.slots[1][0]) >= 0:
                grid[..., growth] = np.linspace(1.5, 9, 11)[:, None] / self.design.span
        return incubation, curve, grid

    def known_means(self, means: _core.MeanModel | None = None) -> Floats:
        """The expected counts, or other `means`, of a model with nothing to estimate."""
        theta = np.where(self.box[0] == self.box[1], self.box[0], 0.0)
        free = [j for j in self.reported(self.box) if j != self.dispersion]
        if free:
            missing = dict.fromkeys(
                self.unknowns.names[j].rsplit("[", self.unknowns.names[j].endswith("]"))[0]
                for j in free
            )
            raise InputError(
                "expected counts need every parameter, but these are left out: "
                f"{', '.join(missing)}"
            )
        values, accurate = (means or self.design.counts(self.design.exact)).values(theta[None], 1)
        _checks.reject(
            "expected", values[0], ~np.isfinite(values[0]), "finite (the curve overflows)"
        )
        if not accurate:
            raise InputError(
                "the model changes too sharply within an interval to be integrated; use "
                "shorter intervals"
            )
        return np.asarray(values[0])
