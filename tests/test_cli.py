import contextlib
import csv
import json
import re
import shlex
import subprocess
import sys

import hiv
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HIV, ROOT, SIR, WAVE

import pyepi as ep
from pyepi.cli import main
from pyepi.cli._spec import parse_spec
from pyepi.time._dates import later

COMMANDS = [
    "backcalc",
    "incubation",
    "nowcast",
    "staged",
    "ages",
    "simulate",
    "calibrate",
    "feedback",
]
BACKCALC = "backcalc examples/san_francisco.csv --incubation 'weibull(shape=2.5, scale=10)'"


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)

    def invoke(command, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(shlex.split(command))
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return json.loads(printed.out) if "--json" in command and status < 2 else printed

    return invoke


def test_one_series_and_a_nowcast_open_with_three_answers(run, tmp_path):
    ep.datasets.simulated_outbreak().to_csv(people := tmp_path / "people.csv", index=False)
    late = f"{people} --time onset --reported report --drop-invalid"
    for command in (f"nowcast {late}", f"backcalc {late} --incubation 'gamma(mean=5, std=2)'"):
        printed = run(command).out
        assert re.search("What changed: .*What comes next: .*How sure this is", printed, re.DOTALL)
        assert len(printed.splitlines()) < 50


def test_backcalc_as_json(run):
    found = run(
        f"{BACKCALC} --infections quadratic_exponential --family poisson --forecast 2 --json"
    )
    assert (found["loglik"], found["params"]["infections.growth"]) == pytest.approx(
        (-47.79067, 6.65731), rel=1e-5
    )
    assert found["forecast"]["value"] == pytest.approx([1691.08, 1698.56], rel=1e-5)
    assert found["cases"]["time"][0] == 1978
    assert {"time", "value", "lower", "upper"} <= found["infections"].keys() & found[
        "expected"
    ].keys()


def test_groups_are_written_tidily_with_labels_as_text(run, tmp_path):
    labels = ["=1+1", "../x", "empty"]
    rows = [
        f"{label},{day},{'' if label == 'empty' else count}"
        for label in labels
        for day, count in enumerate(WAVE)
    ]
    (tmp_path / "in.csv").write_text("\n".join(["region,day,cases", *rows]))
    printed = run(
        f"backcalc {tmp_path}/in.csv --incubation 'gamma(mean=5, sd=2)' --by region --out "
        f"{tmp_path}/out --report {tmp_path}/out/r.html"
    )
    assert "group empty" in printed.err
    assert {path.name for path in tmp_path.iterdir()} == {"in.csv", "out"}
    with (tmp_path / "out" / "infections.csv").open() as table:
        assert {row["group"] for row in csv.DictReader(table)} == {"'=1+1", "../x"}
    assert ep.load(tmp_path / "out" / "fit.json").names == tuple(labels)
    assert "--by region" in (tmp_path / "out" / "r.html").read_text()


def test_the_input_is_never_overwritten(run, tmp_path):
    (source := tmp_path / "cases.csv").write_text(
        text := (ROOT / "examples" / "san_francisco.csv").read_text()
    )
    assert (
        "is an input"
        in run(f"backcalc {source} --incubation 'gamma(mean=9, std=3)' --out {tmp_path}", 2).err
    )
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_an_incubation_and_a_nowcast_feed_backcalc(run, tmp_path):
    (tmp_path / "people.csv").write_text(
        "exposure,onset,arm\n" + "".join(f"0,{t},{'ab'[t % 2]}\n" for t in (3, 4, 5, 5, 6, 6, 7, 9))
    )
    (tmp_path / "late.csv").write_text(
        "day,0,1\n" + "".join(f"{day},{n},{n if day < 14 else ''}\n" for day, n in enumerate(WAVE))
    )
    assert run(f"incubation {tmp_path}/people.csv --distribution gamma --by arm --json")[
        "groups"
    ].keys() == {"a", "b"}
    assert run(f"incubation {tmp_path}/people.csv --out {tmp_path}/a --json")["params"][
        "meanlog"
    ] == pytest.approx(1.67, abs=0.01)
    assert run(f"nowcast {tmp_path}/late.csv --method chain_ladder --out {tmp_path}/b --json")[
        "totals"
    ]["value"][-1] == pytest.approx(2 * WAVE[-1])
    joined = run(
        f"backcalc {tmp_path}/b/cases.csv --incubation {tmp_path}/a/fit.json --reporting "
        f"{tmp_path}/b/fit.json --json"
    )
    assert joined["converged"]


def test_staged_reads_ecdcs_files_with_no_option_and_totals_their_groups(run, tmp_path):
    groups = {
        "men": hiv.counted(hiv.people(0))[25:],
        "women": hiv.counted(hiv.people(4, size=0.5))[25:],
    }
    files = {"HIV": ("diagnoses", 0), "HIVAIDS": ("late", 0), "Dead": ("deaths", 0)}
    for stem, (name, row) in (files | {f"HIV_CD4_{k + 1}": ("cd4", k) for k in range(4)}).items():
        columns = {g: np.atleast_2d(own._series[name].counts)[row] for g, own in groups.items()}
        pd.DataFrame(columns, range(2005, 2024)).rename_axis("Year").to_csv(
            tmp_path / f"{stem}.csv"
        )
    printed = run(f"staged {tmp_path}")
    assert "--living-diagnosed YEAR=COUNT" in printed.err
    assert "Recent national estimates" in printed.out
    registers = "--living-diagnosed men:2023=20000 --living-diagnosed women:2023=9000"
    found = run(f"staged {tmp_path} --by group --shocks 2020 {registers} --out {tmp_path}/o --json")
    assert found["total"]["living_diagnosed"]["value"][-1] == pytest.approx(29000)
    assert found["groups"]["men"]["deviance"].keys() == {"diagnoses", "late", "cd4"}
    national = pd.read_csv(tmp_path / "o" / "total_national.csv")
    hidden = sum(own["undiagnosed"]["value"][-1] for own in found["groups"].values())
    assert national["undiagnosed"].iloc[-1] == pytest.approx(hidden)
    assert (
        "GROUP:YEAR=COUNT" in run(f"staged {tmp_path} --by group --living-diagnosed 2023=5", 2).err
    )


def test_ages_takes_groups_in_rows_or_in_columns(run, tmp_path):
    curve, names = ep.Exponential(level=6, growth=0.1), ["<25", "25-29", "30 to 39", "40+"]
    cases = ep.AgeBackCalculation([0, 25, 30, 40], HIV, curve).simulate(range(1990, 2005), 1)
    wide = pd.DataFrame(cases.counts.T, pd.Index(range(1990, 2004), name="year"), names)
    wide.to_csv(tmp_path / "wide.csv")
    wide.iloc[:, ::-1].melt(var_name="age", value_name="cases", ignore_index=False).to_csv(
        tmp_path / "long.csv"
    )
    options = "--incubation 'weibull(shape=2.5, scale=10)' --infections exponential --ages 0,25,40"
    long = run(f"ages {tmp_path}/long.csv --age age {options} --json")
    assert (
        long["params"]
        == run(f"ages {tmp_path}/wide.csv --count '{','.join(names)}' {options} --json")["params"]
    )
    merged = np.add.reduceat(cases.counts, [0, 1, 3])
    fit = ep.AgeBackCalculation([0, 25, 40], HIV, ep.Exponential()).fit(ep.Cases(merged, 1990))
    assert long["params"] == pytest.approx(dict(fit.params))
    assert (
        "'30 to 39' do not lie"
        in run(f"ages {tmp_path}/long.csv --age age {options} --ages 0,35", 2).err
    )


def test_staged(run, tmp_path):
    truth = ep.StagedBackCalculation(
        ep.Exponential(level=6, growth=0.02), ep.Diagnosis(rates=[0.2])
    )
    table = truth.expected(range(1990, 2011)).T
    (tmp_path / "hiv.csv").write_text(
        "year,all,a,b,c,d,late\n"
        + "".join(
            f"{1990 + i},{row.sum()},{','.join(map(str, row))}\n" for i, row in enumerate(table)
        )
    )
    found = run(
        f"staged {tmp_path}/hiv.csv --diagnoses all --cd4 a,b,c,d --late late --infections "
        "exponential --periods '' --json"
    )
    assert found["undiagnosed"]["value"] == pytest.approx(
        truth.undiagnosed(range(1990, 2011)), rel=1e-4
    )


def test_simulate_and_feedback(run):
    assert run("simulate examples/sir.toml --param beta=0.5 --json")["r0"] == pytest.approx(5)
    rates = " ".join(
        f"--param {name}=0" for name in ("recruitment", "mortality", "force", "aids_mortality")
    )
    decay = run(
        f"simulate therapy --option therapies=0 --initial infected=1 {rates} --param progression=1 "
        "--end 1 --json"
    )
    assert decay["trajectory"]["infected"] == pytest.approx([1, 0.36787944])
    found = run(
        "feedback examples/nakhon_pathom.csv --diagnosis-lag 5 --response-lag 5 --exponent 2/3 "
        "--depletion 3.8e-6 --json"
    )
    assert found["params"]["transmission"] == pytest.approx(1.44, abs=0.05)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("backcalc nowhere.csv --incubation weibull", "cannot read"),
        ("backcalc examples --incubation weibull", "cannot read"),
        (
            "backcalc examples/san_francisco.csv --incubation 'weibul(shape=1)'",
            "did you mean 'weibull'",
        ),
        (
            "backcalc examples/san_francisco.csv --incubation 'weibull(2, 3)'",
            "by name: shape, scale",
        ),
        (f"{BACKCALC} --count cazes", "--count"),
        (f"{BACKCALC} --where year", "NAME=VALUE"),
        (f"{BACKCALC} --infections 3", "must be a curve"),
        (f"{BACKCALC} --forecast -1", "--forecast"),
        (f"{BACKCALC} --out README.md", "cannot write"),
        ("simulate basic --end 3", "missing recruitment"),
        ("simulate README.md", "README.md"),
        ("simulate examples/sir.toml --every 0", "every must be positive"),
    ],
)
def test_bad_input_exits_with_2(run, command, cause):
    printed = run(command, 2)
    assert cause in printed.err
    assert not printed.out


