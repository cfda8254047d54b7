import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pyepi as ep

TIMES = np.random.default_rng(0).uniform(0.01, 25, 1_000_000)
LEVEL = 3 / 8 * (6.4 / 8) ** 2
FAMILIES = {
    ep.Weibull(shape=2.5, scale=10): lambda t: -np.expm1(-((t / 10) ** 2.5)),
    ep.Gamma(shape=5.8, scale=1.5): lambda t: special.gammainc(5.8, t / 1.5),
    ep.LogNormal(meanlog=2, sdlog=0.45): lambda t: special.ndtr((np.log(t) - 2) / 0.45),
    ep.Logistic(loc=10, scale=2): lambda t: special.expit((t - 10) / 2),
    ep.LogLogistic(shape=3.08, scale=10): lambda t: 1 / (1 + (10 / t) ** 3.08),
    ep.PlateauWeibull(shape=3, scale=8, cutoff=6.4): lambda t: (
        -np.expm1(-((np.minimum(t, 6.4) / 8) ** 3.0) - LEVEL * np.maximum(t - 6.4, 0))
    ),
    ep.SteppedWeibull(shape=3, scale=8, cutoff=6.4): lambda t: (
        -np.expm1(-((t / 8) ** 3.0) - LEVEL * np.maximum(t - 6.4, 0))
    ),
    ep.Seroconversion(contact_rate=0.5, infectivity=0.2): lambda t: (
        -np.expm1(-0.5 * t - 2.5 * np.expm1(-0.2 * t))
    ),
}


@pytest.mark.parametrize("who", ["pyepi", "scipy.special, NumPy"])
@pytest.mark.parametrize("d", FAMILIES, ids=lambda d: type(d).__name__)
def test_cdf(timed, d, who):
    cdf, target = (
        (d.cdf, None) if who == "pyepi" else (FAMILIES[d], 4 if isinstance(d, ep.Gamma) else 3)
    )
    found = timed(
        f"{type(d).__name__} CDF, per value of 1e6",
        who,
        lambda: cdf(TIMES),
        TIMES.size,
        target=target,
    )
    assert_allclose(found, FAMILIES[d](TIMES), rtol=1e-12)
