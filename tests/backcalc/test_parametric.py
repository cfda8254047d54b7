import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from support import FAMILIES, HIV, WAVE, WAVE_MODEL, codes, family_name, values_of

import pyepi as ep
from pyepi.counts._plan import Plan

WEAK = [0, 0, 0, 1, 17, 35, 62, 106, 151, 265, 384, 563, 826, 1135, 1455]
SAN_FRANCISCO = ep.BackCalculation(HIV, ep.QuadraticExponential(origin=1978), "poisson")


def exponential_growth():
    edges = np.arange(16)
    level = math.log(
        5000 / ep.BackCalculation(HIV, ep.Exponential(level=0, growth=0.44)).expected(edges).sum()
    )
    return ep.BackCalculation(HIV, ep.Exponential(level=level, growth=0.44), "multinomial"), edges


@pytest.mark.native
def test_san_francisco():
    fit = SAN_FRANCISCO.fit(ep.datasets.san_francisco())
    assert list(fit.params.values()) == pytest.approx([-3.89737, 6.65731, -0.852370], rel=1e-4)
    assert fit.loglik == pytest.approx(-47.79067, abs=1e-5)
    assert fit.forecast(2).value == pytest.approx([1691.08, 1698.56], rel=1e-5)
    assert fit.infections().value.sum() == pytest.approx(17220.1, rel=1e-5)
    assert "in years" in str(fit)


@pytest.mark.native
@pytest.mark.parametrize(
    "method",
    [
        None,
        "scoring",
        "alternating",
        "Nelder-Mead",
        "Powell",
        "BFGS",
        "L-BFGS-B",
        "SLSQP",
        "trust-exact",
    ],
)
def test_wave_by_every_method(method):
    fit = WAVE_MODEL.fit(WAVE, method)
    assert [fit.params["incubation.shape"], fit.params["incubation.scale"]] == pytest.approx(
        [2.37743, 7.08427], rel=1e-4
    )
    assert fit.loglik == pytest.approx(-11953.0971, abs=1e-4)
    assert fit.expected().value.sum() == pytest.approx(sum(WAVE))
    assert (fit.converged, fit.diagnostics, fit.method) == (True, (), method or "scoring")
    assert fit.iterations > 0


