"""Imports each of a package's names on first use, so that a program waits for no others."""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any


def export(package: str, modules: Sequence[str], homes: Mapping[str, str]) -> None:
    """`homes` gives the names in each private module, with spaces between them."""
    home_of = {name: home for home, names in homes.items() for name in names.split()}
    loaded = vars(sys.modules[package])

    class Package(ModuleType):
        def __getattr__(self, name: str) -> Any:
            if name in modules:
                return import_module(f"{package}.{name}")
            if name not in home_of:
                raise AttributeError(
                    f"module {package!r} has no attribute {name!r}", name=name, obj=self
                )
            found = loaded[name] = getattr(import_module(f"{package}.{home_of[name]}"), name)
            return found

        def __dir__(self) -> list[str]:
            return sorted({*loaded, *modules, *home_of})

        @property
        def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
            """Whole, so that `vars` gives a namespace in which to read a model's `repr`."""
            for name in (*modules, *home_of):
                getattr(self, name)
            return loaded

    sys.modules[package].__class__ = Package
