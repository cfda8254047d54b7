import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from pages import GENERATION, regions, streams, text_of
from results import made
from support import DAYS

import pyepi as ep
from pyepi.report._marks import Axis
from pyepi.report._ticks import ticks
from pyepi.report.presenters._nouns import counted_in


def opening(result, tmp_path, **options):
    """All that comes before the methods."""
    page = result.report(tmp_path / "page.html", **options).read_text("utf-8")
    return text_of(page.partition("<h2>Methods")[0])


@pytest.mark.parametrize("name", ["smooth", "mended", "nowcast", "strata", "staged", "national"])
def test_a_report_leads_with_three_answers_and_keeps_code_for_the_end(name, tmp_path):
    text = opening(made(name), tmp_path)
    assert re.search("^.{0,90}What changed .* What comes next .* How sure this is", text)
    assert not re.search(r"\w=|\w\(", text.partition(" Tables ")[0])


def test_the_lead_has_the_last_week_and_the_sum_of_the_next(tmp_path):
    fit = regions()["02"]
    text, counts = opening(fit, tmp_path, forecast=10), fit.cases.counts
    assert f"There were {counts[-7:].sum():,.0f} admissions in the week to 16 March 2025" in text
    found = re.search(
        r"forecast is ([\d,]+) admissions \(.*?\) in the week to 23 March 2025\.", text
    )
    assert float(found[1].replace(",", "")) == pytest.approx(fit.forecast(7).value.sum(), rel=0.02)
    assert re.search(r"infections were falling on .* halving in about 1[678] days", text)


def test_infections_are_people_only_where_the_share_reported_is_known(tmp_path):
    cases = regions()["48"].cases
    unknown = opening(ep.BackCalculation(DAYS).fit(cases), tmp_path, generation=GENERATION)
    assert not re.search(r"\d (people|infections)", unknown)
    known = opening(ep.BackCalculation(DAYS, reporting=0.1).fit(cases), tmp_path)
    implied = re.search(r"They imply ([\d,]+) infections", known)[1].replace(",", "")
    assert float(implied) == pytest.approx(9000 * 77, rel=0.05)  # from a week before the counts


def number_after(words, text):
    return float(re.search(rf"{words} ([\d,.]+)", text)[1].replace(",", ""))


def test_each_stream_is_told_in_its_own_terms(tmp_path):
    changed = opening(streams(), tmp_path).partition("What comes next")[0]
    assert number_after("There were", changed) == pytest.approx(700, rel=0.1)
    assert number_after("Wastewater averaged", changed) == pytest.approx(5e4, rel=0.1)
    assert number_after("Positivity averaged", changed) == pytest.approx(4, rel=0.1)


def test_shares_are_forecast_as_shares_and_regions_of_them_have_a_median(tmp_path):
    model, cases = ep.BackCalculation(DAYS), streams().streams["positivity"].cases
    text = opening(model.fit(cases), tmp_path)
    assert number_after("forecast for the share is", text) == pytest.approx(4, rel=0.1)
    assert "cases" not in text.partition(" Tables ")[0]
    fits = model.fit_many({"a": cases, "b": cases})
    assert list(fits.latest()["forecast"]) == pytest.approx([0.04] * 2, rel=0.1)
    text = opening(fits, tmp_path)
    assert number_after("forecast for the median region is", text) == pytest.approx(4, rel=0.1)


