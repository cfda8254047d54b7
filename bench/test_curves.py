import numpy as np
import pytest
from epidemics import SCENARIOS, TO_DEATH, bell, study
from numpy.testing import assert_allclose
from r_peers import run_in_r, vector

import pyepi as ep

PMF = np.append(0, TO_DEATH.pmf[1:41] / TO_DEATH.pmf[1:41].sum())
_DAYS = np.arange(365)
TRUTH = 20 + 400 * bell(_DAYS, 90, 20) + 700 * bell(_DAYS, 250, 35)
COUNTS = np.random.default_rng(0).poisson(np.convolve(TRUTH, PMF)[:365]).astype(float)
EMS, SMOOTH = "EMS, 365 days, 250 iterations", "Smooth fit with intervals, 365 days"
SETTLED = "EMS, 365 days, to backprojNP's default tolerance"
MANY = "fit_many of 365 days with weekdays and bands, per series"
_WEEKLY = np.convolve(TRUTH, PMF)[:365] * np.resize([1.25, 1.15, 1.1, 1.1, 1.05, 0.75, 0.6], 365)
SIZES = np.geomspace(0.3, 3, 60)
ROWS = np.random.default_rng(0).poisson(np.outer(SIZES, _WEEKLY)).astype(float)


def native_ems():
    return ep.back_project(COUNTS, PMF, window=2, tol=0, max_iter=250).value


def numpy_ems(counts=COUNTS):
    def backward(values):
        return np.convolve(values[::-1], PMF)[:365][::-1]

    def smooth(values):
        return np.convolve(values, [0.25, 0.5, 0.25], "same")

    shares, weights = backward(np.ones(365)), smooth(np.ones(365))
    inverse = np.divide(1, shares, out=np.zeros(365), where=shares > 0)
    infections = np.full(365, counts.mean())
    for _ in range(250):
        means = np.maximum(np.convolve(infections, PMF)[:365], 1e-300)
        infections = smooth(infections * backward(counts / means) * inverse) / weights
    return infections


@pytest.mark.parametrize(
    ("work", "who", "target", "ems"),
    [
        (EMS, "pyepi", None, native_ems),
        (EMS, "NumPy", 5, numpy_ems),
        (SMOOTH, "NumPy EMS, without intervals", 1, numpy_ems),
    ],
)
def test_ems(timed, work, who, target, ems):
    assert_allclose(timed(work, who, ems, target=target), native_ems(), atol=1e-6 * TRUTH.max())


def settled_ems():
    return ep.back_project(COUNTS, PMF, window=2, tol=0.005).value


def test_settled_ems(timed):
    found = timed(SETTLED, "pyepi", settled_ems)
    assert_allclose(found[:330], native_ems()[:330], atol=0.1 * TRUTH.max())


def test_ems_in_r(benchmark):
    """With its default smoother and tolerance, which are those of `settled_ems`."""
    found = run_in_r(
        benchmark,
        SETTLED,
        "R backprojNP, its C option",
        "surveillance",
        f"cases <- sts({vector(COUNTS)}); pmf <- {vector(PMF)}",
        "upperbound(backprojNP(cases, pmf, list(eq3a.method = 'C')))",
    )
    assert_allclose(found, settled_ems(), atol=1e-6 * TRUTH.max())


def test_smooth(timed):
    found = timed(
        SMOOTH, "pyepi", lambda: ep.BackCalculation(ep.Discrete(PMF)).fit(COUNTS).infections()
    )
    assert (
        np.abs(found.value[-365:] - TRUTH)[:350].mean() < np.abs(numpy_ems() - TRUTH)[:350].mean()
    )


def smooth_batch():
    model, cases = ep.BackCalculation(ep.Discrete(PMF)), ep.Cases(ROWS, start="2021-01-04")
    return model.fit_many(cases, workers=1, progress=False).infections().value[:, -365:]


@pytest.mark.parametrize(
    ("who", "target", "fit"),
    [
        ("pyepi", None, smooth_batch),
        ("NumPy EMS, without intervals", 2.5, lambda: [numpy_ems(row) for row in ROWS]),
    ],
)
def test_many_series(timed, who, target, fit):
    found = timed(MANY, who, fit, len(ROWS), target=target)
    assert_allclose(np.array(found)[:, :330].sum(axis=1), SIZES * TRUTH[:330].sum(), rtol=0.03)


def test_draws(timed):
    infections = ep.BackCalculation(ep.Discrete(PMF)).fit(COUNTS).infections()
    work = "Draws from a Smooth fit of 365 days: draws"
    draws = timed(work, "pyepi", lambda: infections.sample(1000, 1), size=1000)
    inside = (infections.lower <= draws) & (draws <= infections.upper)
    assert inside.mean() == pytest.approx(0.95, abs=0.01)


def test_accuracy_and_coverage(benchmark):
    results = benchmark.pedantic(lambda: {s.name: study(s, 400) for s in SCENARIOS}, rounds=1)
    benchmark.extra_info["study"] = results
    columns = np.array([list(row.values()) for row in results.values()]).T
    default, best, band, final, half, refits, refits_final, total, peak = columns
    assert np.exp(np.log(default).mean()) <= 0.53
    assert np.exp(np.log(best).mean()) <= 0.83
    assert 0.9 <= min(band.min(), refits.min()) <= max(band.max(), refits.max()) <= 0.98
    assert min(final.min(), refits_final.min()) >= 0.85
    assert 0.4 <= half.min() <= half.max() <= 0.65
    assert min(total.min(), peak.min()) >= 0.9
