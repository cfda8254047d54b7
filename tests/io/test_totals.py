import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pyepi as ep
from pyepi.io.layouts._totals import find_sums
from pyepi.io.table._table import open_table


@pytest.fixture
def totals(file):
    """The labels of the rows found, given each label's counts. A count of -1 has no row."""

    def find(series):
        heads = "abc"[: next(iter(series)).count(",") + 1]
        rows = [
            (time, label, "" if np.isnan(count) else f"{count:g}")
            for label, counts in series.items()
            for time, count in enumerate(counts)
            if count != -1
        ]
        text = "".join(f"{time},{label},{count}\n" for time, label, count in rows)
        with open_table(file(f"time,{','.join(heads)},cases\n{text}"), {}, [], None) as table:
            keys = table.numbers([0])[0].astype(int)
            values = table.numbers([len(heads) + 1])
            marked, _ = find_sums(table, range(1, len(heads) + 1), keys, values)
        return [label for (_, label, _), is_sum in zip(rows, marked, strict=True) if is_sum]

    return find


def draws(*means, size=12, seed=0):
    return np.random.default_rng(seed).poisson(means, (size, len(means))).T.astype(float)


@pytest.mark.parametrize("label", ["99", "00+", "Germany"])
def test_a_sum_is_a_total_whatever_its_label(totals, label):
    a, b = draws(20, 30)
    assert totals({"1": a, label: a + b, "2": b}) == [label] * 12


def test_margins_of_two_columns(totals):
    a, b, c, d = draws(20, 30, 10, 5)
    inner = {"y,m": a, "y,f": b, "o,m": c, "o,f": d}
    margins = {"y,z": a + b, "o,z": c + d, "z,m": a + c, "z,f": b + d, "z,z": a + b + c + d}
    assert set(totals(inner | margins)) == set(margins)


def test_a_column_of_codes_beside_the_names(totals):
    a, b = draws(20, 30)
    assert set(totals({"Land,7": a + b, "North,1": a, "South,2": b})) == {"Land,7"}


@pytest.mark.parametrize(("size", "order"), [(6, "WNabSced"), (30, "aSWcbeNd")])
def test_nested_subtotals(totals, size, order):
    a, b, c, d, e = draws(20, 30, 10, 50, 40, size=size)
    series = {
        "a": a,
        "b": b,
        "c": c,
        "d": d,
        "e": e,
        "N": a + b,
        "S": c + d + e,
        "W": a + b + c + d + e,
    }
    assert set(totals({label: series[label] for label in order})) == set("NSW")


def test_suppressed_and_unlisted_parts(totals):
    a, b, c = draws(20, 30, 1)
    whole = a + b + c
    c[c == 0], b[3] = -1, np.nan
    a[0] = b[0] = c[0] = -1
    assert totals({"a": a, "b": b, "c": c, "Land": whole}) == ["Land"] * 11


@pytest.mark.parametrize("sign", [1, -1])
def test_a_total_may_be_a_little_off_its_parts(totals, sign):
    a, b, unknown = draws(200, 300, 10)
    assert set(totals({"a": a, "b": b, "Land": a + b + sign * unknown})) == {"Land"}


def test_equal_or_empty_strata_are_not_totals(totals):
    (a,) = draws(20)
    assert not totals({"a": a, "b": a, "c": 0 * a})
    assert not totals({"a": 0 * a, "b": 0 * a, "c": 0 * a})


@pytest.mark.parametrize("means", [(0.3, 0.2, 0.1), (2, 1, 1), (5200, 2500, 2400), (52, 47, 1)])
def test_chance_makes_no_totals(totals, means):
    for seed in range(5):
        counts = draws(*means, size=4 + 8 * seed, seed=seed)
        counts[:, 1:][counts[:, 1:] == 0] = -(seed % 2)
        assert not totals(dict(zip("abc", counts, strict=True)))


DAYS = pd.date_range("2021-01-04", periods=30)


def table_of(counts, *headings):
    """Each key of `counts` has a label for each heading."""
    return pd.concat(
        pd.DataFrame(
            {"date": DAYS, **dict(zip(headings, labels.split(","), strict=True)), "cases": series}
        )
        for labels, series in counts.items()
    )


