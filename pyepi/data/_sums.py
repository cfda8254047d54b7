"""Finds the columns of a matrix of counts that are sums of other columns."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.data._gaps import Ints, Mask
from pyepi.data._sum_names import may_be_total

# The log odds against chance that make a sum: three matches near 40, or eight of single cases.
_EVIDENCE = math.log(10_000)
# A real total may be mistyped now and then; strata that match by chance do so far less often.
_MATCHING = 0.9
# How far a total may be from its parts, as by an "unknown" stratum. One that is labelled as a total
# needs less protection from being a large stratum.
_EXCESS, _LABELLED_EXCESS = 0.1, 0.3
# A separate stratum differs from the rest with Poisson variance or more; a total, with far less.
_STEADINESS = 0.1
# A stratum beside one of its own size and a few small ones (men, women, unknown) is no total.
_LARGEST_PART = 0.9
# A row that is absent beside counts this small is an unlisted zero, and not a lack of detail.
_SMALL = 3
# Least squares is cubic in the number of strata.
_MOST_SOLVED = 400
# A stratum does not happen to equal so many others together within this share, and mostly the next.
_MANY_PARTS, _CLOSE, _MOSTLY_CLOSE = 5, 0.03, 0.1
_SEXES = re.compile(r"\b((fe)?males?|(wo)?men|[mfw]|männlich|weiblich|hommes?|femmes?)\b")


class Sample(NamedTuple):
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
    """`is_near` if the total differs from its parts where none is suppressed."""

    stratum: int
    parts: Ints
    is_near: bool


def sums_among(sample: Sample) -> list[Sum]:
    """Each sum that is found is set aside, which lets the one above it show."""
    found: list[Sum] = []
    left = np.arange(sample.counts.shape[1])
    while left.size > 2:
        sums: dict[int, Sum] = {}
        for search, tries in ((_largest, 1), (_runs, left.size**2), (_solutions, left.size**2)):
            for total, parts in search(sample.counts[:, left]):
                if confirmed := _confirm(sample, int(left[total]), left[parts], math.log(tries)):
                    sums.setdefault(confirmed.stratum, confirmed)
            if sums:
                break
        if not sums:
            break
        found += sums.values()
        left = np.setdiff1d(left, list(sums))
    return found


def grand_total(series: Floats, names: Sequence[str]) -> int | None:
    """The row of `series` that is the sum of all the others. Fixed multiples of one curve may add
    up too, so among those it must have the name of a total."""
    if len(series) < 3:
        return None
    counts, (total, parts) = series.T, next(_largest(series.T))
    if abs(np.nansum(counts) - 2 * (size := np.nansum(series[total]))) > _LABELLED_EXCESS * size:
        return None
    labelled = np.arange(len(series)) == (total if may_be_total(names[total]) else -1)
    sample = Sample(counts, np.ones(counts.shape, bool), np.zeros(len(counts), np.int64), labelled)
    if _confirm(sample, total, parts, 0) is None:
        return None
    is_counted = _scatter(np.nan_to_num(counts[:, parts])) > 2 * _STEADINESS
    return total if is_counted or labelled[total] else None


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
    positions = np.arange(sizes.size)
    after = np.searchsorted(running, running[1:] + sizes).clip(max=sizes.size)
    before = (np.searchsorted(running, running[:-1] - sizes, "right") - 1).clip(min=0)
    busiest = np.append(0, np.cumsum(counts[counts.sum(axis=1).argmax()]))
    for first, last in ((positions + 1, after), (before, positions)):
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
    sizes = counts.sum(axis=0)
    order = np.argsort(sizes, kind="stable")
    if sizes.max() < sizes[order[:2]].sum():
        return
    busiest = counts[np.argsort(-counts.sum(axis=1))[: 2 * width + 50]][:, order]
    residuals = np.abs(np.diag(np.linalg.qr(busiest, mode="r")))
    dependent = residuals <= 1e-9 * np.linalg.norm(busiest, axis=0)
    if dependent.all() or not dependent.any():
        return
    weights = np.linalg.lstsq(busiest[:, ~dependent], busiest[:, dependent])[0].round(6)
    for total, shares in zip(order[dependent].tolist(), weights.T, strict=True):
        if np.isin(shares, (0, 1)).all() and shares.sum() > 1:
            yield total, order[~dependent][shares == 1]


def _confirm(sample: Sample, total: int, parts: Ints, log_tries: float) -> Sum | None:
    counts, listed = sample.counts[:, parts], sample.listed[:, parts]
    stated, is_listed = sample.counts[:, total], sample.listed[:, total]
    added = np.nansum(counts, axis=1)
    size = np.abs(stated) + np.abs(added)
    together = is_listed & listed.any(axis=1)
    compared = np.isin(sample.scopes, sample.scopes[together]) & (size > 0)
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
    if sample.labelled[total]:
        needed /= 2
    # Two Poisson counts of one mean are equal with a chance of 1 / sqrt(2 pi (their sum)).
    evidence = 0.5 * np.log(2 * np.pi * size[gap == 0].clip(min=1)).sum()
    is_exact = evidence >= needed and matches >= max(_MATCHING * (~explained).sum(), gap.size / 2)
    if is_exact or _is_near(counts, gap, size, needed, bool(sample.labelled[total])):
        return Sum(total, parts, bool(gap[together[compared] & ~suppressed].any()))
    return None


def _is_near(parts: Floats, gap: Floats, size: Floats, needed: float, labelled: bool) -> bool:
    """Whether the `gap` between a stratum and the sum of `parts` is too steady for chance."""
    known = ~np.isnan(gap)
    parts, gap, size = np.nan_to_num(parts[known]), gap[known], size[known]
    added = parts.sum(axis=1)
    if gap.size < 3 or added.sum() <= 0:
        return False
    excess, largest = gap.sum() / added.sum(), parts.sum(axis=0).max() / added.sum()
    if labelled and size.mean() > 2 * _SMALL and (gap >= 0).all():
        return bool(excess <= _LABELLED_EXCESS)
    if abs(excess) > _EXCESS or largest > _LARGEST_PART:
        return False
    is_unrivalled = labelled or (parts.shape[1] >= _MANY_PARTS and largest < 0.5)
    closeness = np.average(np.abs(gap) <= _MOSTLY_CLOSE * added, weights=size)
    if is_unrivalled and abs(excess) <= _CLOSE and closeness >= _MATCHING:
        return True
    # Whole numbers hide a variance of 1/12.
    steadiness = float((((gap - excess * added) ** 2 + 1 / 12) / size).mean())
    if parts.shape[1] > 2 and abs(excess) <= _CLOSE:
        steadiness /= max(_scatter(parts), 1)
    return steadiness < _STEADINESS and -0.5 * (gap.size - 2) * math.log(steadiness) >= needed


def _scatter(counts: Floats) -> float:
    """How far the strata stray from fixed shares, in Poisson variances: the median stratum's."""
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
    return float(np.median(((counts - expected) ** 2 / expected.clip(min=1)).mean(axis=0)))


