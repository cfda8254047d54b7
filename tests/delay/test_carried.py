"""Counts that carry their revisions, and the fits that allow for them."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pyepi as ep

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.FitWarning")

MODEL = ep.BackCalculation(ep.Gamma.from_moments(mean=5.5, std=2.3))
FIRST = pd.Timestamp("2024-01-06")
SHARES = {"slow": [0.6, 0.9, 1], "quick": [0.95, 1, 1], "high": [1.15, 1.05, 1]}


def people(seed=0, days=70, rate=80):
    random = np.random.default_rng(seed)
    onset = np.repeat(np.arange(days), random.poisson(rate, days))
    report = onset + random.poisson(3, onset.size)
    table = pd.DataFrame({"onset": onset, "report": report})[report < days]
    return FIRST + table.apply(pd.to_timedelta, unit="D")


def vintages(weeks=60, first=40, level=1000, backfill=None):
    """Only the rows that changed, each published on the Wednesday after its Saturday."""
    random, rows = np.random.default_rng(0), []
    for place, shares in SHARES.items():
        totals, shown = random.poisson(level, weeks), {}
        for made in range(first, weeks):
            for week in range(made + 1):
                share = shares[min(made - week, 2)] * (1.3 if backfill and made >= backfill else 1)
                if shown.get(week) != (value := round(totals[week] * share)):
                    rows.append((place, 7 * week, 7 * made + 4, value))
                    shown[week] = value
    table = pd.DataFrame(rows, columns=["location", "date", "as_of", "value"])
    return table.assign(**{c: FIRST + pd.to_timedelta(table[c], "D") for c in ("date", "as_of")})


def read(table, **options):
    return ep.read_cases(table, time="date", count="value", by="location", **options)


def test_a_fit_uses_the_nowcast_of_the_reports():
    cases = ep.read_cases(people(), "onset", report="report")
    nowcast = ep.nowcast(ep.read_triangle(people()))
    told = MODEL._replace(reporting=nowcast).fit(nowcast.cases).infections()
    unasked = MODEL.fit(cases).infections()
    assert unasked.value == pytest.approx(told.value)
    assert unasked.upper == pytest.approx(told.upper)


def test_the_columns_are_found_by_their_headings():
    assert ep.read_cases(people()) == ep.read_cases(people(), "onset", report="report")
    assert read(vintages()) == read(vintages(), vintage="as_of")


def test_a_heading_alone_loses_no_case():
    for bad in (pd.NaT, FIRST - pd.Timedelta(days=3)):
        table = people()
        table.loc[table.index[50], "report"] = bad
        cases = ep.read_cases(table, "onset")
        assert (cases.counts.sum(), cases.incomplete) == (len(table), True)


def test_a_date_of_publication_is_no_triangle():
    days = pd.date_range("2024-01-01", periods=30)
    table = pd.DataFrame({"date": days, "report_date": days.shift(1), "cases": 5})
    assert ep.read_cases(table, "date").triangles is None


def test_given_reporting_or_completeness_wins():
    cases = ep.read_cases(people(), "onset", report="report")
    plain = ep.read_cases(people(), "onset", report="report", incomplete=False)
    half = MODEL._replace(reporting=0.5)
    assert plain.triangles is None
    assert half.fit(cases).loglik == pytest.approx(half.fit(plain).loglik)


def test_a_later_vintage_replaces_an_earlier():
    table = vintages().sample(frac=1, random_state=0)
    latest = table.sort_values("as_of").groupby(["location", "date"])["value"].last()
    cases = read(table)
    for place in SHARES:
        assert cases.series(place).counts.tolist() == latest[place].tolist()


def test_two_counts_for_one_vintage_are_refused():
    table = vintages()
    with pytest.raises(ep.InputError, match="two counts for one time and vintage"):
        read(pd.concat([table, table[-1:].assign(value=3)]), vintage="as_of")


@pytest.mark.parametrize("first", [40, 55])
@pytest.mark.parametrize("backfill", [None, 57])
def test_each_place_has_its_own_share(first, backfill):
    cases = read(vintages(first=first, backfill=backfill))
    for place, shares in SHARES.items():
        (triangle,) = cases.series(place).triangles
        assert ep.nowcast(triangle).reported_share[-1] == pytest.approx(shares[0], abs=0.04)


def test_rates_have_revisions_too():
    table = vintages()
    cases = read(table.assign(value=table["value"] / 1e5))
    share = ep.nowcast(cases.series("slow").triangles[0]).reported_share[-1]
    assert share == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_batch_is_each_fit_alone(workers):
    cases = read(vintages())
    fits = MODEL.fit_many(cases, workers)
    assert fits.forecast(1).value[:, 0] == pytest.approx(1000, rel=0.08)
    for row, place in enumerate(cases.names):
        alone = MODEL.fit(cases.series(place)).infections()
        assert fits.infections().value[row] == pytest.approx(alone.value, rel=1e-3)
        assert fits.infections().upper[row] == pytest.approx(alone.upper, rel=1e-2)


def test_revisions_survive_slices_lists_and_files(tmp_path):
    cases = read(vintages())
    slow = cases.series("slow")
    for part in (slow[20:], slow[:-1], pickle.loads(pickle.dumps(slow))):
        assert MODEL.fit(part).forecast(1).value[0] == pytest.approx(1000, rel=0.08)
    fits = MODEL.fit_many(
        {"slow": slow, "plain": slow._with_counts(slow.counts[::-1], incomplete=False)}
    )
    assert fits["slow"].forecast(1).value[0] == pytest.approx(1000, rel=0.08)
    fits = MODEL.fit_many(cases)
    loaded = ep.load(ep.save(fits, tmp_path / "fits.json"))
    assert loaded.cases == cases
    assert loaded.forecast(1).value == pytest.approx(fits.forecast(1).value)


def test_a_nation_is_kept_apart_with_its_revisions():
    table = vintages()
    known = table.pivot(index=["date", "as_of"], columns="location", values="value")
    nation = known.groupby("date").ffill().sum(axis=1).rename("value").reset_index()
    cases = read(pd.concat([table, nation.assign(location="US")]))
    assert (cases.names, cases.totals.names) == (tuple(SHARES), ("US",))
    assert MODEL.fit(cases.series("US")).forecast(1).value[0] == pytest.approx(3000, rel=0.05)


def test_counts_that_later_vintages_have_settled_are_complete():
    table = vintages()
    cases = read(table[table["date"] < table["date"].max() - pd.Timedelta(weeks=5)])
    assert ep.nowcast(cases.series("slow").triangles[0]).reported_share[-3:].tolist() == [1, 1, 1]


@pytest.mark.parametrize("weeks", [1, 3])
def test_a_place_that_stops_publishing_keeps_its_level(weeks):
    table = vintages()
    is_late = table["as_of"] > table["as_of"].max() - pd.Timedelta(weeks=weeks)
    fits = MODEL.fit_many(read(table[~is_late | (table["location"] != "slow")]))
    assert fits.forecast(1).value[:, 0] == pytest.approx(1000, rel=0.1)


@pytest.mark.parametrize("place", [None, "slow"])
def test_a_backtest_of_vintages_makes_the_forecasts_of_the_time(place):
    def read(table):
        cases = ep.read_cases(table, "date", "value", by="location", vintage="as_of")
        return cases.series(place) if place else cases

    table = vintages()
    then = read(table[table["as_of"] < FIRST + pd.Timedelta(weeks=55)])
    fit = MODEL.fit(then) if place else MODEL.fit_pooled(then)
    past = MODEL.backtest(read(table), 1, start=55, every=4)
    np.testing.assert_allclose(past.value[..., 0, :], fit.forecast(1).value, rtol=0.002)
    assert np.median(past.baseline[..., 0, 0, 3]) == pytest.approx(1000, rel=0.1)


def test_a_backtest_of_a_line_list_sees_no_later_report():
    table, now = people(), FIRST + pd.Timedelta(days=49)
    late = pd.DataFrame({"onset": [now] * 60, "report": now + pd.Timedelta(days=3)})
    values = [
        MODEL.backtest(ep.read_cases(given, "onset", report="report"), 1, start=50).value[:5, 0]
        for given in (table, pd.concat([table, late]))
    ]
    np.testing.assert_allclose(values[0][:3], values[1][:3], rtol=0.002)
    assert abs(values[1][3] / values[0][3] - 1) > 0.01
