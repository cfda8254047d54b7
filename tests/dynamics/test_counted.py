"""Calibration to compartments, to running totals and to several series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import SIR

import pyepi as ep

START, RATES = {"S": 9990, "I": 10}, {"beta": 0.4, "gamma": 0.1}
RUN = SIR.solve(START, RATES, range(74), rtol=1e-11)
NEW, ILL, REMOVED = RUN.incidence()[:70], RUN["I"][1:71], RUN["R"][1:71]
RANDOM = np.random.default_rng(1)
COUNTS, CENSUS = RANDOM.poisson(NEW), RANDOM.poisson(ILL)
TOTALS = RANDOM.poisson(np.diff(REMOVED, prepend=0)).cumsum()


def assert_true_rates(fit):
    assert [fit.params[name] for name in RATES] == pytest.approx([0.4, 0.1], rel=1e-5)


def test_a_compartment_is_counted_at_the_end_of_each_interval(recwarn):
    fit = SIR.fit(ILL[:20], "I", START)
    assert not recwarn
    assert_true_rates(fit)
    ahead = fit.forecast(3)
    assert_allclose(ahead.value, ILL[20:23], rtol=1e-4)
    assert (ahead.measure, fit.expected().measure) == ("people", "people")
    assert "people in I" in str(fit)


def test_a_sum_of_stages_is_a_compartment():
    staged, initial = SIR.with_stages("I", 3), {"S": 9990, "I_stage1": 10}
    assert_true_rates(
        staged.fit(staged.solve(initial, RATES, range(60)).total("I")[1:], "I", initial)
    )


@pytest.mark.parametrize(
    ("totals", "flow"),
    [(TOTALS, "R"), *((ep.Cases(TOTALS, cumulative=True), flow) for flow in ("R", "I->R"))],
)
def test_running_totals_are_fitted_by_their_increases(totals, flow):
    fit, increases = SIR.fit(totals, flow, START), np.diff(TOTALS, prepend=0)
    plain = SIR.fit(increases, "I->R", START)
    assert fit.loglik == pytest.approx(plain.loglik)
    assert fit.interval("beta") == pytest.approx(plain.interval("beta"))


def test_surveys_of_the_removed_are_not_running_totals():
    surveys = np.random.default_rng(2).poisson(REMOVED)
    fit = SIR.fit(surveys, "R", START)
    assert_allclose(fit.expected().value, REMOVED, rtol=0.05)


def test_several_series_each_have_their_share(tmp_path):
    data = {"S->I": 0.3 * NEW, "I": ILL}
    fit = SIR.fit(data, initial=START, reporting={"S->I": ep.Free()})
    assert_true_rates(fit)
    assert fit.params["reporting[S->I]"] == pytest.approx(0.3, rel=1e-5)
    assert fit.expected().names == ("S->I", "I")
    assert_allclose(fit.forecast(3).value, [0.3 * RUN.incidence()[70:], RUN["I"][71:]], rtol=1e-4)
    assert ep.load(fit.save(tmp_path / "fit.json")) == fit
    assert "The forecast of S-&gt;I is" in fit.report(tmp_path / "page.html").read_text("utf-8")
    assert SIR.fit(pd.DataFrame(data), initial=START, reporting={"S->I": None}).params == fit.params


def test_the_likelihood_of_several_is_the_sum_of_theirs():
    def loglik(data):
        return SIR.fit(data, initial=START, params=RATES, family="poisson").loglik

    data = {"S->I": COUNTS, "I": CENSUS, "R": TOTALS}
    assert loglik(data) == pytest.approx(sum(loglik({key: own}) for key, own in data.items()))


def test_series_may_differ_in_their_dates_and_periods():
    weekly = ep.Cases(NEW[7:].reshape(9, 7).sum(axis=1), start="2020-03-08", step=7)
    census = ep.Cases(ILL[6:56:7], start="2020-03-01", step=7)
    removals = ep.Cases(np.diff(REMOVED, prepend=0)[:30], start="2020-03-01", cumulative=False)
    fit = SIR.fit({"S->I": weekly, "I": census, "I->R": removals}, initial=START)
    assert_true_rates(fit)
    assert fit.cases.counts.shape == (3, 70)


def test_batches_and_backtests_take_them_too():
    data = {"S->I": COUNTS, "I": CENSUS}
    fits = SIR.fit_many({"north": data, "south": data}, initial=START)
    assert fits["south"] == SIR.fit(data, initial=START)
    assert fits.expected().names[1] == "north: I"
    assert SIR.fit_many([CENSUS, CENSUS], "I", START)[1] == SIR.fit(CENSUS, "I", START)
    assert SIR.fit_many([TOTALS, TOTALS], "R", START)[1] == SIR.fit(TOTALS, "R", START)
    assert SIR.backtest(data, 5, initial=START, every=10).coverage_95 > 0.8
    assert SIR.fit(data, initial=START).bootstrap(20, seed=1)[3].cases.counts.shape == (2, 70)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ({"S->I": COUNTS, "J": CENSUS}, {}, "must be one of"),
        ({}, {}, "at least one series"),
        ({"S->I": COUNTS, "infections": COUNTS}, {}, "count the same thing"),
        ({"S->I": COUNTS, "I": CENSUS}, {"flow": "I"}, "leave out 'I'"),
        ({"S->I": COUNTS, "I": CENSUS}, {"reporting": {"R": 0.5}}, "a name in reporting"),
        ({"S->I": COUNTS, "I": CENSUS}, {"reporting": {"I": 2}}, "between 0 and 1"),
        ({"S->I": ep.Cases(COUNTS, step=2), "I": ep.Cases(CENSUS, step=3)}, {}, "one or more of"),
        (COUNTS, {"flow": "R"}, "nobody leaves R.*'I->R'"),
        (ep.Cases(TOTALS, cumulative=True), {"flow": "I"}, "cannot be running totals"),
        ([COUNTS, COUNTS], {}, "use fit_many"),
    ],
)
def test_what_cannot_be_counted_is_refused(data, options, cause):
    with pytest.raises(ep.InputError, match=cause):
        SIR.fit(data, initial=START, **options)


def test_a_definition_that_is_no_sum_is_refused():
    model = ep.Compartments(SIR.flows, define={"share": "I / (S + I + R)"})
    with pytest.raises(ep.InputError, match="sum of compartments"):
        model.fit(CENSUS, "share", START)
