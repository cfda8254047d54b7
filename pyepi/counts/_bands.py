"""Limits about a fit's series, from the normal approximation to its unknowns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.observation._family import mixed_quantile
from pyepi.outputs._estimate import Measure

# The standard normal deviates over which a forecast mixes the uncertainty of its mean.
_DEVIATES = np.linspace(-5, 5, 160)
_CHANCES = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


class Formula(NamedTuple):
    """A series worked out in Python, on a scale where it is nearly normal, such as the log.

    `linked` gives a row of it for each row of theta, `slopes` is its Jacobian at the estimate, and
    `inverse` returns it to its own scale.
    """

    linked: Callable[[Floats], Floats]
    slopes: Floats
    inverse: Callable[[Floats], Floats]

    @classmethod
    def in_logs(cls, logs: Callable[[Floats], Floats], slopes: Floats) -> "Formula":
        return cls(logs, slopes, lambda values: np.exp(np.minimum(values, 600)))


class Series(NamedTuple):
    """What an output is of. Infections, and those who carry them, `precede_counts`."""

    name: str
    time: Floats
    names: tuple[str, ...] | None = None
    measure: Measure = "flow"
    precede_counts: bool = False


class Spread(NamedTuple):
    """Means and their variances. They are normal in logs, or if `linear` as they are.

    `ceiling` gives what the counts rule out at some normal deviate, whatever the variances say.
    """

    value: Floats
    variance: Floats
    linear: bool
    ceiling: Callable[[float], Floats | float]

    def limits(self, z: float) -> Floats:
        """The rows lower and upper, `z` standard errors away."""
        return self._shifted(np.array([-z, z]), z).T

    def count_limits(self, z: float, level: float, dispersion: float) -> Floats:
        """Those of a future count, mixed over the uncertainty of its mean."""
        means = np.minimum(self._shifted(_DEVIATES, z), 1e100)
        tails = (1 - level) / 2, (1 + level) / 2
        return np.array([mixed_quantile(means, _CHANCES, dispersion, q) for q in tails])

    def _shifted(self, deviates: Floats, z: float) -> Floats:
        """A column for each of `deviates`, scaled so that the one at `z` is under the ceiling."""
        value, spread = self.value[:, None], np.sqrt(self.variance)[:, None]
        if self.linear:
            return np.asarray(np.maximum(value + deviates * spread, 0))
        logs = np.log(np.maximum(value, 1e-300))
        with np.errstate(over="ignore"):
            fall = rise = spread / np.exp(logs)
            if fall.max() > 1:
                room = (np.log(np.atleast_1d(self.ceiling(z)))[:, None] - logs) / z
                rise = np.minimum(fall, np.maximum(room, 1))
            moved = np.exp(logs + deviates * np.where(deviates > 0, rise, fall))
        return np.where(fall > 0, moved, value)
