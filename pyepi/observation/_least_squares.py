"""The "normal" family: errors with one unknown variance, which is profiled out."""

import math

import numpy as np

from pyepi import _core
from pyepi._checks import Floats


def least_squares(means: _core.MeanModel, observations: Floats, size: int) -> _core.Objective:
    used = ~np.isnan(observations)
    counts = observations[used]
    floor = 1e-18 * float(counts @ counts) + 1e-300  # keeps a perfect fit finite

    def local(theta: Floats) -> tuple[float, Floats, Floats]:
        with np.errstate(all="ignore"):
            values, jacobian = means.linearise(theta)
            residuals, slopes = counts - values[used], jacobian[used]
            variance = (float(residuals @ residuals) + floor) / counts.size
            value = counts.size / 2 * (float(np.log(2 * math.pi * variance)) + 1)
            return value, -residuals @ slopes / variance, slopes.T @ slopes / variance

    return _core.python_objective(size, local)


def draw_normal(
    random: np.random.Generator, means: Floats, observations: Floats, parameters: int
) -> Floats:
    """A replicate of the observations, with the variance that they show about `means`."""
    used = ~np.isnan(observations)
    variance = ((observations - means)[used] ** 2).sum() / (used.sum() - parameters)
    return np.where(used, random.normal(means, math.sqrt(variance)), np.nan)
