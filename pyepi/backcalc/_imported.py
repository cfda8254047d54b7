"""Cases that were infected elsewhere."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.data._series import as_cases, one_series
from pyepi.time._align import align


def local_cases(cases: Cases, imported: object) -> Cases:
    """The counts less those imported, which are matched by any dates and names, or else zero."""
    if isinstance(imported, list | tuple) and any(isinstance(row, Cases) for row in imported):
        imported = as_cases(imported)
    if isinstance(imported, Cases | Mapping) or hasattr(imported, "iloc"):
        arrivals = _by_region(cases, imported)
    else:
        arrivals = _checks.floats("imported", imported)
    if arrivals.shape != cases.counts.shape:
        size = " by ".join(map(str, cases.counts.shape))
        raise InputError(f"imported must have one number for each of the {size} counts")
    arrivals = np.nan_to_num(arrivals)
    _checks.reject("imported", arrivals, arrivals < 0, "non-negative")
    _checks.reject(
        "imported", arrivals, arrivals > cases.counts, "at most the cases, which include them"
    )
    return cases._replace(counts=cases.counts - arrivals, totals=None)


def imports(cases: Cases, local: Cases) -> Floats:
    return np.asarray(np.nan_to_num(cases.counts - local.counts))


def with_local(state: dict[str, Any], local: object) -> dict[str, Any]:
    """What is saved of a fit, with any fit of its local cases."""
    return state if local is None else state | {"local": local}


def _by_region(cases: Cases, imported: Any) -> Floats:
    if isinstance(imported, Mapping):
        given = {str(name): _as_imports(series) for name, series in imported.items()}
    elif (table := _as_imports(imported)).names and cases.counts.ndim > 1:
        given = {name: table.series(name) for name in table.names}
    else:
        return _on_grid(cases, one_series(table) if cases.counts.ndim == 1 else table)
    arrivals, names = np.zeros(cases.counts.shape), cases.names or ()
    for name, series in given.items():
        row = names.index(_checks.choice("a region of imported", name, names))
        arrivals[row] = _on_grid(cases, one_series(series))
    return arrivals


def _as_imports(given: Any) -> Cases:
    return given if isinstance(given, Cases) else Cases(given, gaps="zero", cumulative=False)


def _on_grid(cases: Cases, series: Cases) -> Floats:
    first = align("imported", series, cases).offset(series._axis, cases._axis)
    places = first + np.arange(len(series))
    is_inside = (places >= 0) & (places < len(cases))
    arrivals = np.zeros((*series.counts.shape[:-1], len(cases)))
    arrivals[..., places[is_inside]] = series.counts[..., is_inside]
    return arrivals
