import numpy as np
import pytest
import wave_peers
from numpy.testing import assert_allclose

import pyepi as ep
from pyepi.backcalc import _cache

WAVE = np.array([0, 7, 24, 61, 149, 253, 378, 507, 591, 640, 634, 598, 507, 358, 293.0])
FIT, AGAIN = "One Wave fit of a new model", "One Wave fit, on the grid of the last"
PRINTED, MANY = "One Wave fit, printed with its intervals", "fit_many of Wave series, per series"
REFIT, THREADS = "Wave bootstrap refit", "Wave bootstrap refit, two threads"
QUAD, NUMPY = "SciPy quad, Nelder-Mead", "NumPy, L-BFGS-B"


def wave_model():
    curve = ep.QuadraticExponential(growth=1.2, curvature=-0.15)
    return ep.BackCalculation(ep.Weibull(), curve, "multinomial")


def fit_wave():
    return wave_model().fit(ep.Cases(WAVE))


ROWS = np.random.default_rng(0).poisson(fit_wave().expected().value, (5000, 15)).astype(float)


def estimates(result):
    return np.transpose([result.params["incubation.shape"], result.params["incubation.scale"]])


def first_fit():
    """Without the layout that pyepi keeps from its last fit of an equal model on the same grid."""
    _cache.kept.clear()
    return fit_wave()


def printed():
    fit = first_fit()
    assert "95% upper" in str(fit)
    return estimates(fit)


@pytest.mark.parametrize(
    ("work", "who", "target", "fit"),
    [
        (FIT, "pyepi", None, lambda: estimates(first_fit())),
        (FIT, QUAD, 100, lambda: wave_peers.by_quad(WAVE)),
        (FIT, NUMPY, 1, lambda: wave_peers.by_numpy(WAVE)),
        (AGAIN, "pyepi", None, lambda: estimates(fit_wave())),
        (AGAIN, QUAD, 100, lambda: wave_peers.by_quad(WAVE)),
        (PRINTED, "pyepi", None, printed),
        (PRINTED, QUAD, 15, lambda: wave_peers.by_quad(WAVE)),
    ],
)
def test_one_fit(timed, work, who, target, fit):
    assert_allclose(timed(work, who, fit, target=target), [2.37743, 7.08427], rtol=1e-4)


@pytest.mark.parametrize(
    ("who", "target", "size", "fit"),
    [
        ("pyepi", None, 5000, lambda rows: estimates(wave_model().fit_many(rows, workers=1))),
        (NUMPY, 60, 100, lambda rows: [wave_peers.by_numpy(row) for row in rows]),
    ],
)
def test_many_series(timed, who, target, size, fit):
    found = timed(MANY, who, lambda: fit(ROWS[:size]), size, target=target)
    assert_allclose(found[:100], estimates(wave_model().fit_many(ROWS[:100])), rtol=1e-4)


@pytest.fixture(scope="module")
def replicates():
    """The peers are handed the counts that pyepi has to draw."""
    fits = fit_wave().bootstrap(500, seed=1)
    return (
        np.array([fit.cases.counts for fit in fits]),
        estimates(fits),
        np.log(estimates(fits.fit)),
    )


@pytest.mark.parametrize(
    ("work", "who", "workers", "target"),
    [
        (REFIT, "pyepi", 1, None),
        (THREADS, "pyepi on one thread", 1, 1.8),
        (THREADS, "pyepi", 2, None),
    ],
)
def test_refits(timed, replicates, work, who, workers, target):
    fit = fit_wave()
    fits = timed(
        work, who, lambda: fit.bootstrap(20_000, seed=1, workers=workers), 20_000, target=target
    )
    assert_allclose(estimates(fits)[:500], replicates[1], rtol=0)


def test_refits_by_numpy(timed, replicates):
    rows, expected, start = replicates
    found = timed(
        REFIT,
        "NumPy, L-BFGS-B, warm",
        lambda: [wave_peers.by_numpy(row, start) for row in rows[:100]],
        100,
        target=100,
    )
    assert_allclose(found, expected[:100], rtol=1e-4)


def test_refits_by_numba(timed, replicates):
    rows, expected, start = replicates
    found = timed(
        REFIT,
        "Numba, written for this model",
        lambda: wave_peers.by_numba(rows, start, wave_peers.MASS, wave_peers.LOG_LAGS),
        500,
        target=1.5,
    )
    assert_allclose(found, expected, rtol=1e-4)
