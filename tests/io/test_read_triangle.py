"""One simulated triangle, written as agencies write them. Any unexpected warning is an error."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pyepi as ep
from pyepi.cli import main
from pyepi.time._dates import later

pytestmark = pytest.mark.filterwarnings("error")
MONDAY, NAN = np.datetime64("2024-01-01"), np.nan


def simulate(seed=0, height=14, mean=30, pmf=(0.4, 0.3, 0.2, 0.1)):
    counts = np.random.default_rng(seed).poisson(mean * np.array(pmf), (height, len(pmf))) * 1.0
    counts[np.add.outer(range(height), range(len(pmf))) >= height] = NAN
    return counts


def long(counts, step=1, **labels):
    rows, lags = np.nonzero(~np.isnan(counts))
    times = {"onset": MONDAY + step * rows, "report": MONDAY + step * (rows + lags)}
    return pd.DataFrame(times | labels | {"cases": counts[rows, lags].astype(int)})


def wide(counts, heading="d{}", step=1):
    table = pd.DataFrame(counts, columns=[heading.format(d) for d in range(counts.shape[1])])
    table.insert(0, "date", MONDAY + step * np.arange(len(counts)))
    return table


def snapshots(counts, **labels):
    size = len(counts)
    totals = np.nancumsum(np.pad(counts, ((0, 0), (0, size - counts.shape[1]))), axis=1)
    totals[np.add.outer(range(size), range(size)) >= size] = NAN
    return long(totals, **labels)


def line_list(counts):
    table = long(counts)
    return table.loc[table.index.repeat(table.pop("cases"))].reset_index(drop=True)


def pivot(table, index, columns):
    table = table.astype({"onset": str, "report": str})
    return table.pivot(index=index, columns=columns, values="cases").reset_index()


COUNTS, OTHER = simulate(), simulate(1)
SNAPSHOTS = {
    "long": snapshots(COUNTS).sample(frac=1, random_state=0),
    "changes only": snapshots(COUNTS).drop_duplicates(["onset", "cases"]),
    "by report": pivot(snapshots(COUNTS), "onset", "report"),
    "by event": pivot(snapshots(COUNTS), "report", "onset"),
    "as of": pivot(snapshots(COUNTS), "onset", "report").rename(
        columns=lambda name: name if name == "onset" else f"as_of_{name.replace('-', '_')}"
    ),
    "by delay": wide(COUNTS.cumsum(axis=1)),
}


@pytest.mark.parametrize("form", SNAPSHOTS)
def test_snapshots_are_refused_or_differenced(form):
    with pytest.raises(ep.InputError, match="cumulative=True"):
        ep.read_triangle(SNAPSHOTS[form])
    assert_array_equal(
        ep.read_triangle(SNAPSHOTS[form], cumulative=True, max_delay=3).counts, COUNTS
    )
    added = ep.read_triangle(SNAPSHOTS[form], cumulative=False)
    assert np.nansum(added.counts) > 2 * np.nansum(COUNTS)


@settings(max_examples=8)
@given(
    st.integers(0, 999),
    st.sampled_from([1, 5, 50, 5000]),
    st.sampled_from([(0.7, 0.3), (0.25,) * 4, (0.05, 0.4, 0.3, 0.15, 0.1)]),
)
def test_new_reports_are_not_taken_for_snapshots(seed, mean, pmf):
    counts = simulate(seed, 20, mean, pmf)
    assert_array_equal(ep.read_triangle(wide(counts)).counts, counts)


def test_a_skipped_snapshot_and_a_revision_keep_the_latest_totals():
    table = snapshots(COUNTS)
    table = table[table.report != later(MONDAY, 5)].copy()
    table.loc[(table.onset == MONDAY) & (table.report >= later(MONDAY, 9)), "cases"] -= 2
    triangle = ep.read_triangle(table, cumulative=True)
    assert_array_equal(triangle.cases.counts, table.groupby("onset").cases.last())
    assert_array_equal(triangle.counts[4, :3], [COUNTS[4, 0], 0, COUNTS[4, 1:3].sum()])
    assert triangle.counts[0, 9] == -2


def test_snapshots_are_told_through_revisions():
    table = snapshots(simulate(height=20, mean=400))
    jitter = np.random.default_rng(0).integers(-3, 4, len(table))
    purged = (table.cases * np.where(table.report > later(MONDAY, 14), 0.85, 1)).astype(int)
    for cases in (table.cases + jitter, purged):
        with pytest.raises(ep.InputError, match="cumulative=True"):
            ep.read_triangle(table.assign(cases=cases))


def test_history_in_the_first_snapshot_is_not_a_long_delay():
    steady = np.where(np.isnan(COUNTS), NAN, [40, 30, 20, 10])
    table = snapshots(steady)
    with pytest.warns(ep.DataWarning, match=r"first snapshot \(2024-01-08\)"):
        triangle = ep.read_triangle(table[table.report >= later(MONDAY, 7)], cumulative=True)
    assert_array_equal(triangle.counts[:, :4], steady)


@pytest.mark.parametrize(("label", "form"), [("All", long), (99, long), ("00+", snapshots)])
def test_a_total_is_not_added_to_its_strata(label, form):
    parts = {label: COUNTS + OTHER, 1: COUNTS, 2: OTHER}
    table = pd.concat(form(counts, age=age) for age, counts in parts.items())
    options = {"cumulative": form is snapshots, "max_delay": 3}
    assert_array_equal(ep.read_triangle(table, **options).counts, COUNTS + OTHER)
    groups = ep.read_triangle(table, by="age", **options)
    assert list(groups) == ["1", "2"]
    assert_array_equal(groups["2"].counts, OTHER)
    assert_array_equal(groups[str(label)].counts, COUNTS + OTHER)


def test_a_total_stands_in_for_suppressed_or_unknown_parts():
    parts = pd.concat([long(COUNTS, age="young"), long(OTHER, age="old")], ignore_index=True)
    triangle = ep.read_triangle(pd.concat([parts, long(COUNTS + OTHER + 1, age="00+")]))
    assert "totals used" in triangle.source
    assert_array_equal(triangle.counts, COUNTS + OTHER + 1)
    parts["cases"] = parts.cases.astype(str).where(parts.cases > 4, "<5")
    triangle = ep.read_triangle(pd.concat([parts, long(COUNTS + OTHER, age="00+")]))
    assert_array_equal(triangle.counts, COUNTS + OTHER)


def test_breakdowns_by_age_and_by_place_are_not_added_to_each_other():
    both, third = COUNTS + OTHER, simulate(2, mean=20)
    parts = [("DE", "00+", both), ("DE", "0-59", COUNTS), ("DE", "60+", OTHER)]
    parts += [("BY", "00+", third), ("BW", "00+", both - third)]
    table = pd.concat(wide(counts).assign(place=place, age=age) for place, age, counts in parts)
    assert_array_equal(ep.read_triangle(table).counts, both)


def test_strata_without_a_total_are_added_up_if_their_heading_shows_parts():
    table = pd.concat([wide(COUNTS).assign(sex="f"), wide(OTHER).assign(sex="m")])
    assert_array_equal(ep.read_triangle(table).counts, COUNTS + OTHER)
    assert "differ in 'sex'" in ep.read_triangle(table).source["added up"]
    table = table.rename(columns={"sex": "basis"})
    with pytest.raises(ep.InputError, match="differ in 'basis'.*by=.*add_repeats=True"):
        ep.read_triangle(table)
    assert_array_equal(ep.read_triangle(table, add_repeats=True).counts, COUNTS + OTHER)
    with pytest.raises(ep.InputError, match="row 14 repeats .* row 0"):
        ep.read_triangle(table.assign(basis="f"))


def test_groups_share_a_grid_and_a_present():
    people = line_list(COUNTS)
    people["place"] = np.where(people.report < later(MONDAY, 3), "early", "late")
    groups = ep.read_triangle(people, by="place")
    assert_array_equal(groups["early"].counts + groups["late"].counts, COUNTS)


@pytest.mark.parametrize(
    ("heading", "step"),
    [("value_{}d", 1), ("value_{}w", 7), ("d{}", 7), ("Delay {}", 14), ("{} days", 1), ("X{}", 1)],
)
def test_headings_of_delays(heading, step):
    assert_array_equal(ep.read_triangle(wide(COUNTS, heading, step)).counts, COUNTS)


@pytest.mark.parametrize("last", ["value_>2w", "value_3w+", "value_>=3w"])
def test_the_last_delay_may_be_open(last):
    table = wide(COUNTS, "value_{}w", 7).rename(columns={"value_3w": last})
    assert_array_equal(ep.read_triangle(table).counts, COUNTS)


def test_the_unit_of_the_delays_is_converted_or_refused():
    weekly = wide(COUNTS, step=7).set_axis(["date", "0d", "7d", "14d", "21d"], axis=1)
    assert_array_equal(ep.read_triangle(weekly).counts, COUNTS)
    with pytest.raises(ep.InputError, match="delays are in days.*a week"):
        ep.read_triangle(wide(COUNTS, "value_{}d", 7))
    with pytest.raises(ep.InputError, match='period="week"'):
        ep.read_triangle(wide(COUNTS, "value_{}w"))


def test_days_are_grouped_by_the_week_of_their_report():
    people = line_list(COUNTS)
    weeks = ep.Triangle.from_line_list(people.onset, people.report, period="week").counts
    delays = people.assign(delay_days=(people.report - people.onset).dt.days).drop(columns="report")
    for table in (people, delays, long(COUNTS), wide(COUNTS), wide(COUNTS, "value_{}d")):
        assert_array_equal(ep.read_triangle(table, period="week").counts, weeks)
    assert_array_equal(
        ep.read_triangle(snapshots(COUNTS), period="week", cumulative=True).counts, weeks
    )


def test_a_partial_period_is_announced_and_now_cuts_within_it():
    triangle = ep.read_triangle(long(COUNTS), period="week", now="2024-01-10")
    assert "reports stop at 2024-01-10" in str(ep.nowcast(triangle))
    assert np.nansum(triangle.counts) == long(COUNTS).query("report <= '2024-01-10'").cases.sum()
    people = line_list(COUNTS) + np.timedelta64(17, "D")
    with pytest.warns(ep.DataWarning, match="events start on 2024-01-18"):
        ep.read_triangle(people, period="month")
    with pytest.warns(ep.DataWarning, match="events start on 2024-01-18"):
        ep.Triangle.from_line_list(people.onset, people.report, period="month")


@pytest.mark.parametrize("step", [7, 14])
def test_ends_of_periods_and_reports_within_them(step):
    table = long(COUNTS, step)
    table["onset"] += np.timedelta64(step - 1, "D")
    table["report"] += np.timedelta64(3, "D")
    for triangle in (
        ep.read_triangle(table, stamp="end"),
        ep.read_triangle(table.rename(columns={"onset": "Week ending"})),
    ):
        assert_array_equal(triangle.counts, COUNTS)
        assert triangle.cases.labels[:2] == ["2024-01-01", str(later(MONDAY, step))]
    assert len(ep.read_triangle(table, stamp="end", now=str(later(MONDAY, 5 * step)))) == 5


def test_numbered_weeks_with_dated_reports_and_the_reverse():
    table = long(COUNTS, 7)
    later = table.assign(onset=table.onset.dt.strftime("%G-W%V"))
    later["report"] += np.timedelta64(4, "D")
    assert_array_equal(ep.read_triangle(later).counts, COUNTS)
    earlier = table.assign(report=table.report.dt.strftime("%G-W%V"))
    earlier["onset"] += pd.to_timedelta(np.arange(len(table)) % 7, "D").to_numpy()
    assert_array_equal(ep.read_triangle(earlier).counts, COUNTS)


@pytest.mark.parametrize("name", ["edad", "case_number", "delay"])
def test_a_number_about_a_person_is_not_a_count(name):
    people = line_list(COUNTS)
    assert_array_equal(ep.read_triangle(people.assign(**{name: people.index})).counts, COUNTS)


def test_an_unknown_column_is_asked_about_unless_no_cell_is_repeated():
    people = line_list(COUNTS)
    with pytest.raises(ep.InputError, match="'ward'.*count=False"):
        ep.read_triangle(people.assign(ward=people.index % 9))
    with pytest.raises(ep.InputError, match="'deaths'.*count=False"):
        ep.read_triangle(people.assign(deaths=people.index % 2))
    table = long(COUNTS).rename(columns={"cases": "esetek"})
    with pytest.raises(ep.InputError, match="'esetek'.*count=False"):
        ep.read_triangle(table[::5])
    triangle = ep.read_triangle(table)
    assert_array_equal(triangle.counts, COUNTS)
    assert "'esetek'" in str(ep.nowcast(triangle))


def test_impossible_rows_are_counted_and_can_be_dropped(file):
    text = line_list(COUNTS).to_csv(index=False).split("\n", 1)[1]
    path = file(f"onset,report\n2042-01-05,2024-01-06\n2024-01-05,2023-01-06\n{text}")
    with pytest.raises(ep.InputError, match=r"2 rows .*line 2, 3.*drop_invalid=True"):
        ep.read_triangle(path)
    with pytest.warns(ep.DataWarning, match="in 2 rows"):
        assert_array_equal(ep.read_triangle(path, drop_invalid=True).counts, COUNTS)
    with pytest.raises(ep.InputError, match="1 row .*negative delay"):
        ep.read_triangle(file("day,delay\n1,0\n1,1\n2,-1\n"))


def test_rows_without_a_date_are_never_lost_silently(file):
    path = file("onset,report\n2024-01-01,2024-01-02\n2024-01-02,\n,2024-01-02\n")
    with pytest.warns(ep.DataWarning) as caught:
        ep.read_triangle(path)
    assert [str(warning.message)[-11:] for warning in caught] == ["1 (line 4).", "1 (line 3)."]


def test_a_frame_brings_its_dates():
    frame = wide(COUNTS, step=7).set_index("date")
    triangle = ep.Triangle(frame.drop(frame.index[2])[::-1], stamp="end")
    assert triangle.cases.labels[0] == "2023-12-26"
    assert_array_equal(triangle.counts, np.where(np.arange(14)[:, None] == 2, NAN, COUNTS))
    assert ep.Triangle(frame.rename_axis("week ending")).cases.labels[0] == "2023-12-26"
    assert ep.Triangle(COUNTS, "2024-01-07", 7, stamp="end").cases.labels[0] == "2024-01-01"
    with pytest.raises(ep.InputError, match="read_triangle"):
        ep.Triangle(frame.set_axis([0, 1, 2, 5], axis=1))


def test_a_growing_epidemic_is_not_taken_for_running_totals():
    assert not ep.Triangle(np.outer(np.arange(1, 41), [5, 3, 2])).cases.diagnostics


def test_the_command_goes_on_past_a_group_without_cases(file, capsys):
    table = pd.concat([snapshots(COUNTS, place="a"), snapshots(0 * COUNTS, place="b")])
    with pytest.raises(SystemExit) as stopped:
        main(
            [
                "nowcast",
                str(file(table.to_csv(index=False))),
                "--cumulative",
                "--by",
                "place",
                "--json",
            ]
        )
    out, err = capsys.readouterr()
    assert not stopped.value.code
    assert "group b" in err
    totals = json.loads(out)["groups"]["a"]["totals"]["value"]
    alone = ep.read_triangle(snapshots(COUNTS), cumulative=True)
    assert_allclose(totals, ep.nowcast(alone).totals.value)


def test_reports_made_before_a_week_closes_are_read():
    table = wide(COUNTS, step=7).set_axis(["date", *(f"value_{d}w" for d in range(-1, 3))], axis=1)
    assert_array_equal(ep.read_triangle(table).counts, COUNTS)
    rows = long(COUNTS, 7)
    delays = rows.assign(delay=(rows.report - rows.onset).dt.days // 7 - 1).drop(columns="report")
    assert_array_equal(ep.read_triangle(delays).counts, COUNTS)
    early = rows.assign(
        onset=rows.onset + pd.Timedelta(days=6), report=rows.report + pd.Timedelta(days=3)
    )
    triangle = ep.read_triangle(early)
    assert_array_equal(triangle.counts, COUNTS)
    assert triangle.cases.labels[0] == "2024-01-01"


def test_dropping_much_of_the_data_is_not_advised():
    with pytest.raises(ep.InputError, match="much of the data") as caught:
        ep.read_triangle(long(COUNTS), "report", report="onset")
    assert "drop_invalid" not in str(caught.value)


def test_breakdowns_that_are_stacked_in_one_column_are_counted_once():
    both = COUNTS + OTHER
    young = np.where(
        np.isnan(both), NAN, np.random.default_rng(0).binomial(np.nan_to_num(both).astype(int), 0.3)
    )
    parts = {"male": COUNTS, "female": OTHER, "young": young, "old": both - young}
    table = pd.concat(long(counts, group=name) for name, counts in parts.items())
    assert_array_equal(ep.read_triangle(table).counts, both)


def test_rows_of_other_measures_are_not_added_unasked():
    table = pd.concat([long(COUNTS, kind="cases"), long(OTHER, kind="deaths")])
    with pytest.raises(ep.InputError, match="differ in 'kind'.*where="):
        ep.read_triangle(table)


def test_a_region_that_stops_reporting_is_unobserved_from_then_on():
    stopped = long(OTHER, place="b").query("report < '2024-01-11'")
    table = pd.concat([long(COUNTS, place="a"), stopped])
    is_seen = np.add.outer(range(14), range(4)) < 10
    with pytest.warns(ep.DataWarning, match="stop early"):
        groups = ep.read_triangle(table, by="place")
    assert_array_equal(groups["a"].counts, COUNTS)
    assert_array_equal(groups["b"].counts, np.where(is_seen, OTHER, NAN))
    with pytest.warns(ep.DataWarning, match="stop early"):
        added = ep.read_triangle(table, add_repeats=True)
    assert_array_equal(added.counts, np.where(is_seen, COUNTS + OTHER, NAN))


def weekly_reports(shift=0):
    """A row for each week and delay so far, and the triangle."""
    cells = np.random.default_rng(0).poisson([50, 40, 8, 6], (20, 4)).astype(float)
    cells[np.add.outer(np.arange(20), np.arange(4)) > 19] = np.nan
    weeks, delays = np.nonzero(~np.isnan(cells))
    dates = pd.Timestamp("2024-01-07") + pd.to_timedelta(7 * weeks, "D")
    reports = dates + pd.to_timedelta(7 * delays + shift, "D")
    return pd.DataFrame({"date": dates, "report": reports, "cases": cells[weeks, delays]}), cells


def test_delays_in_days_may_start_before_the_week_ends():
    table, cells = weekly_reports(-3)
    table["delay_days"] = (table.pop("report") - table["date"]).dt.days
    triangle = ep.read_triangle(table)
    assert_array_equal(triangle.counts, cells)
    assert "2024-01-01 to 2024-05-13" in repr(triangle)


def test_a_case_far_ahead_with_its_report_does_not_end_the_triangle():
    table, cells = weekly_reports()
    people = table.loc[table.index.repeat(table.pop("cases"))].reset_index(drop=True)
    people.loc[len(people)] = pd.Timestamp("2034-01-08")
    with pytest.warns(ep.DataWarning, match="mistyped"):
        assert_array_equal(ep.read_triangle(people).counts, cells)
    with pytest.warns(ep.DataWarning, match="mistyped"):
        listed = ep.Triangle.from_line_list(people["date"], people["report"], period="week")
    assert_array_equal(listed.counts, cells)


@pytest.mark.parametrize("code", [-999, 99999])
def test_a_code_in_a_triangle_is_a_missing_count(code):
    table, cells = weekly_reports()
    table.loc[22, "cases"], cells[5, 2] = code, np.nan
    assert_array_equal(ep.read_triangle(table).counts, cells)


@pytest.mark.parametrize("slip", [0, -999])
def test_snapshots_are_known_by_their_heading_and_may_miss_a_total(slip):
    table, cells = weekly_reports()
    table["cumulative_cases"] = table.pop("cases").groupby(table["date"]).cumsum()
    assert_array_equal(ep.read_triangle(table).counts, cells)
    table.loc[22, "cumulative_cases"], cells[5, 2:] = slip, (0, cells[5, 2:].sum())
    assert_array_equal(ep.read_triangle(table).counts, cells)
