"""What is known of each person beside their times: numbers, or labels of categories."""

import numbers
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError, RowError
from pyepi._values import Values

Covariate: TypeAlias = Floats | tuple[str, ...]


def check_covariates(given: Any, size: int) -> Values[Covariate] | None:
    """From a mapping or a DataFrame."""
    if given is None:
        return None
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        raise InputError(
            "covariates must map each name to its values, such as {'age': ages}, but is a "
            f"{type(given).__name__}"
        )
    found = {}
    for name, values in given.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"the name of a covariate must be text, but is {name!r}")
        found[name] = _check_covariate(f"the covariate {name}", values, size)
    return Values(found) if found else None


def _check_covariate(name: str, given: Any, size: int) -> Covariate:
    is_list = isinstance(given, list | tuple)
    cells = np.array(given, dtype=object) if is_list else np.asarray(given)
    if cells.shape != (size,):
        raise InputError(
            f"{name} must have a value for each of the {size} records, but has shape {cells.shape}"
        )
    if cells.dtype.kind in "OU" and any(isinstance(cell, str) for cell in cells.flat):
        return _check_labels(name, cells.tolist())
    values = _checks.floats(name, given)
    if (bad := ~np.isfinite(values)).any():
        row = int(bad.argmax())
        fault = "is missing (NaN)" if np.isnan(values[row]) else "is infinite"
        raise RowError(row, f"{name} {fault}")
    return values


def _check_labels(name: str, cells: list[object]) -> tuple[str, ...]:
    for row, cell in enumerate(cells):
        if _checks.is_absent(cell) or cell == "":
            raise RowError(row, f"{name} is missing")
        if isinstance(cell, numbers.Real):
            raise RowError(row, f"{name} has both text and numbers, such as {cell!r}")
    return tuple(map(str, cells))


def take(covariates: Mapping[str, Covariate], rows: Any) -> dict[str, Covariate]:
    return {
        name: tuple(values[row] for row in rows) if isinstance(values, tuple) else values[rows]
        for name, values in covariates.items()
    }
