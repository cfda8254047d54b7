"""The reasons to doubt any fit to counts."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pyepi.data._doubts import data_diagnostics
from pyepi.observation._faults import fault_diagnostics
from pyepi.observation._misfit import check_misfit
from pyepi.observation._not_counts import check_counts_are_raw
from pyepi.outputs._diagnostic import Diagnostic

if TYPE_CHECKING:
    from pyepi.counts._fit import CountFit


def count_diagnostics(fit: "CountFit") -> Iterator[Diagnostic]:
    analysis, means, pearson = fit._analysis, fit._fitted, fit._pearson
    yield from fault_diagnostics(analysis.mending, analysis.cases, means)
    if analysis.observed.size < means.size:
        seen = ~np.isnan(analysis.observations)
        means, pearson = means[seen], pearson[seen]
    if fit._fitted.size == analysis.cases.counts.size:
        yield from check_counts_are_raw(analysis.cases, fit._fitted, pearson)
    parameters = fit._solution.parameters
    yield from check_misfit(analysis.observed, means, pearson, parameters, fit.dispersion)
    yield from data_diagnostics(analysis.data._series)
    if fit._nowcast is not None:
        yield from fit._nowcast.diagnostics
