"""Counts that carry their triangles, as they stood on an earlier date."""

import numpy as np

from pyepi._checks import Floats
from pyepi.data._arrivals import present_of
from pyepi.data._cases import Cases
from pyepi.data._triangle import Triangle
from pyepi.time._align import align


def as_they_stood(cases: Cases, end: int) -> Cases | None:
    """The first `end` intervals, when the last of them was as fresh as the latest count is now.
    None if the triangles do not go back so far."""
    if cases.triangles is None or None in cases.triangles:
        return None
    counts, stood = np.atleast_2d(cases.counts)[:, :end].copy(), []
    wholes: dict[int, Triangle] = {}
    for row, triangle in zip(counts, filter(None, cases.triangles), strict=True):
        whole = triangle.whole or triangle
        date = present_of(whole.counts) - (len(cases) - end)
        if date < max(whole.since, len(whole) - len(triangle), 1):
            return None
        earlier = triangle._replace(whole=None)._at(date + len(triangle) - len(whole), whole.until)
        if triangle.whole is not None:
            if id(whole) not in wholes:
                wholes[id(whole)] = whole._at(date, whole.until)
            earlier = earlier._replace(whole=wholes[id(whole)])
        axis = triangle._axis
        first = align("a triangle", axis, cases._axis).offset(axis, cases._axis)
        revised = row[max(first, 0) :]
        shares = _shares_known(earlier, triangle)[max(-first, 0) :][: revised.size]
        revised[:] = np.where(revised % 1, revised * shares, np.round(revised * shares))
        stood.append(earlier)
    begun = cases[:end]
    counts = counts.reshape(begun.counts.shape)
    return begun._replace(counts=counts, triangles=stood, totals=None, incomplete=True)


def _shares_known(earlier: Triangle, triangle: Triangle) -> Floats:
    """Of each row's present count. They serve too where a triangle's cells are on another scale."""
    then, now = np.full(len(triangle), np.nan), np.nansum(triangle.counts, axis=1)
    then[: len(earlier)] = earlier.cases.counts
    return np.asarray(np.divide(then, now, out=np.ones(now.size), where=now > 0))
