"""A triangle's eventual totals, and what they list of themselves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._record import Record
from pyepi.data._cases import Cases
from pyepi.data._triangle import Triangle
from pyepi.delay._backtest import NowcastBacktest
from pyepi.delay._completion import Completion, NowcastMethod
from pyepi.delay._draws import Completed
from pyepi.delay._methods import check_method, complete
from pyepi.delay._replay import Replay
from pyepi.distributions._discrete import Discrete
from pyepi.outputs._charts import CountsChart
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._hub import long_columns
from pyepi.outputs._result import Call, Fact, Picture, Result, Table
from pyepi.outputs._text import capitalised, format_number, format_table
from pyepi.outputs._words import about, value_at, when
from pyepi.time._dates import DateLike

if TYPE_CHECKING:
    import pandas as pd

_MOST_PRINTED = 20


class Extras(NamedTuple):
    """What a command is asked for. Each stands for the method that has its name."""

    rolling: int | None = None
    quantiles: Sequence[float] | None = None
    backtest: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Nowcast(Record, Result):
    """What `nowcast` gives. Pass it as `reporting=` to fit its `cases`.

    Parameters
    ----------
    triangle : Triangle
        The reports.
    totals : Estimate
        Each interval's eventual cases.
    delay : Discrete
        The reporting delay as it is now, in whole intervals.
    reported_share : numpy.ndarray
        Of each total, so far. It is above one where more is to be withdrawn than added.
    dispersion : float
        The variance of a cell over its mean, which is 1 for the Poisson.
    diagnostics : tuple of Diagnostic
        The reasons to doubt it.
    window, seed, method : int or str, optional
        As they were given.
    choices : tuple, optional
        What the method chose from the data, in words.
    share_errors : numpy.ndarray, optional
        Each row is what one independent standard error adds to the logs of the last shares.
    """

    triangle: Triangle
    totals: Estimate
    delay: Discrete
    reported_share: Floats
    dispersion: float
    diagnostics: tuple[Diagnostic, ...]
    window: int | None = None
    seed: int | None = None
    method: NowcastMethod = "chain_ladder"
    choices: tuple[str, ...] = ()
    share_errors: Floats | None = None

    _extras = Extras()

    def __post_init__(self) -> None:
        check_method(self.method, self.window)
        self._freeze()
        made = self.triangle, self.totals.value, self.method, self.window, self.seed
        self.totals._drawn_from(Completed(*made))

    def _made_by(self, made: Completion) -> Self:
        vars(self.totals._paths)["made"] = made
        return self

    @property
    def cases(self) -> Cases:
        """The counts reported so far."""
        return self.triangle.cases

    def to_frame(self) -> "pd.DataFrame":
        """The totals as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each interval, with the count and the share reported so far.
        """
        return self.totals.to_frame().assign(
            reported=self.cases.counts, reported_share=self.reported_share
        )

    def backtest(
        self,
        back: int | None = None,
        *,
        start: int | DateLike | None = None,
        every: int | None = None,
        rolling: int = 1,
        workers: int | None = None,
    ) -> NowcastBacktest:
        """Nowcast the triangle as it stood at past dates, and score that by the totals that came.

        The dates end with the last whose total is known within 2%. By default they are up to 50 in
        the later half.

        Parameters
        ----------
        back : int, optional
            How many intervals are scored before each date's own; by default, as many as are now
            incomplete.
        start : int or date, optional
            The first date, or the number of intervals by then.
        every : int, optional
            The intervals between dates.
        rolling : int, optional
            Sum each interval with those before it, this many in all.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.

        Returns
        -------
        NowcastBacktest
            The nowcasts, beside what came.

        Raises
        ------
        InputError
            If no past total is known well enough, or an argument is out of range.
        """
        return self._replay.run(back, start, every, rolling, workers)

    @property
    def _replay(self) -> Replay:
        method = partial(complete, method=self.method, window=self.window)
        present = self.triangle, self.totals.value, self.reported_share
        return Replay(*present, self.totals.level or 0.95, self.seed, method)

    @cached_property
    def _recent_backtest(self) -> NowcastBacktest | None:
        return self._replay.recent(self._extras.rolling or 1)

    @cached_property
    def _asked_backtest(self) -> NowcastBacktest:
        return self.backtest(rolling=self._extras.rolling or 1)

    @property
    def _shown_backtest(self) -> NowcastBacktest | None:
        return self._asked_backtest if self._extras.backtest else self._recent_backtest

    @cached_property
    def _summed(self) -> Estimate:
        return self.totals.rolling(self._extras.rolling) if self._extras.rolling else self.totals

    def _with_extras(self, extras: Extras) -> Self:
        """Before anything has been listed."""
        return self._copied(_extras=extras)

    def _brief(self) -> str:
        return f"a nowcast of {self.triangle!r}"

    def _chart(self) -> CountsChart:
        return CountsChart(
            self.cases._as_estimate(), None, self.totals, "reported so far", "nowcast"
        )

    def _heading(self) -> str:
        return "Nowcast"

    def _call(self) -> Call:
        options: dict[str, object] = {
            "level": self.totals.level,
            "window": self.window,
            "seed": self.seed,
        }
        if self.method != "adaptive" and self.window is None:
            options |= {"method": self.method}
        return Call(None, "nowcast", [self.triangle], options)

    def _source(self) -> Mapping[str, str] | None:
        return self.triangle.source

    def _warnings(self) -> tuple[Diagnostic, ...]:
        return self.diagnostics

    def _findings(self, forecast: int | None) -> Iterator[str]:
        yield from self._main_findings()
        calendar = self.totals.calendar
        periods = f"{calendar.period}s" if calendar else "intervals"
        yield (
            f"Reports take {about(self.delay.mean())} {periods} on average, and 95% arrive within "
            f"{self.delay.ppf(0.95):g}."
        )
        yield from self._past_findings()

    def _main_findings(self) -> Iterator[str]:
        totals, reported = self.totals, np.nan_to_num(self.cases.counts)
        change = totals.value.sum() - reported.sum()
        outlook = f"about {about(change)} more are still to come"
        if change < 0:
            outlook = f"revisions should leave about {about(-change)} fewer"
        yield f"{reported.sum():,.0f} cases have been reported, and {outlook}."
        yield (
            f"The {reported[-1]:,.0f} reported so far {when(totals, -1)} should become "
            f"{value_at(totals, -1)}."
        )
        if self._summed is not totals:
            yield f"The latest {self._summed.name} are {value_at(self._summed, -1)}."

    def _past_findings(self) -> Iterator[str]:
        if (past := self._shown_backtest) is not None:
            yield past._finding()

    def _main_pictures(self) -> Iterator[Picture]:
        yield Picture("Cases once all are reported", "Points are the counts so far.", self._chart())
        if (past := self._shown_backtest) is not None:
            yield Picture(
                "How the nowcast would have done",
                "Each is of the newest interval at a past date, from the reports made by then.",
                past._chart(),
            )

    def _pictures(self, forecast: int | None) -> Iterator[Picture]:
        yield from self._main_pictures()
        yield Picture(
            "Reporting delay",
            "The share of cases reported after each number of intervals.",
            self.delay._chart(),
        )
        yield Picture(
            "Reports by delay", "Blank cells cannot be observed yet.", self.triangle._chart()
        )

    def _tables(self, forecast: int | None) -> Iterator[Table]:
        yield self._totals_table("totals")
        if self._extras.rolling:
            yield self._summed._table("rolling")
        if self._extras.quantiles is not None:
            yield self._quantile_table()
        if self._extras.backtest:
            yield self._asked_backtest._table()
        yield self.cases._as_estimate()._table("cases")
        pmf = self.delay.pmf
        yield Table(
            "delay", "Reporting delay", {"intervals": np.arange(pmf.size), "probability": pmf}
        )

    def _totals_table(self, name: str) -> Table:
        return self.totals._replace(reported_share=self.reported_share)._table(name)

    def _quantile_table(self) -> Table:
        columns = long_columns(self._summed, self._extras.quantiles or ())
        return Table("quantiles", f"{capitalised(self._summed.name)}: quantiles", columns)

    def _facts(self) -> list[Fact]:
        chosen = [(label, text) for label, _, text in (own.partition(": ") for own in self.choices)]
        return [("Method", self.method.replace("_", " ")), *chosen]

    def _fields(self) -> dict[str, object]:
        return {
            "dispersion": self.dispersion,
            "unit": self.triangle.unit,
            "method": self.method,
            "choices": self.choices,
        }

    def _assumptions(self) -> Iterator[str]:
        stretch = f"over the last {self.window} intervals" if self.window else "throughout"
        if self.method == "adaptive":
            yield "Reports to come will be as late, and as erratic, as recent ones have been."
        else:
            yield f"The pattern of reporting delays is the same {stretch}."
        yield "No report comes later than the longest delay in the data."

    def _printout(self, forecast: int | None) -> Iterator[str]:
        yield str(self)
        summed, shown = self._summed, self._rows_printed
        if self._extras.rolling:
            yield summed._table("rolling").labelled().printed(shown)
        if self._extras.quantiles is not None:
            yield self._quantile_table().labelled().printed(shown * len(self._extras.quantiles))
        if self._extras.backtest:
            yield str(self._asked_backtest)

    @property
    def _rows_printed(self) -> int:
        unsettled = np.count_nonzero(np.abs(self.reported_share - 1) > 0.001)
        return max(min(int(unsettled), _MOST_PRINTED), 1)

    def __repr__(self) -> str:
        totals = self.totals
        columns = self.cases.counts, self.reported_share, totals.value, totals.lower, totals.upper
        rows = [
            [label, *map(format_number, numbers)]
            for label, *numbers in zip(totals.labels, *columns, strict=True)
        ]
        band = f"{100 * (totals.level or 0):g}%"
        table = format_table(
            ["time", "reported", "share", "nowcast", f"{band} lower", f"{band} upper"],
            rows[-self._rows_printed :],
        )
        unit = f" (time in {totals.unit})" if totals.unit else ""
        head = (
            f"Nowcast of {self.triangle!r}{unit}\nMean delay {self.delay.mean():.3g} intervals; "
            f"dispersion {self.dispersion:.3g}"
        )
        if counted := (self.triangle.source or {}).get("count column"):
            head += f"; counts from column {counted!r}"
        head += "".join(f"\n{label}: {text}" for label, text in self._facts())
        return "\n\n".join([head, table, *(f"Warning, {d}" for d in self.diagnostics)])
