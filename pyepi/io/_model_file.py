"""A transmission model, with its values, as a TOML file."""

import tomllib
from typing import Any, NamedTuple

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.dynamics import _papers
from pyepi.dynamics._compartments import Compartments
from pyepi.dynamics._flow import Flow
from pyepi.dynamics._schedule import Schedule
from pyepi.io._decode import decode
from pyepi.io._files import PathLike, protect, read_bytes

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
            tomllib.loads(decode(content, None, {}).lstrip("\ufeff")),
            ("model", "options", "flows", "define", "initial", "params", "times"),
        )
        if ("model" in document) == ("flows" in document):
            raise InputError('it must have either [[flows]], or a built-in model = "name"')
        if "model" in document:
            model = built_in(document["model"], _table("options", document.get("options", {})))
        else:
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
        return ModelFile(
            model,
            _table("initial", document.get("initial", {})),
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


def _flow(given: Any) -> Flow:
    flow = _table("a flow", given, ("source", "target", "rate", "infection", "name"))
    infection = flow.get("infection", False)
    if "rate" not in flow or not isinstance(infection, bool):
        raise InputError(
            f"a flow needs a rate, and infection must be true or false, but one is {flow}"
        )
    return Flow(
        flow.get("source"),
        flow.get("target"),
        flow["rate"],
        infection=infection,
        name=flow.get("name"),
    )


def _parameter(name: str, given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    _table(name, given, ("times", "values", "linear"))
    return Schedule(
        given.get("times", ()), given.get("values", ()), linear=given.get("linear", False)
    )
