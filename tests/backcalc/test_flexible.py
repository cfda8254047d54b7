import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import DAYS, HIV, codes

import pyepi as ep

PMF = [0, 0.2, 0.5, 0.3]


def wave(length=100):
    truth = 400 * np.exp(-0.5 * ((np.arange(length) - 49.5) / 13) ** 2)
    return truth, np.convolve(truth, DAYS.discretize().pmf)[:length]


def peak(fit):
    infections = fit.infections()
    return infections.labels[infections.value.argmax()]


@pytest.mark.native
@pytest.mark.parametrize("length", [8, 30, 365])
def test_a_constant_comes_back_everywhere(length):
    infections = ep.BackCalculation(ep.Discrete(PMF)).fit([100] * length).infections()
    assert_allclose(infections.value, 100, rtol=0.02)
    assert infections.time[0] < 0
    assert_allclose(infections.reported_share[-4:], [1, 0.7, 0.2, 0], atol=1e-9)
    assert infections.reliable_until == length - 3


def test_smooth_beats_ems_and_its_intervals_cover():
    (truth, means), random, errors, covered = wave(), np.random.default_rng(0), [], []
    for counts in random.poisson(means, (30, 100)):
        smooth = ep.BackCalculation(DAYS.discretize()).fit(counts).infections()
        errors.append(
            (np.array([smooth.value[-100:], ep.back_project(counts, DAYS).value]) - truth)[:, :94]
            ** 2
        )
        covered.append(((smooth.lower[-100:] <= truth) & (truth <= smooth.upper[-100:]))[:94])
    own, ems = np.sqrt(np.mean(errors, axis=(0, 2)))
    assert own < 0.65 * ems
    assert np.mean(covered) > 0.92


@pytest.mark.native
def test_a_gap_and_a_sparse_tail_stay_in_bounds():
    truth, means = wave()
    counts = np.random.default_rng(1).poisson(means).astype(float)
    counts[45:66], counts[-6:] = np.nan, [1, 0, 0, 1, 0, 0]
    fit = ep.BackCalculation(DAYS).fit(counts)
    infections = fit.infections()
    assert fit.converged
    assert infections.value.sum() == pytest.approx(truth.sum(), rel=0.15)
    assert infections.upper.max() < 3 * truth.max()
    assert infections.value[-6:].max() < 2


def test_zero_counts_cap_the_early_intervals():
    fit = ep.BackCalculation(HIV).fit(ep.datasets.san_francisco())
    early = fit.infections().time < 1976
    assert fit.infections().upper[early].max() < 100
    assert fit.prevalence().upper[early].max() < 500
    assert peak(fit) in ("1981", "1982")


@given(st.lists(st.integers(0, 10**6) | st.integers(0, 3), min_size=6, max_size=60).filter(any))
def test_any_counts_give_finite_ordered_estimates(counts):
    fit = ep.BackCalculation(DAYS).fit(counts)
    for estimate in (fit.infections(), fit.expected(), fit.forecast(3)):
        assert np.isfinite(estimate.value).all()
        assert (
            (estimate.lower >= 0)
            & (estimate.lower <= estimate.value)
            & (estimate.value <= estimate.upper)
        ).all()


def test_uneven_intervals_give_the_same_curve():
    edges = np.unique(np.append(np.random.default_rng(2).integers(0, 100, 50), [0, 100]))
    truth = ep.QuadraticExponential(level=1, growth=0.24, curvature=-0.0024, origin=0)
    fit = ep.BackCalculation(DAYS).fit(
        ep.Cases(ep.BackCalculation(DAYS, truth).expected(edges), edges=edges)
    )
    assert_allclose(fit.curve.rate([25, 50, 75]), truth.rate([25, 50, 75]), rtol=0.03)


def test_weekday_factors_are_recovered():
    factors = np.array([1.3, 1.2, 1.1, 1.1, 1.1, 0.7, 0.5])
    counts = np.random.default_rng(3).poisson(wave()[1] * factors[(np.arange(100) + 2) % 7])
    fit = ep.BackCalculation(DAYS, weekday=True).fit(ep.Cases(counts, start="2020-03-04"))
    assert list(fit.weekday.values()) == pytest.approx(factors, abs=0.07)
    assert fit.family == "poisson"


