"""The two-sex model in each peer. A solver maps transmission rates and a tolerance to states."""

import math
from functools import cache

import numpy as np
from scipy import integrate

TIMES = np.arange(31.0)
START = np.array([5e7, 206e3, 0, 5e7, 176e3, 0])
# Progression, withdrawal, and the growth of recruitment.
SEXES = {"male": (1 / 9.5, 0.1, 0.001), "female": (1 / 11.3, 0.2, 0.002)}
RECRUITMENT, CONTACTS, MORTALITY = 1e6, 50.0, 0.015
(_ETA_M, _OMEGA_M, _GROWTH_M), (_ETA_F, _OMEGA_F, _GROWTH_F) = SEXES.values()
_EXIT_M, _EXIT_F = _ETA_M + _OMEGA_M + MORTALITY, _ETA_F + _OMEGA_F + MORTALITY


def slopes(t, y, beta, exp=math.exp):
    x0, x1, x2, y0, y1, y2 = y
    boys, girls = RECRUITMENT * exp(_GROWTH_M * t), RECRUITMENT * exp(_GROWTH_F * t)
    rate = CONTACTS * beta
    men, women = rate * x0 * y1 / (y0 + y1), rate * y0 * x1 / (x0 + x1)
    return [
        *(boys - men - MORTALITY * x0, men - _EXIT_M * x1, _ETA_M * x1 - x2),
        *(girls - women - MORTALITY * y0, women - _EXIT_F * y1, _ETA_F * y1 - y2),
    ]


def _listed(t, y, beta):
    return slopes(t, y.tolist(), beta)


def by_solve_ivp(beta, tol, method="RK45"):
    return integrate.solve_ivp(
        _listed, (0, 30), START, method, TIMES, args=(beta,), rtol=tol, atol=tol
    ).y


def by_odeint(beta, tol):
    return integrate.odeint(_listed, START, TIMES, (beta,), tfirst=True, rtol=tol, atol=tol).T


@cache
def _diffrax(method):
    import jax

    jax.config.update("jax_enable_x64", True)
    import diffrax
    import jax.numpy as jnp

    term = diffrax.ODETerm(lambda t, y, beta: jnp.stack(slopes(t, y, beta, jnp.exp)))

    def solve(beta, tol):
        options = {
            "saveat": diffrax.SaveAt(ts=TIMES),
            "stepsize_controller": diffrax.PIDController(rtol=tol, atol=tol),
        }
        return diffrax.diffeqsolve(
            term, getattr(diffrax, method)(), 0, 30, None, jnp.array(START), beta, **options
        ).ys

    return jax.jit(jax.vmap(solve, (0, None)))


def by_diffrax(betas, tol, method="Tsit5"):
    return np.asarray(_diffrax(method)(betas, tol)).transpose(2, 0, 1)


@cache
def _heyoka(tol, lanes):
    import heyoka

    states = heyoka.make_vars(*"abcdef")
    system = list(zip(states, slopes(heyoka.time, states, heyoka.par[0], heyoka.exp), strict=True))
    return heyoka.taylor_adaptive_batch(
        system, np.ones((6, lanes)), pars=np.zeros((1, lanes)), tol=tol, fast_math=True
    )


def by_heyoka(betas, tol, lanes=4):
    """Compiling is left out of the time."""
    solver, grid = _heyoka(tol, lanes), np.repeat(TIMES[:, None], lanes, axis=1)
    out, state, pars, start = (
        np.empty((betas.size // lanes, 31, 6, lanes)),
        solver.state,
        solver.pars,
        START[:, None],
    )
    for block, chunk in enumerate(betas.reshape(-1, lanes)):
        solver.set_time(0.0)
        state[:], pars[0] = start, chunk
        out[block] = solver.propagate_grid(grid)[-1]
    return out.transpose(2, 0, 3, 1)
