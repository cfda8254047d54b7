"""Whatever one model of counts can do, all of them can."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import DAYS, SIR, codes

import pyepi as ep
from pyepi.outputs._declared import declared_outputs
from pyepi.report._code import script

COUNT = 42
GRID = ep.Cases(np.zeros(COUNT), start="2021-03-03")  # a Wednesday
MONDAY_FIRST = np.array([1.3, 1.2, 1.1, 1.0, 0.9, 0.8, 0.7])
BY_DAY = np.resize(np.roll(MONDAY_FIRST, -2), COUNT)
DELAY = ep.Discrete([0.4, 0.3, 0.2, 0.1])
SO_FAR = np.append(np.ones(COUNT - 3), [0.9, 0.7, 0.4])

CURVE = ep.QuadraticExponential(level=4, growth=0.15, curvature=-0.003)
SHAPE = {"level": 4, "growth": 0.15, "curvature": -0.003}
FREE = ep.QuadraticExponential()
PROGRESSION = ep.Progression(primary_exit=1, entry=[0.7, 0.3], exit=[0.2, 0.25])
START, RATES = {"S": 49_950, "I": 50}, {"beta": 0.3, "gamma": 0.1}
LAGS = {"diagnosis_lag": 4, "response_lag": 3, "exponent": 0.7, "depletion": 1e-5}
KAPPAS = {"transmission": 0.6, "feedback": 0.01}


def eras(later):
    return ep.Eras(["2021-03-20"], [DAYS, later], "calendar")


def named(prefix, values):
    return {prefix + name: value for name, value in values.items()}


def on_grid(means):
    return GRID._replace(counts=means)


def staged_data(means):
    return ep.StagedCases(on_grid(means.sum(axis=0)), cd4=0.5 * means[:-1], late=means[-1])


class Kind(NamedTuple):
    """`make(**observed)` gives the model and the options of its methods."""

    make: object
    means: object
    truth: dict
    data: object = on_grid


KINDS = {
    "plain": Kind(
        lambda **observed: (ep.BackCalculation(DAYS, FREE, **observed), {}),
        lambda: ep.BackCalculation(DAYS, CURVE).expected(GRID),
        named("infections.", SHAPE),
    ),
    "eras": Kind(
        lambda **observed: (ep.BackCalculation(eras(ep.Gamma(shape=5.8)), FREE, **observed), {}),
        lambda: ep.BackCalculation(eras(ep.Gamma(shape=5.8, scale=1.5)), CURVE).expected(GRID),
        {"incubation[1].scale": 1.5, **named("infections.", SHAPE)},
    ),
    "ages": Kind(
        lambda **observed: (ep.AgeBackCalculation([0, 0.1], DAYS, FREE, **observed), {}),
        lambda: ep.AgeBackCalculation([0, 0.1], DAYS, CURVE).expected(GRID),
        named("infections[0].", SHAPE) | named("infections[1].", SHAPE),
    ),
    "staged": Kind(
        lambda **observed: (
            ep.StagedBackCalculation(FREE, ep.Diagnosis(periods=[]), PROGRESSION, **observed),
            {},
        ),
        lambda: ep.StagedBackCalculation(CURVE, ep.Diagnosis(rates=[0.15]), PROGRESSION).expected(
            GRID
        ),
        {"diagnosis.rate[0]": 0.15, **named("infections.", SHAPE)},
        staged_data,
    ),
    "compartments": Kind(
        lambda **observed: (SIR, {"initial": START, "params": {"gamma": 0.1}, **observed}),
        lambda: SIR.solve(START, RATES, GRID.edges).incidence(),
        {"beta": 0.3},
    ),
    "feedback": Kind(
        lambda **observed: (ep.DelayedFeedback(**LAGS, **observed), {}),
        lambda: ep.DelayedFeedback(**LAGS, **KAPPAS).simulate([60], COUNT - 1),
        KAPPAS,
    ),
}
every_kind = pytest.mark.parametrize("name", KINDS)


@cache
def means(name):
    return KINDS[name].means()


def noisy(name, seed):
    counts = np.random.default_rng(seed).poisson(means(name) * SO_FAR * BY_DAY)
    return KINDS[name].data(counts)


def observed_model(name):
    return KINDS[name].make(reporting=DELAY, weekday=True)


@cache
def fitted(name):
    model, options = observed_model(name)
    return model.fit(noisy(name, 1), **options)


def assert_truth(name, fit):
    truth = KINDS[name].truth
    assert {key: fit.params[key] for key in truth} == pytest.approx(truth, rel=2e-4)


@every_kind
@pytest.mark.parametrize(("reporting", "shares"), [(0.3, 0.3), (SO_FAR, SO_FAR), (DELAY, SO_FAR)])
def test_partial_reports_give_back_the_truth(name, reporting, shares):
    model, options = KINDS[name].make(reporting=reporting)
    fit = model.fit(KINDS[name].data(means(name) * shares), **options)
    assert_truth(name, fit)
    assert_allclose(fit.expected().value, fit.cases.counts, rtol=1e-4)


@every_kind
def test_weekdays_give_back_the_truth(name):
    model, options = observed_model(name)
    fit = model.fit(KINDS[name].data(means(name) * SO_FAR * BY_DAY), **options)
    assert_truth(name, fit)
    assert list(fit.weekday.values()) == pytest.approx(MONDAY_FIRST, rel=1e-4)


@every_kind
def test_a_forecast_has_the_weekdays_and_every_report(name):
    model, options = observed_model(name)
    shares = np.append(np.ones(32), SO_FAR[-3:])
    fit = model.fit(KINDS[name].data(means(name) * np.pad(shares, (0, 7)) * BY_DAY)[:35], **options)
    wanted = KINDS[name].data(means(name) * BY_DAY)._cases.counts[..., 35:]
    assert_allclose(fit.forecast(7).value, wanted, rtol=2e-3)


@every_kind
def test_the_gradient_through_the_observation_is_right(name):
    fit = fitted(name)
    objective, theta = fit._problem.objective, fit._theta + 1e-4
    direction = np.random.default_rng(0).normal(size=theta.size) * 1e-7
    change = objective.evaluate(theta + direction)[0] - objective.evaluate(theta - direction)[0]
    assert change / 2 == pytest.approx(objective.evaluate(theta)[1] @ direction, rel=1e-3)


@every_kind
def test_a_batch_agrees_with_single_fits_and_outlives_a_bad_member(name, tmp_path):
    model, options = observed_model(name)
    members = {"a": noisy(name, 1), "empty": KINDS[name].data(0 * means(name)), "b": noisy(name, 2)}
    with pytest.warns(ep.FitWarning, match="1 of 3"):
        fits = model.fit_many(members, workers=2, **options)
    assert fits.converged.tolist() == [True, False, True]
    assert "all zero" in fits["empty"].diagnostics[0].message
    assert fits["a"] == fitted(name)
    assert fits["a"].stderr == fitted(name).stderr
    assert fits["a"].diagnostics == fitted(name).diagnostics

    stacked, single = fits.forecast(2), fitted(name).forecast(2)
    by_member = stacked.upper.reshape(3, *single.upper.shape)
    assert_array_equal(by_member[0], single.upper)
    assert np.isnan(by_member[1]).all()
    assert stacked.names[0] == ("a: 0-0.1" if name == "ages" else "a")

    assert ep.load(fits.save(tmp_path / "fits.json")) == fits == pickle.loads(pickle.dumps(fits))
    exec(script(fits), scope := {})
    assert scope["result"] == fits
    details = {detail.name: detail for detail in fits._presenter(forecast=0).page().details}
    assert details["empty"].findings == ["No fit was possible."]


def test_a_batch_of_splines_keeps_their_effective_parameters():
    model, series = ep.BackCalculation(DAYS), [noisy("plain", seed) for seed in (1, 2)]
    for member, counts in zip(model.fit_many(series), series, strict=True):
        assert member == model.fit(counts)
        assert (member.aic / 2 + member.loglik) % 1 > 1e-6


def test_a_staged_batch_takes_a_table_with_a_column_for_each_region():
    model = ep.StagedBackCalculation(diagnosis=ep.Diagnosis(rates=[0.2]))
    counts = [3, 5, 9, 14, 22, 30, 41, 45, 52, 50, 47, 44]
    table = pd.DataFrame({"north": counts, "south": np.multiply(counts, 2)}, range(1990, 2002))
    assert model.fit_many(table)["south"] == model.fit(table["south"])


def test_a_misspelt_argument_of_a_batch_of_calibrations_is_named():
    with pytest.raises(TypeError, match="no argument called 'reportng'"):
        SIR.fit_many([[3, 4, 6]], initial=START, reportng=0.9)


def test_scoring_is_credited_when_it_leaves_scipy_nothing_to_find():
    fit = SIR.fit([9, 1, 30, 4, 50, 8], initial=START, params=RATES, family="negative_binomial")
    assert fit.method == "scoring"


@pytest.mark.parametrize("name", ["ages", "staged", "feedback"])
def test_a_batch_is_the_same_in_other_processes(name):
    model, _ = observed_model(name)
    members = [noisy(name, seed) for seed in range(3)]
    with ProcessPoolExecutor(1) as executor:
        assert model.fit_many(members, executor=executor) == model.fit_many(members)


@every_kind
def test_a_backtest_is_the_forecast_of_each_beginning(name):
    model, options = KINDS[name].make(weekday=True)
    data = KINDS[name].data(np.random.default_rng(3).poisson(means(name) * BY_DAY))
    backtest = model.backtest(data, 3, start="2021-04-07", every=4, **options)
    assert backtest.origins.tolist() == [35, 39]
    ahead = model.fit(data[:35], **options).forecast(3)
    assert_allclose(backtest.value[..., 0, :], ahead.value)
    assert_allclose(backtest.upper[..., 0, :], ahead.upper)
    assert_array_equal(backtest.observed[..., 1, :], data._cases.counts[..., 39:])
    frame = backtest.to_frame()
    assert frame["error"].abs().mean() == pytest.approx(backtest.mae)


@every_kind
def test_a_backtest_expects_only_what_has_been_reported(name):
    model, options = KINDS[name].make(reporting=DELAY)
    backtest = model.backtest(KINDS[name].data(means(name) * SO_FAR), 2, start=40, **options)
    assert_allclose(backtest.value, backtest.observed, rtol=2e-3)


@every_kind
def test_every_output_has_a_bootstrap_band(name):
    fit = fitted(name)
    replicates = fit.bootstrap(12, seed=1)
    outputs = set(declared_outputs(type(fit))) - {"residuals", "forecast", "what_if"}
    assert outputs <= set(dir(replicates))
    for output in outputs:
        given = [DAYS] * (output == "reproduction_number")
        band = getattr(replicates, output)(*given, 0.8)
        values = [getattr(member, output)(*given).value for member in replicates]
        assert_allclose(
            [band.lower, band.upper], np.quantile(values, [0.1, 0.9], axis=0), 1e-5, 1e-9
        )
        assert_array_equal(band.value, getattr(fit, output)(*given).value)
    ahead = replicates.forecast(2)
    assert ((ahead.lower < ahead.value) & (ahead.value < ahead.upper)).all()
    with pytest.raises(ep.InputError, match="no band"):
        replicates.residuals()
    assert not hasattr(replicates, "infectons")


@every_kind
def test_a_fit_with_all_of_it_is_saved_and_reproduced(name, tmp_path):
    fit = fitted(name)
    loaded = ep.load(fit.save(tmp_path / "fit.json"), type(fit))
    assert (loaded, loaded.forecast(2)) == (fit, fit.forecast(2))
    exec(script(fit), scope := {})
    assert scope["result"] == fit


def test_late_reports_make_recent_staged_infections_less_reliable():
    """Against the diagnoses that follow one interval's infections, weighed by their shares."""
    model, _ = KINDS["staged"].make(reporting=DELAY)
    fit = model.fit(staged_data(means("staged") * SO_FAR))
    pulse = ep.Steps(origin=0, knots=[0, 36, 37], rates=[0, 1, 0])
    followed = ep.StagedBackCalculation(pulse, ep.Diagnosis(rates=[0.15]), PROGRESSION)
    wanted = followed.expected(GRID).sum(axis=0) @ SO_FAR
    assert fit.infections().reported_share[36] == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("name", ["plain", "staged", "compartments"])
