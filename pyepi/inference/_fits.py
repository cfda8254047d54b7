"""Many fits of one model, held as arrays."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Generic, Protocol, overload

import numpy as np
from numpy.typing import NDArray

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import FitWarning, InputError, warn
from pyepi._record import Record
from pyepi._values import Values
from pyepi.distributions._eras import DelayLike
from pyepi.inference._problem import Problem
from pyepi.inference._solution import Solution, Solutions
from pyepi.outputs._declared import declared_outputs
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Result
from pyepi.outputs._text import listed

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import TypeVar

    from pyepi.inference._fit import Fit

    # The default lets a program write plain `Fits`. Python itself knows defaults from 3.13 on.
    FitT = TypeVar("FitT", bound=Fit, default=Fit, covariant=True)
else:
    from typing import TypeVar

    FitT = TypeVar("FitT", covariant=True)

MOST_FITS, MOST_CELLS = 10_000_000, 250_000_000


class OutputMethod(Protocol):
    def __call__(self, *args: object, **options: object) -> Estimate: ...


class _NoSuchOutput(InputError, AttributeError):
    pass


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Record, Result, ABC, Generic[FitT]):
    """Many fits of one model, as arrays with an entry for each. `fits[i]` is the whole `Fit`.

    Every output of that fit, such as `infections()` or `undiagnosed()`, is a method here too. A
    series that could not be fitted has `converged` False and NaN estimates, and the diagnostics of
    its `Fit` say why.
    """

    _solutions: Solutions

    def __post_init__(self) -> None:
        for column in self._solutions:
            column.setflags(write=False)

    @property
    @abstractmethod
    def _problem(self) -> Problem:
        """One that has the same unknowns as every member's."""

    @property
    @abstractmethod
    def _fit_kind(self) -> type: ...

    @property
    @abstractmethod
    def _unit(self) -> str | None: ...

    @abstractmethod
    def _member(self, index: int, solution: Solution) -> FitT: ...

    @abstractmethod
    def _combine(self, name: str, *args: object, **options: object) -> Estimate:
        """One output of all the members."""

    @property
    def _box(self) -> Floats:
        return self._problem.unknowns.box

    @property
    def names(self) -> tuple[str, ...] | None:
        """The name of each series, if they have names."""
        return None

    @cached_property
    def params(self) -> Values[Floats]:
        """The estimated parameters. Derived ones, such as a mean, can be looked up here too."""
        unknowns = self._problem.unknowns
        table = unknowns.decode(self._solutions.theta)
        table.setflags(write=False)
        columns = {unknowns.listed_name(j): table[:, j] for j in unknowns.estimated(self._box)}
        columns |= {name: self._derive(name) for name in unknowns.restated.values()}
        return Values(columns, self._derive)

    @property
    def loglik(self) -> Floats:
        """The log-likelihood of each fit."""
        return -self._solutions.value

    @property
    def converged(self) -> NDArray[np.bool_]:
        """Whether each fit reached a maximum."""
        return self._solutions.converged

    def expected(self, level: float = 0.95) -> Estimate:
        """The expected counts, as `CountFit.expected` gives them.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            With a row for each series; or for a bootstrap, with a percentile band.

        Raises
        ------
        InputError
            If these fits have no such output, or an argument is out of range.
        """
        return self._output("expected")(level)

    def infections(self, level: float = 0.95) -> Estimate:
        """The infections in each interval, as `CurveFit.infections` gives them.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            With a row for each series; or for a bootstrap, with a percentile band.

        Raises
        ------
        InputError
            If these fits have no such output, or an argument is out of range.
        """
        return self._output("infections")(level)

    def prevalence(self, level: float = 0.95) -> Estimate:
        """The people infected and not yet counted, as `CurveFit.prevalence` gives them.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            With a row for each series; or for a bootstrap, with a percentile band.

        Raises
        ------
        InputError
            If these fits have no such output, or an argument is out of range.
        """
        return self._output("prevalence")(level)

    def reproduction_number(self, generation: DelayLike, level: float = 0.95) -> Estimate:
        """The reproduction number, as `CurveFit.reproduction_number` gives it.

        Parameters
        ----------
        generation : Distribution or DistributionFit
            The generation interval, in the unit of time of the counts. A fit's uncertainty enters
            the band.
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            With a row for each series; or for a bootstrap, with a percentile band.

        Raises
        ------
        InputError
            If these fits have no such output, or an argument is out of range.
        """
        return self._output("reproduction_number")(generation, level)

    def growth_rate(self, level: float = 0.95) -> Estimate:
        """The growth of infections per unit of time, as `CurveFit.growth_rate` gives it.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            With a row for each series; or for a bootstrap, with a percentile band.

        Raises
        ------
        InputError
            If these fits have no such output, or an argument is out of range.
        """
        return self._output("growth_rate")(level)

    def forecast(self, steps: int, level: float = 0.95, *, method: str = "auto") -> Estimate:
        """The counts of the next intervals, as `CountFit.forecast` gives them.

        Parameters
        ----------
        steps : int
            How many intervals to look ahead.
        level : float, optional
            The probability of the interval, between 0 and 1.
        method : {"auto", "trend", "model"}, optional
            What to continue, as for a single fit.

        Returns
        -------
        Estimate
            With a row for each series; or for a bootstrap, with the percentiles of one simulated
            future for each replicate.

        Raises
        ------
        InputError
            If these fits have no such output, or an argument is out of range.
        """
        return self._output("forecast")(steps, level, method=method)

    def to_frame(self) -> "pd.DataFrame":
        """The estimates as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each fit, with its parameters, loglik and converged.
        """
        import pandas as pd

        columns = {**self.params, "loglik": self.loglik, "converged": self.converged}
        return pd.DataFrame(columns, index=None if self.names is None else list(self.names))

    def _output(self, name: str) -> OutputMethod:
        if name not in (outputs := declared_outputs(self._fit_kind)):
            known = f"; it has {listed(list(outputs), 20)}" if outputs else ""
            raise _NoSuchOutput(f"a {self._fit_kind.__name__} has no output called {name}{known}")
        return partial(self._combine, name)

    def __getattr__(self, name: str) -> OutputMethod:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._output(name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *declared_outputs(self._fit_kind)})

    def _derive(self, name: str) -> Floats:
        quantity, _ = self._problem.quantity(name)
        rows = zip(self._solutions.theta, np.isfinite(self.loglik), strict=True)
        return np.array([quantity.of(theta) if usable else math.nan for theta, usable in rows])

    def _warned(self) -> None:
        if failed := len(self) - int(np.count_nonzero(self.converged)):
            warn(
                f"not_converged: {failed} of {len(self)} fits did not converge; see .converged",
                FitWarning,
            )

    def __len__(self) -> int:
        return len(self.converged)

    @overload
    def __getitem__(self, key: int | str) -> FitT: ...
    @overload
    def __getitem__(self, key: slice) -> list[FitT]: ...
    def __getitem__(self, key: int | str | slice) -> FitT | list[FitT]:
        if isinstance(key, slice):
            return [self[index] for index in range(len(self))[key]]
        if isinstance(key, str) and key not in (self.names or ()):
            raise KeyError(f"no series is called {key!r}")
        index = (self.names or ()).index(key) if isinstance(key, str) else range(len(self))[key]
        return self._member(index, self._solutions.row(index))

    def __iter__(self) -> Iterator[FitT]:
        return (self[index] for index in range(len(self)))


def check_size(name: str, count: int, width: int) -> None:
    if count > MOST_FITS or count * width > MOST_CELLS:
        raise InputError(
            f"{name} is too large: a batch holds at most {MOST_FITS} fits and {MOST_CELLS} "
            f"numbers, but this has {count} fits of {width}. Split it."
        )
