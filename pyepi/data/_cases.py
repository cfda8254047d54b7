"""Reported counts per interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi._values import read_only
from pyepi.outputs._charts import CountsChart
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Displayable
from pyepi.time._align import align
from pyepi.time._axis import TimeAxis, check_edges
from pyepi.time._calendar import Calendar, label_times
from pyepi.time._dates import DateLike, TimeLike, TimesLike, as_date, is_date
from pyepi.time._index import grid_of_index

if TYPE_CHECKING:
    import pandas as pd

_MOST_COUNT = 1e15


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Cases(Record, Displayable):
    """Counts per interval. NaN is unobserved, and fractions are allowed.

    Give `start` (a number, or a date for daily data) and `step`, or all the `edges`, as numbers
    or dates. A pandas Series brings its own times, and periods that it skips are unobserved.
    Two-dimensional counts are many series on one grid: an array's rows or a DataFrame's columns,
    labelled by `names`. `source` records how a file was read.
    """

    counts: Floats
    edges: Floats
    unit: str | None
    calendar: Calendar | None
    names: tuple[str, ...] | None
    source: Mapping[str, str] | None

    def __init__(
        self,
        counts: ArrayLike,
        start: TimeLike | None = None,
        step: float | None = None,
        *,
        edges: TimesLike | None = None,
        unit: str | None = None,
        calendar: Calendar | None = None,
        names: Sequence[str] | None = None,
        source: Mapping[str, str] | None = None,
    ) -> None:
        index = counts.index if hasattr(counts, "iloc") else None  # type: ignore[union-attr]
        if index is not None and hasattr(counts, "columns"):
            names = names or list(counts.columns)
            counts = counts.astype("Float64").to_numpy(float, na_value=np.nan).T  # type: ignore[union-attr]
        values = _checked_counts(counts)
        if edges is not None:
            if start is not None or step is not None:
                raise InputError("give either edges, or start and step, but not both")
            edges, calendar = check_edges(edges, calendar)
            if edges.size != values.shape[-1] + 1:
                raise InputError(
                    f"edges must number one more than the counts ({values.shape[-1] + 1}), "
                    f"but there are {edges.size}"
                )
        elif index is not None and start is None and step is None:
            edges, positions, calendar = grid_of_index(index, None)
            placed = np.full((*values.shape[:-1], edges.size - 1), np.nan)
            placed[..., positions] = values
            values = placed
        else:
            edges, calendar = _even_edges(values.shape[-1], start, step, calendar)
        values.setflags(write=False)
        edges.setflags(write=False)
        if calendar is not None and unit not in (None, calendar.unit):
            raise InputError(f"unit must be {calendar.unit!r} for these dates, but is {unit!r}")
        if names is not None and (values.ndim != 2 or len(names) != len(values)):
            raise InputError(f"names must label each row of the counts, but there are {len(names)}")
        self._set(
            counts=values,
            edges=edges,
            unit=calendar.unit if calendar else unit,
            calendar=calendar,
            names=None if names is None else tuple(map(str, names)),
            source=read_only(source),
        )

    @property
    def time(self) -> Floats:
        """The start of each interval."""
        return self.edges[:-1]

    @property
    def labels(self) -> list[str]:
        """The user's own name for each interval."""
        return label_times(self.time, self.calendar)

    @property
    def step(self) -> float | None:
        """The length of the intervals, or None if they are uneven."""
        return self._axis.step

    def time_of(self, date: DateLike) -> float:
        """The numeric time of a date, for use as an origin or the start of an era."""
        if self.calendar is None:
            raise InputError(f"these counts have no dates, so {date!r} has no time")
        return self.calendar.time_of(date)

    def series(self, key: int | str) -> "Cases":
        """One of many series, by position or name."""
        rows = np.atleast_2d(self.counts)
        if isinstance(key, str):
            key = (self.names or ()).index(_checks.choice("series", key, self.names or ()))
        return self._replace(counts=rows[key], names=None)

    def to_frame(self) -> "pd.DataFrame":
        """A tidy table with the columns time and value, and label and series where they apply."""
        return self._as_estimate().to_frame().drop(columns=["lower", "upper"])

    @cached_property
    def _axis(self) -> TimeAxis:
        return TimeAxis(self.edges, self.calendar, self.unit)

    @cached_property
    def _observed_span(self) -> tuple[float, float]:
        """The start of the first observed interval and the end of the last."""
        observed = np.flatnonzero(~np.isnan(np.atleast_2d(self.counts)).all(axis=0))
        first, last = (observed[0], observed[-1] + 1) if observed.size else (0, -1)
        return float(self.edges[first]), float(self.edges[last])

    @property
    def _cases(self) -> "Cases":
        """The main series of a model's data, which for most is all of them."""
        return self

    def _as_estimate(self) -> Estimate:
        return Estimate(
            self.time,
            self.counts,
            self.counts,
            self.counts,
            name="cases",
            level=None,
            unit=self.unit,
            calendar=self.calendar,
            names=self.names,
            measure="flow",
        )

    def _chart(self) -> CountsChart:
        return CountsChart(self._as_estimate())

    def _code_arguments(self) -> dict[str, Any]:
        arguments, start, step = super()._code_arguments(), self._axis.start, self.step
        if step is not None and np.array_equal(start + step * np.arange(len(self) + 1), self.edges):
            arguments |= {"edges": None, "start": start, "step": step}
        return arguments

    def __len__(self) -> int:
        return self.edges.size - 1

    def __getitem__(self, key: int | slice) -> "Cases":
        """A run of intervals, by position."""
        chosen = range(len(self))[key]
        run = range(chosen, chosen + 1) if isinstance(chosen, int) else chosen
        if run.step != 1 or not run:
            raise InputError(f"a slice of Cases must be a non-empty run of intervals, not {key}")
        return self._replace(
            counts=self.counts[..., run.start : run.stop],
            edges=self.edges[run.start : run.stop + 1],
        )

    def __repr__(self) -> str:
        first, last = label_times(self.time[[0, -1]], self.calendar)
        many = f"{len(self.counts)} series of " if self.counts.ndim == 2 else ""
        missing = int(np.isnan(self.counts).sum())
        parts = [f"{many}{len(self)} intervals, {first} to {last}"]
        if self.unit:
            parts.append(f"time in {self.unit}")
        parts.append(f"{np.nansum(self.counts):.10g} cases")
        if missing:
            parts.append(f"{missing} unobserved")
        return f"Cases({', '.join(parts)})"