def test_a_share_is_estimated_when_the_size_of_the_epidemic_is_known(name):
    model, options = KINDS[name].make(reporting=ep.Free())
    if name != "compartments":
        model = model._replace(infections=ep.QuadraticExponential(level=4))
    fit = model.fit(KINDS[name].data(0.25 * means(name)), **options)
    assert fit.params["reporting"] == pytest.approx(0.25, rel=1e-4)
    assert "weakly_identified" not in codes(fit)


def test_lags_are_searched_for_in_each_member_of_a_batch():
    paths = [
        ep.DelayedFeedback(**LAGS | {"response_lag": lag}, **KAPPAS).simulate([60], 20)
        for lag in (2, 4)
    ]
    fits = ep.DelayedFeedback(**LAGS | {"response_lag": None}).fit_many(paths)
    assert [fit.model.response_lag for fit in fits] == [2, 4]


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (
            lambda: ep.BackCalculation(DAYS, reporting=ep.Free()).fit(means("plain")),
            "level is given",
        ),
        (lambda: ep.DelayedFeedback(reporting=ep.Free()), "say nothing of the share"),
        (lambda: ep.StagedBackCalculation(family="multinomial"), "sets the level"),
        (lambda: ep.StagedBackCalculation(weekday=True).fit(ep.datasets.san_francisco()), "daily"),
        (lambda: SIR.fit(ep.Cases([3, 4], unit="weeks"), initial=START, weekday=True), "daily"),
        (
            lambda: SIR.solve(START, RATES | {"beta": ep.Schedule([0], [ep.Free()])}, [0, 1]),
            "a fit",
        ),
        (lambda: fitted("feedback").bootstrap(3).infections(), "no output called infections"),
        (lambda: ep.AgeBackCalculation([0, 9], DAYS).fit_many(np.ones((2, 9))), "row for each"),
        (
            lambda: ep.AgeBackCalculation([0, 9], DAYS).fit_many(
                [np.ones((2, 9)), np.ones((2, 8))]
            ),
            "one grid",
        ),
    ],
)
def test_a_pair_without_a_meaning_is_refused_in_words(work, cause):
    with pytest.raises(ep.InputError, match=cause):
        work()


