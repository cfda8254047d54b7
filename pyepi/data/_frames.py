"""Tables and columns from pandas and its kin, matched to each other by their indexes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.time._dates import as_days, has_dates
from pyepi.time._periods import MOST_INTERVALS


def has_index(given: object) -> bool:
    return hasattr(given, "iloc")


def is_frame(given: object) -> bool:
    return has_index(given) or hasattr(given, "to_pandas") or hasattr(given, "collect_schema")


def as_pandas(given: Any) -> Any:
    """Another library's table or column as pandas has it. Anything else is left as it is."""
    if has_index(given) or not is_frame(given):
        return given
    if hasattr(given, "collect"):
        given = given.collect()
    return given.to_pandas()


def with_times_as_index(given: Any) -> Any:
    """As `as_pandas`. A table from a library without indexes has its times in a column."""
    frame = as_pandas(given)
    if frame is given or not hasattr(frame, "columns"):
        return frame
    dated = [name for name, kind in frame.dtypes.items() if kind.kind in "MO"]
    return frame.set_index(dated) if len(dated) == 1 else frame


def matched(given: Mapping[str, Any]) -> dict[str, Any]:
    """With every Series and DataFrame, also within tuples and dictionaries, in the order of the
    first one's index."""
    indexed = [(name, part) for name, value in given.items() for part in _indexed(value)]
    if len(indexed) < 2:
        return dict(given)
    first, index = indexed[0][0], indexed[0][1].index

    def match(name: str, value: Any) -> Any:
        if isinstance(value, tuple) and any(map(has_index, value[:2])):
            return tuple(match(name, part) for part in value)
        if isinstance(value, Mapping):
            return {key: match(name, part) for key, part in value.items()}
        if not has_index(value) or value.index.equals(index):
            return value
        if value.index.has_duplicates or len(value) != len(index):
            fault = "repeats labels" if len(value) == len(index) else "has another length"
        elif not (known := index.isin(value.index)).all():
            fault = f"lacks {index[~known][0]}"
        else:
            return value.reindex(index)
        raise InputError(
            f"{name} is matched to {first} by its index, which {fault}; give them one index, or "
            "give arrays to match them by position"
        )

    return {name: match(name, value) for name, value in given.items()}


def _indexed(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping):
        yield from filter(has_index, value.values())
    else:
        yield from filter(has_index, value[:2] if isinstance(value, tuple) else [value])


def at_times(name: str, values: Any, times: Any) -> Any:
    """`values` in the order of `times`, if they have an index to go by."""
    if not has_index(values) or has_index(times):
        return matched({"times": times, name: values})[name]
    import pandas as pd

    if values.index.dtype.kind in "iu" and has_dates(times):
        return values  # their index only numbers the rows
    wanted, index = np.ravel(times), values.index
    if has_dates(times):
        wanted, index = as_days("times", wanted), as_days(f"the index of {name}", index)
    elif isinstance(index, pd.RangeIndex):
        return values
    return matched({"times": pd.Series(0, wanted), name: values.set_axis(index)})[name]


def by_lag(name: str, chances: Any) -> Any:
    """From lag 0, of a Series whose index has the lags."""
    if not has_index(chances) or chances.ndim != 1:
        return chances
    lags = _checks.floats(f"the index of {name}", chances.index)
    is_lag = (lags >= 0) & (lags % 1 == 0) & (lags < MOST_INTERVALS) & ~chances.index.duplicated()
    _checks.reject(f"the index of {name}", lags, ~is_lag, "lags in whole intervals, each once")
    return np.bincount(lags.astype(int), _checks.floats(name, chances))
