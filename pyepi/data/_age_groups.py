"""Puts series that are labelled by age, such as "15-24", "65+" or "31", into age groups."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.data._regroup import bound_of_sum
from pyepi.outputs._text import listed

_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_UNDER = re.compile(r"<|≤|under|below|less|\blt", re.IGNORECASE)
_OVER = re.compile(r"\+|>|≥|over|older|above|more|plus|\bge", re.IGNORECASE)


def age_labels(bounds: Iterable[float]) -> tuple[str, ...]:
    """Each group as "15-25", from 15 up to but not including 25, or as "65+"."""
    ages = list(bounds)
    return (*(f"{low:g}-{high:g}" for low, high in pairwise(ages)), f"{ages[-1]:g}+")


def by_age_group(cases: Cases, bounds: ArrayLike | None) -> tuple[Floats, Cases]:
    """The first age of each group, and a row for each. Series whose labels name no age are taken in
    order, if there is one for each of `bounds`."""
    names = cases.names or ()
    ranges = list(map(_ages_in, names))
    firsts = None if bounds is None else _checks.increasing("ages", bounds)
    if firsts is not None and firsts.size == len(names) and not any(ranges):
        return firsts, cases
    if unknown := [repr(name) for name, ages in zip(names, ranges, strict=True) if ages is None]:
        raise InputError(f"{listed(unknown)} names no age; keep the others with where=")
    low, high = np.array(ranges).T
    if firsts is None:
        firsts = np.unique(low)
    group = np.searchsorted(firsts, low, "right") - 1
    ends = np.append(firsts[1:], math.inf)[group]
    # "15-25" may mean up to but not including 25.
    if (misfits := (group < 0) | (high > ends)).any():
        shown = listed([repr(name) for name in np.array(names)[misfits].tolist()])
        starts = listed([f"{age:g}" for age in firsts], 20)
        raise InputError(f"the ages {shown} do not lie within one of the groups from {starts}")

    def merged(part: Floats, how: np.ufunc, empty: float) -> Floats:
        return np.array([how.reduce(part[group == k], initial=empty) for k in range(firsts.size)])

    counts, coverage, gaps = merged(cases.counts, np.add, 0), cases.coverage, cases.accumulated
    if gaps is not None and (gaps != gaps[0]).any():
        raise InputError("every age must be accumulated over the same gaps")
    at_most = None
    if cases.at_most is not None:
        hidden = merged(np.where(np.isnan(cases.counts), cases.at_most, 0), np.add, 0)
        known = merged(np.nan_to_num(cases.counts), np.add, 0)
        at_most = np.where(np.isnan(counts), bound_of_sum(known, hidden), np.nan)
    return firsts, cases._replace(
        at_most=at_most,
        counts=counts if gaps is None else np.where(gaps[0], np.nan, counts),
        names=None,
        coverage=None if coverage is None else merged(coverage, np.minimum, 1),
        accumulated=None if gaps is None else np.broadcast_to(gaps[0], counts.shape),
    )


def in_age_order(cases: Cases) -> Cases:
    """From the youngest, if every series is named by its ages."""
    names = cases.names or ()
    ranges = [ages for ages in map(_ages_in, names) if ages is not None]
    if len(ranges) < len(names) or ranges == sorted(ranges):
        return cases
    order = sorted(range(len(names)), key=ranges.__getitem__)
    ordered = [names[row] for row in order]
    triangles = cases.triangles and [cases.triangles[row] for row in order]
    return cases._mapped(lambda part: part[order], names=ordered, triangles=triangles)


def first_ages(names: Sequence[str]) -> list[float]:
    """Those of groups that are named by their ages, in order."""
    ranges = {name: _ages_in(name) for name in names}
    if unknown := [repr(name) for name, ages in ranges.items() if ages is None]:
        raise InputError(f"{listed(unknown)} names no age; keep the others with where=")
    return sorted(ages[0] for ages in ranges.values() if ages)


def age_order(names: Sequence[str], bounds: Sequence[float]) -> list[int]:
    """From the youngest, if they all name their ages, which must then be those of `bounds`."""
    ranges = [ages for ages in map(_ages_in, names) if ages is not None]
    if len(ranges) < len(names) or all(low == k == high for k, (low, high) in enumerate(ranges)):
        return list(range(len(names)))
    order = sorted(range(len(names)), key=ranges.__getitem__)
    for k, bound in zip(order[1:], bounds[1:], strict=True):
        if abs(ranges[k][0] - bound) > 1:
            raise InputError(f"the group {names[k]!r} should start at age {bound:g}, as ages says")
    return order


def _ages_in(label: str) -> tuple[float, float] | None:
    """The youngest and the oldest."""
    numbers = list(map(float, _NUMBER.findall(label)))
    if len(numbers) == 2 and numbers[0] <= numbers[1]:
        return numbers[0], numbers[1]
    if len(numbers) != 1:
        return None
    if _UNDER.search(label):
        return 0.0, numbers[0]
    return numbers[0], math.inf if _OVER.search(label) else numbers[0]