def test_a_failed_fit_exits_with_1(run, tmp_path):
    (tmp_path / "zeros.csv").write_text("year,region,cases\n1990,a,0\n1991,a,0\n")
    assert (
        "not_converged"
        in run(
            f"backcalc {tmp_path}/zeros.csv --incubation 'gamma(mean=2, std=1)' --by region "
            "--infections exponential",
            1,
        ).err
    )


@pytest.fixture
def outbreak(tmp_path):
    """Two regions of the epidemic in examples/sir.toml."""
    params = {"beta": ep.Schedule([0, 30], [0.35, 0.15]), "gamma": 0.1}
    solved, random = SIR.solve({"S": 99990, "I": 10}, params, range(61)), np.random.default_rng(0)
    lines = ["date,region,cases,ill"]
    for region in "ab":
        columns = random.poisson([0.4 * solved.incidence(), solved["I"][1:]]).T
        days = np.datetime64("2020-03-01") + np.arange(60)
        lines += [f"{day},{region},{a},{b}" for day, (a, b) in zip(days, columns, strict=True)]
    (tmp_path / "counts.csv").write_text("\n".join(lines))
    return tmp_path / "counts.csv"


def test_calibrate_to_one_series_or_several(run, outbreak):
    command = f"calibrate examples/sir.toml {outbreak} --free beta,I --json"
    truth = {"beta[0]": 0.35, "beta[1]": 0.15, "initial.I": 10}
    found = run(f"{command} --where region=a --count ill --flow I --forecast 2")
    assert found["params"] == pytest.approx(truth, rel=0.06)
    assert "r0" in found["parameters"]["name"]
    assert len(found["forecast"]["value"]) == 2
    groups = run(f"{command} --by region --count cases,ill --flow 'S->I,I' --reporting free,1")
    shared = truth | {"reporting[S->I]": 0.4}
    assert groups["groups"]["b"]["params"] == pytest.approx(shared, rel=0.06)


