"""The process whose events are the people who pass along one of a model's flows."""

import math
from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free, Parameter, is_free
from pyepi.counts._process import Process
from pyepi.dynamics._inputs import Given, Inputs, check_names, check_values
from pyepi.dynamics._schedule import Schedule
from pyepi.dynamics._solver import Stepping, run
from pyepi.dynamics._system import Chosen, FlowLike, System
from pyepi.inference._problem import Search
from pyepi.inference._unknowns import Scale, positive
from pyepi.observation._family import PLAIN_FAMILIES, PlainFamily
from pyepi.observation._mending import Outliers, WeekdayChoice
from pyepi.observation._observer import Observer, check_observation, check_outliers
from pyepi.observation._reporting import ReportingLike
from pyepi.time._axis import TimeAxis
from pyepi.time._dates import TimeLike, check_time

_STEPPING = Stepping("adaptive", None, 1e-11, 1e-11)
_NUDGE = 1e-4  # of a unit, for central differences
_MOST_STARTS = 1024


class Observed(TypedDict, total=False):
    reporting: ReportingLike
    weekday: WeekdayChoice
    outliers: Outliers
    family: PlainFamily
    dispersion: Parameter


def check_options(
    system: System,
    flow: FlowLike,
    initial: Given | None,
    params: Given | None,
    start: TimeLike | None,
    *,
    reporting: ReportingLike = 1.0,
    weekday: WeekdayChoice = "auto",
    outliers: Outliers = "auto",
    family: str = "auto",
    dispersion: Parameter = None,
    **unknown: object,
) -> dict[str, Any]:
    """The arguments of a fit. None for `reporting`, as for a parameter, has it estimated."""
    if unknown:
        raise TypeError(f"a calibration takes no argument called {next(iter(unknown))!r}")
    check_names(system, initial := initial or {}, params := params or {}, complete=False)
    chosen = system.choose(flow)
    share = Free() if reporting is None else reporting
    return {
        "flow": flow if isinstance(flow, str) else system.flows[chosen[0]].label,
        "initial": dict(initial),
        "params": dict(params),
        "start": None if start is None else check_time("start", start),
        **check_observation(family, dispersion, share, weekday, PLAIN_FAMILIES),
        "outliers": check_outliers(outliers),
    }


class Calibration(Process):
    """Its unknowns are the model's parameters, "beta[1]" for a value in a schedule, and
    "initial.I" for a state. `total` is the sum of the counts, by which those are first guessed."""

    def __init__(
        self, system: System, axis: TimeAxis, options: Mapping[str, Any], total: float
    ) -> None:
        super().__init__(axis)
        self.system, self.options, self.total = system, options, total
        self.start = (
            axis.start if options["start"] is None else axis.time("start", options["start"])
        )
        if self.start > axis.start:
            raise InputError(
                f"start must not be after the first count ({axis.start:g}), but is {self.start:g}"
            )
        self.initial = {name: options["initial"].get(name, 0.0) for name in system.states}
        self.params = {name: options["params"].get(name) for name in system.parameters}
        rate, people = math.sqrt(len(axis)) / (axis.end - self.start), math.sqrt(max(total, 1))
        for name, given in self.params.items():
            if isinstance(given, Schedule):
                self.params[name] = given._on(axis.calendar)
                for k, value in enumerate(given.values):
                    self._add(f"{name}[{k}]", value, rate)
            else:
                self._add(name, given, rate)
        for name, given in self.initial.items():
            self._add(f"initial.{name}", given, people)
        self.own = len(self.unknowns)

    def _add(self, name: str, given: Any, typical: float) -> None:
        """Unknowns are positive, unless a start or a bound says otherwise."""
        if not is_free(given):
            return
        free = given or Free()
        hints = [value for value in (free.start, free.lower, free.upper) if value is not None]
        if min(hints, default=1) < 0 or free.start == 0:
            self.unknowns.add(name, free, Scale(unit=max(map(abs, hints)) or typical), 0.0)
        else:
            self.unknowns.add(name, free, positive(free.start or typical, 1e9), typical)

    def complete(self, observer: Observer) -> None:
        theta = np.clip(np.zeros(len(self.unknowns)), *self.unknowns.box[:2])
        values = check_values(self.system, *self.values(theta), self.start, None)
        if Inputs(*values, self.start, self.axis.end).members is not None:
            raise InputError("a fit needs one value of each known parameter, not an ensemble")

    def continued(self, axis: TimeAxis) -> "Calibration":
        return Calibration(self.system, axis, self.options, self.total)

    def values(self, thetas: Floats) -> tuple[dict[str, Any], dict[str, Any]]:
        """The initial states and the parameters; rows of theta give an ensemble."""
        estimates = self.unknowns.by_name(thetas)

        def filled(name: str, given: Any) -> Any:
            if isinstance(given, Schedule) and isinstance(given.values, tuple):
                parts = (filled(f"{name}[{k}]", value) for k, value in enumerate(given.values))
                return given._replace(values=np.transpose(np.broadcast_arrays(*parts)))
            return estimates[name] if is_free(given) else given

        initial = {name: filled(f"initial.{name}", given) for name, given in self.initial.items()}
        return initial, {name: filled(name, given) for name, given in self.params.items()}

    def _passages(self, thetas: Floats, edges: Floats, flows: Chosen) -> Floats:
        """A row of events for each row of `thetas`; NaN where the model fails."""
        times = edges if edges[0] == self.start else np.append(self.start, edges)
        inputs = Inputs(*self.values(thetas), self.start, float(edges[-1]))
        solved = run(self.system, inputs, times, _STEPPING, 1, flows)
        counts = np.maximum(np.diff(solved.values[-1, :, -edges.size :]), 0)
        return np.broadcast_to(counts, (len(thetas), edges.size - 1))

    def flow(self, name: str, edges: Floats) -> _core.MeanModel:
        flows, size = self.system.choose(name), len(self.unknowns)
        steps = _NUDGE * np.diag(self.unknowns.box[2])[: self.own]

        def table(theta: Floats, slopes: bool) -> Floats:
            if not slopes:
                return self._passages(theta[None], edges, flows)
            rows = self._passages(np.vstack([theta, theta + steps, theta - steps]), edges, flows)
            above, below = np.split(rows[1:], 2)
            both = np.zeros((1 + size, edges.size - 1))
            both[0], both[1 : 1 + self.own] = (
                rows[0],
                (above - below) / (2 * np.diag(steps)[:, None]),
            )
            return both if np.isfinite(both).all() else np.full(both.shape, np.nan)

        return _core.python_means(edges.size - 1, size, table)

    def events(self, edges: Floats) -> _core.MeanModel:
        return self.flow(self.options["flow"], edges)

    def search(self) -> Search:
        return Search(self._starts, tries=4)

    def _starts(self) -> Floats:
        """A quasi-random spread about the typical values, or between the bounds given."""
        from scipy.stats import qmc

        unknowns, size = self.unknowns, len(self.unknowns.typical)
        if not size:
            return unknowns.steered(np.zeros((1, len(unknowns))))
        spread = qmc.Sobol(size, scramble=False).random(min(64 * 2**size, _MOST_STARTS))
        points = np.zeros((len(spread), len(unknowns)))
        for shares, (j, centre) in zip(spread.T, unknowns.typical.items(), strict=True):
            scale = unknowns.scales[j]
            low, high = centre - 5 * scale.unit, centre + 4 * scale.unit
            if None not in unknowns.limits[j]:
                low, high = scale.lower, scale.upper
            points[:, j] = np.clip(low + (high - low) * shares, scale.lower, scale.upper)
        return unknowns.steered(points)
