"""Breaks in a smooth curve, and point sources."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import DAYS, HIV, codes, onsets_by_quadrature, slope

import pyepi as ep

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.FitWarning")
TIMES = np.arange(90) + 0.5
LOCKDOWN = np.where(
    TIMES < 40, 900 * np.exp(0.13 * (TIMES - 40)), 350 * np.exp(-0.04 * (TIMES - 40))
)
MEANS = np.convolve(LOCKDOWN, DAYS.discretize(1).pmf)[:90]
CASES = ep.Cases(np.random.default_rng(0).poisson(MEANS), start="2020-02-12")


def fit_with(curve, cases=CASES):
    return ep.BackCalculation(DAYS, curve).fit(cases)


def rmse(fit):
    return np.sqrt(np.mean((fit.infections().value[-90:] - LOCKDOWN)[:84] ** 2))


def outbreak(size, length=0.0, seed=0):
    random = np.random.default_rng(seed)
    onsets = 12.5 + random.uniform(-length / 2, length / 2, size) + DAYS.rvs(size, random)
    return np.histogram(onsets, np.arange(41))[0]


def test_the_default_finds_a_lockdown_and_gives_the_call_for_it():
    fit, smooth = fit_with(ep.Smooth()), fit_with(ep.Smooth(breaks=[]))
    (found,) = fit.diagnostics
    assert found.code == "sharp_change"
    assert 'Smooth(breaks=["2020-03-23"])' in found.message
    early, late = fit.interval("infections.break[0]")
    assert 39 < early < 40 < late < 41
    assert not smooth.diagnostics
    assert max(rmse(fit), rmse(fit_with(ep.Smooth(breaks=["2020-03-23"])))) < rmse(smooth) / 2
    assert fit.infections().peak().lower <= 39 <= fit.infections().peak().upper


def test_a_batch_finds_it_too(tmp_path):
    model = ep.BackCalculation(DAYS)
    rows = [CASES.counts, np.random.default_rng(1).poisson(100, 90), np.pad(outbreak(900), (0, 50))]
    fits = model.fit_many(rows)
    assert [(d.code, d.severity) for d in fits[0].diagnostics] == [("sharp_change", "note")]
    assert list(fits) == [model.fit(row) for row in rows]
    assert ep.load(fits.save(tmp_path / "fits.json")).infections() == fits.infections()


@pytest.mark.parametrize("breaks", [[40], [20.3, 40]])
def test_a_broken_curve_is_integrated_exactly(breaks):
    curve = fit_with(ep.Smooth(breaks=breaks)).curve
    edges, cuts = np.array([39.0, 41, 45]), [*curve.knots, *breaks]
    exact = onsets_by_quadrature(
        curve.rate, lambda s, t: DAYS.cdf(t - s), 15, edges, lambda t: cuts
    )
    assert_allclose(
        ep.BackCalculation(DAYS, curve._replace(origin=15)).expected(edges), exact, 1e-6
    )
    assert curve.rate(40.01) / curve.rate(39.99) == pytest.approx(350 / 900, rel=0.1)


@pytest.mark.native
@pytest.mark.parametrize(
    ("curve", "counts"),
    [
        (ep.Smooth(breaks=[ep.Free(start=39.6)], spacing=10), CASES),
        (ep.PointSource(ep.Free(start=11.7), duration=ep.Free(start=2)), outbreak(80, 2)),
    ],
)
def test_the_slopes_by_a_time_match_finite_differences(curve, counts):
    objective = ep.BackCalculation(DAYS, curve).objective(counts)
    numeric = slope(lambda x: objective(x)[0], objective.start)
    assert_allclose(objective(objective.start)[1], numeric, rtol=2e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("breaks", "cause"),
    [
        (["2021-01-01"], "must lie between .* but one is at 2021-01-01"),
        ([50, 40], "in order"),
        ([ep.Free()], "needs a start"),
    ],
)
def test_impossible_breaks_are_refused(breaks, cause):
    with pytest.raises(ep.InputError, match=cause):
        fit_with(ep.Smooth(breaks=breaks))


def test_a_backtest_passes_over_a_break_that_is_still_to_come():
    model = ep.BackCalculation(DAYS, ep.Smooth(breaks=[40]))
    assert np.isfinite(model.backtest(CASES, 2, start=30, every=29).value).all()


@pytest.mark.native
def test_a_point_source_is_integrated_exactly():
    source, edges = ep.PointSource(time=3.4, size=70, duration=1.9), np.arange(16.0)
    exact = onsets_by_quadrature(
        source.rate, lambda s, t: DAYS.cdf(t - s), 0, edges, lambda t: (3.4, 5.3)
    )
    assert_allclose(ep.BackCalculation(DAYS, source).expected(edges), exact, 1e-7, 1e-12)


def test_a_point_source_is_dated_even_from_before_the_first_count():
    counts = outbreak(60)
    first = np.flatnonzero(counts)[0]
    cases = ep.Cases(counts[first:], start=np.datetime64("2018-04-01") + first)
    fit = fit_with(ep.PointSource(), cases)
    early, late = fit.interval("infections.time")
    assert early < cases.time_of("2018-04-13") < late < early + 1.5
    assert fit.params["infections.size"] == pytest.approx(60, abs=0.5)
    assert "centred on 2018-04-13" in str(fit)
    assert "sharp_change" in codes(fit_with(ep.Smooth(), cases))


def test_a_long_exposure_is_not_taken_for_a_point_source():
    assert not fit_with(ep.Smooth(), outbreak(300, length=12)).diagnostics
    lasting = fit_with(ep.PointSource(duration=ep.Free()), outbreak(2000, length=6))
    assert lasting.params["infections.duration"] == pytest.approx(6, abs=0.7)


def test_the_anthrax_outbreak_in_kween(shared):
    cases = ep.read_cases(shared / "data" / "anthrax_kween_2018.csv")
    fit = ep.BackCalculation(ep.Gamma.from_moments(mean=4, std=2)).fit(cases)
    assert isinstance(fit.curve, ep.PointSource)
    assert fit.params["infections.total"] == pytest.approx(48, abs=0.5)
    assert fit.infections().peak().labels[0] == "2018-04-11"


def test_models_that_cannot_have_them_say_so():
    with pytest.raises(ep.InputError, match="only infection curve"):
        ep.AgeBackCalculation([15, 30], HIV, ep.PointSource()).fit(np.ones((2, 9)))
    with pytest.raises(ep.InputError, match="no PointSource or breaks"):
        ep.StagedBackCalculation(ep.Smooth(breaks=[5])).expected(np.arange(12))
