"""The observation model, which wraps the expected events of any process."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free, Parameter, brief
from pyepi.data._cases import Cases
from pyepi.delay._carried import Revisions
from pyepi.delay._nowcast import Nowcast
from pyepi.distributions._aligned import lag_note
from pyepi.distributions._base import Distribution
from pyepi.inference._penalty import Penalty
from pyepi.inference._scales import Scale, Slot, positive
from pyepi.inference._unknowns import Unknowns
from pyepi.observation._effects import (
    Holidays,
    check_holidays,
    holiday_effects,
    holiday_shares,
    share_effects,
    shortfall_effects,
)
from pyepi.observation._family import FAMILIES, add_dispersion, check_family
from pyepi.observation._faults import Outliers
from pyepi.observation._least_squares import least_squares
from pyepi.observation._reporting import (
    Reporting,
    check_reporting,
    eventual_reporting,
    reported_shares,
    share_errors,
)
from pyepi.observation._weekday import UNTIED, Week, WeekdayChoice, Weekdays
from pyepi.outputs._result import Fact
from pyepi.time._align import is_daily
from pyepi.time._axis import TimeAxis
from pyepi.time._calendar import WEEKDAYS, label_times

_TYPICAL_SHARE = 0.3  # where the search for an estimated share starts
_NATIVE_NOISE = {"multinomial": 1, "lognormal": 2}  # Scatter in csrc/fitting/counts.hpp
_DEVIATE = Scale(False, -10, 10, 1.0)


class Observation(NamedTuple):
    """How events are recorded. The first six fields are a model's arguments, and the rest follow
    from the counts. Those that are still coming in were `counted_at` some time."""

    family: str
    dispersion: Parameter
    reporting: Reporting
    weekday: WeekdayChoice
    holidays: Holidays = None
    outliers: Outliers = "keep"
    weeks: tuple[Week, ...] = ()
    closes_on_holidays: bool = False
    counted_at: float | None = None
    idle_errors: int = 0  # a forecast has room for its fit's errors of the shares, and no use
    out_of: tuple[float, ...] = ()  # the denominators of the counts
    ceiling: float = 1.0  # of a proportion that has none
    has_share: bool = False  # whether an unknown share scales it, as one stream among several
    drift: tuple[float, ...] = ()  # the times between which that share may change

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Observation":
        return cls(**{name: arguments[name] for name in cls._fields[:6] if name in arguments})

    def facts(self, axis: TimeAxis) -> Iterator[Fact]:
        if isinstance(self.reporting, Free):
            yield "Reporting", "one share, estimated"
        elif isinstance(self.reporting, Cases):
            yield "Reporting", "a known share for each time"
        elif not self.is_complete:
            yield "Reporting", brief(self.reporting)
        elif self.counted_at is not None:
            yield "Reporting", "the latest counts may be short, by a share that is estimated"
        if self.holidays is not None:
            days = (
                self.holidays if isinstance(self.holidays, str) else f"{len(self.holidays)} dates"
            )
            yield "Holidays", days + ", without reports" * self.closes_on_holidays
        if isinstance(self.reporting, Distribution) and (note := lag_note(self.reporting, axis)):
            yield "Report lags", note
        if self.weeks and (self.weekday == "auto" or len(self.weeks) > 1 or self.weeks[0].closed):
            patterns = "; ".join(_describe(week, axis) for week in self.weeks)
            yield "Weekdays", f"{patterns} (chosen from the counts)"

    def assumptions(self) -> Iterator[str]:
        if self.counted_at is not None:
            yield "Every case is reported in the end, but some of the latest are still to come."
        elif self.is_complete:
            yield "The counts are complete: none will be revised by late reports."
        elif isinstance(self.reporting, Free):
            yield "The same share of cases is reported throughout, without delay."
        elif getattr(self.reporting, "share_errors", None) is not None:
            yield "The shares reported so far are the nowcast's, and as uncertain as it says."
        else:
            yield "The stated share of cases is reported, and that share is known exactly."
        if self.weeks:
            stretch = "within each schedule" if len(self.weeks) > 1 else "throughout"
            yield f"Each day of the week keeps the same share of a week's reports {stretch}."
        if any(week.closed for week in self.weeks):
            yield "The cases of a day without reports are reported on the next day that has them."
        if any(week.ties != UNTIED for week in self.weeks):
            yield "Days that are only ever counted together have equal shares."

    @property
    def noise(self) -> str:
        """The family of its errors."""
        if self.family != "proportion":
            return self.family
        return "auto" if self.out_of else "lognormal"

    @property
    def counts_people(self) -> bool:
        """Whether the events behind it are numbers of people, and not odds or concentrations."""
        return self.family not in ("lognormal", "proportion") and not self.out_of

    @property
    def is_complete(self) -> bool:
        return self.reporting is None or (isinstance(self.reporting, float) and self.reporting == 1)


def check_observation(
    family: str,
    dispersion: object,
    reporting: object,
    weekday: object,
    holidays: object = None,
    families: tuple[str, ...] = FAMILIES,
) -> dict[str, Any]:
    """The fields of an Observation, for a model to keep under the same names."""
    return {
        "family": family,
        "dispersion": check_family(family, dispersion, families),
        "reporting": check_reporting(reporting),
        "weekday": _check_weekday(weekday),
        "holidays": check_holidays(holidays),
    }


def check_outliers(outliers: object) -> Outliers:
    return "auto" if _checks.choice("outliers", outliers, ("auto", "keep")) == "auto" else "keep"


def _check_weekday(weekday: object) -> WeekdayChoice:
    if not isinstance(weekday, str):
        return bool(weekday)
    if weekday != "auto":
        raise InputError(f'weekday must be True, False or "auto", but is {weekday!r}')
    return "auto"


def _describe(week: Week, axis: TimeAxis) -> str:
    names = [name.capitalize() for name in WEEKDAYS]
    if len(week.closed) > 3:
        text = "reports only on " + ", ".join(names[d] for d in UNTIED if d not in week.closed)
    elif week.closed:
        text = "no reports on " + ", ".join(names[day] for day in week.closed)
    else:
        text = "a factor for each" if len(set(week.ties)) > 1 else "all alike"
    if week.start <= axis.start:
        return text
    return f"from {label_times([week.start], axis.calendar)[0]}, {text}"


def add_share(unknowns: Unknowns, name: str, share: float | Free) -> Slot:
    typical = (share.start if isinstance(share, Free) else None) or _TYPICAL_SHARE
    scale = positive(typical, 1e9)._replace(loose=1.0, may_level_off=True)
    return unknowns.add(name, share, scale, _TYPICAL_SHARE)


class Scouting(NamedTuple):
    """As in csrc/fitting/scout.hpp. With no `series`, the starts need no scout."""

    series: int = 0
    pace: float = 1.0
    powers: Sequence[float] = ()


class Scaling(NamedTuple):
    """The unknowns that only scale a process's events, which the likelihood fits in fewer steps.

    They are the first `amplitudes`. `level` is the one that scales every count, if one does. If
    `linear`, the banded ones are rates that may be zero, and not their logs. A process that
    no unknown merely scales has `scouting` instead.
    """

    amplitudes: int = 0
    level: int = -1
    linear: bool = False
    scouting: Scouting = Scouting()


class Observer:
    """An observation laid out on a time axis, with its unknowns after those of the process. The
    last of them are the deviates of a nowcast's `share_errors`, which are held at zero."""

    def __init__(
        self, observation: Observation, axis: TimeAxis, unknowns: Unknowns, scaling: Scaling
    ) -> None:
        self.observation, self.axis = observation, axis
        self.unknowns, self.scaling = unknowns, scaling
        self.share_index = -1
        self._continued: Observer | None = None  # the last one made, as a batch's fits all ask
        if isinstance(share := observation.reporting, Free):
            if scaling.amplitudes:
                raise InputError(
                    "the counts cannot tell a lower share reported from fewer infections, so "
                    "reporting may be Free only if the infection curve's level is given"
                )
            self.share_index = add_share(unknowns, "reporting", share)[0]
        add_dispersion(unknowns, observation.noise, observation.dispersion)
        weeks = observation.weeks or (Week(),) * (observation.weekday is True)
        self.first_factor = len(unknowns)  # those from here on multiply the means
        self.weekdays = Weekdays(axis, unknowns, weeks) if weeks else None
        self._first_effect = len(unknowns)
        self._shortfalls = shortfall_effects(observation.counted_at, axis)
        self._share_effects = share_effects(observation.has_share, observation.drift, axis)
        self.effects = [
            *self._share_effects,
            *holiday_effects(observation.holidays, axis),
            *self._shortfalls,
        ]
        for effect in self.effects:
            unknowns.add(effect.name, None, effect.scale)
        self.changes_means = bool(weeks or self.effects) or not observation.is_complete
        self.changes_means |= bool(observation.out_of) or observation.family == "proportion"
        self.share_errors = share_errors(observation.reporting, axis)
        if count := len(self.share_errors) or observation.idle_errors:
            unknowns.add_run("reporting.error", count, _DEVIATE, banded=False)
            unknowns.hold_last(np.zeros(count), np.eye(count))

    @cached_property
    def shares(self) -> Floats:
        """The known share of each interval's events that is in the counts."""
        return reported_shares(self.observation.reporting, self.axis)

    @cached_property
    def denominators(self) -> Floats:
        """Beyond the counts, they repeat those of the last week of days, or else the last one."""
        given, size = np.array(self.observation.out_of), len(self.axis)
        if not given.size:
            return np.full(size, self.observation.ceiling)
        latest = given[-7:] if is_daily(self.axis) and given[-7:].any() else given[given > 0][-1:]
        return np.append(given, np.resize(latest, max(size - given.size, 0)))[:size]

    @cached_property
    def is_holiday(self) -> NDArray[np.bool_]:
        return np.equal(holiday_shares(self.observation.holidays, self.axis), 1)

    @cached_property
    def is_closed(self) -> NDArray[np.bool_]:
        """For each interval, whether it has no reports."""
        closed = (
            np.zeros(len(self.axis), bool) if self.weekdays is None else self.weekdays.is_closed
        )
        return closed | self.is_holiday if self.observation.closes_on_holidays else closed

    @cached_property
    def _columns(self) -> Floats:
        """What each unknown from the first effect on adds to the log means."""
        return np.vstack([*(effect.column for effect in self.effects), self.share_errors])

    def _effects_at(self, thetas: Floats) -> Floats:
        first = self._first_effect
        return np.asarray(np.exp(thetas[..., first : first + len(self._columns)] @ self._columns))

    def add_priors(self, penalty: Penalty) -> None:
        for index, effect in enumerate(self.effects, self._first_effect):
            if math.isfinite(effect.spread):
                penalty.add_prior(index, 0.0, effect.spread)

    def shortfall_slopes(self) -> Floats:
        """For each interval, the gradient of the log of the share that has come in."""
        slopes, end = np.zeros((len(self.axis), len(self.unknowns))), self._first_effect
        for index, effect in enumerate(self._shortfalls[::-1], 1):
            slopes[:, end + len(self.effects) - index] = effect.column
        return slopes

    def completeness(self, theta: Floats) -> Floats | None:
        """Each interval's share reported over the fullest, unless they are all alike."""
        if self._shortfalls:
            return np.asarray(np.exp(self.shortfall_slopes() @ theta))
        is_even = self.observation.is_complete or not np.ptp(self.shares)
        return None if is_even else self.shares / self.shares.max()

    def factors(self, thetas: Floats) -> Floats:
        """All that multiplies each interval's events, for one theta or for rows of them."""
        factors = self.shares * self.denominators * np.ones((*thetas.shape[:-1], 1))
        if self.share_index >= 0:
            factors *= np.exp(thetas[..., [self.share_index]])
        if self.weekdays is not None:
            factors *= self.weekdays.factors(thetas)[..., self.weekdays.days]
        return factors * self._effects_at(thetas)

    def eventual(self) -> Observation:
        """That of a forecast."""
        reporting = eventual_reporting(self.observation.reporting)
        counted_at = None if self.observation.counted_at is None else math.inf
        return self.observation._replace(
            reporting=reporting, counted_at=counted_at, idle_errors=len(self.share_errors)
        )

    def continued(self, theta: Floats, steps: int) -> tuple[Floats, NDArray[np.bool_]]:
        """For each interval and `steps` more: what multiplies its events, over the share that is
        reported in the end, and whether it is a closed day."""
        if (longer := self._continued) is None or len(longer.axis) != len(self.axis) + steps:
            calendar = self.eventual()._replace(family="poisson", reporting=None, idle_errors=0)
            longer = Observer(calendar, self.axis.extended(steps), Unknowns(), Scaling())
            self._continued = longer
        factors = longer.factors(theta[self.first_factor :][: len(longer.unknowns)])
        if self.observation.out_of or self._share_effects:
            # The forecaster's priors are for factors near one.
            past = factors[:-steps]
            factors = factors / past[past > 0][-7:].mean()
        if (completeness := self.completeness(theta)) is not None:
            is_delayed = isinstance(self.observation.reporting, Nowcast | Revisions | Distribution)
            factors[:-steps] *= self.shares if is_delayed else completeness
        return factors, longer.is_closed

    def observe(
        self, events: _core.MeanModel, series: int, intervals: int, exempt: Sequence[int] = ()
    ) -> _core.MeanModel:
        """The expected counts. `events` has `series` runs of rows, each over the last `intervals`
        of the axis; those of the runs in `exempt` are not counts of events, and stay as they are.
        """
        if not self.changes_means:
            return events
        columns, first_effect = np.tile(self._columns[:, -intervals:], series), self._first_effect
        if self.observation.family == "proportion":
            # A stream's share scales the odds, and the calendar scales the proportion.
            of_share, columns = np.split(columns, [len(self._share_effects)])
            events = _core.saturated(
                _core.perturbed(events, first_effect, of_share) if len(of_share) else events
            )
            first_effect += len(of_share)
        days, first, ties = np.empty(0, int), -1, []
        if self.weekdays is not None:
            days, first = np.tile(self.weekdays.days[-intervals:], series), self.weekdays.first
            ties = self.weekdays.ties
        shares = np.tile((self.shares * self.denominators)[-intervals:], series)
        rows = np.arange(shares.size).reshape(series, intervals)[list(exempt)].ravel()
        means = _core.reported(events, shares, days, first, self.share_index, rows, ties)
        if not len(columns):
            return means
        columns[:, rows] = 0
        return _core.perturbed(means, first_effect, columns)

    @cached_property
    def waiting(self) -> int:
        """How many closed days the axis ends with."""
        return int(self.is_closed[::-1].argmin())

    def on_open_days(self, means: _core.MeanModel, series: int, intervals: int) -> _core.MeanModel:
        """The means over the last `intervals`, as closed days hold them back."""
        if not self.changes_means or not (closed := self.is_closed[-intervals:]).any():
            return means
        held = _core.accumulated(means, np.tile(np.append(closed[:-1], False), series))
        return _core.reported(held, np.tile(~closed, series), [], -1)

    @property
    def count_options(self) -> "_core.CountOptions":
        amplitudes, level, linear, scouting = self.scaling
        if self.observation.family in ("proportion", "lognormal"):
            level = -1
        noise = _NATIVE_NOISE.get(self.observation.noise, 0)
        return noise, self.unknowns.dispersion, level, linear, amplitudes, scouting

    def objective(
        self, means: _core.MeanModel, observations: Floats, cost: float, at_most: Floats | None
    ) -> _core.Objective:
        """`cost` is a constant of the negative log-likelihood."""
        if self.observation.family == "normal":
            return least_squares(means, observations, len(self.unknowns))
        bounds = () if at_most is None else at_most
        return _core.counts(means, observations, self.count_options, cost, bounds)
