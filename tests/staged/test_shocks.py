import ast
import re

import hiv
import numpy as np
import pytest
from hiv import counted, model, people
from numpy.testing import assert_allclose
from support import codes, slope

import pyepi as ep

EACH = people(3, dip=True)
DATA = counted(EACH)
STEADY = ep.Exponential(level=7, growth=0, origin=1950)


def advice(fit, code="testing_shock"):
    message = next(found.message for found in fit.diagnostics if found.code == code)
    return ast.literal_eval(re.search(r"shocks=(\[.*?\])", message)[1])


@pytest.mark.parametrize("years", [41, 42, 44])
def test_a_declared_dip_is_no_fall_in_infections(years):
    fit = model([year for year in hiv.DIP if year < 1980 + years]).fit(DATA[:years])
    assert not fit.diagnostics
    assert fit.params["diagnosis.shock[0]"] == pytest.approx(0.6, rel=0.2)
    infections, truth = fit.infections(), hiv.infection_rate(2020.5)
    assert infections.lower[40] < truth < infections.upper[40]
    assert infections.value[40] == pytest.approx(truth, rel=0.25)


@pytest.mark.parametrize("years", [41, 42, 43, 44])
def test_a_dip_in_the_pandemic_is_allowed_for_unasked(years):
    infections = model().fit(DATA[:years]).infections()
    assert_allclose(
        infections.value[38:], hiv.infection_rate(np.arange(38, years) + 1980.5), rtol=0.25
    )


def test_without_the_search_a_dip_is_named_with_a_remedy_that_works():
    blind = ep.Diagnosis(start=1984, find_shocks=False)
    shocks = advice(ep.StagedBackCalculation(diagnosis=blind).fit(DATA))
    assert shocks[0] == 2020
    assert "testing_shock" not in codes(model(shocks).fit(DATA))


@pytest.mark.parametrize("years", [40, 41, 42, 43])
def test_steady_testing_gets_no_note(years):
    assert not model().fit(counted(people(0))[:years]).diagnostics


def test_a_dip_over_several_quarters_is_one_stretch():
    diagnosis = ep.Diagnosis(periods=[2012, 2013], rates=[0.25, 0.15, 0.25])
    quarters = ep.Cases(np.zeros(64), start=2000, step=0.25, calendar=ep.Calendar("quarter"))
    data = ep.StagedBackCalculation(STEADY, diagnosis).simulate(quarters, 1)
    dated = ep.Diagnosis(shocks=[("2012-01-01", "2013-01-01")])
    for given in (ep.Diagnosis(), dated):
        fit = ep.StagedBackCalculation(diagnosis=given).fit(data)
        assert fit.params["diagnosis.shock[0]"] == pytest.approx(0.6, rel=0.1)
        assert_allclose(fit.infections().value[4:-8], np.exp(7) / 4, rtol=0.1)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.75])
def test_an_incomplete_last_year_is_allowed_for(share, tmp_path):
    each = people(0)
    is_in = (each["found"] < 2018) | (np.random.default_rng(1).random(each["found"].size) < share)
    fit = model().fit(counted(each, is_in)[:39]._replace(deaths=counted(each).deaths))
    assert codes(fit) == {"incomplete_reports"}
    assert fit.undiagnosed().value[-2] == pytest.approx(hiv.undiagnosed(each, 2018), rel=0.15)
    assert fit.living_diagnosed().value[-1] == pytest.approx(hiv.diagnosed(each, 2019), rel=0.01)
    assert fit.forecast(1).value[0] == pytest.approx(counted(each).diagnoses.counts[39], rel=0.2)
    assert ep.load(fit.save(tmp_path / "fit.json")).undiagnosed() == fit.undiagnosed()


def steady(seed, periods=(), factors=(), step=1, shares=(), curve=STEADY):
    """Counts from 2000 to 2018, with testing that is `factors` times the usual in the `periods`."""
    rates = 0.25 * np.array([1, *factors])[:, None] * [1, 1, 1, 2]
    truth = ep.StagedBackCalculation(curve, ep.Diagnosis(periods=periods, rates=rates))
    edges = np.linspace(2000, 2019, round(19 / step) + 1)
    means = truth.expected(edges) * np.append(np.ones(edges.size - 1 - len(shares)), shares)
    counts = np.random.default_rng(seed).poisson(means)
    return ep.StagedCases(ep.Cases(counts.sum(axis=0), edges=edges), cd4=counts[:4], late=counts[4])


def last_years(data):
    """The last year's infections, from each set of counts."""
    tables = [ep.StagedBackCalculation().fit(counts).national_table() for counts in data]
    return np.array([table["infections"].iloc[-1] for table in tables])


