import numpy as np
import pytest
from lifelines import WeibullFitter
from numpy.testing import assert_allclose
from r_peers import run_in_r, vector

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
