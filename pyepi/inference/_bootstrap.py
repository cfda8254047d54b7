"""The bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import FitWarning, InputError, warn
from pyepi._parallel import Seed, count_workers, generator, progress_bar
from pyepi.inference._estimate import Estimate
from pyepi.inference._fits import Fits, blank_failures
from pyepi.inference._problem import REFIT_TOLERANCE, Problem, Solution

MOST_FITS = 10_000_000
MOST_CELLS = 250_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Fits):
    """Refits of replicates of one fit's data, with percentile intervals for any quantity."""

    fit: Any
    _seed: int

    @property
    def _box(self) -> Floats:
        return self._problem.box_at(self.fit._solution)

    def interval(
        self, quantity: str | Callable[[Any], Any], level: float = 0.95
    ) -> tuple[Any, Any]:
        """The percentile interval of a named quantity, or of any function of a `Fit`."""
        if callable(quantity):
            return self._percentiles(
                np.array([quantity(self[i]) for i in self._usable.tolist()]), level
            )
        try:
            return self._percentiles(self.params[quantity][self._usable], level)
        except KeyError as error:
            raise InputError(error.args[0]) from None

    def expected(self, level: float = 0.95) -> Estimate:
        return self._band("expected", level)

    def infections(self, level: float = 0.95) -> Estimate:
        return self._band("infections", level)

    def prevalence(self, level: float = 0.95) -> Estimate:
        return self._band("prevalence", level)

    def forecast(self, steps: int, level: float = 0.95) -> Estimate:
        """The fit's forecast, with percentiles of one simulated future for each replicate."""
        point: Estimate = self.fit.forecast(steps, level)
        thetas, weights = (column[self._usable] for column in self._solutions[:2])
        futures = self.fit._futures(steps, thetas, weights, generator(self._seed))
        return self._around(point, futures, level)

    @property
    def _usable(self) -> Any:
        usable = np.flatnonzero(np.isfinite(self.loglik))
        if not usable.size:
            raise InputError("no replicate could be fitted, so there is no interval")
        return usable

    def _percentiles(self, values: Floats, level: float) -> tuple[Any, Any]:
        tail = (1 - _checks.probability("level", level)) / 2
        # Interpolating next to an infinite value would give NaN.
        method: Any = "linear" if np.isfinite(values).all() else "nearest"
        lower, upper = np.quantile(values.astype(float), [tail, 1 - tail], axis=0, method=method)
        return (float(lower), float(upper)) if values.ndim == 1 else (lower, upper)

    def _band(self, name: str, level: float) -> Estimate:
        series = self._problem.series(name)
        values, _ = series.means.values(self._solutions[0][self._usable], count_workers(None))
        return self._around(getattr(self.fit, name)(level), values, level)

    def _around(self, point: Estimate, values: Floats, level: float) -> Estimate:
        lower, upper = (end.reshape(point.value.shape) for end in self._percentiles(values, level))
        return point._replace(lower=lower, upper=upper)

    def _member(self, index: int, solution: Solution) -> Any:
        data = self._problem.replicate(self.fit._solution, self._seed, index)
        return self.fit._replace(_problem=self._problem.with_data(data), _solution=solution)


def check_size(name: str, count: int, width: int) -> None:
    if count > MOST_FITS or count * width > MOST_CELLS:
        raise InputError(
            f"{name} is too large: a batch holds at most {MOST_FITS} fits and "
            f"{MOST_CELLS} numbers, "
            f"but this has {count} fits of {width}. Split it."
        )


def warn_of_failures(fits: Fits) -> None:
    if failed := len(fits) - int(np.count_nonzero(fits.converged)):
        warn(
            f"not_converged: {failed} of {len(fits)} fits did not converge; see .converged",
            FitWarning,
        )


def run_bootstrap(
    fit: Any,
    problem: Problem,
    solution: Solution,
    n: int,
    seed: Seed,
    workers: int | None,
    progress: bool | None,
) -> Bootstrap:
    n = _checks.whole("n", n)
    check_size("n", n, solution.theta.size)
    if not solution.theta.size:
        raise InputError("every parameter is known, so there is nothing to bootstrap")
    random, threads = generator(seed), count_workers(workers)
    stream = int(random.integers(2**63))
    varied = np.empty((n, 0))
    if count := len(problem.outside):
        varied = random.multivariate_normal(
            solution.theta[-count:], problem.outside, n, method="cholesky"
        )
        varied = np.clip(varied, *problem.unknowns.box[:2, -count:])
    settings = problem.settings(
        problem.box_at(solution), tolerance=REFIT_TOLERANCE, choose_weights=True
    )
    with progress_bar("Bootstrap", n, progress) as report:
        solutions = problem.refit(solution, settings, stream, varied, threads, report)
    fits = Bootstrap(problem, blank_failures(solutions), fit, stream)
    warn_of_failures(fits)
    return fits
