"""The ways in which a single time is written."""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

from pyepi._spelling import key

Fields = Mapping[str, Any]

BUDDHIST_ERA = 543  # its years are this far ahead
BUDDHIST_YEARS = range(1900 + BUDDHIST_ERA, 2100 + BUDDHIST_ERA)

_MONTH_NAMES = (
    "january januar janvier enero januari gennaio janeiro styczeń stycznia tammikuu",
    "february februar février febrero februari febbraio fevereiro luty lutego helmikuu",
    "march märz mars marzo mrz marts maart mrt março marzec marca maaliskuu",
    "april avril abril aprile kwiecień kwietnia huhtikuu",
    "may mai mayo maj mei maggio maio maja toukokuu",
    "june juni juin junio giugno junho czerwiec czerwca kesäkuu",
    "july juli juillet julio luglio julho lipiec lipca heinäkuu",
    "august août agosto augusti augustus sierpień sierpnia elokuu",
    "september septembre septiembre settembre setembro wrzesień września syyskuu",
    "october oktober octobre octubre ottobre outubro październik października lokakuu",
    "november novembre noviembre novembro listopad listopada marraskuu",
    "december dezember décembre diciembre desember dicembre dezembro grudzień grudnia joulukuu",
)
_SPELLINGS = [
    (name[:length], number)
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in ((None,) if name.endswith("kuu") else (3, 4, None))
]
MONTHS = {name: number for name, number in _SPELLINGS if name != "jui"}
_THAI_MONTHS = (
    "ม.ค มกราคม", "ก.พ กุมภาพันธ์", "มี.ค มีนาคม", "เม.ย เมษายน", "พ.ค พฤษภาคม", "มิ.ย มิถุนายน",
    "ก.ค กรกฎาคม", "ส.ค สิงหาคม", "ก.ย กันยายน", "ต.ค ตุลาคม", "พ.ย พฤศจิกายน", "ธ.ค ธันวาคม",
)  # fmt: skip
MONTHS |= {name: n for n, names in enumerate(_THAI_MONTHS, 1) for name in names.split()}

_ZONE = r"(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zh>\d\d?)(?::?(?P<zm>\d\d)(?::?\d\d)?)?)?"
_CLOCK = (
    r"(?:[t ,]+(?P<h>\d\d?):(?P<min>\d\d)(?::(?P<s>\d\d)(?:\.\d+)?)? ?(?P<half>[ap]m)? "
    rf"?{_ZONE})?"
)
_NAME = r"(?P<name>[^\W\d]{3,12}|[\u0e01-\u0e4e]+(?:\.[\u0e01-\u0e2e])?)\.?"  # the second is Thai
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<y>\d{4}|\d\d)"
_WEEK = r"(?:w|wk|week|kw|v|vecka|uke|uge|semana|settimana|se|ew|s)"
_QUARTER = r"(?:q|qtr|quarter)"
_FISCAL = r"(?:fy ?(?:\d\d){1,2}(?:[-/–](?:\d\d){1,2})?|\d{4}[-/–](?:\d\d){1,2})"
_FORMS = (
    ("day", rf"(?P<y>\d{{4}})[-/.年] ?(?P<m>\d\d?)[-/.月] ?(?P<d>\d\d?)日?{_CLOCK}"),
    ("day", rf"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)[-/.] ?{_YEAR}{_CLOCK}"),
    ("day", rf"{_WEEKDAY}{_DAY}[-/ ]?{_NAME}[-/, ]*{_YEAR}{_CLOCK}"),
    ("day", rf"{_WEEKDAY}{_NAME}[-/ ]{_DAY}[-/, ]+{_YEAR}{_CLOCK}"),
    ("span", r"(?P<first>\d{4}-\d\d-\d\d)/(?P<last>\d{4}-\d\d-\d\d)"),
    ("week", rf"(?P<y>\d{{4}})[-/,_ ]*{_WEEK}[-_ ]?(?P<n>\d\d?)"),
    ("week", rf"{_WEEK} ?(?P<n>\d\d?)[-/, ]+(?P<y>\d{{4}})"),
    ("quarter", rf"(?P<y>\d{{4}})[-/, ]*{_QUARTER} ?(?P<n>\d)"),
    ("quarter", rf"{_QUARTER} ?(?P<n>\d)[-/, ]*(?P<y>\d{{4}})"),
    ("month", r"(?P<y>\d{4})[- ]?m(?P<n>\d\d?)"),
    ("month", rf"{_NAME}[-/, ]*(?P<y>\d{{4}}|['’]\d\d)"),
    ("month", rf"(?P<y>\d{{4}})[-/ ]?{_NAME}"),
    # The number may be a day or a year, which only the whole column can tell.
    ("month", rf"{_NAME}(?P<mark>[-/, ]*)(?P<short>\d\d)"),
    ("month", rf"(?P<short>\d\d)(?P<mark>-){_NAME}"),
    ("yearless", rf"{_WEEKDAY}{_NAME}[-/ ]{_DAY}"),
    ("yearless", rf"{_WEEKDAY}{_DAY}[-/ ]?{_NAME}"),
    ("pair", r"(?P<y>\d{4})[-/–_](?P<n>\d\d?|\d{4})"),
    ("pair", r"(?P<n>\d\d?)[-/](?P<y>\d{4})"),
    ("year", r"(?P<y>1[5-9]\d\d|2[01]\d\d)(?:\.0+)?"),
    ("fiscal year", rf"fy ?{_YEAR}(?:[-/–](?:\d\d){{1,2}})?"),
    ("fiscal part", rf"{_FISCAL}[-/, ]*(?:{_QUARTER}|{_WEEK}|m) ?\d\d?"),
    ("fiscal part", rf"(?:{_QUARTER}|{_WEEK}) ?\d\d?[-/, ]+{_FISCAL}"),
)
_REMARK = re.compile(r" ?(\(.*\)|\[.*\]|[*†‡]+)$")


@cache
def _pattern(form: int) -> re.Pattern[str]:
    """Compiling them all would slow every import, and most texts need only the first few."""
    return re.compile(_FORMS[form][1])


@lru_cache(maxsize=8192)  # a column's texts are tested several times over
def match_time(text: str) -> tuple[str, Fields] | None:
    """The kind of time that `text` spells, and its fields. Plain numbers but years are not
    times."""
    bare = _REMARK.sub("", key(text[:100]))
    if not any(map(str.isdigit, bare)) or (bare.isdecimal() and len(bare) != 4):
        return None
    for form, (kind, _) in enumerate(_FORMS):
        match = _pattern(form).fullmatch(bare)
        if match and ("name" not in match.re.groupindex or match["name"] in MONTHS):
            return kind, match.groupdict()
    return None


def full_year(written: str) -> int:
    """In the common era. Two digits pivot where POSIX has them do so."""
    year = int(written)
    if len(written) == 2:
        return year + (2000 if year < 69 else 1900)
    return year - BUDDHIST_ERA if year in BUDDHIST_YEARS else year
