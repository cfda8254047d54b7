"""A DataFrame as a table."""

from typing import Any, Protocol, TypeAlias

from pyepi.io._decode import Rows, _cell_text


class _Pandas(Protocol):
    @property
    def iloc(self) -> Any: ...


class _Convertible(Protocol):
    def to_pandas(self) -> Any: ...


Frame: TypeAlias = _Pandas | _Convertible


def is_frame(given: object) -> bool:
    return hasattr(given, "iloc") or hasattr(given, "to_pandas")


def frame_rows(given: Any) -> Rows:
    frame = given if hasattr(given, "iloc") else given.to_pandas()
    yield 1, [str(name) for name in frame.columns]
    cells = frame.astype(object).where(frame.notna(), "")
    for line, row in enumerate(cells.itertuples(index=False), 2):
        yield line, list(map(_cell_text, row))
