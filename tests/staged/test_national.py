"""The estimates that a country reports, against people who were followed one by one."""

import re

import hiv
import numpy as np
import pandas as pd
import pytest
from hiv import counted, model, people, plain_fit
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from support import codes

import pyepi as ep
from pyepi.report.presenters._national import national_printout
from pyepi.staged._misfit import counts_by_stage

EACH = people(0)
DATA, SINCE_2002 = counted(EACH), counted(EACH)[22:]._replace(aids=None)


def holds(estimate, truth, at=-1):
    return estimate.lower[..., at] <= truth <= estimate.upper[..., at]


def test_the_people_add_up_and_match_those_followed():
    fit = plain_fit()
    assert not fit.diagnostics
    assert holds(fit.undiagnosed(), hiv.undiagnosed(EACH))
    assert fit.living_diagnosed().value[-1] == pytest.approx(hiv.diagnosed(EACH), abs=3)
    diagnosed, hidden = fit.living_diagnosed().value, fit.undiagnosed()
    assert_allclose(fit.living().value, diagnosed + hidden.value)
    assert_allclose(fit.living().upper, diagnosed + hidden.upper, rtol=1e-5)
    assert_allclose(fit.share_diagnosed().value, diagnosed / (diagnosed + hidden.value), atol=1e-9)
    assert_allclose(fit.undiagnosed_by_stage().value.sum(axis=0), hidden.value)


def test_the_stages_rates_drift_apart():
    rates = plain_fit().diagnosis_rate().value
    assert_allclose(rates[3, [15, 40]] / rates[0, [15, 40]], [3.13, 2.07], rtol=0.2)
    one_rate = ep.Diagnosis(start=1984, by_stage=False)
    (found,) = (
        d
        for d in ep.StagedBackCalculation(diagnosis=one_rate).fit(DATA).diagnostics
        if d.code == "poor_fit"
    )
    assert "CD4 stages" in found.message
    assert "by_stage=True" in found.message
    assert repr(one_rate) == "Diagnosis(start=1984, by_stage=False)"


def test_the_deviance_is_by_series_and_a_poor_fit_names_its_own():
    fit = plain_fit()
    late, means = DATA.late.counts[4:], fit.expected_by_stage().value[-1, 4:]
    assert fit.deviance["late"] == pytest.approx(
        2 * np.sum(late * np.log(late / means) - late + means)
    )
    assert f"late {fit.deviance['late']:.1f} on 40" in str(fit)
    wrong = DATA._replace(aids=DATA.aids.counts[:16] * np.tile([0.5, 1.5], 8))
    (found,) = model(family="poisson").fit(wrong).diagnostics
    assert (found.code, "AIDS cases" in found.message) == ("poor_fit", True)
    assert "CD4" not in found.message


@pytest.mark.parametrize("curve", [ep.Smooth(), ep.Steps(width=4), ep.QuadraticExponential()])
def test_a_series_that_starts_midway_invents_no_past(curve):
    fit = model(infections=curve).fit(SINCE_2002)
    assert fit.infections().time[0] == 2002
    assert fit.params["infections.total"] == pytest.approx(
        np.sum(EACH["infected"] > 2002), rel=0.06
    )
    assert fit.undiagnosed().value[0] == pytest.approx(hiv.undiagnosed(EACH, 2003), rel=0.12)
    assert fit.undiagnosed().value[-1] == pytest.approx(hiv.undiagnosed(EACH), rel=0.2)


def test_aids_among_those_diagnosed_before_the_counts_is_allowed_for():
    fit = model().fit(DATA[10:])
    assert not fit.diagnostics
    assert_allclose(fit.undiagnosed().value, plain_fit().undiagnosed().value[10:], rtol=0.12)


def test_without_history_there_is_no_share_and_it_says_so():
    fit = model().fit(SINCE_2002)
    for output in (fit.share_diagnosed, fit.living, fit.living_diagnosed):
        with pytest.warns(ep.FitWarning, match="begin in 2002.*living_diagnosed="):
            assert np.isnan(output().upper).all()
    assert "not known" in str(fit)
    assert "living" not in next(national_printout(fit._yearly()))
    assert "weakly_identified" in codes(model(infections=ep.Smooth(origin=1980)).fit(SINCE_2002))


