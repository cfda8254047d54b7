"""The times in a table of records, each with the precision that its cell has."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyepi import _spelling
from pyepi._errors import CellError, InputError
from pyepi.io.table import _words
from pyepi.io.table._cells import Cells
from pyepi.io.table._numbers import is_number
from pyepi.io.table._table import Table
from pyepi.time import _headings
from pyepi.time._dates import later
from pyepi.time._forms import match_time
from pyepi.time._moments import MONTHS_IN, Moments, are_firsts_of, in_days, moments_of
from pyepi.time._parse import Times

_DAYS_IN_WEEK = 7
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?")  # 202003 or 20200301
_ENDING = re.compile(r"\bweek end(ing|ed)\b")


class TimeColumn(NamedTuple):
    """The cells of a column, or a lone value given as an option, whose `position` is None."""

    name: str
    cells: Cells
    position: int | None
    of_timestamps: bool = False  # in which a midnight is written as a bare date


class _Entry(NamedTuple):
    """A distinct text, as its column and its place among that column's texts."""

    key: str
    code: int
    text: str


def read_moments(table: Table, columns: Mapping[str, TimeColumn]) -> dict[str, Moments]:
    """Dates of every precision, and years among them; or else plain numbers throughout."""
    entries = [
        _Entry(key, code, text)
        for key, column in columns.items()
        for code, text in enumerate(column.cells.texts)
        if not _words.is_missing(text)
    ]
    reader = _Reader(table, columns)
    groups = reader.by_form(entries)
    years = groups.pop(("year", ""), [])
    spans = groups.pop(("span", ""), [])
    parts = [(group, reader.parse(group)) for group in groups.values()]
    dated = [group for group, times in parts if times.values.dtype.kind == "M"]
    if spans:
        dated.append(spans)
    if not dated:
        whole = parts[0][1] if len(parts) == 1 and not years else reader.parse(entries)
        table.source["times"] = whole.convention
        return reader.gather([(entries, Moments.of_numbers(whole.values))], dated=False)
    for group, times in parts:
        if times.values.dtype.kind != "M":
            raise reader.mismatch(group, dated[0])
    conventions = [times.convention for _, times in parts]
    found = [(group, moments_of(times)) for group, times in parts]
    if spans:
        found.append((spans, reader.spans(spans)))
        conventions.append("first to last day")
    if years:
        numbers = np.array([float(entry.text[:4]) for entry in years])
        found.append((years, Moments.of_numbers(numbers).as_dated_years()))
        conventions.append("years")
    table.source["times"] = " and ".join(dict.fromkeys(conventions))
    return {
        key: _as_headed(table, columns[key].name, _settle_midnights(columns[key], moments))
        for key, moments in reader.gather(found, dated=True).items()
    }


