# cython: boundscheck=False, wraparound=False, cdivision=True
"""The iterations of the EMS algorithm."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer

import numpy as np

from pyepi import _core

# The core's sliding dot product, which is built for this processor, and the room that it needs.
ctypedef void (*Correlate)(
    const double*, const double*, Py_ssize_t, double*, Py_ssize_t
) noexcept nogil
cdef Correlate correlate = <Correlate>PyCapsule_GetPointer(_core.correlate, "correlate")
cdef Py_ssize_t SPARE = 32


def iterate(counts, pmf, smoother, double tolerance, Py_ssize_t most):
    """Return the infections, the iterations run and the last relative change.

    NaN counts are unobserved. The smoother's length is odd.
    """
    given = np.asarray(counts, dtype=float).ravel()
    cdef Py_ssize_t n = given.size
    cdef const double[::1] forward = np.array(pmf, dtype=float).ravel()[:n]
    cdef const double[::1] taps = np.array(smoother, dtype=float).ravel()
    cdef Py_ssize_t lags = forward.shape[0], half = taps.shape[0] // 2
    if lags == 0 or taps.shape[0] % 2 == 0:
        raise ValueError("EMS needs counts, a pmf and a smoother of odd length")
    cdef const double[::1] backward = np.array(forward[::-1])
    cdef const double[::1] cases = np.where(np.isnan(given), 0.0, given)
    cdef double[::1] history = np.zeros(lags - 1 + n + SPARE)
    cdef double[::1] ratio = np.zeros(n + lags + SPARE)
    cdef double[::1] rough = np.zeros(n + 2 * half + SPARE)
    cdef double[::1] work = np.zeros(n + SPARE)
    cdef double* infections = &history[lags - 1]

    # What each interval's infections would have shown of themselves, and the smoother's own sum.
    np.asarray(ratio)[:n] = ~np.isnan(given)
    correlate(&ratio[0], &forward[0], lags, &work[0], n)
    seen = np.array(work[:n])
    cdef const double[::1] per_seen = np.divide(1.0, seen, out=np.zeros(n), where=seen > 1e-300)
    np.asarray(rough)[half : half + n] = 1
    correlate(&rough[0], &taps[0], 2 * half + 1, &work[0], n)
    cdef const double[::1] per_tap = 1 / np.array(work[:n])
    np.asarray(history)[lags - 1 : lags - 1 + n] = np.mean(cases)

    cdef Py_ssize_t t, done = 0
    cdef Py_ssize_t between_signals = 1 + 20000000 // (n * (lags + half + 8))
    cdef double moved = 1, size = 0, value
    with nogil:
        while done < most and moved > tolerance * tolerance * size:
            correlate(&history[0], &backward[0], lags, &work[0], n)
            for t in range(n):
                ratio[t] = cases[t] / (work[t] + 1e-280)
            correlate(&ratio[0], &forward[0], lags, &work[0], n)
            for t in range(n):
                rough[half + t] = infections[t] * work[t] * per_seen[t]
            correlate(&rough[0], &taps[0], 2 * half + 1, &work[0], n)
            moved = size = 0
            for t in range(n):
                value = work[t] * per_tap[t]
                moved += (value - infections[t]) * (value - infections[t])
                size += infections[t] * infections[t]
                infections[t] = value
            done += 1
            if done % between_signals == 0:
                with gil:
                    PyErr_CheckSignals()
    change = (moved / size) ** 0.5 if size > 0 else 0.0
    return np.array(history[lags - 1 : lags - 1 + n]), done, change
