"""The kinds of series that a fit to counts gives, each with its distribution."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pyepi import _core, _special
from pyepi._checks import Floats
from pyepi.inference._band import LOG, Band, Function
from pyepi.inference._uncertainty import Uncertainty
from pyepi.observation._family import draw_counts, draw_measurements, mixed_quantile
from pyepi.outputs._estimate import Measure
from pyepi.outputs._paths import Paths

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
        return cls(logs, slopes, LOG.inverse)


class Series(NamedTuple):
    """What an output is of."""

    name: str
    time: Floats
    names: tuple[str, ...] | None = None
    measure: Measure = "flow"


def function_of(means: _core.MeanModel, uncertainty: Uncertainty) -> Function:
    theta = uncertainty.theta
    value, variance = uncertainty.propagate(means)
    return Function(
        value, variance, partial(means.values_near, theta), partial(means.changes, theta)
    )


def weighted_sum(function: Function, weights: Floats, variance: Floats) -> Function:
    column = weights.reshape(-1, 1)
    return Function(
        function.value @ column,
        variance,
        lambda thetas: function.at(thetas) @ column,
        lambda moves: function.changes(moves) @ column,
    )


class FutureCounts(Paths):
    """Counts about means that are themselves uncertain."""

    def __init__(self, means: Band, dispersion: float) -> None:
        self._means, self._dispersion = means, dispersion

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return draw_counts(random, self._means.draw(count, random), self._dispersion)

    def quantiles(self, probabilities: Floats) -> Floats:
        means = np.minimum(self._means.at(_DEVIATES).T, 1e100)
        return np.array(
            [mixed_quantile(means, _CHANCES, self._dispersion, q) for q in probabilities.tolist()]
        )


class FutureMeasurements(FutureCounts):
    """Log-normal values about medians that are themselves nearly log-normal."""

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return draw_measurements(random, self._means.draw(count, random), self._dispersion)

    def quantiles(self, probabilities: Floats) -> Floats:
        deviates = _special.ndtri(probabilities)
        logs = LOG.forward(self._means.at(np.append(0, deviates)))
        moves = np.hypot(logs[1:] - logs[0], np.sqrt(self._dispersion) * deviates[:, None])
        return LOG.inverse(logs[0] + np.sign(deviates)[:, None] * moves)
