"""A model's parameters fitted to counts of one of its flows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Parameter, is_free
from pyepi.data._cases import Cases
from pyepi.dynamics._inputs import Inputs, check_values
from pyepi.dynamics._solver import Method, run
from pyepi.dynamics._system import Chosen
from pyepi.dynamics._trajectory import Trajectory
from pyepi.inference._counts import CountFit, CountProblem, add_dispersion, draw_counts
from pyepi.inference._estimate import Estimate
from pyepi.inference._problem import Series
from pyepi.inference._unknowns import Scale, Unknowns, positive

_METHOD = Method("adaptive", None, 1e-11, 1e-11)
_NUDGE = 1e-4  # of a unit, for central differences


@dataclass(frozen=True, eq=False)
class CalibrationProblem(CountProblem):
    """`given` holds every initial state, every parameter and "reporting", each known or free."""

    model: Any
    cases: Cases
    flow: str
    given: dict[str, Any]
    start: float
    count_family: str
    count_dispersion: Parameter

    @property
    def family(self) -> str:
        return self.count_family

    @cached_property
    def unknowns(self) -> Unknowns:
        unknowns = Unknowns()
        for name, value in self.given.items():
            if is_free(value):
                unknowns.add(name, value, self._scale(name, value))
        add_dispersion(unknowns, self.family, self.count_dispersion)
        return unknowns

    def _scale(self, name: str, free: Any) -> Scale:
        """Unknowns are positive, unless a start or a bound says otherwise."""
        hints = [v for v in (free.start, free.lower, free.upper) if v is not None] if free else []
        if min(hints, default=1) < 0 or (free and free.start == 0):
            return Scale(unit=max(map(abs, hints)) or 1 / self._span)
        return positive(self._typical(name) if not (free and free.start) else free.start, 1e9)

    @property
    def _span(self) -> float:
        return float(self.cases.edges[-1]) - self.start

    def _typical(self, name: str) -> float:
        if name.startswith("initial."):
            return math.sqrt(max(float(np.nansum(self.cases.counts)), 1))
        return 0.3 if name == "reporting" else math.sqrt(len(self.cases)) / self._span

    @property
    def dispersion(self) -> int:
        return self.unknowns.index.get("dispersion", -1) if self.family != "poisson" else -1

    @property
    def tries(self) -> int:
        return 4

    def starts(self) -> Floats:
        """A quasi-random spread, over the bounds where both are given."""
        from scipy.stats import qmc

        unknowns = self.unknowns
        spread = qmc.Sobol(len(unknowns), scramble=False).random(min(32 * 2 ** len(unknowns), 1024))
        points = np.zeros(spread.shape)
        for j, (name, scale) in enumerate(zip(unknowns.names, unknowns.scales, strict=True)):
            centre = math.log(self._typical(name)) if scale.logged else 0.0
            low, high = centre - 5 * scale.unit, centre + 4 * scale.unit
            if None not in unknowns.limits.get(j, [None]):
                low, high = scale.lower, scale.upper
            if j != self.dispersion:
                points[:, j] = np.clip(low + (high - low) * spread[:, j], scale.lower, scale.upper)
        return unknowns.steered(points)

    def values(self, thetas: Floats) -> tuple[dict[str, Any], dict[str, Any], Any]:
        """The initial states, the parameters and the share reported; rows of theta give arrays."""
        estimates = dict(zip(self.unknowns.names, self.unknowns.decode(thetas).T, strict=True))
        values = {name: estimates.get(name, value) for name, value in self.given.items()}
        system = self.model._system
        initial = {name: values[f"initial.{name}"] for name in system.states}
        return initial, {name: values[name] for name in system.parameters}, values["reporting"]

    def flows(
        self, thetas: Floats, edges: Floats, chosen: Chosen, *, reported: bool = True
    ) -> Floats:
        """A row of counts for each row of `thetas`; NaN where the model fails."""
        initial, params, share = self.values(thetas)
        times = edges if edges[0] == self.start else np.append(self.start, edges)
        solved = run(
            self.model._system,
            Inputs(initial, params, self.start, float(edges[-1])),
            times,
            _METHOD,
            1,
            chosen,
        )
        counts = np.maximum(np.diff(solved.values[-1, :, -edges.size :]), 0) * (
            np.reshape(share, (-1, 1)) if reported else 1
        )
        return np.broadcast_to(counts, (len(thetas), edges.size - 1))

    def model_of(self, edges: Floats, flow: str, *, reported: bool = True) -> _core.MeanModel:
        chosen, steps = self.model._system.choose(flow), _NUDGE * np.diag(self.box[2])

        def table(theta: Floats, slopes: bool) -> Floats:
            if not slopes:
                return self.flows(theta[None], edges, chosen, reported=reported)
            rows = self.flows(
                np.vstack([theta, theta + steps, theta - steps]), edges, chosen, reported=reported
            )
            above, below = np.split(rows[1:], 2)
            both = np.vstack([rows[0], (above - below) / (2 * np.diag(steps))[:, None]])
            return both if np.isfinite(both).all() else np.full(both.shape, np.nan)

        return _core.python_means(edges.size - 1, len(self.unknowns), table)

    @cached_property
    def means(self) -> _core.MeanModel:
        return self.model_of(self.cases.edges, self.flow)

    @cached_property
    def objective(self) -> _core.Objective:
        return _core.counts(self.means, self.observations(), False, self.dispersion, -1, False, 0)

    def check(self) -> None:
        super().check()
        if self.start > self.cases.edges[0]:
            raise InputError(
                f"start must not be after the first count ({self.cases.edges[0]:g}), but is "
                f"{self.start:g}"
            )
        self.model._system.choose(self.flow)
        if self.dispersion >= 0 and "dispersion" in self.given:
            raise InputError("the counts have a dispersion of their own, so rename the model's")
        initial, params, _ = self.values(np.clip(np.zeros(len(self.unknowns)), *self.box[:2]))
        if (
            Inputs(*check_values(self.model._system, initial, params, self.start), 0, 1).members
            is not None
        ):
            raise InputError("a fit needs one value of each known parameter, not an ensemble")

    def series(self, name: str) -> Series:
        if name != "infections":
            return super().series(name)
        means = self.model_of(self.cases.edges, "infections", reported=False)
        return Series(means, "infections", self.cases.time, kind="infections")


class CalibrationFit(CountFit):
    """Its parameters are the model's own, "initial.I" and the like, and "reporting"."""

    _problem: CalibrationProblem

    def infections(self, level: float = 0.95) -> Estimate:
        """The new infections in each interval, reported or not."""
        return self._band(self._problem.series("infections"), level)

    def forecast(self, steps: int, level: float = 0.95) -> Estimate:
        """The expected counts of the next `steps` intervals, with prediction intervals."""
        series = self._ahead(steps)
        return self._prediction(series, *self._uncertainty.propagate(series.means), level)

    def solve(self, times: ArrayLike | None = None, replicates: Any = None) -> Trajectory:
        """The fitted model's trajectory from its start; with this fit's `bootstrap`, an
        ensemble."""
        problem = self._problem
        thetas = self._theta if replicates is None else replicates._solutions[0][replicates._usable]
        initial, params, _ = problem.values(thetas)
        wanted = problem.cases.edges if times is None else _checks.increasing("times", times)
        if wanted[0] < problem.start:
            raise InputError(
                f"times must not be before the start ({problem.start:g}), but the first is "
                f"{wanted[0]:g}"
            )
        solved: Trajectory = self.model.solve(initial, params, np.union1d(problem.start, wanted))
        return solved

    def _ahead(self, steps: int) -> Series:
        past = self.cases.edges
        edges = past[-1] + (past[-1] - past[-2]) * np.arange(
            _checks.whole("steps", steps, 1, 10_000) + 1.0
        )
        return Series(
            self._problem.model_of(edges, self._problem.flow), "forecast cases", edges[:-1]
        )

    def _futures(
        self, steps: int, thetas: Floats, weights: Floats, random: np.random.Generator
    ) -> Floats:
        index = self._problem.dispersion
        return draw_counts(
            random,
            self._ahead(steps).means.values(thetas, 1)[0],
            thetas[:, [index]] if index >= 0 else 0.0,
        )

    def _facts(self) -> list[tuple[str, str]]:

        return [
            ("Model", self.model._title),
            ("Data", f"{self.cases!r}, of {self._problem.flow}"),
            ("Family", self.family.replace("_", " ")),
        ]
