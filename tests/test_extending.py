"""The output and the process that docs/architecture.md adds get everything that it promises."""

import json
import re
import sys
import types

import numpy as np
import pytest
import typer
from numpy.testing import assert_allclose
from support import ROOT

import pyepi as ep
from pyepi.cli._emit import emit

MEANS = 20 * np.exp(0.08 * np.arange(35))
FACTORS = np.resize([1.3, 1.2, 1.1, 1.0, 0.9, 0.8, 0.7], 35)
CASES = ep.Cases(0.5 * MEANS * FACTORS, start="2021-03-01")


@pytest.fixture
def model(monkeypatch):
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    monkeypatch.setitem(sys.modules, "growth", package := types.ModuleType("growth"))
    exec("\n".join(re.findall(r"```py\n(.*?)```", page, re.DOTALL)), vars(package))
    for name in ("Growth", "GrowthFit"):
        monkeypatch.setattr(ep, name, getattr(package, name), raising=False)
    monkeypatch.setattr(ep, "__all__", [*ep.__all__, "Growth", "GrowthFit"])
    return package.Growth(reporting=0.5, weekday=True)


def test_a_new_process_is_observed_fitted_and_forecast(model):
    fit = model.fit(CASES[:28])
    assert (fit.params["first"], fit.params["growth"]) == pytest.approx((20, 0.08), rel=1e-6)
    assert_allclose(fit.forecast(7).value, CASES.counts[28:], rtol=1e-6)
    assert model.fit_many([CASES[:28], CASES[:28]])[1] == fit
    assert model.backtest(CASES, 3).mae < 1e-3


def test_a_new_output_reaches_bands_batches_reports_and_files(model, tmp_path, capsys):
    fit = model.fit(CASES)
    total, refitted = fit.running_total(), fit.bootstrap(300, seed=1).running_total()
    assert_allclose(total.value, MEANS.cumsum(), rtol=1e-6)
    assert_allclose(refitted.upper - total.value, total.upper - total.value, rtol=0.3)
    assert model.fit_many([CASES] * 2).running_total().value.shape == (2, 35)

    context = typer.Context(typer.core.TyperCommand("growth"))
    context.params = {"as_json": True, "out": tmp_path, "report": tmp_path / "report.html"}
    emit(context, fit)
    assert json.loads(capsys.readouterr().out)["running_total"]["upper"] == total.upper.tolist()
    assert (tmp_path / "running_total.csv").exists()
    assert ep.load(tmp_path / "fit.json") == fit
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(
        part in page for part in ("In all there were", "<h3>Cases so far", "<summary>Cases so")
    )