def test_a_model_file_may_leave_values_free(run, outbreak, tmp_path):
    text = (ROOT / "examples" / "sir.toml").read_text().replace("I = 10", 'I = "free"')
    (path := tmp_path / "free.toml").write_text(text.replace("0.15]", "{ upper = 0.12 }]"))
    found = run(f"calibrate {path} {outbreak} --where region=a --count ill --flow I --json")
    assert list(found["params"])[:2] == ["beta[1]", "initial.I"]
    assert found["params"]["beta[1]"] == pytest.approx(0.12)
    assert "only a fit estimates it" in run(f"simulate {path}", 2).err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--count cases --free delta", "a name in --free"),
        ("--count cases --flow 'S->I,I'", "--count must name as many"),
        ("--count cases,ill", "flow must be one of"),
        ("--count ill --flow I --period week", "cannot be added up"),
        ("--count cases,ill --flow 'S->I,I' --reporting 1,1,1", "one for each of 2"),
    ],
)
def test_calibrate_refuses(run, outbreak, options, cause):
    assert cause in run(f"calibrate examples/sir.toml {outbreak} --where region=a {options}", 2).err


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_the_manual_has_every_option(run, command):
    text = run(f"{command} --help").out
    assert re.search(rf"Examples?:\s+pyepi {command}", text)
    assert set(re.findall(r"--[a-z][a-z0-9-]+\b", text.split("Options:")[1])) - {"--help"} <= set(
        re.findall(r"--[a-z0-9-]+", (ROOT / "docs" / "cli.md").read_text())
    )


