"""Cumulative counts, and the downward corrections in them."""

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, warn
from pyepi.data._cases import Cases


def new_cases(totals: Floats, grid: Cases, source: dict[str, str]) -> Floats:
    """Each series' increases. A total is first lowered to the least of those that follow it, which
    takes a correction out of the latest cases before it and keeps the final total."""
    kept = np.maximum(np.fmin.accumulate(totals[:, ::-1], axis=1)[:, ::-1], 0)
    kept[np.isnan(totals)] = np.nan
    latest = np.maximum.accumulate(
        np.where(np.isnan(totals), 0, np.arange(totals.shape[1])), axis=1
    )
    falls = np.diff(np.take_along_axis(totals, latest, axis=1), axis=1, prepend=0.0)
    if (fell := falls < 0).any():
        source["corrections"] = (
            f"{int(fell.sum())} downward corrections, {-falls[fell].sum():.10g} cases in all "
            "(the first at "
            f"{grid.labels[int(fell.any(axis=0).argmax())]}), were taken out of the latest "
            "cases before them"
        )
        warn(f"{source['corrections']}.", DataWarning)
    return np.diff(kept, axis=1, prepend=0.0)


def looks_cumulative(counts: Floats, name: str) -> bool:
    steps = np.diff(np.nansum(counts[:, ~np.isnan(counts).any(axis=0)], axis=0))
    if "cum" in name.lower():
        return bool(steps.size and (steps >= 0).mean() > 0.8)
    return bool(steps.size >= 30 and (steps < 0).mean() < 0.02 and (steps > 0).mean() > 0.3)
