"""How a report of national HIV estimates opens, and a group's row in a table of them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pyepi import _special
from pyepi.outputs._charts import SeriesChart
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._direction import direction_of
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Fact
from pyepi.outputs._words import bare, during, looks_like_a_year, period_of, ranged, value_at
from pyepi.report.presenters import _lead
from pyepi.report.presenters._base import Picture
from pyepi.report.presenters._direction import last_reliable
from pyepi.report.presenters._overview import Cell, Row, direction_cell, number_cell
from pyepi.staged._census import Census
from pyepi.staged._national import UNDIAGNOSED

ROW_CAPTION = (
    "The trend is that of new infections, over five years to the last reliable date. The rest is "
    "at the end of the data. Ranges are 95% intervals."
)
_YEARS_BACK, _PERCENT = 5, "{:.0%}".format


def hiv_lead(
    census: Census, ahead: Estimate | None, diagnostics: Sequence[Diagnostic]
) -> Iterator[Fact]:
    hidden, share = census.get("undiagnosed"), census.get("share_diagnosed")
    infections, earlier = _yearly_infections(census), _earlier(hidden, len(hidden) - 1)
    change = _lead.beside(hidden.value[-1], hidden.value[earlier], is_exact=False)
    clauses = [
        f"at the end of {hidden.labels[-1]}, {_lead.whole_at(hidden, -1, ' people')} were living "
        f"with undiagnosed HIV, {change} at the end of {hidden.labels[earlier]}"
    ]
    if not share.diagnostics and not np.isnan(share.value[-1]):
        clauses.append(f"{value_at(share, -1)} of all those with HIV had been diagnosed")
    sure = "the counts say little of new infections"
    if index := last_reliable(infections):
        earlier = _earlier(infections, index)
        then, now = (_year_to(census, infections, last) for last in (earlier, index))
        change = _lead.beside(infections.value[index], infections.value[earlier], is_exact=False)
        amount = _lead.whole_at(infections, index, " new infections")
        clauses.append(f"there were {amount} {now}, {change} {then}")
        sure = _lead.certainty(_chance_of_rise(infections, index), "new infections were")
        sure += f" between {bare(then)} and {bare(now)}"
        if index < len(infections) - 1:
            sure += "; too few of the later ones have been diagnosed to tell much"
    yield _lead.CHANGED, " ".join(map(_lead.sentence, clauses))
    if ahead is None:
        waits = census.get("time_to_diagnosis")
        mean, lower, upper = (round(part, 1) for part in waits._limited(-1))
        unit = waits.unit or ("years" if looks_like_a_year(waits.time[0]) else "units of time")
        wait = ranged(mean, lower, upper, f" {unit}")
        yield (
            _lead.NEXT,
            f"As testing stands, diagnosis will come on average {wait} after infection.",
        )
    else:
        yield _lead.NEXT, _lead.outlook("diagnoses", _of_all_groups(ahead))
    yield _lead.SURE, _lead.sentence(sure, _lead.checks(diagnostics))


def latest_infections(census: Census) -> Iterator[str]:
    """Those of the last year, unless it is reliable, and so in the lead."""
    infections = _yearly_infections(census)
    if last_reliable(infections) != (last := len(infections) - 1):
        amount = _lead.whole_at(infections, last, " infections")
        yield (
            f"There were {amount} {_year_to(census, infections, last)}, though few of them have "
            "been diagnosed yet."
        )


def hiv_picture(census: Census) -> Picture:
    chart = SeriesChart(census.get("undiagnosed"), None, {}, _lead.recent_start(census.first.cases))
    return Picture("People with undiagnosed HIV" + " lately" * (chart.since is not None), "", chart)


def after_the_lead(pictures: Iterator[Picture], census: Census) -> Iterator[Picture]:
    """Without that of the undiagnosed, if the lead has shown all of it."""
    is_shown = _lead.recent_start(census.first.cases) is None
    return (picture for picture in pictures if not (is_shown and picture.title == UNDIAGNOSED))


def hiv_row(census: Census) -> Row:
    hidden, share = census.get("undiagnosed"), census.get("share_diagnosed")
    infections = _yearly_infections(census)
    index = last_reliable(infections)
    chance = _chance_of_rise(infections, index) if index else np.nan
    cells = {
        "Undiagnosed": number_cell(hidden._limited(-1)),
        "Diagnosed": Cell("") if share.diagnostics else number_cell(share._limited(-1), _PERCENT),
        "Infections": direction_cell(direction_of(chance), chance),
    }
    recent = infections._since(_lead.recent_start(census.first.cases))
    return Row("", recent.value[recent._in_stretch], cells)


def _yearly_infections(census: Census) -> Estimate:
    is_finer = census.intervals_in_a_year > 1
    return census.get("infections_in_the_year_before" if is_finer else "infections")


def _year_to(census: Census, infections: Estimate, index: int) -> str:
    if census.intervals_in_a_year == 1:
        return period_of(infections, index)
    end = infections._period_ends[1][index]
    return during(infections.calendar, end - 1, end)


def _of_all_groups(ahead: Estimate) -> Estimate:
    """Groups are nearly independent, so their margins add in squares, which needs no draws."""
    rows, lower, upper = map(np.atleast_2d, (ahead.value, ahead.lower, ahead.upper))
    below, above = (np.linalg.norm(limit - rows, axis=0) for limit in (lower, upper))
    value = rows.sum(axis=0)
    return ahead._copied(value=value, lower=value - below, upper=value + above, names=None)


def _earlier(estimate: Estimate, index: int) -> int:
    """The interval five years before, or the first that is reliable."""
    back = _YEARS_BACK * (365.25 if estimate.unit == "days" else 1)
    time = max(estimate.time[index] - back - 1e-6, estimate.reliable_from or -np.inf)
    return min(int(estimate.time.searchsorted(time)), max(index - 1, 0))


def _chance_of_rise(infections: Estimate, index: int) -> float:
    """From the two intervals, as normal in the logs. Years so far apart are nearly independent."""
    both = [_earlier(infections, index), index]
    parts = infections.value[both], infections.lower[both], infections.upper[both]
    value, lower, upper = np.log(np.maximum(parts, 1e-9))
    spread = math.hypot(*(upper - lower)) / (2 * _special.ndtri(0.975))
    return float(_special.ndtr((value[1] - value[0]) / max(spread, 1e-9)))
