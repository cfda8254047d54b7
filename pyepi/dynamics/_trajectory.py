"""A solved model."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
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
from pyepi.outputs._charts import MOST_NAMED, LinesChart
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Members
from pyepi.outputs._result import Call, Fact, Picture, Result, Table
from pyepi.outputs._text import format_number, format_table
from pyepi.outputs._words import about, value_at
from pyepi.time._calendar import Calendar, label_times

if TYPE_CHECKING:
    import pandas as pd

    from pyepi.dynamics._compartments import Compartments

DETERMINISTIC = (
    "People move between compartments only by the stated flows, and chance plays no part in them."
)
_MOST_LISTED, _MOST_DESCRIBED, _MOST_FLOWS = 40, 12, 100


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
            Those whose names start with any of these; by default, all.

        Returns
        -------
        numpy.ndarray
            In people, at each time.

        Raises
        ------
        InputError
            If a prefix starts no name.
        """
        chosen = [name.startswith(prefixes or "") for name in self.compartments]
        if not any(chosen):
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

    def _chart(
        self, compartments: Sequence[str] | str | None = None, unit: str | None = None
    ) -> LinesChart:
        """Lines, or for an ensemble medians in 95% bands. By default all, or those that peak
        highest."""
        if compartments is None:
            highest = sorted(self.compartments, key=lambda name: -np.nanmax(self[name]))
            compartments = [name for name in self.compartments if name in highest[:MOST_NAMED]]
        names = [compartments] if isinstance(compartments, str) else compartments
        level = 0.95 if self.members else None
        lines = [self.band(name)._replace(level=level, unit=unit) for name in names]
        return LinesChart(lines, "People" if len(names) > 1 else names[0])

    def _heading(self) -> str:
        return "Simulation"

    def _call(self) -> Call:
        how = self._stepping
        options = {"step": how.step, "rtol": how.rtol, "atol": how.atol, "calendar": self.calendar}
        return Call(self.model, "solve", [self.initial, self.params, self.times, how.name], options)

    def _succeeded(self) -> bool:
        return not self.failed.all()

    def _warnings(self) -> tuple[Diagnostic, ...]:
        return self.diagnostics

    def _findings(self, forecast: int | None) -> Iterator[str]:
        labels = label_times(self.times, self.calendar)
        at = "on" if self.calendar and self.calendar.unit == "days" else "at time"
        for name in self.compartments[:_MOST_DESCRIBED]:
            band = self.band(name)
            peak, between = int(band.value.argmax()), ""
            if 0 < peak < len(band) - 1:
                between = f", peaks at {about(band.value[peak])} {at} {labels[peak]},"
            yield (
                f"{name} starts at {about(band.value[0])}{between} and ends at "
                f"{value_at(band, -1)} {at} {labels[-1]}."
            )

    def _pictures(self, forecast: int | None) -> Iterator[Picture]:
        yield Picture(
            "Compartments", "Medians and 95% bands." if self.members else "", self._chart()
        )

    def _tables(self, forecast: int | None) -> Iterator[Table]:
        yield Table("trajectory", "People", self._columns(), on_page=False)
        if self._succeeded():
            medians = {name: self.band(name).value for name in self.compartments[:_MOST_LISTED]}
            columns = {"time": label_times(self.times, self.calendar), **medians}
            yield Table("medians", "People", columns, in_files=False)

    def _threshold(self) -> dict[str, float | Floats]:
        """Some models have none, such as those with constant forces of infection."""
        setting = self.initial, self.params, float(self.times[0])
        with contextlib.suppress(InputError):
            if self.members is None:
                return {
                    "r0": self.model.r0(*setting),
                    "doubling_time": self.model.doubling_time(*setting),
                }
        return {}

    def _fields(self) -> dict[str, object]:
        return {"converged": self._succeeded(), **self._threshold()}

    def _facts(self) -> list[Fact]:
        return [(flow.label, str(flow.rate)) for flow in self.model.flows[:_MOST_FLOWS]]

    def _assumptions(self) -> Iterator[str]:
        yield DETERMINISTIC

    def _printout(self, forecast: int | None) -> Iterator[str]:
        yield str(self)
        if found := self._threshold():
            yield f"R0 {found['r0']:.4g}; doubling time {found['doubling_time']:.4g}"

    def __repr__(self) -> str:
        values, title = self.values, f"Trajectory at {self.times.size} times"
        if self.members is not None:
            values = np.median(values[:, ~self.failed] if self._succeeded() else values, axis=1)
            title = f"Median of {self.members} trajectories at {self.times.size} times"
        if self.calendar is None:
            ends, times = (
                [f"t = {t:g}" for t in self.times[[0, -1]]],
                list(map(format_number, self.times)),
            )
        else:
            times = self.calendar.labels(self.times)
            ends, title = [times[0], times[-1]], f"{title} (time in {self.calendar.unit})"
        rows = [
            [name, *map(format_number, (row[0], row[-1], row.max())), times[row.argmax()]]
            for name, row in zip(self.compartments[:_MOST_LISTED], values, strict=False)
        ]
        if len(values) > _MOST_LISTED:
            rows.append(["..."] * 5)
        table = format_table(["", *ends, "peak", "peak time"], rows)
        return "\n".join([title, table, *(f"Warning, {d}" for d in self.diagnostics)])
