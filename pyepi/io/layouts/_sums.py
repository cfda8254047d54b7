"""Finds the columns of a matrix of counts that are sums of other columns."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.io.table._cells import Ints, Mask

# The log odds against chance that make a sum: three matches near 40, or eight of single cases.
_EVIDENCE = math.log(10_000)
# A real total may be mistyped now and then; strata that match by chance do so far less often.
_MATCHING = 0.9
# How far a total may exceed its parts, by leaving out an "unknown" stratum. One that is labelled
# as a total needs less protection from being a large stratum.
_EXCESS, _LABELLED_EXCESS = 0.1, 0.3
# A separate stratum differs from the rest with Poisson variance or more; a total, with far less.
_STEADINESS = 0.1
# A stratum beside one of its own size and a few small ones (men, women, unknown) is no total.
_LARGEST_PART = 0.9
# A row that is absent beside counts this small is an unlisted zero, and not a lack of detail.
_SMALL = 3
# Least squares is cubic in the number of strata.
_MOST_SOLVED = 400


class Strata(NamedTuple):
    """A column for each stratum, in the file's order, and a row for each occasion to compare them.

    `counts` are zero where they are not `listed`, and NaN where suppressed. Strata are compared
    only in the `scopes` (the other labels of an occasion) in which they ever meet. `labelled`
    marks the strata whose names suggest a total.
    """

    counts: Floats
    listed: Mask
    scopes: Ints
    labelled: Mask


class Sum(NamedTuple):
    """`excess` is the share by which the total is above its parts, where none is suppressed."""

    total: int
    parts: Ints
    excess: float


def sums_among(strata: Strata) -> list[Sum]:
    """Each sum that is found is set aside, which lets the one above it show."""
    found: list[Sum] = []
    left = np.arange(strata.counts.shape[1])
    while left.size > 2:
        sums: dict[int, Sum] = {}
        for search, tries in ((_largest, 1), (_runs, left.size**2), (_solutions, left.size**2)):
            for total, parts in search(strata.counts[:, left]):
                if own := _confirm(strata, int(left[total]), left[parts], math.log(tries)):
                    sums.setdefault(own.total, own)
            if sums:
                break
        if not sums:
            break
        found += sums.values()
        left = np.setdiff1d(left, list(sums))
    return found


def _largest(counts: Floats) -> Iterator[tuple[int, Ints]]:
    """A grand total, and its parts."""
    largest = int(np.nansum(counts, axis=0).argmax())
    yield largest, np.delete(np.arange(counts.shape[1]), largest)


def _complete(counts: Floats) -> Floats:
    return np.asarray(counts[~np.isnan(counts).any(axis=1)])


def _runs(counts: Floats) -> Iterator[tuple[int, Ints]]:
    """Subtotals that stand just above or below their parts."""
    counts = _complete(counts)
    if not counts.size:
        return
    sizes = np.abs(counts.sum(axis=0))
    running = np.append(0, np.cumsum(sizes))
    own = np.arange(sizes.size)
    after = np.searchsorted(running, running[1:] + sizes).clip(max=sizes.size)
    before = (np.searchsorted(running, running[:-1] - sizes, "right") - 1).clip(min=0)
    busiest = np.append(0, np.cumsum(counts[counts.sum(axis=1).argmax()]))
    for first, last in ((own + 1, after), (before, own)):
        equal = (running[last] - running[first] == sizes) & (last - first > 1)
        equal &= busiest[last] - busiest[first] == np.diff(busiest)
        for total in np.flatnonzero(equal).tolist():
            yield total, np.arange(first[total], last[total])


def _solutions(counts: Floats) -> Iterator[tuple[int, Ints]]:
    """Subtotals in any order, as the columns that depend linearly on smaller ones."""
    counts = _complete(counts)
    height, width = counts.shape
    if width >= height or width > _MOST_SOLVED:
        return
    order = np.argsort(counts.sum(axis=0), kind="stable")
    busiest = counts[np.argsort(-counts.sum(axis=1))[: 2 * width + 50]][:, order]
    residuals = np.abs(np.diag(np.linalg.qr(busiest, mode="r")))
    dependent = residuals <= 1e-9 * np.linalg.norm(busiest, axis=0)
    if dependent.all() or not dependent.any():
        return
    weights = np.linalg.lstsq(busiest[:, ~dependent], busiest[:, dependent])[0].round(6)
    for total, own in zip(order[dependent].tolist(), weights.T, strict=True):
        if np.isin(own, (0, 1)).all() and own.sum() > 1:
            yield total, order[~dependent][own == 1]


def _confirm(strata: Strata, total: int, parts: Ints, log_tries: float) -> Sum | None:
    counts, listed = strata.counts[:, parts], strata.listed[:, parts]
    stated, is_listed = strata.counts[:, total], strata.listed[:, total]
    added = np.nansum(counts, axis=1)
    size = np.abs(stated) + np.abs(added)
    together = is_listed & listed.any(axis=1)
    compared = np.isin(strata.scopes, strata.scopes[together]) & (size > 0)
    compared &= together | (size <= _SMALL)
    counts, listed, size = counts[compared], listed[compared], size[compared]
    stated, added = stated[compared], added[compared]
    if not size.size or (counts == stated[:, None]).all(axis=0).any():
        return None
    gap = np.where(np.isclose(stated, added, rtol=1e-9), 0, stated - added)
    suppressed = np.isnan(counts).any(axis=1)
    explained = (gap > 0) & (suppressed | ~listed.all(axis=1))
    matches = int((gap == 0).sum())
    needed = _EVIDENCE + log_tries
    if strata.labelled[total]:
        needed /= 2
    # Two Poisson counts of one mean are equal with a chance of 1 / sqrt(2 pi (their sum)).
    evidence = 0.5 * np.log(2 * np.pi * size[gap == 0].clip(min=1)).sum()
    is_exact = evidence >= needed and matches >= max(_MATCHING * (~explained).sum(), gap.size / 2)
    if is_exact or _is_slightly_above(counts, gap, size, needed, bool(strata.labelled[total])):
        known = together[compared] & ~suppressed
        excess = gap[known].sum() / max(added[known].sum(), 1)
        return Sum(total, parts, float(excess))
    return None


def _is_slightly_above(
    parts: Floats, gap: Floats, size: Floats, needed: float, labelled: bool
) -> bool:
    added = np.nansum(parts, axis=1)
    if gap.size < 3 or (gap < 0).any() or added.sum() <= 0:
        return False
    excess = gap.sum() / added.sum()
    if labelled and size.mean() > 2 * _SMALL:
        return bool(excess <= _LABELLED_EXCESS)
    if excess > _EXCESS or np.nansum(parts, axis=0).max() > _LARGEST_PART * added.sum():
        return False
    # Whole numbers hide a variance of 1/12.
    steadiness = float((((gap - excess * added) ** 2 + 1 / 12) / size).mean())
    return steadiness < _STEADINESS and -0.5 * (gap.size - 2) * math.log(steadiness) >= needed