@pytest.mark.parametrize(
    "register",
    [
        (2010, hiv.diagnosed(EACH, 2011)),
        (2001, hiv.diagnosed(EACH, 2002)),
        (2024, hiv.diagnosed(EACH)),
        {2005: hiv.diagnosed(EACH, 2006), 2015: hiv.diagnosed(EACH, 2016)},
        pd.Series({year: hiv.diagnosed(EACH, year + 1) for year in range(2018, 2022)}),
    ],
)
def test_a_register_anchors_the_diagnosed(register):
    fit = model().fit(SINCE_2002, living_diagnosed=register)
    truth = [hiv.diagnosed(EACH, year) for year in range(2003, 2025)]
    assert_allclose(fit.living_diagnosed().value, truth, atol=0.01)
    assert holds(fit.share_diagnosed(), truth[-1] / (truth[-1] + hiv.undiagnosed(EACH)))


def test_a_register_that_differs_is_met_gradually_and_then_followed():
    fit = model().fit(DATA, living_diagnosed=(2010, 9000))
    anchored, plain = fit.living_diagnosed().value, plain_fit().living_diagnosed().value
    assert anchored[30] == pytest.approx(9000)
    assert_allclose(np.diff(anchored[30:]), np.diff(plain[30:]))
    assert_allclose(anchored[:3], plain[:3], atol=5)


def test_migrants_change_only_the_numbers_living():
    left, came = np.arange(44.0), ep.Cases(np.full(20, 50), 2004, cumulative=False)
    fit, plain = model().fit(DATA, emigrants=left, diagnosed_abroad=came), plain_fit()
    change = np.cumsum(np.append(np.zeros(24), came.counts) - left)
    for name in ("living_diagnosed", "living"):
        assert_allclose(getattr(fit, name)().value[8:], (getattr(plain, name)().value + change)[8:])
    assert fit.undiagnosed() == plain.undiagnosed()
    assert not fit.living().diagnostics


def test_migration_that_stops_early_is_not_silently_none():
    left = ep.Cases(np.full(10, 50), 2005, cumulative=False)
    (doubt,) = model().fit(DATA, emigrants=left).living().diagnostics
    assert doubt.code == "no_migration"
    assert "2015 to 2023" in doubt.message
    counted_since = model().fit(DATA, emigrants=left, living_diagnosed=(2023, 20_000))
    assert not counted_since.living().diagnostics


@pytest.mark.parametrize("rates", [[0.12, 0.14, 0.2, 0.5], [0.5, 0.5, 0.6, 0.9]])
@pytest.mark.parametrize("progression", [ep.Progression.ecdc(), ep.Progression.uk()], ids=repr)
def test_the_default_covers_either_published_progression(progression, rates):
    steady, edges = ep.Exponential(level=7, growth=0, origin=1950), np.arange(2000, 2025)
    truth = ep.StagedBackCalculation(steady, ep.Diagnosis(rates=[rates]), progression)
    fits = [ep.StagedBackCalculation().fit(truth.simulate(edges, seed)) for seed in range(10)]
    assert sum(holds(fit.undiagnosed(), truth.undiagnosed(edges)[-1]) for fit in fits) >= 9


def test_written_rates_are_known_and_a_pace_acts_as_a_refit_would():
    def fitted(pace, **options):
        rates = {"primary_exit": pace * 4, "exit": pace / np.array(hiv.STAYS)}
        return model(progression=ep.Progression(**rates, **options)).fit(SINCE_2002)

    assert ep.Progression.uk().time_to_diagnosis() == pytest.approx(8.2, abs=0.05)
    for name in ("undiagnosed", "time_to_diagnosis"):
        fits = fitted(1), fitted(1, uncertainty=0.1), fitted(np.exp(-0.1)), fitted(np.exp(0.1))
        known, unsure, slow, fast = (getattr(fit, name)() for fit in fits)
        spreads = [np.log(band.upper / band.lower)[-5] / 3.92 for band in (known, unsure)]
        added = np.sqrt(spreads[1] ** 2 - spreads[0] ** 2)
        assert added == pytest.approx(np.log(slow.value / fast.value)[-5] / 2, rel=0.15)


def test_late_diagnoses_without_cd4_counts_allow_for_symptoms():
    fit = model(progression=hiv.KNOWN).fit(SINCE_2002._replace(cd4=None))
    assert holds(fit.undiagnosed(), hiv.undiagnosed(EACH))
    assert fit.undiagnosed().value[-1] == pytest.approx(hiv.undiagnosed(EACH), rel=0.15)


def test_the_report_has_the_stages_and_the_latest_infections_and_no_forecast(tmp_path):
    page = plain_fit().report(tmp_path / "hiv.html").read_text()
    assert "Diagnoses by CD4 stage, and the fit" in page
    assert re.search(r"There were \d+ infections [^.]* 2023", page)
    assert "The forecast of" not in page
    counts, fitted = counts_by_stage(plain_fit())
    assert_array_equal(counts.value[:4, 10:], DATA.cd4.counts[:, 10:])
    assert_allclose(fitted.value[:4, 10:].sum(axis=0), DATA.cd4.counts[:, 10:].sum(axis=0))


