"""Several results of one kind, each under a name, on one page or one screen."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from pyepi._cached import cached_property
from pyepi._errors import InputError
from pyepi.outputs._diagnostic import Diagnostic, warnings_in
from pyepi.outputs._result import Fact, Table, stacked
from pyepi.report._notices import Shared, shared, wrapped
from pyepi.report.presenters._base import Detail, Page, Picture, Presenter, ReportOptions, present
from pyepi.report.presenters._overview import Overview, Row

TOTAL = "Total of all groups"
_MOST_GROUPS, _MOST_DETAILED, _MOST_WITH_TABLES = 5000, 60, 12
_MOST_IN_FULL, _MOST_ROWS = 4, 60  # groups, and rows of their table, on a screen


class GroupsPresenter(Presenter):
    """Their `total`, if there is one, leads. Then comes a table, and each group on demand."""

    takes_generation = True

    def __init__(
        self, groups: Mapping[str, object], options: ReportOptions, total: object = None
    ) -> None:
        super().__init__(groups, options)
        self.members = {name: present(result, options) for name, result in groups.items()}
        self.titles = {name: member.title() or name for name, member in self.members.items()}
        self.first = next(iter(self.members.values()))
        self.heading = f"{self.first.heading}: {len(groups):,} group{'s' * (len(groups) != 1)}"
        self.total = None if total is None else present(total, options)

    def page(self) -> Page:
        if (count := len(self.members)) > _MOST_GROUPS:
            raise InputError(f"a report holds at most {_MOST_GROUPS} series, but there are {count}")
        page = super().page()
        examples = [
            kind.example._replace(message=f"{kind.example.message} ({kind.whose})")
            for kind in self.kinds
        ]
        return page._replace(overview=self.overview(), details=self.details(), advice=examples)

    def screen(self) -> Iterator[str]:
        if (overview := self.overview()) is not None:
            yield from self.printed_lead()
            yield f"{overview.printed()}\n{wrapped(overview.caption)}"
            yield from self.printed_notes()
        elif len(self.members) <= _MOST_IN_FULL:
            for name, member in self.members.items():
                yield f"== {name} =="
                yield from member.screen()
        else:
            table = self.first_tables()
            columns = {name: values[:_MOST_ROWS] for name, values in table.columns.items()}
            rest = f"\n... and {table.length - _MOST_ROWS} more rows" * (table.length > _MOST_ROWS)
            yield table._replace(columns=columns).printed() + rest

    def source(self) -> Mapping[str, str] | None:
        return self.first.source()

    def period(self) -> str:
        return self.first.period()

    def succeeded(self) -> bool:
        return any(member.succeeded() for member in self.members.values())

    @cached_property
    def diagnostics_by_group(self) -> Mapping[str, Sequence[Diagnostic]]:
        return {self.titles[name]: member.warnings() for name, member in self.members.items()}

    @cached_property
    def kinds(self) -> list[Shared]:
        """Each kind of diagnostic once, with those of the total that no group has."""
        kinds = shared(self.diagnostics_by_group)
        known = {kind.example.code for kind in kinds}
        of_total = () if self.total is None else self.total.warnings()
        return kinds + shared({"the total": (d for d in of_total if d.code not in known)})

    def warnings(self) -> list[Diagnostic]:
        return [kind.for_reader(len(self.members)) for kind in self.kinds]

    def particular(self, name: str) -> list[Diagnostic]:
        """A group's warnings, and those of its notes that are not told for all of them."""
        told = [kind.example for kind in self.kinds if kind.is_alike and len(kind.names) > 1]
        return [d for d in self.diagnostics_by_group[name] if d.severity != "note" or d not in told]

    def lead(self) -> Iterator[Fact]:
        return iter(()) if self.total is None else self.total.lead()

    def lead_picture(self) -> Picture | None:
        return None if self.total is None else self.total.lead_picture()

    def overview(self) -> Overview | None:
        """Where the members can each give a row."""
        usable = {self.titles[name]: one for name, one in self.members.items() if one.succeeded()}
        rows = {name: one.row() for name, one in usable.items()}
        if not rows or None in rows.values():
            return None
        named = [
            (rows.get(name) or Row("", np.empty(0), {}))._replace(
                name=name, doubt="warning" * bool(warnings_in(found))
            )
            for name, found in self.diagnostics_by_group.items()
        ]
        if list(self.titles) != list(self.titles.values()):
            named.sort(key=lambda row: row.name.casefold())
        return Overview("Group", next(iter(usable.values())).row_caption(), named)

    def details(self) -> Iterator[Detail]:
        for code, member in islice(self.members.items(), _MOST_DETAILED):
            lead = [text for _, text in islice(member.lead(), 2)]
            findings = lead or list(islice(member.findings(), 2)) or ["No fit was possible."]
            picture = member.lead_picture()
            pictures = [picture] if picture else list(islice(member.pictures(), 2))
            has_tables = len(self.members) <= _MOST_WITH_TABLES
            tables = member.tables() if has_tables else ()
            name = self.titles[code]
            yield Detail(name, findings, self.particular(name), pictures, tables)

    def findings(self) -> Iterator[str]:
        return iter(()) if self.total is None else self.total.findings()

    def pictures(self) -> Iterator[Picture]:
        return iter(()) if self.total is None else self.total.pictures()

    def tables(self) -> Iterator[Table]:
        if self.total is not None:
            yield from self.total.tables()
        table = self.first_tables()
        yield table._replace(title=f"{table.title}, by group")

    def first_tables(self) -> Table:
        """Each group's first table, which sums it up, as one."""
        return stacked((name, next(member.tables())) for name, member in self.members.items())

    def shared_files(self) -> dict[str, Table]:
        """The tables that have a row for each group."""
        return {}

    def facts(self) -> list[Fact]:
        """The facts that all groups share."""
        common = self.first.facts()
        for member in self.members.values():
            facts = member.facts() if member.succeeded() else common
            common = [fact for fact in common if fact in facts]
        if len(self.members) > _MOST_DETAILED:
            common.append(("Details", f"of the first {_MOST_DETAILED} groups"))
        return common

    def assumptions(self) -> Iterator[str]:
        shown = [*filter(None, [self.total]), *self.members.values()]
        texts = (text for member in shown for text in member.assumptions())
        return iter(dict.fromkeys(texts))


def present_groups(
    groups: Mapping[str, object], options: ReportOptions, total: object = None, batch: object = None
) -> GroupsPresenter:
    """`batch` is the result that holds them all, if there is one."""
    members = (present(member, options) for member in groups.values())
    typical = next((member for member in members if member.succeeded()), None)
    special = None if typical is None else typical.together(groups, batch)
    if isinstance(special, GroupsPresenter):
        return special
    return GroupsPresenter(groups, options, total)
