"""Times as people write them: dates, weeks, months, quarters, years or plain numbers."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi.io._numbers import CellError, is_number
from pyepi.io._words import DATE, EVENT, PARTS, key

_MONTH_NAMES = (
    "january januar janvier enero", "february februar février febrero", "march märz mars marzo mrz",
    "april avril abril", "may mai mayo", "june juni juin junio", "july juli juillet julio",
    "august août agosto", "september septembre septiembre", "october oktober octobre octubre",
    "november novembre noviembre", "december dezember décembre diciembre",
)  # fmt: skip
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_CLOCK = (
    r"(?:[t ,]+(?P<h>\d\d?):(?P<min>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)? "
    r"?(?P<zone>z|utc|gmt|(?P<sign>[+-])(?P<zh>\d\d):?(?P<zm>\d\d)?)?)?"
)
_NAME, _WEEKDAY = r"(?P<name>[^\W\d]{3,10})\.?", r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FORMS = [
    (kind, re.compile(pattern))
    for kind, pattern in (
        ("day", rf"(?P<y>\d{{4}})[-/.年] ?(?P<m>\d\d?)[-/.月] ?(?P<d>\d\d?)日?{_CLOCK}"),
        ("day", rf"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)[-/.] ?(?P<y>\d{{4}}|\d\d){_CLOCK}"),
        (
            "day",
            rf"{_WEEKDAY}(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, "
            rf"]*(?P<y>\d{{4}}|\d\d){_CLOCK}",
        ),
        (
            "day",
            rf"{_WEEKDAY}{_NAME}[-/ ](?P<d>\d\d?)(?:st|nd|rd|th)?[-/, "
            rf"]+(?P<y>\d{{4}}|\d\d){_CLOCK}",
        ),
        ("week", r"(?P<y>\d{4})[-/, ]*(?:w|wk|week|kw)[- ]?(?P<n>\d\d?)"),
        ("week", r"(?:w|wk|week|kw) ?(?P<n>\d\d?)[-/, ]+(?P<y>\d{4})"),
        ("quarter", r"(?P<y>\d{4})[-/, ]*(?:q|qtr|quarter) ?(?P<n>\d)"),
        ("quarter", r"(?:q|qtr|quarter) ?(?P<n>\d)[-/, ]*(?P<y>\d{4})"),
        ("month", r"(?P<y>\d{4})[- ]?m(?P<n>\d\d?)"),
        ("month", rf"{_NAME}[-/, ]*(?P<y>\d{{4}}|\d\d)"),
        ("month", rf"(?P<y>\d{{4}})[-/ ]?{_NAME}"),
        ("pair", r"(?P<y>\d{4})[-/](?P<n>\d\d?|\d{4})"),
        ("pair", r"(?P<n>\d\d?)[-/](?P<y>\d{4})"),
        ("year", r"(?P<y>1[5-9]\d\d|2[01]\d\d)(?:\.0+)?"),
    )
]
_REMARK = re.compile(r" ?(\(.*\)|\[.*\]|[*†‡]+)$")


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


def match_time(text: str) -> tuple[str, dict[str, Any]] | None:
    """The kind of time that `text` spells, and its fields. Plain numbers but years are not
    times."""
    bare = _REMARK.sub("", key(text[:100]))
    for kind, pattern in _FORMS:
        if (match := pattern.fullmatch(bare)) and match.groupdict().get("name", "may") in MONTHS:
            return kind, match.groupdict()
    return None


def is_value(text: str) -> bool:
    return any(map(str.isdigit, text[:40])) and (is_number(text) or match_time(text) is not None)


def _spell_out(texts: Sequence[str], name: str) -> tuple[Sequence[str], str]:
    """Digits that stand for dates, given the column's name."""
    if all(re.fullmatch(r"(1[5-9]|2[01])\d\d[01]\d[0-3]\d", text) for text in texts):
        return [f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in texts], ""
    if all(re.fullmatch(r"(1[5-9]|2[01])\d\d[0-5]\d", text) for text in texts):
        return [f"{text[:4]}-{text[4:]}" for text in texts], ""
    if (DATE.search(name) or EVENT.search(name)) and all(
        re.fullmatch(r"[2-5]\d{4}(\.\d+)?", text) for text in texts
    ):
        moments = (
            dt.datetime(1899, 12, 30) + dt.timedelta(seconds=round(86400 * float(t))) for t in texts
        )
        return [moment.isoformat() for moment in moments], "spreadsheet serial "
    return texts, ""


