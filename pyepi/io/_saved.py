"""Saved work: versioned JSON that holds the model, the data and the estimates.

A record is its public name and its `_state`, so those and the names of a model's parameters are the
format. To change one, raise VERSION, add a step to _UPGRADES, and add a file to tests/saved.
"""

import hashlib
import json
import math
from collections.abc import Callable, Hashable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, overload

import numpy as np

from pyepi._errors import InputError
from pyepi._record import Record
from pyepi.distributions._scipy import SciPyDistribution, as_frozen
from pyepi.inference._fit import Fit
from pyepi.io._files import PathLike, read_bytes, write_text
from pyepi.io._format_1 import upgrade_format_1
from pyepi.io._format_2 import upgrade_format_2
from pyepi.io._format_3 import upgrade_format_3
from pyepi.io._format_6 import upgrade_format_6
from pyepi.io._format_8 import upgrade_format_8

Kind = TypeVar("Kind")
Key = TypeVar("Key", bound=Hashable)

VERSION = 9
# Each rewrites one node as the next version has it. The other versions only gained new fields.
_UPGRADES = {
    1: upgrade_format_1,
    2: upgrade_format_2,
    3: upgrade_format_3,
    6: upgrade_format_6,
    8: upgrade_format_8,
}
_DTYPES = {"b": "bool", "i": "int64", "f": "float64"}


def save(result: Record | Mapping[Key, Record], path: PathLike) -> Path:
    """Write a result, a model or a data set as versioned JSON, for `load`.

    Parameters
    ----------
    result : object or dict
        Any of those, or a dictionary of them.
    path : str or path-like
        The file, which is written whole or not at all.

    Returns
    -------
    pathlib.Path
        The file.

    Raises
    ------
    InputError
        If it is not one of pyepi's objects, or the file cannot be written.

    Examples
    --------
    >>> import pyepi as ep
    >>> ep.save(ep.Weibull(shape=2.5, scale=10), "incubation.json").name
    'incubation.json'
    """
    if not isinstance(result, Record | dict):
        raise InputError(
            f"only pyepi's results, models and data can be saved, not a {type(result).__name__}"
        )
    content = _encode(result)
    document = {"format": "pyepi", "version": VERSION}
    if isinstance(result, Fit):
        # For people and other programs; `load` does not read it.
        document["summary"] = {
            "params": {name: _encode(value) for name, value in result.params.items()},
            "loglik": _encode(result.loglik),
            "converged": result.converged,
        }
    document |= {"sha256": _digest(content), "content": content}
    return write_text(path, json.dumps(document, allow_nan=False) + "\n")


@overload
def load(path: PathLike) -> object: ...
@overload
def load(path: PathLike, kind: type[Kind]) -> Kind: ...
def load(path: PathLike, kind: type = object) -> object:
    """Read what `save` wrote, in this release or an earlier one. Nothing in it is run as code.

    Parameters
    ----------
    path : str or path-like
        The file.
    kind : type, optional
        The class that you expect, such as `BackCalculationFit`, to have it checked and typed.

    Returns
    -------
    object
        What was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged, from a later release, or of another kind.

    Examples
    --------
    >>> import pyepi as ep
    >>> ep.load(ep.save(ep.Weibull(shape=2.5, scale=10), "incubation.json"), ep.Weibull)
    Weibull(shape=2.5, scale=10)
    """
    document = _read_document(path)
    try:
        version, content = document.get("version"), document["content"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its version is {version!r}")
        if _digest(content) != document["sha256"]:
            raise ValueError("its content does not match its checksum")
        for older, upgrade in _UPGRADES.items():
            if version <= older:
                content = _upgraded(content, upgrade)
        found = _decode(content)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {reason}") from None
    if not isinstance(found, kind):
        raise InputError(f"{path} holds a {type(found).__name__}, not a {kind.__name__}")
    return found


def _read_document(path: PathLike) -> dict[str, Any]:
    raw = read_bytes(path)
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not a file that pyepi saved: it is not JSON ({error})"
        ) from None
    if not isinstance(document, dict) or document.get("format") != "pyepi":
        raise InputError(f"{path} is not a file that pyepi saved")
    if type(version := document.get("version")) is int and version > VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than this pyepi reads "
            f"({VERSION}); upgrade pyepi"
        )
    return document


def _upgraded(value: Any, upgrade: Callable[[dict[str, Any]], Any]) -> Any:
    """Applies `upgrade` to every JSON object but an array's, the innermost first."""
    if isinstance(value, list):
        return [_upgraded(item, upgrade) for item in value]
    if not isinstance(value, dict) or value.get("type") == "array":
        return value
    return upgrade({key: _upgraded(item, upgrade) for key, item in value.items()})


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _public_record(name: str) -> type[Record] | None:
    """Being exported is all the registration that a record needs."""
    package = import_module("pyepi")
    kind = getattr(package, name) if name in package.__all__ else None
    return kind if isinstance(kind, type) and issubclass(kind, Record) else None


def _encode(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"type": "float", "value": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        return {
            "type": "array",
            "dtype": _DTYPES[value.dtype.kind],
            "shape": list(value.shape),
            "values": [x if math.isfinite(x) else str(x) for x in value.ravel().tolist()],
        }
    if isinstance(value, tuple | list):
        return [_encode(item) for item in value]
    if isinstance(value, Mapping) and not isinstance(value, Record):
        if all(type(key) is str for key in value):
            return {"type": "mapping", "items": {key: _encode(item) for key, item in value.items()}}
        return {"type": "mapping", "items": _encode(list(value.items()))}
    if isinstance(value, SciPyDistribution):
        if (call := value._named_call() or as_frozen(value)._named_call()) is None:
            raise InputError(
                "of SciPy's distributions, only those named in scipy.stats can be saved, shifted "
                "or scaled but not otherwise transformed"
            )
        return {
            "type": "scipy",
            "name": call[0],
            "args": _encode(call[1]),
            "kwds": _encode(call[2]),
        }
    name = type(value).__name__
    if not isinstance(value, Record) or _public_record(name) is not type(value):
        raise InputError(f"a {name} cannot be saved")
    return {"type": name, **{key: _encode(item) for key, item in value._state().items()}}


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decode, value))
    if not isinstance(value, dict):
        return value
    match value["type"]:
        case "float":
            return float(value["value"])
        case "array":
            array = np.array(value["values"], dtype=_DTYPES[value["dtype"][0]])
            array.setflags(write=False)
            return array.reshape(value["shape"])
        case "mapping" if isinstance(value["items"], dict):
            return {key: _decode(item) for key, item in value["items"].items()}
        case "mapping":
            return dict(_decode(value["items"]))
        case "scipy":
            return _decode_scipy(value["name"], _decode(value["args"]), _decode(value["kwds"]))
    if (kind := _public_record(value["type"])) is None:
        raise ValueError(f"{value['type']} is not one of pyepi's records")
    return kind._restore(**{key: _decode(item) for key, item in value.items() if key != "type"})


def _decode_scipy(name: str, args: tuple[float, ...], kwds: dict[str, float]) -> SciPyDistribution:
    from scipy import stats

    if not isinstance(family := getattr(stats, name), stats.rv_continuous):
        raise ValueError(f"{name} is not a distribution")
    return SciPyDistribution(family(*args, **kwds))
