"""How counts vary about their means."""

import itertools
from typing import Literal, TypeAlias, get_args

import numpy as np

from pyepi import _checks, _special
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Parameter, check_parameter
from pyepi.inference._scales import Scale
from pyepi.inference._unknowns import Unknowns

# The multinomial is for a model whose level can be set afterwards.
PlainFamily: TypeAlias = Literal["auto", "poisson", "negative_binomial"]
CountFamily: TypeAlias = Literal["auto", "poisson", "negative_binomial", "multinomial"]
StreamFamily: TypeAlias = Literal[PlainFamily, "lognormal", "proportion"]
AnyFamily: TypeAlias = Literal[CountFamily, StreamFamily]
PLAIN_FAMILIES, FAMILIES = get_args(PlainFamily), get_args(CountFamily)
STREAM_FAMILIES, ALL_FAMILIES = get_args(StreamFamily), get_args(AnyFamily)

ASSUMPTIONS = {
    "poisson": "Counts vary about their means by chance alone (Poisson).",
    "negative_binomial": (
        "Counts vary about their means by more than chance alone (negative binomial)."
    ),
    "multinomial": (
        "The total count is taken as given, and only its spread over time is fitted (multinomial)."
    ),
    "lognormal": "Values are in proportion to the cases, with normal errors in their logs.",
    "proportion": (
        "The odds of the proportion follow the cases, so the other people in its denominator come "
        "at a steady rate."
    ),
    "normal": "Errors are normal, with the same variance in every interval (least squares).",
}
_DISPERSION = Scale(False, 0.0, 1e3, 1.0, hard=True)
# The variance of a measurement's log, and where the search for it starts.
_LOG_VARIANCE, _TYPICAL_LOG_VARIANCE = Scale(False, 1e-8, 1e2, 1.0), 0.1


def check_family(family: str, dispersion: object, allowed: tuple[str, ...]) -> Parameter:
    """The checked dispersion."""
    if family == "multinomial" and family not in allowed:
        raise InputError(
            "the multinomial family sets the level of an epidemic afterwards, which this model "
            'does not allow; use family="poisson"'
        )
    _checks.choice("family", family, allowed)
    if dispersion is not None and family not in ("negative_binomial", "lognormal"):
        raise InputError(f'dispersion needs family="negative_binomial", but family is {family!r}')
    return check_parameter("dispersion", dispersion, positive=True)


def add_dispersion(unknowns: Unknowns, family: str, dispersion: Parameter) -> None:
    """Make room for the dispersion if the family has one. A known one is held by its bounds."""
    if family not in ("auto", "negative_binomial", "lognormal"):
        return
    scale, start = (
        (_LOG_VARIANCE, _TYPICAL_LOG_VARIANCE) if family == "lognormal" else (_DISPERSION, None)
    )
    if isinstance(dispersion, float):
        scale, dispersion = scale._replace(lower=dispersion, upper=dispersion), None
    unknowns.dispersion = unknowns.add("dispersion", dispersion, scale, start)[0]
    unknowns.tests_dispersion = family == "auto"


def draw_measurements(
    random: np.random.Generator, medians: Floats, variance: float | Floats
) -> Floats:
    return medians * np.exp(np.sqrt(variance) * random.normal(size=medians.shape))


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
    if family == "proportion":
        raise InputError("a proportion cannot be simulated, since its denominators are not known")
    if isinstance(dispersion, float):
        return (draw_measurements if family == "lognormal" else draw_counts)(
            random, means, dispersion
        )
    if family in ("negative_binomial", "lognormal"):
        raise InputError(f"simulating the {family.replace('_', ' ')} needs a value for dispersion")
    return draw_counts(random, means, 0.0)


def mixed_quantile(means: Floats, weights: Floats, dispersion: float, q: float) -> Floats:
    """The q-quantile of a count whose mean is each row of `means` with chance `weights`.

    The chance of at most a count is nearly a straight line, as a normal deviate against the count's
    log. So the bracket is cut there, and halved at every third step in case it is not.
    """
    size, target = len(means), _special.ndtri(q)
    ends, deviates = np.outer([-1.0, 1e120], np.ones(size)), np.full((2, size), np.nan)
    logs = np.log(means + 2)
    centre = logs @ weights
    noise = dispersion + np.exp(-centre)
    spread = np.sqrt((logs - centre[:, None]) ** 2 @ weights + np.log1p(noise))
    for step in itertools.count():
        (rows,) = np.nonzero(ends[1] - ends[0] > np.maximum(1, 1e-4 * ends[1]))
        if not rows.size:
            break
        (low, high), (short, over) = np.log(ends[:, rows] + 2), deviates[:, rows] - target
        with np.errstate(all="ignore"):
            guess = low - short * (high - low) / (over - short)
        if step < 2:
            guess = centre[rows] + spread[rows] * (target + (step - 0.5) / 2)
        is_halved = ~np.isfinite(guess) | (step > 4 and step % 3 == 2)
        # Keeping a little inside the bracket lets a good guess close it from the other side.
        margin = np.minimum(9e-5, (high - low) / 2)
        guess = np.clip(np.where(is_halved, (low + high) / 2, guess), low + margin, high - margin)
        count = np.clip(np.round(np.exp(guess) - 2), ends[0, rows] + 1, ends[1, rows] - 1)
        chance = _chance_of_at_most(count[:, None], means[rows], dispersion) @ weights
        side = (chance >= q).astype(int)
        ends[side, rows] = count
        deviates[side, rows] = _special.ndtri(np.clip(chance, 1e-15, 1 - 1e-15))
    return np.where(ends[1] > 1e99, np.inf, ends[1])


def _chance_of_at_most(count: Floats, means: Floats, dispersion: float) -> Floats:
    if dispersion > 1e-10:
        return np.asarray(_special.betainc(1 / dispersion, count + 1, 1 / (1 + dispersion * means)))
    return np.asarray(_special.gammaincc(count + 1, means))
