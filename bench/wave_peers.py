"""The Wave fit, three ways: a Weibull under a known quadratic-exponential curve, multinomial."""

import math

import numba
import numpy as np
from scipy import integrate, optimize

GROWTH, CURVATURE, INTERVALS = 1.2, -0.15, 15
START = np.log([2.0, 6.0])

# Gauss nodes at the same offsets in every interval, so each lag is evaluated once.
_nodes, _weights = np.polynomial.legendre.leggauss(12)
_TIMES = np.arange(INTERVALS)[:, None] + (_nodes + 1) / 2
MASS = _weights / 2 * np.exp(GROWTH * _TIMES + CURVATURE * _TIMES**2)
LOG_LAGS = np.log(_TIMES[:, ::-1]).copy()
# Row i of this, times the cdf at every lag, is the expected count in interval i.
_CUMULATIVE = np.array(
    [np.pad(MASS[i::-1], ((0, INTERVALS - 1 - i), (0, 0))).ravel() for i in range(INTERVALS)]
)
SPREAD = np.diff(_CUMULATIVE, axis=0, prepend=0)


def by_quad(counts):
    def misfit(logs):
        shape, scale = np.exp(logs).tolist()

        def onsets(s, t):
            return math.exp(GROWTH * s + CURVATURE * s * s) * -math.expm1(
                -(((t - s) / scale) ** shape)
            )

        means = np.diff([integrate.quad(onsets, 0, t, args=(t,))[0] for t in range(INTERVALS + 1)])
        return -counts @ np.log(means / means.sum())

    return np.exp(optimize.minimize(misfit, START, method="Nelder-Mead").x)


def by_numpy(counts, start=START):
    lags, total = LOG_LAGS.ravel(), counts.sum()

    def misfit(logs):
        shape = math.exp(logs[0])
        power = shape * (lags - logs[1])
        hazard = np.exp(power)
        survival = np.exp(-hazard)
        means = SPREAD @ (1 - survival)
        pull = ((total / means.sum() - counts / means) @ SPREAD) * survival * hazard
        return -counts @ np.log(means / means.sum()), np.array([pull @ power, -shape * pull.sum()])

    return np.exp(
        optimize.minimize(misfit, start, jac=True, method="L-BFGS-B", options={"ftol": 3e-10}).x
    )


@numba.njit(fastmath=True)
def by_numba(rows, start, mass, log_lags):
    """Fisher scoring, which stops after a step that gains under 1e-7, as pyepi's refits do."""
    n, k = mass.shape
    found, table, sums = np.empty((len(rows), 2)), np.empty((3, n * k)), np.zeros((3, n + 1))
    lags, flipped = log_lags.ravel(), mass[::-1].copy().ravel()
    for row, counts in enumerate(rows):
        a, b = start
        total = counts.sum()
        for _ in range(50):
            shape = math.exp(a)
            for j in range(n * k):
                power = shape * (lags[j] - b)
                hazard = math.exp(power)
                survival = math.exp(-hazard)
                table[0, j], table[1, j], table[2, j] = (
                    1 - survival,
                    survival * hazard * power,
                    survival * hazard,
                )
            for i in range(n):
                part, s0, s1, s2 = flipped[(n - 1 - i) * k :], 0.0, 0.0, 0.0
                for j in range(part.size):
                    s0 += part[j] * table[0, j]
                    s1 += part[j] * table[1, j]
                    s2 += part[j] * table[2, j]
                sums[0, i + 1], sums[1, i + 1], sums[2, i + 1] = s0, s1, -shape * s2
            g0 = g1 = h00 = h01 = h11 = 0.0
            for i in range(n):
                mean = sums[0, i + 1] - sums[0, i]
                u = (sums[1, i + 1] - sums[1, i]) / mean - sums[1, n] / sums[0, n]
                v = (sums[2, i + 1] - sums[2, i]) / mean - sums[2, n] / sums[0, n]
                weight = total * mean / sums[0, n]
                g0, g1 = g0 + counts[i] * u, g1 + counts[i] * v
                h00, h01, h11 = h00 + weight * u * u, h01 + weight * u * v, h11 + weight * v * v
            determinant = h00 * h11 - h01 * h01
            da, db = (h11 * g0 - h01 * g1) / determinant, (h00 * g1 - h01 * g0) / determinant
            a, b = a + da, b + db
            if g0 * da + g1 * db < 1e-7:
                break
        found[row, 0], found[row, 1] = math.exp(a), math.exp(b)
    return found
