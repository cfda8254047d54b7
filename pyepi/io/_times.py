"""A column of times as people write them: dates, weeks, months, quarters or years."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._errors import DataWarning, warn
from pyepi.io._cells import Cells, forms_of
from pyepi.io._dates import read_dates
from pyepi.io._numbers import CellError, is_number
from pyepi.io._short_years import check_short_years, no_year
from pyepi.io._time_forms import MONTHS, Fields, full_year, is_value, match_time
from pyepi.io._words import DATE, EVENT, FISCAL, PARTS

__all__ = ["MONTHS", "Times", "is_value", "match_time", "parse_times"]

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

        def padded(own: NDArray[Any]) -> NDArray[Any]:
            blank = {"f": np.nan, "b": False}.get(own.dtype.kind, "NaT")
            full = np.full(size, blank, own.dtype)
            full[positions] = own
            return full

        return self._replace(
            values=padded(self.values),
            offsets=None if self.offsets is None else padded(self.offsets),
            timed=None if self.timed is None else padded(self.timed),
        )


def _spell_out(texts: Sequence[str], name: str, date1904: bool) -> tuple[Sequence[str], str]:
    """Digits that stand for dates, given the column's name."""
    if all(re.fullmatch(r"(1[5-9]|2[01])\d\d[01]\d[0-3]\d", text) for text in texts):
        return [f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in texts], ""
    if all(re.fullmatch(r"(1[5-9]|2[01])\d\d[0-5]\d", text) for text in texts):
        return [f"{text[:4]}-{text[4:]}" for text in texts], ""
    if (DATE.search(name) or EVENT.search(name)) and all(
        re.fullmatch(r"[2-5]\d{4}(\.\d+)?", text) for text in texts
    ):
        epoch = dt.datetime(1904, 1, 1) if date1904 else dt.datetime(1899, 12, 30)
        moments = (epoch + dt.timedelta(seconds=round(86400 * float(text))) for text in texts)
        spelt = [moment.isoformat().removesuffix("T00:00:00") for moment in moments]
        return spelt, "spreadsheet serial (from 1904) " if date1904 else "spreadsheet serial "
    return texts, ""


def parse_times(
    texts: Sequence[str],
    name: str,
    dayfirst: bool | None,
    weeks: str | None,
    date1904: bool = False,
) -> Times | None:
    """The times in the column whose name has the words `name`, or None if all are plain numbers."""
    spelt, origin = _spell_out(texts, name, date1904)
    forms = forms_of(spelt)
    if all(map(is_number, forms.texts)):
        return None
    kind, fields = _common_kind(texts, forms)
    if kind == "day":
        dates = read_dates(spelt, forms, fields, dayfirst)
        convention = origin + dates.convention
        return Times(dates.values, None, None, convention, dates.offsets, dates.timed)
    fields = [fields[code] for code in forms.codes.tolist()]
    if kind == "span":
        return _spans(texts, fields)
    if kind == "fiscal part":
        raise CellError(
            0, f"{texts[0]!r} is part of a year whose first month is not known; {_GIVE_DATES}"
        )
    check_short_years(texts, fields, name)
    return _periods(texts, kind, fields, name, weeks)


def _common_kind(texts: Sequence[str], forms: Cells) -> tuple[str, list[Fields]]:
    """The kind of time that all the texts must be, and the fields of each of their forms."""

    def position(form: int) -> int:
        return int((forms.codes == form).argmax())

    matches = [match_time(text) for text in forms.texts]
    kinds = [match[0] if match else "" for match in matches]
    if "yearless" in kinds:
        raise no_year(texts, position(kinds.index("yearless")))
    kind = next((own for own, _ in Counter(filter(None, kinds)).most_common(1)), "")
    for form, own in enumerate(kinds):
        if own != kind if kind else not is_number(forms.texts[form]):
            like = "such as 1990, 1990-Q3, 2020-03, 2020-W10 or 2020-03-02"
            if kind:
                like = f"like {texts[position(kinds.index(kind))]!r}"
            raise CellError(
                position(form),
                f"{texts[position(form)][:60]!r} is not a time {like}; correct it, or choose the "
                "column with time=",
            )
    return kind, [match[1] for match in matches if match]


def _periods(
    texts: Sequence[str], kind: str, fields: list[Fields], name: str, weeks: str | None
) -> Times:
    written = [(f.get("y") or f["short"]).lstrip("'’") for f in fields]
    years = [full_year(int(year), len(year)) for year in written]
    numbers = [MONTHS[f["name"]] if "name" in f else int(f.get("n", 0)) for f in fields]
    spans = all(n in (year + 1, (year + 1) % 100) for year, n in zip(years, numbers, strict=True))
    if kind == "pair":
        kind = next((part for part in ("week", "quarter") if PARTS[part].search(name)), "month")
        if kind == "quarter" and 4 < max(numbers) <= 12 and len({n % 3 for n in numbers}) == 1:
            kind = "month"  # quarters, each named by one of its months
        is_headed_year = FISCAL.search(name) or PARTS["year"].fullmatch(name)
        last = {"week": 53, "quarter": 4, "month": 12}[kind]
        if spans and (len(set(years)) > 1 or numbers[0] > last or is_headed_year):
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
        return _weeks(
            texts, years, numbers, weeks or ("mmwr" if re.search("mmwr|epi ?week", name) else None)
        )
    length = 3 if kind == "quarter" else 1
    for position, number in enumerate(numbers):
        if not 1 <= number * length <= 12:
            raise CellError(position, f"{texts[position]!r} has no {kind} {number}")
    months = (np.array(years) - 1970) * 12 + (np.array(numbers) - 1) * length
    return Times(months.astype("M8[M]").astype("M8[s]"), kind, None, f"{kind}s")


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


def _weeks(texts: Sequence[str], years: list[int], numbers: list[int], weeks: str | None) -> Times:
    """The two systems give different years a 53rd week, which usually tells them apart."""
    from epiweeks import Week

    readings, fault = {}, None
    for system in [weeks] if weeks else ["iso", "mmwr"]:
        days: list[dt.date] = []
        try:
            for year, number in zip(years, numbers, strict=True):
                days.append(Week(year, number, "iso" if system == "iso" else "cdc").startdate())
            readings[system] = np.array(days, dtype="M8[s]")
        except (ValueError, OverflowError):
            fault = CellError(
                len(days), f"{texts[len(days)]!r} is not a week of that year; check it, and weeks="
            )
    if not readings:
        raise fault or AssertionError
    system = min(readings, key=lambda name: np.ptp(readings[name]))
    assumed = (
        ' (assumed; weeks="mmwr" for weeks from Sunday)'
        if len(readings) > 1 and system == "iso"
        else ""
    )
    return Times(readings[system], "week", system, f"{system.upper()} weeks{assumed}")
