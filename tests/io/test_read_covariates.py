"""Entries, covariates and negative intervals, from a file and on the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from cohorts import HIV, SERIAL, simulate
from numpy.testing import assert_allclose

import pyepi as ep
from pyepi.cli import main

PEOPLE = {"exposure": "infected", "onset": "last_seen", "censored": "censored"}


@pytest.fixture(scope="module")
def cohort():
    return simulate(HIV, "left-truncated, censored", 150, np.random.default_rng(0), regression=True)


@pytest.fixture
def frame(cohort):
    return pd.DataFrame(
        {
            "infected": cohort.exposure[0],
            "enrolled": cohort.seen_from,
            "last_seen": cohort.onset[0],
            "censored": np.isinf(cohort.onset[1]),
            "age": cohort.covariates["age"],
            "treated": np.where(cohort.covariates["treated"], "yes", "no"),
            "arm": np.where(cohort.covariates["treated"], "drug", "control"),
        }
    )


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(list(map(str, arguments)))
    printed = capsys.readouterr()
    return stopped.value.code, printed.out, printed.err


def test_a_table_gives_the_cohort_that_it_came_from(cohort, frame):
    read = ep.read_cohort(frame, **PEOPLE, seen_from="enrolled", covariates=["age", "treated"])
    assert read._replace(source=None) == cohort
    durations = frame.assign(
        time=frame.last_seen - frame.infected, entry=frame.enrolled - frame.infected
    )[["time", "entry", "censored", "age", "arm"]]
    fits = [
        ep.fit_distribution(ep.Weibull(), own)
        for own in (cohort, ep.read_cohort(durations, entry="entry", covariates=["age", "arm"]))
    ]
    assert fits[1].params["effect.arm[drug]"] == pytest.approx(fits[0].params["effect.treated"])


def test_one_date_serves_everyone():
    frame = pd.DataFrame({"exposure": ["2020-03-01"] * 2, "onset": ["2020-03-05", "2020-03-09"]})
    read = ep.read_cohort(frame, seen_from="2020-03-05")
    assert (read.seen_from == read.onset[0][0]).all()
    with pytest.warns(ep.DataWarning, match="impossible"):
        assert len(ep.read_cohort(frame, seen_from="2020-03-06", drop_invalid=True)) == 1


def test_a_column_of_entries_that_was_not_used_is_named(frame):
    with pytest.warns(ep.DataWarning, match="'enrolled' was not used.*seen_from="):
        ep.read_cohort(frame, **PEOPLE)


def test_a_bad_covariate_is_named_by_its_line(frame):
    options = {**PEOPLE, "seen_from": "enrolled", "covariates": "age"}
    frame["age"] = frame["age"].astype(object)
    frame.loc[4, "age"] = "65 or so"
    with pytest.raises(ep.InputError, match="row 4, column 'age'"):
        ep.read_cohort(frame, **options)
    frame.loc[4, "age"] = None
    with pytest.raises(ep.InputError, match="row 4 has no 'age'"):
        ep.read_cohort(frame, **options)
    with pytest.warns(ep.DataWarning, match="incomplete"):
        assert len(ep.read_cohort(frame, **options, drop_incomplete=True)) == 149


def test_the_command_fits_a_regression(cohort, frame, tmp_path, capsys):
    frame.to_csv(path := tmp_path / "people.csv", index=False)
    command = ["incubation", path, "--distribution", "weibull", "--onset", "last_seen"]
    command += ["--seen-from", "enrolled", "--covariates", "age,arm", "--quantiles", "0.1,0.9"]
    code, out, _ = run(capsys, *command, "--at", "age=40", "--at", "arm=drug", "--json")
    found, fit = json.loads(out), ep.fit_distribution(ep.Weibull(), cohort)
    assert code == 0
    assert_allclose(found["time_ratios"]["ratio"], [own[0] for own in fit.time_ratios().values()])
    expected = fit.at(age=40, treated=1).quantile([0.1, 0.9])
    assert_allclose(
        [found["quantiles"][key] for key in ("value", "lower", "upper")], expected, 1e-3
    )
    typical = f"Quantiles, with 95% intervals, where age = {frame['age'].mean():.5g}, arm[drug] ="
    assert typical in run(capsys, *command)[1]


def test_negative_intervals_need_a_heading_an_option_or_a_family(tmp_path, capsys):
    intervals = SERIAL.rvs(80, seed=1).round(2)
    assert (
        len(ep.read_cohort(pd.DataFrame({"pair": range(80), "serial_interval": intervals}))) == 80
    )
    pd.DataFrame({"days": intervals}).to_csv(path := tmp_path / "pairs.csv", index=False)
    with pytest.raises(ep.InputError, match="negative=True"):
        ep.read_cohort(path)
    assert len(ep.read_cohort(path, negative=True)) == 80
    out = run(capsys, "incubation", path, "--distribution", "normal", "--json")[1]
    assert json.loads(out)["params"]["loc"] == pytest.approx(intervals.mean())
    code, _, error = run(capsys, "incubation", path, "--distribution", "gamma", "--negative")
    assert code != 0
    assert "Normal()" in error


def test_a_fit_with_entries_and_ages_feeds_the_command_for_ages(cohort, frame, tmp_path, capsys):
    frame["years"], frame["joined"] = (
        frame.last_seen - frame.infected,
        frame.enrolled - frame.infected,
    )
    frame[["years", "joined", "censored", "age"]].to_csv(people := tmp_path / "p.csv", index=False)
    command = ["incubation", people, "--distribution", "weibull", "--entry", "joined"]
    assert run(capsys, *command, "--covariates", "age", "--out", tmp_path / "fit")[0] == 0
    curve = ep.Exponential(level=4, growth=0.1)
    counts = ep.AgeBackCalculation([15, 35], HIV, curve).simulate(range(16), seed=1).counts
    table = pd.DataFrame({"year": range(1990, 2005), "15-34": counts[0], "35+": counts[1]})
    table.to_csv(cases := tmp_path / "cases.csv", index=False)
    command = ["ages", cases, "--count", "15-34,35+", "--incubation", tmp_path / "fit" / "fit.json"]
    found = json.loads(run(capsys, *command, "--json")[1])["parameters"]
    fit = ep.fit_distribution(ep.Weibull(), cohort, covariates=["age"])
    mean = found["estimate"][found["name"].index("incubation[0].mean")]
    assert mean == pytest.approx(fit.at(age=25).params["mean"], rel=1e-4)