class _Reader:
    def __init__(self, table: Table, columns: Mapping[str, TimeColumn]) -> None:
        self.table, self.columns = table, columns

    def by_form(self, entries: Sequence[_Entry]) -> dict[tuple[str, str], list[_Entry]]:
        """All dates are read together, so that one column settles another's day and month."""
        periods = {key: _period_in(column.name) for key, column in self.columns.items()}
        groups: dict[tuple[str, str], list[_Entry]] = defaultdict(list)
        for entry in entries:
            match = match_time(entry.text)
            if match is None:
                groups["number" if is_number(entry.text) else "day", ""].append(entry)
            else:
                # Only its heading says whether 2020-03 is a month, a week or a quarter.
                groups[match[0], periods[entry.key] if match[0] == "pair" else ""].append(entry)
        numbers = groups.get(("number", ""), [])
        if numbers and all(_COMPACT.fullmatch(entry.text) for entry in numbers):
            for entry in groups.pop(("number", "")):
                groups["number", f"{len(entry.text)} digits"].append(entry)
        return groups

    def parse(self, entries: Sequence[_Entry]) -> Times:
        keys = dict.fromkeys(entry.key for entry in entries)
        words = " ".join(_spelling.words(self.columns[key].name) for key in keys)
        try:
            return self.table.parse_times([entry.text for entry in entries], words)
        except CellError as error:
            # The option that the message offers is that of the readers of counts.
            fault = str(error).replace(", or choose the column with time=", "")
            raise self.fault(entries[error.position], fault) from None

    def spans(self, entries: Sequence[_Entry]) -> Moments:
        """Periods of any length, given by their first and last days."""
        days = np.empty((2, len(entries)), "M8[D]")
        for place, entry in enumerate(entries):
            _, fields = match_time(entry.text) or ("", {})
            try:
                days[:, place] = fields["first"], fields["last"]
            except ValueError:
                raise self.fault(entry, f"{entry.text!r} is not two dates") from None
        return Moments(
            in_days(days[0]), in_days(later(days[1])), np.full(len(entries), np.nan), True
        )

    def fault(self, entry: _Entry, text: str) -> InputError:
        name, cells, position, _ = self.columns[entry.key]
        if position is None:
            return InputError(f"the value of {name}= is wrong: {text}")
        line = self.table.line(int((cells.codes == entry.code).argmax()))
        return InputError(f"line {line}, column {self.table.show([position])}: {text}")

    def mismatch(self, numbers: Sequence[_Entry], dates: Sequence[_Entry]) -> InputError:
        """The blame goes to an option before a cell, and to the rarer form among cells."""
        sides = [("date", numbers, dates), ("number", dates, numbers)]
        for kind, blamed, _ in sides:
            if all(self.columns[entry.key].position is None for entry in blamed):
                return InputError(
                    f"the value of {self.columns[blamed[0].key].name}= must be a {kind}, as the "
                    f"times are, but is {blamed[0].text!r}"
                )
        kind, blamed, others = min(sides, key=lambda side: len(side[1]))
        return self.fault(blamed[0], f"{blamed[0].text!r} is not a {kind} like {others[0].text!r}")

    def gather(
        self, parts: Sequence[tuple[Sequence[_Entry], Moments]], *, dated: bool
    ) -> dict[str, Moments]:
        """Back from the distinct texts to the rows."""
        found = {}
        for key, column in self.columns.items():
            values = np.full((3, len(column.cells.texts)), np.nan)
            for entries, moments in parts:
                places = [place for place, entry in enumerate(entries) if entry.key == key]
                values[:, [entries[place].code for place in places]] = moments.take(places)[:3]
            start, end, offset = values[:, column.cells.codes]
            found[key] = Moments(start, end, offset, dated)
        return found


def _settle_midnights(column: TimeColumn, moments: Moments) -> Moments:
    if column.of_timestamps:
        moments = moments._replace(end=moments.start)
    return moments.with_midnights_as_days()


def _period_in(name: str) -> str:
    words = _spelling.words(name)
    named = [period for period, pattern in _headings.PARTS.items() if pattern.search(words)]
    return named[-1] if named else ""  # the finest, as in "year month"


def _as_headed(table: Table, name: str, column: Moments) -> Moments:
    """Under "month of onset", 1 March is March, if every other date is a first too."""
    period, known = _period_in(name), column.known
    days = column.start[known]
    if not days.size or not (column.end[known] == days + 1).all():
        return column
    start, end = column.start.copy(), column.end.copy()
    if period == "week" and np.ptp(days % _DAYS_IN_WEEK) == 0:
        if _ENDING.search(_spelling.words(name)):
            start = end - _DAYS_IN_WEEK
        else:
            end = start + _DAYS_IN_WEEK
    elif period in MONTHS_IN and are_firsts_of("M", column).all():
        months = days.astype(int).astype("M8[D]").astype("M8[M]")
        if np.ptp(months.astype(int) % MONTHS_IN[period]):
            return column
        end[known] = in_days(later(months, MONTHS_IN[period]))
    else:
        return column
    table.source[f"dates in {name}"] = f"whole {period}s"
    return column._replace(start=start, end=end)