def test_counts_that_are_short_or_faulty_are_not_set_beside_last_week(tmp_path):
    counts = np.random.default_rng(0).poisson(300, 70)
    late = ep.Cases(counts * np.r_[[1] * 67, 0.8, 0.5, 0.2] // 1, "2025-01-06", incomplete=True)
    dumped = ep.Cases(counts + 3000 * (np.arange(70) == 66), "2025-01-06")
    for cases, reason in ((late, "not complete"), (dumped, "fault in reporting")):
        changed = opening(ep.BackCalculation(DAYS).fit(cases), tmp_path).partition("What comes")[0]
        assert reason in changed
        assert "week before" not in changed


@pytest.mark.parametrize(
    ("source", "noun"),
    [
        ({"count column": "new_deaths", "file": "cases.csv"}, "deaths"),
        ({"count column": "value", "file": "flusight_admissions_2025.csv"}, "admissions"),
        ({"count column": "observation", "where target": "wk inc flu hosp"}, "admissions"),
        ({"count column": "Number of calls"}, "calls"),
        ({"count column": "counts", "file": "cases_and_deaths.csv"}, "cases"),
        ({"count column": "cases", "file": "admissions.csv"}, "cases"),
    ],
)
def test_the_counts_are_called_what_they_are(source, noun):
    assert counted_in(source) == noun


def test_a_name_for_the_counts_stays_text(tmp_path):
    page = made("smooth").report(tmp_path / "page.html", counted="<i>{0}").read_text("utf-8")
    assert "<i>{0}" in text_of(page)
    assert "<i>{0}" not in page


def test_overlaid_series_have_their_own_colours():
    ax = Figure().add_subplot()
    for code in regions().names:
        regions()[code].growth_rate().plot(ax, label=code)
    colours = {line.get_color() for line in ax.lines if line.get_label() in regions().names}
    assert len(colours) == 4
    assert ax.get_legend_handles_labels()[1].count("too recent to trust") == 1


@given(st.floats(-3000, 3000), st.floats(1, 40_000), st.booleans())
def test_ticks_are_few_and_lie_within_their_axis(low, length, is_dated):
    axis = Axis("", calendar=ep.Calendar("day", "2020-01-01") if is_dated else None)
    found = ticks(axis, low, low + length, 5, has_commas=True)
    assert 1 <= len(found) <= 5
    assert all(low - 1e-6 <= value <= low + length + 1e-6 for value, _ in found)


def test_weekly_tables_say_that_their_dates_begin_the_weeks(tmp_path):
    cases = ep.Cases(np.full(30, 200), "2025-01-11", 7, stamp="end")
    text = opening(ep.BackCalculation(DAYS).fit(cases), tmp_path)
    assert "in the week to 9 August 2025" in text
    assert "week from estimate lower upper 2025-08-03" in text
    assert "halving" not in text
    assert "doubling" not in text


def test_a_quarterly_hiv_report_opens_with_a_year_of_infections(tmp_path):
    counts = np.random.default_rng(0).poisson(100, 80)
    model = ep.StagedBackCalculation(diagnosis=ep.Diagnosis(rates=0.3))
    with pytest.warns(ep.FitWarning):
        model.fit(ep.Cases(counts, "2000-Q1")).national_table()
    text = opening(model.fit(ep.Cases(counts, "2000-Q1")), tmp_path)
    yearly = re.search(r"(\d+) new infections \([^)]*\) in the year to", text)[1]
    assert int(yearly) == pytest.approx(400, rel=0.15)
    assert "see the warning" in text
    assert "Warning. The counts begin in 2000-Q1" in text


def test_overlaid_rates_keep_to_the_height_of_their_reliable_stretches():
    ax, counts = (
        Figure().subplots(),
        np.append(np.zeros(30), np.random.default_rng(0).poisson(60, 60)),
    )
    heights = []
    for size in (1, 2):
        rt = ep.BackCalculation(DAYS).fit(ep.Cases(size * counts)).reproduction_number(GENERATION)
        heights.append(rt.plot(Figure().subplots()).get_ylim()[1])
        rt.plot(ax)
    assert ax.get_ylim()[1] == max(heights) < rt.upper.max()


def test_shares_have_percentages_on_their_axis():
    ax = made("staged").plot(Figure().subplots(), kind="share_diagnosed")
    assert ax.yaxis.get_major_formatter()(0.4, 0) == "40%"


@given(st.floats(0.3, 0.99), st.floats(1.01, 3))
def test_a_small_axis_has_two_ticks_to_give_its_scale(low, high):
    assert 2 <= len(ticks(Axis(""), low, high, 3, has_commas=True)) <= 5