@pytest.mark.parametrize(
    ("periods", "factor"), [([2015, 2017], 0.75), ([2015, 2018], 0.7), ([2015, 2017], 1.3)]
)
def test_a_shock_of_several_years_is_no_turn_in_infections(periods, factor):
    found = last_years(steady(seed, periods, [factor, 1]) for seed in range(8))
    assert_allclose(found, np.exp(7), rtol=0.25)


@pytest.mark.parametrize(
    ("step", "shares"),
    [
        (1, [0.95, 0.85, 0.6]),
        (1 / 4, [0.95, 0.85, 0.7, 0.4]),
        (1 / 4, [0.4] * 4),
        (1 / 12, [0.5] * 12),
    ],
)
def test_reports_may_be_missing_from_several_intervals(step, shares):
    found = last_years(steady(seed, step=step, shares=shares) for seed in range(6))
    assert found.mean() == pytest.approx(np.exp(7), rel=0.12)


@pytest.mark.parametrize("after", [0.5, 2])
def test_a_real_turn_in_infections_is_no_shock(after):
    rates = np.exp(7) * np.interp(np.arange(1950, 2019), [2012, 2016], [1, after])
    curve = ep.Steps(width=1, origin=1950, rates=rates)
    data = [steady(seed, curve=curve) for seed in range(8)]
    blind = ep.StagedBackCalculation(diagnosis=ep.Diagnosis(find_shocks=False))
    unallowed = [blind.fit(counts).infections().value[-1] for counts in data]
    assert_allclose(last_years(data), unallowed, rtol=1e-6)


def test_misfit_long_ago_leaves_recent_bands_alone():
    clean = counted(people(0))
    factors = np.ones(44)
    factors[5:9] = [2.2, 0.7, 1.8, 1.3]
    series = {name: clean._series[name].counts * factors for name in ("diagnoses", "cd4", "late")}
    fit = model().fit(ep.Cases(series.pop("diagnoses"), 1980), **series)
    spans = [
        (band.upper / band.lower)[-8] for band in (fit.infections(), hiv.plain_fit().infections())
    ]
    assert "early_misfit" in codes(fit)
    assert spans[0] == pytest.approx(spans[1], rel=0.05)
    assert np.isfinite(fit.forecast(2).upper).all()


def test_a_lasting_step_is_fitted_and_goes_on_into_a_forecast():
    truth = ep.StagedBackCalculation(STEADY, ep.Diagnosis(periods=[2005], rates=[0.2, 0.35]))
    fit = ep.StagedBackCalculation().fit(truth.simulate(np.arange(1990, 2016), 1))
    assert advice(fit, "sharp_change") == [(2005, None)]
    assert_allclose(fit.infections().value[3:-2], np.exp(7), rtol=0.1)
    assert_allclose(fit.forecast(2).value, truth.expected([2015, 2016, 2017]).sum(axis=0), rtol=0.1)


def test_a_forecast_and_a_backtest_leave_a_shock_behind():
    fit = model([2020]).fit(DATA[:41])
    assert fit.forecast(1).value[0] > 1.3 * fit.expected().value[-1]
    assert np.isfinite(model([2020, 2021]).backtest(DATA, 1, start=39, every=2).mae)


@pytest.mark.native
@pytest.mark.parametrize("stages", [3, 4])
def test_gradients_match_finite_differences_with_every_part(stages):
    default, data = ep.Progression(), DATA[8:]
    entry = default.entry[:stages] / default.entry[:stages].sum()
    progression = ep.Progression(entry=entry, exit=default.exit[:stages], mortality=0.02)
    data = data._replace(cd4=data.cd4.counts[:stages])
    fit = model(
        [2020], progression=progression, cd4_recorded=np.arange(2, 2 + stages), family="poisson"
    ).fit(data)
    objective, theta = fit._problem.objective, fit._theta + 0.05
    assert "initial.diagnosed[0]" in fit.params
    gradient = slope(lambda x: objective.evaluate(x)[0], theta, 1e-4)
    assert_allclose(objective.evaluate(theta)[1], gradient, rtol=1e-4, atol=1e-3)
    means, jacobian = fit._analysis.means.linearise(theta)
    seen = ~np.isnan(fit._analysis.observations)
    assert_allclose(
        objective.information(theta), jacobian[seen].T / means[seen] @ jacobian[seen], atol=1e-8
    )


@pytest.mark.parametrize(
    ("shocks", "cause"),
    [
        ([2030], "between 1984 and 2024"),
        ([2020, 2020.5], "different intervals"),
        ([(1, 2, 3)], "a pair"),
        (["2020-03-01"], "no dates"),
    ],
)
def test_bad_shocks_are_named(shocks, cause):
    with pytest.raises(ep.InputError, match=cause):
        model(shocks).fit(DATA)
