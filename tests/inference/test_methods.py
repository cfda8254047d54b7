"""A result names the optimiser that found it, in a batch as alone."""

import numpy as np
import pytest
from scipy import optimize
from support import DAYS, HIV, WAVE, WAVE_MODEL

import pyepi as ep
from pyepi import _core
from pyepi.report._code import script

SMOOTH = ep.BackCalculation(DAYS)


@pytest.mark.parametrize("model", [WAVE_MODEL, SMOOTH], ids=["parametric", "spline"])
@pytest.mark.parametrize("method", ["Powell", "BFGS", "trust-exact"])
def test_an_optimiser_that_does_nothing_gets_no_credit(model, method, monkeypatch):
    def idle(x0, **options):
        return optimize.OptimizeResult(x=x0, nit=1, nfev=1)

    monkeypatch.setattr(optimize, "minimize", idle)
    fit = model.fit(WAVE, method)
    assert (fit.method, fit.params) == ("scoring", model.fit(WAVE).params)
    assert f"scoring, which took over from {method}" in str(fit)
    assert f"method='{method}'" in script(fit)


def test_scipy_finds_a_spline_on_its_own():
    fit = SMOOTH.fit(WAVE, "L-BFGS-B")
    assert (fit.method, fit.converged) == ("L-BFGS-B", True)
    assert fit.infections().value == pytest.approx(SMOOTH.fit(WAVE).infections().value, rel=1e-3)


def test_with_nothing_to_alternate_it_is_scoring():
    assert SMOOTH.fit(WAVE, "alternating").method == "scoring"


def test_a_batch_rescues_the_rows_that_a_single_fit_would(monkeypatch):
    def stalled(*arguments, fit=_core.fit_series):
        (theta, weights, value, parameters, iterations, converged, accurate), found = fit(
            *arguments
        )
        columns = theta + 0.1, weights, value + 50, parameters, iterations, converged & False
        return (*columns, accurate), found

    curve = ep.QuadraticExponential(level=4, growth=0.8, curvature=-0.08)
    means = ep.BackCalculation(HIV, curve).expected(range(13))
    rows = np.random.default_rng(5).poisson(means, (3, 12))
    model = ep.BackCalculation(HIV, ep.QuadraticExponential(), "poisson")
    best = model.fit_many(rows).loglik
    monkeypatch.setattr(_core, "fit_series", stalled)
    fits = model.fit_many(rows)
    assert list(fits) == [model.fit(row) for row in rows]
    assert [(fit.method, fit.converged) for fit in fits] == [("L-BFGS-B", True)] * 3
    assert fits.loglik == pytest.approx(best, abs=1e-6)


def test_a_batch_names_the_search_that_held_eras_in_order():
    curve = ep.QuadraticExponential(level=5, growth=0.4, curvature=-0.015)
    shrinking = ep.Eras([8], [HIV, ep.Weibull(shape=2.5, scale=7)])
    cases = ep.BackCalculation(shrinking, curve).simulate(range(25), 1)
    model = ep.BackCalculation(ep.Eras([8], [HIV, ep.Weibull(shape=2.5)], ordered=True), curve)
    assert model.fit_many([cases])[0] == model.fit(cases)
    assert model.fit(cases).method == "SLSQP"
    assert "method" not in script(model.fit(cases))


@pytest.mark.parametrize(
    ("family", "method", "bad", "cause"),
    [
        (ep.Gamma(), "moments", [4, 4, 4], "std must be positive"),
        (ep.Weibull(), None, [2.5, 0, 5], "row 21: onset is at the very time"),
        (ep.LinearHazard(), None, [2, 3, 4.5], "row 22: LinearHazard needs"),
        (ep.Weibull(), None, [7], "single record (row 20)"),
    ],
)
def test_a_group_that_cannot_be_fitted_stops_no_other(family, method, bad, cause):
    good = np.ceil(HIV.rvs(20, 1))
    with pytest.warns(ep.FitWarning, match="group bad"):
        fits = ep.fit_distribution(
            family, [*good, *bad], method, by=["good"] * 20 + ["bad"] * len(bad)
        )
    assert fits["good"].params == ep.fit_distribution(family, good, method).params
    assert not fits["bad"].converged
    assert cause in fits["bad"].diagnostics[0].message


@pytest.mark.parametrize("method", ["Newton", "median"])
def test_a_method_that_suits_no_group_is_an_error(method):
    with pytest.raises(ep.InputError, match="method"):
        ep.fit_distribution(ep.Gamma(), HIV.rvs(6, 1), method, by=[0, 1] * 3)
