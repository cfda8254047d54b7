"""The native profiles: their agreement, their bound on work, and their corrections."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import FAMILIES, SIR, WAVE, WAVE_MODEL, codes, family_name, values_of

import pyepi as ep
from pyepi import _core
from pyepi.inference import _uncertainty

pytestmark = pytest.mark.native
GROWING = ep.BackCalculation(
    ep.LogLogistic(shape=5, scale=4), ep.QuadraticExponential(level=0, growth=0.3, curvature=-0.004)
).simulate(range(31), 2)


def loose(incubation):
    return ep.BackCalculation(incubation, ep.QuadraticExponential(), "poisson").fit(GROWING)


@pytest.mark.parametrize("family", FAMILIES, ids=family_name)
@pytest.mark.parametrize("level", [math.nan, 0.5, 0.03])
def test_native_summaries_are_the_distributions(family, level):
    slots = [(-1, value, False) for value in values_of(family).values()]
    native = _core.family_summary(0, family._native(), slots, level)
    if native is None:
        assert family._discrete or math.isnan(level)  # Python then integrates for the mean
    else:
        expected = family.mean() if math.isnan(level) else family.ppf(level)
        assert native([]) == pytest.approx(expected, rel=1e-12)


def test_equal_quantities_have_equal_intervals():
    fit = loose(ep.LogLogistic())
    scale = fit.interval("incubation.scale")
    assert fit.interval("incubation.median") == pytest.approx(scale, rel=1e-12)
    assert fit.interval("incubation.quantile(0.5)") == pytest.approx(scale, rel=1e-12)
    fit = loose(ep.LogNormal())
    assert_allclose(fit.interval("incubation.median"), np.exp(fit.interval("incubation.meanlog")))


def test_an_interval_holds_every_value_that_fits_as_well():
    fit = loose(ep.LogLogistic())
    lower, upper = fit.interval("incubation.median")
    for median in np.geomspace(0.3, 60, 9).tolist():
        fall = fit.loglik - loose(ep.LogLogistic(scale=median)).loglik
        assert fall > -0.02
        assert (lower <= median <= upper) == (fall < 1.92)


def test_an_interval_does_not_depend_on_what_was_asked_before():
    first, second = loose(ep.Weibull()), loose(ep.Weibull())
    first.to_frame()
    assert first.interval("incubation.mean") == second.interval("incubation.mean")


def test_a_printout_names_the_limits_that_it_could_not_find(monkeypatch):
    whole = loose(ep.Weibull()).interval("incubation.mean")
    monkeypatch.setattr(_uncertainty, "PRINTOUT_WORK", 1e5)
    fit = loose(ep.Weibull())
    text = " ".join(str(fit).split())
    assert "limit_not_found" in text
    assert "both limits of incubation.mean" in text
    with pytest.warns(ep.FitWarning, match="limit_not_found"):
        row = fit.to_frame().set_index("name").loc["incubation.mean"]
    assert row["lower"] <= whole[0] < whole[1] <= row["upper"]
    assert fit.interval("incubation.mean") == pytest.approx(whole, rel=1e-3)
    monkeypatch.setattr(_uncertainty, "PATIENT_WORK", 1e4)
    with pytest.warns(ep.FitWarning, match="limits of incubation.mean"):
        loose(ep.Weibull()).interval("incubation.mean")


def test_a_well_posed_fit_needs_no_allowance_of_work(monkeypatch):
    text = str(WAVE_MODEL.fit(WAVE))
    monkeypatch.setattr(_uncertainty, "PRINTOUT_WORK", 1.0)
    assert str(WAVE_MODEL.fit(WAVE)) == text


@pytest.mark.parametrize("ask", [str, lambda fit: fit.interval("incubation.mean")])
def test_a_profile_moves_a_fit_that_stopped_short(ask):
    best = WAVE_MODEL.fit(WAVE)
    theta = best._theta + np.array([0.02, 0, 0])
    value = best._problem.objective.evaluate(theta)[0]
    fit = type(best)(best._analysis, best._solution._replace(theta=theta, value=value))
    before = fit.infections()
    with pytest.warns(ep.FitWarning, match="better_optimum"):
        ask(fit)
    assert fit.params == pytest.approx(best.params, rel=1e-6)
    assert fit.infections() != before
    assert str(fit) == str(best)


def test_a_profile_moves_a_fit_from_a_lower_peak():
    start, edges = {"S": 1e6, "I": ep.Free()}, np.arange(0, 141, 7)
    means = SIR.solve(start | {"I": 10}, {"beta": 0.5, "gamma": 0.3}, edges).incidence()
    cases = ep.Cases(np.random.default_rng(1).poisson(means), edges=edges)
    best = SIR.fit(cases, initial=start)
    held = SIR.fit(cases, initial=start, params={"gamma": ep.Free(upper=0.05)})
    assert held.loglik < best.loglik - 5
    fit = type(best)(best._analysis, held._solution)
    with pytest.warns(ep.FitWarning, match="better_optimum"):
        lower, upper = fit.interval("r0")
    assert lower < 5 / 3 < upper
    assert (fit.family, codes(fit)) == ("poisson", set())
    assert fit.loglik == pytest.approx(best.loglik, abs=1e-6)
