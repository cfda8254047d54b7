"""Replays, nowcasts in mid-week, and mistyped dates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import MONDAY, censor, codes, onsets_and_reports

import pyepi as ep
from pyepi.time._dates import later


def listed(onsets, reports, **options):
    return ep.Triangle.from_line_list(MONDAY + onsets, MONDAY + reports, **options)


def read(onsets, reports, **options):
    frame = pd.DataFrame({"onset": MONDAY + onsets, "report": MONDAY + reports})
    return ep.read_triangle(frame, **options)


def known(seed, **options):
    onsets, reports = onsets_and_reports(seed, **options)
    return onsets[reports < 63], reports[reports < 63]


@pytest.mark.parametrize("make", [listed, read])
@pytest.mark.parametrize(("period", "longest"), [("day", 4), ("week", 1), ("month", 1)])
@pytest.mark.parametrize("day", [27, 37, 41])
@pytest.mark.filterwarnings("ignore:The first interval")
def test_as_of_is_the_line_list_cut_then(make, period, longest, day):
    people, options = known(0, rate=9), {"period": period, "max_delay": longest}
    replayed = make(*people, **options).as_of(later(MONDAY, day))
    then = listed(*people, now=later(MONDAY, day), **options)
    assert_array_equal(replayed.counts, then.counts)
    assert replayed.cases.labels == then.cases.labels


def test_as_of_keeps_whole_intervals_of_a_table():
    triangle = ep.Triangle(np.arange(12).reshape(4, 3), "2020-01-01", calendar=ep.Calendar("month"))
    assert_array_equal(triangle.as_of("2020-02").counts, [[0, 1, np.nan], [3, np.nan, np.nan]])
    assert triangle.as_of("2020-02-10") == triangle.as_of("2020-02")
    assert np.isnan(triangle.as_of("2020-05").counts).sum() == 1
    assert triangle.as_of("2031-01-01") == triangle
    with pytest.raises(ep.InputError, match="before the first interval"):
        triangle.as_of("2019-12-31")


@pytest.mark.parametrize("make", [listed, read])
@pytest.mark.parametrize("day", [56, 58, 61])
@pytest.mark.filterwarnings("error")
def test_a_weekly_nowcast_in_mid_week(make, day):
    onsets, reports = onsets_and_reports(1, rate=100, delay=4)
    triangle = make(onsets, reports, now=str(later(MONDAY, day)), period="week")
    result, truth = ep.nowcast(triangle), np.bincount(onsets // 7)
    assert_allclose(result.totals.value, truth, rtol=0.08)
    assert result.delay.mean() == pytest.approx(4 / 7, rel=0.05)
    assert f"stop at {later(MONDAY, day)}" in str(result)
    with pytest.warns(ep.FitWarning, match="partial_period"):
        assert ep.nowcast(triangle, method="chain_ladder").totals.value[-1] < 0.8 * truth[-1]


def test_a_weekly_batch_a_day_early_is_a_whole_report():
    onsets, ready = onsets_and_reports(2, rate=100)
    reports = ready + (3 - ready) % 7
    reports[(reports == 59) & (onsets < 59)] = 58
    result = ep.nowcast(listed(onsets, reports, now=later(MONDAY, 58), period="week"))
    assert_allclose(result.totals.value[-2:], 700, rtol=0.15)


@pytest.mark.parametrize("make", [listed, read])
@pytest.mark.parametrize(
    ("error", "options"), [(365, {}), (62, {}), (365, {"max_delay": 9}), (365, {"period": "week"})]
)
@pytest.mark.filterwarnings("ignore:The first interval")
def test_a_mistyped_onset_is_named_and_moves_nothing(make, error, options):
    onsets, reports = known(3)
    clean = ep.nowcast(make(onsets, reports, **options))
    onsets[2000] -= error
    result = ep.nowcast(make(onsets, reports, **options))
    assert (codes(clean), codes(result)) == (set(), {"stray_delay"})
    assert result.totals.labels[0] in result.diagnostics[0].message
    assert result.totals.value[0] == 1
    assert_allclose(result.totals.value[-3:], clean.totals.value[-3:], rtol=0.005)
    assert result.delay.mean() == pytest.approx(clean.delay.mean(), rel=0.005)


@pytest.mark.parametrize("make", [listed, read])
@pytest.mark.parametrize("error", [365, 31])
def test_a_mistyped_report_does_not_become_the_present(make, error):
    onsets, reports = known(4)
    clean = ep.nowcast(make(onsets, reports))
    reports[2500] += error
    with pytest.warns(ep.DataWarning, match="(row 2500|row 2501).*far later"):
        result = ep.nowcast(make(onsets, reports))
    assert_allclose(result.totals.value, clean.totals.value, rtol=0.01)


def test_a_heavy_tail_is_no_stray():
    for seed in range(5):
        random = np.random.default_rng(seed)
        onsets = random.integers(0, 60, 600)
        reports = onsets + random.lognormal(0.5, 1.2, 600).astype(int)
        assert not ep.nowcast(listed(onsets, reports, now=later(MONDAY, 59))).diagnostics


def test_a_backtest_waits_for_withdrawals_that_balance_the_reports_to_come():
    cells = np.random.default_rng(0).poisson(np.outer(np.full(30, 5000), [0.8, 0.2, 0.2]))
    result = ep.nowcast(censor(cells * [1, 1, -1]))
    assert result.reported_share[-1] == pytest.approx(1, abs=0.015)
    assert result.backtest().origins[-1] == 27


def test_a_backtest_scores_the_nowcasts_that_would_have_been_made():
    cells = np.random.default_rng(0).poisson(np.outer(np.full(30, 200), [0.5, 0.3, 0.2]))
    triangle = ep.Triangle(censor(cells), MONDAY)
    past = ep.nowcast(triangle).backtest(rolling=3, start=later(MONDAY, 15), every=4)
    assert past.origins.tolist() == [15, 19, 23, 27]
    then = triangle.as_of(later(MONDAY, 19))
    assert_allclose(past.value[1], ep.nowcast(then).totals.rolling(3).value[:-3:-1])
    assert past.observed[1].tolist() == [cells[17:20].sum(), cells[16:19].sum()]
    frame = past.to_frame()
    rival = (frame.observed - frame.reported).abs().mean()
    assert past.relative_wis == pytest.approx(frame.wis.mean() / rival)
    assert past.relative_wis < 0.2
    assert past.summary().back.tolist() == [0, 1]
    with pytest.raises(ep.InputError, match="nothing to score"):
        ep.nowcast(censor(cells[:1])).backtest()
