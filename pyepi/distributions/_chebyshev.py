"""Tabulates a cdf that is dear to call, to nearly its own accuracy in both tails."""

from collections.abc import Callable

import numpy as np

from pyepi import _core
from pyepi._checks import Floats

Tail = Callable[[Floats], Floats]

_TERMS = 16
_ANGLES = np.pi * np.arange(_TERMS) / (_TERMS - 1)
_NODES = (1 - np.cos(_ANGLES)) / 2  # they include the ends, so no kink hides beside one
_ENDS = np.where(np.arange(_TERMS) % (_TERMS - 1), 1.0, 0.5)
_TRANSFORM = np.cos(np.outer(np.pi - _ANGLES, np.arange(_TERMS))) * np.outer(_ENDS, _ENDS)
_TRANSFORM *= 2 / (_TERMS - 1)
# A piece's error is under this share of its least value, unless that is fainter than _FAINTEST.
_ERROR, _FAINTEST, _ROUNDING, _NOISE = 1e-12, 1e-40, 1e-15, 1e-10
_CLEAN_ROUNDS, _MOST_ROUNDS, _MOST_PIECES, _SPLIT = 2, 30, 4000, np.linspace(0, 1, 5)


def tabulate(cdf: Tail, sf: Tail, median: float, scale: float) -> _core.Kernel | None:
    """From lag 0 on; `scale` is a typical lag. None if the function is too rough or too noisy."""
    middle = max(median, 0.0)
    breaks = np.union1d([0.0, middle], scale * 4.0 ** np.arange(-30, 21))
    # Where a tail has all but vanished, its formula may be slow or may fail.
    later, earlier = breaks[breaks > middle], breaks[breaks < middle][::-1]
    first = earlier[_first_faint(cdf(earlier))] if earlier.size else 0.0
    breaks = breaks[(breaks >= first) & (breaks <= later[_first_faint(sf(later))])]
    lows, highs, done = breaks[:-1], breaks[1:], []
    for rounds in range(_MOST_ROUNDS):
        times = lows[:, None] + (highs - lows)[:, None] * _NODES
        values, is_lower = np.empty(times.shape), highs <= middle
        for tail, rows in (cdf, is_lower), (sf, ~is_lower):
            values[rows] = tail(times[rows]) if rows.any() else 0
        values[np.isnan(values) & ((times == breaks[0]) | (times == breaks[-1]))] = 0
        if not np.isfinite(values).all():
            return None
        coefficients = values @ _TRANSFORM
        is_good = np.abs(coefficients[:, -3:]).max(axis=1) <= _allowed(values, lows, highs, rounds)
        is_good |= (lows == 0) | (highs - lows < 1e-13 * highs)
        done.append(np.column_stack([lows, coefficients])[is_good])
        if is_good.all():
            table = np.vstack(done)
            table = table[table[:, 0].argsort()]
            first_upper = int(np.searchsorted(table[:, 0], middle))
            return _core.chebyshev_kernel(
                np.append(table[:, 0], breaks[-1]), table[:, 1:], first_upper
            )
        cuts = np.outer(lows[~is_good], 1 - _SPLIT) + np.outer(highs[~is_good], _SPLIT)
        lows, highs = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        if lows.size + sum(map(len, done)) > _MOST_PIECES:
            break
    return None


def _first_faint(tails: Floats) -> int:
    """Or else the last."""
    return int(np.append(~(tails[:-1] > _FAINTEST), True).argmax())


def _allowed(values: Floats, lows: Floats, highs: Floats, rounds: int) -> Floats:
    """An error that outlasts a few rounds is the function's own: that of a tail which is one less
    the other, or of a numerical integral."""
    least, most = values.min(axis=1), values.max(axis=1)
    by_times = _ROUNDING * (most - least) * highs / (highs - lows)
    own = _ROUNDING + _NOISE * least if rounds >= _CLEAN_ROUNDS else _FAINTEST
    return np.asarray(by_times + own + _ERROR * least)
