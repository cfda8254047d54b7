"""A DataFrame as a sheet, and typed values as text that can be read in only one way."""

import datetime as dt
import decimal
import numbers
from collections import defaultdict
from typing import Any, Protocol, TypeAlias

import numpy as np

from pyepi._errors import InputError
from pyepi._spelling import clean, words
from pyepi.data._frames import as_pandas
from pyepi.io.table import _words
from pyepi.io.table._cells import Cells, Ints, Mask, check_size
from pyepi.io.table._numbers import Number
from pyepi.io.table._sheet import ColumnSheet


class _Pandas(Protocol):
    @property
    def iloc(self) -> Any: ...


class _Convertible(Protocol):
    def to_pandas(self) -> Any: ...


Frame: TypeAlias = _Pandas | _Convertible


def as_table(given: Any) -> Any:
    """A pandas DataFrame."""
    import pandas as pd

    frame = as_pandas(given)
    if isinstance(frame, pd.Series):
        return frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"it must convert to a pandas DataFrame, not a {type(frame).__name__}")
    return frame


class FrameSheet(ColumnSheet):
    """Its lines are the rows' positions from 0. An index that means something comes first."""

    def __init__(self, frame: Any) -> None:
        check_size(frame.size)
        levels = _index_levels(frame)
        columns = [_columns_of(values.to_frame())[0] for _, values in levels] + _columns_of(frame)
        super().__init__(columns, np.arange(len(frame)))
        self.labels = [*(name for name, _ in levels), *frame.columns]
        self.index = frame.index if levels else None
        self.timestamps = [j for j, values in enumerate(columns) if values.dtype.kind == "M"]
        self.in_days = [j for j, values in enumerate(columns) if values.dtype.kind == "m"]

    def _take(self, column: Any, stored: Ints | slice) -> Any:
        return column[stored]

    def _is_filled(self, values: Any) -> Mask:
        import pandas as pd

        filled: Mask = np.asarray(pd.notna(values))
        if values.dtype.kind in "OU":
            filled = filled & ~pd.Series(values, copy=False).isin(["", " "]).to_numpy()
        return filled

    def _equal_to(self, values: Any, example: Any) -> Mask:
        return np.asarray(values == example)

    def _as_cells(self, values: Any) -> Cells:
        import pandas as pd

        try:
            codes, distinct = pd.factorize(values)
        except (TypeError, NotImplementedError):  # cells that hold lists, say
            codes, distinct = pd.Series(values, dtype=object).map(str, "ignore").factorize()
        if distinct.dtype.kind == "f":  # as NumPy's own numbers, single precision prints shortly
            distinct = np.asarray(distinct, getattr(values.dtype, "numpy_dtype", None))
        if distinct.dtype.kind == "b":
            texts: list[str] = [Number(bool(value)) for value in distinct]
        else:
            texts = [t if type(t) is Number else clean(t) for t in map(cell_text, distinct)]
        if codes.min(initial=0) >= 0:
            return Cells(texts, codes)
        return Cells([*texts, ""], np.where(codes < 0, len(texts), codes))

    def _as_block(self, columns: list[Any]) -> Cells:
        alike = defaultdict[Any, list[int]](list)
        for position, part in enumerate(columns):
            alike[part.dtype if isinstance(part, np.ndarray) else str(position)].append(position)
        seen: dict[str, int] = {}
        codes = np.empty((len(columns), len(columns[0])), np.int64)
        for positions in alike.values():
            parts = [columns[position] for position in positions]
            cells = self._as_cells(np.concatenate(parts) if len(parts) > 1 else parts[0])
            if len(alike) == 1:
                return Cells(cells.texts, cells.codes.reshape(codes.shape))
            known = np.array([seen.setdefault(text, len(seen)) for text in cells.texts], np.int64)
            codes[positions] = known[cells.codes].reshape(len(parts), codes.shape[1])
        return Cells(list(seen), codes)

    def _as_codes(self, values: Any) -> Ints:
        import pandas as pd

        return np.asarray(pd.factorize(values, size_hint=1024)[0])

    def _as_dates(self, values: Any) -> Any:
        import pandas as pd

        if values.dtype.kind != "M":
            return None
        return pd.DatetimeIndex(values).tz_localize(None).normalize().to_numpy()


def _columns_of(frame: Any) -> list[Any]:
    """As arrays. Taking a thousand one by one would be slow."""
    kinds = frame.dtypes.tolist()
    if all(isinstance(kind, np.dtype) and kind == kinds[0] for kind in kinds):
        return list(frame.to_numpy().T)
    return [
        series.to_numpy() if isinstance(series.dtype, np.dtype) else series.array
        for _, series in frame.items()
    ]


def _index_levels(frame: Any) -> list[tuple[Any, Any]]:
    """The name and values of each level that is more than the rows' numbers or a column again."""
    found, index = [], frame.index
    for level, name in enumerate(index.names):
        values = index.get_level_values(level).to_series(index=index)
        if name is None and index.nlevels == 1 and _numbers_rows(values, frame.columns):
            continue
        alike = (j for j, label in enumerate(frame.columns) if name in (None, label))
        if any(values.equals(frame.iloc[:, j]) for j in alike):
            continue
        if name is None:
            name = "index" if index.nlevels == 1 else f"index {level}"
        found.append((name, values))
    return found


def _numbers_rows(index: Any, labels: Any) -> bool:
    """Whole numbers are times only if they are years, or if counts have nothing else to go by."""
    if index.dtype.kind not in "iu":
        return False
    if len(labels) == 1 and _words.COUNT.search(words(str(labels[0]))):
        return False
    return not index.between(1800, 2200).all()


def cell_text(value: Any) -> str:
    """A length of time is in days."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, np.timedelta64):
        return cell_text(float(value / np.timedelta64(1, "D")))
    if isinstance(value, float | numbers.Real | decimal.Decimal):
        return _number_text(value)
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, np.datetime64):
        return cell_text(value.astype("M8[s]").item())
    if isinstance(value, dt.datetime):
        return value.isoformat(timespec="seconds").removesuffix("T00:00:00")
    if isinstance(value, dt.timedelta):
        return _number_text(value.total_seconds() / 86400)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if hasattr(value, "start_time"):
        return _period_text(value)
    return str(value)


def _number_text(value: Any) -> str:
    if value != value:
        return ""
    if abs(value) < float("inf") and value == int(value):
        return str(int(value))
    text = str(value)
    # The exponent sets a true 1.336 apart from the same text, which may be a thousand and more.
    is_like_thousands = abs(value) < 1000 and len(text.partition(".")[2]) == 3
    return Number(f"{text}e0" if is_like_thousands and "e" not in text else text)


def _period_text(period: Any) -> str:
    """A pandas Period, by its name if it is the calendar's own, or else its first and last day."""
    if period.freqstr in ("D", "B", "M", "Q-DEC", "Y-DEC"):
        return str(period)
    first, last = period.start_time, period.end_time
    if first.date() == last.date():
        return str(first.isoformat(timespec="seconds"))
    return f"{first.date()}/{last.date()}"
