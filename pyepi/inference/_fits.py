"""Many fits of one model, held as arrays."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._output import Reportable
from pyepi._record import Record
from pyepi._values import Values
from pyepi.inference._problem import Problem, Solution
from pyepi.inference._text import format_number, format_table
from pyepi.inference._uncertainty import find_quantity

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Record, Reportable, ABC):
    """Arrays with one entry for each fit; `fits[i]` is the whole `Fit`.

    A series that could not be fitted has `converged` False and NaN estimates, and the diagnostics
    of its `Fit` say why.
    """

    _problem: Problem
    _solutions: tuple[NDArray[Any], ...]  # the fields of Solution, one row for each fit

    def __post_init__(self) -> None:
        for column in self._solutions:
            column.flags.writeable = False

    @abstractmethod
    def _member(self, index: int, solution: Solution) -> Any: ...

    @property
    def _box(self) -> Floats:
        return self._problem.box

    @property
    def names(self) -> tuple[str, ...] | None:
        """The name of each series, if they have names."""
        return None

    @cached_property
    def params(self) -> Values[Floats]:
        """The estimated parameters. Derived ones, such as a mean, can be looked up here too."""
        unknowns = self._problem.unknowns
        table = unknowns.decode(self._solutions[0])
        table.flags.writeable = False
        return Values(
            {unknowns.names[j]: table[:, j] for j in self._problem.reported(self._box)},
            self._derive,
        )

    @property
    def loglik(self) -> Floats:
        return -self._solutions[2]

    @property
    def converged(self) -> NDArray[np.bool_]:
        return self._solutions[5]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each fit."""
        import pandas as pd

        columns = {**self.params, "loglik": self.loglik, "converged": self.converged}
        return pd.DataFrame(columns, index=None if self.names is None else list(self.names))

    def _derive(self, name: str) -> Floats:
        quantity, _ = find_quantity(self._problem, name)
        rows = zip(self._solutions[0], np.isfinite(self._solutions[2]), strict=True)
        return np.array([quantity.of(theta) if usable else math.nan for theta, usable in rows])

    def __len__(self) -> int:
        return len(self.converged)

    def __getitem__(self, key: int | str | slice) -> Any:
        if isinstance(key, slice):
            return [self[index] for index in range(len(self))[key]]
        if isinstance(key, str) and key not in (self.names or ()):
            raise KeyError(f"no series is called {key!r}")
        index = (self.names or ()).index(key) if isinstance(key, str) else range(len(self))[key]
        theta, weights, *scalars = (column[index] for column in self._solutions)
        return self._member(index, Solution(theta, weights, *(value.item() for value in scalars)))

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        good = self.converged
        title = f"{len(self)} fits, {int(good.sum())} converged"
        title += f" (time in {self._problem.unit})" if self._problem.unit else ""
        rows = [
            [name, *map(format_number, np.quantile(values[good], [0.5, 0.025, 0.975]))]
            for name, values in self.params.items()
            if good.any() and "coefficient[" not in name
        ]
        return "\n".join(
            [title, format_table(["", "median", "2.5%", "97.5%"], rows)] if rows else [title]
        )


def blank_failures(solutions: tuple[NDArray[Any], ...]) -> tuple[NDArray[Any], ...]:
    """Give every fit without a finite likelihood NaN estimates, in place of its starting point."""
    theta, _, value, _, _, converged, _ = solutions
    failed = ~np.isfinite(value)
    theta[failed], value[failed], converged[failed] = np.nan, np.nan, False
    return solutions
