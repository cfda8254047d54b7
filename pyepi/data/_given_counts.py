"""The arguments of `Cases`, checked and placed on their grid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._frames import matched
from pyepi.data._gaps import Mask, closed_runs, find_gaps
from pyepi.data._interpret import Numbers
from pyepi.time._axis import check_edges
from pyepi.time._calendar import Calendar, label_times
from pyepi.time._dates import TimeLike, TimesLike, as_date, is_date, later, period_named, read_texts
from pyepi.time._index import grid_of_index
from pyepi.time._periods import Grid, grid_of_dates
from pyepi.time._schedule import strays_among
from pyepi.time._spacing import Spacing
from pyepi.time._stamp import Stamp, stamp_in

_MOST_COUNT = 1e15


def check_counts(counts: object, *, are_totals: bool = False) -> Floats:
    """A negative running total is a code for a missing one."""
    values = _checks.floats("counts", counts)
    if are_totals:
        values = np.where(values < 0, np.nan, values)
    if values.ndim not in (1, 2):
        raise InputError(f"counts must have one or two dimensions, but has shape {values.shape}")
    if values.size == 0:
        raise InputError("counts is empty: at least one interval is needed")
    if not 0 <= _checks.lowest(values) <= _checks.highest(values) <= _MOST_COUNT:
        _checks.reject("counts", values, np.isinf(values), "finite, not infinite")
        _checks.reject("counts", values, values < 0, "non-negative")
        _checks.reject("counts", values, values > _MOST_COUNT, f"at most {_MOST_COUNT:g}")
    return values


def from_pandas(counts: Any, others: Mapping[str, Any]) -> tuple[Floats, list[str], dict[str, Any]]:
    """The values of a Series or a DataFrame, its headings, and `others` in the same order."""
    others = matched({"counts": counts, **others})
    del others["counts"]
    if not hasattr(counts, "columns"):
        return counts, [counts.name] if isinstance(counts.name, str) else [], others
    for name, part in others.items():
        if hasattr(part, "columns"):
            columns = matched({"counts": counts.T, name: part.T})
            others[name] = _checks.floats(name, columns[name])
    return _checks.floats("counts", counts).T, list(map(str, counts.columns)), others


def check_names(names: Sequence[str] | None, counts: Floats) -> tuple[str, ...] | None:
    if names is not None and (counts.ndim != 2 or len(names) != len(counts)):
        raise InputError(f"names must label each row of the counts, but there are {len(names)}")
    return None if names is None else tuple(map(str, names))


def check_accumulated(accumulated: ArrayLike | None, counts: Floats) -> Mask | None:
    """An interval that has a count, or that no count follows, is not accumulated."""
    if accumulated is None:
        return None
    marked = _like_counts("accumulated", accumulated, counts) > 0
    marked = closed_runs(marked, counts) if marked.any() else marked
    marked.setflags(write=False)
    return marked if marked.any() else None


def check_coverage(coverage: ArrayLike | None, counts: Floats) -> Floats | None:
    if coverage is None:
        return None
    shares = np.where(np.isnan(counts), 1.0, _like_counts("coverage", coverage, counts))
    _checks.reject("coverage", shares, (shares < 0) | (shares > 1), "a share between 0 and 1")
    shares.setflags(write=False)
    return None if (shares == 1).all() else shares


def check_triangles(triangles: Any, counts: Floats) -> tuple[Any, ...] | None:
    if triangles is None:
        return None
    is_listed = isinstance(triangles, list | tuple) and len(triangles) == len(np.atleast_2d(counts))
    if not (is_listed and all(part is None or hasattr(part, "arrivals") for part in triangles)):
        raise InputError("triangles must be a list with a Triangle for each series")
    return tuple(triangles) if any(triangles) else None


def check_at_most(
    at_most: ArrayLike | None, counts: Floats, accumulated: ArrayLike | None = None
) -> Floats | None:
    """One number bounds every count that is NaN and not accumulated."""
    if at_most is None:
        return None
    bounds, is_open = _checks.floats("at_most", at_most), np.isnan(counts)
    if accumulated is not None:
        is_open &= _like_counts("accumulated", accumulated, counts) == 0
    if bounds.ndim == 0:
        bounds = np.where(is_open, bounds, np.nan)
    bounds = _like_counts("at_most", bounds, counts)
    _checks.reject("at_most", bounds, (bounds < 0) | np.isinf(bounds), "finite and non-negative")
    is_bounded = ~np.isnan(bounds)
    _checks.reject("at_most", bounds, is_bounded & ~is_open, "NaN where a count is not suppressed")
    return bounds if is_bounded.any() else None


def check_out_of(out_of: ArrayLike | None, counts: Floats) -> tuple[Floats, Floats | None]:
    """The counts, which are unobserved where there is no denominator, and the denominators."""
    if out_of is None:
        return counts, None
    wholes = _checks.floats("out_of", out_of)
    wholes = _like_counts(
        "out_of", wholes if wholes.ndim else np.full(counts.shape, wholes), counts
    )
    _checks.reject("out_of", wholes, (wholes < 0) | np.isinf(wholes), "finite and non-negative")
    if not (counts > 1).any() and ((counts > 0) & (counts < 1)).any() and (wholes > 1).any():
        counts = counts * wholes
    _checks.reject("counts", counts, counts > wholes, "at most out_of")
    return np.where(wholes > 0, counts, np.nan), wholes


def on_grid(values: Floats, grid: Grid) -> Floats:
    """With NaN in the intervals that are skipped."""
    placed = np.full((*values.shape[:-1], grid.edges.size - 1), np.nan)
    placed[..., grid.positions] = values
    return placed


def parts_on_grid(parts: Mapping[str, Any], grid: Grid) -> dict[str, Any]:
    """Likewise those of some arguments that have a value for each listed time."""
    return {
        name: on_grid(_checks.floats(name, part), grid)
        if np.shape(part)[-1:] == grid.positions.shape
        else part
        for name, part in parts.items()
    }


def _like_counts(name: str, given: ArrayLike, counts: Floats) -> Floats:
    values = _checks.floats(name, given)
    if values.shape not in (counts.shape, counts.shape[-1:]):
        raise InputError(
            f"{name} must have the shape of the counts, {counts.shape}, but has {values.shape}"
        )
    return np.broadcast_to(values, counts.shape)


def given_edges(
    count: int, edges: TimesLike, calendar: Calendar | None
) -> tuple[Floats, Calendar | None]:
    checked, calendar = check_edges(edges, calendar)
    if checked.size != count + 1:
        raise InputError(
            f"edges must number one more than the counts ({count + 1}), but there are "
            f"{checked.size}"
        )
    return checked, calendar


def even_edges(
    count: int,
    start: TimeLike | None,
    step: float | None,
    calendar: Calendar | None,
    stamp: Stamp | None,
) -> tuple[Floats, Calendar | None]:
    """With a `stamp` of "end", `start` marks the end of the first interval."""
    step = None if step is None else _checks.number("step", step, positive=True)
    is_dated = isinstance(start, str) or is_date(start)
    if is_dated and calendar is None and (named := _period_edges(count, start, step)):
        return named
    step = step or (calendar.step if calendar else 1.0)
    if is_dated:
        first, calendar = _first_edge(np.datetime64(as_date("start", start)), step, calendar, stamp)
    elif start is None:
        first = 0.0
    else:
        first = _checks.number("start", start) - (step if stamp == "end" else 0.0)
    if not 1e-12 * abs(first) < step < 1e300 / count:
        raise InputError(f"step {step:g} cannot separate intervals that start at {first:g}")
    return first + step * np.arange(count + 1.0), calendar


def _first_edge(
    day: np.datetime64, step: float, calendar: Calendar | None, stamp: Stamp | None
) -> tuple[float, Calendar]:
    period = "week" if step == 7 else "day"
    if stamp != "end":
        calendar = calendar or Calendar(period, str(day))
        return calendar.time_of(day), calendar
    if calendar is None and step.is_integer() and step < 1e5:
        calendar = grid_of_dates(np.array([day]), Spacing(int(step)), stamp=stamp).calendar
    calendar = calendar or Calendar(period, str(day))
    return calendar.time_of(later(day)) - step, calendar


def _period_edges(count: int, start: Any, step: float | None) -> tuple[Floats, Calendar] | None:
    """If `start` names a longer period than a day, the counts are by that period."""
    first = np.array([as_date("start", start)], "M8[D]")
    if hasattr(start, "start_time"):
        import pandas as pd

        edges, _, calendar = grid_of_index(pd.PeriodIndex([start]), None)
    elif (period := period_named(start)) is not None:
        weeks = read_texts([start]).weeks if period == "week" else None
        edges, _, calendar = grid_of_dates(first, period, weeks, "start")
    else:
        return None
    assert calendar is not None
    if step is None:
        step = calendar.step * round((edges[1] - edges[0]) / calendar.step)
    elif calendar.unit == "days" or (step > 1 and (calendar.period != "year" or step % 7 == 0)):
        return None
    elif step == 1 and calendar.period != "year":
        raise InputError(
            f"start is a {calendar.period}, so step=1 may be a day or a {calendar.period}; leave "
            "out step, or start at a day"
        )
    return edges[0] + step * np.arange(count + 1.0), calendar


def place_on_index(index: Any, stamp: Stamp | None, *, totals: bool) -> Grid:
    if stamp is None and isinstance(index.name, str) and index.dtype.kind not in "iuf":
        stamp = stamp_in(index.name)
    return grid_of_index(index, stamp, totals=totals)


def refuse_strays(grid: Grid) -> None:
    if grid.positions.size == grid.edges.size - 1:
        return
    listed = np.sort(grid.positions)
    if (stray := strays_among(listed)).any():
        (label,) = label_times(grid.edges[listed[stray][:1]], grid.calendar)
        raise InputError(
            f"the time {label} is far from all the others; correct it, or if it is right, say with "
            "gaps= what the intervals between mean"
        )


def as_numbers(
    values: Floats,
    skipped: Mask | None,
    edges: Floats,
    calendar: Calendar | None,
    names: Sequence[str] | None,
    headings: Sequence[str],
    at_most: Floats | None,
) -> Numbers:
    """`skipped` marks the intervals that an index lacks. A table of several series can skip an
    interval for one of them only by NaN."""
    rows = values.reshape(-1, values.shape[-1])
    bounds = None if at_most is None else at_most.reshape(rows.shape)
    gaps = np.isnan(rows) if bounds is None else np.isnan(rows) & np.isnan(bounds)
    absent = np.zeros(rows.shape, bool) if skipped is None else gaps & skipped
    if skipped is not None and len(rows) == 1:
        gaps = find_gaps(absent, gaps & ~absent)
    return Numbers(rows, gaps, absent, edges, calendar, names, headings, bounds)
