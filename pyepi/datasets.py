"""The tables printed in the papers that pyepi implements, and one invented outbreak.

The tables' figures are their authors' work.
"""

from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.data._cases import Cases
from pyepi.data._cohort import Cohort
from pyepi.data._simulated import simulated_outbreak
from pyepi.time._calendar import Calendar

__all__ = [
    "Table",
    "india_prevalence",
    "nakhon_pathom",
    "nakhon_pathom_budgets",
    "san_francisco",
    "san_francisco_cohort",
    "simulated_outbreak",
    "therapy_ranges",
]


class Table(NamedTuple):
    """Values by year.

    Parameters
    ----------
    times, values : numpy.ndarray
        The years, and the value in each.
    """

    times: Floats
    values: Floats


def _yearly(counts: list[int], start: int, credit: str) -> Cases:
    return Cases(counts, start, calendar=Calendar("year"), source={"credit": credit})


def san_francisco() -> Cases:
    """AIDS diagnoses among gay men in San Francisco, 1978 to 1988.

    Bacchetti (1990), as Table 3 of Yadavalli and Labeodan prints them.

    Returns
    -------
    Cases
        By year.

    Examples
    --------
    >>> import pyepi as ep
    >>> int(ep.datasets.san_francisco().counts.sum())
    5981
    """
    counts = [0, 0, 1, 26, 93, 278, 560, 840, 1264, 1464, 1455]
    return _yearly(counts, 1978, "Bacchetti (1990), in Yadavalli and Labeodan, Table 3")


def san_francisco_cohort(censored: bool = False) -> Cohort:
    """Whole years from HIV infection to AIDS for 21 men.

    Lui, Darrow and Rutherford (1988), as Table 1 of Yadavalli and Labeodan prints them.

    Parameters
    ----------
    censored : bool, optional
        Add the 63 who were still well.

    Returns
    -------
    Cohort
        In years.
    """
    years = [4, 6, 7, 7, 4, 5, 6, 2, 2, 3, 3, 4, 5, 5, 5, 5, 5, 1, 3, 3, 3]
    well = np.repeat(1986 - np.arange(1978, 1985), [3, 7, 9, 19, 19, 2, 4] if censored else 0)
    return Cohort.from_durations(
        [*years, *well],
        [False] * len(years) + [True] * len(well),
        unit="years",
        source={"credit": "Lui et al. (1988), in Yadavalli and Labeodan, Table 1"},
    )


def nakhon_pathom() -> Cases:
    """AIDS diagnoses in Nakhon Pathom, Thailand, 1989 to 2000.

    The Office of the Provincial Chief Medical Officer, in Table 1 of Suwanwongse et al.

    Returns
    -------
    Cases
        By year.
    """
    counts = [3, 5, 5, 23, 70, 133, 218, 477, 605, 666, 653, 584]
    return _yearly(counts, 1989, "Suwanwongse, Chasreechai, Lenbury and Kataunyuthita, Table 1")


def nakhon_pathom_budgets() -> Table:
    """The province's prevention budgets for 1998 to 2001.

    These are inferred, not printed: they are the values that return every coefficient in Table 2 of
    Suwanwongse et al.

    Returns
    -------
    Table
        By year.
    """
    return Table(np.arange(1998.0, 2002), np.array([45000.0, 75000, 75000, 80000]))


def india_prevalence() -> Table:
    """Median HIV prevalence among STI patients outside India's major cities.

    The UNAIDS/WHO fact sheet of 2000, as Table 1 of Rao and Kakehashi (2005) prints it.

    Returns
    -------
    Table
        In percent, by year.
    """
    percent = [0.2, 0.71, 1.47, 2.14, 3.48, 6.11, 4.85, 4.75, 4.65, 5.8, 19.4, 2.86, 2.4]
    return Table(np.arange(1987.0, 2000), np.array(percent))


def therapy_ranges() -> dict[str, tuple[float, float]]:
    """The yearly rates swept in Appendix IV of Rao's therapy paper.

    Returns
    -------
    dict
        Maps parameters of `models.therapy(3)` to (lowest, highest).
    """
    ranges = {
        "progression": [(0.1, 0.15), (0.06, 0.075), (0.06, 0.075), (0.045, 0.058)],
        "force": [(0.001, 0.006), (0.0006, 0.0012), (0.0006, 0.0012), (0.00002, 0.0005)],
        "aids_mortality": [(0.4, 0.6), (0.1, 0.4), (0.1, 0.4), (0.2, 0.3)],
    }
    by_class = {
        f"{name}_{k}": span for name, spans in ranges.items() for k, span in enumerate(spans)
    }
    return {**by_class, "mortality": (0.012, 0.016)}
