"""What a country reports, whether of one fit or of several groups together."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pyepi.backcalc._curve_fit import RECENT
from pyepi.outputs._declared import output
from pyepi.outputs._diagnostic import issue
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._words import roughly, value_at
from pyepi.staged._census import Census
from pyepi.staged._yearly import YearlyTable

if TYPE_CHECKING:
    import pandas as pd

UNDIAGNOSED = "People infected but not yet diagnosed"
_LASTING = "were each interval's rates of diagnosis to last"


def _if_known(sentence: Callable[[Estimate], str]) -> Callable[[Estimate], str]:
    """An estimate that lacks some data says so in its diagnostics."""
    return lambda estimate: "" if estimate.diagnostics else sentence(estimate)


def _share_finding(share: Estimate) -> str:
    """A report opens with the share, unless deaths are lacking."""
    if np.isnan(share.value[-1]) or not share.diagnostics:
        return ""
    return f"Of those ever infected, {value_at(share, -1)} had been diagnosed."


def _quartiles_finding(waits: Estimate) -> str:
    lower, median, upper = map(roughly, waits.value[:, -1])
    unit = f" {waits.unit}" if waits.unit else ""
    return (
        f"At the latest rates, a quarter are diagnosed within {lower}{unit} of infection, half "
        f"within {median}, and three quarters within {upper}."
    )


class National:
    """Numbers of people are those at the end of each interval."""

    _DOUBTED = ("living", "living_diagnosed", "share_diagnosed")  # the outputs that may warn

    if TYPE_CHECKING:

        @property
        def _census(self) -> Census: ...
        def infections(self, level: float = 0.95) -> Estimate: ...

    @output(UNDIAGNOSED, RECENT)
    def undiagnosed(self, level: float = 0.95) -> Estimate:
        """The people infected and not yet diagnosed, with any who were infected abroad.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, at the end of each interval.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        return self._census.get("undiagnosed", level)

    @output("Share diagnosed", RECENT, finding=_share_finding)
    def share_diagnosed(self, level: float = 0.95) -> Estimate:
        """`living_diagnosed` over `living`. Without deaths, it is of all who were ever infected.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            From 0 to 1, at the end of each interval.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        share = self._census.get("share_diagnosed", level)
        issue(found for found in share.diagnostics if found.code != "no_deaths")
        return share

    @output(
        "People living with HIV",
        RECENT,
        finding=_if_known(
            lambda people: f"In all, {value_at(people, -1, ' people')} were living with HIV."
        ),
    )
    def living(self, level: float = 0.95) -> Estimate:
        """The people living with the infection, diagnosed or not.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, at the end of each interval.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        return self._announced_output("living", level)

    @output("People living diagnosed", shown="table")
    def living_diagnosed(self, level: float = 0.95) -> Estimate:
        """The diagnoses and diagnosed arrivals, less deaths and emigrants, moved onto any register.

        The model supplies only diagnoses that are missing within the counts, so without those this
        has no uncertainty.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, at the end of each interval. It is NaN, with a warning, if the counts begin
            midway through the epidemic and there is no register.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        return self._announced_output("living_diagnosed", level)

    @output("The undiagnosed by CD4 stage", RECENT)
    def undiagnosed_by_stage(self, level: float = 0.95) -> Estimate:
        """The undiagnosed in each CD4 stage. Those in the primary stage count with the first.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, with a row for each stage.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        return self._census.get("undiagnosed_by_stage", level)

    @output(
        "The undiagnosed who were infected abroad",
        shown="table",
        finding=lambda people: f"Of the undiagnosed, {value_at(people, -1)} were infected abroad.",
    )
    def undiagnosed_abroad(self, level: float = 0.95) -> Estimate:
        """The part of the undiagnosed that was infected abroad.

        After arriving, they are taken to be diagnosed at the same rates as everyone else.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, at the end of each interval.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        return self._census.get("undiagnosed_abroad", level)

    @output("Time to diagnosis", f"The mean, {_LASTING}.")
    def time_to_diagnosis(self, level: float = 0.95) -> Estimate:
        """The mean time from infection to diagnosis, were each interval's rates to last.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In units of time.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        return self._census.get("time_to_diagnosis", level)

    @output("Quartiles of the time to diagnosis", finding=_quartiles_finding, shown="table")
    def time_to_diagnosis_quartiles(self, level: float = 0.95) -> Estimate:
        """The quartiles of the time whose mean is `time_to_diagnosis`.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In units of time, with rows for the lower quartile, the median and the upper quartile.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        return self._census.get("time_to_diagnosis_quartiles", level)

    @output("Rate of diagnosis", shown="table")
    def diagnosis_rate(self, level: float = 0.95) -> Estimate:
        """The rate of diagnosis in each interval.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            Per unit of time. It has a row for each stage if they differ.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        return self._census.get("diagnosis_rate", level)

    def national_table(self, level: float = 0.95) -> "pd.DataFrame":
        """The table that countries report.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            A row for each year: infections, people living with HIV, living diagnosed, undiagnosed
            (also by stage), the share diagnosed, and the time to diagnosis with its quartiles. Each
            column is followed by its limits, as "living_lower" and "living_upper".

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        import pandas as pd

        issue(self._census.doubts)
        return pd.DataFrame(self._yearly(level).columns())

    def _yearly(self, level: float = 0.95) -> YearlyTable:
        return YearlyTable(self._census, self.infections(level), level)

    def _announced_output(self, name: str, level: float) -> Estimate:
        estimate = self._census.get(name, level)
        issue(estimate.diagnostics)
        return estimate
