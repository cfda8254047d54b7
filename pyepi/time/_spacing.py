"""How long a period is: as a user names it, or as a run of dates shows it."""

import re
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._distinct import distinct_values
from pyepi.time._calendar import STEPS
from pyepi.time._dates import later

Days: TypeAlias = NDArray[np.datetime64]

_SIZES = {"day": 1, "week": 7, "month": 1, "quarter": 3, "year": 12}  # in days, or in months
_MULTIPLE = re.compile(rf"([1-9]\d{{0,3}})[ -]?({'|'.join(STEPS)})s?")
# A weekend and a holiday can move the first or last working day of a month this far.
WORKING_DAY_SHIFT = 3


class Spacing(NamedTuple):
    """A period that is `size` days long, or if `in_months` that many calendar months."""

    size: int
    in_months: bool = False

    @property
    def period(self) -> str:
        """The longest named period that divides it."""
        names = ("year", "quarter", "month") if self.in_months else ("week", "day")
        return next(name for name in names if self.size % _SIZES[name] == 0)

    @property
    def step(self) -> float:
        """Its length in days, or in years."""
        return self.size / 12 if self.in_months else float(self.size)

    @property
    def days(self) -> float:
        """Its mean length."""
        return self.step * (365.25 if self.in_months else 1)


DAY = Spacing(1)


def check_period(period: object) -> Spacing:
    """A period's name, or a multiple of one such as "14 days"."""
    if isinstance(period, Spacing):
        return period
    count, text = 1, "2 weeks" if period == "fortnight" else period
    if isinstance(text, str) and (match := _MULTIPLE.fullmatch(text)):
        count, text = int(match[1]), match[2]
    name = _checks.choice("period", text, STEPS)
    return Spacing(count * _SIZES[name], name not in ("day", "week"))


def distinct_times(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """The distinct days or numbers in order, and each value's position among them."""
    if values.dtype.kind == "M":
        days, positions = distinct_values(values.astype("M8[D]", copy=False).view(np.int64))
        return days.view("M8[D]"), positions
    return distinct_values(values)


def infer_spacing(days: Days) -> Spacing:
    """The period at which the distinct dates recur, some perhaps skipped. Uneven ones are days."""
    distinct, _ = distinct_times(days)
    if distinct.size < 2:
        return DAY
    months, gaps = distinct.astype("M8[M]"), np.diff(distinct).astype(np.int64)
    since, until = days_into_month(distinct)
    by_month = np.diff(months).astype(np.int64)
    in_days = Spacing(_recurring(gaps, (7,)))
    is_monthly = np.ptp(since) == 0 or not until.any()
    if not is_monthly and in_days.size < 28 and distinct.size > 3 and by_month.all():
        is_monthly = min(since.max(), until.max()) <= WORKING_DAY_SHIFT
    return Spacing(_recurring(by_month, (12, 3)), True) if is_monthly else in_days


def days_into_month(days: Days) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """How many days of its month come before each date, and how many after."""
    months = days.astype("M8[M]")
    after = later(months).astype("M8[D]") - later(days)
    return (days - months).astype(np.int64), after.astype(np.int64)


def _recurring(gaps: NDArray[np.int64], usual: tuple[int, ...]) -> int:
    """The step that divides every gap, if it recurs; a common divisor alone may be chance."""
    step = int(np.gcd.reduce(gaps))
    if np.count_nonzero(gaps == step) >= max(2, gaps.size / 3):
        return step
    return next((size for size in usual if step % size == 0), 1)
