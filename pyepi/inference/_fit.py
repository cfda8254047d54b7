"""The result of fitting any model."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import HigherPoint, InputError
from pyepi._parallel import Seed, plain_seed
from pyepi._parametric import brief
from pyepi._record import Record
from pyepi._values import Values
from pyepi.inference._analysis import Analysis
from pyepi.inference._bootstrap import Bootstrap, refit_replicates
from pyepi.inference._diagnose import diagnose, unfound_limits
from pyepi.inference._problem import Problem
from pyepi.inference._profile import Profile
from pyepi.inference._solution import Solution, fields_of, state_of
from pyepi.inference._solve import NO_CHANCE, climb_from
from pyepi.inference._uncertainty import Interval, Uncertainty
from pyepi.outputs._diagnostic import Diagnostic, issue
from pyepi.outputs._result import Call, Result, Table

if TYPE_CHECKING:
    import pandas as pd

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Record, Result):
    """Estimates, how far to trust them, and what follows from them. Models make these.

    Print one for its parameters, intervals and warnings.
    """

    _analysis: Analysis
    _solution: Solution

    _analysis_kind: ClassVar[type[Analysis]]
    _remedy: ClassVar[str] = "More data, or a known parameter, would narrow it."
    _moves = 0  # to a higher optimum

    @classmethod
    def _of(cls, analysis: Analysis, solution: Solution) -> Self:
        theta = analysis.unknowns.rounded(solution.theta)
        return cls(analysis, Solution(theta, *solution[1:]))

    def _announced(self) -> Self:
        """This fit, once its diagnostics have been issued as warnings."""
        issue(self.diagnostics)
        return self

    @property
    def model(self) -> object:
        """The model as it was given."""
        return self._analysis.model

    @property
    def unit(self) -> str | None:
        """The unit of time, if the data state one."""
        return self._analysis.unit

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimates."""
        return -self._solution.value

    @property
    def degrees_of_freedom(self) -> float:
        """The number of parameters fitted; for a spline, the effective number."""
        return self._solution.parameters

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Among fits to the same data, lower is better."""
        return 2 * self.degrees_of_freedom - 2 * self.loglik

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum."""
        return self._solution.converged

    @property
    def method(self) -> str:
        """The optimiser that found the estimates: not the one asked for, if that fell short."""
        return self._solution.method

    @property
    def iterations(self) -> int:
        """How many steps the search took."""
        return self._solution.iterations

    @cached_property
    def params(self) -> Values[float]:
        """The estimated parameters. Derived ones, such as a mean, can be looked up here too."""
        unknowns, values = self._problem.unknowns, self._solution.theta.tolist()
        shown = unknowns.estimated(self._problem.box_at(self._solution))
        listed = {unknowns.listed_name(j): unknowns.scales[j].decode(values[j]) for j in shown}
        for name in unknowns.restated.values():
            listed[name] = self._value(name)
        return Values(listed, self._value)

    @cached_property
    def stderr(self) -> Values[float]:
        """Standard errors from the curvature of the likelihood."""
        stderr = self._uncertainty.stderr
        return Values({name: stderr(name) for name in self.params}, stderr)

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every reason found to doubt this fit."""
        if self._failure:
            return (Diagnostic("not_converged", f"No fit was possible: {self._failure}."),)
        return (*diagnose(self._uncertainty, self._remedy), *self._own_diagnostics())

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of a parameter, or of a quantity that follows from them.

        Parameters
        ----------
        name : str
            A key of `params`, or a derived one such as "incubation.mean".
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        lower, upper
            In the quantity's own unit. An end is infinite, or 0, where the data set no limit.

        Raises
        ------
        InputError
            If the fit has no such quantity, or `level` is not between 0 and 1.

        Warns
        -----
        FitWarning
            If a limit was not found; or if the profile found a higher likelihood, in which case the
            fit moves there.

        Examples
        --------
        >>> import pyepi as ep
        >>> fit = ep.fit_distribution(ep.Gamma(), ep.Gamma(shape=4, scale=1.5).rvs(100, seed=1))
        >>> [round(end, 1) for end in fit.interval("mean")]
        [5.5, 6.7]
        """
        found = self._interval(name, level, patient=True)
        issue(unfound_limits({name: found}, "Fix a parameter, or use bootstrap()."))
        return found.lower, found.upper

    def profile(self, name: str, values: ArrayLike) -> Profile:
        """The highest log-likelihood with one quantity held at each of some values.

        Parameters
        ----------
        name : str
            As for `interval`.
        values : array_like
            In the quantity's own unit.

        Returns
        -------
        Profile
            The log-likelihood at each.

        Raises
        ------
        InputError
            If the quantity is unknown to the fit or is not estimated, or a value is out of its
            range.
        """
        aims = _checks.vector("values", values)
        return self._at_best(lambda: self._uncertainty.profile(name, aims, self.unit))

    def bootstrap(
        self,
        n: int = 1000,
        seed: Seed = None,
        workers: int | None = None,
        *,
        progress: bool | None = None,
    ) -> Bootstrap[Self]:
        """Refit replicates of the data. Counts are redrawn from the fit, and records are resampled.

        Parameters
        ----------
        n : int, optional
            The number of replicates.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.
        progress : bool, optional
            Whether to show a progress bar; by default, on a terminal.

        Returns
        -------
        Bootstrap
            The refits, with percentile intervals for any quantity or output.

        Raises
        ------
        InputError
            If every parameter is known, or `n` is not a positive whole number.

        Examples
        --------
        >>> import pyepi as ep
        >>> fit = ep.fit_distribution(ep.Gamma(), ep.Gamma(shape=4, scale=1.5).rvs(100, seed=1))
        >>> lower, upper = fit.bootstrap(500, seed=1).interval("mean")
        >>> lower < fit.params["mean"] < upper
        True
        """
        solution, seed = self._uncertainty.solution, plain_seed(seed)
        refits, stream = refit_replicates(self._analysis, solution, n, seed, workers, progress)
        replicates = Bootstrap(refits, self, seed, stream)
        replicates._warned()
        return replicates

    def to_frame(self, level: float = 0.95) -> "pd.DataFrame":
        """The summary table.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            The columns name, estimate, stderr, lower and upper.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        import pandas as pd

        intervals = self._listed_intervals(level)
        issue(unfound_limits(intervals))
        return pd.DataFrame(self._parameter_table(intervals).columns)

    @property
    def _problem(self) -> Problem:
        return self._analysis.problem

    @cached_property
    def _failure(self) -> str | None:
        """Why a member of a batch has no estimates."""
        solution = self._solution
        if solution.failure or math.isfinite(solution.value) or not solution.theta.size:
            return solution.failure
        try:
            self._analysis.check()
        except InputError as error:
            return str(error)
        return NO_CHANCE

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        if self._failure:
            raise InputError(f"this fit has no estimates: {self._failure}")
        return Uncertainty(self._problem, self._solution, self._moves)

    def _interval(self, name: str, level: float = 0.95, *, patient: bool = False) -> Interval:
        return self._at_best(lambda: self._uncertainty.interval(name, level, patient=patient))

    def _listed_intervals(self, level: float = 0.95) -> dict[str, Interval]:
        """Those of a printout, all about one solution."""
        while not self._failure:
            solution = self._solution
            found = {name: self._interval(name, level) for name in self._uncertainty.listed}
            if solution is self._solution:
                return found
        return {}

    def _parameter_table(self, intervals: Mapping[str, Interval]) -> Table:
        rows = [
            (name, *self._estimate_and_error(name), *ends[:2]) for name, ends in intervals.items()
        ]
        header = "name", "estimate", "stderr", "lower", "upper"
        return Table.of_rows("parameters", "Parameters, with 95% intervals", header, rows)

    def _estimate_and_error(self, name: str) -> tuple[float, float]:
        return self._uncertainty.followed(name).value, self._uncertainty.stderr(name)

    def _at_best(self, work: Callable[[], Found]) -> Found:
        while True:
            try:
                return work()
            except HigherPoint as higher:
                self._move(climb_from(self._problem, self._solution, *higher.args))

    def _move(self, solution: Solution) -> None:
        """The one change that a fit ever makes to itself."""
        before, kind = self.loglik, type(self)
        for name in list(vars(self)):
            if isinstance(getattr(kind, name, None), cached_property):
                vars(self).pop(name, None)
        moved = self._of(self._analysis, solution)._solution
        self._set(_solution=moved, _moves=self._moves + 1)
        message = (
            f"A profile found a higher log-likelihood ({self.loglik:.2f}, not {before:.2f}), so "
            "the fit has moved there. Read again any estimates that you took from it."
        )
        issue([Diagnostic("better_optimum", message)])

    @property
    def _theta(self) -> Floats:
        return self._uncertainty.solution.theta

    def _value(self, name: str) -> float:
        quantity, _ = self._problem.quantity(name)
        return math.nan if self._failure else float(quantity.of(self._solution.theta))

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        return iter(())

    def _state(self) -> dict[str, Any]:
        return self._analysis._state() | state_of(self._solution, self._problem.unknowns)

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        estimates, search = state.pop("estimates"), state.pop("search")
        analysis = cls._analysis_kind._restore(**state)
        return cls(analysis, Solution(**fields_of(estimates, search, analysis.problem.unknowns)))

    def _brief(self) -> str:
        return f"a fit of {self.model!r}"

    def _label(self) -> str:
        """What sets it apart from other fits of the same data."""
        return brief(self.model)

    def _call(self) -> Call:
        return self._analysis.call(self._solution.requested)
