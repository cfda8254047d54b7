"""The bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Progress, count_workers, generator, progress_bar
from pyepi.inference._analysis import Analysis
from pyepi.inference._fits import Fits, FitT, check_size
from pyepi.inference._problem import REFIT_TOLERANCE, Problem
from pyepi.inference._solution import Solution, Solutions, fields_of, state_of
from pyepi.inference._solve import breaks_constraint, enforce_constraint
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Members, percentiles
from pyepi.outputs._replicable import Draws
from pyepi.outputs._result import Call

Ends = TypeVar("Ends", float, Floats)


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Fits[FitT]):
    """Refits of replicates of one fit's data, which `Fit.bootstrap` gives.

    Each output is the fit's own, with percentiles as its band.

    Parameters
    ----------
    fit : Fit
        The fit to the real data.
    """

    fit: FitT
    _seed: int | None  # the user's; a file of format 1 does not hold it
    _stream: int  # the seed of the replicates, which follows from that

    @overload
    def interval(self, quantity: str, level: float = 0.95) -> tuple[float, float]: ...
    @overload
    def interval(
        self, quantity: Callable[[FitT], Ends], level: float = 0.95
    ) -> tuple[Ends, Ends]: ...
    def interval(
        self, quantity: str | Callable[[FitT], ArrayLike], level: float = 0.95
    ) -> tuple[float | Floats, float | Floats]:
        """The percentile interval of a quantity.

        Parameters
        ----------
        quantity : str or callable
            Its name, or any function from a `Fit` to a number or an array.
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        lower, upper
            In the quantity's own unit and shape.

        Raises
        ------
        InputError
            If the name is unknown, or no replicate could be fitted.
        """
        if callable(quantity):
            values = np.array([quantity(self[i]) for i in self._usable.tolist()], dtype=float)
        else:
            try:
                values = self.params[quantity][self._usable]
            except KeyError as error:
                raise InputError(error.args[0]) from None
        lower, upper = _percentiles(values, level)
        return (float(lower), float(upper)) if values.ndim == 1 else (lower, upper)

    @property
    def _problem(self) -> Problem:
        return self.fit._problem

    @property
    def _fit_kind(self) -> type:
        return type(self.fit)

    @property
    def _box(self) -> Floats:
        return self._problem.box_at(self.fit._solution)

    @property
    def _usable(self) -> NDArray[np.int64]:
        usable = np.flatnonzero(np.isfinite(self.loglik))
        if not usable.size:
            raise InputError("no replicate could be fitted, so there is no interval")
        return usable

    @cached_property
    def _thetas(self) -> Floats:
        """Those of the usable replicates, as a saved file gives them back."""
        unknowns = self._problem.unknowns
        return unknowns.encode(unknowns.decode(self._solutions.theta[self._usable]))

    def _combine(self, name: str, *args: object, **options: object) -> Estimate:
        point: Estimate = getattr(self.fit, name)(*args, **options)
        if point._replicate is None or point.level is None:
            raise InputError(f"{name} belong to the data, not to the model, so they have no band")
        draws = Draws(self._thetas, self._solutions.weights[self._usable], generator(self._stream))
        paths = point._replicate(draws)
        lower, upper = _percentiles(paths, point.level).reshape(2, *point.value.shape)
        return point._amended(lower=lower, upper=upper)._drawn_from(Members(paths))

    def _member(self, index: int, solution: Solution) -> FitT:
        replicate = _replicate(self.fit._analysis, self.fit._theta, self._stream, index)
        return self.fit._of(replicate, solution)

    def _state(self) -> dict[str, Any]:
        found = state_of(self._solutions, self._problem.unknowns)
        return {"fit": self.fit, "seed": self._seed, "stream": self._stream, **found}

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        fit = state["fit"]
        fields = fields_of(state["estimates"], state["search"], fit._problem.unknowns)
        return cls(Solutions(**fields), fit, state["seed"], state["stream"])

    @property
    def _unit(self) -> str | None:
        return self.fit.unit

    def _call(self) -> Call:
        return Call(self.fit, "bootstrap", [len(self)], {"seed": self._seed})


def _percentiles(values: Floats, level: float) -> Floats:
    tail = (1 - _checks.probability("level", level)) / 2
    return percentiles(values, np.array([tail, 1 - tail]))


def refit_replicates(
    analysis: Analysis,
    solution: Solution,
    n: int,
    seed: int | None,
    workers: int | None,
    progress: bool | None,
) -> tuple[Solutions, int]:
    """The refits, and the seed of their data."""
    n, theta = _checks.whole("n", n), solution.theta
    check_size("n", n, theta.size)
    if not theta.size:
        raise InputError("every parameter is known, so there is nothing to bootstrap")
    random, threads = generator(seed), count_workers(workers)
    stream = int(random.integers(2**63))
    with progress_bar("Bootstrap", n, progress) as report:
        if not analysis.refits_natively:
            return _refit_each(analysis, theta, stream, n, report), stream
        external = _draw_external(analysis.problem, theta, n, random)
        return _refit_natively(analysis, solution, stream, external, threads, report), stream


def _replicate(analysis: Analysis, theta: Floats, stream: int, index: int) -> Analysis:
    return analysis.with_data(analysis.replicate(theta, stream, index))


def _draw_external(problem: Problem, theta: Floats, n: int, random: np.random.Generator) -> Floats:
    """For each replicate, its own values of the unknowns that other data fixed."""
    unknowns = problem.unknowns
    if not unknowns.external:
        return np.empty((n, 0))
    scales = [unknowns.scales[j] for j in unknowns.external]
    draws = random.multivariate_normal(
        theta[unknowns.external], unknowns.external_covariance, n, method="cholesky"
    )
    return np.clip(draws, [scale.lower for scale in scales], [scale.upper for scale in scales])


def _refit_natively(
    analysis: Analysis,
    solution: Solution,
    stream: int,
    external: Floats,
    workers: int,
    report: Progress,
) -> Solutions:
    problem, start = analysis.problem, (solution.theta, solution.weights)
    box = problem.box_at(solution)
    settings = problem.settings(box, tolerance=REFIT_TOLERANCE, choose_weights=True)
    found = Solutions.of_native(
        _core.bootstrap(problem.objective, settings, *start, stream, external, workers, report)
    )
    if problem.constraint is not None:
        for row in np.flatnonzero(np.isfinite(found.value)).tolist():
            if breaks_constraint(problem, found.theta[row]):
                redrawn = _replicate(analysis, solution.theta, stream, row).problem
                found.put(row, enforce_constraint(redrawn, found.row(row)))
    return found


def _refit_each(
    analysis: Analysis, theta: Floats, stream: int, n: int, report: Progress
) -> Solutions:
    """For a likelihood or an estimator that is in Python."""
    found = []
    for index in range(n):
        try:
            found.append(_replicate(analysis, theta, stream, index).solve())
        except InputError:
            found.append(analysis.failure())
        if report is not None:
            report(index + 1)
    return Solutions.of(found)
