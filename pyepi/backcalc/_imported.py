"""Cases that were infected elsewhere."""

from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.data._series import one_series
from pyepi.time._align import align


def local_cases(cases: Cases, imported: object) -> Cases:
    """The counts less those imported. Dated imports are matched by date, or else zero."""
    if isinstance(imported, Cases) or (hasattr(imported, "index") and hasattr(imported, "iloc")):
        arrivals = _on_grid(cases, imported)
    else:
        arrivals = _checks.floats("imported", imported)
    if arrivals.shape != cases.counts.shape:
        raise InputError(f"imported must have one number for each of the {len(cases)} counts")
    arrivals = np.nan_to_num(arrivals)
    _checks.reject("imported", arrivals, arrivals < 0, "non-negative")
    _checks.reject(
        "imported", arrivals, arrivals > cases.counts, "at most the cases, which include them"
    )
    return cases._replace(counts=cases.counts - arrivals, totals=None)


def _on_grid(cases: Cases, imported: Any) -> Floats:
    given = (
        imported if isinstance(imported, Cases) else Cases(imported, gaps="zero", cumulative=False)
    )
    series = one_series(given)
    first = align("imported", series, cases).offset(series._axis, cases._axis)
    places = first + np.arange(len(series))
    is_inside = (places >= 0) & (places < len(cases))
    arrivals = np.zeros(len(cases))
    arrivals[places[is_inside]] = series.counts[is_inside]
    return arrivals
