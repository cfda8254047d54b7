"""The Python that reproduces a result."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module

import numpy as np

from pyepi._record import Record
from pyepi.distributions._scipy import SciPyDistribution
from pyepi.outputs._result import Result

_LONGEST_ARRAY = 200_000


def script(result: Result) -> str:
    writer = _Writer()
    line = f"result = {writer.code(result)}"
    imports = ["from math import inf, nan", "", "import pyepi as ep"]
    if writer.needs_scipy:
        imports.append("from scipy import stats")
    notes = [f"# Put {gap} in place of the dots." for gap in writer.gaps]
    return "\n".join([*imports, "", *notes, line])


class _Writer:
    """Writes values as code. `gaps` says what could not be written."""

    def __init__(self) -> None:
        self.needs_scipy = False
        self.gaps: dict[str, None] = {}

    def code(self, value: object) -> str:
        if isinstance(value, np.ndarray) and value.dtype == float and value.size <= _LONGEST_ARRAY:
            return repr(value.tolist()).replace(".0,", ",").replace(".0]", "]")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, float):
            whole = math.isfinite(value) and value.is_integer() and abs(value) < 1e15
            return str(int(value)) if whole else repr(value)
        if isinstance(value, list | tuple):
            return self._sequence(value)
        if isinstance(value, Mapping) and not isinstance(value, Result):
            items = (f"{name!r}: {self.code(item)}" for name, item in value.items())
            return "{" + ", ".join(items) + "}"
        if isinstance(value, Result):
            owner, name, arguments, options = value._call()
            function = getattr(import_module("pyepi") if owner is None else owner, name)
            prefix = "ep" if owner is None else self.code(owner)
            return self._call(f"{prefix}.{name}", arguments, _not_default(function, options))
        if isinstance(value, SciPyDistribution):
            if (call := value._named_call()) is None:
                return self._gap(f"your own distribution, the {value!r},")
            self.needs_scipy = True
            return self._call(f"stats.{call[0]}", *call[1:])
        if isinstance(value, Record):
            options = _not_default(type(value), value._code_arguments())
            return self._call(f"ep.{type(value).__name__}", (), options)
        return repr(value)

    def _sequence(self, items: list[object] | tuple[object, ...]) -> str:
        width = len(items[0]) if items and isinstance(items[0], list) else 1
        if isinstance(items, list) and len(items) * width > _LONGEST_ARRAY:
            return self._gap("your data, which are too long to list,")
        inner = ", ".join(map(self.code, items))
        if isinstance(items, list):
            return f"[{inner}]"
        return f"({inner},)" if len(items) == 1 else f"({inner})"

    def _call(self, name: str, arguments: Sequence[object], options: Mapping[str, object]) -> str:
        named = (f"{key}={self.code(value)}" for key, value in options.items())
        return f"{name}({', '.join([*map(self.code, arguments), *named])})"

    def _gap(self, what: str) -> str:
        self.gaps[what] = None
        return "..."


def _not_default(
    function: Callable[..., object], options: Mapping[str, object]
) -> dict[str, object]:
    defaults = {
        name: parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
    }

    def is_default(name: str, value: object) -> bool:
        default = defaults.get(name)
        return type(value) is type(default) and value == default

    return {name: value for name, value in options.items() if not is_default(name, value)}
