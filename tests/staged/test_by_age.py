"""Age by CD4 stage, against people who were followed one by one."""

from functools import cache

import hiv
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import slope

import pyepi as ep
from pyepi.cli import main

AGES, EDGES = [15, 25, 35, 45], np.arange(2000.0, 2021)
DATA, EACH = hiv.by_age(1, AGES, EDGES)


@cache
def fitted():
    return ep.StagedBackCalculation(ages=AGES).fit(DATA)


def recent_infections(each):
    return np.histogram2d(each["age"], each["infected"], [[*AGES, 200], EDGES[-9:]])[0].sum(axis=1)


def test_infections_and_the_undiagnosed_are_right_at_each_age():
    fit = fitted()
    assert not fit.diagnostics
    assert fit.infections().names == ("15-25", "25-35", "35-45", "45+")
    assert_allclose(fit.infections().value[:, -8:].sum(axis=1), recent_infections(EACH), rtol=0.12)
    is_hidden = (EACH["infected"] < 2018) & (EACH["found"] > 2018)
    ages = (EACH["age"] + 2018 - EACH["infected"])[is_hidden]
    hidden = fit.undiagnosed_by_age().value
    assert_allclose(hidden[:, -3], np.histogram(ages, [*AGES, 200])[0], rtol=0.12)
    assert_allclose(hidden.sum(axis=0), fit.undiagnosed().value)
    assert_allclose(fit.national_table()["infections"], fit.infections().value.sum(axis=0))


def test_progression_may_depend_on_age():
    data, each = hiv.by_age(2, AGES, EDGES, size=3, age_effect=1.25)
    progression = ep.Progression.ecdc(age_effect=1.25)
    fit = ep.StagedBackCalculation(progression=progression, ages=AGES).fit(data)
    assert_allclose(fit.infections().value[:, -8:].sum(axis=1), recent_infections(each), rtol=0.1)
    assert fit.aic < ep.StagedBackCalculation(ages=AGES).fit(data).aic


@pytest.mark.native
def test_without_effects_of_age_the_groups_add_up_to_the_plain_model():
    """Steps are even within an interval, so the two agree to rounding."""
    given = (
        ep.Steps(width=4),
        ep.Diagnosis(rates=[[0.2, 0.25, 0.3, 0.6]]),
        ep.Progression(mortality=0.01),
    )
    aged = ep.StagedBackCalculation(*given, ages=AGES).fit(DATA)
    plain = ep.StagedBackCalculation(*given).fit(aged._analysis.data)
    theta = np.array(
        [aged._theta[aged._problem.unknowns.index[name]] for name in plain._problem.unknowns.names]
    )
    wanted = plain._process.by_stage().values(theta[None], 1)[0][0]
    assert_allclose(aged.expected_by_stage().value.ravel(), wanted, rtol=1e-7)


@pytest.mark.native
def test_gradients_match_finite_differences():
    progression = ep.Progression(mortality=0.02, age_effect=1.1)
    model = ep.StagedBackCalculation(progression=progression, family="poisson", ages=AGES)
    fit = model.fit({name: data[10:] for name, data in DATA.items()})
    objective = fit._problem.objective
    theta = fit._theta + np.random.default_rng(1).normal(0, 0.05, fit._theta.size)
    gradient = slope(lambda x: objective.evaluate(x)[0], theta, 1e-4)
    assert_allclose(objective.evaluate(theta)[1], gradient, rtol=1e-4, atol=1e-3)


def test_it_is_saved_reported_forecast_and_resampled(tmp_path):
    fit = fitted()
    assert ep.load(fit.save(tmp_path / "fit.json")).infections() == fit.infections()
    assert "The undiagnosed by age" in fit.report(tmp_path / "ages.html").read_text()
    assert_allclose(fit.forecast(2).value, 1500, rtol=0.1)
    assert_allclose(fit.bootstrap(10, seed=1).infections().value, fit.infections().value)


def test_groups_go_by_their_names_and_bring_what_a_country_adds():
    groups = {
        name: data._replace(
            abroad=data.diagnoses.counts // 10, deaths=np.full(20, 5), living_diagnosed=(1999, 1000)
        )
        for name, data in reversed(DATA.items())
    }
    fit = ep.StagedBackCalculation(ages=AGES).fit(groups, emigrants=np.full(20, 3))
    assert_allclose(
        fit.infections().value.sum(axis=1), 0.9 * fitted().infections().value.sum(axis=1), rtol=0.08
    )
    diagnoses = sum(data.diagnoses.counts.sum() for data in DATA.values())
    assert fit.living_diagnosed().value[-1] == pytest.approx(4000 + diagnoses - 20 * 23)


def test_the_command_reads_a_table_by_age(tmp_path):
    tables = [
        pd.DataFrame(
            {
                "year": range(2000, 2020),
                "age": label,
                "HIV": data.diagnoses.counts,
                "late": data.late.counts,
            }
        ).assign(**{f"cd4_{k + 1}": row for k, row in enumerate(data.cd4.counts)})
        for label, data in zip(["15-24", "25-34", "35-44", "45+"], DATA.values(), strict=True)
    ]
    pd.concat(tables).to_csv(path := tmp_path / "ages.csv", index=False)
    with pytest.raises(SystemExit, match="0"):
        main(["staged", str(path), "--age", "age", "--out", str(tmp_path / "out")])
    assert_allclose(
        ep.load(tmp_path / "out" / "fit.json").infections().value,
        fitted().infections().value,
        rtol=1e-3,
    )


@pytest.mark.parametrize(
    ("ages", "data", "cause"),
    [
        (AGES[:3], DATA, "3 ages, but the counts have 4"),
        ([15, 30, 40, 50], DATA, "should start at age 30"),
        (AGES, DATA["15"], "a dictionary"),
        (AGES, DATA | {"45": DATA["45"]._replace(late=None)}, "every age group"),
        ([15], DATA, "number of age groups"),
    ],
)
def test_bad_ages_are_named(ages, data, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.StagedBackCalculation(ages=ages).fit(data)


def test_those_infected_abroad_come_off_their_own_ages():
    model = ep.StagedBackCalculation(ages=AGES)
    with pytest.raises(ep.InputError, match="each age group"):
        model.fit(DATA, abroad=np.full(20, 100))
    fit = model.fit(DATA | {"45": DATA["45"]._replace(abroad=DATA["45"].diagnoses.counts // 2)})
    ratios = fit.infections().value.sum(axis=1) / fitted().infections().value.sum(axis=1)
    assert ratios[0] == pytest.approx(1, abs=0.1)
    assert ratios[-1] < 0.6
