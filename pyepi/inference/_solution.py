"""Where an optimiser stopped, for one fit or for many."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi.inference._unknowns import Unknowns

NO_WEIGHTS = np.empty(0)
_COLUMN_TYPES = (float, float, float, float, np.int32, bool, bool, object)  # of Solutions


class Solution(NamedTuple):
    """`value` is the negative log-likelihood, and `weights` are those of the penalty.

    `method` found it, and `requested` is the method that the user asked for. `failure` is why there
    are no estimates, if that is known.
    """

    theta: Floats
    weights: Floats
    value: float
    parameters: float
    iterations: int
    converged: bool
    accurate: bool
    method: str = "scoring"
    requested: str | None = None
    failure: str | None = None

    @classmethod
    def failed(cls, unknowns: int, weights: int, reason: str | None = None) -> "Solution":
        theta, blank_weights = np.full(unknowns, np.nan), np.full(weights, np.nan)
        return cls(theta, blank_weights, math.nan, 0, 0, False, True, failure=reason)


class Solutions(NamedTuple):
    """The same, with a row for each fit."""

    theta: Floats
    weights: Floats
    value: Floats
    parameters: Floats
    iterations: NDArray[np.int32]
    converged: NDArray[np.bool_]
    accurate: NDArray[np.bool_]
    method: NDArray[np.object_]

    @classmethod
    def of_native(cls, columns: Sequence[Any]) -> "Solutions":
        """A fit without a finite likelihood gets NaN estimates in place of its starting point."""
        method = np.empty(len(columns[0]), object)
        method.fill("scoring")
        solutions = cls._make([*columns, method])
        failed = ~np.isfinite(solutions.value)
        solutions.theta[failed] = solutions.value[failed] = np.nan
        solutions.converged[failed] = False
        return solutions

    @classmethod
    def of(cls, members: Sequence[Solution]) -> "Solutions":
        columns = list(zip(*members, strict=True))[: len(cls._fields)]
        return cls._make(map(np.array, columns, _COLUMN_TYPES))

    @classmethod
    def joined(cls, parts: Sequence["Solutions"]) -> "Solutions":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: NDArray[np.int64]) -> "Solutions":
        return Solutions._make(column[rows] for column in self)

    def row(self, index: int) -> Solution:
        scalars: list[Any] = [column.item(index) for column in self[2:]]
        return Solution(self.theta[index], self.weights[index], *scalars)

    def put(self, rows: int | NDArray[np.int64], found: "Solution | Solutions") -> None:
        for name in self._fields:
            getattr(self, name)[rows] = getattr(found, name)


def state_of(found: Solution | Solutions, unknowns: Unknowns) -> dict[str, Any]:
    """In the terms of a saved file: each parameter's value by name, and how the search ended."""
    search: dict[str, Any] = found._asdict()
    del search["theta"]
    search["loglik"] = -search.pop("value")
    search["penalty_weights"] = search.pop("weights")
    if isinstance(found, Solutions):
        search["method"] = tuple(found.method.tolist())
    return {"estimates": unknowns.by_name(found.theta), "search": search}


def fields_of(
    estimates: Mapping[str, float | Floats], search: Mapping[str, Any], unknowns: Unknowns
) -> dict[str, Any]:
    """The reverse: the fields of a Solution, or of Solutions."""
    fields = dict(search)
    fields["value"], fields["weights"] = -fields.pop("loglik"), fields.pop("penalty_weights")
    if isinstance(fields["method"], tuple):
        fields["method"] = np.array(fields["method"], object)
    return {"theta": unknowns.from_names(estimates), **fields}
