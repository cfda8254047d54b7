import numpy as np
import pytest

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
            marked = find_sums(table, range(1, len(heads) + 1), keys, values)
        return [label for (_, label, _), own in zip(rows, marked, strict=True) if own]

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
    with pytest.raises(ep.InputError, match="several ways"):
        totals(margins)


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


def test_a_total_above_its_parts_is_announced(totals):
    a, b, unknown = draws(200, 300, 10)
    with pytest.warns(ep.DataWarning, match=r"'Land'.*% above.*where="):
        assert set(totals({"a": a, "b": b, "Land": a + b + unknown})) == {"Land"}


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
