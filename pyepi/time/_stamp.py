"""Whether a date marks the start or the end of its period."""

import re
from typing import Literal, TypeAlias, cast, get_args

from pyepi import _checks

Stamp: TypeAlias = Literal["start", "end"]

_PERIOD = "(?:week|wk|epiweek|fortnight|month|quarter|year|period|date)?"
_HEADINGS: dict[Stamp, re.Pattern[str]] = {
    "start": re.compile(
        rf"\b{_PERIOD}(start|starts|starting|begin|begins|beginning|commencing)(date)?\b"
        r"|\b(from|week of|w c|first day|wochenbeginn|beginn|von|d[eé]but|inicio|inizio)\b"
    ),
    "end": re.compile(
        rf"\b{_PERIOD}(end|ends|ending|ended)(date)?\b"
        r"|\b(to|until|through|thru|w e|last day|wochenende|ende|bis|fin|terminant|hasta)\b"
    ),
}


def check_stamp(stamp: object) -> Stamp | None:
    return None if stamp is None else cast(Stamp, _checks.choice("stamp", stamp, get_args(Stamp)))


def stamp_in(heading: str) -> Stamp | None:
    """What a heading such as "week ending" or "WeekStart" says."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    words = " ".join(re.sub(r"[\W_]", " ", spaced.casefold()).split())
    found = [stamp for stamp, pattern in _HEADINGS.items() if pattern.search(words)]
    return found[0] if len(found) == 1 else None
