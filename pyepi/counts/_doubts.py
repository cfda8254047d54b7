"""The reasons to doubt any fit to counts."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pyepi.data._doubts import data_diagnostics
from pyepi.observation._faults import fault_diagnostics
from pyepi.observation._not_counts import check_counts_are_raw
from pyepi.outputs._diagnostic import Diagnostic

if TYPE_CHECKING:
    from pyepi.counts._fit import CountFit


def count_diagnostics(fit: "CountFit") -> Iterator[Diagnostic]:
    analysis, means, pearson = fit._analysis, fit._fitted, fit._pearson
    yield from fault_diagnostics(analysis.mending, analysis.cases, means)
    if means.size == analysis.cases.counts.size:
        yield from check_counts_are_raw(analysis.cases, means, fit._observed(pearson))
    yield from fit._misfit()
    yield from data_diagnostics(analysis.data._series)
    if fit._nowcast is not None:
        yield from fit._nowcast.diagnostics
