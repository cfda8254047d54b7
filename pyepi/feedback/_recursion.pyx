# cython: boundscheck=False, wraparound=False, cdivision=True
"""The recursion of the delayed-feedback model, with its derivatives."""

import numpy as np

from libc.math cimport isnan, log, pow


cdef void run(
    const double[::1] kappa, Py_ssize_t oldest, Py_ssize_t newest, Py_ssize_t response,
    const double[::1] given, const double[::1] noise, double[::1] mean, double[:, ::1] slopes,
    double[:, ::1] path,
) noexcept nogil:
    """Row t of `path` is the count that feeds back, and then its four derivatives."""
    cdef double total[5]
    cdef double pool[5]
    cdef double seen, effort, brake, room, rate, by_effort
    cdef Py_ssize_t t, i, j
    for j in range(5):
        total[j] = 0
    for t in range(given.shape[0]):
        for j in range(5):
            pool[j] = 0
            for i in range(max(t - oldest, 0), t - newest + 1):
                pool[j] += path[i, j]
        seen = path[t - response, 0] if t >= response else 0
        effort = pow(seen, kappa[2]) if seen > 0 else 0
        brake = 1 / (1 + kappa[1] * effort)
        room = max(1 - kappa[3] * total[0], 0.0)
        rate = kappa[0] * brake
        mean[t] = rate * pool[0] * room
        by_effort = -mean[t] * brake * kappa[1] * effort
        slopes[t, 0] = brake * pool[0] * room
        slopes[t, 1] = -mean[t] * brake * effort
        slopes[t, 2] = by_effort * log(seen) if seen > 0 else 0
        slopes[t, 3] = -rate * pool[0] * total[0] * (room > 0)
        for j in range(4):
            slopes[t, j] += rate * (room * pool[j + 1] - pool[0] * kappa[3] * total[j + 1]) * (
                room > 0
            )
            if seen > 0:
                slopes[t, j] += by_effort * kappa[2] * path[t - response, j + 1] / seen
            path[t, j + 1] = slopes[t, j] if isnan(given[t]) else 0
        path[t, 0] = max(mean[t] + noise[t], 0.0) if isnan(given[t]) else given[t]
        for j in range(5):
            total[j] += path[t, j]


def recurse(kappas, Py_ssize_t oldest, Py_ssize_t newest, Py_ssize_t response, given, noise):
    """For each row of `kappas` and `noise`, the means; and the Jacobian of the last row's.

    A row of `kappas` is transmission, feedback, exponent and depletion. Counts from `oldest` to
    `newest` intervals ago transmit. Where `given` is NaN, the mean plus its noise feeds back.
    """
    cdef const double[:, ::1] rows = np.require(kappas, float, "CA")
    cdef const double[::1] known = np.require(given, float, "CA")
    cdef const double[:, ::1] shocks = np.require(noise, float, "CA")
    cdef Py_ssize_t row, count = known.shape[0]
    if rows.shape[1] != 4 or shocks.shape[0] != rows.shape[0] or shocks.shape[1] != count:
        raise ValueError("each row needs four parameters, and noise for every interval")
    if not (1 <= newest <= oldest and response >= 1):
        raise ValueError("the lags must be positive and in order")
    means, jacobian = np.empty((rows.shape[0], count)), np.zeros((count, 4))
    cdef double[:, ::1] out = means, slopes = jacobian, path = np.empty((count, 5))
    with nogil:
        for row in range(rows.shape[0]):
            run(rows[row], oldest, newest, response, known, shocks[row], out[row], slopes, path)
    return means, jacobian
