"""The stretch of an infection curve that the counts inform."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi.backcalc._curve_process import CurveProcess
from pyepi.observation._observer import Observer

MOST = 0.5  # of an interval's infections, for them to count as seen
# Where fewer are seen, the estimate must be within a factor of two at 95%, and the cases that the
# rest of the curve has yielded must be so far above the noise that a halving would show. Where
# hardly any are, the estimate is only the curve's shape, however precise that seems.
_PRECISE, _VISIBLE, _HARDLY_ANY = 0.35, 4.0, 0.1

Stretch = tuple[int, int]  # its first interval and its last


class Shares(NamedTuple):
    """Of each interval's infections, those that fall before the first count, and by the last."""

    missed: Floats
    reported: Floats

    @classmethod
    def of(
        cls, process: CurveProcess, observer: Observer, theta: Floats, span: tuple[float, float]
    ) -> "Shares":
        """`span` is that of the counts that were fitted."""
        weights, (first, last) = observer.completeness(theta), span
        reported = process.reported_share(theta, last, weights)
        if process.times[0] < first:
            return cls(process.reported_share(theta, first, weights), reported)
        return cls(np.zeros(reported.size), reported)


def reliable_stretches(
    infections: Floats, variances: Floats, shares: Shares, noise: Floats
) -> list[Stretch | None]:
    """For each row of the arrays, its reliable intervals if there are any. `noise` is the variance
    of the counts, which belong to the last intervals.

    One is reliable if most of its infections are in the counts and its error is under half the
    peak, or if the counts are so many that a smaller share tells as much.
    """
    errors, (missed, reported), size = np.sqrt(variances), shares, infections.shape[1]
    seen = np.maximum(reported - missed, 0)
    allowed = infections.max(axis=1, keepdims=True) / 2
    if not (errors <= allowed).all():
        allowed = np.fmax(allowed, np.median(errors, axis=1, keepdims=True))
    is_seen = (seen >= MOST - 1e-9) & (errors <= allowed)
    is_precise, cases = (errors <= _PRECISE * infections) & (seen >= _HARDLY_ANY), infections * seen
    # Infections before the counts begin are seen among the first of them.
    noise, padded = noise[:, -size:], np.zeros(infections.shape)
    padded[:, : noise.shape[1]] = noise
    shows_earlier = _shows(cases, padded) | (missed <= 1 - MOST)
    padded[:, : noise.shape[1]] = noise[:, ::-1]
    shows_later = _shows(cases[:, ::-1], padded)[:, ::-1]
    reliable = is_seen | (is_precise & shows_later & shows_earlier)
    firsts, lasts = reliable.argmax(axis=1), size - 1 - reliable[:, ::-1].argmax(axis=1)
    # A stretch with next to no infections has no precise log, and yet is known to be empty.
    is_start = np.ones(infections.shape, bool)
    is_start[:, 1:] = (missed[..., :-1] > 1 - MOST) | (errors[:, :-1] > errors[:, 1:])
    is_start &= np.arange(size) <= firsts[:, None]
    firsts = size - 1 - is_start[:, ::-1].argmax(axis=1)
    rows = zip(reliable.any(axis=1).tolist(), firsts.tolist(), lasts.tolist(), strict=True)
    return [(first, last) if has_any else None for has_any, first, last in rows]


def count_noise(counts: Floats, dispersion: float | Floats, observer: Observer) -> Floats:
    """A share that is never reported leaves that many fewer cases to show anything."""
    counts = np.fmax(counts, 0)
    if not observer.observation.counts_people:
        events = counts / np.maximum(observer.denominators, 1) / observer.shares.max()
        chance = 1 / np.maximum(counts, 1) if observer.observation.out_of else 0
        return np.asarray(events**2 * (dispersion + chance))
    return np.asarray(counts * (1 + dispersion * counts) / observer.shares.max() ** 2)


def stretch_times(reliable: Stretch | None, times: Floats) -> dict[str, float | None]:
    """As the fields of an Estimate."""
    first, last = (None, None) if reliable is None else map(times.item, reliable)
    return {"reliable_from": first, "reliable_until": last}


def _shows(cases: Floats, noise: Floats) -> NDArray[np.bool_]:
    return np.asarray(cases.cumsum(axis=1) > _VISIBLE * np.sqrt(noise.cumsum(axis=1) + 1))
