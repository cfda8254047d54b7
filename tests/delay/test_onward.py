"""What is made of nowcasts: the total of strata, fits, and the commands."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import DAYS, MONDAY, SIR, censor, erratic_cells, onsets_and_reports

import pyepi as ep
from pyepi.cli import main
from pyepi.time._dates import later

GENERATION = ep.Gamma(shape=4, scale=1.25)


def erratic(seed, size=0.35, rate=400):
    random = np.random.default_rng(seed)
    shocks = size * np.convolve(random.normal(size=74), [0.6, 0.6, 0.5], "valid")
    return ep.nowcast(ep.Triangle(censor(erratic_cells(random, np.full(60, rate), shocks)), MONDAY))


def width(estimate, at=-1):
    return estimate.upper[at] - estimate.lower[at]


@pytest.mark.parametrize(("are_shared", "low", "high"), [(True, 0.75, 1.2), (False, 0.35, 0.7)])
def test_the_total_allows_for_errors_that_strata_share(are_shared, low, high):
    """Four like strata: widths add if their errors are one, and halve if they are independent."""
    random = np.random.default_rng(0)
    shocks, strata = random.normal(0, 0.3, (4, 90)), {}
    for k, name in enumerate("abcd"):
        totals = 3000 * np.exp(random.normal(0, 0.5, 80))
        strata[name] = censor(erratic_cells(random, totals, shocks[0 if are_shared else k], 0.5, 6))
    made = ep.nowcast(strata, workers=2)
    assert made["c"] == ep.nowcast(made["c"].triangle)
    assert_allclose(made["c"].totals.value, ep.nowcast(strata["c"]).totals.value, rtol=0.01)
    assert_allclose(made.total.totals.value, sum(own.totals.value for own in made.values()))
    parts = sum(width(own.totals.rolling(3)) for own in made.values())
    assert low < width(made.total.totals.rolling(3)) / parts < high


def test_strata_may_start_apart_and_have_suppressed_cells():
    random = np.random.default_rng(0)
    large, small = (random.poisson(np.outer([n] * 30, [0.6, 0.4])) for n in (500, 15))
    strata = {"a": ep.Triangle(censor(large), MONDAY)}
    strata["b"] = ep.Triangle(np.where(small < 5, np.nan, censor(small)), MONDAY)
    strata["c"] = ep.Triangle(censor(small[10:]), later(MONDAY, 10))
    totals = ep.nowcast(strata).total.totals
    truth = (large + small).sum(axis=1) + np.append(np.zeros(10), small[10:].sum(axis=1))
    assert_allclose(totals.value[:-1], truth[:-1], atol=12)
    assert totals.lower[-1] < truth[-1] < totals.upper[-1]


def test_strata_must_share_their_intervals():
    cells = censor(np.full((9, 2), 5.0))
    with pytest.raises(ep.InputError, match="same intervals"):
        ep.nowcast({"a": ep.Triangle(cells, 1), "b": ep.Triangle(cells, 2)})


@pytest.mark.native
def test_the_slopes_by_the_errors_of_the_shares():
    nowcast = erratic(0)
    fit = ep.BackCalculation(DAYS, ep.Exponential(), reporting=nowcast).fit(nowcast.cases)
    means, count = fit._design.means, len(nowcast.share_errors)
    theta = fit._theta + np.append(np.zeros(fit._theta.size - count), np.full(count, 0.3))
    steps = 1e-6 * np.eye(theta.size)
    up, down = (means.values(theta + own, 1)[0] for own in (steps, -steps))
    assert_allclose(means.linearise(theta)[1], (up - down).T / 2e-6, rtol=1e-5, atol=1e-5)


def test_the_uncertainty_of_a_nowcast_reaches_infections_rt_and_forecasts():
    nowcast = erratic(1)
    doubtful, certain = (
        ep.BackCalculation(DAYS, reporting=own).fit(nowcast.cases)
        for own in (nowcast, nowcast.reported_share)
    )
    assert_allclose(doubtful.infections().value, certain.infections().value, rtol=1e-3)
    for output in (
        lambda fit: width(fit.infections(), -8),
        lambda fit: width(fit.reproduction_number(GENERATION), -8),
        lambda fit: width(fit.forecast(1, method="trend")),
        lambda fit: width(fit.forecast(1, method="model")),
        lambda fit: width(fit.bootstrap(40, seed=0).infections(), -8),
    ):
        assert output(doubtful) > 1.2 * output(certain)


def test_it_reaches_a_transmission_model_too():
    start = {"S": 1e5, "I": 20, "R": 0}
    infections = -np.diff(SIR.solve(start, {"beta": 0.35, "gamma": 0.2}, range(31))["S"])
    random = np.random.default_rng(0)
    nowcast = ep.nowcast(censor(erratic_cells(random, infections, random.normal(0, 0.3, 42))))
    doubtful, certain = (
        SIR.fit(nowcast.cases, initial=start, params={"gamma": 0.2}, reporting=own)
        for own in (nowcast, nowcast.reported_share)
    )
    assert doubtful.params["beta"] == pytest.approx(certain.params["beta"], rel=1e-4)
    assert doubtful.stderr["beta"] > 1.5 * certain.stderr["beta"]


def test_under_erratic_reporting_the_intervals_cover_infections():
    inside = []
    for nowcast in map(erratic, range(60)):
        found = ep.BackCalculation(DAYS, reporting=nowcast).fit(nowcast.cases).infections()
        inside.append(found.lower[-8] <= 400 <= found.upper[-8])
    assert np.mean(inside) >= 0.88


@pytest.fixture
def run(tmp_path, capsys):
    onsets, reports = onsets_and_reports(0, 42, 40)
    people = {
        "onset": MONDAY + onsets,
        "seen": MONDAY + reports,
        "sex": np.resize(["f", "m"], onsets.size),
    }
    pd.DataFrame(people).to_csv(tmp_path / "list.csv", index=False)

    def run(command, options):
        common = f"{tmp_path}/list.csv --time onset --as-of 2021-02-14"
        with pytest.raises(SystemExit) as stopped:
            main(f"{command} {common} {options}".split())
        out, err = capsys.readouterr()
        return json.loads(out) if not stopped.value.code else err

    return run


def test_the_command_gives_strata_their_total_sums_and_scores(run, tmp_path):
    extras = "--rolling 7 --quantiles 0.1,0.9 --backtest"
    found = run("nowcast", f"--reported seen --by sex {extras} --json --out {tmp_path}/out")
    assert found["groups"].keys() == {"f", "m"}
    total = found["total"]
    assert total["rolling"]["value"][-1] == pytest.approx(280, rel=0.15)
    assert total["quantiles"]["quantile"][-2:] == [0.1, 0.9]
    assert total["backtest"]["relative_wis"][0] < 0.3
    assert_allclose(pd.read_csv(tmp_path / "out/total_totals.csv").value, total["totals"]["value"])


def test_one_command_goes_from_a_line_list_to_a_report(run, tmp_path):
    delays = "--incubation gamma(mean=5,std=2) --generation gamma(mean=5,std=2.5)"
    page = tmp_path / "page.html"
    found = run("backcalc", f"--reported seen {delays} --forecast 7 --json --report {page}")
    for name, at in {"nowcast": -1, "infections": -9, "forecast": 0}.items():
        assert found[name]["value"][at] == pytest.approx(40, rel=0.2)
    assert found["reproduction_number"]["value"][-5] == pytest.approx(1, abs=0.15)
    for text in ("still to come", "How the nowcast would have done", "Reproduction number"):
        assert text in page.read_text()
    groups = run("backcalc", f"--reported seen {delays} --by sex --json")["groups"]
    assert groups["f"]["infections"]["value"][-9] == pytest.approx(20, rel=0.2)
    assert "needs --reported" in run("backcalc", delays)
    assert "does not apply" in run("backcalc", f"--reported seen --reporting 0.5 {delays}")


def test_the_command_pools_groups_that_it_nowcasts(run, tmp_path):
    options = "--reported seen --incubation gamma(mean=5,std=2) --by sex --json"
    groups = run("backcalc", f"{options} --out {tmp_path}/out")["groups"]
    assert isinstance(ep.load(tmp_path / "out/fit.json"), ep.PooledFits)
    assert groups["f"]["nowcast"]["value"][-1] == pytest.approx(20, rel=0.3)
    apart = run("backcalc", f"{options} --method L-BFGS-B")["groups"]
    assert apart["f"]["infections"]["value"][-9] == pytest.approx(20, rel=0.2)