@pytest.mark.parametrize("error", [0, 0.003, -0.003, 0.02])
def test_a_nations_row_is_kept_under_its_label_and_never_added(error, tmp_path):
    regions = dict(zip("abcdef", draws(9000, 4000, 7000, 3000, 500, 6000, size=30), strict=True))
    noise = 1 + error * np.random.default_rng(1).uniform(0, 2, 30)
    nation = (sum(regions.values()) * noise).round()
    long = table_of({"XX": nation, **regions}, "place")
    wide = long.pivot(index="place", columns="date", values="cases")
    for cases in (ep.read_cases(long, by="place"), ep.read_cases(wide)):
        assert (cases.names, cases.totals.names) == (tuple("abcdef"), ("XX",))
        assert_array_equal(cases[5:].series("XX").counts, nation[5:])
        assert ep.load(ep.save(cases, tmp_path / "cases.json")) == cases
    assert_array_equal(ep.read_cases(long).counts, nation)


def test_a_row_called_total_is_kept_however_it_is_labelled():
    a, b = draws(20, 30, size=30)
    long = table_of({"North,x": a, "South,y": b, "Total,": a + b + 2}, "place", "code")
    assert_array_equal(ep.read_cases(long).counts, a + b + 2)
    assert_array_equal(ep.read_cases(long, by="place").series("Total").counts, a + b + 2)
    parts = table_of({"North": a, "All other regions": b}, "place")
    assert_array_equal(ep.read_cases(parts, add_repeats=True).counts, a + b)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sampled_from([20, 300]), st.sampled_from([0, 0.02]), st.booleans())
def test_stacked_breakdowns_are_counted_once(seed, mean, unknown, in_two_columns):
    random = np.random.default_rng(seed)
    everyone = random.poisson(mean, 30)
    by_sex = random.multinomial(everyone, [0.6, 0.4]).T
    by_age = random.multinomial(everyone, [0.2, 0.5, 0.3 - unknown, unknown]).T
    form = ("{},all", "all,{}") if in_two_columns else ("{}", "{}")
    counts = {form[0].format(name): part for name, part in zip("xy", by_sex, strict=True)}
    counts |= {form[1].format(name): part for name, part in zip("abc", by_age, strict=False)}
    table = table_of(counts, *["one", "two"][: 1 + in_two_columns]).sample(
        frac=1, random_state=seed
    )
    assert_array_equal(ep.read_cases(table, add_repeats=True, cumulative=False).counts, everyone)


@pytest.mark.parametrize("means", [(50, 50, 50, 50), (1, 2, 2, 1), (400, 100, 200, 300, 5)])
def test_separate_strata_are_all_counted_even_if_their_sums_are_alike(means):
    smooth = np.outer(means, 10 + np.sin(np.arange(30))).round()
    for counts in (smooth, *(draws(*means, size=30, seed=seed) for seed in range(5))):
        table = table_of(dict(zip("abcde", counts, strict=False)), "place")
        assert_array_equal(ep.read_cases(table, add_repeats=True).counts, counts.sum(axis=0))


def test_margins_without_their_cells_give_the_grand_total():
    a, b, c, d = draws(20, 30, 10, 5, size=30)
    margins = {"y,z": a + b, "o,z": c + d, "z,m": a + c, "z,f": b + d, "z,z": a + b + c + d}
    assert_array_equal(ep.read_cases(table_of(margins, "age", "sex")).counts, a + b + c + d)


@pytest.mark.parametrize("cumulative", [False, True])
def test_a_region_that_stops_reporting_leaves_the_sum_unobserved(cumulative):
    counts = draws(100, 80, 60, size=30)
    written = counts.cumsum(axis=1) if cumulative else counts
    table = table_of(dict(zip("abc", written, strict=True)), "place")
    options = {"add_repeats": True, "cumulative": cumulative}

    def until(day):
        return table[(table["place"] != "c") | (table["date"] < DAYS[day])]

    with pytest.warns(ep.DataWarning, match="no count for 'c'"):
        cases = ep.read_cases(until(25), **options)
    assert_array_equal(cases.counts, [*counts.sum(axis=0)[:25], *[np.nan] * 5])
    with pytest.raises(ep.InputError, match="no count for 'c'.*where="):
        ep.read_cases(until(10), **options)


