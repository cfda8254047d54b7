"""Which counts a fit cannot explain.

Leaving them out maximises the likelihood of a mixture, in which a count is now and then a fault of
any size. Its weights are so near zero or one that they are rounded.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _special
from pyepi._checks import Floats
from pyepi.time._axis import runs_of

# The share of clean series in which a count is wrongly set aside.
FALSE_OUTLIERS = 0.004
_SHIFTS = np.linspace(-8, 8, 129)[:, None]  # of a mean, in its own standard errors
# A count is alone in its misfit if its neighbours' squared residuals are under this share of it.
_ALONE = 0.3


def deviances(counts: Floats, means: Floats, dispersion: float | Floats) -> Floats:
    """The squared deviance residuals of the negative binomial."""
    means, d = np.maximum(means, 1e-200), np.maximum(dispersion, 1e-12)
    with np.errstate(all="ignore"):
        rest = (counts + 1 / d) * np.log1p(d * (counts - means) / (1 + d * means))
        return np.asarray(2 * (_special.rel_entr(counts, means) - rest))


def threshold(
    observed: ArrayLike, parameters: float | Floats, dispersion: float | Floats
) -> Floats:
    """The squared residual that a clean series seldom has, by Bonferroni's bound. Where the
    dispersion is estimated the residuals follow Student's t."""
    tail = FALSE_OUTLIERS / 2 / np.maximum(observed, 1)
    spare = np.maximum(np.subtract(observed, parameters), 1)
    has_error = np.greater(dispersion, 0)
    return np.asarray(np.where(has_error, _special.stdtrit(spare, tail), _special.ndtri(tail)) ** 2)


def confirmed(
    suspects: tuple[int, ...],
    counts: Floats,
    means: Floats,
    variances: Floats,
    dispersion: float,
    limit: float,
) -> tuple[int, ...]:
    """Those that a fit without them could not have predicted. A run of zeros is judged whole."""
    zeros = [i for i in suspects if counts[i] == 0]
    found = []
    for run in [*runs_of(zeros), *([i] for i in suspects if counts[i] != 0)]:
        errors = np.minimum(np.sqrt(variances[run]) / np.maximum(means[run], 1e-200), 10)
        misfits = deviances(counts[run], means[run] * np.exp(_SHIFTS * errors), dispersion)
        if (misfits.sum(axis=1) + _SHIFTS[:, 0] ** 2).min() > limit:
            found += run
    return tuple(sorted(found))


def lone_misfits(
    squares: Floats, is_high: NDArray[np.bool_], limit: float | Floats
) -> NDArray[np.bool_]:
    """Those of the squared residuals, along the last axis, that are over `limit` and have no
    neighbour far out on the same side."""
    squares, alike = np.where(np.isnan(squares), 0, squares), is_high[..., 1:] == is_high[..., :-1]
    beside = np.zeros(squares.shape)
    beside[..., 1:] = squares[..., :-1] * alike
    beside[..., :-1] = np.maximum(beside[..., :-1], squares[..., 1:] * alike)
    return np.asarray((squares > limit) & (beside < _ALONE * squares))
