"""The fits of several risk groups, and their total."""

from dataclasses import dataclass

import numpy as np

from pyepi._cached import cached_property
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi.backcalc._curve_fit import RECENT
from pyepi.counts._many import SeriesFits
from pyepi.outputs._declared import output
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Call, Result
from pyepi.outputs._text import listed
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
    def total(self) -> "StagedTotal":  # type: ignore[override]
        """The groups together. They share the error of the progression, and no other."""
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
            if any(np.nansum(series.counts) for series in fit._analysis.data._series.values())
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

    @output("When people were infected", RECENT)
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

    def _call(self) -> Call:
        return Call(None, "StagedTotal", [self.groups], {})
