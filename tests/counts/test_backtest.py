import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import DAYS

import pyepi as ep

MODEL = ep.BackCalculation(DAYS)
COUNTS = np.random.default_rng(0).poisson(100 * np.exp(0.04 * np.arange(70)))
CASES = ep.Cases(COUNTS, start="2021-01-04")


@pytest.fixture(scope="module")
def weekly():
    return MODEL.backtest(CASES, 14, start=42, every=7, level=0.8, sums=7)


def by_intervals(quantiles, observed):
    """The score as a weighted sum of the median's error and three interval scores."""
    total = np.abs(observed - quantiles[..., 3]) / 2
    for k, alpha in enumerate([0.05, 0.2, 0.5]):
        lower, upper = quantiles[..., k], quantiles[..., 6 - k]
        outside = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
        total += alpha / 2 * (upper - lower + 2 / alpha * outside)
    return (total / 3.5).mean()


def test_the_score_and_its_ratio(weekly):
    own, rival = (by_intervals(q, weekly.observed) for q in (weekly.quantiles, weekly.baseline))
    assert (weekly.wis, weekly.relative_wis) == pytest.approx((own, own / rival))
    assert weekly.relative_wis < 0.6
    assert weekly.to_frame()["wis"].mean() == pytest.approx(own)
    assert weekly.summary()["wis"].mean() == pytest.approx(own)


def test_sums_are_of_whole_weeks_after_each_origin(weekly):
    weeks = COUNTS.reshape(-1, 7).sum(axis=1)
    assert_array_equal(weekly.observed, [weeks[6:8], weeks[7:9], weeks[8:10]])
    ahead = MODEL.fit(CASES[:49]).forecast(14).sums(7)
    assert_array_equal(weekly.quantiles[1, :, 1], ahead.quantiles(0.1)[0])
    assert_array_equal(weekly.lower, weekly.quantiles[..., 1])


def test_the_baseline_has_its_own_past_changes_of_both_signs(weekly):
    weeks = COUNTS.reshape(-1, 7).sum(axis=1)[:7]
    changes = weeks[2:] - weeks[:-2]
    spread = np.quantile([*changes, *-changes], [0.025, 0.5, 0.75])
    assert_allclose(weekly.baseline[1, 1, [0, 3, 4]], weeks[-1] + spread)


def test_coverage_at_both_levels(weekly):
    observed = weekly.quantiles[..., 3].copy()
    observed[0], observed[1, 0] = weekly.quantiles[0, :, 5], 0
    changed = weekly._replace(observed=observed)
    assert (changed.coverage_50, changed.coverage_95) == pytest.approx((3 / 6, 5 / 6))


def test_a_weekend_lump_is_scored_within_its_week():
    counts = np.tile([100.0, 100, 100, 100, np.nan, np.nan, 300], 8)
    cases = ep.Cases(counts, start="2021-01-04", gaps="accumulated")
    assert_array_equal(MODEL.backtest(cases, 7, start=42, every=7, sums=7).observed, 700)
    with pytest.raises(ep.InputError, match="whole runs"):
        MODEL.backtest(cases, 10, sums=7)


def test_a_report_shows_recent_forecasts_made_from_the_past_alone():
    counts = COUNTS.copy()
    counts[66] *= 9
    fit = MODEL.fit(ep.Cases(counts, start="2021-01-04"))
    assert fit.outliers.tolist() == [66]
    presenter = fit._presenter(forecast=7)
    recent = presenter.forecast.backtest
    assert_array_equal(
        recent.value[0], MODEL.fit(CASES[: int(recent.origins[0])]).forecast(7).sums(7).value
    )
    assert f"score is {recent.relative_wis:.2f} of" in next(presenter.track_record())
    assert "How the forecast would have done lately" in [p.title for p in presenter.pictures()]
