"""The fits of several risk groups, and their total."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi.backcalc._curve_fit import RECENT
from pyepi.counts._many import SeriesFits
from pyepi.outputs._charts import Chart
from pyepi.outputs._declared import Output, declared_outputs, output
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._groups import Groups
from pyepi.outputs._result import Call, Fact, Picture, Result, Table
from pyepi.outputs._text import format_facts, listed
from pyepi.outputs._words import value_at, when
from pyepi.staged._census import Census
from pyepi.staged._fit import StagedFit
from pyepi.staged._national import National


@dataclass(frozen=True, eq=False, repr=False)
class StagedFits(SeriesFits[StagedFit]):
    """One staged fit for each group, by name or position, and their `total`.

    Parameters
    ----------
    cases : Cases
        The diagnoses, with a row for each group.
    """

    @cached_property
    def total(self) -> "StagedTotal":
        """The groups together. They are independent, so their variances add."""
        if self._lacking:
            raise InputError(self._no_total)
        return StagedTotal(self)

    @cached_property
    def _by_name(self) -> dict[str, StagedFit]:
        return dict(zip(self.names or map(str, range(len(self))), self, strict=True))

    @cached_property
    def _counted(self) -> dict[str, StagedFit]:
        """A group without a case adds nothing."""
        return {
            name: fit
            for name, fit in self._by_name.items()
            if any(np.nansum(own.counts) for own in fit._analysis.data._series.values())
        } or self._by_name

    @property
    def _lacking(self) -> dict[str, str]:
        return {name: fit._failure for name, fit in self._counted.items() if fit._failure}

    @property
    def _no_total(self) -> str:
        name, reason = next(iter(self._lacking.items()))
        return (
            f"There is no total, because {listed(list(self._lacking))} could not be fitted "
            f"({name}: {reason}). Merge a small group with another."
        )

    @cached_property
    def _shown(self) -> Groups:
        members = self._by_name
        return Groups(list(members), members.values(), None if self._lacking else self.total)

    def __repr__(self) -> str:
        if self._lacking:
            return super().__repr__()
        latest = {name: fit._census.get("undiagnosed") for name, fit in self._counted.items()}
        facts = [(f"Undiagnosed in {name}", value_at(own, -1)) for name, own in latest.items()]
        return f"{super().__repr__()}\n\n{format_facts(facts)}\n\n{Groups.TOTAL}\n{self.total!r}"


@dataclass(frozen=True, eq=False, repr=False)
class StagedTotal(National, Record, Result):
    """The national estimates of several groups together.

    Its rates of diagnosis, and so its time to diagnosis, are the groups' own, weighted by their
    undiagnosed in each stage.

    Parameters
    ----------
    groups : StagedFits
        The fits that it adds up.
    """

    groups: StagedFits

    @output(
        "When people were infected",
        RECENT,
        finding=lambda own: f"There were {value_at(own, -1, ' infections')} {when(own, -1)}.",
    )
    def infections(self, level: float = 0.95) -> Estimate:
        """The infections in each interval, of all the groups.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, with a pointwise band.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        return self._census.get("infections", level)

    @cached_property
    def _census(self) -> Census:
        counted = self.groups._counted
        return Census(list(counted.values()), list(counted))

    def _outputs(self) -> dict[str, Output]:
        declared = declared_outputs(type(self))
        outputs = {"infections": declared["infections"]} | declared
        if not self._census.has_abroad:
            del outputs["undiagnosed_abroad"]
        return outputs

    def _chart(self, kind: str = "infections", level: float = 0.95) -> Chart:
        """`kind` is the name of an output."""
        return self._census.get(_checks.choice("kind", kind, self._outputs()), level)._chart()

    def _heading(self) -> str:
        return f"{self._census.first._heading()}: all groups together"

    def _call(self) -> Call:
        return Call(None, "StagedTotal", [self.groups], {})

    def _source(self) -> Mapping[str, str] | None:
        return self._census.first._source()

    def _warnings(self) -> list[Diagnostic]:
        """One for each kind that any group has."""
        holders: dict[str, dict[str, None]] = {}
        for name, fit in self.groups._counted.items():
            for found in fit.diagnostics:
                holders.setdefault(found.code, {})[name] = None
        return [
            Diagnostic(code, f"It adds up {listed(list(names))}; see the warnings there.")
            for code, names in holders.items()
        ]

    def _findings(self, forecast: int | None) -> Iterator[str]:
        for name, declared in self._outputs().items():
            if declared.finding is not None and (text := declared.finding(self._census.get(name))):
                yield text

    def _pictures(self, forecast: int | None) -> Iterator[Picture]:
        for name, declared in self._outputs().items():
            series = self._census.get(name)
            if declared.shown == "report" and not np.isnan(series.value).all():
                yield Picture(declared.title, declared.caption, series._chart())

    def _tables(self, forecast: int | None) -> Iterator[Table]:
        yield from self._yearly().tables()
        yield from (self._census.get(name)._table(name) for name in self._outputs())

    def _facts(self) -> list[Fact]:
        return [("Groups", listed(self._census.names, 12)), *self._national_facts()]

    def _assumptions(self) -> Iterator[str]:
        yield "The groups' estimates are independent of each other."
        yield from self._census.first._assumptions()

    def _printout(self, forecast: int | None) -> Iterator[str]:
        yield repr(self)
        yield from (table.printed() for table in self._yearly().in_words(recent=True))

    def __repr__(self) -> str:
        notes = [f"Warning, {found}" for found in self._warnings()]
        return "\n".join([format_facts(self._facts()), *notes])
