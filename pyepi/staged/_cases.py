"""The counts that a CD4-staged model is fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi.data._cases import Cases
from pyepi.data._series import as_cases, one_series, padded_cases
from pyepi.outputs._text import listed
from pyepi.staged._register import Register, RegisterLike, check_register
from pyepi.time._align import align
from pyepi.time._dates import Time, TimeLike, check_time

StagesLike: TypeAlias = Cases | ArrayLike | Sequence[Cases] | Mapping[str, Cases]

_MOST_INTERVALS = 2000
_FITTED = ("diagnoses", "cd4", "late", "aids")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StagedCases(Record):
    """HIV diagnoses, and what is known of them. Each series may cover its own intervals.

    Plain arrays start with `diagnoses`, and share its accumulated gaps. A slice takes the same
    intervals of every series.

    Parameters
    ----------
    diagnoses : Cases or array_like
        All of them, including those made at AIDS.
    cd4 : Cases or array_like, optional
        A row for each stage, highest count first, for those whose CD4 count is known.
    late : Cases or array_like, optional
        Those who already had AIDS.
    aids : Cases or array_like, optional
        All new AIDS cases, diagnosed before or not. Give only the intervals before effective
        therapy (about 1996), because the model lets the diagnosed progress untreated.
    deaths : Cases or array_like, optional
        Among the diagnosed. They enter only the numbers living.
    abroad : Cases, array_like or StagedCases, optional
        Those of the diagnoses whose infection was acquired elsewhere, perhaps with their own
        stages. There are none before it starts.
    living_diagnosed : tuple or Cases, optional
        A register's count, as (time, count) or a series. A time that names an interval, such as
        2018, stands for its end.
    emigrants : Cases or array_like, optional
        Diagnosed people who left the country. Like the deaths, they enter only the numbers living.
    diagnosed_abroad : Cases or array_like, optional
        People who arrived already diagnosed. They are not among the `diagnoses`, and were never
        undiagnosed here.
    reported : Cases or array_like, optional
        The share of each interval's diagnoses that has been reported, for a model without its own
        `reporting`.
    by_age : tuple of StagedCases, optional
        The same counts for each age at diagnosis. A model with `ages` fills this in.
    testing_from : float or date, optional
        When testing began, for a `Diagnosis` that does not say.

    Raises
    ------
    InputError
        If the series are not on one grid, or a part exceeds its whole.

    Examples
    --------
    >>> import pyepi as ep
    >>> counts = ep.StagedCases(ep.Cases([410, 395, 402], start=2021), late=[60, 52, 55])
    >>> counts.late.labels
    ['2021', '2022', '2023']
    """

    diagnoses: Cases
    cd4: Cases | None = None
    late: Cases | None = None
    aids: Cases | None = None
    deaths: Cases | None = None
    abroad: "StagedCases | None" = None
    living_diagnosed: Register | None = None
    testing_from: Time | None = None
    emigrants: Cases | None = None
    diagnosed_abroad: Cases | None = None
    reported: Cases | None = None
    by_age: "tuple[StagedCases, ...]" = ()

    def __init__(
        self,
        diagnoses: Cases | ArrayLike,
        *,
        cd4: StagesLike | None = None,
        late: Cases | ArrayLike | None = None,
        aids: Cases | ArrayLike | None = None,
        deaths: Cases | ArrayLike | None = None,
        abroad: "StagedCases | Cases | ArrayLike | None" = None,
        living_diagnosed: RegisterLike | None = None,
        testing_from: TimeLike | None = None,
        emigrants: Cases | ArrayLike | None = None,
        diagnosed_abroad: Cases | ArrayLike | None = None,
        reported: Cases | ArrayLike | None = None,
        by_age: "Sequence[StagedCases]" = (),
    ) -> None:
        self._set(by_age=tuple(by_age))
        main = one_series(diagnoses)
        if main.step is None:
            raise InputError("diagnoses must have even intervals")
        others = {"cd4": cd4, "late": late, "aids": aids, "deaths": deaths}
        others |= {"emigrants": emigrants, "diagnosed_abroad": diagnosed_abroad}
        if reported is not None and not isinstance(reported, Cases):
            shares = _checks.floats("reported", reported)
            reported = Cases(shares, edges=main.edges[: shares.size + 1], cumulative=False)
        others["reported"] = reported
        placed = {"diagnoses": (0, main)}
        placed |= {
            name: _placed(name, counts, main)
            for name, counts in others.items()
            if counts is not None
        }
        first = min(offset for offset, _ in placed.values())
        last = max(
            offset + len(counts) for name, (offset, counts) in placed.items() if name in _FITTED
        )
        _checks.whole("the number of intervals", last - first, 1, _MOST_INTERVALS)
        edges = main.edges[0] + main.step * np.arange(first, last + 1)
        for name, (offset, counts) in placed.items():
            self._set(**{name: _on_grid(counts, offset - first, edges, main)})
        self._check_gaps()
        if self.late is not None:
            _check_part("late", self.late.counts, self.diagnoses, "diagnoses, which include them")
        if self.cd4 is not None:
            known = np.nansum(self.cd4.counts, axis=0)
            _check_part("cd4 totals", known, self.diagnoses, "diagnoses")
        if abroad is not None:
            self._set(abroad=self._checked_abroad(abroad, main))
        if living_diagnosed is not None:
            self._set(living_diagnosed=check_register(living_diagnosed, main))
        if testing_from is not None:
            self._set(testing_from=check_time("testing_from", testing_from))

    def _checked_abroad(self, given: object, main: Cases) -> "StagedCases":
        if isinstance(given, StagedCases):
            series = {name: counts for name, counts in given._series.items() if name in _FITTED}
        else:
            series = {"diagnoses": _placed("abroad", given, main)[1]}
        grid, parts = self.diagnoses, dict[str, Any]()
        for name, counts in series.items():
            # Plain numbers are on no clock of their own.
            is_bare = counts.calendar is None and counts.edges[0] == 0 and counts.step == 1
            start = main if is_bare else counts
            offset = align("abroad", start, grid).offset(start._axis, grid._axis)
            parts[name] = part = _on_grid(counts, offset, grid.edges, grid)
            if (whole := getattr(self, name)) is None:
                continue
            if part.counts.shape != whole.counts.shape:
                raise InputError("the cd4 of those infected abroad must have the same stages")
            _check_part(f"{name} abroad", part.counts, whole, f"{name} of all, which include them")
        abroad = StagedCases(**parts)
        is_given = ~np.isnan(abroad.diagnoses.counts)
        lacking = np.maximum.accumulate(is_given) & ~is_given & ~np.isnan(grid._whole)
        if lacking.any() or not (is_given.any() or np.isnan(grid.counts).all()):
            labels = np.array(grid.labels)[lacking if lacking.any() else ~is_given].tolist()
            raise InputError(
                f"abroad has no count for {listed(labels)}, where there are diagnoses; give 0, or "
                "an estimate"
            )
        return abroad

    def _check_parts(self) -> None:
        """The stages are of those who were not late. Rounding may add a half to each count."""
        if self.cd4 is None or self.late is None:
            return
        parts, whole = np.nansum(self.cd4.counts, axis=0) + self.late.counts, self.diagnoses._whole
        if (over := parts > whole + (len(self.cd4.counts) + 1) / 2).any():
            worst = int(np.where(over, parts - whole, 0).argmax())
            raise InputError(
                f"the cd4 counts and the late diagnoses add up to more than all diagnoses in "
                f"{over.sum()} intervals, as in {self.diagnoses.labels[worst]} ({parts[worst]:g} "
                f"of {whole[worst]:g}). Late must mean AIDS at diagnosis, and not a CD4 count "
                "under 350; and cd4 must leave those people out"
            )

    def _check_gaps(self) -> None:
        """The series are parts of one another, so their counts must hold the same intervals."""
        wanted = self.diagnoses._spans
        for name, counts in self._series.items():
            differs = np.atleast_2d((counts._spans != wanted) & ~np.isnan(counts.counts)).any(
                axis=0
            )
            if name in _FITTED and differs.any():
                raise InputError(
                    f"{name} must be accumulated over the same gaps as diagnoses, but differs at "
                    f"{counts.labels[int(differs.argmax())]}"
                )

    @cached_property
    def _cases(self) -> Cases:
        """The diagnoses of those infected here."""
        if self.abroad is None:
            return self.diagnoses
        here = self.diagnoses.counts - np.nan_to_num(self.abroad.diagnoses.counts)
        return self.diagnoses._replace(counts=np.maximum(here, 0))

    @property
    def _series(self) -> dict[str, Cases]:
        given = self._arguments() | {"reported": None}
        return {name: counts for name, counts in given.items() if isinstance(counts, Cases)}

    @cached_property
    def _is_observed(self) -> NDArray[np.bool_]:
        """The intervals in which some series has a count to fit."""
        series = (counts for name, counts in self._series.items() if name in _FITTED)
        return np.asarray(
            ~np.isnan(np.vstack([counts._per_interval for counts in series])).all(axis=0)
        )

    def __getitem__(self, key: slice) -> "StagedCases":
        parts: dict[str, Any] = {name: counts[key] for name, counts in self._series.items()}
        if self.reported is not None:
            parts["reported"] = self.reported[key]
        if self.abroad is not None:
            abroad = self.abroad[key]
            parts["abroad"] = abroad if abroad._is_observed.any() else None
        return self._replace(**parts, by_age=[member[key] for member in self.by_age])

    def __repr__(self) -> str:
        extra = [name for name, given in self._arguments().items() if given is not None][1:-1]
        extra = [name for name in extra if name not in ("testing_from", "reported")]
        extra += [f"{len(self.by_age)} age groups"] * bool(self.by_age)
        return repr(self.diagnoses) + (f" with {', '.join(extra)}" if extra else "")


def observed_stretch(members: Sequence[StagedCases]) -> slice:
    """From the first interval in which any has a count to fit, to the last. They share a grid."""
    observed = np.flatnonzero(np.any([member._is_observed for member in members], axis=0))
    return slice(int(observed[0]), int(observed[-1]) + 1) if observed.size else slice(None)


def on_one_grid(members: Sequence[StagedCases]) -> list[StagedCases]:
    """Each with blank intervals wherever only others have counts."""
    first = members[0].diagnoses
    starts = [
        align(f"series {k}", member.diagnoses, first).offset(member.diagnoses._axis, first._axis)
        for k, member in enumerate(members)
    ]
    ends = [start + len(member.diagnoses) for start, member in zip(starts, members, strict=True)]
    edges = first.edges[0] + first._axis.width * np.arange(min(starts), max(ends) + 1)
    return [
        member
        if len(member.diagnoses) == edges.size - 1
        else member._replace(
            diagnoses=_on_grid(member.diagnoses, start - min(starts), edges, first)
        )
        for start, member in zip(starts, members, strict=True)
    ]


def _check_part(name: str, counts: Floats, whole: Cases, of_what: str) -> None:
    _checks.reject(name, counts, counts > whole.counts * (1 + 1e-9), f"at most the {of_what}")


def _on_grid(cases: Cases, offset: int, edges: Floats, clock: Cases) -> Cases:
    """On `edges`, which begin `offset` intervals earlier, or later if that is negative."""
    if offset < 0:
        cases, offset = (cases[-offset:], 0) if len(cases) > -offset else (cases, edges.size)
    return padded_cases(cases, offset, edges, unit=clock.unit, calendar=clock.calendar)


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
