"""Transmission models declared as data."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, count_workers
from pyepi._parametric import Free, Parameter, is_free
from pyepi._record import Record
from pyepi._values import Values
from pyepi.data._cases import Cases, one_series
from pyepi.dynamics import _sensitivity, _stages
from pyepi.dynamics._calibration import CalibrationFit, CalibrationProblem
from pyepi.dynamics._flow import Flow
from pyepi.dynamics._inputs import Given, Inputs, check_names, check_values
from pyepi.dynamics._solver import Method, run
from pyepi.dynamics._system import System
from pyepi.dynamics._threshold import Linearised, Threshold
from pyepi.dynamics._trajectory import Trajectory
from pyepi.inference._counts import check_family
from pyepi.inference._diagnostic import Diagnostic, issue


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Compartments(Record):
    """A system of ordinary differential equations, given as the flows between compartments.

    Names in a rate other than compartments and `t` are parameters. `define` names expressions that
    several rates share, such as {"N": "S + I + R"}. Wherever a method takes `initial`, compartments
    that it leaves out start empty.
    """

    flows: tuple[Flow, ...]
    define: Mapping[str, str]
    _system: System = field(init=False)

    def __init__(
        self,
        *given: Flow | Iterable[Flow],
        flows: Iterable[Flow] = (),
        define: Mapping[str, str] | None = None,
    ) -> None:
        listed = [
            flow
            for item in (*given, flows)
            for flow in (
                item if isinstance(item, Iterable) and not isinstance(item, str) else [item]
            )
        ]
        if not listed or not all(isinstance(flow, Flow) for flow in listed):
            raise InputError(
                'Compartments takes one or more flows, such as Flow("S", "I", "beta * S * I")'
            )
        if not isinstance(define, Mapping | None):
            raise InputError(
                f"define must be a dictionary from names to expressions, but is {define!r}"
            )
        self._set(flows=tuple(listed), define=Values(define or {}))
        self._set(_system=System(self.flows, self.define))

    @property
    def compartments(self) -> tuple[str, ...]:
        return self._system.states

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._system.parameters

    def solve(
        self,
        initial: Given,
        params: Given | None = None,
        times: ArrayLike = (),
        method: str = "adaptive",
        *,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        step: float | None = None,
        workers: int | None = None,
    ) -> Trajectory:
        """Solve from `initial` at the first of `times`. Arrays among the values make an ensemble.

        `method` is "adaptive" (order 8, to `rtol` and `atol`, with `step` as its longest if given)
        or "rk4" (with `step`, shortened to land on each time).
        """
        system, when, how = (
            self._system,
            _checks.increasing("times", times),
            Method(method, step, rtol, atol),
        )
        start, end = float(when[0]), float(when[-1])
        initial, params = check_values(system, initial, {} if params is None else params, start)
        inputs = Inputs(initial, params, start, end)
        threads = 1 if inputs.members is None and workers is None else count_workers(workers)
        values, failed, notes, failure = run(system, inputs, when, how, threads)
        if inputs.members is None:
            if failure:
                raise InputError(failure)
            values, failed = values[:, 0], failed.reshape(())
        values.flags.writeable = False
        if not values.min() >= 0:
            notes += self._negative(values, when, how)
        issue(notes)
        return Trajectory(self, initial, params, when, values, failed, tuple(notes), how)

    def _negative(self, values: Floats, times: Floats, method: Method) -> list[Diagnostic]:
        largest = np.fmax.reduce(np.abs(values), axis=-1, keepdims=True)
        below = values < -100 * (method.atol + max(method.rtol, 1e-8) * largest)
        if not below.any():
            return []
        when = int(below.any(axis=tuple(range(values.ndim - 1))).argmax())
        name = self.compartments[int(np.argwhere(below[..., when])[0, 0])]
        remedy = "Shorten the step, or check" if method.name == "rk4" else "Check"
        return [
            Diagnostic(
                "negative",
                f"{name} is below zero by t = {times[when]:g}. {remedy} that its outflows stop "
                "when it is empty.",
            )
        ]

    def derivatives(
        self, state: Given, params: Given | None = None, t: float = 0.0
    ) -> dict[str, Any]:
        """The rate of change of each compartment."""
        inputs, rows = self._rows(state, params, t)
        slopes = self._system.derivatives(inputs.ramps).evaluate(rows)
        return dict(
            zip(self.compartments, slopes.T if inputs.members else slopes[0].tolist(), strict=True)
        )

    def r0(self, initial: Given, params: Given, t: float = 0.0) -> Any:
        """The basic reproduction number: the spectral radius of the next-generation matrix.

        It is taken in the population `initial` less its infected, with the parameters at time `t`.
        """
        return self._threshold(Linearised.r0, initial, params, t)

    def growth_rate(self, initial: Given, params: Given, t: float = 0.0) -> Any:
        """The early exponential growth rate of the infected, in the same setting as `r0`."""
        return self._threshold(Linearised.growth_rate, initial, params, t)

    def doubling_time(self, initial: Given, params: Given, t: float = 0.0) -> Any:
        """ln 2 over the growth rate; infinite if the infected do not grow."""
        return self._threshold(
            lambda at: math.log(2) / r if (r := at.growth_rate()) > 0 else math.inf,
            initial,
            params,
            t,
        )

    def _rows(self, initial: Given, params: Given | None, t: float) -> tuple[Inputs, Floats]:
        t = _checks.number("t", t)
        inputs = Inputs(
            *check_values(self._system, initial, {} if params is None else params, t), t, t
        )
        return inputs, np.array([inputs.row(member, t) for member in range(inputs.members or 1)])

    def _threshold(
        self, measure: Callable[[Linearised], float], initial: Given, params: Given, t: float
    ) -> Any:
        inputs, rows = self._rows(initial, params, t)
        threshold = Threshold(self._system, inputs.ramps)
        found = [measure(threshold.at(row)) for row in rows]
        return np.array(found) if inputs.members else found[0]

    def sweep(
        self,
        ranges: Given,
        initial: Given,
        params: Given,
        times: ArrayLike,
        *,
        points: int = 5,
        **options: Any,
    ) -> _sensitivity.Sweep:
        """Vary each parameter or initial state in `ranges` while the others stay as given.

        A range is a tuple (lowest, highest), which gives `points` even values, or a list of values.
        `options` go to `solve`.
        """
        return _sensitivity.sweep(self._varied(initial, params, times, options), ranges, points)

    def sobol(
        self,
        ranges: Given,
        output: str | Callable[[Trajectory], ArrayLike],
        initial: Given,
        params: Given,
        times: ArrayLike,
        *,
        n: int = 1024,
        seed: Seed = None,
        **options: Any,
    ) -> _sensitivity.Sobol:
        """Sobol indices, from n * (len(ranges) + 2) solves.

        A range is (lowest, highest) for a uniform, or a distribution. `output` is a compartment at
        the last time, or a function from an ensemble to one number for each member.
        """
        return _sensitivity.sobol(
            self._varied(initial, params, times, options), ranges, output, n, seed
        )

    def _varied(
        self, initial: Given, params: Given, times: ArrayLike, options: Given
    ) -> _sensitivity.Solve:
        def solve(changes: Given) -> Trajectory:
            states = {
                name: value for name, value in changes.items() if name in self._system.position
            }
            rest = {name: value for name, value in changes.items() if name not in states}
            return self.solve({**initial, **states}, {**params, **rest}, times, **options)

        return solve

    def with_stages(self, compartment: str, stages: int, flow: Any = None) -> Self:
        """This model with an Erlang (gamma) time in `compartment`, of the same mean.

        `flow` is the progression that the stages lead to; by default, the only flow from there into
        another compartment. The stages are "I_stage1" and so on, and rates see "I" as their sum.
        """
        _checks.choice("compartment", compartment, self.compartments)
        if _checks.whole("stages", stages, 1, 200) == 1:
            return self
        onward = (
            self._system.choose(flow)
            if flow
            else [j for j, own in enumerate(self.flows) if own.target]
        )
        onward = [j for j in onward if self.flows[j].source == compartment]
        if len(onward) != 1:
            labels = ", ".join(repr(own.label) for own in self.flows if own.source == compartment)
            raise InputError(
                f"flow must name the one progression out of {compartment}, among: "
                f"{labels or 'none'}"
            )
        total = " + ".join(_stages.stage_names(compartment, stages))
        return type(self)(
            _stages.split(self.flows, compartment, stages, onward),
            define={**self.define, compartment: total},
        )

    def fit(
        self,
        cases: Cases | ArrayLike,
        flow: Any = "infections",
        initial: Given | None = None,
        params: Given | None = None,
        *,
        start: float | None = None,
        reporting: Parameter = 1.0,
        family: str = "auto",
        dispersion: Parameter = None,
        method: str = "L-BFGS-B",
    ) -> CalibrationFit:
        """Estimate the parameters that are left out or `Free`, from counts of `flow`.

        An initial state, at `start` (by default the first edge), and the share `reporting` are
        estimated if they are `Free`. Unknowns are positive unless a start or bound is negative.
        `method` is any of `scipy.optimize.minimize`, or "scoring".
        """
        series, system = one_series(cases), self._system
        check_names(system, initial := initial or {}, params := params or {}, complete=False)
        if "reporting" in system.parameters:
            raise InputError(
                "a fit has a share called reporting of its own, so rename the model's parameter"
            )
        if is_free(reporting):
            free = reporting if isinstance(reporting, Free) else Free()
            reporting = free._replace(upper=min(free.upper or 1.0, 1.0))
        elif not 0 < _checks.number("reporting", reporting) <= 1:
            raise InputError(f"reporting must be a share above 0 and at most 1, but is {reporting}")
        given = {name: params.get(name) for name in system.parameters}
        given |= {f"initial.{name}": initial.get(name, 0.0) for name in system.states} | {
            "reporting": reporting
        }
        label = flow if isinstance(flow, str) else system.flows[system.choose(flow)[0]].label
        begin = float(series.edges[0]) if start is None else _checks.number("start", start)
        spread = check_family(family, dispersion, ("auto", "poisson", "negative_binomial"))
        return CalibrationFit._solve(
            CalibrationProblem(self, series, label, given, begin, family, spread), method
        )

    @property
    def _title(self) -> str:
        return f"{len(self.compartments)} compartments and {len(self.flows)} flows"

    def __repr__(self) -> str:
        lines = [f"    {flow!r}," for flow in self.flows[:60]] + ["    ..."] * (
            len(self.flows) > 60
        )
        lines += [f"    define={str(self.define)[:600]},"] * bool(self.define)
        return "\n".join(["Compartments(", *lines, ")"])
