"""One epidemic seen through several streams."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from support import DAYS, MONDAY, ROOT, codes
from typer.testing import CliRunner

import pyepi as ep
from pyepi.cli._app import app

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.FitWarning")
TO_DEATH, GENERATION = ep.Gamma.from_moments(mean=20, std=8), ep.Gamma.from_moments(mean=5, std=2.5)
MODEL = ep.JointBackCalculation({"cases": ep.Stream(DAYS), "deaths": ep.Stream(TO_DEATH)})
TIMES = np.arange(-90, 160) + 0.5
INFECTIONS, GROWTH = 4000 * np.exp(np.sin(TIMES / 16)), np.cos(TIMES / 16) / 16
DATA = ROOT.parent / "shared" / "data"


def means(delay, days=140, infections=INFECTIONS):
    return np.convolve(infections, delay.discretize(1).pmf)[90 : 90 + days]


def streams(tested=0.3, seed=0, size=1.0):
    random = np.random.default_rng(seed)
    return {
        "cases": ep.Cases(random.poisson(size * tested * means(DAYS)), start=MONDAY),
        "deaths": ep.Cases(random.poisson(size * 0.015 * means(TO_DEATH)), start=MONDAY),
    }


def growth_error(fit):
    return np.abs(fit.growth_rate().value[-140:] - GROWTH[90:230])[10:-25].mean()


@pytest.mark.native
def test_steady_streams_give_their_ratio_and_the_first_one_s_infections():
    fit = MODEL.fit(streams())
    assert (fit.drifting, fit.diagnostics, fit.converged) == ((), (), True)
    ratio = fit.ratio("deaths", "cases")
    assert ratio.lower[-30] < 0.05 < ratio.upper[-30] < 0.053
    assert fit.params["deaths.share"] == pytest.approx(ratio.value[-30])
    assert_allclose(fit.infections().value[-130:-10], 0.3 * INFECTIONS[100:220], rtol=0.06)
    assert_allclose(fit.expected("deaths").value[10:], 0.015 * means(TO_DEATH)[10:], rtol=0.04)


def test_the_likelihood_is_that_of_all_the_streams():
    from scipy import stats

    data = streams()
    fit = MODEL.fit(data)
    parts = [
        stats.poisson.logpmf(data[name].counts, fit.expected(name).value).sum() for name in data
    ]
    assert fit.loglik == pytest.approx(sum(parts), abs=0.01)


def test_a_known_share_sets_the_scale():
    known = {"cases": ep.Stream(DAYS), "deaths": ep.Stream(TO_DEATH, reporting=0.015)}
    fit = ep.JointBackCalculation(known).fit(streams())
    assert_allclose(fit.infections().value[-130:-10], INFECTIONS[100:220], rtol=0.08)
    assert fit.ratio("deaths", "cases").value[-30] == pytest.approx(0.05, rel=0.04)


@pytest.mark.native
def test_drifting_tests_are_not_taken_for_transmission():
    tested = 0.1 * 3 ** np.clip((np.arange(140) - 50) / 30, 0, 1)
    data = streams(tested)
    fit = MODEL.fit(data)
    assert fit.drifting == ("cases",)
    assert "takes the share in deaths to be steady" in " ".join(str(fit).split())
    assert growth_error(fit) < growth_error(ep.BackCalculation(DAYS).fit(data["cases"])) / 2
    ratio = fit.ratio("deaths", "cases")
    assert ratio.value[-140:][[20, 100]] == pytest.approx([0.15, 0.05], rel=0.15)
    told = {"cases": ep.Stream(DAYS, drift=False), "deaths": ep.Stream(TO_DEATH, drift=True)}
    assert ep.JointBackCalculation(told).fit(data).drifting == ("deaths",)


def test_among_three_streams_the_odd_one_drifts_however_severe():
    random, delay = np.random.default_rng(1), ep.Gamma.from_moments(mean=11, std=5)
    fatality = 0.03 * 0.3 ** (np.arange(140) / 140)
    data = streams() | {
        "deaths": ep.Cases(random.poisson(fatality * means(TO_DEATH)), start=MONDAY),
        "admissions": ep.Cases(random.poisson(0.05 * means(delay)), start=MONDAY),
    }
    fit = ep.JointBackCalculation({**MODEL.streams, "admissions": delay}).fit(data)
    assert fit.drifting == ("deaths",)


def test_a_stream_that_contradicts_the_others_is_named():
    random, delay = np.random.default_rng(1), ep.Gamma.from_moments(mean=11, std=5)
    opposite = random.poisson(0.05 * means(delay, infections=4000**2 / INFECTIONS))
    model = ep.JointBackCalculation({**MODEL.streams, "admissions": delay})
    fit = model.fit(streams() | {"admissions": ep.Cases(opposite, start=MONDAY)})
    named = [found.message for found in fit.diagnostics if found.code == "contradiction"]
    assert ["admissions" in message for message in named] == [True]
    assert growth_error(fit) < 0.005


def test_streams_have_their_own_grids_spans_and_faults():
    data = streams()
    cases, weeks = (
        data["cases"].counts[:110].copy(),
        data["deaths"].counts[14:].reshape(-1, 7).sum(1),
    )
    cases[60] *= 6
    fit = MODEL.fit(
        {
            "deaths": ep.Cases(weeks, start=MONDAY + 14, step=7),
            "cases": ep.Cases(cases, start=MONDAY),
        }
    )
    assert fit.outliers.tolist() == [60]
    assert fit.infections().labels[-1] == str(MONDAY + 139)
    assert 110 < fit.reliable_until < 130
    assert fit.expected("deaths").labels[0] == str(MONDAY + 14)
    assert fit.ratio("deaths", "cases").value[-60] == pytest.approx(0.05, rel=0.05)
    assert fit.forecast(2).labels[0] == str(MONDAY + 110)
    assert fit.forecast(1, stream="deaths").labels == [str(MONDAY + 140)]


def test_a_weekly_first_stream_may_end_before_the_others():
    data = streams()
    weeks = ep.Cases(data["deaths"].counts[:112].reshape(-1, 7).sum(1), start=MONDAY, step=7)
    model = ep.JointBackCalculation({"deaths": TO_DEATH, "cases": DAYS})
    infections = model.fit({"deaths": weeks, "cases": data["cases"][:120]}).infections()
    assert infections.labels[-1] == str(MONDAY + 119)
    assert infections.value[-3] == pytest.approx(0.015 * INFECTIONS[195:202].sum(), rel=0.08)


def test_cases_foretell_deaths():
    ahead = MODEL.fit(streams()).forecast(12, stream="deaths")
    assert_allclose(ahead.value, 0.015 * means(TO_DEATH, 152)[140:], rtol=0.06)
    past = MODEL.backtest(streams(), 14, stream="deaths", start=84, every=14, sums=7)
    assert past.relative_wis < 0.3


def test_a_proportion_and_a_concentration_are_streams():
    random, tests = np.random.default_rng(0), np.resize([900, 800, 2000, 1500], 140)
    odds, copies = means(DAYS) / 30_000, 2.5 * means(DAYS) * random.lognormal(0, 0.3, 140)
    data = {
        "deaths": streams()["deaths"],
        "positive": ep.Cases(random.binomial(tests, odds / (1 + odds)), start=MONDAY, out_of=tests),
        "copies": ep.Cases(
            np.where(np.arange(140) % 4, np.nan, copies), start=MONDAY, gaps="unobserved"
        ),
    }
    fit = ep.JointBackCalculation({"deaths": TO_DEATH, "positive": DAYS, "copies": DAYS}).fit(data)
    assert [view.family for view in fit.streams.values()] == ["poisson", "proportion", "lognormal"]
    assert growth_error(fit) < 0.008
    assert not fit.diagnostics
    assert_allclose(fit.expected("positive").value, tests * odds / (1 + odds), rtol=0.06)
    assert fit.ratio("copies", "deaths").value[-50] == pytest.approx(2.5 / 0.015, rel=0.12)


@pytest.mark.parametrize("method", ["fit_many", "fit_pooled"])
def test_regions_are_matched_by_name_and_may_lack_a_stream(method, tmp_path):
    north, south, east = (streams(seed=k, size=size) for k, size in enumerate([1, 0.2, 0.05]))
    data = {
        "cases": {"north": north["cases"], "south": south["cases"], "east": east["cases"]},
        "deaths": {"south": south["deaths"], "north": north["deaths"]},
    }
    fits = getattr(MODEL, method)(data)
    assert fits.names == ("north", "south", "east")
    assert_allclose(fits.ratio("deaths", "cases").value[:2, -40], 0.05, rtol=0.1)
    assert_allclose(
        fits.total.infections().value[-120:-10], 1.25 * 0.3 * INFECTIONS[110:220], rtol=0.06
    )
    assert ep.load(fits.save(tmp_path / "fits.json")).infections() == fits.infections()
    if method == "fit_many":
        assert fits["south"].infections() == MODEL.fit(south).infections()


def test_it_is_saved_plotted_and_reported(tmp_path):
    fit = MODEL.fit(streams(np.linspace(0.1, 0.3, 140)))
    loaded = ep.load(fit.save(tmp_path / "fit.json"))
    assert (loaded, str(loaded)) == (fit, str(fit))
    assert loaded.ratio("deaths", "cases") == fit.ratio("deaths", "cases")
    assert fit.plot(stream="deaths").get_ylim()[1] < fit.plot().get_ylim()[1] / 5
    pyplot.close("all")
    page = fit.report(tmp_path / "page.html", generation=GENERATION, forecast=7).read_text()
    assert "Deaths, and the fit" in page


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (
            lambda: MODEL.fit({"cases": [1, 2, 3]}),
            "dictionary of cases and deaths|dictionary of cases, deaths",
        ),
        (lambda: MODEL.fit(streams() | {"deaths": [1, 2, 3]}), "both have dates"),
        (lambda: MODEL.fit({"cases": [0] * 9, "deaths": [0] * 9}), "no stream can be fitted"),
        (lambda: MODEL.fit(streams()).expected("tests"), "stream must be"),
        (lambda: ep.JointBackCalculation({"a": ep.Stream(DAYS, drift=True)}), "every share drifts"),
        (lambda: ep.JointBackCalculation({"a": DAYS}, ep.Exponential()), "must be Smooth"),
    ],
)
def test_what_cannot_be_joined_is_refused(work, cause):
    with pytest.raises(ep.InputError, match=cause):
        work()


def test_the_commands_take_streams_pools_proportions_and_imports(tmp_path):
    def table(seed, region):
        columns = {name: cases.counts for name, cases in streams(seed=seed).items()}
        extra = {"tests": 9000, "abroad": columns["cases"] // 2, "region": region}
        return pd.DataFrame({"date": MONDAY + np.arange(140), **columns, **extra})

    pd.concat([table(0, "north"), table(1, "south")]).to_csv(
        path := tmp_path / "in.csv", index=False
    )

    def run(*words):
        out = tmp_path / f"out{len(list(tmp_path.iterdir()))}"
        done = CliRunner().invoke(app, [words[0], str(path), *words[1:], "--out", str(out)])
        assert done.exit_code == 0, (done.output, done.exception)
        return ep.load(out / "fit.json")

    both = [
        "--stream",
        "cases=gamma(shape=5.8, scale=0.95)",
        "--stream",
        "deaths=stream(gamma(mean=20, std=8), drift=False)",
    ]
    one = ["backcalc", "--incubation", "gamma(shape=5.8, scale=0.95)", "--count", "cases"]
    assert run("joint", *both, "--where", "region=north").params["deaths.share"] == pytest.approx(
        0.05, rel=0.05
    )
    assert type(run("joint", *both, "--by", "region")) is ep.JointFits
    assert type(run(*one, "--by", "region")) is ep.PooledFits
    assert type(run(*one, "--by", "region", "--no-pool")) is ep.SeriesFits
    assert run(*one, "--where", "region=north", "--out-of", "tests").family == "proportion"
    with_imports = run(*one, "--where", "region=north", "--imported", "abroad")
    assert np.median(with_imports.reproduction_number(GENERATION).value[-130:]) < 0.65


@pytest.mark.skipif(not DATA.exists(), reason="the public data in ../shared are not available")
def test_one_curve_describes_new_york_s_cases_admissions_and_deaths():
    table = pd.read_csv(DATA / "covid_nyc_daily.csv").groupby("date").sum(numeric_only=True)
    delays = pd.read_csv(DATA / "covid_delay_distributions.csv")
    model = ep.JointBackCalculation(
        {k: ep.Discrete(np.append(0, delays[k]), step=1) for k in table}
    )
    fit = model.fit({k: ep.Cases(table[k].to_numpy(), start=table.index[0]) for k in table})
    assert fit.converged
    assert "case" in fit.drifting
    for name in table:
        fitted, counts = (
            np.convolve(c, np.ones(7), "valid") for c in (fit.expected(name).value, table[name])
        )
        assert np.abs(fitted - counts).sum() < 0.1 * counts.sum(), name
    assert not {"poor_fit", "contradiction"} & codes(fit)


@pytest.mark.native
def test_a_lockdown_stays_sudden():
    after = TIMES - 70
    locked = 30_000 * np.exp(np.where(after < 0, 0.08 * after, -0.07 * after - 0.8))
    random = np.random.default_rng(0)
    data = {
        name: ep.Cases(random.poisson(share * means(delay, infections=locked)), start=MONDAY)
        for name, share, delay in (("cases", 0.3, DAYS), ("deaths", 0.015, TO_DEATH))
    }
    found = MODEL.fit(data).infections()
    errors = np.abs(np.log(found.value[-140:] / (0.3 * locked[90:230])))
    assert errors[50:66].max() < 0.12
    assert errors[74:90].max() < 0.12
    assert found.value[-73] > 1.8 * found.value[-68]


def test_any_stream_of_pooled_regions_is_forecast_and_backtested():
    places = {"north": streams(), "south": streams(seed=1, size=0.3)}
    data = {key: {name: place[key] for name, place in places.items()} for key in MODEL.streams}
    fits, truth = MODEL.fit_pooled(data), np.outer([1, 0.3], 0.015 * means(TO_DEATH, 147)[-7:])
    for method, within in (("auto", 0.08), ("trend", 0.35)):
        assert_allclose(fits.forecast(7, method=method, stream="deaths").value, truth, rtol=within)
    assert_allclose(fits.total.forecast(7, stream="deaths").value, truth.sum(axis=0), rtol=0.08)
    assert_allclose(fits.expected(stream="deaths").value[0], 0.015 * means(TO_DEATH), rtol=0.1)
    past = MODEL.backtest(data, 7, stream="deaths", start=119, every=7)
    assert past.value.shape == (2, 3, 7)
    assert past.relative_wis < 0.8


def test_a_backtest_does_not_take_earlier_counts_for_incomplete():
    late = ep.Stream(DAYS, reporting=ep.Gamma.from_moments(mean=2, std=1))
    delayed = ep.JointBackCalculation({"cases": late, "deaths": TO_DEATH})
    plain, past = (model.backtest(streams(), 7, start=100, every=33) for model in (MODEL, delayed))
    assert_allclose(past.value[0], plain.value[0], rtol=0.01)


@pytest.mark.native
@pytest.mark.parametrize("samples", [1, 2, 3, 5])
def test_a_few_samples_do_not_pin_the_curve(samples):
    random, days = np.random.default_rng(samples), np.linspace(40, 130, samples).astype(int)
    copies = np.full(140, np.nan)
    copies[days] = means(DAYS)[days] * random.lognormal(0, 0.4, samples)
    data = {
        "cases": streams(size=0.01)["cases"],
        "copies": ep.Cases(copies, start=MONDAY, gaps="unobserved"),
    }
    fit = ep.JointBackCalculation({"cases": DAYS, "copies": ep.Stream(DAYS, "lognormal")}).fit(data)
    assert fit.params["copies.dispersion"] > 0.02
    assert_allclose(fit.expected().value[days], 0.003 * means(DAYS)[days], rtol=0.2)


def test_a_weekday_without_cases_has_a_finite_forecast():
    counts = streams(size=0.1)["cases"].counts * (np.arange(140) % 7 != 3)
    model = ep.JointBackCalculation({"cases": ep.Stream(DAYS, weekday=True, outliers="keep")})
    assert model.fit({"cases": ep.Cases(counts, start=MONDAY)}).forecast(7).upper[3] < 1


@pytest.mark.native
@pytest.mark.parametrize("seed", range(3))
def test_clear_evidence_outweighs_severity(seed):
    random, days = np.random.default_rng(seed), np.arange(140)
    delays = {
        "cases": DAYS,
        "admissions": ep.Gamma.from_moments(mean=11, std=5),
        "deaths": TO_DEATH,
    }
    shares = [0.3, 0.1 * np.exp(0.5 * np.cos(days / 9)), 0.05 * np.exp(0.5 * np.sin(days / 7))]
    pairs = zip(delays.items(), shares, strict=True)
    data = {name: random.poisson(share * means(delay)) for (name, delay), share in pairs}
    assert ep.JointBackCalculation(delays).fit(data).drifting == ("admissions", "deaths")


def test_a_dask_cluster_gives_the_same_pooled_fits(dask_executor):
    places = {"north": streams(), "south": streams(seed=1, size=0.3)}
    data = {key: {name: place[key] for name, place in places.items()} for key in MODEL.streams}
    for model, cases in ((MODEL, data), (ep.BackCalculation(DAYS), data["cases"])):
        remote = model.fit_pooled(cases, executor=dask_executor)
        assert remote.infections() == model.fit_pooled(cases).infections()


def test_the_earliest_stream_is_forecast_by_its_trend_and_later_ones_by_the_model():
    fit = MODEL.fit(streams())
    assert fit.forecast(7) == fit.forecast(7, method="trend")
    assert fit.forecast(7, stream="deaths") == fit.forecast(7, method="model", stream="deaths")
    truth = 0.3 * means(DAYS, 147)[140:]
    assert ((fit.forecast(7).lower < truth) & (truth < fit.forecast(7).upper)).all()
