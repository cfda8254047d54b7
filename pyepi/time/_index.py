"""The grid of a pandas index."""

from typing import Any

import numpy as np

from pyepi._errors import CellError, InputError
from pyepi.time._axis import check_edges
from pyepi.time._coded import spell_out
from pyepi.time._dates import as_days, first_days, read_texts
from pyepi.time._periods import Grid, grid_of_dates, grid_of_numbers
from pyepi.time._schedule import on_schedule
from pyepi.time._spacing import Days, Spacing, check_period
from pyepi.time._stamp import Stamp

_PERIODS = {"D": "day", "B": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
_LEAST_CODE = 150_000  # such as 202314 for a week, or 20230402 for a day
_IGNORE = "pass start= or edges= to ignore it"


def grid_of_index(index: Any, stamp: Stamp | None, *, totals: bool = False) -> Grid:
    """Of dates, periods, intervals or numbers. `totals` is as for `grid_of_dates`."""
    import pandas as pd

    if isinstance(index, pd.MultiIndex):
        raise InputError(
            f"the index must have one level, but has {index.nlevels}; unstack the others, give "
            f"the table to read_cases, or {_IGNORE}"
        )
    if index.hasnans:
        raise InputError(f"the index must be complete, but row {index.isna().argmax()} has no time")
    if index.has_duplicates:
        raise InputError(f"the index must not repeat, but {index[index.duplicated()][0]} does")
    if isinstance(index, pd.CategoricalIndex):
        index = index.astype(index.categories.dtype)
    if index.dtype == object:
        index = index.infer_objects()
    if isinstance(index, pd.IntervalIndex):
        return _grid_of_intervals(index)
    if isinstance(index, pd.PeriodIndex):
        return _grid_of_periods(index)
    if index.dtype.kind in "iu" and (index > _LEAST_CODE).all():
        spelt, _ = spell_out(codes := list(map(str, index)), "", None)
        index = index if spelt == codes else pd.Index(spelt, name=index.name)
    if pd.api.types.is_numeric_dtype(index):
        return grid_of_numbers(index.to_numpy(dtype=float), stamp)
    if pd.api.types.is_string_dtype(index) and (named := _named_periods(index)) is not None:
        return named
    if stamp is None and not totals:
        check_weekly_anchor(index)
    days = _days_of(index)
    order = np.argsort(days)
    days[order] = on_schedule(days[order], strict=totals)
    return grid_of_dates(days, _fixed_spacing(index), stamp=stamp, totals=totals)


def check_weekly_anchor(index: Any) -> None:
    """`resample` labels weeks such as "W-SUN" by their last days, and `date_range` is mostly used
    for their first."""
    frequency = (index.freqstr or "") if index.dtype.kind == "M" else ""
    if frequency.lstrip("-0123456789").startswith("W-") and not frequency.endswith("SAT"):
        raise InputError(
            f"the dates have the frequency {frequency}, which does not say whether they start or "
            'end their weeks. Give stamp="end" if they end them, as those from resample() do, or '
            'else stamp="start"'
        )


def _named_periods(index: Any) -> Grid | None:
    """Of texts such as "2020-W10", which say how long their periods are."""
    try:
        times = read_texts(list(index), str(index.name or ""))
    except CellError:
        return None
    if times.period != "week":
        return None
    return grid_of_dates(first_days(times), times.period, times.weeks, "start")


def _fixed_spacing(index: Any) -> Spacing | None:
    """That of a frequency of days or weeks, which two dates are enough to have."""
    frequency = getattr(index, "freq", None)
    if frequency is None or frequency.rule_code.split("-")[0] not in ("D", "W"):
        return None
    return Spacing(abs(frequency.n) * (7 if frequency.rule_code[0] == "W" else 1))


def _days_of(index: Any) -> Days:
    """The local date of each entry, whatever its offset from UTC."""
    try:
        days = as_days("the index", index, str(index.name or ""))
    except InputError as error:
        raise InputError(
            f"{error}; the index must hold dates, periods or numbers, or {_IGNORE}"
        ) from None
    if np.isnat(days).any():
        raise InputError(
            f"the index must be complete, but row {np.isnat(days).argmax()} has no time"
        )
    if np.unique(days).size < days.size:
        raise InputError("the index has several times in one day; resample it, or pass edges=")
    return days


def _grid_of_periods(index: Any) -> Grid:
    days, name = _days_of(index.to_timestamp()), index.freq.rule_code[0]
    if name not in _PERIODS:
        return grid_of_dates(days)
    return grid_of_dates(days, check_period(f"{index.freq.n} {_PERIODS[name]}"), stamp="start")


def _grid_of_intervals(index: Any) -> Grid:
    """A stretch between two intervals is a skipped one."""
    if index.is_overlapping and index.closed != "both":
        raise InputError(f"the intervals of the index must not overlap; {_IGNORE}")
    left, right = index.left, index.right
    if left.dtype.kind == "M":
        # Between dates, an end that is included is a whole day.
        left = _days_of(left) + (index.closed in ("right", "neither"))
        right = _days_of(right) + (index.closed in ("right", "both"))
    bounds = np.union1d(left, right)
    positions = np.searchsorted(bounds, left)
    if (np.searchsorted(bounds, right) != positions + 1).any():
        raise InputError(f"the intervals of the index must not overlap or be empty; {_IGNORE}")
    edges, calendar = check_edges(bounds, None)
    return Grid(edges, positions, calendar)
