"""The distinct values of an array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def distinct_values(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """In order, with each value's position among them."""
    if values.dtype.kind != "i" or not values.size:
        return np.unique(values, return_inverse=True)
    offsets = values - first if (first := values.min()) else values
    # Counting is faster than sorting, unless the values are far apart.
    if int(values.max()) - int(first) > 8 * values.size:
        return np.unique(values, return_inverse=True)
    is_used = np.bincount(offsets.ravel()) > 0
    return first + np.flatnonzero(is_used), (np.cumsum(is_used) - 1).take(offsets, mode="clip")
