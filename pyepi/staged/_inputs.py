"""What a CD4-staged model is given: the natural history, the form of diagnosis, and the counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import describe
from pyepi._record import Record
from pyepi.data._cases import Cases
from pyepi.data._series import as_cases, one_series, padded_cases
from pyepi.time._align import align
from pyepi.time._dates import (
    Time,
    TimeLike,
    TimesLike,
    as_tuple,
    check_time,
    check_times,
    show_time,
)

StagesLike: TypeAlias = Cases | ArrayLike | Sequence[Cases] | Mapping[str, Cases]

_MOST_STAGES, _MOST_INTERVALS = 20, 2000
_PRIMARY_EXIT = 12 / 2.9
_ENTRY: Any = (0.58, 0.23, 0.16, 0.03)
_EXIT: Any = (1 / 6.37, 1 / 2.86, 1 / 3.54, 1 / 2.3)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Progression(Record):
    """Untreated infection: a primary stage, entry into a CD4 stage, and descent to AIDS.

    The defaults are the entry shares and yearly exit rates of the European Centre for Disease
    Prevention and Control's HIV Modelling Tool, for CD4 counts of 500 and over, 350 to 499, 200 to
    349, and under 200. Any number of stages may replace them.
    """

    primary_exit: float = _PRIMARY_EXIT
    entry: Floats = _ENTRY
    exit: Floats = _EXIT

    def __init__(
        self,
        *,
        primary_exit: float = _PRIMARY_EXIT,
        entry: ArrayLike = _ENTRY,
        exit: ArrayLike = _EXIT,
    ) -> None:
        shares, rates = _checks.vector("entry", entry), _checks.vector("exit", exit)
        _checks.reject("entry", shares, shares < 0, "non-negative")
        _checks.reject("exit", rates, rates <= 0, "positive")
        if shares.size != rates.size or shares.size > _MOST_STAGES:
            raise InputError(
                f"entry and exit must have one value for each of at most {_MOST_STAGES} stages, "
                f"but have {shares.size} and {rates.size}"
            )
        if abs(shares.sum() - 1) > 1e-6:
            raise InputError(f"entry must sum to 1, but its sum is {shares.sum():.6g}")
        primary_exit = _checks.number("primary_exit", primary_exit, positive=True)
        self._set(primary_exit=primary_exit, entry=shares, exit=rates)

    @overload
    def time_to_diagnosis(self, rates: float = 0.0) -> float: ...
    @overload
    def time_to_diagnosis(self, rates: ArrayLike) -> Floats: ...
    def time_to_diagnosis(self, rates: ArrayLike = 0.0) -> float | Floats:
        """The mean time from infection to diagnosis or AIDS, with stages on the last axis of
        `rates`."""
        leaving = self.exit + _checks.floats("rates", rates)
        remaining, total = 0.0, 1 / self.primary_exit
        for stage in reversed(range(self.exit.size)):
            remaining = (1 + self.exit[stage] * remaining) / leaving[..., stage]
            total = total + self.entry[stage] * remaining
        return total

    def __repr__(self) -> str:
        return describe(self)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Diagnosis(Record):
    """How the rate of diagnosis before AIDS varies.

    It is zero before `start`, when testing began. After that it changes smoothly, or, if `periods`
    lists the times or dates at which it changes (possibly none), is constant between them. With
    `by_stage`, each later stage has its own multiple of the first stage's rate. Given `rates`, it
    is known: one for each period, or a row of stages for each.
    """

    start: Time | None = None
    periods: tuple[Time, ...] | None = None
    by_stage: bool = False
    rates: Floats | None = None

    def __init__(
        self,
        *,
        start: TimeLike | None = None,
        periods: TimesLike | None = None,
        by_stage: bool = False,
        rates: ArrayLike | None = None,
    ) -> None:
        first = None if start is None else check_time("start", start)
        changes: tuple[Time, ...] = ()
        if periods is not None and np.size(periods):  # type: ignore[arg-type]
            changes = as_tuple(check_times("periods", periods))
            if type(first) is type(changes[0]) and changes[0] <= first:  # type: ignore[operator]
                raise InputError(
                    f"periods must come after start ({show_time(first or 0.0)}), but the first is "
                    f"{show_time(changes[0])}"
                )
        if rates is not None:
            rates = np.atleast_1d(_checks.floats("rates", rates))
            usable = (rates >= 0) & np.isfinite(rates)
            _checks.reject("rates", rates, ~usable, "finite and non-negative")
            if rates.ndim > 2 or len(rates) != len(changes) + 1:
                raise InputError(
                    f"rates must have an entry for each of the {len(changes) + 1} periods, but "
                    f"has shape {rates.shape}"
                )
        smooth = periods is None and rates is None
        self._set(start=first, periods=None if smooth else changes, by_stage=by_stage, rates=rates)

    def __repr__(self) -> str:
        return describe(self)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StagedCases(Record):
    """HIV diagnoses, and what is known of them. Each series may cover its own intervals.

    diagnoses: all of them, including those made at AIDS.
    cd4: a row for each stage, highest count first, for those whose CD4 count is known.
    late: those who already had AIDS.
    aids: all new AIDS cases, diagnosed before or not. Give only the intervals before effective
        therapy (about 1996), because the model lets the diagnosed progress untreated.
    deaths: among the diagnosed; they enter only the share diagnosed.
    Plain arrays start with `diagnoses`, and share its accumulated gaps. A slice takes the same
    intervals of every series.
    """

    diagnoses: Cases
    cd4: Cases | None = None
    late: Cases | None = None
    aids: Cases | None = None
    deaths: Cases | None = None

    def __init__(
        self,
        diagnoses: Cases | ArrayLike,
        *,
        cd4: StagesLike | None = None,
        late: Cases | ArrayLike | None = None,
        aids: Cases | ArrayLike | None = None,
        deaths: Cases | ArrayLike | None = None,
    ) -> None:
        main = one_series(diagnoses)
        if main.step is None:
            raise InputError("diagnoses must have even intervals")
        others = {"cd4": cd4, "late": late, "aids": aids, "deaths": deaths}
        placed = {"diagnoses": (0, main)}
        placed |= {
            name: _placed(name, own, main) for name, own in others.items() if own is not None
        }
        first = min(offset for offset, _ in placed.values())
        last = max(offset + len(own) for name, (offset, own) in placed.items() if name != "deaths")
        _checks.whole("the number of intervals", last - first, 1, _MOST_INTERVALS)
        edges = main.edges[0] + main.step * np.arange(first, last + 1)
        for name, (offset, own) in placed.items():
            clock = {"unit": main.unit, "calendar": main.calendar}
            self._set(**{name: padded_cases(own, offset - first, edges, **clock)})
        self._check_gaps()
        most = self.diagnoses.counts * (1 + 1e-9)
        if self.late is not None:
            counts = self.late.counts
            _checks.reject(
                "late", counts, counts > most, "at most the diagnoses, which include them"
            )
        if self.cd4 is not None:
            known = np.nansum(self.cd4.counts, axis=0)
            _checks.reject("cd4 totals", known, known > most, "at most the diagnoses")

    def _check_gaps(self) -> None:
        """The series are parts of one another, so their counts must hold the same intervals."""
        wanted = self.diagnoses._spans
        for name, own in self._series.items():
            differs = np.atleast_2d((own._spans != wanted) & ~np.isnan(own.counts)).any(axis=0)
            if name != "deaths" and differs.any():
                raise InputError(
                    f"{name} must be accumulated over the same gaps as diagnoses, but differs at "
                    f"{own.labels[int(differs.argmax())]}"
                )

    @property
    def _cases(self) -> Cases:
        return self.diagnoses

    @property
    def _series(self) -> dict[str, Cases]:
        return {name: own for name, own in self._arguments().items() if own is not None}

    def __getitem__(self, key: slice) -> "StagedCases":
        return self._replace(**{name: own[key] for name, own in self._series.items()})

    def __repr__(self) -> str:
        extra = list(self._series)[1:]
        return repr(self.diagnoses) + (f" with {', '.join(extra)}" if extra else "")


def _placed(name: str, series: object, main: Cases) -> tuple[int, Cases]:
    """How many intervals after `main` the series begins, and the series as Cases."""
    members = list(series.values()) if isinstance(series, Mapping) else series
    if isinstance(members, list | tuple) and members:
        members = members[0]
    is_plain = not isinstance(members, Cases) and not hasattr(series, "iloc")
    if is_plain and main.accumulated is not None:
        counts = _checks.floats(name, series)
        length = counts.shape[-1] if counts.ndim else 0
        gaps = np.append(main.accumulated, np.zeros(length, bool))[:length]
        series = Cases(counts, accumulated=gaps)
    cases = as_cases(series) if name == "cd4" else one_series(series)
    if name == "cd4" and cases.counts.ndim != 2:
        raise InputError("cd4 must have one row for each stage")
    if is_plain:
        return 0, cases
    return align(name, cases, main).offset(cases._axis, main._axis), cases
