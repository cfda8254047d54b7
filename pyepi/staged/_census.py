"""The estimates that follow from the people of one fit, or of several groups together."""

import operator
from collections.abc import Callable, Sequence

import numpy as np

from pyepi import _special
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.counts._bands import Series
from pyepi.inference._band import LINEAR, LOG, Band, Link
from pyepi.outputs._diagnostic import Diagnostic, prefixed
from pyepi.outputs._estimate import Estimate, Measure
from pyepi.outputs._paths import Paths, Rescaled
from pyepi.outputs._replicable import Draws
from pyepi.staged._curve_fit import StagedCurveFit, with_rival
from pyepi.staged._people import People, Rows
from pyepi.staged._tally import DEVIATES, JointErrors, Tally, summed
from pyepi.time._align import may_be_years

QUARTILES = {"lower quartile": 0.25, "median": 0.5, "upper quartile": 0.75}
_FROM_LOGS = Link(LINEAR.forward, LOG.inverse)
_FROM_LOG_ODDS = Link(LINEAR.forward, lambda odds: _special.expit(odds))
_TINY = 1e-100


class Census:
    """`fits` are of one model, and end together. Several come with `names`."""

    def __init__(self, fits: Sequence[StagedCurveFit], names: Sequence[str] = ()) -> None:
        self.fits, self.names, self.first = fits, names, fits[0]
        self.people = [People(fit) for fit in fits]
        self.rows = Rows(self.first._process.stages)
        self.times = min((fit._times for fit in fits), key=len)
        self._shared = slice(-self.times.size, None)  # the intervals that all of them have
        self._sampler = JointErrors(fits)
        self._made: dict[tuple[str, float], Estimate] = {}

    @cached_property
    def tally(self) -> Tally:
        return summed(
            [people.tally.linear(lambda rows: rows[..., self._shared]) for people in self.people]
        )

    @cached_property
    def doubts(self) -> tuple[Diagnostic, ...]:
        """Those of the number diagnosed, each once, with the groups that have it unless all do."""
        holders: dict[Diagnostic, list[str]] = {}
        for name, people in zip(self.names or [""], self.people, strict=True):
            for found in people.doubts():
                holders.setdefault(found, []).append(name)
        return tuple(
            found
            if len(names) == len(self.fits)
            else prefixed(f"In group {', '.join(names)}", found)
            for found, names in holders.items()
        )

    @property
    def intervals_in_a_year(self) -> int:
        """One, unless they are parts of years."""
        cases = self.first.cases
        return max(round(1 / cases._axis.width), 1) if may_be_years(cases.unit) else 1

    @property
    def has_abroad(self) -> bool:
        return any(people.data.abroad is not None for people in self.people)

    @cached_property
    def _rival(self) -> "Census | None":
        """That under the other published progression."""
        rivals = [fit._rival for fit in self.fits]
        return None if all(map(operator.is_, rivals, self.fits)) else Census(rivals, self.names)

    def get(self, name: str, level: float = 0.95) -> Estimate:
        """One of the methods below, which is worked out once."""
        if (key := (name, level)) not in self._made:
            made: Estimate = getattr(self, name)(level)
            if self._rival is not None:
                made = with_rival(made, getattr(self._rival, name)(level))
            self._made[key] = made
        return self._made[key]

    def infections(self, level: float) -> Estimate:
        return self._counts(self._sum_of(Rows.INFECTIONS), "infections", level, measure="flow")

    def yearly_infections(self, level: float) -> Estimate:
        """Of the years that have counts."""
        size = min(len(self.first.cases), self.times.size)
        years = np.floor(self.times[-size:] + 1e-6)
        periods = np.pad(years[:, None] == np.unique(years), ((self.times.size - size, 0), (0, 0)))
        tally = self._sum_of(Rows.INFECTIONS).linear(lambda values: values @ periods)
        series = Series("infections", self.times[periods.argmax(axis=0)])
        return self._band(tally, series, level, self._count_link)

    def infections_in_the_year_before(self, level: float) -> Estimate:
        """At the end of each interval."""
        lags = np.arange(self.times.size) - np.arange(self.times.size)[:, None]
        is_within = (lags >= 0) & (lags < self.intervals_in_a_year)
        tally = self._sum_of(Rows.INFECTIONS).linear(lambda values: values @ is_within)
        return self._counts(tally, "infections", level)

    def undiagnosed(self, level: float) -> Estimate:
        return self._counts(self._sum_of(self.rows.hidden), "people undiagnosed", level)

    def undiagnosed_abroad(self, level: float) -> Estimate:
        name = "people undiagnosed who were infected abroad"
        return self._counts(self._sum_of(Rows.ABROAD), name, level)

    def undiagnosed_by_stage(self, level: float) -> Estimate:
        """The primary stage counts with the first."""
        stages = self.first._process.stages
        merged = np.eye(stages, stages + 1, 1)
        merged[0, 0] = 1
        tally = self.tally.linear(lambda rows: merged @ rows[..., self.rows.hidden, :])
        return self._counts(tally, "people undiagnosed by stage", level, self.first._stages)

    def living_diagnosed(self, level: float) -> Estimate:
        tally = self.tally.mapped(lambda rows: self._sides(rows)[0])
        return self._of_the_diagnosed(tally, "people living diagnosed", "people", level, LOG)

    def living(self, level: float) -> Estimate:
        """If the diagnosed are known exactly, its band is that of the undiagnosed, moved up."""
        floor = self._sides(self.tally.value)[0] * self._is_exact
        tally = self.tally.mapped(
            lambda rows: np.log(np.maximum(sum(self._sides(rows)) - floor, _TINY))
        )
        link = Link(LINEAR.forward, lambda logs: LOG.inverse(logs) + floor)
        return self._of_the_diagnosed(tally, "people living with HIV", "people", level, link)

    def share_diagnosed(self, level: float) -> Estimate:
        def log_odds(rows: Floats) -> Floats:
            diagnosed, hidden = self._sides(rows)
            return np.asarray(np.log(diagnosed + _TINY**2) - np.log(hidden + _TINY))

        tally = self.tally.mapped(log_odds)
        return self._of_the_diagnosed(tally, "share diagnosed", "share", level, _FROM_LOG_ODDS)

    def time_to_diagnosis(self, level: float) -> Estimate:
        mean = self.first._process.progression.time_to_diagnosis
        tally = self._log_waits(lambda rates: mean(rates)[..., None])
        series = Series("time to diagnosis", self.times, None, "time")
        return self._of_the_counts(tally, series, level)

    def time_to_diagnosis_quartiles(self, level: float) -> Estimate:
        waits, chances = self.first._process.progression._waits, np.array([*QUARTILES.values()])
        tally = self._log_waits(lambda rates: waits(rates, chances))
        series = Series("quartiles of the time to diagnosis", self.times, tuple(QUARTILES), "time")
        return self._of_the_counts(tally, series, level)

    def diagnosis_rate(self, level: float) -> Estimate:
        differ = np.ptp(self._log_rates.value, axis=0).max() > 1e-9
        tally = self._log_rates.linear(lambda logs: logs if differ else logs[..., :1, :])
        series = Series(
            "diagnosis rate", self.times, self.first._stages if differ else None, "rate"
        )
        link = Link(LINEAR.forward, lambda logs: np.where(logs > -200, LOG.inverse(logs), 0.0))
        return self._of_the_counts(tally, series, level, link)

    # How they are made.

    def _sum_of(self, rows: int | slice) -> Tally:
        chosen = slice(rows, rows + 1) if isinstance(rows, int) else rows
        return self.tally.linear(lambda values: values[..., chosen, :].sum(axis=-2))

    def _sides(self, rows: Floats) -> tuple[Floats, Floats]:
        hidden = rows[..., self.rows.hidden, :].sum(axis=-2)
        return np.maximum(rows[..., Rows.DIAGNOSED, :], 0), np.maximum(hidden, 0)

    @property
    def _is_exact(self) -> bool:
        return bool(np.abs(self.tally.slopes[:, Rows.DIAGNOSED]).max() < 1e-3)

    @cached_property
    def _log_rates(self) -> Tally:
        flows, weights = self.rows.flows, self.rows.weights
        return self.tally.mapped(lambda rows: np.log(rows[..., flows, :] / rows[..., weights, :]))

    def _log_waits(self, waits: Callable[[Floats], Floats]) -> Tally:
        """`waits` takes rates with the stages on the last axis, and puts its own in their place. A
        faster pace is the same progression on a faster clock."""

        def rates_and_pace(rows: Floats) -> Floats:
            rates = np.log(rows[..., self.rows.flows, :] / rows[..., self.rows.weights, :])
            pace = rows[..., [Rows.LOG_PACE], :] / len(self.fits)
            return np.concatenate([rates - pace, pace], axis=-2)

        def logs(rows: Floats) -> Floats:
            rates = np.exp(rows[..., :-1, :]).swapaxes(-1, -2)
            return np.asarray(np.log(waits(rates)).swapaxes(-1, -2) - rows[..., -1:, :])

        return self.tally.mapped(rates_and_pace).by_interval(logs)

    @property
    def _count_link(self) -> Link:
        return LINEAR if self.first._process.may_be_zero else LOG

    @cached_property
    def _stretch(self) -> dict[str, float | None]:
        """Of several groups, that of the one with the most infections."""
        return max(self.fits, key=lambda fit: fit._infections.value.sum())._stretch

    def _counts(
        self,
        tally: Tally,
        name: str,
        level: float,
        names: tuple[str, ...] | None = None,
        measure: Measure = "people",
    ) -> Estimate:
        series = Series(name, self.times, names, measure)
        return self._band(tally, series, level, self._count_link, 1.0, **self._stretch)

    def _of_the_diagnosed(
        self, tally: Tally, name: str, measure: Measure, level: float, link: Link
    ) -> Estimate:
        is_known = np.all([people.is_known[self._shared] for people in self.people], axis=0)
        series, blank = Series(name, self.times, None, measure), np.where(is_known, 1.0, np.nan)
        return self._band(
            tally, series, level, link, blank, diagnostics=self.doubts, **self._stretch
        )

    def _of_the_counts(
        self, tally: Tally, series: Series, level: float, link: Link = _FROM_LOGS
    ) -> Estimate:
        """Only over the intervals that have counts."""
        kept = slice(-len(self.first.cases), None)
        series = series._replace(time=series.time[kept])
        return self._band(tally.linear(lambda values: values[..., kept]), series, level, link)

    def _band(
        self,
        tally: Tally,
        series: Series,
        level: float,
        link: Link,
        factor: Floats | float = 1.0,
        **extra: object,
    ) -> Estimate:
        """The tally is on the link's scale, unless that is LOG. `factor` is one, or else NaN."""
        function = self._sampler.function(tally)
        cost = min(fit._cost_of_draws for fit in self.fits)
        under_way = np.any([fit._is_under_way[self._shared] for fit in self.fits], axis=0)
        decisive = np.resize(
            under_way[np.searchsorted(self.times, series.time)], function.value.size
        )
        spread = Band(self._sampler, function, link, cost, decisive)
        paths: Paths = Rescaled(spread, lambda values: values * factor)

        def shown(values: Floats) -> Floats:
            return (values if link is LOG else link.inverse(values)) * factor

        def replicate(draws: Draws) -> Floats:
            deviates = draws.random.normal(size=(len(draws.theta), DEVIATES))
            return shown(function.at(np.hstack([draws.theta, deviates])))

        return self.first._estimate(series, shown(function.value), paths, level, replicate, **extra)
