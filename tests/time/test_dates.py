"""A date may stand wherever a time does, and means the same as its number."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import DAYS, SIR, WAVE

import pyepi as ep
from pyepi.time._dates import later

DAILY = ep.Cases(WAVE, start="2020-03-01")
START = {"S": 9990, "I": 10}
FORMS = [
    str,
    dt.date.fromisoformat,
    dt.datetime.fromisoformat,
    np.datetime64,
    pd.Timestamp,
    pd.Period,
]
SLOW = ep.Gamma(shape=5.8, scale=1.3)


def day(number):
    return str(later(np.datetime64("2020-03-01"), number))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_date_is_the_same(form):
    assert ep.Eras([form(day(6))], [DAYS, SLOW]).changes == (day(6),)
    assert ep.Schedule([form(day(0)), form(day(6))], [1, 2]).times == (day(0), day(6))
    assert ep.Diagnosis(start=form(day(6))).start == ep.Smooth(origin=form(day(6))).origin == day(6)


@pytest.mark.parametrize(
    "model",
    [
        lambda at: ep.BackCalculation(ep.Eras([at(6)], [DAYS, SLOW], "calendar")),
        lambda at: ep.BackCalculation(
            ep.Eras([-np.inf, at(6)], [DAYS, SLOW]), [ep.Exponential()] * 2
        ),
        lambda at: ep.BackCalculation(DAYS, ep.Steps(knots=[at(-5), at(2), at(6)])),
        lambda at: ep.BackCalculation(DAYS, ep.Smooth(knots=[at(t) for t in range(-9, 16, 3)])),
        lambda at: ep.StagedBackCalculation(
            ep.Exponential(origin=at(-3)),
            ep.Diagnosis(start=at(1), periods=[at(8)], rates=[0.1, 0.2]),
            ep.Progression(primary_exit=1),
        ),
    ],
)
def test_a_model_with_dates_is_that_with_numbers(model, tmp_path):
    dated, numbered = model(day).fit(DAILY), model(float).fit(DAILY)
    assert dated.forecast(2) == numbered.forecast(2)
    assert ep.load(dated.save(tmp_path / "fit.json")) == dated
    with pytest.raises(ep.InputError, match="the counts have no dates"):
        model(day).fit(WAVE)


def test_a_date_in_yearly_counts_falls_within_its_year():
    def infections(start):
        eras = ep.Eras([start], [ep.Weibull(shape=2, scale=s) for s in (8, 12)], "calendar")
        return ep.BackCalculation(eras).fit(ep.datasets.san_francisco()).infections()

    assert infections("1985-07-01") == infections(1985.5)


def test_edges_may_be_dates():
    model = ep.BackCalculation(DAYS, ep.Exponential(level=3, growth=0.1, origin=day(-4)))
    cases = model.simulate(pd.date_range(day(0), periods=5, freq="7D"), seed=1)
    assert (cases.labels[1], cases.step, cases.unit) == (day(7), 7, "days")
    numbered = ep.BackCalculation(DAYS, ep.Exponential(level=3, growth=0.1, origin=-4))
    assert_array_equal(cases.counts, numbered.simulate(range(0, 29, 7), seed=1).counts)
    quarters = ep.Cases([1, 2], edges=["1990-01-01", "1990-04-01", "1990-07-01"])
    assert quarters.edges.tolist() == [1990, 1990.25, 1990.5]


def test_a_fitted_curve_has_a_rate_on_a_date():
    curve = ep.BackCalculation(DAYS, ep.QuadraticExponential()).fit(DAILY).curve
    assert curve.rate(day(3)) == curve.rate(3)
    assert_array_equal(curve.rate([day(3), day(5)]), curve.rate([3, 5]))


def test_surveys_may_have_dates():
    values, shape = [1.0, 2.5, 4, 4.5], ep.QuadraticExponential.from_prevalence
    yearly = shape([f"{year}-01-01" for year in range(1990, 1994)], values)
    assert yearly._replace(origin=1990) == shape(range(1990, 1994), values)
    uneven = [0, 3, 10, 12]
    with pytest.raises(ep.InputError, match="unit="):
        shape(list(map(day, uneven)), values)
    assert shape(list(map(day, uneven)), values, unit="days").growth == pytest.approx(
        shape(uneven, values).growth
    )


@pytest.mark.parametrize("linear", [False, True])
def test_a_schedule_and_a_solution_may_have_dates(linear):
    def params(at):
        return {"beta": ep.Schedule([at(2), at(20)], [0.4, 0.15], linear=linear), "gamma": 0.1}

    dated = SIR.solve(START, params(day), pd.date_range(day(0), day(40)))
    numbered = SIR.solve(START, params(float), range(41))
    assert_array_equal(dated.incidence(), numbered.incidence())
    assert dated.to_frame()["label"].iloc[-1] == dated.band("I").labels[-1] == day(40)
    assert params(day)["beta"](day(11)) == params(float)["beta"](11)
    assert SIR.r0(START, params(day), day(11)) == pytest.approx(SIR.r0(START, params(float), 11))
    with pytest.raises(ep.InputError, match="both as dates"):
        SIR.solve(START, params(day), range(41))


def test_a_calendar_sets_the_unit_of_a_dated_solution():
    rates, years = {"beta": 0.4, "gamma": 0.1}, ep.Calendar("year")
    dated = SIR.solve(START, rates, ["1990-01-01", "2000-07-01"], calendar=years)
    assert_array_equal(dated.values, SIR.solve(START, rates, [1990, 2000.5]).values)


def test_the_effect_of_a_dated_lockdown_is_estimated():
    truth = {"beta": ep.Schedule([0, 20], [0.4, 0.15]), "gamma": 0.1}
    run = SIR.solve(START, truth, np.arange(-3, 41))
    cases = ep.Cases(run.incidence()[3:], start=day(0))
    params = {"beta": ep.Schedule([day(0), day(20)], [ep.Free(), ep.Free()]), "gamma": 0.1}
    fit = SIR.fit(cases, "S->I", START, params, start=day(-3))
    assert fit.params == pytest.approx({"beta[0]": 0.4, "beta[1]": 0.15}, rel=1e-5)
    assert_allclose(fit.solve([day(10), day(40)])["I"], run["I"][[0, 13, 43]], rtol=1e-4)


def test_feedback_takes_dates():
    cases, (years, budgets) = ep.datasets.nakhon_pathom(), ep.datasets.nakhon_pathom_budgets()
    fit = ep.DelayedFeedback(diagnosis_lag=5, response_lag=5, exponent=2 / 3, depletion=0).fit(
        cases
    )
    assert fit.what_if(2, start="1995-01-01", response_lag=3) == fit.what_if(
        2, start=1995, response_lag=3
    )
    dated = ep.spending_response(cases, [f"{year:.0f}-01-01" for year in years], budgets)
    assert dated.equals(ep.spending_response(cases, years, budgets))


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (lambda: ep.Eras([day(5), day(2)], [DAYS] * 3), "strictly increasing"),
        (lambda: ep.Schedule([0, day(2)], [1, 2]), "all be dates, or all be numbers"),
        (lambda: ep.Eras(["2020-02-30"], [DAYS] * 2), "must be a date"),
        (lambda: ep.Diagnosis(start=day(5), periods=[day(2)]), "after start"),
    ],
)
def test_bad_dates_are_refused(work, cause):
    with pytest.raises(ep.InputError, match=cause):
        work()
