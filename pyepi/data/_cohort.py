"""People's exposure and onset times."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias, TypedDict, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError, RowError
from pyepi._record import Record
from pyepi._values import read_only
from pyepi.data._covariates import Covariate, check_covariates, take
from pyepi.data._frames import as_pandas, matched
from pyepi.data._impossible import are_negative, find_impossible
from pyepi.outputs._text import listed
from pyepi.time._calendar import DAYS_SINCE_1970, Calendar
from pyepi.time._dates import TimesLike
from pyepi.time._given_moments import as_moments
from pyepi.time._moments import Moments, on_one_clock, warn_of_months_as_days, window

Window: TypeAlias = TimesLike | tuple[TimesLike, TimesLike]


class CohortOptions(TypedDict, total=False):
    seen_from: TimesLike | None
    seen_by: TimesLike | None
    covariates: Mapping[str, ArrayLike] | None
    weights: ArrayLike | None
    growth: float
    unit: str | None
    groups: Iterable[Hashable] | None
    source: Mapping[str, str] | None


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Cohort(Record):
    """One record for each person. `cohort[rows]` is some of them, by a slice, a mask or positions.

    Dates count in days, and each is the window of the whole day, week, month, quarter or year that
    it names. One value may serve for everyone. Series are matched by their indexes.

    Parameters
    ----------
    exposure, onset : array_like or tuple
        Times or dates, or a tuple (earliest, latest) of them. Equal bounds are exact, and a latest
        onset of infinity means none yet. For a serial interval, the exposure is the infector's
        onset, and may be the later of the two.
    seen_by : array_like, optional
        A person is in the data only if their onset came by then (right truncation). A date means
        the end of its period.
    weights : array_like, optional
        The number of people in each record.
    growth : float, optional
        Per unit of time. Within its window, exposure is in proportion to exp(growth * time).
    unit : str, optional
        The unit of time, such as "days" or "years".
    groups : iterable, optional
        A label for each person, for `fit_distribution(by=True)`.
    calendar : Calendar, optional
        Which dates the times stand for.
    source : dict, optional
        How a file was read. The readers fill it in.
    seen_from : array_like, optional
        A person is in the data only if they had had no onset by then (left truncation). A date
        means the start of its period.
    covariates : dict or DataFrame, optional
        Maps names to a number, or a label of text, for each person. Each multiplies the delay by a
        time ratio that the fit estimates.

    Raises
    ------
    InputError
        If a value is missing, the lengths differ, or a record is impossible. It names the row.

    Examples
    --------
    >>> import pyepi as ep
    >>> ep.Cohort(exposure=([0, 1], [2, 4]), onset=[6, 9], seen_by=10)
    Cohort(2 records: 2 in a window, right-truncated)
    """

    exposure: tuple[Floats, Floats]
    onset: tuple[Floats, Floats]
    seen_by: Floats | None
    weights: Floats | None
    growth: float
    unit: str | None
    groups: tuple[Hashable, ...] | None
    calendar: Calendar | None
    source: Mapping[str, str] | None
    seen_from: Floats | None
    covariates: Mapping[str, Covariate] | None

    def __init__(
        self,
        *,
        exposure: Window,
        onset: Window,
        seen_by: TimesLike | None = None,
        weights: ArrayLike | None = None,
        growth: float = 0.0,
        unit: str | None = None,
        groups: Iterable[Hashable] | None = None,
        calendar: Calendar | None = None,
        source: Mapping[str, str] | None = None,
        seen_from: TimesLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        columns_given = {
            "exposure": exposure,
            "onset": onset,
            "seen_by": seen_by,
            "seen_from": seen_from,
            "weights": weights,
            "groups": groups,
            "covariates": as_pandas(covariates),
        }
        exposure, onset, seen_by, seen_from, weights, groups, covariates = matched(
            columns_given
        ).values()
        given = _bounds("exposure", exposure) | _bounds("onset", onset)
        if seen_by is not None:
            given["seen_by"] = seen_by
        if seen_from is not None:
            given["seen_from"] = seen_from
        columns = as_moments(given)
        arrays = {name: column.start for name, column in columns.items()}
        if weights is not None:
            arrays["weights"] = _checks.floats("weights", weights)
        arrays = _one_length(arrays)
        for name, values in arrays.items():
            if (missing := np.isnan(values)).any():
                raise RowError(int(missing.argmax()), f"{name} is missing (NaN)")
        if not all(column.is_plain for column in columns.values()):
            if columns["the earliest exposure"].dated:
                calendar = DAYS_SINCE_1970
            else:
                unit = "years"
            for name, bounds in (("exposure", exposure), ("onset", onset)):
                if not isinstance(bounds, tuple):
                    warn_of_months_as_days(name, columns[f"the earliest {name}"])
            arrays |= _periods(columns, arrays["the earliest onset"].size)
        first, last, early, late = list(arrays.values())[:4]
        if groups is not None:
            groups = _labels(groups)
            if len(groups) != first.size:
                raise InputError(
                    f"groups must label each of the {first.size} records, but has {len(groups)}"
                )
        self._set(
            exposure=(first, last),
            onset=(early, late),
            seen_by=arrays.get("seen_by"),
            seen_from=arrays.get("seen_from"),
            covariates=check_covariates(covariates, first.size),
            weights=arrays.get("weights"),
            growth=_checks.number("growth", growth),
            unit=calendar.unit if calendar else unit,
            calendar=calendar,
            groups=groups,
            source=read_only(source),
        )
        self._check()

    @classmethod
    def from_durations(
        cls,
        values: ArrayLike | tuple[ArrayLike, ArrayLike],
        censored: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        **options: Unpack[CohortOptions],
    ) -> Self:
        """People who were exposed at time 0.

        Parameters
        ----------
        values : array_like or tuple
            The times to onset, or a tuple (shortest, longest) of them. Whole numbers with a zero
            among them are differences of two dates, so each end is known only to its day.
        censored : array_like of bool, optional
            True where onset had not come by that value.
        entry : array_like, optional
            The time since exposure at which each joined, still without an onset.
        **options
            `seen_from`, `seen_by`, `covariates`, `weights`, `growth`, `unit`, `groups` and
            `source`, as for `Cohort`.

        Returns
        -------
        Cohort
            The records.

        Raises
        ------
        InputError
            If a value is missing, the lengths differ, or an onset comes before its entry.

        Examples
        --------
        >>> import pyepi as ep
        >>> ep.Cohort.from_durations([6.5, 9.1, 12], censored=[0, 0, 1], entry=[0, 2, 3.5])
        Cohort(3 records: 2 exact, 1 right-censored, left-truncated)
        """
        given = matched({"values": values, "censored": censored, "entry": entry, **options})
        values, censored, entry = (given.pop(name) for name in ("values", "censored", "entry"))
        options = cast(CohortOptions, given)
        if entry is not None:
            if options.get("seen_from") is not None:
                raise InputError("give entry= or seen_from=, which are the same here, but not both")
            options["seen_from"] = _checks.floats("entry", entry)
        if isinstance(values, tuple) and censored is None:
            return cls(exposure=0.0, onset=values, **options)
        durations = _checks.floats("values", values)
        flags = (
            np.zeros(durations.shape) if censored is None else _checks.floats("censored", censored)
        )
        if flags.shape != durations.shape:
            raise InputError(
                f"censored must mark each of the {durations.size} values, but has {flags.size}"
            )
        _checks.reject("censored", flags, (flags != 0) & (flags != 1), "true or false")
        width = float(are_differences(durations, flags == 0))
        if width and options.get("seen_by") is not None:
            options["seen_by"] = _checks.floats("seen_by", options["seen_by"]) + width
        latest = np.where(flags, np.inf, durations + width)
        return cls(exposure=(0.0, width), onset=(durations, latest), **options)

    def _check(self) -> None:
        impossible = find_impossible(
            self.exposure, self.onset, self.seen_from, self.seen_by, self.weights, negative=True
        )
        if rows := np.flatnonzero(impossible.rows).tolist():
            fault = impossible.describe(rows[0], with_values=self.calendar is None)
            if len(rows) > 1:
                fault += f"; {len(rows)} rows are impossible: {listed([str(row) for row in rows])}"
            raise RowError(rows[0], fault)

    def __len__(self) -> int:
        return self.exposure[0].size

    def __getitem__(self, rows: slice | ArrayLike) -> "Cohort":
        """Some of the people, by a slice, a mask or positions."""
        chosen = np.atleast_1d(np.arange(len(self))[rows])  # type: ignore[index]
        return self._replace(
            exposure=tuple(bound[chosen] for bound in self.exposure),
            onset=tuple(bound[chosen] for bound in self.onset),
            seen_by=None if self.seen_by is None else self.seen_by[chosen],
            seen_from=None if self.seen_from is None else self.seen_from[chosen],
            covariates=self.covariates and take(self.covariates, chosen),
            weights=None if self.weights is None else self.weights[chosen],
            groups=self.groups and [self.groups[row] for row in chosen],
        )

    def __repr__(self) -> str:
        (first, last), (early, late) = self.exposure, self.onset
        censored = np.isinf(late)
        kinds = {
            "exact": (first == last) & (early == late),
            "in a window": ~censored & ((first < last) != (early < late)),
            "in two windows": ~censored & (first < last) & (early < late),
            "right-censored": censored,
        }
        parts = [f"{int(mask.sum())} {kind}" for kind, mask in kinds.items() if mask.any()]
        if negative := int(are_negative(self.exposure, self.onset).sum()):
            parts.append(f"{negative} of them negative")
        if self.seen_from is not None:
            parts.append("left-truncated")
        if self.seen_by is not None:
            parts.append("right-truncated")
        if self.covariates:
            parts.append(f"with {listed(list(self.covariates), separator=' and ')}")
        if self.weights is not None:
            parts.append("weighted")
        if self.growth:
            parts.append(f"growth {self.growth:g}")
        return f"Cohort({len(self)} records: {', '.join(parts)})"


def are_differences(durations: Floats, had_onset: ArrayLike) -> bool:
    """Whether whole numbers are differences of two dates, as a zero shows: no exact delay is 0."""
    return bool(
        ((durations == 0) & np.asarray(had_onset)).any()
        and (np.floor(durations) == durations).all()
    )


def _bounds(name: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, tuple):
        given = given, given
    if len(given) != 2:
        raise InputError(
            f"{name} must be an array or a tuple (earliest, latest), but is a tuple of {len(given)}"
        )
    return {f"the earliest {name}": given[0], f"the latest {name}": given[1]}


def _periods(columns: Mapping[str, Moments], size: int) -> dict[str, Floats]:
    """Each window and limit at its widest."""
    full = on_one_clock({name: column.broadcast(size) for name, column in columns.items()})
    first, last, early, late, *_ = full.values()
    bounds = dict(zip(full, (*window(first, last), *window(early, late)), strict=False))
    if "seen_by" in full:
        bounds["seen_by"] = full["seen_by"].end
    if "seen_from" in full:
        bounds["seen_from"] = full["seen_from"].start
    for array in bounds.values():
        array.setflags(write=False)
    return bounds


def _labels(groups: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """Every kind of missing label becomes None."""
    if isinstance(groups, str) or not isinstance(groups, Iterable):
        raise InputError(f"groups must have a label for each record, but is {groups!r}")
    if getattr(groups, "ndim", 1) != 1:
        raise InputError("groups must be one column of labels; join several into tuples")
    labels = np.asarray(groups, dtype=object).tolist() if hasattr(groups, "ndim") else groups
    return tuple(None if _checks.is_absent(label) else label for label in labels)


def _one_length(arrays: dict[str, Floats]) -> dict[str, Floats]:
    """Spread single numbers over the records."""
    lengths = {name: array.size for name, array in arrays.items() if array.ndim}
    if any(array.ndim > 1 for array in arrays.values()):
        raise InputError(
            "times must be one-dimensional; give windows as a tuple (earliest, latest)"
        )
    if len(set(lengths.values())) > 1:
        raise InputError(
            "lengths must agree, but " + ", ".join(f"{n} has {k}" for n, k in lengths.items())
        )
    count = max(lengths.values(), default=1)
    if count == 0:
        raise InputError("the cohort is empty")
    return {name: np.broadcast_to(array, count) for name, array in arrays.items()}