@pytest.mark.parametrize("name", [name for name in KINDS if name != "feedback"])
def test_counts_accumulated_over_gaps_give_back_the_truth(name):
    listed = np.flatnonzero(np.resize([1, 1, 1, 0, 0, 1, 1], COUNT))
    lumps = np.full(means(name).shape, np.nan)
    lumps[..., listed] = np.diff(means(name).cumsum(axis=-1)[..., listed], prepend=0)
    data = ep.Cases(
        lumps.sum(axis=0) if name == "staged" else lumps, "2021-03-03", gaps="accumulated"
    )
    if name == "staged":
        data = ep.StagedCases(data, cd4=0.5 * lumps[:-1], late=lumps[-1])
    model, options = KINDS[name].make()
    fit = model.fit(data, **options)
    assert_truth(name, fit)
    assert np.nanmax(np.abs(fit.residuals().value)) < 0.05


def test_a_lump_does_not_feed_back_as_one_interval():
    counts = np.array(means("feedback"))
    counts[[20, 21, 22]] = np.nan, np.nan, counts[20:23].sum()
    model, _ = KINDS["feedback"].make()
    cases = ep.Cases(counts, gaps="accumulated")
    assert_truth("feedback", model.fit(cases, free_running=True))
    assert dict(model.fit(cases).params) == pytest.approx(KAPPAS, rel=0.03)
