"""The times at which a smooth curve may jump and turn, and the pieces that they cut it into."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free
from pyepi.time._dates import Time, TimeLike, TimesLike, check_time

Breaks: TypeAlias = tuple[Time | Free, ...]
BreaksLike: TypeAlias = TimesLike | TimeLike | Free | Sequence[TimeLike | Free]


class Piece(NamedTuple):
    """A spline of its own over `spans` of the knots from knot `first`. Its coefficients follow
    `offset` earlier ones. It reaches from `start` to `end`, wherever its breaks fall."""

    first: int
    spans: int
    offset: int
    start: float
    end: float

    @property
    def coefficients(self) -> slice:
        return slice(self.offset, self.offset + self.spans + 3)

    def index_of(self, knot: int) -> int:
        """That of the coefficient which is centred on a knot."""
        return self.offset + knot - self.first + 1


def check_breaks(given: object) -> Breaks:
    many = isinstance(given, Iterable) and not isinstance(given, str) and np.ndim(given) > 0  # type: ignore[arg-type]
    breaks = tuple(
        own if isinstance(own, Free) else check_time("breaks", own)
        for own in (given if many else [given])  # type: ignore[attr-defined]
    )
    for own in breaks:
        if isinstance(own, Free) and own.start is None and None in (own.lower, own.upper):
            raise InputError("a Free break needs a start, or both bounds, as numbers")
    return breaks


def bounded(given: float | Free, room: float) -> float | Free:
    """A Free break with its start and both bounds, which are `room` away unless given."""
    if not isinstance(given, Free):
        return given
    start = sum(window(given)) / 2 if given.start is None else given.start
    lower = start - room if given.lower is None else given.lower
    return Free(
        start=start, lower=lower, upper=start + room if given.upper is None else given.upper
    )


def window(given: Time | Free) -> tuple[float, float]:
    """The earliest and the latest that a numeric break with both bounds may be."""
    if isinstance(given, Free):
        assert given.lower is not None
        assert given.upper is not None
        return given.lower, given.upper
    return float(given), float(given)


def cut(knots: Floats, breaks: Sequence[Time | Free]) -> list[Piece]:
    windows = [(-math.inf, -math.inf), *map(window, breaks), (math.inf, math.inf)]
    if any(earlier[1] >= later[0] for earlier, later in pairwise(windows)):
        raise InputError("breaks must be in order, and the ranges of Free ones must not overlap")
    gap, spans = float(knots[1] - knots[0]), knots.size - 1
    pieces, offset = [], 0
    for (start, _), (_, end) in pairwise(windows):
        first = math.floor(min(max((start - knots[0]) / gap + 1e-9, 0), spans - 1))
        last = math.ceil(min(max((end - knots[0]) / gap - 1e-9, first + 1), spans))
        pieces.append(Piece(first, last - first, offset, start, end))
        offset = pieces[-1].coefficients.stop
    return pieces
