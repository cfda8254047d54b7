import numpy as np
import pandas as pd
import pytest
from cohorts import HIV, alarm_rows, recovery_rows, simulate
from lifelines import (
    KaplanMeierFitter,
    LogLogisticAFTFitter,
    LogNormalAFTFitter,
    WeibullAFTFitter,
    WeibullFitter,
)
from numpy.testing import assert_allclose
from r_peers import numbers_from, require, run_in_r, vector

import pyepi as ep

TRUTH = ep.Weibull(shape=2.5, scale=7)
DOUBLY = "Doubly censored log-normal, 200 records"


def native(low, high):
    return list(
        ep.fit_distribution(ep.Weibull(), ep.Cohort.from_durations((low, high))).params.values()
    )


def lifelines(low, high):
    fitter = WeibullFitter().fit_interval_censoring(low, high)
    return fitter.rho_, fitter.lambda_


@pytest.mark.parametrize(("who", "fit"), [("pyepi", native), ("lifelines", lifelines)])
@pytest.mark.parametrize(("size", "target"), [(200, 50), (100_000, 15)])
def test_interval_censored(timed, size, target, who, fit):
    random = np.random.default_rng(0)
    delays = TRUTH.rvs(size, random)
    low, high = delays * random.uniform(0.6, 1, size), delays + random.uniform(0.1, 2, size)
    found = timed(
        f"Interval-censored Weibull, {size} records",
        who,
        lambda: fit(low, high),
        target=target if fit is lifelines else None,
    )
    assert_allclose(found, native(low, high), rtol=1e-4)


@pytest.fixture(scope="module")
def windows():
    random = np.random.default_rng(1)
    width = random.integers(1, 8, 200)
    onset = np.floor(
        width * random.random(200) + ep.LogNormal(meanlog=1.6, sdlog=0.42).rvs(200, random)
    )
    return np.zeros(200), width, onset, onset + 1


def doubly_censored(windows):
    return list(
        ep.fit_distribution(
            ep.LogNormal(), ep.Cohort(exposure=windows[:2], onset=windows[2:])
        ).params.values()
    )


def test_doubly_censored(timed, windows):
    assert_allclose(
        timed(DOUBLY, "pyepi", lambda: doubly_censored(windows)), [1.6, 0.42], atol=0.08
    )


def test_doubly_censored_in_r(benchmark, windows):
    columns = ", ".join(
        f"{name} = {vector(values)}"
        for name, values in zip(("EL", "ER", "SL", "SR"), windows, strict=True)
    )
    found = run_in_r(
        benchmark,
        DOUBLY,
        "R dic.fit",
        "coarseDataTools",
        f"d <- cbind({columns}, type = 0)",
        "dic.fit(d, dist = 'L')@ests[1:2, 1]",
    )
    assert_allclose(found, doubly_censored(windows), atol=1.5e-3)  # it rounds to three decimals


def regression_frame(design):
    cohort = simulate(HIV, design, 200, np.random.default_rng(0), regression=True)
    exposed = cohort.exposure[0]
    times = {"low": cohort.onset[0] - exposed, "high": cohort.onset[1] - exposed}
    if cohort.seen_from is not None:
        times["entry"] = cohort.seen_from - exposed
    return pd.DataFrame({**times, **cohort.covariates})


def native_regression(frame, family=ep.Weibull):
    cohort = ep.Cohort.from_durations(
        (frame["low"].to_numpy(), frame["high"].to_numpy()),
        entry=frame.get("entry"),
        covariates={"age": frame["age"].to_numpy(), "treated": frame["treated"].to_numpy()},
    )
    return ep.fit_distribution(family(), cohort)


def lifelines_regression(frame, fitter=WeibullAFTFitter, **options):
    # It takes the log of a lower bound.
    frame = frame.assign(low=frame["low"].clip(lower=1e-12))
    entry = "entry" if "entry" in frame else None
    return fitter().fit_interval_censoring(frame, "low", "high", entry_col=entry, **options)


