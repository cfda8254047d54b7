"""Holidays, and closed days in short series."""

import numpy as np
import pytest
from support import DAYS, MONDAY

import pyepi as ep

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.FitWarning")
DATES = np.datetime64("2021-05-01") + np.arange(240)
FEDERAL = np.array(["2021-05-31", "2021-07-05", "2021-09-06", "2021-10-11", "2021-11-25"], "M8[D]")


def with_holidays(dates, seed=0):
    """A holiday has 0.4 of the usual reports, and the next day 1.5."""
    factors = np.where(np.isin(dates, FEDERAL), 0.4, 1) + 0.5 * np.isin(dates - 1, FEDERAL)
    return ep.Cases(np.random.default_rng(seed).poisson(500 * factors), start=dates[0])


def test_holidays_have_factors_and_are_not_faults():
    fit = ep.BackCalculation(DAYS, holidays=FEDERAL).fit(with_holidays(DATES))
    assert fit.params["holiday"] == pytest.approx(0.4, rel=0.08)
    assert fit.params["after_holiday"] == pytest.approx(1.5, rel=0.08)
    assert not fit.outliers.size
    assert fit.infections().value[-230:-5] == pytest.approx(500, rel=0.04)


@pytest.mark.parametrize("method", ["trend", "model"])
def test_a_forecast_allows_for_a_holiday_ahead(method):
    known = DATES[np.datetime64("2021-11-24") > DATES]
    fit = ep.BackCalculation(DAYS, holidays=FEDERAL).fit(with_holidays(known))
    assert fit.forecast(4, method=method).value == pytest.approx([500, 200, 750, 500], rel=0.12)


def test_a_country_stands_for_its_public_holidays(tmp_path):
    cases = with_holidays(DATES[(FEDERAL[2] - 30 <= DATES) & (FEDERAL[3] - 3 > DATES)])
    by_code, by_dates = (ep.BackCalculation(DAYS, holidays=h).fit(cases) for h in ("US", FEDERAL))
    assert by_code.params == by_dates.params
    assert ep.load(by_code.save(tmp_path / "fit.json")) == by_code


def test_holidays_need_a_real_country_and_dated_counts():
    with pytest.raises(ep.InputError, match="'Atlantis' is not one"):
        ep.BackCalculation(DAYS, holidays="Atlantis")
    with pytest.raises(ep.InputError, match="need counts with dates"):
        ep.BackCalculation(DAYS, holidays="US").fit(np.full(30, 9))


@pytest.mark.parametrize("days", [13, 14, 17, 20])
def test_closed_weekends_are_found_in_under_three_weeks(days):
    week = np.resize([3, 1, 1, 1, 1, 0, 0], days)
    fit = ep.BackCalculation(DAYS).fit(
        ep.Cases(np.random.default_rng(days).poisson(100 * week), start=MONDAY)
    )
    assert (fit.weekday["saturday"], fit.weekday["sunday"]) == (0, 0)
    assert fit.infections().value[-days:][:6] == pytest.approx(100, rel=0.2)
