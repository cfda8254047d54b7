"""Turns, outbreaks and batches are real, and the search for faults leaves them in."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import DAYS, MONDAY, codes

import pyepi as ep

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.FitWarning")
MODEL = ep.BackCalculation(DAYS)
GENERATION = ep.Gamma.from_moments(mean=5, std=2.5)


def weekly(counts):
    return ep.Cases(counts, start=MONDAY, step=7)


def steady(seed, size=60, mean=100):
    return np.random.default_rng(seed).poisson(mean, size).astype(float)


def test_the_fall_after_a_sharp_peak_is_kept():
    rise = np.round(900 * 1.45 ** np.arange(11))
    fit = MODEL.fit(weekly([*steady(0, 30, 900), *rise, 0.7 * rise[-1], 0.42 * rise[-1]]))
    assert not fit.outliers.size
    assert fit.growth_rate().value[-2] < 0
    assert fit.forecast(1).value[0] < 0.5 * rise[-1]


@settings(max_examples=15, phases=[Phase.generate])
@given(seed=st.integers(0, 99), factor=st.floats(2, 8), later=st.sampled_from([0, 12]))
def test_two_weeks_of_an_outbreak_are_kept(seed, factor, later):
    random = np.random.default_rng(seed)
    means = 40 * np.array([*[1] * 40, factor, 1.6 * factor, *[1] * later])
    assert not MODEL.fit(weekly(random.poisson(means))).outliers.size


def test_spikes_that_keep_to_a_schedule_are_kept_and_one_alone_is_not():
    counts = steady(0, 150)
    counts[20] += 900
    assert MODEL.fit(counts).outliers.tolist() == [20]
    counts[50::30] += 900
    assert not MODEL.fit(counts).outliers.size


def test_an_epidemic_that_starts_with_its_counts_has_no_false_zeros():
    assert not MODEL.fit([0, 0, 0, 9, 23, 31, *steady(2, 60, 45)]).outliers.size


def test_a_doubtful_last_count_gives_draws_from_both_readings():
    """Somewhere between an ordinary count and a plain fault, neither reading can be ruled out."""
    counts, spans = steady(3, 90), []
    for last in range(130, 200, 5):
        fit = MODEL.fit([*counts, last])
        if fit._analysis.faults.doubt > 0.2:
            without, kept = (
                ep.BackCalculation(DAYS, outliers="keep").fit([*counts, value]).infections()
                for value in (np.nan, last)
            )
            both = fit.infections()
            likelier = without if fit.outliers.size else kept
            assert both.value[-7] == pytest.approx(likelier.value[-7], rel=0.02)
            assert both.lower[-7] < kept.lower[-7]
            assert both.upper[-7] > without.upper[-7]
            spans.append(last)
    assert spans


def test_the_counts_choose_how_long_bends_persist():
    days = np.arange(-40, 160)
    smooth = 2000 * np.exp(np.sin(days / 15))
    rough = 2000 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.08, days.size)))
    chosen = []
    for rate in (smooth, rough):
        means = np.convolve(rate, DAYS.discretize(1).pmf)[40:200]
        chosen.append(MODEL.fit(np.random.default_rng(1).poisson(means)).curve.persistence)
    assert chosen == [0.95, None]
    given = ep.BackCalculation(DAYS, ep.Smooth(persistence=0.5)).fit(steady(0))
    assert given.curve.persistence == 0.5
    with pytest.raises(ep.InputError, match="persistence"):
        ep.Smooth(persistence=1)


def test_each_age_group_has_its_own_faults():
    counts = np.random.default_rng(0).poisson(80, (2, 60))
    model, spoilt = ep.AgeBackCalculation([20, 60], DAYS), counts.copy()
    spoilt[1, -1] = 1500
    clean, fit = (model.fit(ep.Cases(rows, start=MONDAY)) for rows in (counts, spoilt))
    assert (clean.outliers.size, fit.outliers.tolist()) == (0, [59])
    assert "outlier" in codes(fit)
    assert fit.infections().value[:, -5] == pytest.approx(clean.infections().value[:, -5], rel=0.1)


@pytest.mark.native
@settings(max_examples=8, phases=[Phase.generate])
@given(seed=st.integers(0, 999))
def test_a_dirty_batch_gives_what_each_fit_would(seed):
    random, days = np.random.default_rng(seed), np.arange(110)
    means = 10 ** random.uniform(0, 3, (5, 1)) * np.exp(np.sin(days / 14) - (days > 60))
    rows = random.poisson(means * random.gamma(40, 1 / 40, means.shape)).astype(float)
    rows[0, random.integers(20, 110)] *= 8
    rows[1, 7::7] += rows[1, 6:-1:7]
    rows[1, 6::7], rows[2, random.integers(20, 110)] = 0, 0
    fits = MODEL.fit_many(ep.Cases(rows, start=MONDAY), workers=2)
    alone = [MODEL.fit(ep.Cases(row, start=MONDAY)) for row in rows]
    assert list(fits) == alone
    for name, *arguments in (["infections"], ["expected"], ["reproduction_number", GENERATION]):
        together = getattr(fits, name)(*arguments)
        for k, fit in enumerate(alone):
            single = getattr(fit, name)(*arguments)
            for part in ("value", "lower", "upper"):
                assert getattr(together, part)[k] == pytest.approx(getattr(single, part), rel=1e-6)
