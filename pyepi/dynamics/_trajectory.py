"""A solved model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._output import Reportable
from pyepi._parallel import count_workers
from pyepi._record import Record
from pyepi.dynamics._inputs import Inputs
from pyepi.dynamics._solver import Method, run
from pyepi.inference._diagnostic import Diagnostic
from pyepi.inference._estimate import Estimate
from pyepi.inference._text import format_number, format_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Record, Reportable):
    """`run["I"]` is a compartment at `times`, with a row for each member of an ensemble.

    `failed` marks the members that could not be finished; they are NaN from where they stopped.
    """

    model: Any
    initial: dict[str, Any]
    params: dict[str, Any]
    times: Floats
    values: Floats
    failed: NDArray[np.bool_]
    diagnostics: tuple[Diagnostic, ...]
    _method: Method

    def __post_init__(self) -> None:
        self._freeze()

    @property
    def compartments(self) -> tuple[str, ...]:
        return tuple(self.model.compartments)

    @property
    def members(self) -> int | None:
        """The size of the ensemble, or None for a single run."""
        return self.values.shape[1] if self.values.ndim == 3 else None

    def keys(self) -> tuple[str, ...]:
        return self.compartments

    def __iter__(self) -> Any:
        return iter(self.compartments)

    def __getitem__(self, name: str) -> Floats:
        position = self.model._system.position
        return np.asarray(self.values[position[_checks.choice("compartment", name, position)]])

    def total(self, *prefixes: str) -> Floats:
        """The sum of the compartments whose names start with any of `prefixes`, or of them all."""
        chosen = [name.startswith(prefixes or "") for name in self.compartments]
        if not any(chosen):
            _checks.choice("compartment", prefixes[0], self.compartments)
        return np.asarray(self.values[chosen].sum(axis=0))

    def cumulative(self, flow: Any = "infections") -> Floats:
        """The people who have passed along `flow` since the first time.

        `flow` is "S->I", a flow's name, or "infections" for all that are marked as such. The model
        is solved again, with the same steps.
        """
        system = self.model._system
        inputs = Inputs(self.initial, self.params, *self.times[[0, -1]].tolist())
        solved = run(
            system, inputs, self.times, self._method, count_workers(None), system.choose(flow)
        )
        return np.array(solved.values[-1].reshape(self.values.shape[1:]))

    def incidence(self, flow: Any = "infections") -> Floats:
        """The people who pass along `flow` between each time and the next."""
        return np.diff(self.cumulative(flow))

    def band(self, output: str | ArrayLike, level: float = 0.95) -> Estimate:
        """The median and percentile interval, over the members that finished, of a compartment or
        of an array such as `total()` or `incidence()`."""
        table = np.atleast_2d(
            self[output] if isinstance(output, str) else _checks.floats("output", output)
        )
        if (
            len(table) != self.failed.size
            or table.ndim != 2
            or self.times.size - table.shape[1] not in (0, 1)
        ):
            raise InputError(
                "output must have a row for each member and a column for each time, but has shape "
                f"{table.shape}"
            )
        if self.failed.all():
            raise InputError("every member failed, so there is no band")
        tail = (1 - _checks.probability("level", level)) / 2
        value, lower, upper = np.quantile(
            table[~self.failed.ravel()], [0.5, tail, 1 - tail], axis=0
        )
        name = output if isinstance(output, str) else "people"
        return Estimate(self.times[: value.size], value, lower, upper, name=name, level=level)

    def to_frame(self) -> "pd.DataFrame":
        """A column for each compartment, after time and, in an ensemble, member."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _columns(self) -> dict[str, Any]:
        columns = (
            {}
            if self.members is None
            else {"member": np.repeat(np.arange(self.members), self.times.size)}
        )
        index = {**columns, "time": np.tile(self.times, self.members or 1)}
        return index | {
            name + "_" * (name in index): self[name].ravel() for name in self.compartments
        }

    def __repr__(self) -> str:
        values, title = self.values, "Trajectory"
        if self.members is not None:
            good = ~self.failed if not self.failed.all() else self.failed
            values, title = (
                np.median(values[:, good], axis=1),
                f"Median of {self.members} trajectories",
            )
        first, last = (f"t = {t:g}" for t in self.times[[0, -1]])
        rows = [
            [name, *map(format_number, (row[0], row[-1], row.max(), self.times[row.argmax()]))]
            for name, row in zip(self.compartments[:40], values, strict=False)
        ]
        rows += [["..."] * 5] * (len(values) > 40)
        table = format_table(["", first, last, "peak", "peak time"], rows)
        return "\n".join(
            [
                f"{title} at {self.times.size} times",
                table,
                *(f"Warning, {d}" for d in self.diagnostics),
            ]
        )
