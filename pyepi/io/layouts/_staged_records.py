"""Counts HIV case records into the series of a staged model."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pyepi import _checks, _spelling
from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.data._cases import Cases
from pyepi.data._regroup import coverage_of_events
from pyepi.io.table import _words
from pyepi.io.table._cells import Mask
from pyepi.io.table._table import Column, Table, are_few
from pyepi.time._calendar import STEPS, Calendar
from pyepi.time._parse import Times
from pyepi.time._schedule import strays_among

STAGE_NAMES = ("CD4 500+", "CD4 350-499", "CD4 200-349", "CD4 <200")
_CUTS = (500, 350, 200)
_WINDOW = 90  # days from diagnosis, for AIDS to make it late and for a CD4 count to be used
_MOST_CD4 = 5000  # anything higher is a code
_FIRST_YEAR, _LAST_YEAR = 1970, 2200
_YEAR = 365.25
_PERIODS = ("year", "quarter", "month")

# Tried in this order, on headings as plain words. A column serves the first role that it fits.
_WHEN = r"(date|dt|day|month|year|time)"
_HEADINGS = {
    "cd4_date": rf"(?=.*cd ?4)(?=.*{_WHEN})",
    "cd4": r"(?=.*cd ?4)(?!.*(%|percent|last|latest|nadir))",
    "aids": r"(?=.*aids)(?!.*(indicat|disease|illness|condition|age\b))",
    "deaths": r"(?=.*(death|died|\bdod\b))(?!.*(cause|age\b))",
    "diagnosed": r"(?=.*(diag|\bdx\b|\bhiv\b))(?!.*(\bage\b|type|status|place|country|\bid\b))",
    "abroad": r"(?=.*abroad)(?!.*born)",
}
# Europe's records (TESSy) give each date in a dozen columns, of which these are the whole ones.
_TESSY = re.compile(r"(dateof(diagnosis|aidsdiagnosis|death)|firstcd4date)isodate|cd4 num")
_ARE_TIMES = ("diagnosed", "aids", "cd4_date", "deaths")
_YES, _NO = ("1", "yes", "y", "true", "t", "abroad"), ("0", "no", "n", "false", "f", "home", "here")


class Moments(NamedTuple):
    """Calendar years, and days for differences; NaN where missing. `grain` is their precision."""

    years: Floats
    days: Floats
    grain: str


def find_roles(
    table: Table, given: Mapping[str, Column | None], others: list[int]
) -> dict[str, int]:
    """The column of each role that is named, or that one heading fits."""
    roles = {role: table.find(role, name) for role, name in given.items() if name is not None}
    used = {*roles.values(), *others}
    for role, pattern in _HEADINGS.items():
        fitting = [j for j in table.matching(re.compile(pattern).match) if j not in used]
        used.update(fitting)
        fitting = [j for j in table.matching(_TESSY.fullmatch) if j in fitting] or fitting
        if role in _ARE_TIMES and len(fitting) > 1:
            fitting = [
                j for j in fitting if j in table.matching(re.compile(_WHEN).search)
            ] or fitting
        if role in roles or not fitting:
            continue
        if len(fitting) > 1:
            raise InputError(f"{table.show(fitting)} may each be for {role}=; name one")
        roles[role] = fitting[0]
    return roles


class CaseRecords:
    """One row for each person, on a grid of `period`s that spans their diagnoses."""

    def __init__(self, table: Table, roles: Mapping[str, int], period: str, drop: bool) -> None:
        self.table, self.roles = table, dict(roles)
        self.calendar = Calendar(_checks.choice("period", period, _PERIODS))
        table.ignore_clocks([roles[role] for role in _ARE_TIMES if role in roles])
        table.keep_data([roles["diagnosed"]])
        table.source["columns"] = ", ".join(f"{r}={table.names[j]}" for r, j in roles.items())
        self._drop_empty_columns()
        self._times = self._read_times()
        self._drop_undated(drop)
        self.diagnosed = diagnosed = self._moments("diagnosed")
        step = self.calendar.step
        if diagnosed.grain in _PERIODS and STEPS[diagnosed.grain] > step:
            raise InputError(
                f"the diagnoses are dated by {diagnosed.grain}, so period= cannot be {period!r}"
            )
        first, last = np.floor(
            np.array([diagnosed.years.min(), diagnosed.years.max()]) / step + 1e-9
        )
        self.edges = step * np.arange(first, last + 2)
        self.aids, self.deaths = self._moments("aids"), self._moments("deaths")
        self.is_late = self._days_after(self.aids) <= _WINDOW
        self.stages = self._stages()
        self.is_abroad = self._is_abroad()

    def _drop_empty_columns(self) -> None:
        """A column without a value says that nothing is known, and not that nothing happened."""
        for role in self.roles.keys() & {"aids", "deaths"}:
            if self.table.cells(self.roles[role]).where(_words.is_missing).all():
                self.table.source[role] = f"{self.table.names[self.roles.pop(role)]} is empty"

    def _read_times(self) -> dict[str, Times]:
        """By one convention, so that any column can settle which of day and month comes first;
        unless they are of different kinds, such as dates and years."""
        columns = {role: self.roles[role] for role in _ARE_TIMES if role in self.roles}
        try:
            together = self.table.times(list(columns.values()))
        except InputError:
            return {role: self.table.times([j]).take(0) for role, j in columns.items()}
        return {role: together.take(k) for k, role in enumerate(columns)}

    def _moments(self, role: str) -> Moments:
        if role not in self.roles:
            return Moments(blank := np.full(self.table.rows.size, np.nan), blank, "day")
        values, grain = self._times[role].values, self._times[role].period or "day"
        if values.dtype.kind == "M":
            days, months = (
                np.where(np.isnat(values), np.nan, values.astype(unit).astype(float))
                for unit in ("M8[D]", "M8[M]")
            )
            years = 1970 + months / 12
        else:
            years, days = values, (values - 1970) * _YEAR
            grain = "day" if (values % 1 > 0).any() else "year"
        if role != "diagnosed":
            self._refuse(
                (years < _FIRST_YEAR) | (years > _LAST_YEAR), role, "is not a plausible date"
            )
        return Moments(years, days, grain)

    def _refuse(self, faults: Mask, role: str, what: str, remedy: str = "") -> None:
        if faults.any():
            others = f", as in {faults.sum() - 1} more rows" if faults.sum() > 1 else ""
            name = self.table.names[self.roles[role]]
            line = self.table.line(faults.argmax())
            raise InputError(f"line {line}: {name!r} {what}{others}{remedy}")

    def _drop_undated(self, drop: bool) -> None:
        years = self._moments("diagnosed").years
        faults = ~((years >= _FIRST_YEAR) & (years <= _LAST_YEAR))
        distinct, codes, cases = np.unique(years[~faults], False, True, True)
        faults[~faults] = (
            strays_among(distinct, cases.astype(float))[codes] if cases.size else False
        )
        if not drop or faults.all():
            is_advised = are_few(faults.sum(), faults.size) and not faults.all()
            remedy = ". To leave such rows out, give drop_invalid=True" * bool(is_advised)
            self._refuse(faults, "diagnosed", "is missing, or is not a plausible date", remedy)
        self.table.leave_out(faults, "records without a date of diagnosis")
        self._times = {role: times.take(~faults) for role, times in self._times.items()}

    def _days_after(self, other: Moments) -> Floats:
        """Where either is dated by year alone, the same year counts as the same day."""
        if "year" not in (other.grain, self.diagnosed.grain):
            return other.days - self.diagnosed.days
        self.table.source["dated by year"] = f"the same year counts as within {_WINDOW} days"
        return np.asarray((np.floor(other.years) - np.floor(self.diagnosed.years)) * _YEAR)

    def _stages(self) -> Floats:
        """NaN for those without a CD4 count that can be used."""
        if "cd4" not in self.roles:
            return np.full(self.table.rows.size, np.nan)
        column = [self.roles["cd4"]]
        (counts,), (is_low,) = self.table.numbers(column), self.table.cells(column).where(_is_low)
        counts = np.where(is_low, 0.0, counts)
        if (is_code := (counts < 0) | (counts > _MOST_CD4)).any():
            line = self.table.line(is_code.argmax())
            message = f"{is_code.sum()} CD4 counts are impossible (line {line}), and are unused."
            warn(self.table.in_own_terms(message), DataWarning)
        is_known = ~np.isnan(counts) & ~is_code & ~self.is_late
        if "cd4_date" in self.roles:
            is_timely = np.abs(self._days_after(self._moments("cd4_date"))) <= _WINDOW
            if unused := int((is_known & ~is_timely).sum()):
                self.table.source["CD4 counts unused"] = f"{unused} not dated within {_WINDOW} days"
            is_known &= is_timely
        else:
            self.table.source["CD4 counts"] = "undated, so taken as made at diagnosis"
        return np.where(is_known, (counts[:, None] < _CUTS).sum(axis=1), np.nan)

    def _is_abroad(self) -> Mask | None:
        if "abroad" not in self.roles:
            return None
        cells = self.table.cells(self.roles["abroad"])
        yes, no = (cells.where(_is_one_of(words)) for words in (_YES, _NO))
        is_unknown = cells.where(_words.is_missing)
        self._refuse(~(yes | no | is_unknown), "abroad", "must be yes or no")
        if is_unknown.any():
            self.table.source["place of infection"] = f"{is_unknown.sum()} unknown, taken as here"
        return yes

    def series(self, chosen: Mask) -> dict[str, Cases]:
        """Those of some of the people. Nothing is counted before its diagnosis."""

        def count(years: Floats, among: Mask | bool = True) -> Floats:
            later = np.maximum(years, self.diagnosed.years)[chosen & among]
            counts, _ = np.histogram(later[later < self.edges[-1]] + 1e-9, self.edges)
            return np.asarray(counts, dtype=float)

        made = self.diagnosed.years
        counts = {"diagnoses": count(made)}
        if "cd4" in self.roles:
            counts["cd4"] = np.array([count(made, self.stages == k) for k in range(len(_CUTS) + 1)])
        if "aids" in self.roles:
            counts |= {"late": count(made, self.is_late), "aids": count(self.aids.years)}
        if "deaths" in self.roles:
            counts["deaths"] = count(self.deaths.years)
        return {name: self._cases(name, series) for name, series in counts.items()}

    def _cases(self, name: str, counts: Floats) -> Cases:
        coverage = None if name == "deaths" else np.broadcast_to(self._coverage(), counts.shape)
        return Cases(
            counts,
            edges=self.edges,
            calendar=self.calendar,
            names=STAGE_NAMES if name == "cd4" else None,
            source=self.table.source,
            coverage=coverage,
            diagnostics=(),
        )

    def _coverage(self) -> Floats:
        """The share of each period that the records span, which is less than one only at an end.
        Months are the finest step, since many dates are known no better."""
        if self.diagnosed.grain in ("year", "quarter"):
            return np.ones(self.edges.size - 1)
        months = np.floor(12 * self.diagnosed.years + 1e-6).astype(np.int64)
        if np.unique(months % 12).size == 1:  # every date of a year was set to one day
            return np.ones(self.edges.size - 1)
        fine = np.arange(months.min(), months.max() + 2.0)
        tally = np.bincount(months - months.min()).astype(float)
        return coverage_of_events(tally, fine, np.round(12 * self.edges))


def _is_one_of(words: tuple[str, ...]) -> Callable[[str], bool]:
    return lambda text: _spelling.key(text).removesuffix(".0") in words


def _is_low(text: str) -> bool:
    """A count under the limit of detection, such as <20, is in the last stage."""
    found = re.fullmatch(r"\s*<\s*(\d{1,4})\s*", text)
    return found is not None and int(found[1]) <= _CUTS[-1]
