"""Running totals by report date: how to tell them from new reports, and how to undo them."""

import re

import numpy as np

from pyepi import _spelling
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.io.layouts._triangle_columns import SNAPSHOT
from pyepi.io.layouts._triangle_entries import Entries
from pyepi.io.table._cells import Ints, Mask, joint_codes

_RUNNING = re.compile(r"\b(cum\w*|kum\w*|acum\w*|running|to date|so far|confirm)\b")
# Revisions take little off a running total, but new reports dwindle to a fraction of their peak.
_RETAINED = 0.7
# The median squared step, in Poisson variances, is 0.45 or more between new reports.
_STEADINESS = 0.05
_SIGNIFICANT = 3.0  # standard errors
# Of steps between independent counts of one mean, half fall, by a mean square of 0.26 variances if
# each is capped at 1. Revisions are rarer or smaller than these shares of all steps.
_REVISED, _NOISE = 0.15, 0.05
_FEW = 5  # cases, which may all be withdrawn and others come
_LONG_RUN = 14  # steps without a fall, each of which has a chance of a half or so


def _in_order(entries: Entries) -> tuple[Entries, Mask]:
    """Each event's counts in each stratum by the time of report, and where each such run starts."""
    series = joint_codes([entries.strata, entries.events.astype(np.int64)])
    order = np.lexsort((entries.reports, series))
    return entries.take(order), np.diff(series[order], prepend=-1) > 0


def increases(entries: Entries, source: dict[str, str]) -> Entries:
    """What each total adds to the last known one. A run without any stays unobserved."""
    entries, starts = _in_order(entries)
    runs, known = np.cumsum(starts) - 1, ~np.isnan(entries.values)
    if (missed := _are_missed(entries.values, runs)).any():
        source["missed reports"] = f"{int(missed.sum())} totals of 0, between larger ones"
        known &= ~missed
    kept = known | (np.bincount(runs, known) == 0)[runs]
    entries, runs = entries.where(kept), runs[kept]
    # Rows that repeat a cell, if they were allowed, are parts of one total.
    is_new = (np.diff(runs, prepend=-1) > 0) | (entries.reports != np.roll(entries.reports, 1))
    totals = np.add.reduceat(entries.values, np.flatnonzero(is_new))
    entries, runs = entries.where(is_new), runs[is_new]
    added = np.where(np.diff(runs, prepend=-1) > 0, totals, np.diff(totals, prepend=0))
    source["cumulative"] = "differenced by report"
    if (fell := added < 0).any():
        source["downward revisions"] = f"{int(fell.sum())}, of {-added[fell].sum():.10g} cases"
    return entries._replace(values=added)


def _are_missed(totals: Floats, runs: Ints) -> Mask:
    """The zeros between two totals of one run that are too large to have been withdrawn."""
    counted, zeros = np.flatnonzero(totals > 0), np.flatnonzero(totals == 0)
    missed = np.zeros(totals.size, bool)
    if counted.size > 1:
        place = np.searchsorted(counted, zeros).clip(1, counted.size - 1)
        before, after = counted[place - 1], counted[place]
        is_between = (before < zeros) & (zeros < after) & (runs[before] == runs[after])
        missed[zeros] = is_between & (np.minimum(totals[before], totals[after]) >= _FEW)
    return missed


def check_not_running(entries: Entries, headings: list[str]) -> None:
    """Refuses counts that may be running totals."""
    entries = entries.where(~np.isnan(entries.values))
    if (entries.values < 0).any():
        return
    entries, starts = _in_order(entries)
    firsts, values = np.flatnonzero(starts), entries.values
    lengths = np.diff(firsts, append=values.size)
    lasts = firsts + lengths - 1
    # Young events have not had time to dwindle.
    mature = lengths >= max(2, np.quantile(lengths, 0.5))
    peaks = np.maximum.reduceat(values, firsts)
    if not mature.any() or values[lasts[mature]].sum() < _RETAINED * peaks[mature].sum():
        return
    before, after = values[:-1][~starts[1:]], values[~starts]
    words = [_spelling.words(heading) for heading in headings]
    is_called_so = any(_RUNNING.search(name) or SNAPSHOT.search(name) for name in words)
    if not (is_called_so and before.size > 1 and after.sum() > before.sum() > 2 * before.size):
        # Equal counts are an even spread of delays, unless they go on for as long as the data.
        endless = max(_LONG_RUN / 2, np.ptp(entries.rows))
        if np.array_equal(before, after) and lengths.max() < endless:
            return
        if not _never_dwindle(before, after, has_zeros=not values.all()):
            return
    raise InputError(
        "an event's count hardly ever falls from one report to the next. If they are running "
        "totals (snapshots), give cumulative=True; if each is new reports, cumulative=False"
    )


def _never_dwindle(before: Floats, after: Floats, *, has_zeros: bool) -> bool:
    """Whether they rise, or keep still, more than independent counts could by chance."""
    rises, falls = int((after > before).sum()), int((after < before).sum())
    squares = (after - before) ** 2 / (after + before).clip(min=1)
    falls_by_chance = squares[after < before].clip(max=1).sum() > _NOISE * before.size
    if falls > _REVISED * before.size and falls_by_chance:
        return False
    if rises - falls >= _SIGNIFICANT * np.sqrt(rises + falls) and rises > 3 * falls:
        return True
    # Where zeros are not listed, a 1 cannot fall.
    could_fall = int((before > (0 if has_zeros else 1)).sum())
    if could_fall >= _LONG_RUN * (1 + 2 * falls):
        return True
    if rises + falls < 4 or np.median(after) < 5:
        return False
    return bool(not falls or (np.median(squares) < _STEADINESS and before.size >= 20))


def spread_first_snapshot(counts: Floats, ages: Ints) -> None:
    """The first snapshot gives each row's total by the delay in `ages`, and not when it came. Share
    it among those delays as the later reports are shared, which leaves their hazards unchanged.
    `counts` has a triangle for each group."""
    running, width = np.cumsum(np.nan_to_num(counts), axis=-1), counts.shape[-1]
    for delay in range(min(int(ages.max()), width - 1), 0, -1):
        watched = (ages < delay) & ~np.isnan(counts[..., delay])
        before, by_then = ((running[..., d] * watched).sum(-1)[:, None] for d in (delay - 1, delay))
        earlier = np.divide(before, by_then, out=np.ones(before.shape), where=by_then > 0)
        shared = running[..., delay] * np.minimum(earlier, 1)
        running[..., delay - 1] = np.where(ages >= delay, shared, running[..., delay - 1])
    is_shared = np.arange(width) < np.minimum(ages, width - 1)[..., None]
    cells = np.diff(np.where(is_shared, running.round(), running), prepend=0)
    counts[...] = np.where(np.isnan(counts), np.nan, cells)
