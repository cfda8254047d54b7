"""What a fit says of shocks to testing that were not declared."""

import math
from collections.abc import Iterator

from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._text import stretch_label
from pyepi.staged._curve_fit import StagedCurveFit
from pyepi.staged._rates import stretch_of
from pyepi.staged._shocks import Found
from pyepi.time._align import may_be_years

_PANDEMIC = (2020, 2022)


def shock_diagnostics(fit: StagedCurveFit, undeclared: list[Found]) -> Iterator[Diagnostic]:
    rates, axis, labels = fit._process.rates, fit.cases._axis, fit.cases.labels
    if rates.diagnosis.rates is not None:
        return
    given = len(fit._analysis.model.diagnosis.shocks)
    for k, step in enumerate(rates.diagnosis.shocks[given:], given):
        when = labels[axis.intervals_before(stretch_of(step, axis)[0])]
        change = _change(math.log(fit.params[f"diagnosis.shock[{k}]"]))
        yield Diagnostic(
            "sharp_change",
            f"Testing has been about {change} since {when}, too suddenly for a smooth rate, and "
            f"the fit allows for that step. If it is real, give shocks={_as_shocks(fit, [])}. If "
            "the share reported changed then, give reporting=.",
            "note",
        )
    found = sorted(undeclared, key=lambda own: own.intervals.start)
    if found:
        yield Diagnostic("testing_shock", _message(fit, found))
    years = [
        range(len(axis))[slice(*map(axis.intervals_before, (y, y + 1)))] for y in range(*_PANDEMIC)
    ]
    is_named = any(own.intervals.start >= years[0].start for own in found)
    is_declared = any(
        _PANDEMIC[0] <= time < _PANDEMIC[1]
        for time in (*rates.periods, *(own[0] for own in rates.shocks))
    ) or any(start < _PANDEMIC[0] < end < math.inf for start, end in rates.shocks)
    ends_then = may_be_years(axis.unit) and _PANDEMIC[0] < axis.end <= _PANDEMIC[1]
    if ends_then and not is_declared and not is_named:
        wanted = [Found(own, is_step=False) for own in years if own]
        yield Diagnostic(
            "testing_shock",
            f"The counts end in {labels[-1]}, when COVID-19 cut HIV testing in most countries. So "
            "near the end, fewer tests can pass for fewer infections. Unless testing held steady, "
            f"give shocks={_as_shocks(fit, wanted)}.",
        )


def _change(log_factor: float) -> str:
    percent = abs(100 * math.expm1(min(log_factor, 5)))
    return f"{percent:.0f}% {'higher' if log_factor > 0 else 'lower'}"


def _message(fit: StagedCurveFit, found: list[Found]) -> str:
    labels, parts, last = fit.cases.labels, [], found[-1]
    for intervals, is_step, log_factor in found:
        when = (
            f"since {labels[intervals[0]]}" if is_step else f"in {stretch_label(labels, intervals)}"
        )
        parts.append(f"{_change(log_factor)} {when}")
    ending = "."
    if last.intervals.stop == len(labels) and last.log_factor < 0 and not last.is_step:
        ending = ". If instead the last reports are still to come, give reporting=."
    return (
        f"Testing seems to have been about {' and '.join(parts)}, against the years around. The "
        f"fit takes that for a change in infections. Give shocks={_as_shocks(fit, found)}{ending}"
    )


def _as_shocks(fit: StagedCurveFit, found: list[Found]) -> str:
    """The argument that declares them, with those that the fit has."""
    edges, shown = fit.cases.edges, []
    ends = [
        (edges[own.start], math.inf if is_step else edges[own.stop]) for own, is_step, _ in found
    ]
    for start, end in sorted([*fit._process.rates.shocks, *ends]):
        if end - start < 1.5 * fit.cases._axis.width:
            shown.append(f"{start:.10g}")
        else:
            shown.append(f"({start:.10g}, {f'{end:.10g}' if end < math.inf else None})")
    return f"[{', '.join(shown)}]"
