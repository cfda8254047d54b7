"""Headings that name a delay, such as "d3" or "value_>2w", or the date of a report."""

import re
from typing import NamedTuple

from pyepi import _spelling
from pyepi.time._forms import match_time

_UNITS = {
    "day": "d|days?|tage?|jours?|dias?",
    "week": "w|wks?|weeks?|wochen?|semaines?|semanas?",
    "month": "m|mos?|months?|monate?|mois|mes(?:es)?",
    "quarter": "q|qtrs?|quarters?",
    "year": "y|yrs?|years?",
}
_UNIT = "|".join(_UNITS.values())
_ABOVE = r"(?:gt|over|more than|greater than)"
_ONWARD = r"(?:ge|plus|or more|or later|and over|late|later)"
_DELAY = re.compile(
    rf"(?P<stem>[^\W\d]+(?: [^\W\d]+)*?)?? ?(?:(?P<above>{_ABOVE})|ge)? ?(?P<number>\d{{1,4}})"
    rf"(?: ?{_ONWARD})?(?: ?(?P<unit>{_UNIT}))?(?: ?{_ONWARD})?(?: delay| lag)?"
)
_DELAY_STEM = re.compile(r"|d|x|(.* )?(delay|lag|dev|development)( .*)?")
# Such words also number other things, so their run must start at 0.
_OTHER_STEM = re.compile(r"value|cases|count|n|t|reported|day|week|month|quarter|w")


class DelayHeading(NamedTuple):
    """Columns with one `stem` are one series."""

    stem: str
    delay: int
    unit: str | None


def unit_in(heading: str) -> str | None:
    """The period that a heading such as "delay (days)" names. A first "d" stands for "delay"."""
    words = _spelling.words(heading).split()
    for position, word in enumerate(words):
        if (position or word != "d") and (unit := _unit(word)):
            return unit
    return None


def _unit(word: str) -> str | None:
    return next((unit for unit, forms in _UNITS.items() if re.fullmatch(forms, word)), None)


def delay_heading(name: str) -> DelayHeading | None:
    """The longest delay holds all later ones, so "over 2" is the delay 3, and "2 or more" is 2."""
    spelt = re.sub(r">=|≥", " ge ", name[:80]).replace(">", " gt ")
    match = _DELAY.fullmatch(_spelling.words(spelt))
    if match is None or match_time(name):
        return None
    stem = match["stem"] or ""
    if not (match["unit"] or _DELAY_STEM.fullmatch(stem) or _OTHER_STEM.fullmatch(stem)):
        return None
    delay = int(match["number"]) + bool(match["above"])
    if re.search(r"(^|[\s_(])[-−]\d", name):
        delay = -delay
    return DelayHeading(stem, delay, _unit(match["unit"]) if match["unit"] else unit_in(stem))


def delay_series(names: dict[int, str]) -> list[dict[int, DelayHeading]]:
    """Each run of two or more columns that are headed by delays."""
    series: dict[str, dict[int, DelayHeading]] = {}
    for column, name in names.items():
        if heading := delay_heading(name):
            stem = "" if _DELAY_STEM.fullmatch(heading.stem) else heading.stem
            series.setdefault(stem, {})[column] = heading
    return [
        run
        for stem, run in series.items()
        if len(run) > 1 and (not stem or min(heading.delay for heading in run.values()) <= 0)
    ]


def time_heading(name: str) -> str | None:
    """The time in a heading such as "2021-03-04", "as_of_2021-03-04" or R's "X2021.03.04"."""
    if match_time(name):
        return name
    bare = re.sub(r"^\D*", "", name).replace("_", "-")
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d|X(19|20)\d\d", bare if len(bare) > 4 else name):
        return bare
    match = match_time(bare)
    return bare if match and match[0] != "year" else None
