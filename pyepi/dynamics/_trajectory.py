"""A solved model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import count_workers
from pyepi._record import Record
from pyepi._values import Values
from pyepi.dynamics._inputs import Inputs, Value
from pyepi.dynamics._solver import Stepping, run
from pyepi.dynamics._system import FlowLike
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Members
from pyepi.outputs._result import Call, Result
from pyepi.time._calendar import Calendar, label_times

if TYPE_CHECKING:
    import pandas as pd

    from pyepi.dynamics._compartments import Compartments


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Record, Result):
    """What `Compartments.solve` gives. `run["I"]` is a compartment, in people, at each time.

    An ensemble has a row for each member.

    Parameters
    ----------
    model, initial, params, times : various
        What was solved.
    values : numpy.ndarray
        Every compartment at every time.
    failed : numpy.ndarray
        Marks the members that could not be finished. They are NaN from where they stopped.
    diagnostics : tuple of Diagnostic
        The reasons to doubt it.
    calendar : Calendar, optional
        Which dates the times stand for.
    """

    model: "Compartments"
    initial: Mapping[str, Value]
    params: Mapping[str, Value]
    times: Floats
    values: Floats
    failed: NDArray[np.bool_]
    diagnostics: tuple[Diagnostic, ...]
    _stepping: Stepping
    calendar: Calendar | None = None

    def __post_init__(self) -> None:
        self._set(initial=Values(self.initial), params=Values(self.params))

    @property
    def compartments(self) -> tuple[str, ...]:
        """The names of the compartments, in their order."""
        return self.model.compartments

    @property
    def members(self) -> int | None:
        """The size of the ensemble, or None for a single run."""
        return self.values.shape[1] if self.values.ndim == 3 else None

    def keys(self) -> tuple[str, ...]:
        """The names of the compartments, so that `dict(run)` has them all.

        Returns
        -------
        tuple of str
            In their order.
        """
        return self.compartments

    def __iter__(self) -> Iterator[str]:
        return iter(self.compartments)

    def __getitem__(self, name: str) -> Floats:
        position = self.model._system.position
        return np.asarray(self.values[position[_checks.choice("compartment", name, position)]])

    def total(self, *prefixes: str) -> Floats:
        """The sum of some compartments.

        Parameters
        ----------
        *prefixes : str
            Those whose names start with any of these; by default, all. One of the model's `tallies`
            counts only if it is named in full.

        Returns
        -------
        numpy.ndarray
            In people, at each time.

        Raises
        ------
        InputError
            If a prefix starts no name.
        """
        chosen = [
            name in prefixes if name in self.model.tallies else name.startswith(prefixes or "")
            for name in self.compartments
        ]
        if prefixes and not any(chosen):
            _checks.choice("compartment", prefixes[0], self.compartments)
        return np.asarray(self.values[chosen].sum(axis=0))

    def cumulative(self, flow: FlowLike = "infections") -> Floats:
        """The people who have passed along a flow since the first time.

        The model is solved again, with the same steps.

        Parameters
        ----------
        flow : str, optional
            "S->I", a flow's name, or "infections" for all that are marked as such.

        Returns
        -------
        numpy.ndarray
            A value for each time.

        Raises
        ------
        InputError
            If there is no such flow.
        """
        system = self.model._system
        inputs = Inputs(self.initial, self.params, *self.times[[0, -1]].tolist())
        solved = run(
            system, inputs, self.times, self._stepping, count_workers(None), system.choose(flow)
        )
        return np.array(solved.values[-1].reshape(self.values.shape[1:]))

    def incidence(self, flow: FlowLike = "infections") -> Floats:
        """The people who pass along a flow between each time and the next.

        Parameters
        ----------
        flow : str, optional
            "S->I", a flow's name, or "infections" for all that are marked as such.

        Returns
        -------
        numpy.ndarray
            One value fewer than there are times.

        Raises
        ------
        InputError
            If there is no such flow.
        """
        return np.diff(self.cumulative(flow))

    def band(self, output: str | ArrayLike, level: float = 0.95) -> Estimate:
        """The median and a percentile interval, over the members that finished.

        Parameters
        ----------
        output : str or numpy.ndarray
            A compartment, or an array such as `total()` or `incidence()`.
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people.

        Raises
        ------
        InputError
            If there is no such compartment, or the array is not of this run.
        """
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
        runs = table[~self.failed.ravel()]
        value, lower, upper = np.quantile(runs, [0.5, tail, 1 - tail], axis=0)
        name = output if isinstance(output, str) else "people"
        return Estimate(
            self.times[: value.size],
            value,
            lower,
            upper,
            name=name,
            level=level,
            unit=self.calendar.unit if self.calendar else None,
            calendar=self.calendar,
        )._drawn_from(Members(runs))

    def to_frame(self) -> "pd.DataFrame":
        """The run as a table.

        Returns
        -------
        pandas.DataFrame
            A column for each compartment, after time and, in an ensemble, member.
        """
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        if self.members is not None:
            columns["member"] = np.repeat(np.arange(self.members), self.times.size)
        columns["time"] = np.tile(self.times, self.members or 1)
        if self.calendar is not None:
            columns["label"] = label_times(self.times, self.calendar) * (self.members or 1)
        return columns | {
            f"{name}_" if name in columns else name: self[name].ravel()
            for name in self.compartments
        }

    def _state(self) -> dict[str, Any]:
        state = self._arguments()
        state["stepping"] = state.pop("_stepping")._arguments()
        return state

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        restored = cls(_stepping=Stepping(**state.pop("stepping")), **state)
        restored._freeze()
        return restored

    def _call(self) -> Call:
        how = self._stepping
        options = {"step": how.step, "rtol": how.rtol, "atol": how.atol, "calendar": self.calendar}
        return Call(self.model, "solve", [self.initial, self.params, self.times, how.name], options)
