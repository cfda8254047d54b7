"""A quantity over time, with its interval."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, generator
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._hub import HUB_QUANTILES, hub_columns, long_columns
from pyepi.outputs._hub_task import HubConfig, period_of, read_task
from pyepi.outputs._paths import Derived, Paths, WithSums, mixed
from pyepi.outputs._peak import Peak, find_peak
from pyepi.outputs._replicable import Replicable
from pyepi.outputs._result import Table
from pyepi.outputs._submission import Predictions, submission
from pyepi.outputs._text import capitalised
from pyepi.time._calendar import Calendar, label_times
from pyepi.time._dates import later

if TYPE_CHECKING:
    import pandas as pd

Measure: TypeAlias = Literal[
    "flow", "people", "share", "time", "rate", "growth", "reproduction", "residual"
]

STEADY = {"reproduction": 1.0, "growth": 0.0}  # by measure: the value of an unchanging epidemic
_ALL = slice(None)
_LIMITED = ("value", "lower", "upper")
_MOST_DRAWN = 250_000_000  # numbers in one sample


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Replicable):
    """A series with its intervals: what every output of a fit is.

    Several series make the arrays two-dimensional, with a row for each. The band is pointwise, so
    ask for a sum in place of adding up limits. Draws, and all that is derived from them, need the
    estimate fresh from its fit.

    Parameters
    ----------
    time : numpy.ndarray
        The start of each interval.
    value, lower, upper : numpy.ndarray
        The estimates and their limits.
    name : str, optional
        What they are of.
    level : float, optional
        The probability of the limits. It is None where the method gives none, and they then equal
        `value`.
    unit : str, optional
        The unit of time, such as "days" or "years".
    calendar : Calendar, optional
        Which dates the times stand for.
    names : tuple of str, optional
        Those of several series.
    reported_share : numpy.ndarray, optional
        For infections, the share of each interval's that could have been reported by now.
    reliable_until, reliable_from : float, optional
        Estimates outside these times are mostly extrapolation.
    diagnostics : tuple of Diagnostic, optional
        The reasons to doubt it.
    measure : str, optional
        The unit of the values: a "flow" of people in each interval, the "people" in some state, a
        "share", a length of "time", a "rate", a rate of "growth", a "reproduction" number or a
        "residual".

    Examples
    --------
    >>> import pyepi as ep
    >>> fit = ep.BackCalculation(ep.Weibull(shape=2.5, scale=10)).fit(ep.datasets.san_francisco())
    >>> total = fit.infections().cumulative()
    >>> bool(total.lower[-1] < total.value[-1] < total.upper[-1])
    True
    """

    time: Floats
    value: Floats
    lower: Floats
    upper: Floats
    _: KW_ONLY
    name: str = "estimate"
    level: float | None = 0.95
    unit: str | None = None
    calendar: Calendar | None = None
    names: tuple[str, ...] | None = None
    reported_share: Floats | None = None
    reliable_until: float | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
    measure: Measure | None = None
    reliable_from: float | None = None
    # For a forecast: the time at which it starts, and the end of each interval.
    _ends: tuple[float, Floats] | None = field(default=None, init=False)
    _totals: tuple[str, ...] = field(default=(), init=False)  # what the sum of its rows is called
    # For the rows of a batch: the first and the last reliable time of each, or NaN.
    _stretches: Floats | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        for name in ("time", "value", "lower", "upper", "reported_share"):
            if getattr(self, name) is not None:
                self._set(**{name: _checks.floats(name, getattr(self, name))})

    @property
    def labels(self) -> list[str]:
        """The user's own name for each interval."""
        return label_times(self.time, self.calendar)

    def sample(self, n: int = 1000, seed: Seed = None) -> Floats:
        """Joint draws of the whole series. For a forecast or a nowcast they are counts.

        Parameters
        ----------
        n : int, optional
            The number of draws.
        seed : int or numpy.random.Generator, optional
            One seed gives every output of a fit from the same draws of its parameters.

        Returns
        -------
        numpy.ndarray
            With a new first axis for the draws.

        Raises
        ------
        InputError
            If the estimate was saved or pickled apart from its fit, or an argument is out of range.
        """
        n = _checks.whole("n", n, 1, _MOST_DRAWN // max(self.value.size, 1))
        return self._joint.draw(n, generator(seed)).reshape(n, *self.value.shape)

    def quantiles(self, probabilities: ArrayLike) -> Floats:
        """The series at some probabilities.

        Parameters
        ----------
        probabilities : array_like
            Each between 0 and 1.

        Returns
        -------
        numpy.ndarray
            With a new first axis for them.

        Raises
        ------
        InputError
            If the estimate was saved or pickled apart from its fit, or an argument is out of range.
        """
        chances = _checks.vector("probabilities", np.atleast_1d(probabilities))
        inside = (chances > 0) & (chances < 1)
        _checks.reject("probabilities", chances, ~inside, "between 0 and 1, and neither")
        return self._joint.quantiles(chances).reshape(chances.size, *self.value.shape)

    def probability_above(self, threshold: float) -> Floats:
        """The probability that each value is above a threshold.

        Parameters
        ----------
        threshold : float
            In the unit of the values, such as 1 for a reproduction number.

        Returns
        -------
        numpy.ndarray
            In the shape of `value`.

        Raises
        ------
        InputError
            If the estimate was saved or pickled apart from its fit, or an argument is out of range.
        """
        chances = self._joint.chance_above(_checks.number("threshold", threshold))
        return chances.reshape(self.value.shape)

    def cumulative(self) -> "Estimate":
        """The running total.

        Returns
        -------
        Estimate
            With its own intervals.

        Raises
        ------
        InputError
            If the estimate was saved or pickled apart from its fit.
        """
        measure = "people" if self.measure == "flow" else self.measure
        name = f"cumulative {self.name}"
        return self._derived(lambda values: np.cumsum(values, axis=-1), _ALL, name, measure)

    def rolling(self, width: int) -> "Estimate":
        """The sum of each interval and those just before it.

        Parameters
        ----------
        width : int
            The number of intervals in each sum.

        Returns
        -------
        Estimate
            With its own intervals. It starts with the first interval that has enough before it.

        Raises
        ------
        InputError
            If the estimate was saved or pickled apart from its fit, or an argument is out of range.
        """
        width = _checks.whole("width", width, 1, len(self))
        return self._summed(width, 1, slice(width - 1, None))

    def sums(self, width: int) -> "Estimate":
        """The sum of each run of intervals: `forecast(14).sums(7)` is the next two weeks.

        Parameters
        ----------
        width : int
            The number of intervals in each run.

        Returns
        -------
        Estimate
            Dated by the first of each run, with its own intervals.

        Raises
        ------
        InputError
            If the estimate was saved or pickled apart from its fit, or an argument is out of range.
        """
        width = _checks.divisor("width", width, len(self), f"the {len(self)} intervals")
        summed, (start, ends) = self._summed(width, width, slice(0, None, width)), self._period_ends
        return summed._ending(start, ends[width - 1 :: width])

    def peak(self, level: float = 0.95) -> Peak:
        """The time of the highest value.

        What came before `reliable_from` is passed over, unless the estimate is highest there.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Peak
            The tuple (time, lower, upper).

        Raises
        ------
        InputError
            If the estimate was saved or pickled apart from its fit, or an argument is out of range.
        """
        level = _checks.probability("level", level)
        paths = self.value if self.level is None else self._joint.typical
        paths = paths.reshape(-1, *self.value.shape)
        first = 0 if self.reliable_from is None else int(self.time.searchsorted(self.reliable_from))
        if (np.nan_to_num(self.value).argmax(axis=-1) < first).any():
            first = 0
        parts = self.time[first:], self.value[..., first:], paths[..., first:]
        return find_peak(*parts, level, self.calendar)

    def to_frame(self, quantiles: ArrayLike | None = None) -> "pd.DataFrame":
        """The series as a tidy table.

        Parameters
        ----------
        quantiles : array_like, optional
            Probabilities, which ask for a row for each time and probability, as forecast hubs take
            it.

        Returns
        -------
        pandas.DataFrame
            The columns time, value, lower and upper, or else time, quantile and value; and label,
            series, reported_share and reliable where they apply.

        Raises
        ------
        InputError
            If quantiles are asked of an estimate that cannot draw, or one is not between 0 and 1.
        """
        import pandas as pd

        if quantiles is None:
            return pd.DataFrame(self._columns(limits=True))
        return pd.DataFrame(self._quantile_columns(quantiles))

    def to_hub(
        self,
        quantiles: ArrayLike = HUB_QUANTILES,
        *,
        config: HubConfig | None = None,
        target: str | None = None,
        tasks: Mapping[str, object] | None = None,
    ) -> "pd.DataFrame":
        """A forecast or a nowcast in the columns of the hubverse.

        Where the counts had a total of all their series, such as a nation, it is one more location,
        made from the sums of their joint draws.

        Parameters
        ----------
        quantiles : array_like, optional
            Probabilities, if there is no `config`; by default, the hubs' usual 23.
        config : str, path-like or dict, optional
            A hub's tasks.json. The table then has that hub's columns, dates, horizons, codes,
            levels and samples, for the first round after the counts.
        target : str, optional
            One of the hub's targets; by default, the only one that suits.
        tasks : dict, optional
            The value of any other task id, such as the "location" of one series or a later
            "reference_date".

        Returns
        -------
        pandas.DataFrame
            Without `config`, the columns origin_date (the last day of the counts), horizon,
            target_end_date, output_type, output_type_id and value, and location for several series.

        Raises
        ------
        InputError
            If it cannot draw, a probability is not between 0 and 1, or it lacks something that the
            hub requires.
        """
        import pandas as pd

        if config is not None:
            return pd.DataFrame(self._submission(config, target, tasks or {}))
        if target is not None or tasks:
            raise InputError("target and tasks are those of a hub, so they need its config")
        return pd.DataFrame(self._hub_columns(quantiles))

    def _submission(
        self, config: HubConfig, target: str | None, tasks: Mapping[str, object]
    ) -> dict[str, list[Any]]:
        if self.calendar is None:
            raise InputError("a submission needs counts with dates")
        (start, ends), whole = self._period_ends, self._with_totals()
        last_day, *days = later(self.calendar.dates(np.append(start, ends)), -1)
        task = read_task(config, target, tasks, last_day, float(np.nanmax(self.value)))
        if self.measure == "flow":
            length = period_of(self.calendar.dates(self.time[-1:])[0], days[-1])
            if (length, task.unit) == ("day", "week") and len(self) >= 7:
                return self.rolling(7)._submission(config, target, tasks)
            if length != task.unit:
                raise InputError(f"the hub's target is by {task.unit}, and these intervals are not")
        shape = np.atleast_2d(whole.value).shape
        made = Predictions(
            whole.names,
            last_day,
            np.array(days),
            whole.value.reshape(shape),
            lambda levels: whole.quantiles(levels).reshape(-1, *shape),
            lambda count: whole.sample(count, 0).reshape(-1, *shape),
        )
        return submission(task, made)

    def _adding_up_to(self, totals: tuple[str, ...]) -> Self:
        self._set(_totals=totals)
        return self

    def _with_totals(self) -> "Estimate":
        """With a row for each name that the sum of the series has."""
        if not self._totals or self.names is None:
            return self
        paths = WithSums(self._joint, self.value.shape, len(self._totals))
        value = paths.extended(self.value.reshape(1, -1)).reshape(-1, len(self))
        rows = {"value": value, "lower": value, "upper": value, "reported_share": None}
        return self._amended(names=(*self.names, *self._totals), **rows)._drawn_from(paths)

    def _ending(self, start: float, ends: Floats) -> Self:
        self._set(_ends=(start, ends))
        return self

    @property
    def _period_ends(self) -> tuple[float, Floats]:
        """Where it starts, and where each interval ends. Unless told, the last is as long as the
        one before."""
        if self._ends is not None:
            return self._ends
        length = self.calendar.step if self.calendar else 1.0
        if len(self) > 1:
            length = float(self.time[-1] - self.time[-2])
        return float(self.time[0]), np.append(self.time[1:], self.time[-1] + length)

    @property
    def _joint(self) -> Paths:
        if self._paths is not None:
            return self._paths
        if self.level is None:
            raise InputError(f"the {self.name} have no intervals, so there is nothing to draw from")
        raise InputError(
            f"these {self.name} hold only their limits, as a saved or pickled estimate does; keep "
            "the fit or the nowcast itself, and ask it again"
        )

    def _summed(self, width: int, stride: int, kept: slice) -> "Estimate":
        def sums(values: Floats) -> Floats:
            windows = np.lib.stride_tricks.sliding_window_view(values, width, -1)
            return np.asarray(windows[..., ::stride, :].sum(-1))

        measure = "people" if self.measure == "flow" else self.measure
        return self._derived(sums, kept, self._summed_name(width), measure)

    def _summed_name(self, width: int) -> str:
        return f"{self.name} over {width} {f'{self._length}s' if self._is_plain else 'intervals'}"

    def _derived(
        self, change: Callable[[Floats], Floats], kept: slice, name: str, measure: Measure | None
    ) -> "Estimate":
        """`change` acts along the last axis, and gives the `kept` intervals."""
        if measure in STEADY:
            measure = None  # a sum of rates says nothing of growth
        shape, value = self.value.shape, change(self.value)
        paths, lower, upper = None, value, value
        if self.level is not None:
            paths = Derived(
                self._joint, lambda rows: change(rows.reshape(-1, *shape)).reshape(len(rows), -1)
            )
            tails = np.array([1 - self.level, 1 + self.level]) / 2
            lower, upper = paths.quantiles(tails).reshape(2, *value.shape)
        start, ends = self._period_ends
        derived = self._replace(
            time=self.time[kept],
            value=value,
            lower=np.minimum(lower, value),
            upper=np.maximum(upper, value),
            name=name,
            measure=measure,
            reported_share=None,
        )
        return derived._drawn_from(paths)._ending(start, ends[kept])._adding_up_to(self._totals)

    def _mixed_with(self, rival: "Estimate", chance: float) -> "Estimate":
        """Its draws are the rival's with that chance, and its value stays."""
        assert self.level is not None
        paths = mixed(self._joint, rival._joint, chance)
        lower, upper = paths.limits(self.value, self.level)
        return self._copied(lower=lower, upper=upper)._drawn_from(paths)

    @property
    def _onset(self) -> int:
        if self.reliable_from is None or self.measure not in ("flow", "people"):
            return 0
        people = np.nansum(np.atleast_2d(self.value), axis=0)
        return onset(np.cumsum(people) if self.measure == "flow" else np.maximum.accumulate(people))

    @property
    def _in_stretch(self) -> NDArray[np.bool_]:
        """The times between `reliable_from` and `reliable_until`, where it has them."""
        first = -np.inf if self.reliable_from is None else self.reliable_from
        last = np.inf if self.reliable_until is None else self.reliable_until
        return (self.time >= first) & (self.time <= last)

    @property
    def _is_reliable(self) -> NDArray[np.bool_]:
        """For each value. Without a reliable stretch, none is."""
        inside = self._in_stretch & (self.reliable_until is not None)
        if self._stretches is not None:
            inside = (self.time >= self._stretches[:, :1]) & (self.time <= self._stretches[:, 1:])
        return np.asarray(inside & ~np.isnan(self.value))

    def _since(self, start: float | None) -> Self:
        """Its values from some time on, to be shown. They cannot be drawn from."""
        if start is None or start <= self.time[0]:
            return self
        kept = slice(min(int(self.time.searchsorted(start - 1e-9)), len(self) - 1), None)
        parts = {name: getattr(self, name)[..., kept] for name in ("time", *_LIMITED)}
        return self._copied(**parts, reported_share=None, _paths=None, _ends=None)

    def _row(self, index: int) -> Self:
        """One of its series, to be shown. It cannot be drawn from."""
        parts = {name: getattr(self, name)[index] for name in _LIMITED}
        if self._stretches is not None:
            ends = (None if np.isnan(end) else end for end in self._stretches[index].tolist())
            parts |= dict(zip(("reliable_from", "reliable_until"), ends, strict=True))
        return self._copied(**parts, names=None, reported_share=None, _paths=None, _stretches=None)

    @property
    def _is_plain(self) -> bool:
        """Whether each interval is one period of its calendar."""
        return self.calendar is not None and self._length == self.calendar.period

    def _columns(self, *, limits: bool) -> dict[str, Any]:
        rows = len(np.atleast_2d(self.value))
        columns: dict[str, Any] = {"time": np.tile(self.time, rows)}
        if self.calendar is not None:
            columns["label"] = self.labels * rows
        if self.value.ndim == 2:
            columns["series"] = np.repeat(self.names or range(rows), len(self))
        columns["value"] = self.value.ravel()
        if limits:
            columns |= {"lower": self.lower.ravel(), "upper": self.upper.ravel()}
        if self.reported_share is not None:
            columns["reported_share"] = self.reported_share.ravel()
        if self.reliable_until is not None or self.measure in STEADY or self._stretches is not None:
            columns["reliable"] = self._is_reliable.ravel()
        return columns

    def _quantile_columns(self, quantiles: ArrayLike) -> dict[str, Any]:
        return long_columns(self._columns(limits=False), quantiles, self.quantiles(quantiles))

    def _hub_columns(self, quantiles: ArrayLike) -> dict[str, Any]:
        long = self._with_totals()._quantile_columns(quantiles)
        return hub_columns(long, self.time, *self._period_ends, self.calendar)

    @property
    def _length(self) -> str | None:
        """That of its intervals in words, if they are dated and even. The first may be short."""
        if self.calendar is None:
            return None
        steps = np.diff(self.time)[-max(len(self) - 2, 1) :]
        if not steps.size:
            return self.calendar.period
        return self.calendar._length(float(steps[0])) if np.allclose(steps, steps[0]) else None

    @property
    def _time_heading(self) -> str:
        """A date that labels several days is the first of them."""
        calendar = self.calendar
        if calendar is None or calendar.unit != "days" or calendar.weeks or self._length == "day":
            return "time"
        return f"{self._length or 'interval'} from"

    @property
    def _quantity(self) -> str:
        """Its name with the unit of its values, such as "Infections per day"."""
        name = capitalised(self.name)
        if self.measure == "flow":
            return f"{name} per {self._length or 'interval'}"
        if self.measure == "residual":
            return f"{name} (standard deviations)"
        if self.measure == "time" and self.unit:
            return f"{name} ({self.unit})"
        if self.measure in ("rate", "growth") and self.unit:
            return f"{name} (per {self.unit.removesuffix('s')})"
        return name

    @property
    def _band(self) -> str:
        return "" if self.level is None else f", with {100 * self.level:g}% intervals"

    def _limited(self, index: int) -> Floats:
        """The value in one interval and its two limits, along the last axis."""
        return np.stack([part[..., index] for part in (self.value, self.lower, self.upper)], -1)

    def _table(self, name: str) -> Table:
        columns = self._columns(limits=self.level is not None)
        return Table(name, self._quantity + self._band, columns, time_heading=self._time_heading)

    def __len__(self) -> int:
        return self.time.size

    def __repr__(self) -> str:
        return str(self._presenter().text())


def onset(so_far: Floats) -> int:
    """How many intervals of an estimated epidemic pass before it holds one person, or a hundredth
    of a smaller whole."""
    return int(np.searchsorted(so_far, min(1.0, so_far[-1] / 100)))
