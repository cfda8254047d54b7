"""What a nowcast shows, and those of several strata."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from pyepi import _special
from pyepi._cached import cached_property
from pyepi.counts._periods import Periods
from pyepi.delay._backtest import NowcastBacktest
from pyepi.delay._nowcast import Nowcast
from pyepi.delay._strata import Nowcasts
from pyepi.outputs._charts import Chart, CountsChart
from pyepi.outputs._direction import direction_of
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Simulated
from pyepi.outputs._result import Fact, Table
from pyepi.outputs._text import capitalised, format_number, format_table
from pyepi.outputs._words import during, period_of, roughly, value_at
from pyepi.report._notices import printed
from pyepi.report.presenters import _lead
from pyepi.report.presenters._base import (
    Page,
    Picture,
    Presenter,
    ReportOptions,
    chart_of,
    presents,
)
from pyepi.report.presenters._groups import TOTAL, GroupsPresenter
from pyepi.report.presenters._nouns import counted_in
from pyepi.report.presenters._overview import Cell, Row, direction_cell, number_cell

_MOST_PRINTED = 20


@presents(Nowcast)
class NowcastPresenter(Presenter):
    result: Nowcast

    def __init__(self, nowcast: Nowcast, options: ReportOptions) -> None:
        super().__init__(nowcast, options)
        self.noun = options.counted or counted_in(self.source())
        self.heading = f"{capitalised(self.noun)}, allowing for late reports"
        self.width, calendar = Periods(nowcast.cases).width, nowcast.triangle.calendar
        self.periods = f"{calendar.period}s" if calendar else "intervals"

    def period(self) -> str:
        return _lead.data_reach(self.result.cases, self.result.triangle.until)

    def lead(self) -> Iterator[Fact]:
        yield _lead.CHANGED, _lead.sentence(self.latest_totals())
        yield _lead.NEXT, next(self.main_findings())
        chance, past = self.chance_of_rise, self.backtest
        yield (
            _lead.SURE,
            _lead.sentence(
                "" if math.isnan(chance) else _lead.certainty(chance, f"{self.noun} are"),
                _lead.checks(
                    self.warnings(), "nowcasts", math.nan if past is None else past.coverage_95
                ),
            ),
        )

    def latest_totals(self) -> str:
        """A clause on the last period, beside the one before."""
        cases, totals = self.result.cases, self.by_period
        when = during(cases.calendar, cases.edges[-1 - self.width], cases.edges[-1])
        amount = _lead.whole_at(totals, -1, f" {self.noun}")
        text = f"once late reports are in, there should be {amount} {when}"
        if len(totals) < 2:
            return text
        change = _lead.beside(totals.value[-1], totals.value[-2], is_exact=False)
        return f"{text}, {change} {_lead.period_before(cases, self.width)}"

    @cached_property
    def by_period(self) -> Estimate:
        """The totals of the last period, and of the one before."""
        totals, paths = self.result.totals, self.result.totals._joint
        last = min(2 * self.width, len(totals))
        ends = Simulated(
            lambda count, random: paths.draw(count, random)[:, -last:],
            lambda: paths.typical_end(last),
        )
        latest = totals._since(totals.time[-last])._drawn_from(ends)
        return latest._summed(self.width, self.width, slice(None, None, self.width))

    @cached_property
    def chance_of_rise(self) -> float:
        """That the rate behind the last period's total is the higher. Under Jeffreys' prior the
        totals of two Poisson counts give that by a beta distribution, here taken as normal."""
        if len(self.by_period) < 2:
            return math.nan
        before, last = self.by_period._joint.typical.clip(0).T
        return float(np.mean(_special.ndtr((last - before) / np.sqrt(last + before + 1))))

    def title(self) -> str | None:
        return self.result.triangle.display_name

    def row(self) -> Row:
        totals, chance = self.by_period, self.chance_of_rise
        so_far = float(np.nansum(self.result.cases.counts[-self.width :]))
        cells = {
            "So far": Cell(_lead.counted(so_far), so_far),
            "Nowcast": number_cell(totals._limited(-1)),
            "Direction": direction_cell(direction_of(chance), chance),
        }
        recent = self.result.totals._since(_lead.recent_start(self.result.cases)).value
        return Row("", np.convolve(recent, np.ones(self.width), "valid"), cells)

    def row_caption(self) -> str:
        cases = self.result.cases
        return (
            f"{capitalised(self.noun)} "
            f"{during(cases.calendar, cases.edges[-1 - self.width], cases.edges[-1])}, and their "
            f"direction since {_lead.period_before(cases, self.width).removeprefix('in ')}. "
            "Ranges are 95% intervals."
        )

    def text(self) -> str:
        nowcast, totals = self.result, self.result.totals
        counts, shares = nowcast.cases.counts, nowcast.reported_share
        columns = counts, shares, totals.value, totals.lower, totals.upper
        rows = [
            [label, *map(format_number, numbers)]
            for label, *numbers in zip(totals.labels, *columns, strict=True)
        ]
        band = f"{100 * (totals.level or 0):g}%"
        table = format_table(
            ["time", "reported", "share", "nowcast", f"{band} lower", f"{band} upper"],
            rows[-self.rows_printed :],
        )
        unit = f" (time in {totals.unit})" if totals.unit else ""
        head = (
            f"Nowcast of {nowcast.triangle!r}{unit}\nMean delay {nowcast.delay.mean():.3g} "
            f"intervals; dispersion {nowcast.dispersion:.3g}"
        )
        if counted := (self.source() or {}).get("count column"):
            head += f"; counts from column {counted!r}"
        head += "".join(f"\n{label}: {text}" for label, text in self.facts())
        return "\n\n".join([head, table, *printed(nowcast.diagnostics)])

    def screen(self) -> Iterator[str]:
        yield from self.printed_lead()
        yield self.recent_table()
        yield from self.asked_for()
        yield from self.printed_notes()

    def recent_table(self) -> str:
        nowcast, totals = self.result, self.result.totals
        labels, counts, shares = totals.labels, nowcast.cases.counts, nowcast.reported_share
        rows = [
            [
                labels[row],
                _lead.counted(counts[row]),
                f"{shares[row]:.0%}",
                number_cell(totals._limited(row)).printed(),
            ]
            for row in range(len(totals))[-self.rows_printed :]
        ]
        header = totals._time_heading, "reported", "share", f"nowcast ({totals.level:.0%} interval)"
        return f"Nowcast of {nowcast.triangle!r}\n{format_table(header, rows)}"

    def printout(self) -> Iterator[str]:
        yield self.text()
        yield from self.asked_for()

    def asked_for(self) -> Iterator[str]:
        options, rows = self.options, self.rows_printed
        if options.rolling:
            yield self.summed._table("rolling").labelled().printed(rows)
        if options.quantiles is not None:
            yield self.quantile_table().labelled().printed(rows * len(options.quantiles))
        if options.backtest:
            yield str(self.backtest)

    def chart(self) -> CountsChart:
        counts = self.result.cases._as_estimate()._copied(name=self.noun)
        return CountsChart(counts, None, self.result.totals, "reported so far", "nowcast")

    def source(self) -> Mapping[str, str] | None:
        return self.result.triangle.source

    def facts(self) -> list[Fact]:
        choices = (choice.partition(": ") for choice in self.result.choices)
        chosen = [(label, text) for label, _, text in choices]
        return [("Method", self.result.method.replace("_", " ")), *chosen]

    def findings(self) -> Iterator[str]:
        yield from islice(self.main_findings(), 1, None)
        delay, periods = self.result.delay, self.periods
        yield (
            f"Reports take {roughly(delay.mean())} {periods} on average, and 95% arrive within "
            f"{delay.ppf(0.95):g} {periods}."
        )

    def main_findings(self) -> Iterator[str]:
        totals, reported = self.result.totals, np.nan_to_num(self.result.cases.counts)
        change = totals.value.sum() - reported.sum()
        outlook = f"about {roughly(change)} more are still to come"
        if change < 0:
            outlook = f"revisions should leave about {roughly(-change)} fewer"
        yield f"{reported.sum():,.0f} {self.noun} have been reported, and {outlook}."
        yield (
            f"The count {period_of(totals, -1)} is {reported[-1]:,.0f} so far, and should become "
            f"{_lead.whole_at(totals, -1)}."
        )
        if self.options.rolling:
            yield f"The latest {self.summed.name} are {value_at(self.summed, -1)}."

    def track_record(self) -> Iterator[str]:
        if (past := self.backtest) is not None:
            yield (
                f"Made at {past.origins.size} past dates, such nowcasts had "
                f"{past.relative_wis:.2f} of the error (weighted interval score) of the counts as "
                f"they then stood. The 95% intervals held {past.coverage_95:.0%} of the totals "
                f"that came, and the 50% intervals {past.coverage_50:.0%}."
            )

    def pictures(self) -> Iterator[Picture]:
        yield from self.backtest_pictures()
        caption = f"The share of {self.noun} that is reported after each delay, in {self.periods}."
        yield Picture("Reporting delay", caption, chart_of(self.result.delay))
        caption = "Blank cells cannot be observed yet."
        yield Picture(
            "Reports by delay", caption, chart_of(self.result.triangle), is_technical=True
        )

    def lead_picture(self) -> Picture:
        chart = self.chart()._replace(since=_lead.recent_start(self.result.cases))
        return Picture(f"{capitalised(self.noun)} once all are reported", "", chart)

    def backtest_pictures(self) -> Iterator[Picture]:
        if (past := self.backtest) is not None:
            yield Picture(
                "How the nowcast would have done",
                "Each is of the newest interval at a past date, from the reports made by then.",
                chart_of(past),
                is_technical=True,
            )

    def tables(self) -> Iterator[Table]:
        yield self.result._totals_table("totals")
        if self.options.rolling:
            yield self.summed._table("rolling")
        if self.options.quantiles is not None:
            yield self.quantile_table()
        if self.options.backtest and self.backtest is not None:
            rows = self.backtest._by_step()
            columns = {key: [row[key] for row in rows] for key in rows[0]}
            yield Table("backtest", "Past nowcasts, by intervals back", columns)
        yield self.result.cases._as_estimate()._table("cases")
        pmf = self.result.delay.pmf
        yield Table(
            "delay", "Reporting delay", {"intervals": np.arange(pmf.size), "probability": pmf}
        )

    def fields(self) -> dict[str, object]:
        return {
            "dispersion": self.result.dispersion,
            "unit": self.result.triangle.unit,
            "method": self.result.method,
            "choices": self.result.choices,
        }

    def assumptions(self) -> Iterator[str]:
        window = self.result.window
        if self.result.method == "adaptive":
            yield "Reports to come will be as late, and as erratic, as recent ones have been."
        else:
            stretch = f"over the last {window} intervals" if window else "throughout"
            yield f"The pattern of reporting delays is the same {stretch}."
        yield "No report comes later than the longest delay in the data."

    def quantile_table(self) -> Table:
        columns = self.summed._quantile_columns(self.options.quantiles or ())
        return Table("quantiles", f"{capitalised(self.summed.name)}: quantiles", columns)

    @cached_property
    def summed(self) -> Estimate:
        totals, width = self.result.totals, self.options.rolling
        return totals.rolling(width) if width else totals

    @property
    def backtest(self) -> NowcastBacktest | None:
        """The full one if it was asked for, or else one of a few recent dates."""
        nowcast, width = self.result, self.options.rolling or 1
        if self.options.backtest:
            return self.cached(("full", width), lambda: nowcast.backtest(rolling=width))
        if not self.options.replays:
            return None
        return self.cached(("recent", width), lambda: nowcast._replay.recent(width))

    @property
    def rows_printed(self) -> int:
        unsettled = np.count_nonzero(np.abs(self.result.reported_share - 1) > 0.001)
        return max(min(int(unsettled), _MOST_PRINTED), 1)


@presents(Nowcasts)
class NowcastsPresenter(Presenter):
    result: Nowcasts

    def text(self) -> str:
        named = [*self.result.items(), (TOTAL, self.result.total)]
        return "\n\n".join(f"== {name} ==\n\n{nowcast!r}" for name, nowcast in named)

    def chart(self) -> Chart:
        return chart_of(self.result.total)

    def page(self) -> Page:
        return GroupsPresenter(self.result, self.options, self.result.total).page()
