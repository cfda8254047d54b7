"""Submissions to forecast hubs."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pyepi as ep
from pyepi.cli._app import app

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.FitWarning")

MODEL = ep.BackCalculation(ep.Gamma.from_moments(mean=7, std=4))
SATURDAYS = pd.date_range("2030-01-05", periods=40, freq="7D").strftime("%Y-%m-%d").tolist()
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
SAMPLES = {"type": "character", "min_samples_per_task": 50, "max_samples_per_task": 60}


def config(origin="reference_date", horizons=(-1, 0, 1, 2), compound=("location",), **ids):
    def task(target, value):
        optional = {origin: SATURDAYS, "target": [target], "horizon": list(horizons)}
        optional |= {"location": ["US", "01", "02", "04"], "target_end_date": SATURDAYS}
        sample = {"output_type_id_params": SAMPLES | {"compound_taskid_set": list(compound)}}
        about = {"target_id": target, "target_keys": {"target": target}, "time_unit": "week"}
        return {
            "task_ids": {k: {"required": None, "optional": v} for k, v in optional.items()} | ids,
            "output_type": {
                "quantile": {"output_type_id": {"required": LEVELS}, "value": value},
                "sample": sample | {"value": value},
            },
            "target_metadata": [about | {"is_step_ahead": True}],
        }

    tasks = [task("visits", {"type": "double", "maximum": 1}), task("beds", {"type": "integer"})]
    return {"rounds": [{"round_id": origin, "model_tasks": tasks}]}


def target_data(places=("01", "02", "04")):
    counts = np.random.default_rng(0).poisson(90, (30, len(places)))
    wide = pd.DataFrame(counts, SATURDAYS[:30], list(places)).assign(US=counts.sum(axis=1))
    return wide.rename_axis(index="date", columns="location").stack().rename("value").reset_index()


@pytest.fixture(scope="module")
def ahead():
    return MODEL.fit_many(ep.read_cases(target_data(), by="location")).forecast(4)


def test_the_table_has_the_hubs_columns_dates_and_levels(ahead):
    table = ahead.to_hub(config=config())
    assert list(table)[:5] == ["reference_date", "target", "horizon", "location", "target_end_date"]
    assert (set(table.reference_date), set(table.target)) == ({SATURDAYS[30]}, {"beds"})
    assert dict(zip(table.horizon, table.target_end_date, strict=True)) == dict(
        enumerate(SATURDAYS[30:33])
    )
    assert table.value.dtype.kind == "i"
    rows = table.query("output_type == 'quantile' and location == '02' and horizon == 1")
    assert rows.output_type_id.tolist() == list(map(str, LEVELS))
    assert rows.value.tolist() == ahead.quantiles(LEVELS)[:, 1, 1].round().tolist()


def test_horizons_from_one_start_at_the_last_day(ahead):
    table = ahead.to_hub(config=config("origin_date", (1, 2, 3, 4)))
    assert set(table.origin_date) == {SATURDAYS[29]}
    assert set(table.query("horizon == 1").target_end_date) == {SATURDAYS[30]}


def test_the_nation_is_the_sum_of_joint_draws(ahead):
    samples = ahead.to_hub(config=config(compound=["target"])).query("output_type == 'sample'")
    wide = samples.pivot(index=["output_type_id", "horizon"], columns="location", values="value")
    assert len(wide) == 60 * 3
    assert (wide["US"] - wide[["01", "02", "04"]].sum(axis=1)).abs().max() <= 2
    limits = ahead.to_hub([0.1, 0.9]).query("location == 'US' and horizon == 1").value
    assert limits.tolist() == pytest.approx(
        np.quantile(ahead.sample(4000, 1).sum(1)[:, 0], [0.1, 0.9]), rel=0.03
    )


def test_a_sample_id_belongs_to_one_unit_of_modelling(ahead):
    samples = ahead.to_hub(config=config()).query("output_type == 'sample'")
    by_id = samples.groupby("output_type_id")
    assert (set(by_id.location.nunique()), set(by_id.size())) == ({1}, {3})


def test_places_are_matched_to_the_hubs_codes():
    fits = MODEL.fit_many(ep.read_cases(target_data(["1", "2", "78"]), by="location"))
    with pytest.warns(ep.DataWarning, match="Left out '78'"):
        assert set(fits.forecast(2).to_hub(config=config()).location) == {"01", "02", "US"}
    with pytest.raises(ep.InputError, match="needs a location"):
        fits["1"].forecast(2).to_hub(config=config())
    given = {"location": 1, "reference_date": SATURDAYS[31]}
    table = fits["1"].forecast(2).to_hub(config=config(), tasks=given)
    assert (set(table.location), set(table.horizon)) == ({"01"}, {-1, 0})


def test_days_are_added_up_into_the_hubs_weeks():
    cases = ep.Cases(np.random.default_rng(0).poisson(50, 70), start="2030-01-06")
    days = MODEL.fit(cases).forecast(14)
    table = days.to_hub(config=config(), tasks={"location": "01"})
    medians = table.query("output_type_id == '0.5'").value
    assert medians.tolist() == days.sums(7).quantiles(0.5)[0].round().tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"config": config(), "target": "deaths"}, "'visits'.*'beds'"),
        ({"config": config(), "target": "visits"}, "at most 1, but these values reach"),
        ({"config": config(horizon={"required": [0, 5]})}, "requires the horizon 5"),
        ({"config": config(location={"required": ["01", "06"]})}, "requires the location 06"),
        ({"config": config(reference_date={"optional": SATURDAYS[-1:]})}, "soon after the counts"),
        ({"config": config(target_end_date={"optional": ["2030-08-04"]})}, "no interval"),
        ({"config": {"rounds": [{}]}}, "not a hub's tasks.json"),
        ({"config": "missing.json"}, "cannot be read"),
        ({"target": "beds"}, "need its config"),
    ],
)
def test_what_the_hub_would_reject_is_refused(ahead, options, message):
    with pytest.raises(ep.InputError, match=message):
        ahead.to_hub(**options)


def test_a_nowcast_counts_back_from_zero():
    triangle = ep.Triangle([[5, 3], [6, 3], [7, 2], [4, np.nan]], start="2030-01-06", step=7)
    table = ep.nowcast(triangle).totals.to_hub(np.arange(0.2, 0.7, 0.2))
    assert table.horizon.unique().tolist() == [-3, -2, -1, 0]
    assert set(table.origin_date) == {SATURDAYS[4]}
    assert table.output_type_id.unique().tolist() == [0.2, 0.4, 0.6]


@pytest.mark.parametrize("name", ["s.csv", "s.parquet"])
def test_one_command_makes_a_submission(tmp_path, name):
    rows = target_data().rename(columns={"value": "observation", "date": "target_end_date"})
    both = pd.concat([rows.assign(target="beds"), rows.assign(target="visits", observation=0.1)])
    both.assign(as_of=SATURDAYS[29], rate=1.5).to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "tasks.json").write_text(json.dumps(config()))
    arguments = ["backcalc", tmp_path / "data.csv", "--incubation", "gamma(mean=7, std=4)"]
    arguments += ["--hub-config", tmp_path / "tasks.json", "--target", "beds"]
    path = tmp_path / name
    result = CliRunner().invoke(app, [*map(str, arguments), "--submission", str(path)])
    assert result.exit_code == 0, result.output
    table = pd.read_csv(path, dtype={"location": str}) if name == "s.csv" else pd.read_parquet(path)
    assert str(table.reference_date[0]) == SATURDAYS[30]
    assert (set(table.location), set(table.horizon)) == ({"01", "02", "04", "US"}, {0, 1, 2})
    assert table.query("location == 'US'").value.median() == pytest.approx(270, rel=0.1)
