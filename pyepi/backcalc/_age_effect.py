"""A fitted effect of age on the incubation, as one incubation for each age group."""

import itertools
import re
from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from pyepi._errors import InputError
from pyepi.cohort._fit import DistributionFit

_AGE = re.compile(r"(?<![a-z])age(?![a-z])", re.IGNORECASE)
_REMEDY = "give a list with fit.at(...) for each group"


def has_age_effect(given: object) -> TypeGuard[DistributionFit]:
    """Whether it is a fit with an age that has not been given a value."""
    return isinstance(given, DistributionFit) and any(map(_AGE.search, given._unset))


def fits_by_age(fit: DistributionFit, bounds: Sequence[float]) -> tuple[DistributionFit, ...]:
    """At the middle of each group. The last is taken to be as wide as the one before."""
    name, *others = sorted(
        fit._unset, key=lambda covariate: (covariate.lower() != "age", not _AGE.search(covariate))
    )
    if others:
        raise InputError(
            f"incubation has covariates beside {name}, which the counts are not divided by; give "
            f"them values, as in fit.at({others[0]}=...), or {_REMEDY}"
        )
    ages = (fit.cohort.covariates or {})[name]
    if isinstance(ages, tuple) or len(bounds) < 2:
        raise InputError(f"an effect of age needs ages as numbers, and two groups; or {_REMEDY}")
    middles = [(low + high) / 2 for low, high in itertools.pairwise(bounds)]
    middles.append(bounds[-1] + (bounds[-1] - bounds[-2]) / 2)
    youngest, oldest = float(np.min(ages)), float(np.max(ages))
    if youngest < 0 or oldest < middles[0] or youngest > middles[-1]:
        raise InputError(
            f"the covariate {name} runs from {youngest:.3g} to {oldest:.3g}, so it is not on the "
            f"scale of the groups' ages ({bounds[0]:g} to {bounds[-1]:g}); fit the ages as they "
            f"are, or {_REMEDY}"
        )
    return tuple(fit.at({name: age}) for age in middles)
