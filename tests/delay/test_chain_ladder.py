from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import DAYS, censor, codes

import pyepi as ep

DELAY = np.array([0.15, 0.35, 0.25, 0.15, 0.1])


ladder = partial(ep.nowcast, method="chain_ladder")


def test_exact_cells_give_back_their_totals_and_delay():
    totals = np.linspace(50, 300, 12)
    result = ladder(ep.Triangle(censor(np.outer(totals, DELAY))))
    assert_allclose(result.totals.value, totals)
    assert_allclose(result.delay.pmf, DELAY)


def test_prediction_intervals_cover():
    covered = []
    for cells in np.random.default_rng(0).poisson(
        np.outer(np.linspace(50, 300, 20), DELAY), (200, 20, 5)
    ):
        totals = ladder(ep.Triangle(censor(cells))).totals
        covered.append(
            ((totals.lower <= cells.sum(axis=1)) & (cells.sum(axis=1) <= totals.upper))[-4:]
        )
    assert 0.92 <= np.mean(covered) <= 0.98


def test_a_provisional_zero_is_not_certain():
    cells = censor(np.outer(np.full(12, 20), DELAY).round())
    cells[-1, 0] = 0
    totals = ladder(ep.Triangle(cells)).totals
    assert 0 < totals.value[-1] < totals.upper[-1]


def test_negative_corrections_are_absorbed_and_reported():
    cells = censor(np.outer(np.full(12, 100), DELAY))
    cells[2, 3] = -20
    result = ladder(ep.Triangle(cells))
    assert "negative_corrections" in codes(result)
    assert result.totals.value[2] == pytest.approx(65)


@pytest.mark.parametrize("as_delay", [False, True])
def test_reporting_delay_does_not_become_a_fall_in_infections(as_delay):
    result = ladder(ep.Triangle(censor(np.outer(np.full(40, 500), DELAY))))
    fit = ep.BackCalculation(DAYS, reporting=result.delay if as_delay else result).fit(result.cases)
    assert_allclose(fit.infections().value, 500, rtol=0.01)
    assert_allclose(fit.forecast(2).value, 500, rtol=0.01)


def test_england_and_wales_matches_r_glm(shared):
    with pytest.warns(ep.DataWarning, match="bands"):
        triangle = ep.read_triangle(
            shared / "data" / "aids_england_wales_delay_triangle.csv", where={"dud": 0}
        )
    assert_allclose(
        ladder(triangle).totals.value[-6:],
        [350.59, 310.12, 389.52, 440.97, 440.05, 436.56],
        atol=0.006,
    )


@pytest.mark.parametrize("now", ["2011-05-30", "2011-06-02", "2011-06-06", "2011-06-10"])
def test_hus_nowcasts_hold_what_was_reported_later(shared, now):
    people = pd.read_csv(shared / "data" / "hus_o104_linelist.csv")
    result = ladder(
        ep.Triangle.from_line_list(people["dHosp"], people["dReport"], now=now, max_delay=15)
    )
    totals = result.totals
    final = people["dHosp"].value_counts().reindex(totals.labels, fill_value=0).to_numpy()
    assert ((totals.lower <= final) & (final <= totals.upper))[-12:].mean() >= 0.9
    # Reporting sped up during the outbreak, so the estimates run high, and the result says so.
    assert totals.value.sum() > final.sum()
    assert "delay_changing" in codes(result)


def test_a_window_implies_the_chain_ladder():
    triangle = censor(np.random.default_rng(0).poisson(np.outer(np.full(20, 90), DELAY)))
    assert ep.nowcast(triangle, window=5) == ladder(triangle, window=5) != ladder(triangle)
    with pytest.raises(ep.InputError, match="window is for"):
        ep.nowcast(triangle, window=5, method="adaptive")
    with pytest.raises(ep.InputError, match="chain_ladder"):
        ep.nowcast(triangle, method="ladder")
