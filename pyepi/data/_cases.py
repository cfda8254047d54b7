"""Reported counts per interval."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi._values import read_only
from pyepi.data import _given_counts as given
from pyepi.data._frames import has_index, with_times_as_index
from pyepi.data._gaps import Gaps, Ints, Mask, check_gaps, describe_gaps, spans_of, spread_evenly
from pyepi.data._interpret import interpret
from pyepi.data._settle import are_plain, settle
from pyepi.data._sum_names import is_called_cumulative
from pyepi.data._sums import grand_total
from pyepi.outputs._charts import CountsChart
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Displayable, Table
from pyepi.outputs._text import listed
from pyepi.time._axis import TimeAxis
from pyepi.time._calendar import Calendar, label_times
from pyepi.time._dates import DateLike, TimeLike, TimesLike
from pyepi.time._stamp import Stamp, check_stamp

if TYPE_CHECKING:
    import pandas as pd

    from pyepi.data._triangle import Triangle

# The fields that have the shape of the counts, and what pads each.
PER_COUNT = {
    "counts": np.nan,
    "accumulated": False,
    "coverage": 1.0,
    "at_most": np.nan,
    "out_of": np.nan,
}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Cases(Record, Displayable):
    """Counts per interval. `cases[a:b]` is a run of them, by position.

    If `stamp`, `gaps` or `cumulative` is left out, the data settle it where they can, which
    `source` notes. Where they could mean two things, an `InputError` asks for the option.

    Parameters
    ----------
    counts : array_like, pandas.Series or DataFrame
        NaN is unobserved, and fractions are allowed. A Series brings its own times. An array's
        rows, or a DataFrame's columns, are many series on one grid.
    start : float or date, optional
        The start of the first interval. A date means daily data, unless `step` says otherwise,
        and a week, month, quarter or year means counts by that period.
    step : float, optional
        The length of each interval, in units of time.
    edges : array_like, optional
        All the times or dates that bound the intervals, in place of those two.
    unit : str, optional
        The unit of time, such as "days" or "years".
    calendar : Calendar, optional
        Which dates the times stand for.
    names : list of str, optional
        Those of many series.
    source : dict, optional
        How a file was read. The readers fill it in.
    stamp : {"start", "end"}, optional
        Which end of its interval a date marks.
    gaps : {"unobserved", "zero", "accumulated"}, optional
        What a skipped interval, or NaN, means. An accumulated one has its cases in the next count.
    cumulative : bool, optional
        Whether the counts are running totals.
    accumulated : array_like of bool, optional
        Marks each interval whose cases are in the next count. It is None if there is none.
    coverage : array_like, optional
        The share of its interval that each count covers, or NaN if that is unknown. Only whole ones
        are fitted. It is None if all are.
    diagnostics : tuple of Diagnostic, optional
        The reasons to doubt it. If it is given, even empty, the counts are taken as they are.
    at_most : float or array_like, optional
        The upper bound of each suppressed count, such as 4 for "<5", and NaN for the others. A
        suppressed count is itself NaN, and one number bounds every NaN. It is None without any.
    incomplete : bool, optional
        Whether the latest counts are still coming in, as those by date of onset are.
    totals : Cases, optional
        Named series on the same grid that are sums of some of these, such as a nation's beside its
        regions'. They are kept apart, so that nothing is counted twice; `series` finds them too.
    triangles : sequence of Triangle, optional
        For each series, how its counts came in and were revised. A fit allows for what is still to
        come, unless its model has `reporting`. `read_cases` fills it in.
    out_of : array_like, optional
        The denominators of a proportion, such as the tests of which the counts were positive.
        Shares from 0 to 1 may stand for the counts.
    display_names : dict, optional
        What reports call the series whose `names` are codes, such as {"02": "Alaska"}.

    Raises
    ------
    InputError
        If a count is negative or infinite, or the times do not increase or do not match the counts.

    Examples
    --------
    >>> import pyepi as ep
    >>> cases = ep.Cases([4, 9, 7, 12], start="2024-01-01", step=7)
    >>> cases.labels[-1], cases.unit
    ('2024-01-22', 'days')
    """

    counts: Floats
    edges: Floats
    unit: str | None
    calendar: Calendar | None
    names: tuple[str, ...] | None
    source: Mapping[str, str] | None
    accumulated: Mask | None
    coverage: Floats | None
    diagnostics: tuple[Diagnostic, ...]
    at_most: Floats | None
    incomplete: bool
    totals: "Cases | None"
    triangles: "tuple[Triangle | None, ...] | None"
    out_of: Floats | None
    display_names: Mapping[str, str] | None
    _was_cumulative: bool = field(init=False)  # the counts are the increases of what was given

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
        stamp: Stamp | None = None,
        gaps: Gaps | None = None,
        cumulative: bool | None = None,
        accumulated: ArrayLike | None = None,
        coverage: ArrayLike | None = None,
        diagnostics: Sequence[Diagnostic] | None = None,
        at_most: ArrayLike | None = None,
        incomplete: bool = False,
        totals: "Cases | None" = None,
        triangles: "Sequence[Triangle | None] | None" = None,
        out_of: ArrayLike | None = None,
        display_names: Mapping[str, str] | None = None,
    ) -> None:
        stamp, gaps = check_stamp(stamp), check_gaps(gaps)
        counts, index, skipped, headings = with_times_as_index(counts), None, None, list[str]()
        parts: dict[str, Any] = {
            "accumulated": accumulated,
            "coverage": coverage,
            "at_most": at_most,
            "out_of": out_of,
        }
        if has_index(table := cast(Any, counts)):
            index = table.index
            counts, headings, parts = given.from_pandas(table, parts)
            names = names or (headings if hasattr(table, "columns") else None)
        is_open = diagnostics is None and accumulated is None and coverage is None
        is_named = is_open and cumulative is None and any(map(is_called_cumulative, headings))
        values = given.check_counts(counts, are_totals=bool(cumulative) or is_named)
        parts["at_most"] = given.check_at_most(parts["at_most"], values, parts["accumulated"])
        if edges is not None:
            if start is not None or step is not None or stamp == "end":
                raise InputError("give either edges, or start, step and stamp, but not both")
            edges, calendar = given.given_edges(values.shape[-1], edges, calendar)
        elif index is not None and start is None and step is None:
            grid = given.place_on_index(index, stamp, totals=bool(cumulative) or is_named)
            if is_open and gaps is None:
                given.refuse_strays(grid)
            edges, calendar = grid.edges, grid.calendar
            values, parts = given.on_grid(values, grid), given.parts_on_grid(parts, grid)
            skipped = np.bincount(grid.positions, minlength=edges.size - 1) == 0
        else:
            edges, calendar = given.even_edges(values.shape[-1], start, step, calendar, stamp)
        if calendar is not None and unit not in (None, calendar.unit):
            raise InputError(f"unit must be {calendar.unit!r} for these dates, but is {unit!r}")
        names = given.check_names(names, values)
        accumulated, coverage, bounds, out_of = parts.values()
        values, out_of = given.check_out_of(out_of, values)
        is_open &= out_of is None
        if is_open or gaps or cumulative:
            notes: dict[str, str] = {}
            numbers = given.as_numbers(values, skipped, edges, calendar, names, headings, bounds)
            if is_open:
                numbers, gaps, cumulative = settle(numbers, gaps, cumulative, notes)
            is_settled = bool(notes)
            if gaps or cumulative:
                if accumulated is not None or coverage is not None:
                    raise InputError("accumulated and coverage follow from gaps and cumulative")
                counted = interpret(numbers, gaps, cumulative, notes)
                counted = counted if values.ndim == 2 else counted.take(0)
                values, accumulated, coverage, bounds = counted
            if is_settled or "restarts" in notes:
                source = {**(source or {}), **notes}
        is_alike = isinstance(totals, Cases) and np.array_equal(totals.edges, edges)
        if totals is not None and not (is_alike and totals.names):
            raise InputError("totals must be Cases with names, on the same intervals as the counts")
        values.setflags(write=False)
        edges.setflags(write=False)
        self._set(
            counts=values,
            edges=edges,
            unit=calendar.unit if calendar else unit,
            calendar=calendar,
            names=names,
            source=read_only(source),
            accumulated=given.check_accumulated(accumulated, values),
            coverage=given.check_coverage(coverage, values),
            diagnostics=tuple(diagnostics or ()),
            at_most=given.check_at_most(bounds, values),
            incomplete=bool(incomplete),
            totals=totals,
            triangles=given.check_triangles(triangles, values),
            out_of=out_of,
            display_names=read_only(display_names) if names else None,
            _was_cumulative=bool(cumulative) or (source or {}).get("cumulative") == "differenced",
        )
        if is_open and index is not None and names and totals is None and triangles is None:
            self._set_total_apart()

    def _set_total_apart(self) -> None:
        """While the object is being made, moves a series that sums the others into `totals`."""
        names = list(self.names or ())
        if (row := grand_total(self.counts, names)) is not None:
            total = self._mapped(lambda part: part[[row]], names=[names.pop(row)])
            rest = self._mapped(lambda part: np.delete(part, row, axis=0), names=names)
            parts = {name: getattr(rest, name) for name in PER_COUNT}
            self._set(**parts, names=rest.names, totals=total)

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
        """The numeric time at the start of a date.

        Parameters
        ----------
        date : str or date
            ISO text, or a Python, NumPy or pandas date.

        Returns
        -------
        float
            In the unit of the counts.

        Raises
        ------
        InputError
            If the counts have no dates.
        """
        if self.calendar is None:
            raise InputError(f"these counts have no dates, so {date!r} has no time")
        return self.calendar.time_of(date)

    def series(self, key: int | str) -> "Cases":
        """One of many series.

        Parameters
        ----------
        key : int or str
            Its position or its name, which may be that of one of the `totals`.

        Returns
        -------
        Cases
            That series alone.

        Raises
        ------
        InputError
            If there is no such series.
        """
        if self.totals is not None and key in (self.totals.names or ()):
            return self.totals.series(key)
        if isinstance(key, str):
            key = (self.names or ()).index(_checks.choice("series", key, self.names or ()))
        if self.counts.ndim == 1 and key == 0 and self.names is None and self.totals is None:
            return self
        alone = {
            "names": None,
            "totals": None,
            "triangles": self.triangles and [self.triangles[key]],
        }
        return self._mapped(lambda part: np.atleast_2d(part)[key], **alone)

    def to_frame(self) -> "pd.DataFrame":
        """The counts as a tidy table.

        Returns
        -------
        pandas.DataFrame
            The columns time and value. Where they apply it also has label, series, the number of
            intervals that each count holds, its coverage, and at_most.
        """
        import pandas as pd

        return pd.DataFrame(self._table().columns)

    @cached_property
    def _axis(self) -> TimeAxis:
        return TimeAxis(self.edges, self.calendar, self.unit)

    @cached_property
    def _observed_span(self) -> tuple[float, float]:
        """The start of the first observed interval and the end of the last."""
        if not math.isnan(_checks.highest(self._whole)):
            return self.edges.item(0), self.edges.item(-1)
        observed = np.flatnonzero(~np.isnan(np.atleast_2d(self._per_interval)).all(axis=0))
        first, last = (observed[0], observed[-1] + 1) if observed.size else (0, -1)
        return float(self.edges[first]), float(self.edges[last])

    @cached_property
    def _whole(self) -> Floats:
        """The counts that can be fitted: those known to cover their intervals, and no more."""
        if self.coverage is None:
            return self.counts
        return np.where(self.coverage == 1, self.counts, np.nan)

    @property
    def _per_interval(self) -> Floats:
        """The whole counts, each spread evenly over the intervals that it holds."""
        return spread_evenly(self._whole, self.accumulated)

    @property
    def _spans(self) -> Ints:
        """How many intervals each count holds."""
        if self.accumulated is None:
            return np.ones(self.counts.shape, np.int64)
        return spans_of(self.accumulated)

    @property
    def _single(self) -> Floats:
        """The whole counts of one interval alone."""
        if self.accumulated is None:
            return self._whole
        return np.where(self._spans == 1, self._whole, np.nan)

    def _mapped(self, change: Callable[[Any], Any], **others: Any) -> "Cases":
        """With the same `change` to the counts, and to all that has their shape."""
        parts = {name: getattr(self, name) for name in PER_COUNT}
        changed = {name: change(part) for name, part in parts.items() if part is not None}
        return self._replace(**changed | others)

    def _with_counts(self, counts: ArrayLike, **others: Any) -> "Cases":
        """Plain counts on the same grid."""
        plain = dict.fromkeys([*PER_COUNT, "totals", "triangles"])
        return self._replace(**plain | {"counts": counts, "diagnostics": ()} | others)

    @property
    def _cases(self) -> "Cases":
        """The main series of a model's data, which for most is all of them."""
        return self

    @property
    def _series(self) -> Mapping[str, "Cases"]:
        """Every part of a model's data, under the name of what it counts."""
        return {"cases": self}

    def _as_estimate(self, values: Floats | None = None) -> Estimate:
        values = self.counts if values is None else values
        return Estimate(
            self.time,
            values,
            values,
            values,
            name="cases",
            level=None,
            unit=self.unit,
            calendar=self.calendar,
            names=self.names,
            measure="flow",
        )

    def _table(self) -> Table:
        table = self._as_estimate()._table("cases")
        columns = dict(table.columns)
        if self.accumulated is not None:
            columns["intervals"] = np.where(self.accumulated, 0, self._spans).ravel()
        if self.coverage is not None:
            columns["coverage"] = self.coverage.ravel()
        if self.at_most is not None:
            columns["at_most"] = self.at_most.ravel()
        return table._replace(columns=columns)

    def _chart(self) -> CountsChart:
        label = "reported" if self.accumulated is None else "reported, averaged over each gap"
        return CountsChart(self._as_estimate(self._per_interval), counts_label=label)

    def _code_arguments(self) -> dict[str, Any]:
        arguments, start, step = super()._code_arguments(), self._axis.start, self.step
        numbers = given.as_numbers(
            self.counts, None, self.edges, self.calendar, None, (), self.at_most
        )
        is_checked = self.accumulated is None and self.coverage is None
        if not self.diagnostics and (not is_checked or are_plain(numbers)):
            del arguments["diagnostics"]  # it is needed only to stop a check that was answered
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
        cut = slice(run.start, run.stop)
        others = {
            "edges": self.edges[run.start : run.stop + 1],
            "incomplete": self.incomplete and run.stop == len(self),
            "totals": self.totals and self.totals[cut],
        }
        if self.accumulated is None:
            return self._mapped(lambda part: part[..., cut], **others)
        # A count that holds cases from before the run no longer has a known span.
        reaches_back = np.arange(len(self)) + 1 - self._spans < run.start
        coverage = np.where(reaches_back, np.nan, 1 if self.coverage is None else self.coverage)
        return self._mapped(lambda part: part[..., cut], coverage=coverage[..., cut], **others)

    def __repr__(self) -> str:
        first, last = label_times(self.time[[0, -1]], self.calendar)
        many = f"{len(self.counts)} series of " if self.counts.ndim == 2 else ""
        parts = [f"{many}{len(self)} intervals, {first} to {last}"]
        if self.calendar is not None:
            covered = self.calendar._days_covered(self._axis.start, self._axis.end)
            if covered != f"{first} to {last}":
                parts.append(f"covering {covered}")
        if self.unit:
            parts.append(f"time in {self.unit}")
        parts.append(f"{np.fmax(self.counts, 0).sum():.10g} cases")
        parts += describe_gaps(self.counts, self.accumulated, self.coverage, self.at_most)
        if self.totals is not None:
            parts.append(f"with the totals {listed(list(map(repr, self.totals.names or ())))}")
        if self.triangles:
            parts.append("with their revisions")
        elif self.incomplete:
            parts.append("the latest incomplete")
        return f"Cases({', '.join(parts)})"
