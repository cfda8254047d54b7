"""Argument checks. Each error names the argument, the expectation and the first bad value."""

import math
import numbers
import sys
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi._errors import InputError

Floats = NDArray[np.float64]


def floats(name: str, values: Any) -> Floats:
    """`values` as a read-only float array that the caller's later edits cannot reach."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"got {array.dtype} values")
        # pandas' NA has no value as a float, and can exist only once pandas is loaded.
        if array.dtype.kind == "O" and "pandas" in sys.modules:
            array = np.where(sys.modules["pandas"].isna(array), np.nan, array)
        array = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    array.setflags(write=False)
    return array


def is_absent(value: object) -> bool:
    """Whether `value` is None, NaN, NaT or pandas' NA."""
    try:
        return value is None or bool(value != value)
    except TypeError:  # NA is neither equal nor unequal to anything
        return True


def lowest(values: Floats) -> float:
    """`values.min()`, NaN included, in a fraction of its time on a short array."""
    return values.item(values.argmin())


def highest(values: Floats) -> float:
    """Likewise `values.max()`."""
    return values.item(values.argmax())


def vector(name: str, values: object) -> Floats:
    """`values` as a non-empty, finite, one-dimensional array."""
    array = floats(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {array.shape}")
    if array.size == 0:
        raise InputError(f"{name} is empty")
    reject(name, array, ~np.isfinite(array), "finite")
    return array


def reject(name: str, values: Floats, bad: NDArray[np.bool_], expected: str) -> None:
    """Raise for the first entry of `values` that `bad` marks."""
    if np.count_nonzero(bad):
        where = np.unravel_index(int(bad.argmax()), bad.shape)
        label = f"{name}[{', '.join(map(str, where))}]" if where else name
        raise InputError(f"{name} must be {expected}, but {label} is {values[where]:g}")


def increasing(name: str, values: object) -> Floats:
    """`values` as a strictly increasing vector."""
    array = vector(name, values)
    bad = array[1:] <= array[:-1]
    if bad.any():
        i = int(bad.argmax()) + 1
        raise InputError(
            f"{name} must be strictly increasing, but {name}[{i}] is {array[i]:g} "
            f"after {array[i - 1]:g}"
        )
    return array


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """`value` as a finite float."""
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"{name} must be a number, but is {value!r}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, but is {result}")
    if positive and result <= 0:
        raise InputError(f"{name} must be positive, but is {result:g}")
    return result


def whole(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """`value` as an int within [least, most]."""
    is_whole = type(value) is int or isinstance(value, numbers.Integral)
    if isinstance(value, bool) or not (
        is_whole or (isinstance(value, float) and value.is_integer())
    ):
        raise InputError(f"{name} must be a whole number, but is {value!r}")
    result = int(value)
    if result < least:
        raise InputError(f"{name} must be at least {least}, but is {result}")
    if most is not None and result > most:
        raise InputError(f"{name} must be at most {most} (the limit), but is {result}")
    return result


def divisor(name: str, value: Any, total: int, of: str) -> int:
    """`value` as an int that divides `total`, which `of` puts in words."""
    result = whole(name, value, 1, total)
    if total % result:
        raise InputError(f"{name} must divide {of} into whole runs, but is {result}")
    return result


def probability(name: str, value: Any) -> float:
    """`value` as a float strictly between 0 and 1, as an interval's level is."""
    result = number(name, value)
    if not 0 < result < 1:
        raise InputError(f"{name} must lie between 0 and 1, but is {result:g}")
    return result


def choice(name: str, value: Any, known: Collection[str]) -> str:
    """`value`, which must be one of `known`."""
    if isinstance(value, str) and value in known:
        return value
    raise not_one_of(name, value, known)


def not_one_of(name: str, value: object, known: Collection[str]) -> InputError:
    near = get_close_matches(str(value), list(known), n=1)
    hint = f"; did you mean {near[0]!r}?" if near else ""
    shown = [repr(option) for option in known]
    listed = ", ".join(shown if len(shown) <= 30 else [*shown[:15], "...", *shown[-15:]])
    return InputError(f"{name} must be one of {listed}, but is {value!r}{hint}")
