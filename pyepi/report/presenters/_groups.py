"""Several results of one kind, each under a name, on one page."""

from collections.abc import Iterator, Mapping
from itertools import islice

from pyepi._errors import InputError
from pyepi.outputs._diagnostic import Diagnostic, prefixed
from pyepi.outputs._result import Fact, Table, stacked
from pyepi.report.presenters._base import Picture, Presenter, ReportOptions, present

TOTAL = "Total of all groups"
_MOST_GROUPS, _MOST_DETAILED = 1000, 20


class GroupsPresenter(Presenter):
    """The findings and warnings of every group, and details of the first few. Their `total`, if
    there is one, comes first and in full."""

    takes_generation = True

    def __init__(
        self, groups: Mapping[str, object], options: ReportOptions, total: object = None
    ) -> None:
        if len(groups) > _MOST_GROUPS:
            raise InputError(
                f"a report holds at most {_MOST_GROUPS} series, but there are {len(groups)}"
            )
        super().__init__(groups, options)
        self.members = {name: present(result, options) for name, result in groups.items()}
        self.first = next(iter(self.members.values()))
        self.heading = f"{self.first.heading}: {len(groups)} groups"
        self.total = None if total is None else present(total, options)
        self.listed = self.members if self.total is None else {TOTAL: self.total} | self.members
        self.detailed = list(self.listed.items())[: _MOST_DETAILED + (total is not None)]

    def source(self) -> Mapping[str, str] | None:
        return self.first.source()

    def warnings(self) -> list[Diagnostic]:
        return [
            prefixed(name, found)
            for name, member in self.listed.items()
            for found in member.warnings()
        ]

    def findings(self) -> Iterator[str]:
        if self.total is not None:
            yield f"{TOTAL}: {' '.join(self.total.findings())}"
        for name, member in self.members.items():
            main = " ".join(islice(member.findings(), 2))
            yield f"{name}: {main or 'no fit was possible.'}"

    def pictures(self) -> Iterator[Picture]:
        for name, member in self.detailed:
            for picture in islice(member.pictures(), None if member is self.total else 2):
                yield picture._replace(title=f"{name}: {_lowered(picture.title)}")

    def tables(self) -> Iterator[Table]:
        """Each group's first table, which sums it up, as one; and then the others."""
        yield stacked((name, next(member.tables())) for name, member in self.listed.items())
        for name, member in self.detailed:
            for table in islice(member.tables(), 1, None):
                yield table._replace(title=f"{name}: {_lowered(table.title)}")

    def facts(self) -> list[Fact]:
        """The facts that all groups share."""
        shared = self.first.facts()
        for member in self.members.values():
            facts = member.facts() if member.succeeded() else shared
            shared = [fact for fact in shared if fact in facts]
        if len(self.members) > _MOST_DETAILED:
            shared.append(("Plots and tables", f"of the first {_MOST_DETAILED} groups"))
        return shared

    def assumptions(self) -> Iterator[str]:
        texts = (text for member in self.members.values() for text in member.assumptions())
        return iter(dict.fromkeys(texts))


def _lowered(title: str) -> str:
    """Unless it starts with a name in capitals."""
    return title if title[1:2].isupper() else title[:1].lower() + title[1:]
