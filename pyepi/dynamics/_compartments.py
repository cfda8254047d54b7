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
from pyepi._parametric import Free, Parameter
from pyepi._values import Values
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._backtest import Backtest
from pyepi.counts._fit_many import fit_many
from pyepi.counts._many import SeriesFits
from pyepi.counts._model import CountModel, CountsLike, ManyCountsLike
from pyepi.counts._projection import ForecastMethod
from pyepi.counts._replay import Past, Target, run_backtest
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
from pyepi.inference._backtest import Scoring
from pyepi.inference._solve import Method
from pyepi.observation._effects import HolidaysLike
from pyepi.observation._family import PlainFamily
from pyepi.observation._faults import Outliers
from pyepi.observation._observer import Observation
from pyepi.observation._weekday import WeekdayChoice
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

    Names in a rate other than compartments and `t` are parameters.

    Parameters
    ----------
    *given : Flow
        The flows.
    flows : list of Flow, optional
        The same, as a list.
    define : dict, optional
        Names for expressions that several rates share, such as {"N": "S + I + R"}.
    tallies : list of str, optional
        Compartments that count people who are also in others, and so belong to no total.

    Raises
    ------
    InputError
        If there are no flows, or a rate or a definition cannot be read.

    Examples
    --------
    >>> import pyepi as ep
    >>> sir = ep.Compartments(
    ...     ep.Flow("S", "I", "beta * S * I / (S + I + R)", infection=True),
    ...     ep.Flow("I", "R", "gamma * I"),
    ... )
    >>> round(sir.r0({"S": 9990, "I": 10}, {"beta": 0.4, "gamma": 0.1}), 2)
    4.0
    """

    flows: tuple[Flow, ...]
    define: Mapping[str, str]
    tallies: tuple[str, ...] = ()
    _system: System = field(init=False)

    _fit_kind = CalibrationFit

    def __init__(
        self,
        *given: Flow | Iterable[Flow],
        flows: Iterable[Flow] = (),
        define: Mapping[str, str] | None = None,
        tallies: Iterable[str] = (),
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
        names = [tallies] if isinstance(tallies, str) else tallies
        self._set(tallies=tuple(_checks.choice("a tally", n, self.compartments) for n in names))

    @property
    def compartments(self) -> tuple[str, ...]:
        """The names of the compartments, in their order."""
        return self._system.states

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that need a value in `params`."""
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
        """Solve the system. Arrays among the values make an ensemble.

        Parameters
        ----------
        initial : dict
            The people in each compartment; any that is left out is empty.
        params : dict, optional
            The value of each parameter, per unit of time if it is a rate: a number or a `Schedule`.
        times : array_like, optional
            Increasing times or dates, of which the first is that of `initial`. Dates count in days
            from it.
        method : {"adaptive", "rk4"}, optional
            The first is of order 8, and chooses its own steps.
        rtol, atol : float, optional
            Its relative tolerance, and its absolute one in people.
        step : float, optional
            Its longest step, or that of "rk4", which is shortened to land on each time.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.
        calendar : Calendar, optional
            Counts dates otherwise: `Calendar("year")` suits rates that are per year.

        Returns
        -------
        Trajectory
            The people in each compartment at each time.

        Raises
        ------
        InputError
            If a name is unknown, a parameter has no value, or a rate turns NaN.

        Warns
        -----
        FitWarning
            If the system is stiff, a compartment is overdrawn, or a member cannot be finished.

        Examples
        --------
        >>> import pyepi as ep
        >>> decay = ep.Compartments(ep.Flow("I", "R", "gamma * I"))
        >>> decay.solve({"I": 100}, {"gamma": 0.5}, [0, 1, 2])["I"].round(1).tolist()
        [100.0, 60.7, 36.8]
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
        """The right-hand side of the system.

        Parameters
        ----------
        state : dict
            The people in each compartment; any that is left out is empty.
        params : dict, optional
            The value of each parameter, per unit of time if it is a rate: a number or a `Schedule`.
        t : float or date, optional
            The time at which the parameters are taken.

        Returns
        -------
        dict
            Each compartment's change, in people per unit of time.

        Raises
        ------
        InputError
            If a name is unknown, or a parameter has no value.
        """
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

        Parameters
        ----------
        initial : dict
            The population, whose infected are first taken out.
        params : dict
            The value of each parameter, per unit of time if it is a rate: a number or a `Schedule`.
        t : float or date, optional
            The time at which the parameters are taken. A date picks the values of dated schedules,
            and is time 0 to the rates.

        Returns
        -------
        float or numpy.ndarray
            An array for an ensemble.

        Raises
        ------
        InputError
            If no flow is marked as an infection, a name is unknown, or a parameter has no value.
        """
        return self._threshold(Linearised.r0, initial, params, t)

    @overload
    def growth_rate(self, initial: _Numbers, params: _Numbers, t: TimeLike = 0.0) -> float: ...
    @overload
    def growth_rate(self, initial: Given, params: Given, t: TimeLike = 0.0) -> float | Floats: ...
    def growth_rate(self, initial: Given, params: Given, t: TimeLike = 0.0) -> float | Floats:
        """The early exponential growth rate of the infected, in the same setting as `r0`.

        Parameters
        ----------
        initial : dict
            The people in each compartment; any that is left out is empty.
        params : dict
            The value of each parameter, per unit of time if it is a rate: a number or a `Schedule`.
        t : float or date, optional
            The time at which the parameters are taken.

        Returns
        -------
        float or numpy.ndarray
            Per unit of time.

        Raises
        ------
        InputError
            If no flow is marked as an infection, a name is unknown, or a parameter has no value.
        """
        return self._threshold(Linearised.growth_rate, initial, params, t)

    @overload
    def doubling_time(self, initial: _Numbers, params: _Numbers, t: TimeLike = 0.0) -> float: ...
    @overload
    def doubling_time(self, initial: Given, params: Given, t: TimeLike = 0.0) -> float | Floats: ...
    def doubling_time(self, initial: Given, params: Given, t: TimeLike = 0.0) -> float | Floats:
        """The time in which the infected double at first: ln 2 over `growth_rate`.

        Parameters
        ----------
        initial : dict
            The people in each compartment; any that is left out is empty.
        params : dict
            The value of each parameter, per unit of time if it is a rate: a number or a `Schedule`.
        t : float or date, optional
            The time at which the parameters are taken.

        Returns
        -------
        float or numpy.ndarray
            In units of time. It is infinite if they do not grow.

        Raises
        ------
        InputError
            If no flow is marked as an infection, a name is unknown, or a parameter has no value.
        """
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
        """Vary some parameters or initial states, each while the others stay as given.

        Parameters
        ----------
        ranges : dict
            For each, a tuple (lowest, highest), or a list of values.
        initial : dict
            The people in each compartment; any that is left out is empty.
        params : dict
            The value of each parameter, per unit of time if it is a rate: a number or a `Schedule`.
        times : array_like
            As for `solve`.
        points : int, optional
            How many even values a tuple gives.
        **options
            `method`, `rtol`, `atol`, `step`, `workers` and `calendar`, as for `solve`.

        Returns
        -------
        Sweep
            An ensemble for each.

        Raises
        ------
        InputError
            If a name is unknown, or a parameter has no value.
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
        """Sobol's indices of sensitivity, from n * (len(ranges) + 2) solves.

        Parameters
        ----------
        ranges : dict
            For each parameter or initial state, (lowest, highest) for a uniform, or a distribution.
        output : str or callable
            A compartment at the last time, or a function from an ensemble to one number for each
            member.
        initial : dict
            The people in each compartment; any that is left out is empty.
        params : dict
            The value of each parameter, per unit of time if it is a rate: a number or a `Schedule`.
        times : array_like
            As for `solve`.
        n : int, optional
            The size of the base sample, which is a power of 2.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable.
        **options
            `method`, `rtol`, `atol`, `step`, `workers` and `calendar`, as for `solve`.

        Returns
        -------
        Sobol
            The share of the output's variance that is due to each.

        Raises
        ------
        InputError
            If a name is unknown, or a parameter has no value.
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
        """This model with an Erlang (gamma) time in one compartment, of the same mean.

        Parameters
        ----------
        compartment : str
            Its stages are "I_stage1" and so on, and rates see "I" as their sum.
        stages : int
            How many, which is the gamma's shape.
        flow : str, optional
            The progression that the stages lead to; by default, the only flow from there into
            another compartment.

        Returns
        -------
        Compartments
            The new model.

        Raises
        ------
        InputError
            If there is no such compartment, or several flows might be meant.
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
            tallies=[
                stage
                for name in self.tallies
                for stage in (total.split(" + ") if name == compartment else [name])
            ],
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
        holidays: HolidaysLike = None,
        family: PlainFamily = "auto",
        dispersion: Parameter = None,
        method: Method | None = None,
        outliers: Outliers = "auto",
    ) -> CalibrationFit:
        """Estimate the parameters that are left out or `Free`, from counts.

        No start is needed. Unknowns are positive unless a start or a bound is negative.

        Parameters
        ----------
        cases : Cases, array_like or dict
            The counts. Several series come under the names of what they count.
        flow : str, optional
            What they count: "S->I", a flow's name, "infections", or a compartment, whose people are
            counted at the end of each interval.
        initial : dict, optional
            The people in each compartment. Any that is `Free` is estimated.
        params : dict, optional
            The known parameters, per unit of time of the counts. A `Schedule` may hold `Free`
            values.
        start : float or date, optional
            The time of `initial`; by default, the start of the counts.
        reporting : float, array_like, Distribution, Nowcast, Free or dict, optional
            The share reported, or a reporting delay. Several series may each have their own.
        weekday : bool or "auto", optional
            Whether to estimate a factor for each day of the week. "auto" does if daily counts show
            a pattern, and also finds days without reports and changes of schedule.
        family : {"auto", "poisson", "negative_binomial"}, optional
            The noise of the counts. "auto" is the Poisson unless they are overdispersed.
        dispersion : float or Free, optional
            The negative binomial's d, in variance = mean + d * mean**2.
        method : str, optional
            "scoring", "alternating" or any method of `scipy.optimize.minimize`. By default native
            scoring runs, with SciPy as its fallback.
        holidays : str or list of dates, optional
            As for `BackCalculation`.
        outliers : {"auto", "keep"}, optional
            "auto" fits a backlog as one count over its stretch, and leaves out a lone count that is
            far from its neighbours. "keep" takes every count at face value.

        Returns
        -------
        CalibrationFit
            The estimates, with "r0".

        Raises
        ------
        InputError
            If a name is unknown, the counts are too few, or the model gives them no chance.

        Warns
        -----
        FitWarning
            For each of the fit's `diagnostics`.

        Examples
        --------
        >>> import numpy as np
        >>> import pyepi as ep
        >>> sir = ep.Compartments(
        ...     ep.Flow("S", "I", "beta * S * I / 1e4", infection=True),
        ...     ep.Flow("I", "R", "0.1 * I"),
        ... )
        >>> start = {"S": 9990, "I": 10}
        >>> means = sir.solve(start, {"beta": 0.4}, range(41)).incidence()
        >>> fit = sir.fit(np.random.default_rng(1).poisson(means), initial=start)
        >>> round(fit.params["beta"], 2), round(fit.params["r0"], 1)
        (0.4, 4.0)
        """
        observed = Observed(
            reporting=reporting,
            weekday=weekday,
            holidays=holidays,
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
        """Fit each of many data sets as `fit` would. One that fails does not stop the rest.

        Parameters
        ----------
        cases : Cases, array_like, list or dict
            Data sets on one grid. Single series may be the rows of an array or of `Cases`.
        flow, initial, params, start, method : various, optional
            As for `fit`, and common to all.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.
        executor : concurrent.futures.Executor, optional
            Is sent the data sets in chunks, each of which then uses one thread by default.
        progress : bool, optional
            Whether to show a progress bar; by default, on a terminal.
        **observed
            `reporting`, `weekday`, `holidays`, `outliers`, `family` and `dispersion`, as for `fit`.

        Returns
        -------
        SeriesFits
            A fit for each, and their outputs as rows.

        Raises
        ------
        InputError
            If a name is unknown, or the data sets are not on one grid.
        """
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
        quantiles: ArrayLike | None = None,
        workers: int | None = None,
        initial_time: TimeLike | None = None,
        method: Method | None = None,
        **observed: Unpack[Observed],
    ) -> Backtest:
        """Fit ever longer beginnings of the counts, and score a forecast from each.

        Parameters
        ----------
        cases : Cases, array_like or pandas.Series
            The counts in each interval.
        horizon : int
            How many intervals to forecast from each fit.
        flow, initial, params, method : various, optional
            As for `fit`.
        start : int or date, optional
            The number of intervals in the first fit, or the date that they end before; by default,
            half.
        every : int, optional
            The intervals added for each later fit; by default one, or what gives at most 200 fits.
        level : float, optional
            The probability of the interval, between 0 and 1.
        sums : int, optional
            Score the totals of runs of this many intervals.
        forecast_method : {"auto", "trend", "model"}, optional
            The `method` of each forecast.
        quantiles : array_like, optional
            The probabilities that are scored; by default, a median and 50%, 80% and 95% intervals.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.
        initial_time : float or date, optional
            The time of `initial`, which `fit` calls `start`.
        **observed
            `reporting`, `weekday`, `holidays`, `outliers`, `family` and `dispersion`, as for `fit`.

        Returns
        -------
        Backtest
            The forecasts, beside what came.

        Raises
        ------
        InputError
            If a name is unknown, or the counts leave no room for a forecast.
        """
        data, outputs = gather(self._system, cases, flow)
        options = check_options(self._system, outputs, initial, params, initial_time, **observed)
        target = Target(horizon, Scoring.of(level, quantiles, workers), sums, forecast_method)
        return run_backtest(Past.of(self._analyse(data, **options), method), target, start, every)

    def _observation(self, options: Mapping[str, Any]) -> Observation:
        """Shares that differ between the series are the process's own."""
        given = Observation.among(options)
        return given._replace(reporting=1.0) if isinstance(given.reporting, Mapping) else given

    def _check_data(self, data: object) -> Cases:
        return as_cases(data)

    def _leaves_out_reporting(self, observation: Observation) -> bool:
        """One share for all the counts says nothing of their delay."""
        return isinstance(observation.reporting, float | Free)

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
        if self.tallies:
            lines.append(f"    tallies={list(self.tallies)},")
        return "\n".join(["Compartments(", *lines, ")"])
