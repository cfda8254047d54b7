"""Times as people write them: dates, weeks, months, quarters or years.

Every text that pyepi reads as a time, from a file or an argument, goes through `parse_times`.
"""

import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._errors import CellError, DataWarning, warn
from pyepi.time._forms import MONTHS, Fields, full_year, match_time
from pyepi.time._headings import FISCAL, PARTS
from pyepi.time._parse_days import read_dates
from pyepi.time._short_years import check_short_years, no_year

_ISO = re.compile(r"(?:1\d|2[0-3])\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.ASCII)
_SPANS = {"week": (7, 7), "month": (28, 31), "quarter": (89, 92), "year": (365, 366)}  # in days
_GIVE_DATES = "give the date on which each period starts"


class Times(NamedTuple):
    """Datetime64 values with the `period` that they name, if any; or floats."""

    values: NDArray[Any]
    period: str | None
    weeks: str | None
    convention: str
    # Values are local times, as written. Each has its offset from UTC (timedelta64, NaT where it
    # had none), and is `timed` or else a bare date. Either is None if no value had one.
    offsets: NDArray[np.timedelta64] | None = None
    timed: NDArray[np.bool_] | None = None

    def take(self, index: Any) -> "Times":
        """The values at `index`, each with what is known of it."""
        return self._replace(
            values=self.values[index],
            offsets=None if self.offsets is None else self.offsets[index],
            timed=None if self.timed is None else self.timed[index],
        )

    def spread(self, positions: Any, size: int) -> "Times":
        """With these values at `positions` among `size`, and the rest missing."""

        def padded(known: NDArray[Any]) -> NDArray[Any]:
            blank = {"f": np.nan, "b": False}.get(known.dtype.kind, "NaT")
            full = np.full(size, blank, known.dtype)
            full[positions] = known
            return full

        return self._replace(
            values=padded(self.values),
            offsets=None if self.offsets is None else padded(self.offsets),
            timed=None if self.timed is None else padded(self.timed),
        )


def parse_times(
    texts: Sequence[str], name: str = "", dayfirst: bool | None = None, weeks: str | None = None
) -> Times:
    """Texts of one kind, from the column whose name has the words `name`."""
    if all(map(_ISO.fullmatch, texts)):
        with suppress(ValueError):  # the fault is named below
            timed = np.fromiter(map(len, texts), int) > len("2020-03-02")
            values = np.array(texts, "M8[s]")
            return Times(values, None, None, "dates", None, timed if timed.any() else None)
    kind, fields = _common_kind(texts)
    if kind == "day":
        dates = read_dates(texts, fields, dayfirst)
        return Times(dates.values, None, None, dates.convention, dates.offsets, dates.timed)
    if kind == "span":
        return _spans(texts, fields)
    if kind == "fiscal part":
        raise CellError(
            0, f"{texts[0]!r} is part of a year whose first month is not known; {_GIVE_DATES}"
        )
    check_short_years(texts, fields, name)
    return _periods(texts, kind, fields, name, weeks)


def _common_kind(texts: Sequence[str]) -> tuple[str, list[Fields]]:
    """The kind of time that all the texts must be, and the fields of each."""
    matches = list(map(match_time, texts))
    kinds = [match[0] if match else "" for match in matches]
    if "yearless" in kinds:
        raise no_year(texts, kinds.index("yearless"))
    if not any(kinds):
        words = (k for k, text in enumerate(texts) if not re.fullmatch(r"[\d.,+-]+", text))
        odd, like = next(words, 0), "such as 1990, 1990-Q3, 2020-03, 2020-W10 or 2020-03-02"
    else:
        kind = Counter(filter(None, kinds)).most_common(1)[0][0]
        if kinds.count(kind) == len(kinds):
            return kind, [match[1] for match in matches if match]
        odd = next(position for position, other in enumerate(kinds) if other != kind)
        like = f"like {texts[kinds.index(kind)]!r}"
    raise CellError(
        odd,
        f"{texts[odd][:60]!r} is not a time {like}; correct it, or choose the column with time=",
    )


def _periods(
    texts: Sequence[str], kind: str, fields: list[Fields], name: str, weeks: str | None
) -> Times:
    written = [(f.get("y") or f["short"]).lstrip("'’") for f in fields]
    years = list(map(full_year, written))
    numbers = [MONTHS[f["name"]] if "name" in f else int(f.get("n", 0)) for f in fields]
    spans = all(n in (year + 1, (year + 1) % 100) for year, n in zip(years, numbers, strict=True))
    if kind == "pair":
        kind = next((part for part in ("week", "quarter") if PARTS[part].search(name)), "month")
        if kind == "month" and (weeks or _are_week_numbers(numbers)):
            kind = kind if PARTS["month"].search(name) else "week"
        if kind == "quarter" and 4 < max(numbers) <= 12 and len({n % 3 for n in numbers}) == 1:
            kind = "month"  # quarters, each named by one of its months
        is_headed_year = FISCAL.search(name) or PARTS["year"].fullmatch(name)
        last = {"week": 53, "quarter": 4, "month": 12}[kind]
        if (
            spans
            and not (weeks and len(set(years)) == 1)
            and (len(set(years)) > 1 or numbers[0] > last or is_headed_year)
        ):
            kind = "fiscal year"
    if kind == "fiscal year":
        warn(
            f"{texts[0]!r} was read as the calendar year {years[0]}, and the rest alike. If these "
            f"years do not start in January, {_GIVE_DATES}.",
            DataWarning,
        )
    if kind in ("year", "fiscal year"):
        return Times(np.array(years, dtype=float), None, None, "years")
    if FISCAL.search(name):
        warn(
            f"The {kind}s were read as those of calendar years, though the heading is of fiscal "
            f"years. If these do not start in January, {_GIVE_DATES}.",
            DataWarning,
        )
    if kind == "week":
        from pyepi.time._weeks import read_weeks

        days, system, convention = read_weeks(
            texts, [*zip(years, numbers, strict=True)], weeks, name
        )
        return Times(days, "week", system, convention)
    length = 3 if kind == "quarter" else 1
    for position, number in enumerate(numbers):
        if not 1 <= number * length <= 12:
            raise CellError(position, f"{texts[position]!r} has no {kind} {number}")
    months = (np.array(years) - 1970) * 12 + (np.array(numbers) - 1) * length
    return Times(months.astype("M8[M]").astype("M8[s]"), kind, None, f"{kind}s")


def _are_week_numbers(numbers: Sequence[int]) -> bool:
    """One number over 12 among months is more likely mistyped."""
    return len({number for number in numbers if number > 12}) > 1


def _spans(texts: Sequence[str], fields: list[Fields]) -> Times:
    """Periods given by their first and last days, as pandas writes its weeks."""
    starts, periods = [], []
    for position, f in enumerate(fields):
        try:
            first, last = (dt.date.fromisoformat(f[end]) for end in ("first", "last"))
        except ValueError as error:
            raise CellError(position, f"{texts[position]!r} is not two dates: {error}") from None
        days = (last - first).days + 1
        starts.append(first)
        periods.append(next((p for p, (a, b) in _SPANS.items() if a <= days <= b), None))
        if periods[-1] is None or periods[-1] != periods[0]:
            expected = periods[0] or "week, month, quarter or year"
            raise CellError(position, f"{texts[position]!r} is not one {expected}; {_GIVE_DATES}")
    return Times(np.array(starts, "M8[s]"), periods[0], None, f"{periods[0]}s, first to last day")
