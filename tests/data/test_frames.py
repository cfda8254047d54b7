"""Series are matched by their indexes, and Polars serves wherever pandas does."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pyepi as ep

DAYS = pd.date_range("2021-03-01", periods=5)
PEOPLE = pd.DataFrame(
    {
        "exposure": [0.0, 1, 2, 3, 4],
        "onset": [6.0, 9, 7, 12, 10],
        "n": [1, 2, 3, 4, 5],
        "age": [30, 41, 25, 60, 52],
        "lost": [0, 1, 0, 0, 1],
        "place": list("abcab"),
    },
    list("vwxyz"),
)


def built_from(other):
    people = ep.Cohort(
        exposure=(PEOPLE["exposure"], other["exposure"] + 1),
        onset=other["onset"],
        seen_by=other["onset"] + 2,
        weights=other["n"],
        groups=other["place"],
        covariates=other[["age"]],
    )
    durations = ep.Cohort.from_durations(
        PEOPLE["onset"], other["lost"], entry=other["exposure"], covariates={"age": other["age"]}
    )
    return people, durations, ep.Triangle.from_line_list(PEOPLE["exposure"], other["onset"])


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.permutations(range(5)))
def test_the_order_of_a_series_does_not_matter(order):
    assert built_from(PEOPLE.iloc[order]) == built_from(PEOPLE)
    counts = pd.Series([7, np.nan, 9, np.nan, 8], DAYS)
    bounds = pd.Series([np.nan, 4, np.nan, 2, np.nan], DAYS).iloc[order]
    shares = pd.Series([1, 1, 1, 1, 0.5], DAYS).iloc[order]
    cases = ep.Cases(counts[::-1], at_most=bounds, coverage=shares)
    assert_array_equal(cases.at_most, bounds.sort_index())
    assert_array_equal(cases.coverage, shares.sort_index())


def test_series_of_other_people_are_refused():
    with pytest.raises(ep.InputError, match="onset is matched to exposure by its index.*lacks v"):
        ep.Cohort(exposure=PEOPLE["exposure"], onset=PEOPLE["onset"].reset_index(drop=True))


def test_polars_serves_wherever_pandas_does():
    table = pd.DataFrame({"date": DAYS, "a": [5, 9, 4, 7, 6], "b": [1, 0, 2, 1, 3]})
    polars = pl.DataFrame(
        {"date": DAYS.date.tolist(), "a": list(table["a"]), "b": list(table["b"])}
    )
    assert ep.Cases(polars) == ep.Cases(table.set_index("date"))
    assert ep.Cases(polars["a"]) == ep.Cases(table["a"])
    for form in (polars, polars.lazy()):
        assert ep.read_cases(form, count="a") == ep.read_cases(table, count="a")
    delays = {"a": "d0", "b": "d1"}
    expected = ep.Triangle(table.rename(columns=delays).set_index("date"))
    assert ep.Triangle(polars.rename(delays)) == expected
    people = pl.DataFrame({name: list(column) for name, column in PEOPLE.items()})
    assert ep.Cohort.from_durations(
        people["onset"], people["lost"], covariates=people["age", "place"], groups=people["place"]
    ) == ep.Cohort.from_durations(
        PEOPLE["onset"], PEOPLE["lost"], covariates=PEOPLE[["age", "place"]], groups=PEOPLE["place"]
    )
    dates = polars["date"]
    assert ep.Triangle.from_line_list(dates, dates) == ep.Triangle.from_line_list(DAYS, DAYS)


@pytest.mark.parametrize(
    ("frequency", "stamp"), [("D", None), ("7D", "end"), ("W-SAT", None), ("ME", None)]
)
def test_shares_reported_are_matched_by_date(frequency, stamp, tmp_path):
    shares = pd.Series(
        np.linspace(0.2, 0.9, 14), pd.date_range("2021-03-01", periods=14, freq=frequency)
    )
    counts = pd.Series(np.random.default_rng(0).poisson(100 * shares), shares.index)[1:-1]
    cases = ep.Cases(counts[::-1], stamp=stamp)

    def fitted(reporting):
        delay = ep.Gamma(shape=4, scale=cases.step / 2)
        return ep.BackCalculation(delay, ep.Exponential(), reporting=reporting).fit(cases)

    fit = fitted(shares[::-1])
    assert fit.loglik == fitted(shares[1:-1].to_numpy()).loglik
    assert ep.load(fit.save(tmp_path / "fit.json")).loglik == fit.loglik
    with pytest.raises(ep.InputError, match="one value in each interval"):
        fitted(shares[2:])


def test_lags_times_and_ages_are_matched_by_their_labels():
    assert ep.Discrete(pd.Series([0.7, 0.3], [3, 1])).pmf.tolist() == [0, 0.3, 0, 0.7]
    rates = pd.Series([1.0, 2, 3, 4, 5], DAYS)
    assert ep.Schedule(DAYS, rates[::-1]) == ep.Schedule(DAYS, rates.to_numpy())
    table = pd.DataFrame({"15-44": [9, 7, 8], "45+": [3, 5, 4], "5-14": [1, 0, 2]})
    model = ep.AgeBackCalculation([5, 15, 45], ep.Gamma(shape=4, scale=1))
    assert model._check_data(table).counts[:, 0].tolist() == [1, 9, 3]