def test_missing_deaths_are_named():
    fit = model().fit(DATA._replace(deaths=DATA.deaths[:-2]))
    with pytest.warns(ep.FitWarning, match="No deaths are given for 2022 to 2023"):
        fit.living()


def test_deaths_and_blank_rows_move_neither_end():
    def padded(cases):
        return ep.Cases(
            np.pad(
                cases.counts, [(0, 0)] * (cases.counts.ndim - 1) + [(5, 2)], constant_values=np.nan
            ),
            1997,
            gaps="unobserved",
        )

    series = {name: padded(own) for name, own in SINCE_2002._series.items()}
    series["deaths"] = ep.Cases(np.append(DATA.deaths.counts, 14), 1980, cumulative=False)
    fit = model(reporting=np.ones(46)).fit(ep.StagedCases(**series))
    assert fit.undiagnosed() == model().fit(SINCE_2002).undiagnosed()


@given(st.lists(st.floats(0, 30), min_size=4, max_size=4))
def test_the_quartiles_of_the_wait_match_the_matrix_exponential(rates):
    progression, chances = ep.Progression(), np.array([0.25, 0.5, 0.75])
    moves = np.diag(-np.append(progression.primary_exit, progression.exit + rates))
    moves[0, 1:], moves[[1, 2, 3], [2, 3, 4]] = (
        progression.primary_exit * progression.entry,
        progression.exit[:3],
    )
    left = [expm(moves * wait)[0].sum() for wait in progression._waits(np.array(rates), chances)]
    assert_allclose(left, 1 - chances, atol=1e-6)


def test_the_bands_are_those_of_draws():
    fit = plain_fit()
    for estimate in (
        fit.time_to_diagnosis_quartiles(),
        fit.share_diagnosed(),
        fit.undiagnosed_by_stage(),
    ):
        spread = estimate.sample(400, seed=1)[..., -4].std(axis=0)
        assert_allclose((estimate.upper - estimate.lower)[..., -4] / 3.92, spread, rtol=0.2)


def test_the_national_table_has_every_estimate_by_year():
    fit, table = plain_fit(), plain_fit().national_table(0.9)
    assert_array_equal(table["time"], hiv.EDGES[:-1])
    for name in ("infections", "living", "living_diagnosed", "undiagnosed", "share_diagnosed"):
        assert_array_equal(table[f"{name}_lower"], getattr(fit, name)(0.9).lower)
    assert_array_equal(
        table["time_to_diagnosis_median"], fit.time_to_diagnosis_quartiles().value[1]
    )
    assert_array_equal(table["undiagnosed_stage_3"], fit.undiagnosed_by_stage().value[3])


def test_quarters_are_reported_by_year():
    truth = ep.StagedBackCalculation(ep.Exponential(level=6, growth=0), ep.Diagnosis(rates=[0.3]))
    fit = ep.StagedBackCalculation(ep.Exponential()).fit(
        truth.simulate(2000 + np.arange(43) / 4, 1)
    )
    table = fit.national_table()
    assert table["label"].tolist()[-2:] == ["2009", "2010 (part)"]
    assert table["infections"][9] == pytest.approx(fit.infections().value[36:40].sum())
    assert_array_equal(table["undiagnosed"][9:], fit.undiagnosed().value[[39, 41]])


def test_the_start_of_testing_is_found():
    assert "start=1984" in str(ep.StagedBackCalculation().fit(DATA))
    assert "start=" not in str(ep.StagedBackCalculation().fit(SINCE_2002))


@pytest.mark.parametrize("has_stages", [True, False])
def test_those_infected_abroad_are_no_infections_here_but_are_among_the_living(has_stages):
    each = people(1, arrivals=300)
    abroad = counted(each, hiv.from_abroad(each))
    fit = model().fit(counted(each), abroad=abroad if has_stages else abroad.diagnoses[10:])
    assert not fit.diagnostics
    recent = hiv.infection_rate(np.arange(2014.5, 2024)).sum()
    assert fit.infections().value[-10:].sum() == pytest.approx(recent, rel=0.07)
    assert holds(fit.undiagnosed(), hiv.undiagnosed(each))
    arrivals = {name: own[hiv.from_abroad(each)] for name, own in each.items()}
    assert fit.undiagnosed_abroad().value[-3] == pytest.approx(
        hiv.undiagnosed(arrivals, 2022), rel=0.15
    )
    assert fit.living_diagnosed().value[-1] == pytest.approx(hiv.diagnosed(each), abs=10)


