"""A DataFrame as a sheet, and typed values as text that can be read in only one way."""

import datetime as dt
import decimal
import numbers
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np

from pyepi._errors import InputError
from pyepi.io import _words
from pyepi.io._cells import MANY, MOST_CELLS, Cells, Ints, Mask, Packed
from pyepi.io._numbers import Number
from pyepi.io._sheet import ColumnSheet


class _Pandas(Protocol):
    @property
    def iloc(self) -> Any: ...


class _Convertible(Protocol):
    def to_pandas(self) -> Any: ...


Frame: TypeAlias = _Pandas | _Convertible


def is_frame(given: object) -> bool:
    return hasattr(given, "iloc") or hasattr(given, "to_pandas")


def as_pandas(given: Any) -> Any:
    import pandas as pd

    frame = given
    if not isinstance(given, pd.DataFrame | pd.Series) and hasattr(given, "to_pandas"):
        try:
            frame = given.to_pandas()
        except ImportError as error:
            raise InputError(
                f'it could not be converted ({error}); the "parquet" extra adds pyarrow'
            ) from None
    if isinstance(frame, pd.Series):
        return frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"it must convert to a pandas DataFrame, not a {type(frame).__name__}")
    return frame


def frame_sheet(frame: Any) -> ColumnSheet:
    """Its lines are the rows' positions from 0. An index that means something comes first."""
    if frame.size > MOST_CELLS:
        raise InputError(f"it has more than the limit of {MOST_CELLS} cells")
    columns = [(label, frame.iloc[:, j]) for j, label in enumerate(frame.columns)]
    columns = _index_columns(frame, columns) + columns
    sheet = ColumnSheet(
        [_Column(values) for _, values in columns],
        np.arange(len(frame)),
        np.full(len(frame), len(columns)),
    )
    sheet.labels = [label for label, _ in columns]
    sheet.in_days = [j for j, (_, values) in enumerate(columns) if values.dtype.kind == "m"]
    return sheet


def _index_columns(frame: Any, columns: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    found = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level).to_series(index=frame.index)
        if name is None and frame.index.nlevels == 1 and _numbers_rows(values, columns):
            continue
        if any(name in (None, label) and values.equals(own) for label, own in columns):
            continue
        if name is None:
            name = "index" if frame.index.nlevels == 1 else f"index {level}"
        found.append((name, values))
    return found


def _numbers_rows(index: Any, columns: list[tuple[Any, Any]]) -> bool:
    """Whole numbers are times only if they are years, or if counts have nothing else to go by."""
    if index.dtype.kind not in "iu":
        return False
    if len(columns) == 1 and _words.COUNT.search(_words.words(str(columns[0][0]))):
        return False
    return not index.between(1800, 2200).all()


class _Column:
    def __init__(self, values: Any) -> None:
        self._values = values.reset_index(drop=True)

    def filled(self) -> Mask:
        filled = self._values.notna()
        if self._values.dtype.kind in "OU":
            filled &= ~self._values.isin(["", " "])
        return np.asarray(filled, dtype=bool)

    def text(self, row: int) -> str:
        return self.cells(np.array([row])).texts[0]

    def candidates(self, rows: Ints, test: Callable[[str, str], bool]) -> Ints:
        return np.arange(0 if self._values.dtype.kind in "iufbmM" else rows.size)

    def cells(self, rows: Ints) -> Cells:
        if rows.size < MANY:
            return _cells(self._values.iloc[rows])
        return Cells(self._all.texts, self._all.codes[rows]).compact()

    @cached_property
    def _all(self) -> Cells:
        return _cells(self._values)


def _cells(values: Any) -> Cells:
    try:
        codes, distinct = values.factorize()
    except (TypeError, NotImplementedError):  # cells that hold lists, say
        codes, distinct = values.astype(object).map(str, na_action="ignore").factorize()
    codes = np.where(codes < 0, len(distinct), codes)
    if distinct.dtype.kind == "M" and len(distinct) >= MANY and hasattr(distinct, "tz"):
        return Cells(_timestamps(distinct), codes).compact()
    if distinct.dtype.kind == "f":  # as NumPy's own numbers, single precision prints shortly
        distinct = np.asarray(distinct, getattr(values.dtype, "numpy_dtype", None))
    if distinct.dtype.kind == "b":
        return Cells([*(Number(bool(value)) for value in distinct), ""], codes).compact()
    texts = (cell_text(value) for value in distinct)
    cleaned = [text if type(text) is Number else _words.clean(text) for text in texts]
    return Cells([*cleaned, ""], codes).compact()


def _timestamps(index: Any) -> Packed:
    """What `cell_text` gives for each, and then an empty text."""
    local = index.tz_localize(None).to_numpy("M8[s]")
    texts = local.astype("S19")
    if index.tz is None:
        texts = np.where(local == local.astype("M8[D]"), texts.astype("S10"), texts)
    else:
        offsets, which = np.unique(
            local - index.tz_convert(None).to_numpy("M8[s]"), return_inverse=True
        )
        zones = [dt.time(tzinfo=dt.timezone(own)).isoformat()[8:] for own in offsets.tolist()]
        texts = np.strings.add(texts, np.array(zones, "S")[which])
    return Packed(np.append(texts, b""))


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