def as_cases(cases: Any) -> Cases:
    """`cases`, from an array or from a list or dictionary of series on one grid."""
    if isinstance(cases, Cases):
        return cases
    members = list(cases.values()) if isinstance(cases, Mapping) else cases
    if not (
        isinstance(members, list | tuple) and members and all(isinstance(m, Cases) for m in members)
    ):
        return Cases(cases)
    check_one_grid(members)
    names = list(cases) if isinstance(cases, Mapping) else None
    stacked: Cases = members[0]._replace(counts=[member.counts for member in members], names=names)
    return stacked


def one_series(cases: Any) -> Cases:
    series = as_cases(cases)
    if series.counts.ndim == 1:
        return series
    if len(series.counts) > 1:
        raise InputError(
            f"cases must be one series, but has {len(series.counts)}; use fit_many, or "
            "cases.series(...)"
        )
    return series.series(0)


def check_one_grid(members: Sequence[Cases]) -> None:
    first = members[0]
    for position, member in enumerate(members[1:], 1):
        offset = align(f"series {position}", member, first).offset(member._axis, first._axis)
        if offset or len(member) != len(first):
            raise InputError(
                f"series must share one grid, but series {position} has other intervals "
                "than series 0"
            )


def blank_cases(edges: "Cases | TimesLike") -> Cases:
    """Zeros between plain edges, or on the grid of some `Cases`."""
    if isinstance(edges, Cases):
        return edges._replace(counts=np.zeros(len(edges)), names=None, source=None)
    times, calendar = check_edges(edges, None)
    return Cases(np.zeros(times.size - 1), edges=times, calendar=calendar)


def _checked_counts(counts: object) -> Floats:
    values = _checks.floats("counts", counts)
    if values.ndim not in (1, 2):
        raise InputError(f"counts must have one or two dimensions, but has shape {values.shape}")
    if values.size == 0:
        raise InputError("counts is empty: at least one interval is needed")
    if not 0 <= _checks.lowest(values) <= _checks.highest(values) <= _MOST_COUNT:
        _checks.reject("counts", values, np.isinf(values), "finite, not infinite")
        _checks.reject("counts", values, values < 0, "non-negative")
        _checks.reject("counts", values, values > _MOST_COUNT, f"at most {_MOST_COUNT:g}")
    return values


def _even_edges(
    count: int, start: TimeLike | None, step: float | None, calendar: Calendar | None
) -> tuple[Floats, Calendar | None]:
    if step is None:
        step = calendar.step if calendar else 1.0
    step = _checks.number("step", step, positive=True)
    if start is not None and (isinstance(start, str) or is_date(start)):
        day = as_date("start", start)
        calendar = calendar or Calendar("week" if step == 7 else "day", day.isoformat())
        start = calendar.time_of(day)
    first = 0.0 if start is None else _checks.number("start", start)
    if not 1e-12 * abs(first) < step < 1e300 / count:
        raise InputError(f"step {step:g} cannot separate intervals that start at {first:g}")
    return first + step * np.arange(count + 1.0), calendar
