"""Finds the few cases whose delays are so far beyond all the others that a date is mistyped."""

import numpy as np

from pyepi._checks import Floats
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._text import listed
from pyepi.time._axis import TimeAxis
from pyepi.time._calendar import label_times

Cell = tuple[int, int]

_MOST_STRAYS = 3
_TAIL = 30  # the cases that show how the longest delays thin out, and how the first events begin
_LEAST_OTHERS = 8
_RARE = 1e-4
_LEAST_INDEX = 0.1  # of the tail, since whole delays hide its spread
_FAR, _SUDDEN = 30, 3  # an early event is this many intervals, and times what the next ones took


def find_strays(counts: Floats) -> list[Cell]:
    """The row and delay of each."""
    cases = np.where(counts >= 1, np.floor(counts), 0)
    found = _late(cases)
    for cell in found:
        cases[cell] = 0
    return found + _early(cases)


def without(counts: Floats, strays: list[Cell]) -> tuple[Floats, int]:
    """The triangle that there would be without them, and its first row among these."""
    if not strays:
        return counts, 0
    rest = counts.copy()
    for cell in strays:
        rest[cell] = 0
    rows, delays = np.nonzero(np.nan_to_num(rest))
    first = int(rows.min()) if min(strays)[0] < rows.min() else 0
    is_longest = max(delay for _, delay in strays) > delays.max()
    return rest[first:, : delays.max() + 1 if is_longest else None], first


def describe(strays: list[Cell], axis: TimeAxis, outcome: str) -> list[Diagnostic]:
    def label(interval: int) -> str:
        return label_times([axis.start + interval * axis.width], axis.calendar)[0]

    cases = [
        f"of {label(row)} with a delay of {delay} (to {label(row + delay)})"
        for row, delay in strays
    ]
    message = (
        f"The {'case' if len(cases) == 1 else 'cases'} {listed(cases, _MOST_STRAYS + 1)} took far "
        f"longer than any other, so a date is probably mistyped. {outcome}"
    )
    return [Diagnostic("stray_delay", message)] if strays else []


def _late(cases: Floats) -> list[Cell]:
    """Those beyond a gap that Hill's estimate of the tail makes very rare. A gap needs no test if
    hardly any other case has been followed for so long, since each would then double the totals."""
    delays = np.arange(cases.shape[1])
    most = _TAIL + _MOST_STRAYS + 1
    longest = np.repeat(delays, np.minimum(cases.sum(axis=0), most).astype(int))[::-1][:most]
    by_row = cases.sum(axis=1).cumsum()
    for count in range(min(_MOST_STRAYS, longest.size - _LEAST_OTHERS), 0, -1):
        shortest, others = longest[count - 1], np.log1p(longest[count:][: _TAIL + 1])
        if shortest < 2 * longest[count] + 3:
            continue
        index = max(float((others[:-1] - others[-1]).mean()), _LEAST_INDEX)
        gap, spacings = count * (np.log1p(shortest) - others[0]), others.size - 1
        followed = by_row[max(len(cases) - 1 - shortest, 0)]
        if (1 + gap / (spacings * index)) ** -spacings < _RARE or followed <= count:
            return [(int(row), int(d + shortest)) for row, d in np.argwhere(cases[:, shortest:])]
    return []


def _early(cases: Floats) -> list[Cell]:
    """A lone event long before the rest that was reported among them, or at the longest delay."""
    rows = np.repeat(np.arange(len(cases)), np.minimum(cases.sum(axis=1), _TAIL).astype(int))
    if rows.size <= _TAIL:
        return []
    first, second, delay = int(rows[0]), int(rows[1]), int(cases[rows[0]].argmax())
    is_apart = second - first > max(_FAR, _SUDDEN * (rows[_TAIL] - second + 1))
    is_late = first + delay >= second or delay == cases.shape[1] - 1 > 0
    return [(first, delay)] if is_apart and is_late else []
