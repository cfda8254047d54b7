import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import HIV, WAVE, WAVE_MODEL, slope

import pyepi as ep

TRUTH = ep.BackCalculation(
    ep.Weibull(shape=2.5, scale=7), ep.QuadraticExponential(level=4.5, growth=1.2, curvature=-0.15)
)


def test_standard_errors_come_from_the_hessian():
    model = ep.BackCalculation(HIV, ep.QuadraticExponential(), "poisson")
    fit, objective = model.fit(WAVE), model.objective(WAVE)
    hessian = slope(lambda x: objective(x)[1], list(fit.params.values()))
    assert_allclose(list(fit.stderr.values()), np.sqrt(np.diag(np.linalg.inv(hessian))), rtol=1e-3)


@pytest.mark.parametrize(
    "name", ["incubation.shape", "incubation.mean", "incubation.median", "incubation.quantile(0.9)"]
)
def test_an_interval_ends_where_its_profile_has_fallen(name):
    fit = WAVE_MODEL.fit(WAVE)
    assert_allclose(
        fit.loglik - fit.profile(name, fit.interval(name, 0.9)).loglik, 1.35277, atol=2e-3
    )


def test_a_profile_is_the_fit_with_that_value_known():
    held = ep.BackCalculation(ep.Weibull(shape=2.6), WAVE_MODEL.infections, "multinomial").fit(WAVE)
    assert WAVE_MODEL.fit(WAVE).profile("incubation.shape", [2.6]).loglik[0] == pytest.approx(
        held.loglik, abs=1e-6
    )


def test_profile_and_prediction_intervals_cover():
    means, futures = [], []
    for seed in range(200):
        cases = TRUTH.simulate(np.arange(18), seed)
        fit = ep.BackCalculation(ep.Weibull(), WAVE_MODEL.infections, "poisson").fit(cases[:15])
        lower, upper = fit.interval("incubation.mean")
        ahead = fit.forecast(2)
        means.append(lower < TRUTH.incubation.mean() < upper)
        futures.append((ahead.lower <= cases.counts[15:]) & (cases.counts[15:] <= ahead.upper))
    assert 0.92 <= np.mean(means) <= 0.98
    assert 0.92 <= np.mean(futures) <= 0.98


def test_compare_ranks_the_true_family_first():
    fits = [
        ep.BackCalculation(d, WAVE_MODEL.infections, "multinomial").fit(WAVE)
        for d in (ep.LogNormal(), ep.Weibull(), ep.Logistic())
    ]
    table = ep.compare(fits)
    assert table["model"][0].startswith("Weibull")
    assert table["aic"][0] == pytest.approx(2 * 11953.0971 + 4)
    with pytest.raises(ep.InputError, match="share their data"):
        ep.compare(fits[0], WAVE_MODEL.fit(WAVE[:-1]))
