"""The public interface as the reference shows it and as the tests check it."""

import inspect
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyepi

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


class Member(NamedTuple):
    """A public function, class, method or property. `owner` is the class that defines a member."""

    name: str
    value: Any
    owner: type | None = None

    @property
    def is_property(self) -> bool:
        return not callable(self.value)

    @property
    def doc(self) -> str:
        """Its own, and never one that it inherits."""
        return inspect.cleandoc(self.value.__doc__ or "")

    @property
    def parameters(self) -> list[inspect.Parameter]:
        if self.is_property or (inspect.isclass(self.value) and issubclass(self.value, Exception)):
            return []
        listed = inspect.signature(self.value).parameters.values()
        return [own for own in listed if own.name != "self" and not own.name.startswith("_")]


def exports() -> Iterator[Member]:
    """The functions and classes of the package, and those of its two public modules."""
    for name in pyepi.__all__:
        value = getattr(pyepi, name)
        if inspect.ismodule(value):
            inner = (own for own in value.__all__ if own not in pyepi.__all__)
            yield from (Member(f"{name}.{own}", getattr(value, own)) for own in inner)
        elif callable(value):
            yield Member(name, value)


def members(export: Member) -> Iterator[Member]:
    """The methods and properties of a class that pyepi wrote, inherited or not."""
    kind = export.value
    for name in dir(kind) if inspect.isclass(kind) else ():
        if name.startswith("_") and name != "__call__":
            continue
        owner = next(base for base in kind.__mro__ if name in vars(base))
        is_field = issubclass(kind, tuple) and name in kind._fields
        if owner.__module__.startswith("pyepi") and not is_field:
            value = getattr(kind, name)
            if hasattr(vars(owner)[name], "__get__"):
                yield Member(f"{export.name}.{name}", value, owner)


def sections(doc: str) -> dict[str, str]:
    """The parts of a NumPy-style docstring by their headings. The opening is under ""."""
    opening, *rest = _HEADING.split(doc)
    return {"": opening.strip(), **dict(zip(rest[::2], map(str.strip, rest[1::2]), strict=True))}


def entries(section: str) -> list[tuple[str, str, str]]:
    """The name, type and description of each item of a section."""
    found = []
    for head, text in re.findall(r"^(\S.*)\n?((?:    .*\n?)*)", section, re.MULTILINE):
        name, _, kind = head.partition(" : ")
        found.append((name, kind, " ".join(text.split())))
    return found
