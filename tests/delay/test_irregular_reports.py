"""Backfills, records dated ahead, long delays, missing onsets, and strata that borrow."""

import numpy as np
import pandas as pd
import pytest

import pyepi as ep

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.DataWarning", "ignore::pyepi.FitWarning")

FIRST, DAYS = np.datetime64("2022-03-07"), 80


def people(seed=0, rate=100, mean=4):
    """Those reported so far, and the eventual cases of each day."""
    random = np.random.default_rng(seed)
    truth = random.poisson(rate, DAYS)
    onset = np.repeat(np.arange(DAYS), truth)
    report = onset + random.gamma(2, mean / 2, onset.size).astype(int)
    table = pd.DataFrame({"onset": FIRST + onset, "report": FIRST + report})
    return table[report < DAYS].reset_index(drop=True), truth


def last_week(triangle):
    return ep.nowcast(triangle).totals.value[DAYS - 7 : DAYS].sum()


def censored(cells):
    return np.where(np.add.outer(*map(np.arange, cells.shape)) < len(cells), cells, np.nan)


@pytest.mark.parametrize("dates", [[59], [45], [30, 52]])
@pytest.mark.parametrize("reach", [10, 60])
def test_a_backfill_is_no_delay(dates, reach):
    random, cells = np.random.default_rng(0), np.zeros((60, 60))
    cells[:, :3] = random.poisson([140, 40, 20], (60, 3))
    for date in dates:
        rows = np.arange(max(date - reach, 0), date)
        cells[rows, date - rows] += random.poisson(70, rows.size)
    nowcast = ep.nowcast(ep.Triangle(censored(cells)))
    assert nowcast.reported_share[-3:] == pytest.approx([1, 0.9, 0.7], abs=0.03)
    assert nowcast.totals.value[:-3] == pytest.approx(np.nansum(censored(cells), 1)[:-3], rel=0.01)
    assert any(choice.startswith("Backfills") for choice in nowcast.choices)


def test_a_monthly_batch_of_late_reports_is_no_backfill():
    random, cells = np.random.default_rng(0), np.zeros((120, 40))
    cells[:, :2] = random.poisson([60, 20], (120, 2))
    rows = np.arange(120)
    cells[rows, 30 - rows % 30 + 3] += random.poisson(20, 120)
    nowcast = ep.nowcast(ep.Triangle(censored(cells)))
    assert not any(choice.startswith("Backfills") for choice in nowcast.choices)


@pytest.mark.parametrize("rate", [15, 100])
@pytest.mark.parametrize(
    ("onset", "report"), [(-9, 1), (-9, 2), (-9, 3), (-9, 12), (2, 4), (20, 25)]
)
def test_a_record_dated_ahead_does_not_move_the_present(rate, onset, report):
    table, _ = people(rate=rate)
    clean = last_week(ep.read_triangle(table))
    table.loc[len(table)] = FIRST + DAYS - 1 + np.array([onset, report])
    for triangle in (ep.read_triangle(table), ep.Triangle.from_line_list(*table.T.values)):
        assert last_week(triangle) == pytest.approx(clean, rel=0.1)


@pytest.mark.parametrize("reports", [[3, 4, 5, 5, 6], [1, 1, 2, 4, 9, 30, 365]])
def test_nor_do_several_among_many(reports):
    table, _ = people(rate=100)
    clean = last_week(ep.read_triangle(table))
    for report in reports:
        table.loc[len(table)] = FIRST + DAYS - 1 + np.array([-9, report])
    for triangle in (ep.read_triangle(table), ep.Triangle.from_line_list(*table.T.values)):
        assert last_week(triangle) == pytest.approx(clean, rel=0.1)


def test_the_last_few_reports_of_an_outbreak_keep_their_dates():
    onset = np.repeat(np.arange(40), np.round(60 * 0.85 ** np.arange(40)).astype(int))
    report = np.append(onset + 2, 35)
    assert len(ep.Triangle.from_line_list(np.append(onset, 31), report)) == 36


@pytest.mark.parametrize("longest", [0, 3, 7])
def test_max_delay_hides_no_reports(longest):
    table, _ = people(mean=8)
    nowcast = ep.nowcast(ep.read_triangle(table, max_delay=longest))
    assert nowcast.totals.value == pytest.approx(ep.nowcast(ep.read_triangle(table)).totals.value)
    assert nowcast.triangle.counts.shape[1] == longest + 1


@pytest.mark.parametrize("latest", [0.1, 0.6, 1.1])
def test_reports_without_an_onset_are_shared_among_the_days(latest):
    table, truth = people(rate=300)
    age = (table["report"].max() - table["report"]).dt.days
    lacks = np.random.default_rng(1).random(len(table)) < np.maximum(latest - 0.07 * age, 0.1)
    table.loc[lacks, "onset"] = pd.NaT
    nowcast = ep.nowcast(ep.read_triangle(table))
    week = nowcast.totals.rolling(7)
    assert week.value[-1] == pytest.approx(truth[-7:].sum(), rel=0.08)
    assert np.mean((nowcast.totals.lower <= truth) & (truth <= nowcast.totals.upper)) > 0.9
    fit = ep.BackCalculation(ep.Gamma(shape=4, scale=1)).fit(ep.read_cases(table, report="report"))
    assert fit.forecast(3).value == pytest.approx(300, rel=0.12)
    assert nowcast.backtest(every=9).coverage_95 > 0.8


def strata_errors(means, rate):
    """The mean absolute error of the last five days: together, and alone."""
    errors = []
    for seed in range(4):
        made = [people(100 * seed + k, rate, mean) for k, mean in enumerate(means)]
        triangles = {
            str(k): ep.Triangle.from_line_list(*table.T.values, now=str(FIRST + DAYS - 1))
            for k, (table, _) in enumerate(made)
        }
        together = ep.nowcast(triangles, workers=1)
        for (name, triangle), mean in zip(triangles.items(), means, strict=True):
            true = ep.Gamma(shape=2, scale=mean / 2).cdf(np.arange(5, 0, -1))
            pair = together[name], ep.nowcast(triangle)
            errors.append([np.abs(made.reported_share[-5:] - true).mean() for made in pair])
    return np.mean(errors, axis=0)


def test_small_strata_borrow_their_delays():
    together, alone = strata_errors([4] * 10, rate=1)
    assert together < 0.7 * alone


@pytest.mark.parametrize("rate", [3, 100])
def test_strata_that_differ_keep_their_own(rate):
    together, alone = strata_errors([1.5, 4, 10], rate)
    assert together < 1.15 * alone
