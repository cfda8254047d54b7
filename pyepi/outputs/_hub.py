"""Quantiles in long form."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi._checks import Floats
from pyepi.time._dates import later

if TYPE_CHECKING:
    from pyepi.outputs._estimate import Estimate

# The 23 that the COVID-19 and influenza hubs ask for.
HUB_QUANTILES = (0.01, 0.025, *(percent / 100 for percent in range(5, 100, 5)), 0.975, 0.99)


def long_columns(estimate: "Estimate", quantiles: ArrayLike) -> dict[str, Any]:
    """A row for each series, time and probability."""
    table, columns = estimate.quantiles(quantiles), estimate._columns(limits=False)
    keys = [name for name in ("time", "label", "series") if name in columns]
    long: dict[str, Any] = {name: np.repeat(columns[name], len(table)) for name in keys}
    long["quantile"] = np.tile(np.asarray(quantiles, float), estimate.value.size)
    return long | {"value": np.moveaxis(table, 0, -1).ravel()}


def hub_columns(estimate: "Estimate", quantiles: ArrayLike) -> dict[str, Any]:
    """The same under the hubverse's names. Without dates, times are the ends of intervals."""
    long, (origin, ends) = long_columns(estimate, quantiles), estimate._period_ends
    index = estimate.time.searchsorted(long["time"])
    suffix = "time" if estimate.calendar is None else "date"
    return {
        f"origin_{suffix}": _last_days(estimate, np.full(index.size, origin)),
        **({"location": long["series"]} if "series" in long else {}),
        "horizon": index + 1,
        f"target_end_{suffix}": _last_days(estimate, ends[index]),
        "output_type": ["quantile"] * index.size,
        "output_type_id": long["quantile"],
        "value": long["value"],
    }


def _last_days(estimate: "Estimate", ends: Floats) -> Floats | list[str]:
    if estimate.calendar is None:
        return ends
    return [str(day) for day in later(estimate.calendar.dates(ends), -1)]
