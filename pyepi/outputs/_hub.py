"""Quantiles in long form."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi._checks import Floats
from pyepi.time._calendar import Calendar
from pyepi.time._dates import later

# The 23 that the COVID-19 and influenza hubs ask for.
HUB_QUANTILES = (0.01, 0.025, *(percent / 100 for percent in range(5, 100, 5)), 0.975, 0.99)


def long_columns(columns: dict[str, Any], quantiles: ArrayLike, table: Floats) -> dict[str, Any]:
    """An estimate's `columns` with a row for each quantile. `table` has those on its first axis."""
    keys = [name for name in ("time", "label", "series") if name in columns]
    long: dict[str, Any] = {name: np.repeat(columns[name], len(table)) for name in keys}
    long["quantile"] = np.tile(np.asarray(quantiles, float).round(12), len(columns["time"]))
    return long | {"value": np.moveaxis(table, 0, -1).ravel()}


def hub_columns(
    long: dict[str, Any], starts: Floats, origin: float, ends: Floats, calendar: Calendar | None
) -> dict[str, Any]:
    """The same under the hubverse's names. Without dates, times are the ends of intervals. A
    nowcast ends at its origin, so its horizons count back from 0."""
    index = starts.searchsorted(long["time"])
    suffix = "time" if calendar is None else "date"
    return {
        f"origin_{suffix}": last_days(np.full(index.size, origin), calendar),
        **({"location": long["series"]} if "series" in long else {}),
        "horizon": index + 1 - ends.searchsorted(origin, "right"),
        f"target_end_{suffix}": last_days(ends[index], calendar),
        "output_type": ["quantile"] * index.size,
        "output_type_id": long["quantile"],
        "value": long["value"],
    }


def last_days(ends: Floats, calendar: Calendar | None) -> Floats | list[str]:
    return ends if calendar is None else [str(day) for day in later(calendar.dates(ends), -1)]
