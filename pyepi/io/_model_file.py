"""A transmission model, with its values, as a TOML file."""

import inspect
import tomllib
from typing import Any, NamedTuple

from pyepi import _checks
from pyepi._errors import InputError
from pyepi._parametric import Free
from pyepi.dynamics import _papers
from pyepi.dynamics._compartments import Compartments
from pyepi.dynamics._flow import Flow
from pyepi.dynamics._schedule import Schedule
from pyepi.io._files import PathLike, protect, read_bytes
from pyepi.io.table._delimited import as_utf8
from pyepi.time._dates import has_dates

_FREE_KEYS = ("start", "lower", "upper")

BUILT_IN: dict[str, Any] = {
    name: getattr(_papers, name)
    for name in ("basic", "therapy", "therapy_by_age", "two_sex", "india", "second_line")
}


class ModelFile(NamedTuple):
    model: Compartments
    initial: dict[str, Any]
    params: dict[str, Any]
    times: dict[str, Any]  # any of start, end and every


def built_in(name: Any, options: dict[str, Any]) -> Compartments:
    make = BUILT_IN[_checks.choice("model", str(name).replace("-", "_"), BUILT_IN)]
    for option, parameter in inspect.signature(make).parameters.items():
        if option in options and isinstance(parameter.default, bool):
            _flag(option, options[option])
    try:
        return make(**options)  # type: ignore[no-any-return]
    except TypeError as error:
        raise InputError(f"the options of the model are wrong: {error}") from None


def read_model(path: PathLike) -> ModelFile:
    protect(path)
    content = read_bytes(path)
    try:
        document = _table(
            "the file",
            tomllib.loads(as_utf8(content, None, {}).decode()),
            ("model", "options", "flows", "define", "initial", "params", "times"),
        )
        if ("model" in document) == ("flows" in document):
            raise InputError('it must have either [[flows]], or a built-in model = "name"')
        if "model" in document:
            _only_with("[[flows]]", "define", document)
            options = _table("options", document.get("options", {}))
            for name, value in options.items():
                if isinstance(value, list):
                    _numbers(name, value)
            model = built_in(document["model"], options)
        else:
            _only_with("a built-in model", "options", document)
            flows = (
                document["flows"] if isinstance(document["flows"], list) else [document["flows"]]
            )
            model = Compartments(
                map(_flow, flows), define=_table("define", document.get("define", {}))
            )
        params = {
            name: _parameter(name, value)
            for name, value in _table("params", document.get("params", {})).items()
        }
        initial = {
            name: _value(f"initial {name}", value)
            for name, value in _table("initial", document.get("initial", {})).items()
        }
        return ModelFile(
            model,
            initial,
            params,
            _table("times", document.get("times", {}), ("start", "end", "every")),
        )
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _table(name: str, given: Any, keys: tuple[str, ...] | None = None) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{name} must be a table, but is {given!r}")
    for key in given if keys else ():
        _checks.choice(f"a key of {name}", key, keys or ())
    return given


def _only_with(owner: str, key: str, document: dict[str, Any]) -> None:
    if document.get(key):
        raise InputError(f"[{key}] goes only with {owner}, and here would have no effect")


def _flag(name: str, given: Any) -> bool:
    if not isinstance(given, bool):
        raise InputError(f"{name} must be true or false, without quotation marks, but is {given!r}")
    return given


def _numbers(name: str, given: Any) -> Any:
    """A number, or lists of them. NumPy would take true as 1, and "2" as 2."""
    if isinstance(given, list):
        for position, item in enumerate(given):
            _numbers(f"{name}[{position}]", item)
    else:
        _checks.number(name, given)
    return given


def _flow(given: Any) -> Flow:
    flow = _table("a flow", given, ("source", "target", "rate", "infection", "name"))
    if "rate" not in flow:
        raise InputError(f"a flow needs a rate, but one is {flow}")
    return Flow(
        flow.get("source"),
        flow.get("target"),
        flow["rate"],
        infection=_flag("infection", flow.get("infection", False)),
        name=flow.get("name"),
    )


def _value(name: str, given: Any) -> Any:
    """Numbers, or for a calibration "free", or a table of any of `Free`'s arguments."""
    if isinstance(given, str) and given.lower() == "free":
        return Free()
    if not isinstance(given, dict):
        return _numbers(name, given)
    return Free(**_table(name, given, _FREE_KEYS))


def _parameter(name: str, given: Any) -> Any:
    if not isinstance(given, dict) or (given and given.keys() <= set(_FREE_KEYS)):
        return _value(name, given)
    _table(name, given, ("times", "values", "linear"))
    times, values = given.get("times", []), given.get("values", [])
    if not has_dates(times):
        _numbers(f"{name}.times", times)
    if isinstance(values, list):
        values = [_value(f"{name}.values[{k}]", value) for k, value in enumerate(values)]
    else:
        _numbers(f"{name}.values", values)
    return Schedule(times, values, linear=_flag(f"{name}.linear", given.get("linear", False)))
