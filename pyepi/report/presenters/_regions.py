"""The infections of many regions: the national picture, one table, and each region on demand."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.counts._latest import Latest, outputs_of
from pyepi.counts._stacking import stacked
from pyepi.data._series import stack_cases
from pyepi.outputs._charts import CountsChart, SeriesChart
from pyepi.outputs._diagnostic import Diagnostic, warnings_in
from pyepi.outputs._estimate import STEADY, Estimate
from pyepi.outputs._result import Fact, Table
from pyepi.outputs._text import capitalised
from pyepi.outputs._words import during, period_of, to_figures
from pyepi.report.presenters import _lead
from pyepi.report.presenters._base import Detail, Page, Panels, Picture, ReportOptions
from pyepi.report.presenters._direction import last_reliable
from pyepi.report.presenters._groups import GroupsPresenter
from pyepi.report.presenters._overview import (
    Cell,
    Overview,
    Row,
    change_cell,
    direction_cell,
    number_cell,
)
from pyepi.report.presenters._values import amount, estimated, latest_values, outlook

_MOST_DETAILED = 120  # the largest regions, which have figures of their own
_NEGLIGIBLE = 0.1  # of all the counts: regions that hold less may be missing from a total


class RegionsPresenter(GroupsPresenter):
    """`batch` is the `SeriesFits` that holds the `fits`, if one does."""

    def __init__(self, fits: Mapping[str, Any], options: ReportOptions, batch: Any = None) -> None:
        super().__init__(fits, options)
        self.batch, self.fits = batch, list(fits.values())
        if batch is None:
            self.cases = stack_cases([fit.cases for fit in self.fits], list(fits))
        else:
            self.cases = batch.cases
        names = self.cases.display_names or {}
        self.titles = {code: names.get(code, code) for code in fits}
        members: Iterable[Any] = self.members.values()
        self.typical = next(member for member in members if member.succeeded())
        self.noun, self.since = self.typical.noun, _lead.recent_start(self.cases)
        self.heading = f"{capitalised(self.noun)} in {_regions(len(fits))}"

    def output(self, name: str, *args: object, **options: object) -> Estimate:
        """With a row for each region."""
        if self.batch is not None:
            return outputs_of(self.batch)(name, *args, **options)
        usable = {i: fit for i, fit in enumerate(self.fits) if not fit._failure}
        estimates = {i: fit._output(name, *args, **options) for i, fit in usable.items()}
        return stacked(estimates, self.cases.names, len(self.fits))

    @cached_property
    def latest(self) -> Latest:
        asked = self.options.forecast, self.options.forecast_method
        return Latest(self.fits, self.cases, self.output, self.typical.generation, *asked)

    @cached_property
    def diagnostics_by_group(self) -> dict[str, tuple[Diagnostic, ...]]:
        """A doubt of the generation interval is every region's."""
        of_generation = self.typical.generation_doubts()
        rows = zip(self.titles.values(), self.latest.diagnostics, strict=True)
        return {name: (*found, *of_generation) for name, found in rows}

    def page(self) -> Page:
        return super().page()._replace(panels=self.panels())

    def period(self) -> str:
        return str(self.typical.period())

    def shared_files(self) -> dict[str, Table]:
        return {"latest": Table("latest", "", {"group": list(self.members), **self.latest.columns})}

    # The national picture.

    @cached_property
    def counts(self) -> Floats:
        """Of each region, with its nowcast in place of counts that are still coming in."""
        rows = np.array(np.atleast_2d(self.cases._per_interval))
        members: Iterable[Any] = self.members.values()
        for row, member in zip(rows, members, strict=True):
            if member.allowance and len(member.fit.cases) == row.size:
                row[:] = member.completed
        return rows

    @cached_property
    def reported(self) -> Estimate:
        """The recent stretch of each region."""
        rows = self.latest.periods.as_shares(self.cases._as_estimate(self.counts))
        measure = {"count": "flow", "share": "share"}.get(self.latest.periods.kind)
        return rows._copied(name=self.noun, measure=measure)._since(self.since)

    @cached_property
    def national(self) -> tuple[Estimate | None, Estimate]:
        """The trend, and the forecast of each interval. Without a total there is no trend, and the
        forecast has no intervals."""
        latest, generation = self.latest, self.typical.generation
        if self.batch is None or not self.adds_up:
            rows = latest.periods.ahead(latest.forecast, by_interval=True)
            parts = dict.fromkeys(("value", "lower", "upper"), self.combined(rows.value))
            return None, rows._copied(**parts, level=None, names=None, _paths=None)
        total = self.batch.total
        change = total._of_rates(latest.change, 0.95, generation)
        return change, total._of_forecasts(latest.forecast, 0.95)

    @property
    def adds_up(self) -> bool:
        return self.latest.periods.kind == "count"

    def combined(self, rows: Floats) -> Floats:
        """Their sum; or if they do not add up, their median. NaN where no region has a value."""
        together, is_known = np.full(rows.shape[1], np.nan), ~np.isnan(rows).all(axis=0)
        combine: Any = np.nansum if self.adds_up else np.nanmedian
        together[is_known] = combine(rows[:, is_known], axis=0)
        return together

    def lead(self) -> Iterator[Fact]:
        latest, (change, ahead) = self.latest, self.national
        trend = sure = ""
        if change is not None and (index := last_reliable(change)) is not None:
            index = min(index, int(change.time.searchsorted(latest.change.time[latest.index])))
            chance = float(change.probability_above(STEADY[str(change.measure)])[index])
            trend, sure = _lead.trend(change, index, chance), _lead.certainty(chance)
        yield _lead.CHANGED, _lead.sentence(self.national_counts(), trend)
        if ahead.level is None:
            parts = dict.fromkeys(
                ("value", "lower", "upper"), self.combined(latest.by_period.value)
            )
            ahead = latest.by_period._copied(**parts, level=None)
        else:
            ahead = latest.periods.ahead(ahead)
        whose = self.noun if self.adds_up else "the median region"
        where = " for all the regions" * (not self.has_full_reports.all())
        yield _lead.NEXT, outlook(whose, latest.periods, ahead, where)
        ways = [way.removeprefix("probably ") for way in latest.directions]
        growing, falling = (ways.count(way) for way in ("growing", "falling"))
        tally = (
            f"infections were probably growing in {growing or 'none'} of the {len(ways):,} "
            f"regions and falling in {falling or 'none'}"
        ) * (len(ways) > 1)
        doubted = sum(map(bool, map(warnings_in, self.diagnostics_by_group.values())))
        warned = f"{doubted or 'no'} region{'s have' if doubted > 1 else ' has'} a warning"
        yield _lead.SURE, _lead.sentence(sure, tally, warned)

    @cached_property
    def by_period(self) -> Floats:
        """The `counts` of each whole period."""
        return self.latest.periods.past(self.counts)

    @property
    def has_full_reports(self) -> NDArray[np.bool_]:
        """Whether each region has both of the last two periods."""
        return np.asarray(~np.isnan(self.by_period[:, -2:]).any(axis=1))

    def national_counts(self) -> str:
        """Like is set beside like."""
        periods, values, has_both = self.latest.periods, self.by_period, self.has_full_reports
        where = f" in the {_regions(int(has_both.sum()))} with full reports" * (not has_both.all())
        if not has_both.any():
            has_both, where = np.asarray(~np.isnan(values).all(axis=1)), ""
        together, doubt = values[has_both].sum(axis=0), self.typical.incompleteness()
        if not self.adds_up:
            together, where = self.combined(values[has_both]), " in the median region"
        if allowance := self.typical.allowance:
            together, where = np.array([to_figures(v, 3) for v in together]), where + allowance
        return latest_values(self.noun, periods, together, doubt=doubt, where=where)

    def lead_picture(self) -> Picture:
        values, sizes = self.reported.value, np.nansum(self.reported.value, axis=1)
        together, is_missing = self.combined(values), np.isnan(values)
        if self.adds_up:
            together[sizes @ is_missing > _NEGLIGIBLE * sizes.sum()] = np.nan
        parts = dict.fromkeys(("value", "lower", "upper"), together)
        label = "nowcast" if self.typical.allowance else "reported"
        chart = CountsChart(
            self.reported._copied(**parts, names=None), None, self.national[1], label
        )
        title = "All regions together" if self.adds_up else "The median region"
        return Picture(title, "Some dates lack a few regions." * bool(is_missing.any()), chart)

    # The regions.

    def overview(self) -> Overview:
        latest, change = self.latest, self.latest.change
        periods, directions, is_reliable = latest.periods, latest.directions, latest.is_reliable
        recent = self.by_period[:, -max(len(self.reported) // periods.width, 1) :]
        reported = recent[:, -1].tolist()
        unit = (change.unit or "interval").removesuffix("s")
        rates, forecasts = change._limited(latest.index), latest.by_period._limited(0)
        rows = []
        for i, name in enumerate(self.titles.values()):
            count = "" if np.isnan(reported[i]) else amount(periods, reported[i])
            cells = {
                "Latest": Cell(count, reported[i]),
                "Rt" if latest.rt else "Growth": change_cell(change, rates[i]),
                "Direction": direction_cell(directions[i], latest.chances[i]),
                "Forecast": number_cell(forecasts[i], partial(estimated, periods)),
            }
            doubt = "warning" if warnings_in(self.diagnostics_by_group[name]) else "little data"
            rows.append(Row(name, recent[i], cells, "" if is_reliable[i] else doubt))
        calendar, edges, ahead = self.cases.calendar, self.cases.edges, latest.by_period
        meaning = "Rt, the infections that each one causes," if latest.rt else f"Growth per {unit}"
        counted = self.noun + self.typical.allowance
        caption = (
            f"Latest: {counted} {during(calendar, edges[-1 - periods.width], edges[-1])}. "
            f"{meaning} and direction: {period_of(change, latest.index)}. "
            f"Forecast: {period_of(ahead, 0)}. "
            "Ranges are 95% intervals."
        )
        return Overview("Region", caption, [rows[i] for i in self.order])

    @cached_property
    def order(self) -> list[int]:
        """By name, unless the regions have only their positions."""
        names = [name.casefold() for name in self.titles.values()]
        positions = range(len(names))
        return sorted(positions, key=names.__getitem__) if self.cases.names else list(positions)

    @cached_property
    def detailed_rows(self) -> dict[int, str]:
        sizes, names = np.nansum(self.counts, axis=1), list(self.titles.values())
        largest = set(np.argsort(-sizes, kind="stable")[:_MOST_DETAILED].tolist())
        return {i: names[i] for i in self.order if i in largest}

    def panels(self) -> Panels:
        change = self.latest.change._since(self.since)
        limits = _common_range(change)
        charts = {
            name: SeriesChart(change._row(i), None, {}, self.since, limits)
            for i, name in self.detailed_rows.items()
            if not self.fits[i]._failure
        }
        caption = (
            "All are on the same axes. Above the dashed line, infections were growing. Bands are "
            "95% intervals, and grey stretches have too little data to trust."
        )
        if len(self.detailed_rows) < len(self.fits):
            caption += f" These are the {len(self.detailed_rows)} largest regions."
        return Panels(f"{change._quantity} in each region", caption, charts)

    def details(self) -> Iterator[Detail]:
        latest, members = self.latest, list(self.members.values())
        ahead = latest.periods.ahead(latest.forecast, by_interval=True)
        label = "nowcast" if self.typical.allowance else "reported"
        for i, name in self.detailed_rows.items():
            member: Any = members[i]
            if member.failed:
                yield Detail(name, ["No fit was possible."], self.particular(name), [])
                continue
            change, chance = latest.change._row(i), latest.chances[i]
            trend = ""
            if change._is_reliable[latest.index]:
                trend = _lead.trend(change, latest.index, chance)
            findings = [
                _lead.sentence(member.latest_counts(), trend),
                outlook(self.noun, latest.periods, latest.by_period._row(i)),
            ]
            chart = CountsChart(self.reported._row(i), None, ahead._row(i), label)
            table = ahead._row(i)._copied(name="forecast", measure=None)._table("forecast")
            yield Detail(name, findings, self.particular(name), [Picture(name, "", chart)], [table])

    def findings(self) -> Iterator[str]:
        return iter(())

    def pictures(self) -> Iterator[Picture]:
        if (change := self.national[0]) is not None:
            caption = "Above the dashed line, infections were growing."
            chart = SeriesChart(change, None, {}, self.since)
            yield Picture(f"{capitalised(change.name)} of all regions together", caption, chart)

    def tables(self) -> Iterator[Table]:
        return iter(())

    def facts(self) -> list[Fact]:
        """Those of the model, which the regions share."""
        return [*self.typical.setting_facts(), ("Data", repr(self.cases))]


def _regions(count: int) -> str:
    return f"{count:,} region{'s' * (count != 1)}"


def _common_range(change: Estimate) -> tuple[float, float]:
    """It holds nearly all the reliable values, so that a wild region does not flatten them."""
    steady = STEADY[str(change.measure)]
    values = np.append(change.value[change._is_reliable], steady)
    low, high = np.quantile(values[np.isfinite(values)], [0.02, 0.98]).tolist()
    low, high = min(low, steady), max(high, steady)
    margin = (high - low) / 2 or 0.1
    return max(low - margin, 0) if change.measure == "reproduction" else low - margin, high + margin
