import numpy as np
import pytest
from cohorts import DAYS, DESIGNS, HIV, alarm_shares, simulate, two_humps
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import isotonic_regression
from support import FAMILIES, codes, family_name

import pyepi as ep

pytestmark = pytest.mark.native


def drawn(design, size=200, seed=0):
    cohort = simulate(HIV, design, size, np.random.default_rng(seed))
    return cohort, ep.fit_distribution(ep.Weibull(), cohort)


def test_exact_records_give_their_own_cdf():
    found = ep.fit_distribution(ep.Gamma(), [5, 2, 2, 9]).turnbull()
    assert found.start.tolist() == found.end.tolist() == [2, 5, 9]
    assert_allclose(found.cdf, [0.5, 0.75, 1])


def test_with_left_truncation_it_is_the_product_limit_estimate():
    cohort, fit = drawn("left-truncated, censored")
    entry, end, latest = (own - cohort.exposure[0] for own in (cohort.seen_from, *cohort.onset))
    onsets = np.sort(end[np.isfinite(latest)])
    at_risk = [((entry < t) & (t <= end)).sum() for t in onsets]
    left = fit.distribution.sf(entry.min()) * np.cumprod(1 - 1 / np.array(at_risk))
    found = fit.turnbull()
    assert found.converged
    assert_allclose(found.end[: onsets.size], onsets)
    assert_allclose(1 - found.cdf[: onsets.size], left, atol=1e-4)


def test_with_right_truncation_it_is_that_estimate_backwards():
    cohort, fit = drawn("right-truncated")
    limit, delays = cohort.seen_by - cohort.exposure[0], cohort.onset[0] - cohort.exposure[0]
    at_risk = np.array([((delays <= t) & (t <= limit)).sum() for t in np.sort(delays)])
    below = np.append(np.cumprod((1 - 1 / at_risk)[:0:-1])[::-1], 1)
    assert_allclose(fit.turnbull().cdf, below * fit.distribution.cdf(limit.max()), atol=1e-4)


def test_with_one_look_at_each_person_it_is_isotonic_regression():
    cohort, fit = drawn("one look")
    ill = np.isfinite(cohort.onset[1])
    look = np.where(ill, cohort.onset[1], cohort.onset[0]) - cohort.exposure[0]
    order, found = np.argsort(look), fit.turnbull()
    own = np.append(0, found.cdf)[np.searchsorted(found.end, look[order], "right")]
    assert_allclose(own, isotonic_regression(ill[order]).x, atol=1e-3)


def test_windows_of_exposure_are_undone():
    _, fit = drawn("right-truncated, growing, windows", 1500)
    found = fit.turnbull()
    assert np.abs(found.cdf - HIV.cdf(found.end)).max() < 0.06


def test_covariates_are_taken_out():
    random = np.random.default_rng(0)
    group = np.arange(2000) % 2
    delays = DAYS.rvs(2000, random) * 4**group
    assert "poor_fit" in codes(ep.fit_distribution(ep.LogNormal(), delays))
    fit = ep.fit_distribution(ep.LogNormal(), delays, covariates={"late": group})
    assert not fit.diagnostics
    found = fit.at(late=1).turnbull()
    assert np.abs(found.cdf - DAYS.cdf(found.end / 4)).max() < 0.04


@pytest.mark.parametrize("design", ["exact", "censored", "windows", "left-truncated, visits"])
def test_two_humps_are_a_poor_fit(design):
    fit = ep.fit_distribution(ep.LogNormal(), two_humps(design, 300, np.random.default_rng(1)))
    (doubt,) = fit.diagnostics
    assert doubt.code == "poor_fit"
    assert "Turnbull" in doubt.message
    assert fit.goodness_of_fit().pvalue < 1e-4
    lines = {line.get_label(): line for line in fit.plot(Figure().add_subplot(), kind="cdf").lines}
    assert np.interp(0.95, *lines["Turnbull's estimate"].get_data()[::-1]) == pytest.approx(
        16.6, 0.1
    )


@pytest.mark.parametrize("design", [own for own in DESIGNS if "growing" not in own] + ["windows"])
@pytest.mark.parametrize("size", [30, 200])
def test_false_alarms_are_rare(design, size):
    assert alarm_shares(design, size, 120, seed=5)[0] <= 0.05


def test_the_pvalue_is_about_uniform():
    pvalues = [
        ep.fit_distribution(ep.Weibull(), HIV.rvs(2000, seed)).goodness_of_fit().pvalue
        for seed in range(300)
    ]
    assert stats.kstest(pvalues, "uniform").statistic < 0.09


@pytest.mark.parametrize("d", [*FAMILIES, ep.LinearHazard(rate=0.05)], ids=family_name)
def test_no_family_is_doubted_on_its_own_delays_nor_for_their_rounding(d):
    delays = d.rvs(3000, seed=2)
    family = type(d)(cutoff=d.cutoff) if hasattr(d, "cutoff") else type(d)()
    for own in (delays, np.maximum(delays.round(), 1)):
        assert "poor_fit" not in codes(ep.fit_distribution(family, own))
    assert "poor_fit" in codes(ep.fit_distribution(d, np.ceil(1.5 * np.abs(delays))))


def test_survey_weights_are_not_people():
    random = np.random.default_rng(3)
    cohort = ep.Cohort.from_durations(HIV.rvs(200, random), weights=random.uniform(500, 900, 200))
    assert "poor_fit" not in codes(ep.fit_distribution(ep.Weibull(), cohort))


@settings(max_examples=60, deadline=None)
@given(
    st.lists(
        st.tuples(*[st.sampled_from([0, 0.1, 1, 2, 30])] * 4, st.booleans()), min_size=1, max_size=9
    ),
    st.sampled_from([0, -2, 0.4]),
)
def test_any_records_give_a_cdf_and_a_pvalue(rows, growth):
    width, entry, wait, length, censored = np.array(rows).T
    early = 0.5 + entry + wait
    cohort = ep.Cohort(
        exposure=(0 * width, width),
        onset=(early, np.where(censored, np.inf, early + length)),
        seen_from=entry,
        growth=growth,
    )
    fit = ep.fit_distribution(ep.Gamma(shape=2, scale=5), cohort)
    found = fit.turnbull()
    assert (np.diff(found.cdf, prepend=0) >= 0).all()
    assert found.cdf[-1] == pytest.approx(1, abs=1e-4)
    assert (found.start <= found.end).all()
    assert 0 <= fit.goodness_of_fit().pvalue <= 1
    for kind in ("density", "cdf"):
        fit._presenter().chart(kind)


def test_the_band_of_the_cdf_agrees_with_the_intervals_of_quantiles():
    _, fit = drawn("left-truncated, censored", 2000)
    chart = fit._presenter().chart("cdf")
    for delays, edge in ((chart.lower, chart.band[1]), (chart.upper, chart.band[0])):
        assert_allclose(np.interp(delays, chart.delays, edge), chart.levels, atol=1e-3)
