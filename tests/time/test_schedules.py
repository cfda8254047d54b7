"""Dates as agencies keep them: moved, mistyped, numbered by week, or of another era."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pyepi as ep

pytestmark = pytest.mark.filterwarnings("error::pyepi.DataWarning")


def counts(size):
    return np.random.default_rng(0).poisson(200, size)


def table(times, heading="date", **others):
    return pd.DataFrame({heading: times, **others, "cases": counts(len(times))})


def first_day(cases):
    return str(cases.calendar.dates(cases.edges[0]))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from(["7D", "14D", "28D", "MS", "ME", "QS"]),
    st.dictionaries(st.integers(0, 29), st.integers(-3, 3), max_size=4),
)
def test_a_schedule_survives_moved_dates(frequency, moves):
    dates = pd.date_range("2020-01-01", periods=30, freq=frequency)
    moved = dates + pd.to_timedelta([moves.get(k, 0) for k in range(30)], "D")
    expected = ep.read_cases(table(dates))
    for cases in (ep.read_cases(table(moved)), ep.Cases(pd.Series(counts(30), moved))):
        assert (cases.labels, cases.step) == (expected.labels, expected.step)
        assert_array_equal(cases.counts, expected.counts)


@pytest.mark.parametrize(
    ("days", "step"),
    [
        (7 * np.arange(30) + np.resize([0, 1, 1, 0, 2], 30), 7),
        (7 * np.arange(30) - 3 * (np.arange(30) >= 15), 7),
        (7 * np.arange(30) + 5 * (np.arange(30) == 9), 7),
        (
            (
                pd.date_range("2020-01-06", periods=30, freq="WOM-1MON")
                - pd.Timestamp("2020-01-06")
            ).days,
            1 / 12,
        ),
    ],
)
def test_looser_schedules(days, step):
    cases = ep.read_cases(table(pd.Timestamp("2020-01-06") + pd.to_timedelta(days, "D")))
    assert cases.step == pytest.approx(step)
    assert_array_equal(cases.counts, counts(30))


def test_a_triangle_keeps_its_schedule_too():
    dates = pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * np.arange(12) - 2 * np.eye(12)[5], "D")
    rows = [
        (dates[k], dates[k + lag], 9 - 4 * lag) for k in range(12) for lag in (0, 1) if k + lag < 12
    ]
    triangle = ep.read_triangle(pd.DataFrame(rows, columns=["onset", "report", "cases"]))
    assert_array_equal(triangle.counts, [*[[9, 5]] * 11, [9, np.nan]])


def test_saturdays_end_their_weeks_unless_told_otherwise():
    saturdays = pd.date_range("2025-06-07", periods=10, freq="W-SAT")
    series = pd.Series(counts(10), saturdays)
    assert first_day(ep.Cases(series)) == first_day(ep.read_cases(series)) == "2025-06-01"
    for cases in (
        ep.Cases(series, stamp="start"),
        ep.Cases(series.to_period("W-FRI")),
        ep.Cases(counts(10), "2025-06-07", 7),
        ep.read_cases(table(saturdays, "week starting")),
    ):
        assert first_day(cases) == "2025-06-07"


@pytest.mark.parametrize(
    ("weeks", "first"),
    [
        ({"week": range(10, 20)}, "2024-03-04"),
        ({"Kalenderwoche": [f"2024-W{n}" for n in range(10, 20)]}, "2024-03-04"),
        ({"epi_week": range(11, 21)}, "2024-03-10"),
        ({"week": range(1, 11)}, "2024-03-10"),
    ],
)
def test_week_numbers_settle_which_end_a_sunday_is(weeks, first):
    sundays = pd.date_range("2024-03-10", periods=10, freq="7D")
    assert first_day(ep.read_cases(table(sundays, **weeks))) == first


def test_sundays_that_suit_both_numberings_are_asked_about():
    sundays = pd.date_range("2026-01-04", periods=10, freq="7D")
    with pytest.raises(ep.InputError, match="stamp="):
        ep.read_cases(table(sundays, week=range(1, 11)))
    assert first_day(ep.read_cases(table(sundays, iso_week=range(1, 11)))) == "2025-12-29"


@pytest.mark.parametrize(
    ("heading", "first"),
    [
        *((name, "2026-01-04") for name in ("Semana Epidemiológica", "SE", "epidemiological week")),
        *((name, "2025-12-29") for name in ("semana", "semaine épidémiologique", "ISO week")),
    ],
)
def test_the_americas_weeks_start_on_sunday(heading, first):
    assert first_day(ep.read_cases(table(range(1, 21), heading, ano=2026))) == first


@pytest.mark.parametrize("form", ["{}{:02}", "{}-{:02}", "{}-SE{:02}", "{1}/{0}"])
def test_week_codes_under_any_heading(form):
    weeks = [(2022, n) for n in range(45, 53)] + [(2023, n) for n in range(1, 9)]
    codes = [form.format(*week) for week in weeks]
    labels = [f"{year}-W{week:02}" for year, week in weeks]
    assert ep.read_cases(table(codes, "periodo", place="A")).labels == labels
    assert ep.read_cases(table(codes[8:], "x"), weeks="mmwr").labels == labels[8:]
    assert ep.Cases(pd.Series(counts(16), codes)).labels == labels


@pytest.mark.parametrize("weekday", [0, 6])
@pytest.mark.parametrize(
    ("start", "size"), [("2017-10-02", 260), ("2019-11-04", 9), ("2020-11-02", 20)]
)
def test_a_calendar_year_beside_an_iso_week(start, size, weekday):
    days = pd.date_range(start, periods=size, freq="7D") + pd.Timedelta(days=weekday)
    weeks = table(days.isocalendar().week.to_numpy(int), "week", year=days.year)
    for form in (weeks, weeks[::-1], table(days.strftime("%Y-W%V"), "week")):
        cases = ep.read_cases(form)
        assert first_day(cases) == start
        assert_array_equal(cases.counts, counts(size))


def test_a_week_that_two_calendar_years_split_is_added_up():
    days = pd.Series(1, pd.date_range("2020-11-30", periods=70))
    weeks = days.groupby([days.index.year.rename("year"), days.index.isocalendar().week]).sum()
    assert ep.read_cases(weeks.rename("cases")).counts.tolist() == [7] * 10


def test_buddhist_years():
    days = pd.date_range("2020-02-20", periods=20)
    written = [f"{day.day}/{day.month}/{day.year + 543}" for day in days]
    for cases in (ep.read_cases(table(written)), ep.Cases(pd.Series(counts(20), written))):
        assert cases.labels == list(days.strftime("%Y-%m-%d"))
    assert ep.read_cases(table(range(2560, 2566), "year")).labels[0] == "2017"
    assert ep.read_cases(table(range(1, 7), "month", year=2563)).labels[0] == "2020-01"
    thai = pd.DataFrame({"date": ["31 มี.ค. 2563", "1 เมษายน 2563"], "cases": [4, 9]})
    assert ep.read_cases(thai).labels == ["2020-03-31", "2020-04-01"]
    with pytest.raises(ep.InputError, match="century"):
        ep.read_cases(table([text[:-4] + "63" for text in written[:5]]))


def stata(frame, path, **options):
    frame.to_stata(stream := io.BytesIO(), write_index=False, **options)
    path.write_bytes(stream.getvalue())
    return ep.read_cases(path)


def test_statas_days_weeks_and_labels(tmp_path):
    path = tmp_path / "cases.dta"
    assert first_day(stata(table(range(23436, 23446)), path)) == "2024-03-01"
    with pytest.raises(ep.InputError, match="Stata"):
        ep.read_cases(table(range(23436, 23446)))
    days = [
        pd.Timestamp(year, 1, 1) + pd.Timedelta(weeks=k) for year in (2022, 2023) for k in range(52)
    ]
    weekly = stata(table(days), path, convert_dates={"date": "tw"})
    assert (weekly.labels[52], weekly.counts.tolist()) == ("2023-W01", counts(104).tolist())
    coded = pd.DataFrame({"year": range(2010, 2015), "cases": [12, 0, 77, 15, 13], "id": 1})
    labels = {"cases": {0: "None", 77: "Suppressed"}, "id": {1: "Other", 2: "Other"}}
    assert_array_equal(stata(coded, path, value_labels=labels).counts, [12, 0, np.nan, 15, 13])


@pytest.mark.parametrize("typo", ["2031-03-20", "2022-03-20", "2021-08-20", "2012-03-20"])
def test_one_far_date_does_not_end_the_epidemic(typo):
    days = pd.date_range("2021-03-01", periods=40)
    people = pd.DataFrame({"onset": [*days.repeat(5), pd.Timestamp(typo)], "delay": 0})
    rows = table(days.where(days != "2021-03-20", typo))
    with pytest.warns(ep.DataWarning, match="mistyped"):
        assert ep.read_cases(people, count=False).counts.tolist() == [5] * 40
    with pytest.warns(ep.DataWarning, match="mistyped"):
        assert len(ep.read_triangle(people)) == 40
    with pytest.warns(ep.DataWarning, match="mistyped"):
        assert ep.read_cases(rows).labels[::39] == ["2021-03-01", "2021-04-09"]
    with pytest.raises(ep.InputError, match=f"{typo} is far.*gaps="):
        ep.Cases(rows.set_index("date")["cases"])
    assert np.nansum(ep.read_cases(rows, gaps="unobserved").counts) == rows["cases"].sum()


def test_the_last_cases_of_an_outbreak_are_no_strays():
    for seed in range(30):
        days = np.random.default_rng(seed).lognormal(2.5, 0.6, 60).astype(int)
        onsets = pd.DataFrame({"onset": pd.Timestamp("2021-03-01") + pd.to_timedelta(days, "D")})
        assert ep.read_cases(onsets).counts.sum() == 60


@pytest.mark.parametrize("word", ["February", "Feb", "TBC"])
def test_a_word_among_onsets_is_left_out(word):
    onsets = [*pd.date_range("2020-03-01", periods=20).repeat(2).strftime("%d/%m/%Y")]
    onsets.insert(9, word)
    with pytest.warns(ep.DataWarning, match="without a time.*1 cases"):
        assert ep.read_cases(pd.DataFrame({"onset": onsets})).counts.tolist() == [2] * 20


@pytest.mark.parametrize(
    ("start", "last"),
    [
        ("2015-01", "2015-03"),
        (pd.Period("2015-01", "M"), "2015-03"),
        (np.datetime64("2015-01"), "2015-03"),
        ("2015-Q4", "2016-Q2"),
        ("2015", "2017"),
        ("2015-W52", "2016-W01"),
        ("2 Mar 2020", "2020-03-04"),
        ("2020-03-02T00:00+01:00", "2020-03-04"),
    ],
)
def test_a_start_that_names_a_period_gives_its_step(start, last):
    assert ep.Cases([5, 9, 7], start).labels[-1] == last


def test_a_step_of_one_from_a_month_is_asked_about():
    with pytest.raises(ep.InputError, match="a day or a month"):
        ep.Cases([5, 9, 7], "2015-01", 1)
    assert ep.Cases([5, 9, 7], "2015-01", 7).labels[-1] == "2015-01-15"


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%d %b %Y", "%Y%m%d", "%Y-%m-%dT23:30-05:00"])
def test_every_entry_point_reads_a_date_alike(form):
    days = pd.date_range("2020-03-12", periods=3)
    texts, labels = list(days.strftime(form)), list(days.strftime("%Y-%m-%d"))
    assert ep.read_cases(table(texts)).labels == labels
    assert ep.Cases(pd.Series([1, 3, 2], texts)).labels == labels
    assert ep.Cases([1, 3], texts[1]).labels == labels[1:]
    people = ep.Cohort(exposure="2020-03-01", onset=texts)
    assert np.floor(people.onset[0] - people.exposure[0]).tolist() == [11, 12, 13]
    if not texts[0].isdigit():
        assert ep.Triangle.from_line_list(texts, texts).cases.labels == labels


def test_one_region_may_move_a_date_that_the_others_keep():
    dates = pd.date_range("2020-01-06", periods=12, freq="7D")
    moved = dates.where(dates != dates[4], dates[4] + pd.Timedelta(days=2))
    both = pd.concat([table(dates, place="a"), table(moved, place="b")])
    assert_array_equal(ep.read_cases(both, by="place").counts, [counts(12)] * 2)
    assert_array_equal(ep.read_cases(both, add_repeats=True).counts, 2 * counts(12))


def test_dates_with_day_and_month_swapped_do_not_end_a_line_list():
    onsets = [*pd.date_range("2021-03-01", "2021-04-24").repeat(30).astype(str)]
    onsets += [f"2021-{month:02}-04" for month in range(5, 13)]
    with pytest.warns(ep.DataWarning, match="mistyped.*8 cases"):
        assert ep.read_cases(pd.DataFrame({"onset": onsets})).counts.tolist() == [30] * 55


@pytest.mark.parametrize("form", ["2023.{:02}", "2023.{}", "2023_{:02}", "2023_W{:02}", float])
def test_a_year_and_its_week_may_be_joined_by_a_dot_or_an_underscore(form):
    weeks = [float(f"2023.{k:02}") if form is float else form.format(k) for k in range(1, 23)]
    cases = ep.read_cases(pd.DataFrame({"week": weeks, "cases": counts(22)}))
    assert cases.labels == [f"2023-W{k:02}" for k in range(1, 23)]
    assert_array_equal(cases.counts, counts(22))


@pytest.mark.parametrize(
    ("first", "label"),
    [(44263, "2021-03-08"), (20210308, "2021-03-08"), (202314, "2023-W14"), (2540, "1997")],
)
def test_times_that_are_plain_numbers_may_head_a_wide_table(tmp_path, first, label):
    rows = pd.DataFrame([counts(12), counts(12)[::-1]], ["North", "South"], first + np.arange(12))
    rows.to_csv(path := tmp_path / "wide.csv", index_label="region")
    cases = ep.read_cases(path)
    assert cases.labels[0] == label
    assert_array_equal(cases.counts, rows)


def test_codes_of_places_that_head_columns_are_no_times():
    rows = pd.DataFrame(dict.fromkeys(["36061", "36047", "36005", "36081", "36085"], counts(9)))
    with pytest.raises(ep.InputError, match="choose with count="):
        ep.read_cases(rows.assign(date=pd.date_range("2021-03-01", periods=9)))


def test_week_numbers_beside_dates_may_have_exponents(tmp_path):
    days = pd.date_range("2024-03-17", periods=12, freq="7D").astype(str)
    rows = pd.DataFrame({"date": days, "iso week": np.arange(11.0, 23), "cases": counts(12)})
    rows.to_csv(path := tmp_path / "weeks.csv", index=False, float_format="%.2E")
    assert ep.read_cases(path).labels[0] == "2024-03-11"
