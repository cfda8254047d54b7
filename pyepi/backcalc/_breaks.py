"""The times at which a smooth curve may jump and turn, and the pieces that they cut it into."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pyepi import _core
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
        moment if isinstance(moment, Free) else check_time("breaks", moment)
        for moment in (given if many else [given])  # type: ignore[attr-defined]
    )
    for moment in breaks:
        if (
            isinstance(moment, Free)
            and moment.start is None
            and None in (moment.lower, moment.upper)
        ):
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
    ranges = [(*window(given), (-1, 0.0, False)) for given in breaks]
    return [Piece(*piece) for piece in _core.spline_pieces(knots, ranges)]
