"""Profile likelihoods, and the intervals that they give."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pyepi import _core, _special
from pyepi._checks import Floats
from pyepi._record import Record
from pyepi.inference._constraint import CONSTRAINED_TOLERANCE, constrained
from pyepi.inference._problem import Problem
from pyepi.inference._solution import Solution
from pyepi.inference._unknowns import Quantity
from pyepi.outputs._charts import ProfileChart
from pyepi.outputs._result import Displayable
from pyepi.outputs._text import format_number, format_table

if TYPE_CHECKING:
    import pandas as pd

_TIMES = ("mean", "median", "std", "mode", "scale", "cutoff", "loc", ")")  # as their names end
_BUDGET = 150  # a smooth likelihood needs about ten; only a kink or a jump uses them all


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Record, Displayable):
    """The highest `loglik` with `name` held at each of `values`. As an array it is `loglik`."""

    name: str
    values: Floats
    loglik: Floats
    maximum: float
    unit: str | None = None

    def __post_init__(self) -> None:
        self._freeze()

    @property
    def best(self) -> float:
        """The value with the highest likelihood."""
        return float(self.values[np.argmax(self.loglik)])

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({self.name: self.values, "loglik": self.loglik})

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.loglik, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return self.loglik.size

    @overload
    def __getitem__(self, key: int) -> float: ...
    @overload
    def __getitem__(self, key: slice | ArrayLike) -> Floats: ...
    def __getitem__(self, key: slice | ArrayLike) -> float | Floats:
        return self.loglik[key]  # type: ignore[index]

    def _chart(self) -> ProfileChart:
        order = np.argsort(self.values)
        drop = np.where(np.isfinite(self.loglik), self.loglik - self.maximum, np.nan)
        unit = self.unit if self.name.endswith(_TIMES) else None
        return ProfileChart(self.name, self.values[order], drop[order], unit)

    def __repr__(self) -> str:
        rows = [
            [format_number(v), f"{ll:.4f}"] for v, ll in zip(self.values, self.loglik, strict=True)
        ]
        return format_table([self.name, "loglik"], rows)


class Point(NamedTuple):
    """A point on a profile: the quantity on its own scale, and the penalised value there."""

    at: float
    value: float
    theta: Floats


class Profiler:
    """Follows the profile of one quantity. `spread` is its standard error on its own scale.

    An unknown (`index`) is held by its bounds, and any other quantity by a constraint.
    """

    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        quantity: Quantity,
        index: int | None,
        spread: float,
    ) -> None:
        self.problem, self.solution, self.quantity, self.index = problem, solution, quantity, index
        self.box = problem.box_to_refit(solution)
        self.scale = quantity.scale
        widest = self.scale.unit if math.isfinite(self.scale.unit) else math.inf
        self.spread = min(spread, widest / 2) if spread > 0 else 1e-3 * min(widest, 1.0)
        at = (
            self.scale.encode(quantity.of(solution.theta))
            if index is None
            else solution.theta[index]
        )
        self.top = Point(float(at), solution.value + self._penalty(solution.theta), solution.theta)

    def _penalty(self, theta: Floats) -> float:
        return self.problem.penalty.value(self.solution.weights, theta)

    def _refit(self, objective: _core.Objective, box: Floats, starts: Floats) -> Floats:
        settings = self.problem.settings(box, tries=3, tolerance=CONSTRAINED_TOLERANCE)
        return _core.fit(objective, settings, starts, self.solution.weights, False)[0]

    def visit(self, target: float, start: Floats, *, thorough: bool = True) -> Point:
        """The profile at `target`, or as near as the quantity can be brought."""
        problem = self.problem
        if self.index is None:
            objective = constrained(
                problem.objective, self.quantity, target, self.box, self.spread, budget=_BUDGET
            )
            theta = self._refit(objective, self.box, start)
            at = self.scale.encode(self.quantity.of(theta))
        else:
            box = np.array(self.box)
            box[:2, self.index] = at = target
            # Fresh starts find the branches that following one path would miss.
            fresh = problem.search.starts() if thorough and not problem.unknowns.banded else ()
            theta = self._refit(problem.objective, box, np.vstack([start, *fresh]))
        return Point(at, problem.objective.evaluate(theta)[0] + self._penalty(theta), theta)

    def reach(self, target: float, point: Point) -> Point:
        """The profile at `target`, approached from `point` in steps that keep to its branch."""
        steps = (
            min(math.ceil(abs(target - point.at) / self.scale.unit), 40)
            if math.isfinite(point.at)
            else 1
        )
        for aim in np.linspace(point.at, target, steps + 1)[1:-1].tolist() if steps > 1 else ():
            point = self.visit(aim, point.theta)
        return self.visit(target, point.theta)

    def _height(self, point: Point) -> float:
        """The signed root of the likelihood-ratio statistic, which is nearly linear."""
        return math.sqrt(2 * min(max(point.value - self.top.value, 0), 1e6))

    def limit(self, side: int, level: float) -> float:
        """The lower (0) or upper (1) end of the interval, on the quantity's own scale."""
        z = float(_special.ndtri((1 + level) / 2))
        if not math.isfinite(self.top.at):
            return (-math.inf, math.inf)[side]
        # Following one branch is cheap. Another can only move the limit outward, so it is enough
        # to look for one there.
        at, theta = self._walk(side, z, self.top, thorough=False)
        if theta is None or self.index is None or self.problem.unknowns.banded:
            return at
        check = self.visit(at, theta)
        if self._height(check) > z - 1e-3:
            return at
        return self._walk(side, z, check, thorough=True)[0]

    def _walk(
        self, side: int, z: float, inner: Point, *, thorough: bool
    ) -> tuple[float, Floats | None]:
        """The limit beyond `inner`, and a point just inside it if the likelihood sets it."""
        sign, end = 2 * side - 1, (self.scale.lower, self.scale.upper)[side]
        aim, step = inner.at, z * self.spread
        for _ in range(80):
            if sign * (aim - end) >= 0:
                break
            aim = min(aim + step, end) if side else max(aim - step, end)
            outer = self.visit(aim, inner.theta, thorough=thorough)
            if self._height(outer) >= z:
                return self._cross(z, inner, outer, thorough=thorough)
            if abs(outer.at - aim) > 0.01 * self.spread and self._limited(outer):
                return outer.at, None
            inner, step = outer, min(1.5 * step, self.scale.unit + abs(aim - self.top.at) / 2)
        bounded = (
            self.index is not None and self.problem.unknowns.limit(self.index, side) is not None
        )
        return end if bounded else sign * math.inf, None

    def _limited(self, point: Point) -> bool:
        """Whether a user's bound has stopped the quantity before the likelihood did."""
        unknowns = self.problem.unknowns
        return any(
            point.theta[j] == self.box[side, j] and unknowns.limit(j, side) is not None
            for j in self.quantity.indices
            for side in (0, 1)
        )

    def _cross(
        self, z: float, inner: Point, outer: Point, *, thorough: bool
    ) -> tuple[float, Floats]:
        """False position, kept off the ends now and then so that both move."""
        for turn in range(40):
            low, high = self._height(inner), self._height(outer)
            share = (z - low) / (high - low)
            if (
                min(z - low, high - z) < 1e-4
                or not 1e-3 * self.spread < abs(outer.at - inner.at) < math.inf
            ):
                break
            step = min(max(share, 0.1), 0.9) if turn % 3 == 2 else share
            point = self.visit(
                inner.at + step * (outer.at - inner.at), inner.theta, thorough=thorough
            )
            inner, outer = (point, outer) if self._height(point) < z else (inner, point)
        return inner.at + share * (outer.at - inner.at), inner.theta
