"""The past of regions and streams, as a backtest replays it."""

from typing import Any

import numpy as np

from pyepi._checks import Floats
from pyepi._parametric import Free
from pyepi.backcalc.linked._pooling import fit_pooled
from pyepi.counts._replay import Origin, Past
from pyepi.data._cases import Cases
from pyepi.delay._earlier import as_they_stood


def pooled_past(model: Any, cases: Cases) -> Past:
    shares = reported_shares(model, cases)

    def origin(end: int) -> Origin:
        reporting, begun = known_until(model.reporting, cases, shares, end)
        pooled = fit_pooled(model._replace(reporting=reporting), begun, 1, None, False)
        return Origin(pooled.forecast, begun)

    return Past(cases, shares, origin)


def reported_shares(model: Any, cases: Cases) -> Floats:
    """Those that have come in by now, with a row for each series if they carry their triangles."""
    rows = range(len(cases.triangles or [None]))
    plain = model._for_each_series(len(np.atleast_2d(cases.counts)))[0]
    return np.array([plain._analyse(cases.series(row)).design.observer.shares for row in rows])


def known_until(reporting: Any, cases: Cases, shares: Floats, end: int) -> tuple[Any, Cases]:
    """The reporting and the counts of the first intervals: as they stood if their revisions tell,
    and otherwise as complete as they are today."""
    if reporting is None and (stood := as_they_stood(cases, end)):
        return None, stood
    is_even = isinstance(reporting, float | Free | None)
    return reporting if is_even else shares[0, :end], cases[:end]