def test_help_imports_neither_pandas_nor_matplotlib():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pyepi", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "typer" in done.stderr
    assert not re.search(r"\b(pandas|matplotlib)\b", done.stderr)


@pytest.mark.native
@settings(max_examples=300)
@given(
    st.text(max_size=30)
    | st.lists(
        st.sampled_from(
            [
                "weibull",
                "discrete",
                "eras",
                "gamma",
                "(",
                ")",
                "[",
                "]",
                ",",
                "shape=",
                "mean=",
                "std=",
                "1",
                "0",
                "-",
                "/",
                "*",
                "1e308",
                "'a'",
            ]
        ),
        max_size=12,
    ).map("".join)
)
def test_odd_text_gives_a_model_part_or_a_clean_error(text):
    with contextlib.suppress(ep.InputError):
        assert ep.BackCalculation(parse_spec("--incubation", text)).incubation is not None


def test_reporting_reaches_every_command_of_counts(run, tmp_path):
    feedback = (
        "feedback examples/nakhon_pathom.csv --diagnosis-lag 5 --response-lag 5 --exponent 1 "
        "--depletion 0 --json"
    )
    whole, half = (run(feedback + option)["params"] for option in ("", " --reporting 0.5"))
    assert half["feedback"] == pytest.approx(whole["feedback"] / 2, rel=1e-4)
    assert "daily counts" in run(feedback + " --weekday", 2).err
    (tmp_path / "hiv.csv").write_text(
        "year,all,late\n" + "".join(f"{1990 + i},{20 + 9 * i},{2 + i}\n" for i in range(15))
    )
    staged = (
        f"staged {tmp_path}/hiv.csv --diagnoses all --late late --infections exponential "
        "--testing-from 1990-01-01 --periods 1998-10-11 --complete-from 1991-01-01 --json"
    )
    whole, half = (run(staged + option) for option in ("", " --reporting 0.5"))
    assert half["undiagnosed"]["value"][-1] == pytest.approx(
        2 * whole["undiagnosed"]["value"][-1], rel=1e-4
    )
    assert whole["cases"]["value"][:2] == [29, 38]


