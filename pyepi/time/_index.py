"""The grid of a pandas index."""

from typing import Any

import numpy as np

from pyepi._errors import InputError
from pyepi.time._axis import check_edges
from pyepi.time._periods import Grid, grid_of_dates, grid_of_numbers
from pyepi.time._spacing import Days, Spacing, check_period
from pyepi.time._stamp import Stamp

_PERIODS = {"D": "day", "B": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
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
    if pd.api.types.is_numeric_dtype(index):
        return grid_of_numbers(index.to_numpy(dtype=float), stamp)
    return grid_of_dates(_days_of(index), _fixed_spacing(index), stamp=stamp, totals=totals)


def is_anchored_weekly(index: Any) -> bool:
    """Whether its frequency is such as "W-SUN". `resample` labels those weeks by their last days,
    and `date_range` is mostly used for their first."""
    return index.dtype.kind == "M" and (index.freqstr or "").lstrip("-0123456789").startswith("W-")


def _fixed_spacing(index: Any) -> Spacing | None:
    """That of a frequency of days or weeks, which two dates are enough to have."""
    frequency = getattr(index, "freq", None)
    if frequency is None or frequency.rule_code.split("-")[0] not in ("D", "W"):
        return None
    return Spacing(abs(frequency.n) * (7 if frequency.rule_code[0] == "W" else 1))


def _days_of(index: Any) -> Days:
    """The local date of each entry, whatever its offset from UTC."""
    import pandas as pd

    try:
        if not isinstance(index, pd.DatetimeIndex):
            local = [str(entry)[:10] if len(str(entry)) > 10 else entry for entry in index]
            index = pd.to_datetime(local, format="ISO8601")
        days: Days = index.tz_localize(None).to_numpy().astype("M8[D]")
    except (TypeError, ValueError):
        raise InputError(
            f"the index must hold dates, periods or numbers, but starts with {index[0]!r}; "
            f"{_IGNORE}"
        ) from None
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