def test_regions_that_list_only_their_days_with_cases_are_added_up():
    wave = np.exp(-(((np.arange(30) - 12) / 5) ** 2))
    for seed in range(10):
        counts = np.random.default_rng(seed).poisson(np.outer([40, 6, 1], wave)) + np.eye(3, 1)
        table = table_of(dict(zip("abc", counts, strict=True)), "place").query("cases > 0")
        assert_array_equal(ep.read_cases(table, add_repeats=True).counts, counts.sum(axis=0))


def test_a_second_breakdown_among_the_groups_is_kept_apart():
    random = np.random.default_rng(0)
    everyone = random.poisson(200, 40)
    men, young = random.binomial(everyone, [[0.5], [0.3]])
    parts = {"male": men, "female": everyone - men, "0-39": young, "40+": everyone - young}
    table = pd.DataFrame({"date": pd.date_range("2021-03-01", periods=40), **parts}).melt("date")
    cases = ep.read_cases(table, by="variable")
    assert_array_equal(cases.counts.sum(axis=0), everyone)
    for name, counts in parts.items():
        assert_array_equal(cases.series(name).counts, counts)
    table["value"] = random.poisson(100, len(table))
    assert ep.read_cases(table, by="variable").names == tuple(parts)


def test_a_region_whose_cases_end_suddenly_in_a_line_list_is_unobserved():
    counts = {"North": [40] * 12, "South": [30] * 8, "West": [30, 40, 25, 9, 3, 1]}
    days = pd.date_range("2021-03-01", periods=12)
    people = pd.concat(
        pd.DataFrame({"date": days[: len(row)].repeat(row), "region": name})
        for name, row in counts.items()
    )
    with pytest.warns(ep.DataWarning, match="'South' end suddenly"):
        assert_array_equal(ep.read_cases(people, by="region").counts[:, -1], [40, np.nan, 0])
    assert_array_equal(ep.read_cases(people, by="region", gaps="zero").counts[:, -1], [40, 0, 0])


def test_regions_that_list_no_zeros_are_not_taken_to_have_stopped():
    days, random = pd.date_range("2021-03-01", periods=90), np.random.default_rng(0)
    counts = random.negative_binomial(3, 3 / (3 + np.array([9, 7, 5, 2])), (90, 4))
    table = pd.DataFrame(counts, days.rename("date"), list("ABCD")).reset_index().melt("date")
    cases = ep.read_cases(table[table["value"] > 0], add_repeats=True)
    assert_array_equal(cases.counts, counts.sum(axis=1))


def in_columns(columns, reader):
    frame = pd.DataFrame(columns, pd.date_range("2021-03-01", periods=60, name="date"))
    return ep.Cases(frame) if reader == "Cases" else ep.read_cases(frame, count=list(columns))


@pytest.mark.parametrize("reader", ["Cases", "read_cases"])
@pytest.mark.parametrize(("label", "unplaced"), [("US", 0), ("Total", 0), ("Total", 3)])
def test_a_column_that_sums_the_others_is_kept_apart(reader, label, unplaced):
    random = np.random.default_rng(0)
    parts = random.poisson([[80], [30], [50]], (3, 60))
    total = parts.sum(axis=0) + random.poisson(unplaced, 60)
    cases = in_columns({"a": parts[0], label: total, "b": parts[1], "c": parts[2]}, reader)
    assert cases.names == ("a", "b", "c")
    assert cases.counts.tolist() == parts.tolist()
    assert cases.series(label).counts.tolist() == total.tolist()


@pytest.mark.parametrize("reader", ["Cases", "read_cases"])
def test_columns_that_add_up_only_in_their_means_or_as_multiples_are_all_series(reader):
    random = np.random.default_rng(0)
    for _ in range(50):
        counts = random.poisson([[80], [30], [110]], (3, 60))
        for rows in (counts, np.outer([1, 2, 3], counts[0])):
            assert in_columns(dict(zip("abc", rows, strict=True)), reader).names == ("a", "b", "c")