@pytest.mark.native
def test_san_francisco_steps():
    fit = ep.BackCalculation(ep.LinearHazard(rate=0.09), ep.Steps(width=2), "poisson").fit(
        ep.datasets.san_francisco()
    )
    assert list(fit.params.values()) == pytest.approx(
        [0, 75.79, 1001.82, 2176.55, 1771.12, 0], abs=0.01
    )
    assert fit.params["infections.rate[0]"] == fit.params["infections.rate[5]"] == 0
    assert (fit.loglik, fit.forecast(1).value[0]) == pytest.approx((-42.7128, 1302.6), rel=4e-5)
    assert "at_bound" in codes(fit)


def test_backtest_covers_and_uses_only_the_past():
    counts = np.random.default_rng(4).poisson(wave()[1])
    model = ep.BackCalculation(DAYS)
    backtest = model.backtest(counts, 5, start=30)
    assert backtest.coverage > 0.88
    error = (backtest.value - backtest.observed)[~np.isnan(backtest.observed)]
    assert_allclose(
        [backtest.mae, backtest.rmse, backtest.bias],
        [np.abs(error).mean(), np.sqrt(np.mean(error**2)), error.mean()],
    )
    assert_allclose(backtest.value[10], model.fit(counts[:40]).forecast(5).value)
    assert backtest.summary()["mae"].iloc[-1] > backtest.summary()["mae"].iloc[0]


@pytest.mark.native
@pytest.mark.parametrize("case", range(3))
def test_ems_matches_backprojnp(shared, case):
    given = json.loads((shared / "reference" / "back_projection.json").read_text())[case]
    found = ep.back_project(given["counts"], given["pmf"], given["k"], given["eps"], 10**6)
    assert_allclose(found.value, given["infections"], atol=1e-6 * max(given["infections"]))


@pytest.mark.native
@pytest.mark.parametrize("pmf", [PMF, [0.5, 0.5], np.full(50, 0.02)])
def test_plain_em_matches_its_definition(pmf):
    counts = np.array([0, 3, 8, 20, 31, 25, 12, 9, 4, 2.0])
    matrix = np.array([np.append(np.zeros(j), np.pad(pmf, (0, 10)))[:10] for j in range(10)])
    seen = matrix.sum(axis=1) > 0
    x = ep.back_project(counts, pmf, window=0, tol=1e-13, max_iter=10**6).value
    ratios = matrix @ np.divide(counts, x @ matrix, out=np.zeros(10), where=counts > 0)
    assert (ratios[seen] <= matrix.sum(axis=1)[seen] * (1 + 1e-6)).all()
    assert (x @ matrix).sum() == pytest.approx(counts.sum())


def test_ems_warns_of_its_edge_and_refuses_a_bad_pmf():
    assert "edge_bias" in codes(ep.back_project([100] * 30, PMF))
    with pytest.raises(ep.InputError, match="0.7"):
        ep.back_project([1, 2, 3], [0.2, 0.5])


def test_sizes_past_the_limit_are_refused():
    with pytest.raises(ep.InputError, match="limit"):
        ep.BackCalculation(DAYS).fit(np.ones(200_000))


def test_real_epidemics_peak_when_history_says(shared):
    data = shared / "data"
    to_death = ep.Discrete(
        [0, *pd.read_csv(data / "flu1918_infection_to_death_delay.csv")["proportion"]]
    )
    flu = ep.read_cases(data / "flu1918_deaths.csv", count="Philadelphia")
    assert "1918-09-28" <= peak(ep.BackCalculation(to_death).fit(flu)) <= "1918-10-04"
    to_case = ep.Discrete([0, *pd.read_csv(data / "covid_delay_distributions.csv")["case"]])
    covid = ep.read_cases(data / "covid_nyc_daily.csv", count="case", add_repeats=True)
    assert (
        "2020-03-09" <= peak(ep.BackCalculation(to_case, weekday=True).fit(covid)) <= "2020-03-28"
    )
    aids = ep.read_cases(data / "aids_us_metro_annual_cdc.csv", count="diagnosed")
    assert "1982" <= peak(ep.BackCalculation(HIV).fit(aids[:15])) <= "1986"


def test_a_long_run_of_steps_reaches_its_optimum():
    counts = np.random.default_rng(1).poisson(40 + 35 * np.sin(np.arange(300) / 20))
    model = ep.BackCalculation(DAYS, ep.Steps(), "poisson", weekday=False, outliers="keep")
    rates = np.array(list(model.fit(counts).params.values()))
    _, gradient = model.objective(counts)(rates)
    assert np.count_nonzero(rates == 0) > 100
    assert gradient.min() > -1e-6
    assert np.abs(gradient[rates > 0]).max() < 1e-6