@pytest.mark.parametrize("who", ["pyepi", "lifelines"])
@pytest.mark.parametrize("printed", [False, True])
def test_regression(timed, printed, who):
    frame = regression_frame("visits")
    fit = native_regression if who == "pyepi" else lifelines_regression
    show = str if who == "pyepi" else lambda fitted: fitted.summary.to_string()
    timed(
        "Regression on 200 interval-censored records" + ", printed with its intervals" * printed,
        who,
        (lambda: show(fit(frame))) if printed else lambda: fit(frame),
        target=None if who == "pyepi" else 50,
    )


def effects_of(fit):
    names = "effect.age", "effect.treated"
    return [fit.loglik, *(fit.params[n] for n in names), *(fit.stderr[n] for n in names)]


def record_agreement(benchmark, peer, what, pairs):
    """Each side of a pair is the log-likelihood, the two effects and their standard errors."""
    own, theirs = np.transpose(benchmark.pedantic(lambda: list(pairs), rounds=1), (1, 0, 2))
    gaps = [
        np.abs(own[:, 0] - theirs[:, 0]).max(),
        np.abs((own[:, 1:3] - theirs[:, 1:3]) / own[:, 3:]).max(),
        np.abs(own[:, 3:] / theirs[:, 3:] - 1).max(),
    ]
    assert max(gaps) < 1e-3
    benchmark.extra_info["agreement"] = [[peer, what, *(f"{gap:.0e}" for gap in gaps)]]


def test_agreement_with_lifelines(benchmark):
    fitters = {
        ep.Weibull: WeibullAFTFitter,
        ep.LogNormal: LogNormalAFTFitter,
        ep.LogLogistic: LogLogisticAFTFitter,
    }

    def pairs():
        for design in ("censored", "visits", "one look", "left-truncated, censored, visits"):
            frame = regression_frame(design)
            for family, fitter in fitters.items():
                peer = lifelines_regression(frame, fitter, fit_options={"ftol": 1e-15})
                theirs = peer.log_likelihood_, *peer.params_[:2], *peer.standard_errors_[:2]
                yield effects_of(native_regression(frame, family)), theirs

    what = "Weibull, log-normal and log-logistic; right- and interval-censored, and left-truncated"
    record_agreement(benchmark, "lifelines", what, pairs())


def test_agreement_with_survreg(benchmark):
    require("survival")
    names = {ep.Weibull: "weibull", ep.LogNormal: "lognormal", ep.LogLogistic: "loglogistic"}

    def pairs():
        for design in ("censored", "visits", "one look"):
            frame = regression_frame(design)
            # To it an open end is NA.
            columns = "; ".join(
                f"{name} <- {vector(own.clip(upper=1e9))}" for name, own in frame.items()
            )
            for family, name in names.items():
                script = f"""{columns}; low[low == 0] <- NA; high[high == 1e9] <- NA
                    times <- Surv(low, high, type = 'interval2')
                    f <- survreg(times ~ age + treated, dist = '{name}')
                    found <- c(f$loglik[2], coef(f)[2:3], sqrt(diag(vcov(f)))[2:3])"""
                yield effects_of(native_regression(frame, family)), numbers_from("survival", script)

    what = "The same families; right- and interval-censored"
    record_agreement(benchmark, "R survreg", what, pairs())


def test_turnbull_is_kaplan_meier_in_lifelines():
    frame = regression_frame("left-truncated, censored")
    ill = np.isfinite(frame["high"])
    cohort = ep.Cohort.from_durations(frame["low"], ~ill, entry=frame["entry"])
    fit = ep.fit_distribution(ep.Weibull(), cohort)
    found, peer = fit.turnbull(), KaplanMeierFitter().fit(frame["low"], ill, entry=frame["entry"])
    onsets = found.start == found.end
    left = peer.predict(found.end[onsets]) * fit.distribution.sf(frame["entry"].min())
    assert_allclose(1 - found.cdf[onsets], left, atol=1e-4)


def test_simulated_cohorts(benchmark):
    benchmark.extra_info["recovery"] = benchmark.pedantic(recovery_rows, rounds=1)
    benchmark.extra_info["alarms"] = alarm_rows()
