"""The base of every immutable model, data set and result."""

from dataclasses import FrozenInstanceError, fields
from typing import Any, Self

import numpy as np

from pyepi._values import Values


def _same(left: Any, right: Any) -> bool:
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        return bool(np.array_equal(left, right, equal_nan=True))
    if isinstance(left, tuple) and isinstance(right, tuple):
        return len(left) == len(right) and all(map(_same, left, right))
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_same(left[key], right[key]) for key in left)
    return bool(left == right or (left != left and right != right))


_FIELDS: dict[type, tuple[str, ...]] = {}


def _field_names(kind: Any) -> tuple[str, ...]:
    if kind not in _FIELDS:
        _FIELDS[kind] = tuple(field.name for field in fields(kind) if field.init)
    return _FIELDS[kind]


def fingerprint(value: Any) -> Any:
    """A hashable stand-in that is equal only for equal values."""
    if isinstance(value, Record):
        parts = map(value.__dict__.__getitem__, _field_names(type(value)))
        return type(value), *[
            v if v is None or type(v) in (float, str, bool) else fingerprint(v) for v in parts
        ]
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return tuple(map(fingerprint, value)) if isinstance(value, tuple) else value


def _rebuild(kind: "type[Record]", state: dict[str, Any]) -> "Record":
    return kind._restore(**state)


class Record:
    """Subclasses are frozen dataclasses (`eq=False`) that their own `init` fields rebuild.

    Equality, pickling and saved files all go through `_state`, so caches and native objects never
    travel and every restored record is validated again.
    """

    def _arguments(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this record."""
        return {name: getattr(self, name) for name in _field_names(type(self))}

    def _state(self) -> dict[str, Any]:
        """The record in public terms. One with private fields overrides this and `_restore`."""
        return self._arguments()

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        return cls(**state)

    def _compared(self) -> dict[str, Any]:
        """What two equal records have in common."""
        return self._state()

    def _brief(self) -> str:
        """How it appears within the printout of something else."""
        return repr(self)

    def _code_arguments(self) -> dict[str, Any]:
        """The arguments as a person would write them in a program: without the notes on a file."""
        arguments = self._arguments()
        if isinstance(arguments.get("source"), dict):
            del arguments["source"]
        return arguments

    def _set(self, **values: Any) -> None:
        """Store checked values during construction."""
        self.__dict__.update(values)

    def _freeze(self) -> None:
        """Make every field that is a dictionary or an array read-only, and the arrays within."""
        for name, value in self._arguments().items():
            parts = [value]
            if isinstance(value, dict):
                self.__dict__[name], parts = Values(value), list(value.values())
            for part in parts:
                if isinstance(part, np.ndarray):
                    part.setflags(write=False)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._arguments(), **changes})

    def _copied(self, **private: Any) -> Self:
        """An equal record that shares this one's caches, with some private attributes changed."""
        twin = object.__new__(type(self))
        twin._set(**self.__dict__ | private)
        return twin

    def __setattr__(self, name: str, value: object) -> None:
        """A frozen dataclass guards only its own fields in a subclass."""
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuild, (type(self), self._state())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return NotImplemented
        return self is other or _same(self._compared(), other._compared())

    def __hash__(self) -> int:
        plain = (v for v in self._arguments().values() if isinstance(v, str | float | int))
        return hash((type(self), *plain))
