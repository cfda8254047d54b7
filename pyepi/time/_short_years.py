"""Tells "Mar-10" the month from "March 10" the day, by the rest of its column."""

import calendar
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from pyepi._errors import CellError
from pyepi.time._forms import MONTHS, Fields, full_year
from pyepi.time._headings import DATE, PARTS

_LEAP_YEAR = 2000
_REGULAR = 0.6  # the share of equal steps in a series of months with a few skipped


def no_year(texts: Sequence[str], position: int) -> CellError:
    return CellError(
        position,
        f"{texts[position][:60]!r} has no year that can be told for certain; write the year in "
        "full, as in 2020-03-10 for a day or 2010-03 for a month",
    )


def check_short_years(texts: Sequence[str], fields: Sequence[Fields], name: str) -> None:
    """Refuses two digits beside a month's name, unless the column `name` shows them to be years."""
    short = [position for position, f in enumerate(fields) if "short" in f]
    if short and not _are_years(fields, name):
        raise no_year(texts, short[0])


def _are_years(fields: Sequence[Fields], name: str) -> bool:
    short = [f for f in fields if "short" in f]
    pairs = {(MONTHS[f["name"]], int(f["short"])) for f in short}
    if any(not 1 <= number <= 31 for _, number in pairs):
        return True
    months = {12 * full_year(f"{number:02}") + month for month, number in pairs}
    in_full = {12 * int(f["y"]) + MONTHS[f["name"]] for f in fields if "name" in f and _has_year(f)}
    if in_full:
        return any(abs(one - other) <= 12 for one in months for other in in_full)
    starts = [sum(calendar.monthrange(_LEAP_YEAR, m)[1] for m in range(1, k)) for k in range(1, 13)]
    days = {starts[month - 1] + number for month, number in pairs}
    as_months, as_days = _regularity(months, (1, 3, 6)), _regularity(days, (1, 7, 14))
    numbers = {number for _, number in pairs}
    is_headed_month = PARTS["month"].search(name) and not PARTS["day"].search(name)
    if is_headed_month and not DATE.search(name) and len(numbers) <= max(2, len(pairs) / 2):
        return not as_days or as_months > as_days
    if len(numbers) == 1 and any(f["mark"] != "-" for f in short):
        return False  # "Jan 15, Feb 15" is as likely to be a day of each month
    # Days scattered over a year also make runs of months, but reach the end of the month.
    return len(pairs) > 2 and as_months >= _REGULAR and as_months > as_days and max(numbers) < 30


def _has_year(fields: Fields) -> bool:
    return len(fields.get("y", "")) == 4


def _regularity(times: set[int], steps: Sequence[int]) -> float:
    """The greatest share of the gaps that one of `steps` accounts for."""
    gaps = Counter(later - earlier for earlier, later in pairwise(sorted(times)))
    return max(gaps[step] for step in steps) / max(gaps.total(), 1)