def test_a_bare_date_is_not_a_subtraction(run):
    assert parse_spec("it", "eras([2020-10-11], [gamma, gamma])").starts == ("2020-10-11",)
    command = "simulate examples/sir.toml --json --start {0} --end {2} --param"
    command += " 'beta=schedule([{0}, {1}], [0.4, 0.1])'"
    dated = run(command.format("2020-10-01", "2020-10-11", "2020-10-31"))
    numbered = run(command.format(0, 10, 30))
    assert dated["trajectory"]["I"] == numbered["trajectory"]["I"]
    assert dated["trajectory"]["label"][-1] == "2020-10-31"


@pytest.fixture
def regions(tmp_path):
    """Six weeks from Monday 2 March 2020, growing in the north and falling in the south."""
    rows = [
        f"{name},{later(np.datetime64('2020-03-02'), day)},{round(400 * np.exp(rate * day))}"
        for name, rate in (("north", 0.05), ("south", -0.03))
        for day in range(42)
    ]
    (tmp_path / "daily.csv").write_text("\n".join(["region,date,cases", *rows]))
    return f"backcalc {tmp_path / 'daily.csv'} --incubation 'gamma(mean=3, std=2) + 1'"


def test_the_reproduction_number_of_each_region(run, regions):
    command = f"{regions} --by region --no-pool --generation 'gamma(shape=4, scale=1.25)'"
    found = run(f"{command} --json")["groups"]
    for name, rate in (("north", 0.05), ("south", -0.03)):
        assert found[name]["reproduction_number"]["value"][-12] == pytest.approx(
            (1 + 1.25 * rate) ** 4, rel=2e-3
        )
        assert found[name]["growth_rate"]["value"][-12] == pytest.approx(rate, abs=5e-4)
    assert re.findall(r"(?m)^[ns]o\w+ .*\) +(\w+)", run(command).out) == ["growing", "falling"]
    in_full = run(f"{command} --verbose").out
    assert re.findall(r"infections were (\w+)", in_full) == ["growing", "falling"]


def test_weekly_quantiles_for_a_hub(run, regions, tmp_path):
    run(f"{regions} --by region --forecast 14 --sums 7 --hub --out {tmp_path / 'out'}")
    rows = list(csv.DictReader((tmp_path / "out" / "forecast_quantiles.csv").open()))
    assert len(rows) == 2 * 2 * 23
    assert {(row["origin_date"], row["horizon"], row["target_end_date"]) for row in rows} == {
        ("2020-04-12", "1", "2020-04-19"),
        ("2020-04-12", "2", "2020-04-26"),
    }
    one = f"{regions} --where region=south --forecast 8 --rolling 7 --quantiles 0.1,0.5 --json"
    found = run(f"{one} --forecast-method model --no-weekday --outliers keep")["forecast_quantiles"]
    assert found["quantile"] == [0.1, 0.5] * 2
    assert found["value"][1] == pytest.approx(400 * np.exp(-0.03 * np.arange(42, 49)).sum(), 0.03)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--sums 7", "needs --forecast"),
        ("--forecast 10 --sums 7", "whole runs"),
        ("--forecast 7 --sums 7 --rolling 7", "not both"),
        ("--forecast 7 --quantiles 0.5,2", "between 0 and 1"),
        ("--generation gamma", "leaves out shape and scale"),
    ],
)
def test_options_that_cannot_be_met_are_refused(run, options, cause):
    assert cause in run(f"{BACKCALC} {options}", 2).err
