"""Several results of one kind, each under a name, as one result."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from pyepi._errors import InputError
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._result import Fact, Picture, Result, Table

_MOST_GROUPS, _MOST_DETAILED = 1000, 20


class Groups(Result):
    """A report gives the findings and warnings of every group, and details of the first few.
    Their `total`, if there is one, comes first and in full."""

    TOTAL = "Total of all groups"

    def __init__(
        self, names: Sequence[str], members: Iterable[Result], total: Result | None = None
    ) -> None:
        if len(names) > _MOST_GROUPS:
            raise InputError(
                f"a report holds at most {_MOST_GROUPS} series, but there are {len(names)}"
            )
        self.members = dict(zip(names, members, strict=True))
        self.first, self.total = self.members[names[0]], total
        self._listed = self.members if total is None else {self.TOTAL: total} | self.members

    @property
    def _detailed(self) -> Iterator[tuple[str, Result]]:
        return islice(self._listed.items(), _MOST_DETAILED + (self.total is not None))

    def _heading(self) -> str:
        return f"{self.first._heading()}: {len(self.members)} groups"

    def _source(self) -> Mapping[str, str] | None:
        return self.first._source()

    def _with_generation(self, generation: object) -> "Groups":
        members = (member._with_generation(generation) for member in self.members.values())
        return Groups(list(self.members), members)

    def _warnings(self) -> list[Diagnostic]:
        return [
            Diagnostic(found.code, f"{name}: {found.message}")
            for name, member in self._listed.items()
            for found in member._warnings()
        ]

    def _findings(self, forecast: int | None) -> Iterator[str]:
        if self.total is not None:
            yield f"{self.TOTAL}: {' '.join(self.total._findings(forecast))}"
        for name, member in self.members.items():
            main = " ".join(islice(member._findings(forecast), 2))
            yield f"{name}: {main or 'no fit was possible.'}"

    def _pictures(self, forecast: int | None) -> Iterator[Picture]:
        for name, member in self._detailed:
            for picture in islice(member._pictures(forecast), None if member is self.total else 2):
                yield picture._replace(title=f"{name}: {_lowered(picture.title)}")

    def _tables(self, forecast: int | None) -> Iterator[Table]:
        """Each group's first table, which sums it up, as one; and then the others."""
        yield stacked((name, next(member._tables(0))) for name, member in self._listed.items())
        for name, member in self._detailed:
            for table in islice(member._tables(forecast), 1, None):
                yield table._replace(title=f"{name}: {_lowered(table.title)}")

    def _facts(self) -> list[Fact]:
        """Those that all groups share."""
        shared = self.first._facts()
        for member in self.members.values():
            own = member._facts() if member._succeeded() else shared
            shared = [fact for fact in shared if fact in own]
        if len(self.members) > _MOST_DETAILED:
            shared.append(("Plots and tables", f"of the first {_MOST_DETAILED} groups"))
        return shared

    def _assumptions(self) -> Iterator[str]:
        listed = (text for member in self.members.values() for text in member._assumptions())
        return iter(dict.fromkeys(listed))


def _lowered(title: str) -> str:
    """Unless it starts with a name in capitals."""
    return title if title[1:2].isupper() else title[:1].lower() + title[1:]


def stacked(tables: Iterable[tuple[str, Table]]) -> Table:
    """One table of each group, under each other, with the group in a first column."""
    columns: dict[str, list[object]] = {}
    for group, table in tables:
        if table.length:
            for name, values in {"group": [group] * table.length, **table.columns}.items():
                cells = values.tolist() if isinstance(values, np.ndarray) else values
                columns.setdefault(name, []).extend(cells)
    return table._replace(columns=columns)
