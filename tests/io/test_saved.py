import json
import os
import pickle
import re
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from results import MAKERS, PARTS, made
from support import ROOT

import pyepi as ep
from pyepi.io._format_6 import upgrade_format_6
from pyepi.io._saved import VERSION


@cache
def saved_as(version):
    return ep.load(ROOT / "tests" / "saved" / f"v{version}.json")


def estimates_of(name, version):
    """Formats 4 and 8 are the last of a way to choose a spline's smoothness, so each has a record
    of what its own release gave."""
    for last in (4, 8):
        recorded = json.loads((ROOT / "tests" / "saved" / f"splines_to_v{last}.json").read_text())
        if version <= last and name in recorded:
            return {key: np.array(values, float) for key, values in recorded[name].items()}
    fresh = made(name)
    return {
        "expected": fresh.expected().value if hasattr(fresh, "expected") else None,
        "params": list(fresh.params.values()) if isinstance(fresh, ep.Fit | ep.Fits) else None,
    }


@pytest.mark.parametrize("name", [*MAKERS, *PARTS])
def test_everything_comes_back_whole(tmp_path, name):
    result = made(name)
    loaded = ep.load(ep.save(result, tmp_path / "result.json"))
    assert type(loaded) is type(result)
    assert str(loaded) == str(result) == str(pickle.loads(pickle.dumps(result)))
    if isinstance(result, ep.Fit) and hasattr(result, "forecast"):
        assert loaded.forecast(2) == result.forecast(2)


@pytest.mark.parametrize("version", range(1, VERSION + 1))
@pytest.mark.parametrize("name", MAKERS)
def test_every_format_version_still_opens(version, name):
    saved, fresh = saved_as(version)[name], made(name)
    assert type(saved) is type(fresh)
    if isinstance(saved, ep.Fit):
        assert saved._problem.objective.evaluate(saved._theta)[0] == pytest.approx(
            -saved.loglik, rel=1e-6
        )
    if hasattr(saved, "expected"):
        assert_allclose(saved.expected().value, estimates_of(name, version)["expected"], 1e-3, 1e-3)
    assert str(saved)


def test_nowcasts_open_with_their_own_method_and_draws():
    old, strata = saved_as(5)["nowcast"], saved_as(6)["strata"]
    assert (old.method, old.share_errors) == ("chain_ladder", None)
    assert_allclose(old.totals.quantiles(0.975)[0], old.totals.upper)
    assert strata.total.triangle == made("strata").total.triangle
    totals = strata.total.totals
    assert_allclose(totals.sample(4000, seed=1).mean(axis=0), totals.value, rtol=0.05)


@pytest.mark.parametrize("name", ["national", "slopes"])
def test_groups_and_sloping_ages_open_as_they_were_saved(name):
    assert_allclose(saved_as(7)[name].prevalence().value, made(name).prevalence().value, rtol=0.01)
    assert saved_as(7)["rollout"] == made("rollout")


def test_older_stages_do_not_drift_and_older_ages_do_not_slope():
    assert saved_as(6)["ages"].slopes == (0,)
    older = upgrade_format_6({"type": "Diagnosis", "periods": None, "by_stage": True})
    assert older["drift"] is False


def test_gaps_and_partial_periods_open_as_they_were_saved():
    saved = saved_as(3)["gaps"]
    assert (saved.cases, saved.diagnostics) == (made("gaps").cases, made("gaps").diagnostics)


@pytest.mark.parametrize("name", ["mended", "point source"])
def test_what_the_counts_chose_opens_as_it_was_saved(name):
    saved = saved_as(4)[name]
    assert [found.code for found in saved.diagnostics] == [d.code for d in made(name).diagnostics]
    assert_allclose(saved.expected().value, estimates_of(name, 4)["expected"], rtol=1e-3)


def test_a_sum_and_a_backtest_open_as_they_were_saved():
    assert saved_as(5)["sum"].interval("incubation.mean") == pytest.approx(
        made("sum").interval("incubation.mean")
    )
    assert saved_as(5)["backtest"].wis == pytest.approx(estimates_of("backtest", 5)["wis"])


