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
from pyepi.io.layouts._notifications import reported_shares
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
_YEAR, _OLDEST = 365.25, 120
_PERIODS = ("year", "quarter", "month")

# Tried in this order, on headings as plain words. A column serves the first role that it fits.
_WHEN = r"(date|dt|day|month|year|time)"
_HEADINGS = {
    "cd4_date": rf"(?=.*cd ?4)(?=.*{_WHEN})",
    "cd4": r"(?=.*cd ?4)(?!.*(%|percent|last|latest|nadir))",
    "aids": r"(?=.*aids)(?!.*(indicat|disease|illness|condition|age\b))",
    "deaths": r"(?=.*(death|died|\bdod\b))(?!.*(cause|age\b))",
    "emigrants": r"(?=.*(emigra|left ?(the ?)?country))(?!.*(country of|\bage\b))",
    "diagnosed_abroad": r"(?=.*((diag|\bdx\b).*abroad|prev\w* ?(diag|pos)))(?!.*date)",
    "notified": rf"(?=.*(notif|report))(?=.*{_WHEN})(?!.*(diag|country|place))",
    "diagnosed": r"(?=.*(diag|\bdx\b|\bhiv\b))(?!.*(\bage\b|type|status|place|country|\bid\b))",
    "abroad": r"(?=.*abroad)(?!.*born)",
}
# Europe's records (TESSy) give each date in a dozen columns, of which these are the whole ones.
_TESSY = re.compile(
    r"(dateof(diagnosis|aidsdiagnosis|death|notification)|firstcd4date)isodate|cd4 num"
)
_ARE_TIMES = ("diagnosed", "aids", "cd4_date", "deaths", "emigrants", "notified")
_STATUS, _PREVIOUSLY_POSITIVE = re.compile("hiv ?status"), "prevpos"  # in TESSy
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
        self.is_abroad, self.was_diagnosed = self._yes_or_no("abroad"), self._was_diagnosed()
        self.left, self.reported = self._moments("emigrants"), self._reported_shares()

    def _drop_empty_columns(self) -> None:
        """A column without a value says that nothing is known, and not that nothing happened."""
        for role in self.roles.keys() & {"aids", "deaths", "emigrants", "notified"}:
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
            # A count without a date takes that of the diagnosis.
            is_timely = ~(np.abs(self._days_after(self._moments("cd4_date"))) > _WINDOW)
            if unused := int((is_known & ~is_timely).sum()):
                self.table.source["CD4 counts unused"] = f"{unused} not dated within {_WINDOW} days"
            is_known &= is_timely
        else:
            self.table.source["CD4 counts"] = "undated, so taken as made at diagnosis"
        return np.where(is_known, (counts[:, None] < _CUTS).sum(axis=1), np.nan)

    def _yes_or_no(self, role: str) -> Mask | None:
        if role not in self.roles:
            return None
        cells = self.table.cells(self.roles[role])
        yes, no = (cells.where(_is_one_of(words)) for words in (_YES, _NO))
        is_unknown = cells.where(_words.is_missing)
        self._refuse(~(yes | no | is_unknown), role, "must be yes or no")
        if is_unknown.any():
            place = "infection" if role == "abroad" else "first diagnosis"
            self.table.source[f"place of {place}"] = f"{is_unknown.sum()} unknown, taken as here"
        return yes

    def _was_diagnosed(self) -> Mask | None:
        """Before arriving. Europe's records mark these as previously positive."""
        if "diagnosed_abroad" in self.roles or not (
            status := self.table.matching(_STATUS.fullmatch)
        ):
            return self._yes_or_no("diagnosed_abroad")
        marked = self.table.cells(status[0]).where(_is_one_of((_PREVIOUSLY_POSITIVE,)))
        if not marked.any():
            return None
        self.table.source["diagnosed abroad"] = f"{marked.sum()} who were previously positive"
        return marked

    def _reported_shares(self) -> Floats | None:
        notified, source = self._moments("notified").years, self.table.source
        if not (is_dated := ~np.isnan(notified)).any():
            return None
        shares, backlogs = reported_shares(
            self.diagnosed.years[is_dated], notified[is_dated], self.edges
        )
        if backlogs:
            source["notifications unused"] = "those of any year in which old records were loaded"
        if shares.min() == 1:
            return None
        source["reporting delay"] = (
            f"from the notifications, by which {shares[-1]:.0%} of the last period is in"
        )
        return shares

    def age_groups(self, column: int, ages: Floats) -> list[Floats]:
        """Each record's weight in each group. Unknown ages are shared out as the known ones of
        their period are."""
        (age,) = self.table.numbers([column])
        age = np.where((age >= 0) & (age < _OLDEST), age, np.nan)
        if np.isnan(age).mean() > 0.5:
            raise InputError(f"most records have no age in {self.table.names[column]!r}")
        if young := int((age < ages[0]).sum()):
            warn(f"People under {ages[0]:g} are left out: {young} of the records.", DataWarning)
        if unknown := int(np.isnan(age).sum()):
            self.table.source["ages"] = f"{unknown} unknown, shared out"
        periods = np.searchsorted(self.edges, self.diagnosed.years + 1e-9) - 1
        groups = np.searchsorted(ages, age, "right")
        members = [~np.isnan(age) & (groups == k) for k in range(ages.size + 1)]
        known = np.array([np.bincount(periods, among) + 1e-6 * among.mean() for among in members])
        shares = (known / known.sum(axis=0))[:, periods]
        return list(np.where(np.isnan(age), shares, members)[1:])

    def series(self, weights: Floats) -> dict[str, Cases]:
        """Those of the people with these weights. Nothing is counted before its diagnosis."""

        def count(years: Floats, among: Mask | bool = True) -> Floats:
            later = np.maximum(years, self.diagnosed.years) + 1e-9
            kept = (later < self.edges[-1]) & among
            periods = np.searchsorted(self.edges, later[kept]) - 1
            return np.bincount(periods, weights[kept], self.edges.size - 1).astype(float)

        made = self.diagnosed.years
        is_new = True if self.was_diagnosed is None else ~self.was_diagnosed
        counts = {"diagnoses": count(made, is_new)}
        if "cd4" in self.roles:
            stages = range(len(STAGE_NAMES))
            counts["cd4"] = np.array([count(made, is_new & (self.stages == k)) for k in stages])
        if "aids" in self.roles:
            counts["late"] = count(made, is_new & self.is_late)
            counts["aids"] = count(self.aids.years, is_new)
        if "deaths" in self.roles:
            # Whoever left and then died is taken off once.
            counts["deaths"] = count(self.deaths.years, ~(self.left.days <= self.deaths.days))
        if "emigrants" in self.roles:
            counts["emigrants"] = count(self.left.years, ~(self.deaths.days < self.left.days))
        if self.was_diagnosed is not None:
            counts["diagnosed_abroad"] = count(made, self.was_diagnosed)
        return {name: self._cases(name, series) for name, series in counts.items()}

    def _cases(self, name: str, counts: Floats) -> Cases:
        is_fitted = name in ("diagnoses", "cd4", "late", "aids")
        coverage = np.broadcast_to(self._coverage(), counts.shape) if is_fitted else None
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
