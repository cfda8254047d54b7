"""The records whose times cannot be true."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats


class Fault(NamedTuple):
    """The `rows` that have it, and its description, with a place for each of `values`."""

    rows: NDArray[np.bool_]
    text: str
    values: tuple[Floats, ...]


class Impossible(NamedTuple):
    """The `rows` that have any of `faults`."""

    rows: NDArray[np.bool_]
    faults: list[Fault]

    def describe(self, row: int, *, with_values: bool) -> str:
        fault = next(fault for fault in self.faults if fault.rows[row])
        if not with_values:
            return re.sub(r" \([^)]*\)", "", fault.text)
        return fault.text.format(*(f"{column[row]:.10g}" for column in fault.values))


def are_negative(
    exposure: tuple[Floats, Floats], onset: tuple[Floats, Floats]
) -> NDArray[np.bool_]:
    """Whose onset came before their exposure, as may be if that is an infector's onset."""
    (first, last), (early, late) = exposure, onset
    return np.asarray((late < first) | ((late == first) & ((early < late) | (first < last))))


def find_impossible(
    exposure: tuple[Floats, Floats],
    onset: tuple[Floats, Floats],
    seen_from: Floats | None,
    seen_by: Floats | None,
    weights: Floats | None,
    *,
    negative: bool,
) -> Impossible:
    """With `negative`, a delay below zero is possible."""
    (first, last), (early, late) = exposure, onset
    faults = [
        Fault(
            np.isinf(first) | np.isinf(last),
            "exposure must have finite bounds, but does not (from {} to {})",
            exposure,
        ),
        Fault(last < first, "the latest exposure ({}) is before the earliest ({})", (last, first)),
        Fault(late < early, "the latest onset ({}) is before the earliest ({})", (late, early)),
        Fault(early == np.inf, "the earliest onset must not be infinite", ()),
        Fault(late == -np.inf, "the latest onset must not be minus infinity", ()),
    ]
    if not negative:
        text = "onset (by {}) is before exposure (from {})"
        faults.append(Fault(are_negative(exposure, onset), text, (late, first)))
    if seen_from is not None:
        unseen = (late < seen_from) | ((late == seen_from) & (early < late))
        text = "onset (by {}) is before seen_from ({}), so it could not have been seen"
        faults.append(Fault(unseen, text, (late, seen_from)))
    if seen_from is not None and seen_by is not None:
        text = "seen_from ({}) is not before seen_by ({})"
        faults.append(Fault(seen_by <= seen_from, text, (seen_from, seen_by)))
    if seen_by is not None:
        unseen = (seen_by < early) | ((seen_by == early) & (early < late))
        unseen |= (seen_by <= first) & ~are_negative(exposure, onset)
        text = "onset (from {}) is after seen_by ({}), so it could not have been seen"
        faults.append(Fault(unseen, text, (early, seen_by)))
    if weights is not None:
        text = "weights must be finite and non-negative, but this one ({}) is not"
        faults.append(Fault((weights < 0) | np.isinf(weights), text, (weights,)))
    return Impossible(np.logical_or.reduce([fault.rows for fault in faults]), faults)
