"""How counts vary about their means."""

from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import special

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Parameter, check_parameter
from pyepi.inference._unknowns import Scale, Unknowns

# The multinomial is for a model whose level can be set afterwards.
PlainFamily: TypeAlias = Literal["auto", "poisson", "negative_binomial"]
CountFamily: TypeAlias = Literal["auto", "poisson", "negative_binomial", "multinomial"]
PLAIN_FAMILIES, FAMILIES = get_args(PlainFamily), get_args(CountFamily)

ASSUMPTIONS = {
    "poisson": "Counts vary about their means by chance alone (Poisson).",
    "negative_binomial": (
        "Counts vary about their means by more than chance alone (negative binomial)."
    ),
    "multinomial": (
        "The total count is taken as given, and only its spread over time is fitted (multinomial)."
    ),
    "normal": "Errors are normal, with the same variance in every interval (least squares).",
}
_DISPERSION = Scale(False, 0.0, 1e3, 1.0, hard=True)


def check_family(family: str, dispersion: object, allowed: tuple[str, ...]) -> Parameter:
    """The checked dispersion."""
    if family == "multinomial" and family not in allowed:
        raise InputError(
            "the multinomial family sets the level of an epidemic afterwards, which this model "
            'does not allow; use family="poisson"'
        )
    _checks.choice("family", family, allowed)
    if dispersion is not None and family != "negative_binomial":
        raise InputError(f'dispersion needs family="negative_binomial", but family is {family!r}')
    return check_parameter("dispersion", dispersion, positive=True)


def add_dispersion(unknowns: Unknowns, family: str, dispersion: Parameter) -> None:
    """Make room for the dispersion if the family has one. A known one is held by its bounds."""
    if family not in ("auto", "negative_binomial"):
        return
    scale = _DISPERSION
    if isinstance(dispersion, float):
        scale, dispersion = scale._replace(lower=dispersion, upper=dispersion), None
    unknowns.dispersion = unknowns.add("dispersion", dispersion, scale)[0]
    unknowns.tests_dispersion = family == "auto"


def draw_counts(random: np.random.Generator, means: Floats, dispersion: float | Floats) -> Floats:
    """Negative-binomial counts, which are Poisson where the dispersion is zero."""
    size = 1 / np.maximum(dispersion, 1e-300)
    rates = np.where(size > 1e12, means, means * random.gamma(size, 1 / size, means.shape))
    return np.where(rates < 1e15, random.poisson(np.minimum(rates, 1e15)), rates)


def simulate_counts(
    random: np.random.Generator, means: Floats, family: str, dispersion: Parameter
) -> Floats:
    """Counts from a model that is wholly known."""
    if family == "multinomial" and 0 < (total := means.sum()) < 1e15:
        counts = random.multinomial(round(total), means.ravel() / total)
        return counts.reshape(means.shape).astype(float)
    if isinstance(dispersion, float):
        return draw_counts(random, means, dispersion)
    if family == "negative_binomial":
        raise InputError("simulating the negative binomial needs a value for dispersion")
    return draw_counts(random, means, 0.0)


def mixed_quantile(means: Floats, weights: Floats, dispersion: float, q: float) -> Floats:
    """The q-quantile of a count whose mean is each row of `means` with chance `weights`."""
    low, high = np.full(len(means), -1.0), np.full(len(means), 1e120)
    while (unsettled := high - low > np.maximum(1, 1e-4 * high)).any():
        middle = np.floor(np.sqrt(low[unsettled] + 2) * np.sqrt(high[unsettled] + 2) - 2)
        count = np.clip(middle, low[unsettled] + 1, high[unsettled] - 1)
        if dispersion > 1e-10:
            chance = 1 / (1 + dispersion * means[unsettled])
            below = special.betainc(1 / dispersion, count[:, None] + 1, chance)
        else:
            below = special.gammaincc(count[:, None] + 1, means[unsettled])
        reached = below @ weights >= q
        low[unsettled] = np.where(reached, low[unsettled], count)
        high[unsettled] = np.where(reached, count, high[unsettled])
    return np.where(high > 1e99, np.inf, high)
