"""The prior of linked fits: growth that wanders about zero, as an autoregression of order two."""

import math
from functools import lru_cache
from typing import cast

import numpy as np

from pyepi._checks import Floats
from pyepi.backcalc._convolution import Convolution
from pyepi.backcalc._spline import SplineLayout
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._process import Continuation
from pyepi.inference._penalty import Penalty

# Growth is remembered for about this many delays.
_MEMORY = 1.4
# Growth typically changes the log of infections by this much in that time.
_TYPICAL_CHANGE = 0.34


def centres(analysis: CountAnalysis) -> Floats:
    """The time about which each coefficient of its unbroken spline acts."""
    (spline,) = cast(Convolution, analysis.design.process).splines
    return np.asarray(spline.knots[0] + spline.gap * np.arange(-1, spline.knots.size + 1))


def delay_in_knots(process: Convolution) -> float:
    """The median delay, or a period if that is longer."""
    (spline,), period = process.splines, process.intervals_in_a_period * process.axis.width
    return max(spline.reach(0.5), period, 1.5 * spline.gap) / spline.gap


def growth_root(delay: float) -> float:
    """The double root of the autoregression from knot to knot."""
    return math.exp(-1 / (_MEMORY * delay))


def typical_spread(root: float) -> float:
    """That of the growth from one knot to the next."""
    return -_TYPICAL_CHANGE * math.log(root)


@lru_cache(maxsize=8)
def innovation_taps(root: float, count: int) -> Floats:
    """For each step between coefficients, four taps that end at its later one. They are scaled so
    that unit innovations give growth a variance of one."""
    correlation = 2 * root / (1 + root**2)
    filters = np.array([[0, 0, 1], [0, -correlation, 1], [root**2, -2 * root, 1]])
    variances = np.array([1, 1 - correlation**2, (1 - root**2) ** 3 / (1 + root**2)])
    of_growth = filters / np.sqrt(variances)[:, None]
    taps = np.pad(of_growth, [(0, 0), (1, 0)]) - np.pad(of_growth, [(0, 0), (0, 1)])
    return np.asarray(taps[np.minimum(np.arange(count), 2)])


def add_growth(penalty: Penalty, root: float, weights: Floats) -> None:
    """Its rows, as a covariance needs them: without their centres."""
    taps = innovation_taps(root, 3)
    for step, later in enumerate((weights[:1], weights[1:2], weights[2:])):
        used = dict(enumerate(taps[step, 2 - step :].tolist()))
        penalty.add(np.arange(later.size), used, later)


def pulls(root: float, changes: Floats) -> Floats:
    """What each row of weighted `changes` in the innovations' centres adds to the score of the
    coefficients."""
    count = changes.shape[1]
    taps, forces = innovation_taps(root, count), np.zeros((len(changes), count + 3))
    for tap in range(4):
        forces[:, tap : tap + count] += changes * taps[:, tap]
    return forces[:, 2:]


def continuation(
    root: float, spread: float, spline: SplineLayout, longer: SplineLayout
) -> Continuation:
    """`spread` is the standard deviation of the innovations to come."""
    known, added = len(spline.slots), len(longer.slots) - len(spline.slots)
    *earlier, latest = innovation_taps(root, 3)[2]
    rows = np.eye(3 + added)  # each coefficient, in terms of the last three and of the shocks
    rows[3:] *= spread / latest
    for row in range(3, 3 + added):
        rows[row] -= earlier @ rows[row - 3 : row] / latest
    later, last = list(range(known, known + added)), list(range(known - 3, known))
    return Continuation(later, last, rows[3:, :3], rows[3:, 3:])
