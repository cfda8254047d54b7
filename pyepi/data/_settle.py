"""What the numbers mean, where an option was left out: they show it, or the user is asked."""

import numpy as np

from pyepi._errors import InputError
from pyepi.data._gap_patterns import Pattern, gap_pattern
from pyepi.data._gaps import Gaps, closed_runs
from pyepi.data._interpret import Numbers
from pyepi.data._looks_cumulative import looks_cumulative, often_fall
from pyepi.data._sum_names import is_called_cumulative, is_called_rolling_sum, may_be_cumulative

_ASK_CUMULATIVE = (
    "If they are running totals, give cumulative=True; if they are new cases, give cumulative=False"
)
_STOPPED = 5  # a series whose last counts are all this large did not end for want of cases


def settle(
    numbers: Numbers, gaps: Gaps | None, cumulative: bool | None, notes: dict[str, str]
) -> tuple[Numbers, Gaps | None, bool]:
    """Fills in the options that were left out. `notes` gains the reasons."""
    if cumulative is None:
        cumulative = settle_cumulative(numbers, notes)
    if gaps is None and not cumulative:
        numbers, gaps = settle_gaps(numbers, notes)
    return numbers, gaps, cumulative


def are_plain(numbers: Numbers) -> bool:
    """Whether they would be taken as they are, without any option."""
    try:
        return not any(settle(numbers, None, None, {})[1:])
    except InputError:
        return False


def settle_cumulative(numbers: Numbers, notes: dict[str, str]) -> bool:
    """Only a heading can show that they are running totals, since a growing epidemic is alike."""
    named = list(map(is_called_cumulative, numbers.headings))
    if any(named):
        heading = numbers.headings[named.index(True)]
        if not all(named):
            raise InputError(
                f"{heading!r} is called cumulative, but {numbers.headings[named.index(False)]!r} "
                "is not; read them one at a time, or give cumulative="
            )
        if often_fall(numbers.values, numbers.new_year()):
            raise InputError(f"the counts of {heading!r} often fall. {_ASK_CUMULATIVE}")
        notes["running totals"] = f"as the heading {heading!r} says"
        return True
    _refuse_rolling_sums(numbers)
    is_total = any(map(may_be_cumulative, numbers.headings))
    if looks_cumulative(numbers.values, numbers.new_year, is_total):
        raise InputError(f"the counts hardly ever fall. {_ASK_CUMULATIVE}")
    return False


def _refuse_rolling_sums(numbers: Numbers) -> None:
    """Sums over a week that are given once a week are sound, and fractions are means."""
    calendar, named = numbers.calendar, list(filter(is_called_rolling_sum, numbers.headings))
    if not named or (numbers.values % 1 > 0).any():
        return
    if calendar and calendar.unit == "days" and np.diff(numbers.edges).max() == 1:
        raise InputError(
            f"{named[0]!r} seems to hold sums over several days, which count each case again and "
            "again. Use the daily counts, or keep only rows whose days do not overlap. If they are "
            "new cases, give cumulative=False"
        )


def settle_gaps(numbers: Numbers, notes: dict[str, str]) -> tuple[Numbers, Gaps | None]:
    """What the gaps mean, or None for unobserved; and the numbers with the gaps that mean it."""
    if not np.count_nonzero(numbers.gaps):
        return numbers, None
    pattern = gap_pattern(np.maximum(numbers.values, 0), numbers.gaps, numbers.skipped)
    if pattern is None:
        return numbers, None
    if pattern.meaning == "unclear":
        raise InputError(_question(numbers, pattern))
    if pattern.meaning == "accumulated":
        notes["meaning of gaps"] = "the count after a gap is as large as the gap is long"
        return numbers, "accumulated"
    notes["meaning of gaps"] = "the counts around the gaps are small, and not one is zero"
    inner, is_open = closed_runs(numbers.gaps, numbers.values), numbers.skipped.copy()
    for row, counts in enumerate(numbers.values):
        if (counts[~np.isnan(counts)][-3:] >= _STOPPED).all():
            is_open[row] = False
    return numbers._replace(gaps=inner | (numbers.gaps & is_open)), "zero"


def _question(numbers: Numbers, pattern: Pattern) -> str:
    first, last = (numbers.label(int(pattern.gaps[end])) for end in (0, -1))
    return (
        f"{pattern.gaps.size} intervals{numbers.of_series(pattern.row)}, from {first} to {last}, "
        "have no count, and the others do not show why. If a count holds all the cases since the "
        'one before, give gaps="accumulated". If only the intervals with cases are listed, give '
        'gaps="zero". If they were not observed, give gaps="unobserved"'
    )
