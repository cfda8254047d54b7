"""Each solver runs at the loosest tolerance at which its largest relative error is under 1e-8."""

from functools import cache, partial

import numpy as np
import ode_peers as peers
import pytest

import pyepi as ep

MODEL, BETAS = ep.models.two_sex(), np.random.default_rng(0).uniform(0.005, 0.015, 4096)
INITIAL = dict(zip(MODEL.compartments, peers.START.tolist(), strict=True))
SHARED = {
    "recruitment": peers.RECRUITMENT,
    "contact_rate": peers.CONTACTS,
    "mortality": peers.MORTALITY,
}
PARAMS = {"aids_mortality": 1.0} | {
    f"{sex}_{name}": value
    for sex, (progression, withdrawal, growth) in peers.SEXES.items()
    for name, value in (
        SHARED
        | {"progression": progression, "withdrawal": withdrawal, "recruitment_growth": growth}
    ).items()
}
HEYOKA = "heyoka, its best batch size"
SINGLE, MANY, THREADS = (
    "Two-sex model, one solve",
    "Two-sex ensemble of 4096, per member",
    "Two-sex ensemble, two threads",
)


def native(beta, tol, workers=1):
    params = {**PARAMS, "male_transmission": beta, "female_transmission": beta}
    return MODEL.solve(INITIAL, params, peers.TIMES, rtol=tol, atol=tol, workers=workers).values


@cache
def exact(beta):
    return peers.by_solve_ivp(beta, 3e-14, "DOP853")


def error(found, betas):
    expected = np.stack([exact(beta) for beta in np.ravel(betas)[:64].tolist()], axis=1)
    return np.abs(np.reshape(found, (6, -1, 31))[:, :64, 1:] / expected[..., 1:] - 1).max()


@cache
def loosest_tolerance(solve, single):
    few = 0.01 if single else BETAS[:64]
    return next(
        tol for tol in np.logspace(-6, -14, 65).tolist() if error(solve(few, tol), few) < 1e-8
    )


@pytest.mark.parametrize(
    ("work", "who", "target", "solve"),
    [
        (SINGLE, "pyepi", None, native),
        (SINGLE, "solve_ivp, RK45", 50, peers.by_solve_ivp),
        (SINGLE, "solve_ivp, DOP853", None, partial(peers.by_solve_ivp, method="DOP853")),
        (SINGLE, "odeint", 5, peers.by_odeint),
        (MANY, "pyepi", None, native),
        (MANY, "diffrax, Tsit5", 10, peers.by_diffrax),
        (MANY, "diffrax, Dopri8", 10, partial(peers.by_diffrax, method="Dopri8")),
        *((MANY, HEYOKA, 1.3, partial(peers.by_heyoka, lanes=lanes)) for lanes in (4, 8, 16, 32)),
        (THREADS, "pyepi on one thread", 1.8, native),
        (THREADS, "pyepi", None, partial(native, workers=2)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_two_sex(timed, work, who, target, solve):
    betas = 0.01 if work == SINGLE else BETAS
    tol = loosest_tolerance(solve, work == SINGLE)
    found = timed(
        work, who, lambda: solve(betas, tol), np.size(betas), target=target, tolerance=tol
    )
    assert error(found, betas) < 1e-8
