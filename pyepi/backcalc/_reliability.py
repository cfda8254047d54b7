"""The stretch of an infection curve that the counts inform."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    is_seen = (seen >= MOST - 1e-9) & (errors <= max(infections.max() / 2, np.median(errors)))
    is_precise, cases = errors <= _PRECISE * infections, infections * seen
    shows_later = _shows(cases[::-1], noise[::-1])[::-1]
    # Infections before the counts begin are seen among the first of them.
    shows_earlier = _shows(cases, np.append(noise[np.argmax(noise > 0) :], noise)[: noise.size])
    shows_earlier |= missed <= 1 - MOST
    reliable = np.flatnonzero(is_seen | (is_precise & shows_later & shows_earlier))
    if not reliable.size:
        return None
    first, last = int(reliable[0]), int(reliable[-1])
    # A stretch with next to no infections has no precise log, and yet is known to be empty.
    while first > 0 and missed[first - 1] <= 1 - MOST and errors[first - 1] <= errors[first]:
        first -= 1
    return first, last


def _shows(cases: Floats, noise: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.cumsum(cases) > _VISIBLE * np.sqrt(np.cumsum(noise) + 1))
