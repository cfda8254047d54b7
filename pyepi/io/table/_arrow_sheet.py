"""A sheet whose columns of text stay in Arrow's memory.

Arrays pass to and from NumPy as buffers, since Arrow's own conversions import pandas.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute

from pyepi._checks import Floats
from pyepi._parallel import count_workers, map_threads
from pyepi._spelling import clean
from pyepi.io.table._cells import Cells, Ints, Mask
from pyepi.io.table._sheet import ColumnSheet, RowSheet

_MANY_CELLS = 200_000  # repay the starting of threads
_DATE_AND_HOUR = r"^(.{6,}?)(?:T| +)\d\d?$"


class ArrowSheet(ColumnSheet):
    """`head` has the first rows again, which are cheaper to take from it one by one."""

    def __init__(self, table: Any, lines: Any, head: RowSheet) -> None:
        super().__init__(table.columns, lines)
        self._head = head

    def row(self, row: int) -> list[str]:
        return self._head.row(row)[self.margin :] if row < len(self._head) else super().row(row)

    def whole_numbers(self, rows: Ints, columns: Sequence[int]) -> Floats | None:
        values = _joined(self._values(rows, columns))
        if not compute.all(compute.ascii_is_decimal(values)).as_py():
            return None
        with suppress(pa.ArrowInvalid):  # too many digits
            numbers = map(np.from_dlpack, values.cast(pa.uint32()).chunks)
            return np.concatenate(list(numbers), dtype=float).reshape(len(columns), -1)
        return None

    def _take(self, column: Any, stored: Ints | slice) -> Any:
        if isinstance(stored, slice):
            return column[stored]
        # Arrow's own `take` would first copy all the chunks into one.
        ends = np.cumsum([len(chunk) for chunk in column.chunks])
        shares = np.split(stored, np.searchsorted(stored, ends[:-1]))
        taken = (
            chunk.take(_from_numpy(share - (end - len(chunk))))
            for chunk, share, end in zip(column.chunks, shares, ends, strict=True)
        )
        return pa.chunked_array(taken, column.type)

    def _is_filled(self, values: Any) -> Mask:
        is_written = compute.binary_length(values).cast(pa.bool_())
        return to_numpy(compute.and_not(is_written, compute.utf8_is_space(values)))

    def _equal_to(self, values: Any, example: Any) -> Mask:
        return to_numpy(compute.equal(values, example))

    def _as_block(self, columns: list[Any]) -> Cells:
        cells = self._as_cells(_joined(columns))
        return Cells(cells.texts, cells.codes.reshape(len(columns), -1))

    def _as_cells(self, values: Any) -> Cells:
        distinct, codes = _encoded(values)
        merged: dict[str, int] = {}
        same = [merged.setdefault(clean(text), len(merged)) for text in distinct.to_pylist()]
        return Cells(list(merged), codes if len(merged) == len(same) else np.array(same)[codes])

    def _as_codes(self, values: Any) -> Ints:
        return _encoded(values)[1]

    def _as_dates(self, values: Any) -> Any:
        sample = self._take(values, np.arange(0, len(values), 100))
        if not compute.any(compute.match_substring(sample, ":")).as_py():
            return None
        parts = compute.split_pattern(values, ":", max_splits=1)
        hours, codes = _encoded(compute.list_flatten(compute.list_slice(parts, 0, 1)))
        is_stamped = to_numpy(compute.match_substring_regex(hours, _DATE_AND_HOUR))[codes]
        is_stamped &= to_numpy(compute.list_value_length(parts)) > 1
        dates = compute.replace_substring_regex(hours, _DATE_AND_HOUR, r"\1")
        chosen = _from_numpy(is_stamped).cast(pa.bool_())
        return compute.if_else(chosen, dates.take(_from_numpy(codes)), values)


def _joined(columns: list[Any]) -> Any:
    return pa.chunked_array(
        [chunk for column in columns for chunk in column.chunks], columns[0].type
    )


def _encoded(values: Any) -> tuple[Any, Ints]:
    """The distinct values, and the position of each value among them."""
    if not len(values):
        return values, np.empty(0, np.int64)
    size = max(len(values) // count_workers(None) + 1, _MANY_CELLS)
    shares = [values[start : start + size] for start in range(0, len(values), size)]
    parts = map_threads(compute.dictionary_encode, shares, None, "")
    chunks = _joined(parts).unify_dictionaries().chunks if len(parts) > 1 else parts[0].chunks
    codes = np.concatenate([np.from_dlpack(chunk.indices) for chunk in chunks], dtype=np.int64)
    return chunks[0].dictionary, codes


def to_numpy(values: Any) -> NDArray[Any]:
    if values.type == pa.bool_():
        return to_numpy(values.cast(pa.uint8())).view(bool)
    return np.from_dlpack(values.combine_chunks() if hasattr(values, "chunks") else values)


def _from_numpy(whole: Ints | Mask) -> Any:
    return pa.Array.from_buffers(pa.int64(), whole.size, [None, pa.py_buffer(whole.astype("i8"))])