def parse_times(
    texts: Sequence[str], name: str, dayfirst: bool | None, weeks: str | None
) -> Times | None:
    """The times in the column whose name has the words `name`, or None if all are plain numbers."""
    spelt, origin = _spell_out(texts, name)
    matches = [match_time(text) for text in spelt]
    if all(map(is_number, spelt)):
        return None
    kinds = [match[0] if match else "" for match in matches]
    kind = max(set(kinds) - {""}, key=kinds.count, default="")
    for position, own in enumerate(kinds):
        if own != kind if kind else not is_number(spelt[position]):
            like = (
                f"like {texts[kinds.index(kind)]!r}"
                if kind
                else "such as 1990, 1990-Q3, 2020-03, 2020-W10 or 2020-03-02"
            )
            raise CellError(
                position,
                f"{texts[position][:60]!r} is not a time {like}; correct it, or choose the "
                "column with time=",
            )
    fields = [match[1] for match in matches if match]
    years = [_full_year(f["y"]) for f in fields]
    if kind == "day":
        return _dates(texts, fields, years, dayfirst, origin)
    numbers = [MONTHS[f["name"]] if "name" in f else int(f.get("n", 0)) for f in fields]
    spans = all(n in (year + 1, (year + 1) % 100) for year, n in zip(years, numbers, strict=True))
    if kind == "year" or (kind == "pair" and spans and (len(set(years)) > 1 or numbers[0] > 53)):
        return Times(np.array(years, dtype=float), None, None, "years")
    if kind == "pair":
        kind = next((part for part in ("week", "quarter") if PARTS[part].search(name)), "month")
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


def _full_year(text: str) -> int:
    """Two digits pivot where POSIX has them do so."""
    if len(text) > 2:
        return int(text)
    return int(text) + (2000 if int(text) < 69 else 1900)


def _dates(
    texts: Sequence[str],
    fields: list[dict[str, Any]],
    years: list[int],
    dayfirst: bool | None,
    origin: str,
) -> Times:
    pairs = {position: (int(f["a"]), int(f["b"])) for position, f in enumerate(fields) if "a" in f}
    if dayfirst is None and (unequal := [position for position, (a, b) in pairs.items() if a != b]):
        days_first, months_first = (
            sum(pair[side] > 12 for pair in pairs.values()) for side in (0, 1)
        )
        # Nobody writes the month first between dots.
        if not days_first and not months_first and fields[unequal[0]]["mark"] != ".":
            raise CellError(
                unequal[0],
                f"{texts[unequal[0]]!r} may have the day or the month first; settle it with "
                "dayfirst=True or dayfirst=False",
            )
        dayfirst = days_first >= months_first
    order = ""
    if pairs:
        order = ", day first" if dayfirst else ", month first"
    moments = []
    for position, (f, year) in enumerate(zip(fields, years, strict=True)):
        if position in pairs:
            month, day = pairs[position][:: -1 if dayfirst else 1]
        else:
            month, day = MONTHS[f["name"]] if "name" in f else int(f["m"]), int(f["d"])
        hour = int(f["h"] or 0) % (12 if f["half"] else 100) + 12 * (f["half"] == "pm")
        try:
            moments.append(
                dt.datetime(year, month, day, hour, int(f["min"] or 0), int(float(f["s"] or 0)))
            )
        except ValueError as error:
            raise CellError(
                position, f"{texts[position]!r} is not a date{order}: {error}"
            ) from None
    century = "; years 69 to 99 are 19xx" if any(len(f["y"]) == 2 for f in fields) else ""
    minutes = [
        int(f"{f['sign'] or ''}1") * (60 * int(f["zh"] or 0) + int(f["zm"] or 0))
        if f["zone"]
        else None
        for f in fields
    ]
    offsets, timed = np.array(minutes, "m8[m]"), np.array([bool(f["h"]) for f in fields])
    return Times(
        np.array(moments, dtype="M8[s]"),
        None,
        None,
        f"{origin}dates{order}{century}",
        None if np.isnat(offsets).all() else offsets.astype("m8[s]"),
        timed if timed.any() else None,
    )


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
