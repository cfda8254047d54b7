"""The past of regions and streams, as a backtest replays it."""

from typing import Any

import numpy as np

from pyepi._checks import Floats
from pyepi._parametric import Free
from pyepi.backcalc.linked._pooling import fit_pooled
from pyepi.counts._replay import Forecaster, Past
from pyepi.data._cases import Cases


def pooled_past(model: Any, cases: Cases) -> Past:
    shares = reported_shares(model, cases)

    def forecaster(end: int) -> Forecaster:
        earlier = model._replace(reporting=reporting_until(model.reporting, shares, end))
        return fit_pooled(earlier, cases[:end], 1, None, False).forecast

    return Past(cases, shares, forecaster)


def reported_shares(model: Any, cases: Cases) -> Floats:
    """Those that have come in by now, with a row for each series if they carry their triangles."""
    rows = range(len(cases.triangles or [None]))
    plain = model._for_each_series(len(np.atleast_2d(cases.counts)))[0]
    return np.array([plain._analyse(cases.series(row)).design.observer.shares for row in rows])


def reporting_until(reporting: Any, shares: Floats, end: int) -> Any:
    """The first counts are as complete as they are today, and not as they were at their end."""
    return reporting if isinstance(reporting, float | Free | None) else shares[0, :end]
