"""The stretch of an infection curve that the counts inform."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._checks import Floats

MOST = 0.5  # of an interval's infections, for them to count as seen
# Where fewer are seen, the estimate must be within a factor of two at 95%, and the cases that the
# rest of the curve has yielded must be so far above the noise that a halving would show.
_PRECISE, _VISIBLE = 0.35, 4.0


class Evidence(NamedTuple):
    """For each interval of infection: the estimate and its standard error, the shares of it that
    fall before the first count and by the last, and the variance of the count in that interval."""

    infections: Floats
    errors: Floats
    missed: Floats
    reported: Floats
    noise: Floats


def reliable_stretch(evidence: Evidence) -> tuple[int, int] | None:
    """The first and last reliable intervals, if there are any.

    One is reliable if most of its infections are in the counts and its error is under half the
    peak, or if the counts are so many that a smaller share tells as much.
    """
    infections, errors, missed, reported, noise = evidence
    seen = np.maximum(reported - missed, 0)
    allowed = _checks.highest(infections) / 2
    if not _checks.highest(errors) <= allowed:
        allowed = max(allowed, _median(errors))
    is_seen = (seen >= MOST - 1e-9) & (errors <= allowed)
    is_precise, cases = errors <= _PRECISE * infections, infections * seen
    shows_later = _shows(cases[::-1], noise[::-1])[::-1]
    # Infections before the counts begin are seen among the first of them.
    begin = (noise > 0).argmax()
    shows_earlier = _shows(cases, np.concatenate([noise[begin:], noise[:begin]]))
    shows_earlier |= missed <= 1 - MOST
    (reliable,) = (is_seen | (is_precise & shows_later & shows_earlier)).nonzero()
    if not reliable.size:
        return None
    first, last = int(reliable[0]), int(reliable[-1])
    # A stretch with next to no infections has no precise log, and yet is known to be empty.
    while first > 0 and missed[first - 1] <= 1 - MOST and errors[first - 1] <= errors[first]:
        first -= 1
    return first, last


def _shows(cases: Floats, noise: Floats) -> NDArray[np.bool_]:
    return np.asarray(cases.cumsum() > _VISIBLE * np.sqrt(noise.cumsum() + 1))


def _median(values: Floats) -> float:
    """In a tenth of NumPy's time on a short array."""
    ordered = np.sort(values)
    return float(ordered[values.size // 2] + ordered[(values.size - 1) // 2]) / 2
