"""What a CD4-staged model is given: the natural history, the form of diagnosis, and the counts."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import describe
from pyepi._record import Record
from pyepi.data._cases import Cases, as_cases, one_series


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Progression(Record):
    """Untreated infection: a primary stage, entry into a CD4 stage, and descent to AIDS.

    The defaults are the entry shares and yearly exit rates of the European Centre for Disease
    Prevention and Control's HIV Modelling Tool, for CD4 counts of 500 and over, 350 to 499, 200 to
    349, and under 200. Any number of stages may replace them.
    """

    primary_exit: float = 12 / 2.9
    entry: Any = (0.58, 0.23, 0.16, 0.03)
    exit: Any = (1 / 6.37, 1 / 2.86, 1 / 3.54, 1 / 2.3)

    def __post_init__(self) -> None:
        entry, exits = _checks.vector("entry", self.entry), _checks.vector("exit", self.exit)
        _checks.reject("entry", entry, entry < 0, "non-negative")
        _checks.reject("exit", exits, exits <= 0, "positive")
        if entry.size != exits.size or entry.size > 20:
            raise InputError(
                "entry and exit must have one value for each of at most 20 stages, but have "
                f"{entry.size} and {exits.size}"
            )
        if abs(entry.sum() - 1) > 1e-6:
            raise InputError(f"entry must sum to 1, but its sum is {entry.sum():.6g}")
        self._set(
            primary_exit=_checks.number("primary_exit", self.primary_exit, positive=True),
            entry=entry,
            exit=exits,
        )

    def time_to_diagnosis(self, rates: Any = 0.0) -> Any:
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


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Diagnosis(Record):
    """How the rate of diagnosis before AIDS varies.

    It is zero before `start`, when testing began. After that it changes smoothly, or, if `periods`
    lists the times at which it changes (possibly none), is constant between them. With `by_stage`,
    each later stage has its own multiple of the first stage's rate. Given `rates`, it is known: one
    for each period, or a row of stages for each.
    """

    start: float | None = None
    periods: Sequence[float] | None = None
    by_stage: bool = False
    rates: Any = None

    def __post_init__(self) -> None:
        if self.start is not None:
            self._set(start=_checks.number("start", self.start))
        periods = () if self.periods is None and self.rates is not None else self.periods
        if periods is not None:
            times = _checks.increasing("periods", periods).tolist() if np.size(periods) else []
            if times and self.start is not None and times[0] <= self.start:
                raise InputError(
                    f"periods must come after start ({self.start:g}), but the first is {times[0]:g}"
                )
            self._set(periods=tuple(times))
        if self.rates is not None:
            rates = np.atleast_1d(_checks.floats("rates", self.rates))
            _checks.reject(
                "rates", rates, ~((rates >= 0) & np.isfinite(rates)), "finite and non-negative"
            )
            if rates.ndim > 2 or len(rates) != len(self.periods or ()) + 1:
                raise InputError(
                    f"rates must have an entry for each of the {len(self.periods or ()) + 1} "
                    f"periods, but has shape {rates.shape}"
                )
            self._set(rates=rates)

    def __repr__(self) -> str:
        return describe(self)


@dataclass(frozen=True, eq=False, repr=False)
class StagedCases(Record):
    """HIV diagnoses, and what is known of them. Each series may cover its own intervals.

    diagnoses: all of them, including those made at AIDS.
    cd4: a row for each stage, highest count first, for those whose CD4 count is known.
    late: those who already had AIDS.
    aids: all new AIDS cases, diagnosed before or not. Give only the intervals before effective
        therapy (about 1996), because the model lets the diagnosed progress untreated.
    deaths: among the diagnosed; they enter only the share diagnosed.
    Plain arrays start with `diagnoses`.
    """

    diagnoses: Any
    _: KW_ONLY
    cd4: Any = None
    late: Any = None
    aids: Any = None
    deaths: Any = None

    def __post_init__(self) -> None:
        main = one_series(self.diagnoses)
        if main.step is None:
            raise InputError("diagnoses must have even intervals")
        given = {"diagnoses": main}
        for name in ("cd4", "late", "aids", "deaths"):
            if (series := getattr(self, name)) is not None:
                given[name] = _placed(name, series, main)
        first = min(round((s.edges[0] - main.edges[0]) / main.step) for s in given.values())
        last = max(
            round((s.edges[-1] - main.edges[0]) / main.step)
            for name, s in given.items()
            if name != "deaths"
        )
        edges = main.edges[0] + main.step * np.arange(
            first, _checks.whole("the number of intervals", last - first, 1, 2000) + first + 1
        )
        self._set(**{name: _padded(series, edges, main) for name, series in given.items()})
        if self.late is not None:
            excess = self.late.counts > self.diagnoses.counts * (1 + 1e-9)
            _checks.reject(
                "late", self.late.counts, excess, "at most the diagnoses, which include them"
            )
        if self.cd4 is not None:
            known = np.nansum(self.cd4.counts, axis=0)
            _checks.reject(
                "cd4 totals",
                known,
                known > self.diagnoses.counts * (1 + 1e-9),
                "at most the diagnoses",
            )

    def __repr__(self) -> str:
        extra = [
            name for name in ("cd4", "late", "aids", "deaths") if getattr(self, name) is not None
        ]
        return repr(self.diagnoses) + (f" with {', '.join(extra)}" if extra else "")


def _placed(name: str, series: Any, main: Cases) -> Cases:
    """`series` as Cases, with its times in the terms of `main`."""
    if (
        name == "cd4"
        and isinstance(series, list | tuple)
        and all(isinstance(s, Cases) for s in series)
    ):
        series = as_cases(series)
    timed = isinstance(series, Cases) or hasattr(series, "iloc")
    cases = (as_cases if name == "cd4" else one_series)(
        series if timed else Cases(series, main.edges[0], main.step)
    )
    assert main.step is not None
    offset = (cases.edges[0] - main.edges[0]) / main.step
    if (
        cases.step is None
        or abs(cases.step / main.step - 1) > 1e-6
        or abs(offset - round(offset)) > 1e-6
        or abs(offset) > 2000
    ):
        raise InputError(f"{name} must be on the same intervals as diagnoses, but is {cases!r}")
    if name == "cd4" and cases.counts.ndim != 2:
        raise InputError("cd4 must have one row for each stage")
    return cases


def _padded(series: Cases, edges: Floats, main: Cases) -> Cases:
    counts = np.full((*series.counts.shape[:-1], edges.size - 1), np.nan)
    first = round((series.edges[0] - edges[0]) / (edges[1] - edges[0]))
    room = counts[..., first : first + len(series)]
    room[...] = series.counts[..., : room.shape[-1]]
    return series._replace(counts=counts, edges=edges, unit=main.unit, calendar=main.calendar)
