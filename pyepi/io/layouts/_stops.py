"""Tells a region that has stopped reporting from one that has no cases to list."""

import numpy as np

from pyepi._checks import Floats
from pyepi.io.table._cells import Mask

_RECENT = 3  # counts show a region's level
# So many cases in each of those do not give way to none by chance. Cases may begin more abruptly.
_BUSY, _BUSY_AT_FIRST = 5, 20
_BUSY_IF_SPARSE = 15  # in a table that plainly leaves out its zeros
_MANY = 30  # nor do fewer, for as long as this many would take
MATERIAL = 0.05  # the share of a sum that may be lacking


def unlisted_cases(counts: Floats, is_listed: Mask, *, within: bool = True) -> Floats:
    """The likely size of each absent count that cannot be zero, and 0 for the others. There is a
    row for each region. Without `within`, only those after a region's last count are judged."""
    unlisted, times = np.zeros(counts.shape), np.arange(counts.shape[1])
    known = np.nan_to_num(counts).clip(min=0)
    everyone = known.sum(axis=0)
    lists_zeros = bool((counts[is_listed] == 0).any())
    busy = _BUSY_IF_SPARSE if not lists_zeros and (counts[is_listed] == 1).any() else _BUSY
    for row in np.flatnonzero(~is_listed.all(axis=1) & (is_listed.sum(axis=1) >= _RECENT)).tolist():
        listed = np.flatnonzero(is_listed[row])
        values = known[row, listed]
        recent, others = slice(listed[-_RECENT], listed[-1] + 1), everyone - known[row]
        rate = values[-_RECENT:].sum() / (recent.stop - recent.start)
        # Where the others' counts fall, its own would have too.
        expected = rate * np.minimum((others[recent.stop :] + 1) / (others[recent].mean() + 1), 1)
        is_long = rate >= 1 and expected.sum() >= _MANY
        if lists_zeros or is_long or values[-_RECENT:].min() >= busy:
            unlisted[row, recent.stop :] = expected
        if not within or values.max() < busy:
            continue
        if values[:_RECENT].min() >= _BUSY_AT_FIRST:
            unlisted[row, : listed[0]] = values[:_RECENT].min()
        holes = np.flatnonzero(~is_listed[row] & (times > listed[0]) & (times < listed[-1]))
        around = np.searchsorted(listed, holes)[:, None] + np.arange(-2, 2)
        level = values[around.clip(0, listed.size - 1)].min(axis=1)
        unlisted[row, holes] = np.where(level >= busy, level, 0)
    return unlisted


def after_sudden_ends(counts: Floats) -> Mask:
    """Marks the intervals after a region's cases in a line list go at once from many to none."""
    last = counts.shape[1] - 1 - (counts[:, ::-1] > 0).argmax(axis=1)[:, None]
    recent = np.take_along_axis(counts, (last - np.arange(_RECENT)).clip(min=0), axis=1)
    is_sudden = (recent.min(axis=1, keepdims=True) >= _BUSY_AT_FIRST) & (last >= _RECENT)
    return np.asarray(is_sudden & (np.arange(counts.shape[1]) > last))
