"""What goes on the page for each kind of result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pyepi._errors import InputError
from pyepi.backcalc._ages import AgeFit
from pyepi.backcalc._fit import BackCalculationFit, CurveFit
from pyepi.cohort._fit import DistributionFit, MatchedFit
from pyepi.delay._nowcast import Nowcast
from pyepi.dynamics._trajectory import Trajectory
from pyepi.inference._bootstrap import Bootstrap
from pyepi.inference._counts import CountFit
from pyepi.inference._diagnostic import Diagnostic
from pyepi.inference._estimate import Estimate
from pyepi.inference._fit import Fit
from pyepi.inference._fits import Fits
from pyepi.inference._text import format_number
from pyepi.report._findings import assumptions, findings
from pyepi.staged._fit import StagedFit

_MOST_ROWS, _MOST_SECTIONS = 1000, 20


class Picture(NamedTuple):
    title: str
    caption: str
    draw: Callable[[Axes], Any]


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass
class Content:
    title: str
    findings: list[str] = field(default_factory=list)
    warnings: Sequence[Diagnostic] = ()
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    source: Any = None


def tabulate(title: str, columns: dict[str, Any], most: int = _MOST_ROWS) -> Table:
    def cell(name: str, value: Any) -> str:
        if not isinstance(value, float) or value != value:
            return str(value) if value == value else ""
        return (
            f"{value:.10g}"
            if name == "time"
            else f"{value:,.0f}"
            if 1e3 <= abs(value) < 1e12
            else f"{value:.4g}"
        )

    shown = {
        name: values for name, values in columns.items() if name != "time" or "label" not in columns
    }
    size = len(next(iter(shown.values())))
    kept = range(size) if size <= most else [*range(most // 2), *range(size - most // 2, size)]
    rows = [[cell(name, values[row]) for name, values in shown.items()] for row in kept]
    rows[most // 2 : most // 2] = [["..."] * len(shown)] * (size > most)
    return Table(
        title, ["time" if name == "label" else str(name).replace("_", " ") for name in shown], rows
    )


def estimate_table(estimate: Estimate, most: int = _MOST_ROWS, **extra: Any) -> Table:
    columns = estimate._columns()
    if estimate.level is None:
        del columns["lower"], columns["upper"]
    band = "" if estimate.level is None else f", with {100 * estimate.level:g}% intervals"
    return tabulate(estimate.name[:1].upper() + estimate.name[1:] + band, columns | extra, most)


def parameter_tables(fit: Fit) -> list[Table]:
    rows = [[name, *map(format_number, numbers)] for name, *numbers in fit._table()]
    return (
        [Table("Parameters", ["", "estimate", "std. error", "95% lower", "95% upper"], rows)]
        if rows
        else []
    )


def fit_facts(fit: Fit) -> list[tuple[str, str]]:
    return [
        *fit._facts(),
        ("Time", f"in {fit.unit or 'the units of the data'}"),
        ("Fit", fit._verdict()),
    ]


def describe(result: Any, forecast: int | None) -> Content:
    if isinstance(result, dict):
        return _of_groups(result, forecast)
    if isinstance(result, Fits):
        return _of_fits(result, forecast)
    if isinstance(result, Fit):
        return _of_fit(result, forecast)
    content = Content(
        "", findings(result), result.diagnostics, assumptions=list(assumptions(result))
    )
    if isinstance(result, Nowcast):
        content.title, content.source = "Nowcast", result.triangle.source
        content.pictures = [
            Picture("Cases once all are reported", "Points are the counts so far.", result.plot),
            Picture(
                "Reporting delay",
                "The share of cases reported after each number of intervals.",
                result.delay.plot,
            ),
            Picture(
                "Reports by delay", "Blank cells cannot be observed yet.", result.triangle.plot
            ),
        ]
        content.tables = [
            estimate_table(
                result.totals, reported=result.cases.counts, share_reported=result.reported_share
            )
        ]
    elif isinstance(result, Trajectory):
        content.title = "Simulation"
        content.pictures = [
            Picture("Compartments", "Medians and 95% bands." if result.members else "", result.plot)
        ]
        content.tables = [
            tabulate(
                "People",
                {"time": result.times}
                | {name: result.band(name).value for name in result.compartments[:40]},
            )
        ]
        content.facts = [(flow.label, flow.rate) for flow in result.model.flows[:100]]
    return content


def _of_fit(fit: Fit, forecast: int | None) -> Content:
    data = getattr(fit, "cases", None) or getattr(fit, "cohort", None)
    title = (
        "Back-calculation of infections"
        if isinstance(fit, CurveFit)
        else "Fit to cases"
        if isinstance(fit, CountFit)
        else "Incubation period"
    )
    content = Content(
        title, warnings=fit.diagnostics, facts=fit_facts(fit), source=data and data.source
    )
    if fit._failure:
        return content
    own: Any = fit
    ahead = None
    if isinstance(fit, CountFit) and (
        steps := min(max(len(fit.cases) // 8, 3), 14) if forecast is None else forecast
    ):
        ahead = own.forecast(steps)
    content.findings, content.assumptions = findings(fit, ahead), list(assumptions(fit))
    content.pictures, content.tables = (
        list(_pictures(fit, 0 if ahead is None else len(ahead))),
        parameter_tables(fit),
    )
    if isinstance(fit, CountFit):
        outputs = [
            ahead,
            *((fit.infections(), fit.prevalence()) if isinstance(fit, CurveFit) else ()),
        ]
        content.tables += [estimate_table(estimate) for estimate in outputs if estimate is not None]
        content.tables.append(estimate_table(fit.expected(), reported=fit.cases.counts.ravel()))
    return content


def _pictures(fit: Fit, steps: int) -> Iterator[Picture]:
    def view(kind: str, title: str, caption: str) -> Picture:
        return Picture(title, caption, partial(fit.plot, kind=kind))

    recent = (
        "The band is the 95% interval. In the grey stretch, most infections cannot have been "
        "reported yet."
    )
    if isinstance(fit, CurveFit):
        yield view("infections", "When people were infected", recent)
    if isinstance(fit, CountFit):
        yield Picture(
            "Reported cases and the fit",
            "The fit's band is for the mean count; a forecast's is for the count itself.",
            partial(fit.plot, forecast=steps),
        )
    if isinstance(fit, CurveFit):
        yield view("prevalence", "People infected but not yet counted", recent)
    if isinstance(fit, StagedFit):
        yield view("share_diagnosed", "Share diagnosed", recent)
        yield view(
            "time_to_diagnosis",
            "Time to diagnosis",
            "The mean, were each interval's rates of diagnosis to last.",
        )
    if isinstance(fit, BackCalculationFit):
        yield view(
            "incubation", "Incubation period", "The time from infection to being counted as a case."
        )
    if isinstance(fit, AgeFit):
        yield Picture(
            "Age at infection and at onset",
            "Expected cases over the whole series.",
            fit.age_matrix().plot,
        )
    if not isinstance(fit, CountFit):
        yield Picture("Fitted distribution", "Bars, if any, are the records.", fit.plot)
    if isinstance(fit, DistributionFit):
        yield view(
            "cdf",
            "Share with onset by each time",
            "A bar that reaches the right edge may have no upper limit.",
        )
    yield from _profiles(fit)
    if isinstance(fit, CountFit):
        yield view(
            "residuals",
            "Residuals",
            "In a good fit, about 19 in 20 lie in the grey band, with no pattern over time.",
        )


def _profiles(fit: Fit) -> Iterator[Picture]:
    delays = [] if isinstance(fit, MatchedFit) or fit._problem.outside.size else fit._problem.delays
    for delay in (delay for delay in delays[:4] if delay.indices):
        name = delay.centre()
        value, (lower, upper) = fit.params[name], fit.interval(name)
        if 0 < value < np.inf:
            low = max(lower, value / 1000) if np.isfinite(upper) or lower <= 0 else lower
            values = np.geomspace(
                low * (low / min(value, 2 * low)) ** 0.5,
                upper * (upper / value) ** 0.5 if upper < 20 * low else 20 * low,
                15,
            )
            caption = (
                "Values above the dashed line fit the data about as well as the estimate does."
            )
            yield Picture(
                f"How well the data fix the {name.split('.')[-1]} of {delay.title}",
                caption,
                fit.profile(name, values).plot,
            )


def _of_fits(fits: Fits, forecast: int | None) -> Content:
    if isinstance(fits, Bootstrap):
        content = _of_fit(fits.fit, forecast)
        rows = [
            [name, *map(format_number, fits.interval(name))]
            for name in fits.params
            if "coefficient[" not in name
        ]
        content.tables.insert(
            0,
            Table(
                f"Percentile intervals from {len(fits)} bootstrap refits",
                ["", "2.5%", "97.5%"],
                rows,
            ),
        )
        return content
    if len(fits) > _MOST_ROWS:
        raise InputError(f"a report holds at most {_MOST_ROWS} series, but there are {len(fits)}")
    members = dict(zip(fits.names or map(str, range(len(fits))), fits, strict=True))
    return _of_groups(members, forecast)


def _of_groups(members: dict[Any, Fit], forecast: int | None) -> Content:
    """The findings and warnings of every group, and the main plots of the first few."""
    content, warnings, rows = Content(""), [], []
    for position, (name, fit) in enumerate(members.items()):
        own = _of_fit(fit, forecast if position < _MOST_SECTIONS else 0)
        warnings += [Diagnostic(d.code, f"{name}: {d.message}") for d in own.warnings]
        content.findings += [f"{name}: {' '.join(own.findings[:2]) or 'no fit was possible.'}"]
        rows += [[str(name), *row] for table in parameter_tables(fit) for row in table.rows]
        content.assumptions = list(dict.fromkeys([*content.assumptions, *own.assumptions]))
        content.title, content.source = f"{own.title}: {len(members)} groups", own.source
        if position < _MOST_SECTIONS:
            content.pictures += [
                picture._replace(title=f"{name}: {picture.title.lower()}")
                for picture in own.pictures[:2]
            ]
            content.tables += [
                table._replace(title=f"{name}: {table.title.lower()}")
                for table in own.tables
                if table.title != "Parameters"
            ]
    content.warnings, content.facts = warnings, [("Model", repr(fit.model))]
    content.facts += [("Plots and tables", f"of the first {_MOST_SECTIONS} groups")] * (
        len(members) > _MOST_SECTIONS
    )
    if rows:
        content.tables.insert(
            0,
            Table(
                "Parameters",
                ["group", "", "estimate", "std. error", "95% lower", "95% upper"],
                rows,
            ),
        )
    return content