def equal_breakdowns(sample: Sample, labels: Sequence[str]) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of sets of strata that count the same cases; the first of each has the more."""
    counts = _complete(sample.counts)
    counts = counts[counts.any(axis=1)]
    left = np.flatnonzero(counts.any(axis=0))
    while 4 <= left.size <= _MOST_SOLVED and len(counts) >= 3 and counts.min() >= 0:
        pairs = ((left[one], left[other]) for one, other in _rivals(counts[:, left]))
        pair = next((pair for pair in pairs if _count_alike(counts, labels, *pair)), None)
        if pair is None:
            return
        kept, again = sorted(pair, key=lambda strata: -counts[:, strata].sum())
        yield kept, again
        left = np.setdiff1d(left, again)


def _rivals(counts: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Sets whose difference is a combination that hardly varies; or else runs of equal size."""
    if len(counts) > counts.shape[1]:
        scaled = counts / np.sqrt(counts.sum(axis=1, keepdims=True))
        weights = np.linalg.eigh(scaled.T @ scaled)[1][:, 0]
        sizes = counts.sum(axis=0)
        usual = weights[sizes >= np.median(sizes) / 10]
        high, low = np.abs(weights - usual.max()), np.abs(weights - usual.min())
        for reach in (0.01, 0.25):
            limit = reach * np.ptp(usual)
            yield np.flatnonzero(high < limit), np.flatnonzero(low < limit)
    running = np.append(0, np.cumsum(counts.sum(axis=0)))
    for split in range(2, counts.shape[1] - 1):
        end = int(np.abs(running - 2 * running[split]).argmin())
        yield np.arange(split), np.arange(split, end)


def _count_alike(counts: Floats, labels: Sequence[str], one: Ints, other: Ints) -> bool:
    if min(one.size, other.size) < 2 or np.intersect1d(one, other).size:
        return False
    first, second = counts[:, one].sum(axis=1), counts[:, other].sum(axis=1)
    size, excess = first + second, first.sum() / second.sum() - 1
    if abs(excess) > _EXCESS:
        return False
    gap, needed = (first - second)[size > 0], _EVIDENCE + math.log(counts.shape[1])
    second, size = second[size > 0], size[size > 0]
    if np.mean(gap == 0) >= _MATCHING:
        evidence = 0.5 * np.log(2 * np.pi * size[gap == 0].clip(min=1)).sum()
    else:
        steadiness = float((((gap - excess * second) ** 2 + 1 / 12) / size).mean())
        evidence = -0.5 * (gap.size - 2) * math.log(steadiness) * (steadiness < _STEADINESS)
    # Fixed shares of one curve, as a model gives them, may add up alike too.
    is_counted = _scatter(counts[:, [*one, *other]]) > 2 * _STEADINESS
    by_sex = [all(_SEXES.search(labels[k].lower()) for k in side) for side in (one, other)]
    return bool(evidence >= needed and (is_counted or by_sex[0] != by_sex[1]))
