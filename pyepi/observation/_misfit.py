"""Whether counts stray from their fitted means by more than their family allows."""

import math
from collections.abc import Iterator

import numpy as np

from pyepi import _special
from pyepi._checks import Floats
from pyepi.outputs._diagnostic import Diagnostic

# A test that clean data fail once in a thousand times, and the normal deviate that goes with it.
_FALSE_ALARMS, _DEVIATE = 1e-3, 3.1
# On a long series a weaker autocorrelation is significant, but hardly widens an interval.
_LEAST_AUTOCORRELATION = 0.2
# The negative binomial does not match totals exactly, so they may differ by this share.
_TOTALS_APART = 0.1


def check_misfit(
    counts: Floats, means: Floats, pearson: Floats, parameters: float, dispersion: float
) -> Iterator[Diagnostic]:
    """The arrays are of the observed intervals alone."""
    spare, squares = counts.size - parameters, float(pearson.dot(pearson))
    if squares > 1e12 and (counts[means < 1e-12] > 0).any():
        yield Diagnostic(
            "poor_fit",
            "Cases were reported where the model allows none, so every estimate may be wrong. "
            "Move the origin earlier, or check "
            "the incubation and its unit of time.",
        )
    elif (dispersion or squares > spare) and _totals_differ(counts, means, dispersion):
        yield Diagnostic(
            "poor_fit",
            f"The fit expects {means.sum():,.0f} cases where {counts.sum():,.0f} were reported, so "
            "its totals and its forecast may be wrong. Look at the residuals for a change in "
            "reporting, or use a more flexible model.",
        )
    elif spare >= 1 and dispersion == 0 and is_improbable(squares, spare):
        # Pearson's statistic overstates with tiny means and the deviance with small ones.
        deviance = 2 * float(_special.kl_div(counts, np.maximum(means, 1e-200)).sum())
        if is_improbable(deviance, spare):
            yield Diagnostic(
                "poor_fit",
                "The counts stray from the fit more than chance allows, so the intervals are too "
                'narrow. Use family="negative_binomial", or a more flexible model (deviance '
                f"{deviance:.0f} on {spare:.0f} degrees of freedom).",
            )
    elif dispersion > 0 and counts.size > 7:
        autocorrelation = float(pearson[1:] @ pearson[:-1]) / max(squares, 1e-300)
        if autocorrelation > max(_DEVIATE / math.sqrt(counts.size), _LEAST_AUTOCORRELATION):
            yield Diagnostic(
                "poor_fit",
                "The counts stay above or below the fit for long runs, so the model misses a "
                "pattern, and the intervals of its curve and its trend may be too narrow. Look at "
                f"the residuals (autocorrelation {autocorrelation:.2f}).",
            )


def _totals_differ(counts: Floats, means: Floats, dispersion: float) -> bool:
    """By a wide margin, or by a narrower one and more than the counts' noise allows."""
    observed, expected = float(counts.sum()), float(means.sum())
    small, large = sorted([observed, expected])
    if large - small < max(_TOTALS_APART * small, _DEVIATE * math.sqrt(large)):
        return False
    variance = expected + dispersion * float(counts @ counts)
    return large > (1 + 3 * _TOTALS_APART) * small or large - small > _DEVIATE * math.sqrt(variance)


def is_improbable(chi_square: float, freedom: float) -> bool:
    """The tail starts over three deviations up, which is quicker to check than the tail itself."""
    if chi_square <= freedom + 3 * math.sqrt(2 * freedom):
        return False
    return bool(_special.chdtrc(freedom, chi_square) < _FALSE_ALARMS)
