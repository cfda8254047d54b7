"""The base of every immutable model, data set and result."""

from dataclasses import fields
from typing import Any, Self

import numpy as np


def _same(left: Any, right: Any) -> bool:
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        return bool(np.array_equal(left, right, equal_nan=True))
    if isinstance(left, tuple) and isinstance(right, tuple):
        return len(left) == len(right) and all(map(_same, left, right))
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_same(left[key], right[key]) for key in left)
    return bool(left == right or (left != left and right != right))


def _rebuild(kind: Any, arguments: dict[str, Any]) -> Any:
    return kind(**arguments)


class Record:
    """Subclasses are frozen dataclasses (`eq=False`) that their own `init` fields rebuild.

    Equality, pickling and saved files all go through those fields, so caches and native objects
    never travel and every restored record is validated again.
    """

    def _arguments(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this record."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.init}  # type: ignore[arg-type]

    def _set(self, **values: Any) -> None:
        """Store checked values during construction."""
        self.__dict__.update(values)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._arguments(), **changes})

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return NotImplemented
        return _same(tuple(self._arguments().values()), tuple(other._arguments().values()))

    def __hash__(self) -> int:
        plain = (v for v in self._arguments().values() if isinstance(v, str | float | int))
        return hash((type(self), *plain))
