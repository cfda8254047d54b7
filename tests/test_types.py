"""The types that a user's own checker sees."""

import ast
import inspect
import re
import subprocess
import sys
import textwrap
import typing

import pytest
from results import MAKERS, PARTS, made
from support import ROOT

import pyepi as ep

PRELUDE = "import numpy as np\nimport pyepi as ep\nknown = ep.Weibull(shape=2.0, scale=8.0)\n"
MISTAKES = [
    'ep.BackCalculation("weibull")',
    "ep.BackCalculation(ep.Weibull)",
    'ep.BackCalculation(known, family="poison")',
    'ep.BackCalculation(known, "smooth")',
    'ep.BackCalculation(known).fit([1, 2], "newton")',
    "ep.BackCalculation(known).fit([1, 2]).undiagnosed()",
    'ep.AgeBackCalculation([15, 30], known, family="poison")',
    'ep.StagedBackCalculation(family="multinomial")',
    'ep.Compartments().fit([1, 2], family="poison")',
    'ep.Eras([1996], [known, known], by="calender")',
    "ep.fit_distribution(ep.Gamma(), [1, 2]).forecast(3)",
    "ep.BackCalculation(known).fit_many([[1, 2]])[0].quantile(0.5)",
    "ep.BackCalculation(known).fit([1, 2]).infections().values",
]
SOUND = """
from typing import assert_type
fit = ep.BackCalculation(ep.Discrete([1]), ep.Steps(knots=[0, 3]), reporting=[1, 0.5]).fit([1, 2])
assert_type(fit, ep.BackCalculationFit)
assert_type(fit.model, ep.BackCalculation)
assert_type(fit.bootstrap().fit, ep.BackCalculationFit)
assert_type(fit.bootstrap().interval(lambda refit: refit.params["dispersion"]), tuple[float, float])
assert_type(ep.StagedBackCalculation().fit_many([[1]])["north"], ep.StagedFit)
assert_type(ep.StagedBackCalculation().fit([1]).bootstrap().undiagnosed(0.9), ep.Estimate)
assert_type(ep.AgeBackCalculation([15], [known]).fit([[1]]).age_matrix(), ep.AgeMatrix)
assert_type(ep.fit_distribution(ep.Gamma(), np.ones(3), "moments"), ep.DistributionFit)
assert_type(ep.fit_distribution(ep.Gamma(), [1], by=["a"])["a"], ep.DistributionFit)
assert_type(ep.load("fit.json", ep.Nowcast), ep.Nowcast)
assert_type(known.cdf(3), float)
assert_type(ep.models.basic().r0({"susceptible": 1}, {"force": 0.1}), float)
plain: ep.Bootstrap = fit.bootstrap()
many: ep.Fits = ep.BackCalculation(known).fit_many(np.ones((2, 3)))
ep.save({"north": fit}, "fits.json")
known.cdf([1, 2])[0] + known.rvs(3).sum()
"""


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """For each program, the lines that mypy --strict objects to."""
    pytest.importorskip("mypy")
    folder = tmp_path_factory.mktemp("programs")
    programs = {"mistakes": PRELUDE + "\n".join(MISTAKES), "sound": PRELUDE + SOUND}
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        programs[f"page_{page.stem.replace('-', '_')}"] = "\n".join(blocks)
    for name, program in programs.items():
        (folder / f"{name}.py").write_text(program, "utf-8")
    command = [sys.executable, "-m", "mypy", "--strict", folder]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    found = {name: {} for name in programs}
    for name, line, message in re.findall(r"(\w+)\.py:(\d+): error: (.*)", printed):
        found[name][programs[name].splitlines()[int(line) - 1]] = message
    return found


def test_mypy_accepts_sound_programs_and_rejects_each_mistake(errors):
    assert list(errors["mistakes"]) == MISTAKES
    assert {name: found for name, found in errors.items() if found and name != "mistakes"} == {}


def public_objects():
    for module in (ep, ep.models, ep.datasets):
        yield from (getattr(module, name) for name in module.__all__)


def is_public(name):
    return not name.startswith("_") or name.endswith("__")


def annotations(node):
    """Those of a function, or of a class's public attributes and methods."""
    if isinstance(node, ast.ClassDef):
        for member in node.body:
            if isinstance(member, ast.AnnAssign) and is_public(member.target.id):
                yield member.target.id, member.annotation
            elif isinstance(member, ast.FunctionDef) and is_public(member.name):
                yield from annotations(member)
    else:
        arguments = [part for part in ast.walk(node.args) if isinstance(part, ast.arg)]
        for annotation in [*(argument.annotation for argument in arguments), node.returns]:
            if annotation is not None:
                yield node.name, annotation


def test_no_public_signature_or_attribute_is_any():
    things = {base for thing in public_objects() for base in getattr(thing, "__mro__", [thing])}
    loose, checked = [], 0
    for thing in things:
        if callable(thing) and thing.__module__.startswith("pyepi"):
            (node,) = ast.parse(textwrap.dedent(inspect.getsource(thing))).body
            for name, annotation in annotations(node):
                checked += 1
                if re.search(r"\bAny\b", ast.unparse(annotation)):
                    loose.append(f"{thing.__name__}.{name}")
    assert checked > 500
    assert loose == []


def classes_within(value):
    yield type(value)
    if isinstance(value, tuple | list | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from classes_within(part)


def test_every_class_that_a_call_returns_is_exported():
    returned = {type(made("wave").model.objective([1, 2, 3]))}
    for result in map(made, [*MAKERS, *PARTS]):
        for own in (result, getattr(result, "model", None)):
            names = [name for name in dir(own) if not name.startswith("_")]
            returned.update(classes_within([own, *(getattr(own, name) for name in names)]))
    for thing in public_objects():
        for _, method in (
            inspect.getmembers(thing, inspect.isfunction) if isinstance(thing, type) else ()
        ):
            hint = method.__annotations__.get("return") if is_public(method.__name__) else None
            if method.__name__ != "__getattr__":  # which gives a method
                returned.add(typing.get_origin(hint) or hint)
    own = {kind for kind in returned if isinstance(kind, type) and "pyepi" in kind.__module__}
    assert len(own) > 30
    assert own - set(public_objects()) == set()
