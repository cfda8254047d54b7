"""`scipy.special`, imported on first use, because it takes longer to import than NumPy does."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    function = globals()[name] = getattr(import_module("scipy.special"), name)
    return function
