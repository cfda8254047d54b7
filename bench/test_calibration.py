"""An SEIR model's beta, gamma and seed, from 120 days of onsets."""

import calibration_peers as peers
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyepi as ep

COUNTS = np.random.default_rng(0).poisson(peers.onsets(*peers.TRUTH)).astype(float)
FIT, PRINTED = "SEIR calibration", "SEIR calibration, printed with its intervals"
REFIT, PEER = "SEIR bootstrap refit", "odeint, least_squares"


def fit_seir():
    """From the declaration of the model on, and with no start."""
    model = ep.Compartments(
        ep.Flow("S", "E", "beta * S * I / N", infection=True),
        ep.Flow("E", "I", "sigma * E"),
        ep.Flow("I", "R", "gamma * I"),
        define={"N": "1e6"},
    )
    initial = {"S": peers.PEOPLE - peers.TRUTH[2], "I": ep.Free()}
    return model.fit(COUNTS, "E->I", initial, {"sigma": peers.SIGMA})


def estimates(fit):
    return [fit.params[name] for name in ("beta", "gamma", "initial.I")]


def printed():
    fit = fit_seir()
    assert "95% upper" in str(fit)
    return estimates(fit)


def by_least_squares():
    return peers.by_least_squares(COUNTS)[0]


@pytest.mark.parametrize(
    ("work", "who", "target", "fit"),
    [
        (FIT, "pyepi", None, lambda: estimates(fit_seir())),
        (FIT, PEER, 10, by_least_squares),
        (PRINTED, "pyepi", None, printed),
        (PRINTED, PEER, 3, by_least_squares),
        (REFIT, PEER, 150, by_least_squares),
    ],
)
def test_one_fit(timed, work, who, target, fit):
    assert_allclose(timed(work, who, fit, target=target), estimates(fit_seir()), rtol=2e-3)


def test_refits(timed):
    fit = fit_seir()
    fits = timed(REFIT, "pyepi", lambda: fit.bootstrap(1000, seed=1, workers=1), 1000)
    expected = peers.by_least_squares(fits[0].cases.counts)[0]
    assert_allclose(estimates(fits[0]), expected, rtol=2e-3)
