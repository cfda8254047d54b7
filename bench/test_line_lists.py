import csv

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pyepi as ep

ROWS = 1_000_000
KINDS = ("dates alone", "six columns", "by region, for one sex", "quoted, CRLF", "timestamps")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("line lists")
    moments = np.datetime64("2020-01-01T00:00:00") + rng.integers(0, 730 * 86400, ROWS)
    frame = pd.DataFrame(
        {
            "id": [f"P{k:07}" for k in range(ROWS)],
            "onset": moments.astype("M8[D]").astype(str),
            "age": rng.integers(0, 99, ROWS),
            "sex": rng.choice(["f", "m"], ROWS),
            "region": rng.choice(["North", "South", "East, coastal", "West"], ROWS),
            "outcome": rng.choice(["recovered", "died", ""], ROWS),
        }
    )
    dates, plain, quoted, stamped = (folder / f"{k}.csv" for k in range(4))
    frame[["onset"]].to_csv(dates, index=False)
    frame.to_csv(plain, index=False)
    frame.to_csv(quoted, index=False, quoting=csv.QUOTE_ALL, lineterminator="\r\n")
    frame.assign(onset=moments).to_csv(stamped, index=False)
    return dict(zip(KINDS, (dates, plain, plain, quoted, stamped), strict=True))


def with_pandas(path, kind):
    frame = pd.read_csv(path)
    if kind == "timestamps":
        return frame.groupby(pd.to_datetime(frame["onset"]).dt.floor("D")).size().to_numpy()
    if kind == "by region, for one sex":
        sizes = frame[frame["sex"] == "f"].groupby(["region", "onset"]).size()
        return sizes.unstack(fill_value=0).to_numpy()
    return frame.groupby("onset").size().to_numpy()


def with_pyepi(path, kind):
    if kind == "by region, for one sex":
        cases = ep.read_cases(path, by="region", where={"sex": "f"})
        return cases.counts[np.argsort(cases.names)]
    return ep.read_cases(path).counts


@pytest.fixture(scope="module")
def expected(files):
    return {kind: with_pandas(path, kind) for kind, path in files.items()}


@pytest.mark.parametrize("who", ["pyepi", "pandas read_csv, groupby"])
@pytest.mark.parametrize("kind", KINDS)
def test_line_list(timed, files, expected, kind, who):
    count, target = (with_pyepi, None) if who == "pyepi" else (with_pandas, 1 / 1.2)
    found = timed(
        f"Line list of 1e6 rows: {kind}", who, lambda: count(files[kind], kind), target=target
    )
    assert_array_equal(found, expected[kind])


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    """A file of running totals with a column for each day, and the new cases."""
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("wide") / "totals.csv"
    counts = rng.poisson(rng.lognormal(3, 1, (300, 1)), (300, 1000))
    days = pd.date_range("2020-01-22", periods=1000).strftime("%m/%d/%y")
    names = [f"Region {k}" for k in range(300)]
    pd.DataFrame(counts.cumsum(axis=1), names, days).to_csv(path, index_label="region")
    return path, counts


@pytest.mark.parametrize("who", ["pyepi", "pandas read_csv, diff"])
def test_wide_table(timed, wide, who):
    path, counts = wide

    def with_pandas():
        return np.diff(pd.read_csv(path, index_col=0).to_numpy(), prepend=0)

    def with_pyepi():
        return ep.read_cases(path, cumulative=True).counts

    read, target = (with_pyepi, None) if who == "pyepi" else (with_pandas, 1 / 3)
    found = timed("Wide table of 1,000 dates by 300 regions", who, read, target=target)
    assert_array_equal(found, counts)
