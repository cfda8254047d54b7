"""Plain numbers that stand for times: 20200302, 202314, a serial day, or a Buddhist year."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import NamedTuple

from pyepi._errors import CellError
from pyepi.time._forms import BUDDHIST_YEARS, full_year
from pyepi.time._headings import DATE, EVENT, PARTS

_YEAR = r"(1[5-9]|2[0156])\d\d"
COMPACT_DAY = re.compile(rf"{_YEAR}[01]\d[0-3]\d")
COMPACT_PERIOD = re.compile(rf"{_YEAR}[0-5]\d")
_DOTTED_WEEK = re.compile(rf"{_YEAR}\.[0-5]?\d")
_SERIAL = re.compile(r"[1-5]\d{4}(\.\d+)?")
# Below this, a spreadsheet's serial day is before 1982, and one of Stata, SAS or R is recent.
_SURELY_SPREADSHEET = 30_000


class Epoch(NamedTuple):
    """The day from which a program counts."""

    day: dt.datetime
    name: str


SPREADSHEET = Epoch(dt.datetime(1899, 12, 30), "spreadsheet serial")
SPREADSHEET_1904 = Epoch(dt.datetime(1904, 1, 1), "spreadsheet serial (from 1904)")
STATA = Epoch(dt.datetime(1960, 1, 1), "Stata")


def spell_out(texts: Sequence[str], heading: str, epoch: Epoch | None) -> tuple[Sequence[str], str]:
    """`texts` in a form that shows them to be times, if they are, and what they were. `epoch` is
    that of the file's format, if it has one."""
    if all(map(COMPACT_DAY.fullmatch, texts)):
        return [f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in texts], ""
    if all(map(COMPACT_PERIOD.fullmatch, texts)):
        return [f"{text[:4]}-{text[4:]}" for text in texts], ""
    if PARTS["week"].search(heading) and all(map(_DOTTED_WEEK.fullmatch, texts)):
        return _dotted_weeks(texts), ""
    if (DATE.search(heading) or EVENT.search(heading)) and all(map(_SERIAL.fullmatch, texts)):
        return _serial_days(texts, epoch)
    if PARTS["year"].search(heading) and all(map(is_buddhist_year, texts)):
        return [str(full_year(text)) for text in texts], "Buddhist "
    return texts, ""


def _dotted_weeks(texts: Sequence[str]) -> list[str]:
    """Stored as a number, week 2023.10 loses its last zero."""
    weeks = [text[5:] for text in texts]
    has_lost_zeros = {week[1:] == "0" for week in weeks if len(week) == 2} == {False}
    return [f"{text[:4]}-{text[5:].ljust(1 + has_lost_zeros, '0')}" for text in texts]


def is_buddhist_year(text: str) -> bool:
    return len(text) == 4 and text.isdecimal() and int(text) in BUDDHIST_YEARS


def _serial_days(texts: Sequence[str], epoch: Epoch | None) -> tuple[Sequence[str], str]:
    days = list(map(float, texts))
    if epoch is None and max(days) < _SURELY_SPREADSHEET:
        raise CellError(
            0,
            f"{texts[0]!r} may count days from 1900, as spreadsheets do, from 1960, as Stata and "
            "SAS do, or from 1970, as R does; save the column as dates",
        )
    epoch = epoch or SPREADSHEET
    moments = (epoch.day + dt.timedelta(seconds=round(86400 * day)) for day in days)
    return [moment.isoformat().removesuffix("T00:00:00") for moment in moments], f"{epoch.name} "
