"""The default nowcast, on simulated reports whose totals are known."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import MONDAY, censor, codes, erratic_cells, onsets_and_reports

import pyepi as ep
from pyepi.time._dates import later

pytestmark = pytest.mark.native
DELAY = np.array([0.5, 0.3, 0.12, 0.05, 0.03])


def steady(seed, rate=1000, rows=40):
    return np.random.default_rng(seed).poisson(np.outer(np.full(rows, rate), DELAY)).astype(float)


def of_days(onsets, reports, now):
    return ep.nowcast(
        ep.Triangle.from_line_list(MONDAY + onsets, MONDAY + reports, now=later(MONDAY, now))
    )


def test_exact_cells_nearly_give_back_their_totals_and_delay():
    totals = np.linspace(500, 3000, 14)
    result = ep.nowcast(censor(np.outer(totals, DELAY)))
    assert_allclose(result.totals.value, totals, rtol=2e-3)
    assert_allclose(result.delay.pmf, DELAY, rtol=2e-3)
    assert_allclose(result.reported_share[-5:], DELAY.cumsum()[::-1], rtol=2e-3)


def test_clean_reports_raise_nothing():
    result = of_days(*onsets_and_reports(0), 62)
    assert not result.diagnostics
    assert all(text in str(result) for text in ("no effect found", "no clear drift", "past errors"))
    assert "Skipped" not in str(result)


def test_an_outbreak_that_has_ended_is_not_a_skipped_report():
    random = np.random.default_rng(0)
    onsets = random.normal(20, 4, 300).astype(int)
    result = of_days(onsets, onsets + random.poisson(2, 300), 70)
    assert not result.diagnostics
    assert result.totals.value.sum() < 301


@pytest.mark.parametrize("now", [58, 59, 62])
def test_weekly_batches(now):
    onsets, ready = onsets_and_reports(1, rate=150, delay=2)
    result = of_days(onsets, ready + (3 - ready) % 7, now)
    week = result.totals.rolling(7)
    truth = np.bincount(onsets)[now - 6 : now + 1].sum()
    assert week.value[-1] == pytest.approx(truth, rel=0.08)
    assert week.lower[-1] <= truth <= week.upper[-1] < 1.25 * truth
    assert "only on Thursday" in str(result)
    assert not result.diagnostics


def test_sparse_counts_are_not_inflated():
    weeks = [of_days(*onsets_and_reports(seed, 90, 0.2, 5), 89) for seed in range(20)]
    assert np.mean([own.totals.value[-7:].sum() for own in weeks]) == pytest.approx(1.4, rel=0.3)
    assert not any(own.diagnostics for own in weeks)


def test_a_sudden_outbreak_is_not_smoothed_away():
    totals = np.append(np.full(60, 100), [500, 500, 500])
    cells = np.random.default_rng(0).poisson(np.outer(totals, DELAY))
    assert_allclose(ep.nowcast(censor(cells)).totals.value[-3:], 500, rtol=0.12)


def test_drifting_delays_are_followed():
    cells = erratic_cells(np.random.default_rng(0), np.full(90, 500), np.linspace(-0.5, 0.5, 102))
    result, ladder = (ep.nowcast(censor(cells), method=own) for own in (None, "chain_ladder"))
    assert result.totals.value[-4:].sum() == pytest.approx(cells[-4:].sum(), rel=0.04)
    assert ladder.totals.value[-4:].sum() > 1.15 * cells[-4:].sum()
    assert "drifting" in str(result)


def test_past_errors_size_the_intervals_of_sums():
    inside = {None: [], "chain_ladder": []}
    for seed in range(25):
        random = np.random.default_rng(seed)
        cells = erratic_cells(random, np.full(50, 2000), random.normal(0, 0.3, 58), 0.5, 8)
        for method, found in inside.items():
            low, high = (
                ep.nowcast(censor(cells), method=method)
                .totals.rolling(3)
                .quantiles([0.1, 0.9])[:, -1]
            )
            found.append(low <= cells[-3:].sum() <= high)
    assert np.mean(inside["chain_ladder"]) < 0.65 < np.mean(inside[None])


@pytest.mark.parametrize("since", [0, 1, 2, 9])
def test_a_skipped_report_is_not_slow_reporting(since):
    cells, date = steady(2), 39 - since
    for delay in range(4):
        cells[date - delay, delay + 1] += cells[date - delay, delay]
    cells[np.add.outer(range(40), range(5)) == date] = 0
    result = ep.nowcast(ep.Triangle(censor(cells), MONDAY, 7))
    assert_allclose(result.totals.value[-4:], cells[-4:].sum(axis=1), rtol=0.07)
    assert result.totals.upper[-1] < 1200
    assert f"Skipped reports: {later(MONDAY, 7 * date)}," in str(result)
    assert codes(result) == ({"skipped_report"} if since == 0 else set())


@pytest.mark.parametrize("came_later", [False, True])
def test_a_blank_date_is_filled_unless_its_cases_came_later(came_later):
    cells = steady(7)
    for delay in range(4 * came_later):
        cells[37 - delay, delay + 1] += cells[37 - delay, delay]
    cells[np.add.outer(range(40), range(5)) == 37] = np.nan
    assert_allclose(ep.nowcast(censor(cells)).totals.value[-6:], 1000, rtol=0.1)


def test_recurring_revisions_let_a_total_fall():
    cells = steady(3)
    cells[:, 3] = -np.random.default_rng(0).binomial(cells[:, :3].sum(axis=1).astype(int), 0.2)
    result = ep.nowcast(censor(cells))
    totals, so_far = result.totals, result.cases.counts
    assert totals.upper[-3] < so_far[-3]
    assert totals.value[-3] == pytest.approx(so_far[-3] * 0.8 + 30, rel=0.02)
    assert ((totals.lower <= cells.sum(axis=1)) & (cells.sum(axis=1) <= totals.upper)).all()
    assert result.reported_share[-3] == pytest.approx(0.92 / (0.92 * 0.8 + 0.03), rel=0.02)
    assert "may fall" in str(result)
    assert not result.diagnostics


def test_one_purge_is_not_expected_again():
    cells = steady(4)
    cells[[20, 19, 18], [1, 2, 3]] = -300
    result = ep.nowcast(censor(cells))
    assert codes(result) == {"negative_corrections"}
    assert (result.totals.lower >= result.cases.counts).all()


def test_suppressed_cells_and_rows_are_filled():
    cells = censor(steady(5))
    cells[10, 1] = cells[20] = cells[38, 0] = np.nan
    result = ep.nowcast(cells)
    totals, rows = result.totals, [10, 20, 38]
    assert_allclose(totals.value[rows], 1000, rtol=0.12)
    assert (totals.upper - totals.lower)[rows].min() > 40
    assert_allclose(result.reported_share[rows], [0.7, 0, 0.3], atol=0.02)


def test_draws_are_counts_that_agree_with_the_estimate():
    totals = ep.nowcast(censor(steady(6, 60))).totals
    draws = totals.sample(4000, seed=1)
    assert_array_equal(draws, draws.round())
    assert_allclose(draws.mean(axis=0), totals.value, rtol=0.01)
    assert_array_equal(totals.quantiles([0.025, 0.975])[1, -2:], totals.upper[-2:])
    assert_array_equal(totals.rolling(3).sample(9, seed=1)[:, -1], draws[:9, -3:].sum(axis=1))


def test_the_first_cut_of_a_real_outbreak(shared):
    triangle = ep.read_triangle(
        shared / "data" / "hus_o104_linelist.csv", "dHosp", report="dReport", max_delay=15
    )
    result = ep.nowcast(triangle.as_of("2011-05-28"))
    total = result.totals.cumulative()
    assert "mostly_unreported" in codes(result)
    assert total.lower[-1] < 473 < total.value[-1] < 2 * 473


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 25), st.integers(1, 9), st.floats(-1, 9))
def test_any_triangle_gives_ordered_finite_totals(seed, rows, width, size):
    random = np.random.default_rng(seed)
    cells = random.poisson(10**size * random.gamma(0.5, 1, (rows, width))).astype(float)
    cells[random.random(cells.shape) < 0.1 * (seed % 3)] *= -0.3
    cells[np.add.outer(range(rows), range(width)) == random.integers(rows)] = 0
    cells[0] = np.abs(cells[0]) + 1
    result = ep.nowcast(censor(cells))
    totals = result.totals
    assert np.isfinite([totals.upper, result.reported_share]).all()
    assert (totals.lower >= 0).all()
    assert_array_equal(pickle.loads(pickle.dumps(result)).totals.sample(3, 1), totals.sample(3, 1))