def test_a_backtest_from_before_there_were_quantiles_keeps_its_scores():
    state = made("backtest")._state()
    older = ep.Backtest(**{k: state[k] for k in state.keys() - {"quantiles", "baseline", "sums"}})
    assert older.mae == made("backtest").mae
    assert "coverage" in str(older)
    with pytest.raises(ep.InputError, match="run it again"):
        _ = older.wis


def test_an_older_back_calculation_takes_its_counts_at_face_value():
    model = saved_as(3)["smooth"].model
    assert model.outliers == "keep"


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:-40], "damaged"),
        (lambda text: text.replace("640.0", "641.0"), "checksum"),
        (lambda text: text.replace(f'"version": {VERSION}', '"version": 99'), "newer"),
        (lambda text: text.replace('"content"', '"contents"'), "damaged"),
        (lambda text: "[1, 2]", "not a file that pyepi saved"),
        (lambda text: "[" * 100_000, "not JSON"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(tmp_path, damage, cause):
    path = made("wave").save(tmp_path / "fit.json")
    assert json.loads(path.read_text())["summary"]["params"] == made("wave").params
    path.write_text(damage(path.read_text()))
    with pytest.raises(ep.InputError, match=cause):
        ep.load(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ep.InputError, match="No space"):
        made("wave").save(path)
    assert [(found, found.read_text()) for found in tmp_path.iterdir()] == [(path, "old")]


def test_an_input_is_never_overwritten(file, tmp_path):
    ep.read_cases(path := file("year,cases\n1990,1\n1991,2\n"))
    (tmp_path / "link.html").symlink_to(path)
    for write, target in ((made("wave").save, path), (made("wave").report, tmp_path / "link.html")):
        with pytest.raises(ep.InputError, match="is an input"):
            write(target)
    assert path.read_text().startswith("year")


def names_within(value):
    if isinstance(value, dict):
        yield from value
        yield value.get("type", "")
    for part in (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    ):
        yield from names_within(part)


@pytest.mark.parametrize("name", [*MAKERS, *PARTS])
def test_a_file_holds_public_names_alone(tmp_path, name):
    content = json.loads(ep.save(made(name), tmp_path / "result.json").read_text())["content"]
    names = set(names_within(content))
    assert not [key for key in names if key.startswith("_") or key == "theta"]
    assert {key for key in names if re.fullmatch("[A-Z][a-z].*", key)} <= set(ep.__all__)


def test_estimates_are_saved_as_their_values_and_in_any_order(tmp_path):
    fit = made("carried")
    document = json.loads((path := fit.save(tmp_path / "fit.json")).read_text())
    estimates = document["content"]["estimates"]["items"]
    assert estimates["incubation.scale"] == fit.incubation.scale
    path.write_text(json.dumps(document, sort_keys=True))
    assert ep.load(path).forecast(2) == fit.forecast(2)


@pytest.mark.parametrize("name", MAKERS)
def test_the_first_format_has_the_same_estimates_and_is_saved_anew(tmp_path, name):
    saved = saved_as(1)[name]
    if isinstance(saved, ep.Fit | ep.Fits):
        assert list(saved.params) == list(made(name).params)
        assert_allclose(list(saved.params.values()), estimates_of(name, 1)["params"], 1e-3, 1e-3)
    assert ep.load(saved.save(tmp_path / "again.json")) == saved


def test_load_checks_the_kind_asked_for(tmp_path):
    path = made("wave").save(tmp_path / "fit.json")
    assert ep.load(path, ep.Fit) == made("wave")
    with pytest.raises(ep.InputError, match="holds a BackCalculationFit, not a Nowcast"):
        ep.load(path, ep.Nowcast)


@pytest.mark.parametrize("name", ["regression", "person", "age effect"])
def test_covariates_open_as_they_were_saved(name):
    assert saved_as(8)[name].params == pytest.approx(made(name).params, rel=1e-3)
