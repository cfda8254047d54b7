import pickle
from collections.abc import Mapping

import numpy as np
import pytest
from results import MAKERS, PARTS, made

import pyepi as ep


def changeable(value, path, seen):
    """The public paths from `value` that lead to something which can be changed in place."""
    if id(value) in seen:
        return
    seen[id(value)] = value
    if (
        isinstance(value, list | set)
        or type(value) is dict
        or (isinstance(value, np.ndarray) and value.flags.writeable)
    ):
        yield path
    elif isinstance(value, tuple | Mapping):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from changeable(part, f"{path}[]", seen)
    elif type(value).__module__.startswith("pyepi"):
        stored = [name for name in vars(value) if not name.startswith("_")]
        for name in [*stored, *{"model", "cases", "cohort"}.intersection(dir(value))]:
            yield from changeable(getattr(value, name), f"{path}.{name}", seen)


@pytest.mark.parametrize("name", [*MAKERS, *PARTS])
def test_nothing_that_a_result_holds_can_be_changed(name):
    for result in (made(name), pickle.loads(pickle.dumps(made(name)))):
        assert list(changeable(result, name, {})) == []
        with pytest.raises(AttributeError):
            result.params = {}


def test_a_model_keeps_its_own_copy_of_what_it_was_given():
    define, source = {"N": "S + I"}, {"file": "a.csv"}
    model = ep.Compartments(ep.Flow("S", "I", "b * S * I / N"), define=define)
    cases = ep.Cases([1, 2], source=source)
    define["N"] = source["file"] = "1"
    assert (model.define, cases.source) == ({"N": "S + I"}, {"file": "a.csv"})
    with pytest.raises(TypeError, match="read-only"):
        model.define["N"] = "1"
    assert model.define | {"M": "S"} == {"N": "S + I", "M": "S"}
