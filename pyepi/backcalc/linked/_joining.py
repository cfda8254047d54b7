"""Brings streams onto one clock and one curve, and makes the start of their joint fit."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from pyepi._errors import InputError
from pyepi.backcalc.linked._growth import centres
from pyepi.backcalc.linked._pooling import common_curve, linked_view
from pyepi.backcalc.linked._region import Region, Shared, View
from pyepi.backcalc.linked._stream import Stream
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._fit_many import fit_many
from pyepi.data._cases import Cases
from pyepi.data._series import as_cases, stack_cases
from pyepi.observation._faults import NOTHING
from pyepi.outputs._text import listed
from pyepi.time._align import align

# A drift must add this to the log marginal likelihood, and more for each less severe stream.
_DRIFT_COST, _FOR_SEVERITY = 3.0, 1.0
_MOST_DRIFT_STEPS = 26
_NEXT_TO_NOTHING = -8.0  # the log share at which a stream without cases starts


def on_one_clock(streams: Mapping[str, Stream], given: object) -> dict[str, Cases]:
    """In the order of the streams, with the times of the first, and with the same regions."""
    if hasattr(given, "columns") or (isinstance(given, Cases) and given.names):
        table = as_cases(given)
        given = {name: table.series(name) for name in table.names or ()}
    if not isinstance(given, Mapping) or set(map(str, given)) != set(streams):
        found = (
            listed(list(map(str, given))) if isinstance(given, Mapping) else type(given).__name__
        )
        raise InputError(f"cases must be a dictionary of {listed(list(streams))}, but has {found}")
    series = {str(name): as_cases(values) for name, values in given.items()}
    first_name, first = next(iter(streams)), series[next(iter(streams))]
    for name, cases in series.items():
        if (cases.calendar is None) != (first.calendar is None):
            raise InputError(f"{name} and {first_name} must both have dates, or neither")
        alignment = align(name, cases, first)
        alignment.require_same_unit()
        if not np.array_equal(edges := alignment.times(cases.edges), cases.edges):
            series[name] = cases._replace(edges=edges, calendar=first.calendar, totals=None)
    return _with_the_same_regions({name: series[name] for name in streams})


def _with_the_same_regions(series: dict[str, Cases]) -> dict[str, Cases]:
    sizes = {len(np.atleast_2d(cases.counts)) for cases in series.values()}
    if not all(cases.names for cases in series.values()):
        if len(sizes) > 1:
            raise InputError("the streams have different numbers of series, so each needs names")
        return series
    names = tuple(dict.fromkeys(name for cases in series.values() for name in cases.names or ()))
    if sizes == {1}:
        return series

    def in_order(cases: Cases) -> Cases:
        blank = cases._with_counts(np.full(len(cases), np.nan), names=None)
        rows = [cases.series(name) if name in (cases.names or ()) else blank for name in names]
        return stack_cases(rows, names)

    return {name: c if c.names == names else in_order(c) for name, c in series.items()}


class Joining:
    """Each stream is first fitted `alone`, on its own knots, to find its calendar and faults."""

    def __init__(
        self,
        model: Any,
        series: dict[str, Cases],
        workers: int | None,
        executor: Executor | None,
        progress: bool | None,
    ) -> None:
        self._streams: list[Stream] = list(model.streams.values())
        plain = model.infections._replace(breaks=[], persistence=0)
        self.alone = [
            fit_many(
                stream._alone(plain), cases, {}, None, workers, executor, progress, warns=False
            )
            for stream, cases in zip(self._streams, series.values(), strict=True)
        ]
        firsts = [batch._analyses[0] for batch in self.alone]
        curve = common_curve(firsts)._replace(breaks=[], persistence=0)
        self._models = [stream._alone(curve) for stream in self._streams]
        self.count, self._names = len(self.alone[0]), list(series)
        known = [stream._has_known_share for stream in self._streams]
        self._is_anchored = known if any(known) else [k == 0 for k in range(len(known))]
        self.drift_costs = self._drift_costs(firsts)

    def _drift_costs(self, analyses: list[CountAnalysis]) -> list[float]:
        """The stream with the longer delay is the more severe, and the less likely to drift. Where
        only two are in question, it is steady."""
        processes: list[Any] = [analysis.design.process for analysis in analyses]
        delays = [process.splines[0].reach(0.5) for process in processes]
        by_severity = sorted(
            range(len(delays)), key=lambda k: (self._streams[k]._has_known_share, delays[k], k)
        )
        costs = [_DRIFT_COST + _FOR_SEVERITY * by_severity.index(k) for k in range(len(delays))]
        for k, stream in enumerate(self._streams):
            if stream.drift is not None:
                costs[k] = -math.inf if stream.drift else math.inf
            elif stream._has_known_share:
                costs[k] = math.inf
        undecided = [k for k in by_severity if math.isfinite(costs[k])]
        if math.inf not in costs and len(undecided) <= 2:
            costs[undecided[-1]] = math.inf
        return costs

    def regions(self) -> dict[int, Region]:
        """Those that have a stream with cases."""
        rows = [row for row in range(self.count) if self._fitted(row)]
        return {row: self.region(row) for row in rows or [0]}

    def _fitted(self, row: int) -> dict[int, View]:
        fits = (alone[row] for alone in self.alone)
        return {
            k: linked_view(f) for k, f in enumerate(fits) if not f._failure and f._process.splines
        }

    def region(self, row: int) -> Region:
        if not (fitted := self._fitted(row)):
            reason = self.alone[0][row]._failure or "every count is zero"
            raise InputError(f"no stream can be fitted; in {self._names[0]}, {reason}")
        anchor = fitted[next((k for k in fitted if self._is_anchored[k]), next(iter(fitted)))]
        views = (self._as_stream(k, row, fitted.get(k), anchor) for k in range(len(self.alone)))
        alone = tuple(
            (fitted[k].solution.value, fitted[k].solution.parameters) if k in fitted else None
            for k in range(len(self.alone))
        )
        return Region(tuple(views), Shared(), alone=alone)

    def _as_stream(self, stream: int, row: int, fitted: View | None, anchor: View) -> View:
        """With its share and its drift, and on the curve of the `anchor`."""
        alone = fitted.analysis if fitted else self.alone[stream]._analyses[0]
        extra = {"has_share": not self._is_anchored[stream], "drift": self._drift(stream, alone)}
        cases = alone.cases if fitted else self.alone[stream].cases.series(row)
        faults = alone.faults if fitted else NOTHING
        analysis = CountAnalysis(self._models[stream], cases, {"as_stream": extra}, faults=faults)
        unknowns, start = analysis.unknowns, {"share": _NEXT_TO_NOTHING}
        if fitted is not None:
            names = fitted.analysis.unknowns.names
            start = dict(zip(names, fitted.solution.theta.tolist(), strict=True))
            start["share"] = _log_level(fitted) - _log_level(anchor)
        theta = analysis.design.process.search().starts()[0]
        for name in start.keys() & unknowns.index.keys():
            theta[unknowns.index[name]] = start[name]
        logs = anchor.solution.theta[: anchor.analysis.unknowns.banded]
        theta[: unknowns.banded] = np.interp(centres(analysis), centres(anchor.analysis), logs)
        return View(analysis, anchor.solution._replace(theta=theta))

    def _drift(self, stream: int, analysis: CountAnalysis) -> tuple[float, ...]:
        """Its steps are about a period long."""
        if self.drift_costs[stream] == math.inf:
            return ()
        (first, last), process = analysis.observed_span, analysis.design.process
        periods = (last - first) / (process.axis.width * process.intervals_in_a_period)
        steps = min(max(round(periods), 1), _MOST_DRIFT_STEPS)
        return tuple(np.linspace(first, last, steps + 1).tolist())


def _log_level(view: View) -> float:
    """That of the mean rate of infection while it is observed."""
    process: Any = view.analysis.design.process
    spline, (first, last) = process.splines[0], view.analysis.observed_span
    is_seen = (spline.knots > first - spline.reach(0.5) - spline.gap) & (spline.knots < last)
    logs = view.solution.theta[1 : spline.knots.size + 1][is_seen]
    return float(np.logaddexp.reduce(logs) - math.log(logs.size))
