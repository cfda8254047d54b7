"""What a presenter gives, and which one a result has. Printouts, pages and files are made of it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, singledispatch
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from pyepi._errors import InputError
from pyepi.outputs._charts import Chart
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._result import Fact, Table
from pyepi.report._notices import for_reader, wrapped
from pyepi.report.presenters._overview import Overview, Row

Value = TypeVar("Value")

# Each has a module here, which loads when one of its results is first shown.
_PACKAGES = {
    "outputs", "inference", "cohort", "delay", "counts",
    "backcalc", "staged", "dynamics", "feedback",
}  # fmt: skip


class ReportOptions(NamedTuple):
    """What a report or a command is asked to show beside the result itself.

    `forecast` is a number of intervals, which None leaves to the presenter. The rest are passed to
    the result's own methods, such as `forecast`, `reproduction_number` and `Estimate.sums`.
    `counted` is what the counts are of. Recent forecasts and nowcasts are scored if it `replays`.
    """

    forecast: int | None = None
    forecast_method: str = "auto"
    generation: object = None
    sums: int | None = None
    rolling: int | None = None
    quantiles: Sequence[float] | None = None
    hub: bool = False
    backtest: bool = False
    counted: str | None = None
    replays: bool = True


class Picture(NamedTuple):
    """One that `is_technical` goes with the methods."""

    title: str
    caption: str
    chart: Chart
    is_technical: bool = False


class Panels(NamedTuple):
    """Small charts on the same axes, each under a name."""

    title: str
    caption: str
    charts: Mapping[str, Chart]


class Detail(NamedTuple):
    """What a page shows of one group, on demand."""

    name: str
    findings: Sequence[str]
    diagnostics: Sequence[Diagnostic]
    pictures: Sequence[Picture]
    tables: Iterable[Table] = ()


class Summary(NamedTuple):
    """What a notebook shows."""

    facts: Sequence[Fact]
    tables: Sequence[Table]
    diagnostics: Sequence[Diagnostic]


class Page(NamedTuple):
    """The contents of a report. The iterables are worked out as they are read, and only once."""

    heading: str
    period: str
    source: Mapping[str, str] | None
    diagnostics: Sequence[Diagnostic]
    advice: Sequence[Diagnostic]  # the same, as the analyst is told them
    lead: Sequence[Fact]
    lead_picture: Picture | None
    facts: Sequence[Fact]
    findings: Iterable[str]
    pictures: Iterable[Picture]
    tables: Iterable[Table]
    assumptions: Iterable[str]
    overview: Overview | None = None
    panels: Panels | None = None
    details: Iterable[Detail] = ()


class Presenter:
    """Shows one result. The arguments that a subclass adds to `chart` are the options of `plot`."""

    heading = ""
    takes_generation = False

    def __init__(self, result: Any, options: ReportOptions) -> None:
        if options.generation is not None and not self.takes_generation:
            raise InputError(
                "generation is for a back-calculation's report, and this is a "
                f"{type(result).__name__}"
            )
        if not isinstance(options.counted, str | None):
            raise InputError(f'counted must be text such as "deaths", but is {options.counted!r}')
        self.result, self.options = result, options

    def text(self) -> str:
        """The result's `repr`."""
        raise NotImplementedError

    def printout(self) -> Iterator[str]:
        """The blocks of text that a command prints with --verbose."""
        yield self.text()

    def screen(self) -> Iterator[str]:
        """Those that it prints otherwise. Warnings are not among them, since they are raised."""
        return self.printout()

    def printed_lead(self) -> Iterator[str]:
        if lead := [wrapped(f"{label}: {text}") for label, text in self.lead()]:
            yield "\n".join(lead)

    def printed_notes(self) -> Iterator[str]:
        notes = (found.message for found in self.warnings() if found.severity == "note")
        if lines := [wrapped(f"Note: {for_reader(message)}") for message in notes]:
            yield "\n".join(lines)

    def summary(self) -> Summary | None:
        """With None, a notebook shows the `repr`."""
        return None

    def chart(self) -> Chart:
        raise NotImplementedError

    def page(self) -> Page:
        told, lead, tables = self.warnings(), list(self.lead()), list(self.tables())
        if lead:
            tables.sort(key=lambda table: table.name == "parameters")
        parts = self.findings(), self.pictures(), tables, self.assumptions()
        facts = [*self.facts(), *(("Track record", text) for text in self.track_record())]
        opening = self.heading, self.period(), self.source(), told, told
        return Page(*opening, lead, self.lead_picture(), facts, *parts)

    def period(self) -> str:
        """What goes under the heading: how far the data reach."""
        return ""

    def lead(self) -> Iterator[Fact]:
        """What changed, what comes next, and how sure that is. Without them, the findings lead."""
        return iter(())

    def lead_picture(self) -> Picture | None:
        """The recent stretch."""
        return None

    def title(self) -> str | None:
        """What to call it among groups that go by codes."""
        return None

    def row(self) -> Row | None:
        """Its line in a table of groups."""
        return None

    def row_caption(self) -> str:
        return ""

    def together(self, groups: Mapping[str, Any], batch: Any = None) -> "Presenter | None":
        """A presenter of several results like this one, if there is a special one."""
        return None

    def source(self) -> Mapping[str, str] | None:
        """How the data were read from a file."""
        return None

    def succeeded(self) -> bool:
        return True

    def warnings(self) -> Sequence[Diagnostic]:
        """With the notes."""
        return tuple(self.result.diagnostics)

    def facts(self) -> list[Fact]:
        """The model, the data and the method."""
        return []

    def findings(self) -> Iterator[str]:
        """Plain sentences, the most important first."""
        return iter(())

    def track_record(self) -> Iterator[str]:
        """How such estimates would have done lately."""
        return iter(())

    def pictures(self) -> Iterator[Picture]:
        return iter(())

    def tables(self) -> Iterator[Table]:
        """A table that could not be filled is listed too, without rows."""
        return iter(())

    def files(self) -> dict[str, Table]:
        """The tables that are written as CSV and JSON, by name."""
        return {table.name: table for table in self.tables() if table.in_files}

    def fields(self) -> dict[str, object]:
        """The single values, for JSON."""
        return {}

    def assumptions(self) -> Iterator[str]:
        return iter(())

    def cached(self, key: object, compute: Callable[[], Value]) -> Value:
        """Something costly, which the result keeps for all its presenters."""
        kept: dict[object, Value] = self.result._presentation_cache
        if key not in kept:
            kept[key] = compute()
        return kept[key]


@singledispatch
def _presenter(result: object, options: ReportOptions) -> Presenter:
    return Presenter(result, options)


presents = _presenter.register  # decorates a presenter, given the class of its results


@cache
def _load_presenters(kind: type) -> None:
    modules = [base.__module__ for base in kind.__mro__]
    for package in _PACKAGES:
        if any(module.startswith(f"pyepi.{package}.") for module in modules):
            import_module(f"{__package__}._{package}")
    if "pyepi.backcalc.linked._joint_fit" in modules:
        import_module(f"{__package__}._joint")


def present(result: object, options: ReportOptions | None = None) -> Presenter:
    kind: type = type(result)
    _load_presenters(kind)
    return _presenter(result, options or ReportOptions())


def chart_maker(value: object) -> Callable[..., Chart]:
    """Data, distributions and other values with one picture and no findings give their own."""
    return getattr(value, "_chart", None) or present(value).chart


def chart_of(value: object) -> Chart:
    return chart_maker(value)()