@pytest.mark.native
def test_weak():
    fit = ep.BackCalculation(
        ep.Weibull(), ep.QuadraticExponential(growth=0.6938, curvature=-0.0234), "multinomial"
    ).fit(WEAK)
    assert [fit.incubation.shape, fit.incubation.scale] == pytest.approx(
        [13.5593, 4.53220], rel=1e-4
    )
    assert fit.loglik == pytest.approx(-9453.4585, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_exponential_growth_is_flagged(seed):
    truth, edges = exponential_growth()
    with pytest.warns(ep.FitWarning) as caught:
        fit = ep.BackCalculation(ep.Weibull(), ep.Exponential(growth=0.44), "multinomial").fit(
            truth.simulate(edges, seed)
        )
    assert "weakly_identified" in codes(fit)
    assert any("weakly_identified" in str(warning.message) for warning in caught)


def test_fifty_records_bound_the_mean_under_exponential_growth():
    truth, edges = exponential_growth()
    model = ep.BackCalculation(ep.Weibull(), ep.Exponential(growth=0.44), "multinomial")
    fit = model.fit(truth.simulate(edges, 1), cohort=ep.Cohort.from_durations(HIV.rvs(50, seed=1)))
    lower, upper = fit.interval("incubation.mean")
    assert 7 < lower < HIV.mean() < upper < 11
    assert not fit.diagnostics
    assert fit.bootstrap(200, seed=1).interval("incubation.mean") == pytest.approx(
        (lower, upper), rel=0.06
    )


def test_a_fitted_incubation_widens_the_intervals():
    prior = ep.fit_distribution(ep.Weibull(), ep.Weibull(shape=2.4, scale=7).rvs(40, seed=2))
    carried, fixed = (
        ep.BackCalculation(d, ep.QuadraticExponential(), "poisson").fit(WAVE)
        for d in (prior, prior.distribution)
    )
    assert_allclose(carried.infections().value, fixed.infections().value, rtol=1e-5)
    for output in (
        lambda fit: fit.infections(),
        lambda fit: fit.forecast(4),
        lambda fit: fit.bootstrap(300, 1).infections(),
    ):
        wide, narrow = ((band.upper - band.lower).sum() for band in map(output, (carried, fixed)))
        assert wide > 1.1 * narrow


@pytest.mark.parametrize("d", FAMILIES, ids=family_name)
def test_exact_counts_return_their_parameters_with_both_sides_unknown(d):
    counts = ep.BackCalculation(
        d, ep.QuadraticExponential(level=7, growth=1.2, curvature=-0.2)
    ).expected(np.arange(25))
    fit = ep.BackCalculation(type(d)(), ep.QuadraticExponential(), "poisson").fit(counts)
    assert values_of(fit.incubation) == pytest.approx(values_of(d), rel=2e-3)


def test_the_alternating_scheme_reaches_the_joint_maximum():
    model = ep.BackCalculation(
        ep.Weibull(), ep.QuadraticExponential(curvature=-0.15), "multinomial"
    )
    assert model.fit(WAVE, "alternating").loglik == pytest.approx(model.fit(WAVE).loglik, abs=1e-5)


@pytest.mark.parametrize(
    ("scale", "shape", "cutoff"),
    [(13.6145, 8.7706, 15), (14.1684, 7.1572, 13), (8.8730, 5.3745, 9)],
)
def test_the_profile_finds_the_published_cutoff(scale, shape, cutoff):
    shape_of = {"growth": 0.6938, "curvature": -0.0234}
    truth = ep.SteppedWeibull(shape=shape, scale=scale, cutoff=cutoff)
    counts = ep.BackCalculation(truth, ep.QuadraticExponential(level=8, **shape_of)).expected(
        np.arange(26)
    )
    fit = ep.BackCalculation(
        ep.SteppedWeibull(), ep.QuadraticExponential(**shape_of), "multinomial"
    ).fit(counts)
    assert values_of(fit.incubation) == pytest.approx(values_of(truth), rel=1e-3)
    assert fit.profile("incubation.cutoff", range(8, 26)).best == cutoff


def test_days_and_years_give_the_same_fit():
    years, days = (
        ep.BackCalculation(
            ep.Gamma(), ep.QuadraticExponential(growth=1.2 / k, curvature=-0.15 / k**2)
        ).fit(ep.Cases(WAVE, step=k))
        for k in (1, 365.25)
    )
    assert days.loglik == pytest.approx(years.loglik, abs=1e-7)
    assert_allclose(
        days.interval("incubation.mean"),
        np.multiply(years.interval("incubation.mean"), 365.25),
        rtol=1e-4,
    )
    assert_allclose(days.infections().upper, years.infections().upper, rtol=1e-4)


def test_the_objective_suits_an_outside_optimiser():
    objective = WAVE_MODEL.objective(WAVE)
    found = optimize.minimize(
        objective, objective.start, jac=True, bounds=objective.bounds, tol=1e-14
    )
    assert found.x == pytest.approx([2.37743, 7.08427], rel=1e-4)


def test_reporting_scales_the_means_and_not_the_data():
    shares, curve = (
        np.linspace(0.3, 0.9, 15),
        ep.QuadraticExponential(level=4, growth=1.2, curvature=-0.15),
    )
    counts = ep.BackCalculation(HIV, curve).expected(np.arange(16)) * shares
    fit = ep.BackCalculation(HIV, ep.QuadraticExponential(), reporting=shares).fit(counts)
    assert list(fit.params.values()) == pytest.approx([4, 1.2, -0.15], rel=1e-5)


def test_auto_is_poisson_unless_overdispersed():
    curve, edges = ep.QuadraticExponential(level=6, growth=0.3, curvature=-0.008), np.arange(61)
    model = ep.BackCalculation(HIV, ep.QuadraticExponential())
    assert model.fit(ep.BackCalculation(HIV, curve).simulate(edges, 1)).family == "poisson"
    noisy = ep.BackCalculation(HIV, curve, "negative_binomial", dispersion=0.1).simulate(edges, 1)
    lower, upper = model.fit(noisy).interval("dispersion")
    assert 0.03 < lower < 0.1 < upper < 0.25
    assert "poor_fit" in codes(
        ep.BackCalculation(HIV, ep.QuadraticExponential(), "poisson").fit(noisy)
    )


def test_bounds_are_kept_and_flagged():
    fit = ep.BackCalculation(
        ep.Weibull(shape=ep.Free(lower=3)), WAVE_MODEL.infections, "multinomial"
    ).fit(WAVE)
    assert fit.params["incubation.shape"] == pytest.approx(3)
    assert "at_bound" in codes(fit)


def test_a_kept_layout_serves_only_an_equal_model_on_the_same_grid():
    def loglik(counts=WAVE, step=1, shape=None, growth=1.2, family="poisson"):
        curve = ep.QuadraticExponential(growth=growth, curvature=-0.15)
        return (
            ep.BackCalculation(ep.Weibull(shape=shape), curve, family)
            .fit(ep.Cases(counts, step=step))
            .loglik
        )

    changes = [
        {},
        {"counts": WAVE[::-1]},
        {"step": 1.1},
        {"shape": 2},
        {"shape": ep.Free(upper=2.1)},
        {"growth": 1.1},
        {"family": "multinomial"},
    ]
    first = [loglik(**change) for change in changes]
    assert len(set(first)) == len(changes)
    assert [loglik(**change) for change in changes] == first


def test_scipy_takes_over_when_scoring_stops_short(monkeypatch):
    expected, fit_alone = WAVE_MODEL.fit(WAVE), Plan.fit_alone

    def stop_short(plan):
        analysis, found = fit_alone(plan)
        theta = found.theta + 0.2
        value = analysis.problem.objective.evaluate(theta)[0]
        return analysis, found._replace(theta=theta, value=value, converged=False)

    monkeypatch.setattr(Plan, "fit_alone", stop_short)
    fit = WAVE_MODEL.fit(WAVE)
    assert (fit.method, fit.converged) == ("L-BFGS-B", True)
    assert fit.params == pytest.approx(expected.params, rel=1e-4)
    assert "not_converged" in codes(WAVE_MODEL.fit(WAVE, "scoring"))


def test_fits_are_picklable_and_read_only():
    fit = WAVE_MODEL.fit(WAVE)
    assert pickle.loads(pickle.dumps(fit)).interval("incubation.mean") == fit.interval(
        "incubation.mean"
    )
    with pytest.raises(TypeError):
        fit.params["incubation.shape"] = 1


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: WAVE_MODEL.fit([0, 0, 0, 0]), "all zero"),
        (lambda: WAVE_MODEL.fit([np.nan] * 4), "unobserved"),
        (lambda: WAVE_MODEL.fit([3, 4]), "more unknowns"),
        (lambda: WAVE_MODEL.fit([WAVE, WAVE]), "fit_many"),
        (lambda: WAVE_MODEL.fit(WAVE, "newton"), "method must be one of"),
        (lambda: WAVE_MODEL.fit(WAVE).interval("shape"), "incubation.shape"),
        (lambda: WAVE_MODEL.expected([0, 1, 2]), "left out"),
        (lambda: ep.BackCalculation(HIV, family="normal"), "family must be one of"),
        (lambda: ep.BackCalculation(HIV, reporting=1.5), "between 0 and 1"),
        (lambda: ep.BackCalculation(HIV, reporting=[1, 1]).fit(WAVE), "15 intervals"),
        (lambda: ep.BackCalculation(HIV, ep.Exponential(origin=5)).fit(WAVE), "before the origin"),
        (lambda: ep.BackCalculation("weibull"), "must be a distribution"),
        (lambda: ep.BackCalculation(HIV, "smooth"), "must be a curve"),
        (lambda: ep.BackCalculation(HIV, [ep.Smooth()] * 2), "one for each era"),
        (
            lambda: ep.BackCalculation(HIV, ep.Steps(rates=WAVE), "multinomial").fit(WAVE),
            "cannot rescale",
        ),
        (
            lambda: ep.BackCalculation(
                HIV, ep.BackCalculation(HIV).fit(WAVE).curve, "multinomial"
            ).fit(WAVE),
            "cannot rescale",
        ),
    ],
)
def test_bad_input_is_named(attempt, cause):
    with pytest.raises(ep.InputError, match=cause):
        attempt()
