"""Transmission models declared as data."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Literal, Self, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, count_workers
from pyepi._parametric import Parameter
from pyepi._values import Values
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._backtest import Backtest
from pyepi.counts._many import SeriesFits, fit_many
from pyepi.counts._model import CountModel, CountsLike, ManyCountsLike
from pyepi.counts._projection import ForecastMethod
from pyepi.counts._replay import Target, run_backtest
from pyepi.data._cases import Cases
from pyepi.data._series import as_cases
from pyepi.dynamics import _sensitivity, _stages
from pyepi.dynamics._calibration import Calibration
from pyepi.dynamics._calibration_fit import CalibrationFit
from pyepi.dynamics._calibration_options import Observed, Shares, check_options
from pyepi.dynamics._counted import gather, gather_many
from pyepi.dynamics._flow import Flow
from pyepi.dynamics._inputs import Given, Inputs, as_model_times, check_values
from pyepi.dynamics._solver import Stepping, negative_states, run
from pyepi.dynamics._system import FlowLike, System
from pyepi.dynamics._threshold import Linearised, Threshold
from pyepi.dynamics._trajectory import Trajectory
from pyepi.inference._solve import Method
from pyepi.observation._family import PlainFamily
from pyepi.observation._mending import Outliers, WeekdayChoice
from pyepi.observation._observer import ARGUMENTS, Observation, check_outliers
from pyepi.outputs._diagnostic import issue
from pyepi.time._calendar import Calendar
from pyepi.time._dates import DateLike, TimeLike, TimesLike

_Numbers = Mapping[str, float]
_Several = Mapping[str, Cases | ArrayLike]
_MOST_SHOWN = 60


class SolveOptions(TypedDict, total=False):
    method: Literal["adaptive", "rk4"]
    rtol: float
    atol: float
    step: float | None
    workers: int | None
    calendar: Calendar | None


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Compartments(CountModel[CalibrationFit]):
    """A system of ordinary differential equations, given as the flows between compartments.

    Names in a rate other than compartments and `t` are parameters. `define` names expressions that
    several rates share, such as {"N": "S + I + R"}. Wherever a method takes `initial`, compartments
    that it leaves out start empty.
    """

    flows: tuple[Flow, ...]
    define: Mapping[str, str]
    _system: System = field(init=False)

    _fit_kind = CalibrationFit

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
        times: TimesLike = (),
        method: Literal["adaptive", "rk4"] = "adaptive",
        *,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        step: float | None = None,
        workers: int | None = None,
        calendar: Calendar | None = None,
    ) -> Trajectory:
        """Solve from `initial` at the first of `times`. Arrays among the values make an ensemble.

        `method` is "adaptive" (order 8, to `rtol` and `atol`, with `step` as its longest if given)
        or "rk4" (with `step`, shortened to land on each time). Dates count in days from the first,
        unless a `calendar` says otherwise: `Calendar("year")` suits rates that are per year.
        """
        numbers, calendar = as_model_times(times, calendar)
        system, when = self._system, _checks.increasing("times", numbers)
        how, start, end = Stepping(method, step, rtol, atol), float(when[0]), float(when[-1])
        states, rates = check_values(
            system, initial, {} if params is None else params, start, calendar
        )
        inputs = Inputs(states, rates, start, end)
        threads = 1 if inputs.members is None and workers is None else count_workers(workers)
        values, failed, notes, failure = run(system, inputs, when, how, threads)
        if inputs.members is None:
            if failure:
                raise InputError(failure)
            values, failed = values[:, 0], failed.reshape(())
        values.setflags(write=False)
        failed.setflags(write=False)
        if not values.min() >= 0:
            notes += negative_states(system, values, when, how)
        issue(notes)
        return Trajectory(self, states, rates, when, values, failed, tuple(notes), how, calendar)

    def derivatives(
        self, state: Given, params: Given | None = None, t: TimeLike = 0.0
    ) -> dict[str, float | Floats]:
        """The rate of change of each compartment."""
        inputs, rows = self._rows(state, params, t)
        slopes = self._system.derivatives(inputs.ramps).evaluate(rows)
        return dict(
            zip(self.compartments, slopes.T if inputs.members else slopes[0].tolist(), strict=True)
        )

    @overload
    def r0(self, initial: _Numbers, params: _Numbers, t: TimeLike = 0.0) -> float: ...
    @overload
    def r0(self, initial: Given, params: Given, t: TimeLike = 0.0) -> float | Floats: ...
    def r0(self, initial: Given, params: Given, t: TimeLike = 0.0) -> float | Floats:
        """The basic reproduction number: the spectral radius of the next-generation matrix.

        It is taken in the population `initial` less its infected, with the parameters at time `t`.
        A date as `t` picks the values of dated schedules, and is time 0 to the rates.
        """
        return self._threshold(Linearised.r0, initial, params, t)

    @overload
    def growth_rate(self, initial: _Numbers, params: _Numbers, t: TimeLike = 0.0) -> float: ...
    @overload
    def growth_rate(self, initial: Given, params: Given, t: TimeLike = 0.0) -> float | Floats: ...
    def growth_rate(self, initial: Given, params: Given, t: TimeLike = 0.0) -> float | Floats:
        """The early exponential growth rate of the infected, in the same setting as `r0`."""
        return self._threshold(Linearised.growth_rate, initial, params, t)

    @overload
    def doubling_time(self, initial: _Numbers, params: _Numbers, t: TimeLike = 0.0) -> float: ...
    @overload
    def doubling_time(self, initial: Given, params: Given, t: TimeLike = 0.0) -> float | Floats: ...
    def doubling_time(self, initial: Given, params: Given, t: TimeLike = 0.0) -> float | Floats:
        """ln 2 over the growth rate; infinite if the infected do not grow."""
        return self._threshold(Linearised.doubling_time, initial, params, t)

    def _rows(self, initial: Given, params: Given | None, t: TimeLike) -> tuple[Inputs, Floats]:
        _, calendar = as_model_times([t], None)
        now = 0.0 if calendar else _checks.number("t", t)
        values = check_values(
            self._system, initial, {} if params is None else params, now, calendar
        )
        inputs = Inputs(*values, now, now)
        return inputs, np.array([inputs.row(member, now) for member in range(inputs.members or 1)])

    def _threshold(
        self, measure: Callable[[Linearised], float], initial: Given, params: Given, t: TimeLike
    ) -> float | Floats:
        inputs, rows = self._rows(initial, params, t)
        threshold = Threshold(self._system, inputs.ramps)
        found = [measure(threshold.at(row)) for row in rows]
        return np.array(found) if inputs.members else found[0]

    def sweep(
        self,
        ranges: Given,
        initial: Given,
        params: Given,
        times: TimesLike,
        *,
        points: int = 5,
        **options: Unpack[SolveOptions],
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
        times: TimesLike,
        *,
        n: int = 1024,
        seed: Seed = None,
        **options: Unpack[SolveOptions],
    ) -> _sensitivity.Sobol:
        """Sobol indices, from n * (len(ranges) + 2) solves.

        A range is (lowest, highest) for a uniform, or a distribution. `output` is a compartment at
        the last time, or a function from an ensemble to one number for each member.
        """
        return _sensitivity.sobol(
            self._varied(initial, params, times, options), ranges, output, n, seed
        )

    def _varied(
        self, initial: Given, params: Given, times: TimesLike, options: SolveOptions
    ) -> _sensitivity.Solve:
        def solve(changes: Given) -> Trajectory:
            states = {
                name: value for name, value in changes.items() if name in self._system.position
            }
            rest = {name: value for name, value in changes.items() if name not in states}
            return self.solve({**initial, **states}, {**params, **rest}, times, **options)

        return solve

    def with_stages(self, compartment: str, stages: int, flow: FlowLike | None = None) -> Self:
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
        cases: Cases | ArrayLike | _Several,
        flow: FlowLike = "infections",
        initial: Given | None = None,
        params: Given | None = None,
        *,
        start: TimeLike | None = None,
        reporting: Shares = 1.0,
        weekday: WeekdayChoice = "auto",
        family: PlainFamily = "auto",
        dispersion: Parameter = None,
        method: Method | None = None,
        outliers: Outliers = "auto",
    ) -> CalibrationFit:
        """Estimate the parameters that are left out or `Free`, from counts of `flow`.

        `flow` may also be a compartment, whose people are counted at the end of each interval.
        Several series come as a dictionary, under the names of what they count; `reporting` may
        then be a dictionary too.

        An initial state, at `start` (by default the first edge), is estimated if it is `Free`, as
        are a `Schedule`'s values and the share `reporting`. Unknowns are positive unless a start or
        bound is negative. `reporting`, `weekday`, `outliers`, `family`, `dispersion` and `method`
        are otherwise as for `BackCalculation`.
        """
        observed = Observed(
            reporting=reporting,
            weekday=weekday,
            outliers=outliers,
            family=family,
            dispersion=dispersion,
        )
        data, outputs = gather(self._system, cases, flow)
        options = check_options(self._system, outputs, initial, params, start, **observed)
        return self._fit(data, method, **options)

    def fit_many(  # type: ignore[override]
        self,
        cases: ManyCountsLike | Sequence[_Several] | Mapping[str, _Several],
        flow: FlowLike = "infections",
        initial: Given | None = None,
        params: Given | None = None,
        *,
        start: TimeLike | None = None,
        method: Method | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        **observed: Unpack[Observed],
    ) -> SeriesFits[CalibrationFit]:
        """As for `BackCalculation`, with the arguments of `fit`, which are common to all series."""
        data, outputs = gather_many(self._system, cases, flow)
        options = check_options(self._system, outputs, initial, params, start, **observed)
        several = len(outputs) > 1
        return fit_many(self, data, options, method, workers, executor, progress, several=several)

    def backtest(
        self,
        cases: CountsLike | _Several,
        horizon: int,
        flow: FlowLike = "infections",
        initial: Given | None = None,
        params: Given | None = None,
        *,
        start: int | DateLike | None = None,
        every: int | None = None,
        level: float = 0.95,
        sums: int = 1,
        forecast_method: ForecastMethod = "auto",
        initial_time: TimeLike | None = None,
        method: Method | None = None,
        **observed: Unpack[Observed],
    ) -> Backtest:
        """As for `BackCalculation`, with the arguments of `fit`. `start` is the backtest's own, so
        the time of the initial state is `initial_time`."""
        data, outputs = gather(self._system, cases, flow)
        options = check_options(self._system, outputs, initial, params, initial_time, **observed)
        target = Target(horizon, level, sums, forecast_method)
        return run_backtest(self._analyse(data, **options), method, target, start, every)

    def _observation(self, options: Mapping[str, Any]) -> Observation:
        """Shares that differ between the series are the process's own."""
        given = Observation(*(options[name] for name in ARGUMENTS))
        return given._replace(reporting=1.0) if isinstance(given.reporting, Mapping) else given

    def _check_data(self, data: object) -> Cases:
        return as_cases(data)

    def _outliers(self, options: Mapping[str, Any]) -> Outliers:
        return check_outliers(options.get("outliers", "keep"))

    def _process(self, analysis: CountAnalysis) -> Calibration:
        return Calibration(self._system, analysis.cases._axis, analysis.options, analysis.cases)

    def _brief(self) -> str:
        return f"{len(self.compartments)} compartments and {len(self.flows)} flows"

    def __repr__(self) -> str:
        lines = [f"    {flow!r}," for flow in self.flows[:_MOST_SHOWN]]
        if len(self.flows) > _MOST_SHOWN:
            lines.append("    ...")
        if self.define:
            lines.append(f"    define={self.define!s:.600},")
        return "\n".join(["Compartments(", *lines, ")"])
