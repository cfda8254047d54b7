"""What a fit says of shocks to testing and of incomplete reports."""

import math
from collections.abc import Iterator

from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._text import stretch_label
from pyepi.staged._curve_fit import StagedCurveFit
from pyepi.staged._diagnosis import stretch_of
from pyepi.staged._shocks import Found

_CLEAR = 2.58  # standard errors, for a suspected shock to be worth a note


def note(code: str, message: str) -> Diagnostic:
    """Of something that the fit allows for."""
    return Diagnostic(code, message, "note")


def shock_diagnostics(fit: StagedCurveFit, undeclared: list[Found]) -> Iterator[Diagnostic]:
    process, axis, labels = fit._process, fit.cases._axis, fit.cases.labels
    if process.rates.diagnosis.rates is not None:
        return
    given, shocks = len(fit._analysis.model.diagnosis.shocks), process.plan.diagnosis.shocks
    fitted = []
    for k, shock in enumerate([*shocks, *process.plan.suspected][given:], given):
        if (index := process.unknowns.index.get(f"diagnosis.shock[{k}]")) is None:
            continue
        (start, end), size = stretch_of(shock, axis), fit._theta.item(index)
        intervals = range(axis.intervals_before(start), axis.intervals_before(min(end, axis.end)))
        if end == math.inf:
            yield note(
                "sharp_change",
                f"Testing has been about {_change(size)} since {labels[intervals[0]]}, too "
                "suddenly for a smooth rate, and the fit allows for that step. If it is real, give "
                f"shocks={_as_shocks(fit, [])}. If the share reported changed then, give "
                "reporting=.",
            )
        elif k < len(shocks) or abs(size) > _CLEAR * fit._uncertainty.spreads[index]:
            fitted.append(Found(intervals, False, size))
    if fitted:
        yield note("testing_shock", f"{_changes(fit, fitted)} The fit allows for that.")
    if undeclared := [found for found in undeclared if found.is_clear]:
        yield Diagnostic(
            "testing_shock",
            f"{_changes(fit, undeclared)} The fit takes that for a change in infections. Give "
            f"shocks={_as_shocks(fit, undeclared)}.",
        )
    if short := process.shortfall.times.size:
        share = process.shortfall.shares(fit._theta, axis.edges[-short:]).mean()
        yield note(
            "incomplete_reports",
            f"The counts of {stretch_label(labels, range(len(labels))[-short:])} are too low for "
            f"the years before. The fit allows for fewer tests, and for reports still to come: "
            f"about {min(share, 1):.0%} seem to be in. If you know that share, give reporting=.",
        )


def _change(log_factor: float) -> str:
    percent = abs(100 * math.expm1(min(log_factor, 5)))
    return f"{percent:.0f}% {'higher' if log_factor > 0 else 'lower'}"


def _changes(fit: StagedCurveFit, found: list[Found]) -> str:
    labels, parts = fit.cases.labels, []
    for intervals, is_step, log_factor, _ in sorted(found, key=lambda one: one.intervals.start):
        when = (
            f"since {labels[intervals[0]]}" if is_step else f"in {stretch_label(labels, intervals)}"
        )
        parts.append(f"{_change(log_factor)} {when}")
    return f"Testing seems to have been about {' and '.join(parts)}, against the years around."


def _as_shocks(fit: StagedCurveFit, found: list[Found]) -> str:
    """The argument that declares them, with those that the fit has."""
    edges, shown = fit.cases.edges, []
    ends = [(edges[at.start], math.inf if is_step else edges[at.stop]) for at, is_step, *_ in found]
    for start, end in sorted(
        {*fit._process.rates.shocks} - {*fit._process.plan.suspected} | {*ends}
    ):
        if end - start < 1.5 * fit.cases._axis.width:
            shown.append(f"{start:.10g}")
        else:
            shown.append(f"({start:.10g}, {f'{end:.10g}' if end < math.inf else None})")
    return f"[{', '.join(shown)}]"
