"""An SEIR model fitted to 120 days of counts, as it is done with SciPy."""

import numpy as np
from scipy import integrate, optimize, special

PEOPLE, SIGMA, DAYS = 1e6, 0.25, np.arange(121.0)
TRUTH = np.array([0.5, 0.2, 20.0])  # beta, gamma, and those infectious at the start
NEAR = TRUTH * [0.9, 1.1, 0.75]


def rates(y, _, beta, gamma):
    susceptible, exposed, infectious, _ = y
    infections, onsets = beta * susceptible * infectious / PEOPLE, SIGMA * exposed
    return -infections, infections - onsets, onsets - gamma * infectious, onsets


def onsets(beta, gamma, seed):
    start = [PEOPLE - TRUTH[2], 0, seed, 0]
    return np.diff(integrate.odeint(rates, start, DAYS, (beta, gamma))[:, 3])


def by_least_squares(counts, start=NEAR):
    """Deviance residuals make it the Poisson fit. It gives estimates and their standard errors."""

    def residuals(logs):
        means = np.maximum(onsets(*np.exp(logs)), 1e-9)
        return np.sign(counts - means) * np.sqrt(2 * special.kl_div(counts, means))

    found = optimize.least_squares(residuals, np.log(start))
    values = np.exp(found.x)
    return values, values * np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)))