def test_reports_still_to_come_count_among_the_diagnosed():
    shares = np.append(np.ones(42), [0.9, 0.6])
    late = DATA._replace(
        **{
            name: own._replace(counts=own.counts * shares)
            for name, own in DATA._series.items()
            if name != "deaths"
        }
    )
    fit, whole = model(reporting=shares).fit(late), plain_fit()
    assert fit.undiagnosed().value[-1] == pytest.approx(whole.undiagnosed().value[-1], rel=0.04)
    assert fit.living_diagnosed().value[-1] == pytest.approx(hiv.diagnosed(EACH), abs=30)
    assert fit.living_diagnosed().lower[-1] < fit.living_diagnosed().upper[-1]


def test_a_nowcast_gives_the_shares_reported():
    cells = np.outer(DATA.diagnoses.counts, [0.8, 0.15, 0.05])
    cells = np.random.default_rng(1).poisson(cells).astype(float)
    cells[-1, 1:] = cells[-2, 2:] = np.nan
    made = ep.nowcast(ep.Triangle(cells, 1980))
    shares = np.append(np.ones(42), [0.95, 0.8])
    late = {name: DATA._series[name].counts * shares for name in ("diagnoses", "cd4", "late")}
    fit = model(reporting=made).fit(ep.Cases(late.pop("diagnoses"), 1980), **late)
    assert fit.undiagnosed().value[-1] == pytest.approx(
        plain_fit().undiagnosed().value[-1], rel=0.1
    )
    assert np.isfinite(fit.national_table()["living_upper"]).all()


def test_deaths_before_diagnosis_and_cd4_missing_by_stage_are_inputs():
    recorded, each = [0.4, 0.6, 0.8, 0.95], people(2, mortality=0.04, size=2)
    data = counted(each, recorded=recorded)._replace(aids=None)
    fit = model(progression=ep.Progression(mortality=0.04), cd4_recorded=recorded).fit(data)
    truth = np.sum((each["infected"] > 1990) & (each["infected"] < 2018))
    assert fit.infections().value[10:-6].sum() == pytest.approx(truth, rel=0.02)
    assert holds(fit.undiagnosed(), hiv.undiagnosed(each, 2015), -10)
    assert not holds(
        model(progression=hiv.KNOWN).fit(data).undiagnosed(), hiv.undiagnosed(each, 2015), -10
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: model().fit(SINCE_2002, living_diagnosed=(1990, 5)), "from 2002 to 2023"),
        (lambda: model().fit(DATA, living_diagnosed=(2010, -5)), "negative"),
        (lambda: model().fit(DATA, living_diagnosed=9000), r"\(time, count\)"),
        (lambda: model().fit(DATA, abroad=DATA.diagnoses.counts + 1), "at most the diagnoses"),
        (lambda: model().fit(DATA, abroad=np.zeros(42)), "no count for 2022, 2023"),
        (lambda: model().fit(DATA._replace(late=DATA.diagnoses.counts // 2)), "add up to more"),
        (lambda: ep.Progression(uncertainty=-1), "from 0 to 1"),
        (lambda: model(cd4_recorded=[1, 1]), "each of the 4 stages"),
        (lambda: ep.Progression(mortality=-1), "zero or more"),
    ],
)
def test_bad_inputs_are_named(make, cause):
    with pytest.raises(ep.InputError, match=cause):
        make()


@pytest.mark.parametrize("arrivals", [0, 300])
def test_national_intervals_cover(arrivals):
    runs = [people(seed, dip=True, arrivals=arrivals) for seed in range(100, 150)]
    years = np.arange(2020, 2025)
    truth = [
        hiv.infection_rate(years - 0.5),
        np.mean([[hiv.undiagnosed(each, year) for year in years] for each in runs], axis=0),
    ]
    found = []
    for each in runs:
        abroad = counted(each, hiv.from_abroad(each)).diagnoses if arrivals else None
        fit = model(progression=hiv.KNOWN).fit(counted(each), abroad=abroad)
        found.append(
            [
                [e.value[-5:], e.lower[-5:], e.upper[-5:]]
                for e in (fit.infections(), fit.undiagnosed())
            ]
        )
    value, lower, upper = np.moveaxis(found, 2, 0)
    assert_allclose(value.mean(axis=0).sum(axis=1), np.sum(truth, axis=1), rtol=0.07)
    assert (((lower < truth) & (truth < upper)).mean(axis=(0, 2)) > 0.88).all()
    assert np.median(upper[..., -1] / lower[..., -1]) < 2
