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


def find_impossible(
    exposure: tuple[Floats, Floats],
    onset: tuple[Floats, Floats],
    seen_by: Floats | None,
    weights: Floats | None,
) -> Impossible:
    (first, last), (early, late) = exposure, onset
    too_early = (late < first) | ((late == first) & ((early < late) | (first < last)))
    faults = [
        Fault(
            np.isinf(first) | np.isinf(last),
            "exposure must have finite bounds, but does not (from {} to {})",
            exposure,
        ),
        Fault(last < first, "the latest exposure ({}) is before the earliest ({})", (last, first)),
        Fault(late < early, "the latest onset ({}) is before the earliest ({})", (late, early)),
        Fault(early == np.inf, "the earliest onset must not be infinite", ()),
        Fault(too_early, "onset (by {}) is before exposure (from {})", (late, first)),
    ]
    if seen_by is not None:
        unseen = (seen_by < early) | ((seen_by == early) & (early < late)) | (seen_by <= first)
        text = "onset (from {}) is after seen_by ({}), so it could not have been seen"
        faults.append(Fault(unseen, text, (early, seen_by)))
    if weights is not None:
        text = "weights must be finite and non-negative, but this one ({}) is not"
        faults.append(Fault((weights < 0) | np.isinf(weights), text, (weights,)))
    return Impossible(np.logical_or.reduce([fault.rows for fault in faults]), faults)
