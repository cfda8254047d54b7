"""The outputs of many fits of one infection curve, from the native loop."""

from collections.abc import Callable
from typing import cast

import numpy as np

from pyepi._checks import Floats
from pyepi.backcalc import _transmission
from pyepi.backcalc._curve_process import CurveProcess
from pyepi.backcalc._reliability import (
    Shares,
    Stretch,
    count_noise,
    reliable_stretches,
    stretch_times,
)
from pyepi.counts._batch_bands import BatchBands, Fields, Limits, Moments, limits_of
from pyepi.counts._plan import CountRows
from pyepi.inference._band import Cost, DrawnBand


def infections(batch: BatchBands, level: float = 0.95) -> list[Fields | None]:
    limits, (moments,) = batch.limits(_process(batch).infections(), level)
    shares, stretches = _reliability(batch, moments)
    found = _with_stretches(batch, limits.fields(), stretches)
    for fields, reported in zip(found, shares.reported, strict=True):
        if fields is not None:
            fields["reported_share"] = reported
    return found


def prevalence(batch: BatchBands, level: float = 0.95) -> list[Fields | None]:
    process = _process(batch)
    limits, (_, moments) = batch.limits(process.prevalence(), level, process.infections())
    return _with_stretches(batch, limits.fields(), _reliability(batch, moments)[1])


def reproduction_number(
    batch: BatchBands, generation: object, level: float = 0.95
) -> list[Fields | None]:
    return _ratios(batch, _transmission.reproduction_number(_process(batch), generation), level)


def growth_rate(batch: BatchBands, level: float = 0.95) -> list[Fields | None]:
    return _ratios(batch, _transmission.growth_rate(_process(batch)), level)


OUTPUTS: dict[str, Callable[..., list[Fields | None]]] = {
    output.__name__: output for output in (infections, prevalence, reproduction_number, growth_rate)
}


def _process(batch: BatchBands) -> CurveProcess:
    return cast(CurveProcess, batch.design.process)


def _ratios(batch: BatchBands, ratio: _transmission.Ratio, level: float) -> list[Fields | None]:
    process = ratio.process
    displaced = [means for ends in ratio.displaced for means in ends]
    moments, wanders = batch.moments(ratio.means, process.infections(), *displaced)
    (value, variance), infected, *ends = moments
    errors = []
    if process.splines:
        spline = process.splines[0]
        shapes = [
            (spline.curve.persistence or found.persistence, bool(spline.breaks or found.breaks))
            for found in batch.findings
        ]
        persistences, are_broken = np.transpose(shapes)
        fits = _transmission.Smoothness(batch.parameters, persistences, are_broken, wanders)
        errors += ratio.unresolved(value, infected.value, fits)
    errors += [
        np.log(high.value / low.value) / 2 for low, high in zip(ends[::2], ends[1::2], strict=True)
    ]
    for error in errors:
        variance = variance + (value * error) ** 2
    cost = Cost.PROHIBITIVE if process.splines else Cost.DEAR
    limits = limits_of(value, DrawnBand(value, variance, None, cost), level)
    # A fit with blanks has a diagnostic of its own.
    is_done = limits.is_done & ~np.isnan(ratio.blanks(value)).any(axis=1)
    value, lower, upper = map(ratio.rescale, (limits.value, limits.lower, limits.upper))
    found = Limits(value, lower, upper, is_done).fields()
    rows = zip(found, _reliability(batch, infected)[1], infected.value, strict=True)
    return [
        fields and fields | ratio.stretch(stretch, totals) | {"diagnostics": ratio.doubts}
        for fields, stretch, totals in rows
    ]


def _with_stretches(
    batch: BatchBands, found: list[Fields | None], stretches: list[Stretch | None]
) -> list[Fields | None]:
    times = _process(batch).times
    return [
        fields and fields | stretch_times(stretch, times)
        for fields, stretch in zip(found, stretches, strict=True)
    ]


def _reliability(batch: BatchBands, infected: Moments) -> tuple[Shares, list[Stretch | None]]:
    """The shares have a row for each fit."""
    process, design, edges = _process(batch), batch.design, batch.design.axis.edges
    counts: Floats = np.array(
        [
            found.faults.kept(row)
            for found, row in zip(batch.findings, batch.rows.counts, strict=True)
        ]
    )
    informed = CountRows(counts, *batch.rows[1:]).is_informed
    firsts, lasts = edges[informed.argmax(axis=1)], edges[::-1][informed[:, ::-1].argmax(axis=1)]
    known: dict[object, Shares] = {}
    rows = []
    for theta, *span in zip(batch.thetas, firsts.tolist(), lasts.tolist(), strict=True):
        if process.estimated_delays or (key := tuple(span)) not in known:
            key = tuple(span)
            known[key] = Shares.of(process, design.observer, theta, (span[0], span[1]))
        rows.append(known[key])
    shares = Shares(*map(np.array, zip(*rows, strict=True)))
    dispersions = batch.plan.analysis.design.unknowns.dispersions(batch.thetas)[:, None]
    return shares, reliable_stretches(
        *infected, shares, count_noise(counts, dispersions, design.observer)
    )
