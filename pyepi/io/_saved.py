"""Saved work: versioned JSON that holds the model, the data and the estimates.

A record is its tag and the arguments that rebuild it, so tags, argument names and the order of a
problem's unknowns are all part of the format. To change one, raise VERSION, convert older content
in `load`, and add a file of the new version to tests/saved.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyepi._errors import InputError
from pyepi._record import Record
from pyepi.distributions._scipy import SciPyDistribution
from pyepi.inference._fit import Fit
from pyepi.inference._problem import Problem
from pyepi.io._files import PathLike, read_bytes, write_text
from pyepi.io._tags import RECORDS

VERSION = 1
_TAGS = {kind: tag for tag, kind in RECORDS.items()}
_DTYPES = {"b": "bool", "i": "int64", "f": "float64"}


def save(result: Any, path: PathLike) -> Path:
    """Write a fit, or any other result, model or data set, for `load`."""
    if not isinstance(result, Record | dict):
        raise InputError(
            f"only pyepi's results, models and data can be saved, not a {type(result).__name__}"
        )
    content = _encode(result)
    document = {"format": "pyepi", "version": VERSION}
    if isinstance(result, Fit):
        # For people and other programs; `load` does not read it.
        estimates = {name: _encode(value) for name, value in result.params.items()}
        document["summary"] = {
            "params": estimates,
            "loglik": _encode(result.loglik),
            "converged": result.converged,
        }
    return write_text(
        path,
        json.dumps({**document, "sha256": _digest(content), "content": content}, allow_nan=False)
        + "\n",
    )


def load(path: PathLike) -> Any:
    """What `save` wrote, in this release or an earlier one. Nothing in the file is run as code."""
    raw = read_bytes(path)
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not a file that pyepi saved: it is not JSON ({error})"
        ) from None
    if not isinstance(document, dict) or document.get("format") != "pyepi":
        raise InputError(f"{path} is not a file that pyepi saved")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than this pyepi reads "
            f"({VERSION}); upgrade pyepi"
        )
    try:
        if version != VERSION:
            raise ValueError(f"its version is {version!r}")
        if _digest(document["content"]) != document["sha256"]:
            raise ValueError("its content does not match its checksum")
        return _decode(document["content"])
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {reason}") from None


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"type": "float", "value": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        numbers = [x if math.isfinite(x) else str(x) for x in value.ravel().tolist()]
        return {
            "type": "array",
            "dtype": _DTYPES[value.dtype.kind],
            "shape": list(value.shape),
            "values": numbers,
        }
    if isinstance(value, tuple | list):
        return [_encode(item) for item in value]
    if isinstance(value, Mapping):
        return {"type": "mapping", "items": _encode(list(value.items()))}
    if isinstance(value, SciPyDistribution):
        return _encode_scipy(value.frozen)
    if type(value) not in _TAGS:
        raise InputError(f"a {type(value).__name__} cannot be saved")
    record = value.settled() if isinstance(value, Problem) else value
    encoded = {
        "type": _TAGS[type(value)],
        **{name: _encode(item) for name, item in record._arguments().items()},
    }
    return {**encoded, "unknowns": value.unknowns.names} if isinstance(value, Problem) else encoded


def _encode_scipy(frozen: Any) -> dict[str, Any]:
    from scipy import stats

    name = getattr(getattr(frozen, "dist", None), "name", None)
    if name is None or type(getattr(stats, name, None)) is not type(frozen.dist):
        raise InputError("of SciPy's distributions, only those named in scipy.stats can be saved")
    return {
        "type": "scipy",
        "name": name,
        "args": _encode(frozen.args),
        "kwds": _encode(frozen.kwds),
    }


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decode, value))
    if not isinstance(value, dict):
        return value
    tag = value["type"]
    if tag == "array":
        array = np.array(value["values"], dtype=_DTYPES[value["dtype"][0]]).reshape(value["shape"])
        array.flags.writeable = False
        return array
    fields = {name: _decode(item) for name, item in value.items() if name != "type"}
    if tag in ("float", "mapping"):
        return float(fields["value"]) if tag == "float" else dict(fields["items"])
    if tag == "scipy":
        from scipy import stats

        if not isinstance(family := getattr(stats, fields["name"]), stats.rv_continuous):
            raise ValueError(f"{fields['name']} is not a distribution")
        return SciPyDistribution(family(*fields["args"], **fields["kwds"]))
    names = fields.pop("unknowns", None)
    record = RECORDS[tag](**fields)
    if isinstance(record, Problem) and tuple(record.unknowns.names) != names:
        raise ValueError("its estimates are not those of its model")
    return record
