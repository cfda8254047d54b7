"""Every public callable says what it takes, gives and raises, and its examples run."""

import doctest
import inspect
import typing

import pytest
from public import entries, exports, members, sections

import pyepi as ep

ALL = {own.name: own for export in exports() for own in (export, *members(export))}
# An inherited member is checked once. Those that `Values` refuses take and give nothing.
DISTINCT = {
    (own.owner, own.name.rpartition(".")[2]) if own.owner else name: own
    for name, own in ALL.items()
    if own.owner is not ep.Values
}
ENTRY_POINTS = [
    *(name for name in ep.__all__ if inspect.isfunction(getattr(ep, name))),
    *("Cases", "Cohort", "Triangle", "StagedCases", "Eras", "Weibull", "Estimate"),
    *("BackCalculation", "AgeBackCalculation", "StagedBackCalculation", "DelayedFeedback"),
    *("Compartments", "Compartments.solve", "Compartments.fit"),
    *("BackCalculation.fit", "BackCalculation.fit_many", "BackCalculation.backtest"),
    *("Fit.interval", "Fit.bootstrap", "CountFit.forecast", "CurveFit.reproduction_number"),
]
# Beside results, which the library makes, these take arguments and refuse none.
UNCHECKED = {"Calendar.dates", "Calendar.labels", "Curve", "datasets.san_francisco_cohort"}


def name_of(member):
    return member.name


def is_a_result(member):
    return inspect.isclass(member.value) and member.name in {
        *("AgeMatrix", "Backtest", "Bootstrap", "ChiSquare", "Diagnostic", "Estimate"),
        *("GoodnessOfFit", "Nowcast", "NowcastBacktest", "Nowcasts", "Peak", "Profile"),
        *("JointFits", "PooledFits"),
        *("SeriesFits", "Sobol", "StagedFits", "StagedTotal", "Start", "Sweep", "Trajectory"),
        *("IntervalScore", "Turnbull", "Values", "datasets.Table"),
    }


def keywords(parameter):
    """The names that typed `**options` take."""
    kinds = typing.get_args(parameter.annotation)
    is_typed = parameter.kind is parameter.VAR_KEYWORD and kinds and typing.is_typeddict(kinds[0])
    return list(kinds[0].__annotations__) if is_typed else []


@pytest.mark.parametrize("member", DISTINCT.values(), ids=name_of)
def test_the_docstring_is_complete(member):
    parts = sections(member.doc)
    assert parts[""].split("\n\n")[0].endswith(".")
    assert parts.keys() <= {
        "",
        "Parameters",
        "Attributes",
        "Returns",
        "Raises",
        "Warns",
        "Examples",
    }
    listed = entries(parts.get("Parameters", ""))
    named = [name.lstrip("*") for names, _, _ in listed for name in names.split(", ")]
    assert sorted(named) == sorted(own.name for own in member.parameters)
    for parameter in member.parameters:
        assert [key for key in keywords(parameter) if f"`{key}`" not in parts["Parameters"]] == []
    if not member.is_property and not inspect.isclass(member.value):
        assert "Returns" in parts
    if member.parameters and not is_a_result(member) and member.name not in UNCHECKED:
        assert "Raises" in parts
    for heading in parts.keys() - {"", "Examples"}:
        assert all(text.endswith(".") for _, _, text in entries(parts[heading]))


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_each_entry_point_has_an_example(name):
    assert ">>> " in sections(ALL[name].doc)["Examples"]


@pytest.mark.filterwarnings("error::pyepi.FitWarning", "error::pyepi.DataWarning")
@pytest.mark.parametrize("member", [m for m in DISTINCT.values() if ">>>" in m.doc], ids=name_of)
def test_the_example_gives_what_it_shows(member, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(member.doc, {}, member.name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
