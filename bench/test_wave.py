import numpy as np
import pytest
import wave_peers
from numpy.testing import assert_allclose

import pyepi as ep
from pyepi.backcalc import _cache

WAVE = np.array([0, 7, 24, 61, 149, 253, 378, 507, 591, 640, 634, 598, 507, 358, 293.0])
FIRST = "One Wave fit, the first on its grid"
FIT, REFIT, THREADS = "One Wave fit", "Wave bootstrap refit", "Wave bootstrap refit, two threads"


def fit_wave():
    curve = ep.QuadraticExponential(growth=1.2, curvature=-0.15)
    return ep.BackCalculation(ep.Weibull(), curve, "multinomial").fit(ep.Cases(WAVE))


def estimates(result):
    return np.transpose([result.params["incubation.shape"], result.params["incubation.scale"]])


def first_fit():
    """Without the layout that pyepi keeps from its last fit of an equal model on the same grid."""
    _cache.kept.clear()
    return estimates(fit_wave())


@pytest.mark.parametrize(
    ("who", "target", "fit"),
    [
        ("pyepi", None, lambda: estimates(fit_wave())),
        ("SciPy quad, Nelder-Mead", 100, lambda: wave_peers.by_quad(WAVE)),
        ("NumPy, L-BFGS-B", 1, lambda: wave_peers.by_numpy(WAVE)),
    ],
)
def test_one_fit(timed, who, target, fit):
    assert_allclose(timed(FIT, who, fit, target=target), [2.37743, 7.08427], rtol=1e-4)


@pytest.mark.parametrize(
    ("who", "fit"),
    [("pyepi", first_fit), ("SciPy quad, Nelder-Mead", lambda: wave_peers.by_quad(WAVE))],
)
def test_first_fit_on_a_grid(timed, who, fit):
    assert_allclose(timed(FIRST, who, fit, target=None), [2.37743, 7.08427], rtol=1e-4)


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
