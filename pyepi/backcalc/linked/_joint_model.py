"""One epidemic, seen through several streams."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any

from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._errors import InputError
from pyepi._parallel import count_workers
from pyepi._record import Record
from pyepi.backcalc._curves import Smooth
from pyepi.backcalc._model import SMOOTH
from pyepi.backcalc.linked._backtest import known_until, reported_shares
from pyepi.backcalc.linked._joining import Joining, on_one_clock
from pyepi.backcalc.linked._joint_fit import JointFit
from pyepi.backcalc.linked._joint_fits import JointFits
from pyepi.backcalc.linked._link import link_growth
from pyepi.backcalc.linked._pooling import MOST_KNOTS, has_open_growth
from pyepi.backcalc.linked._stream import Stream
from pyepi.counts._backtest import Backtest
from pyepi.counts._replay import Origin, Past, Target, run_backtest
from pyepi.data._cases import Cases
from pyepi.inference._backtest import Scoring
from pyepi.time._dates import DateLike

StreamsLike = Mapping[str, Cases | ArrayLike]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class JointBackCalculation(Record):
    """One curve of infections behind several streams, such as cases, admissions and deaths.

    Each stream has its own delay, calendar, faults and noise, and sees its own share of the
    infections. Infections are on the scale of the first stream, unless one has a known share.

    Parameters
    ----------
    streams : dict of str to Stream
        By name. A delay alone stands for a `Stream` with its defaults.
    infections : Smooth, optional
        It may have an `origin`, a `spacing` or `knots`.

    Raises
    ------
    InputError
        If there is no stream, every stream is told to drift, or the curve is of another kind.

    Examples
    --------
    >>> import numpy as np
    >>> import pyepi as ep
    >>> random, means = np.random.default_rng(1), 500 * 1.02 ** np.arange(80)
    >>> counts = {"cases": random.poisson(means), "deaths": random.poisson(means / 130)}
    >>> delays = {"cases": ep.Gamma(shape=4, scale=1.5), "deaths": ep.Gamma(shape=6, scale=3.2)}
    >>> model = ep.JointBackCalculation({name: ep.Stream(d) for name, d in delays.items()})
    >>> print(model.fit(counts).ratio("deaths", "cases").value[40].round(2))
    0.01
    """

    streams: Mapping[str, Stream]
    infections: Smooth = SMOOTH

    _fit_kind = JointFit

    def __init__(self, streams: Mapping[str, Stream], infections: Smooth = SMOOTH) -> None:
        if not isinstance(streams, Mapping) or not streams:
            raise InputError("streams must be a dictionary from names to Streams, and not empty")
        named = {str(k): s if isinstance(s, Stream) else Stream(s) for k, s in streams.items()}
        if all(stream.drift for stream in named.values()):
            raise InputError(
                "if every share drifts, nothing tells that from a change in infections; leave "
                "drift out for one stream"
            )
        if not has_open_growth(infections):
            raise InputError(
                "a joint fit chooses its own smoothness, so infections must be Smooth() with at "
                f"most an origin, a spacing or knots, but is {infections!r}"
            )
        self._set(streams=MappingProxyType(named), infections=infections)

    def fit(self, cases: StreamsLike) -> JointFit:
        """Estimate the infections behind all the streams.

        Parameters
        ----------
        cases : dict of str to Cases
            The values of each stream, by its name. Each has its own grid and span.

        Returns
        -------
        JointFit
            The estimates, and what follows from them.

        Raises
        ------
        InputError
            If the names are not those of the streams, the units of time differ, or no stream can be
            fitted.

        Warns
        -----
        FitWarning
            If a stream contradicts the others, and for the fit's other `diagnostics`.
        """
        return self._solved(on_one_clock(self.streams, cases))._announced()

    def fit_many(
        self,
        cases: StreamsLike,
        workers: int | None = None,
        executor: Executor | None = None,
        *,
        progress: bool | None = None,
    ) -> JointFits:
        """Fit each of many regions as `fit` would. One that fails does not stop the rest.

        Parameters
        ----------
        cases : dict of str to Cases
            For each stream, a series for each region. They are matched by their names, and a region
            may lack a stream.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.
        executor : concurrent.futures.Executor, optional
            Is sent the series in chunks, for the search of each one's calendar and faults.
        progress : bool, optional
            Whether to show a progress bar; by default, on a terminal.

        Returns
        -------
        JointFits
            A fit for each region, and their outputs as rows.

        Raises
        ------
        InputError
            If the streams do not suit the model, or their regions cannot be matched.
        """
        joining = Joining(self, on_one_clock(self.streams, cases), workers, executor, progress)
        regions = {
            row: link_growth([region], 1, joining.drift_costs)[0]
            for row, region in joining.regions().items()
        }
        return JointFits._of(self, joining.alone[0], regions)._announced()

    def fit_pooled(
        self,
        cases: StreamsLike,
        workers: int | None = None,
        executor: Executor | None = None,
        *,
        progress: bool | None = None,
    ) -> JointFits:
        """Fit regions that borrow their growth from each other, as far as their streams agree.

        Parameters
        ----------
        cases : dict of str to Cases
            As for `fit_many`.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.
        executor : concurrent.futures.Executor, optional
            Is sent the series in chunks, for the search of each one's calendar and faults.
        progress : bool, optional
            Whether to show a progress bar; by default, on a terminal.

        Returns
        -------
        JointFits
            A fit for each region, their outputs as rows, and their `total`.

        Raises
        ------
        InputError
            If the streams do not suit the model, or their regions cannot be matched.
        """
        series = on_one_clock(self.streams, cases)
        return self._pooled(series, workers, executor, progress)._announced()

    def backtest(
        self,
        cases: StreamsLike,
        horizon: int,
        *,
        stream: str | None = None,
        start: int | DateLike | None = None,
        every: int | None = None,
        level: float = 0.95,
        sums: int = 1,
        quantiles: ArrayLike | None = None,
        workers: int | None = None,
    ) -> Backtest:
        """Cut all the streams at ever later times, and score a forecast of one from each fit.

        Parameters
        ----------
        cases : dict of str to Cases
            As for `fit`; or as for `fit_pooled`, to score the forecasts of every region.
        horizon : int
            How many intervals to forecast from each fit.
        stream : str, optional
            The one that is forecast; by default, the first.
        start, every, level, sums, quantiles, workers : optional
            As for `BackCalculation.backtest`, in that stream's intervals.

        Returns
        -------
        Backtest
            The forecasts, beside what came.

        Raises
        ------
        InputError
            If there is no such stream, or its counts leave no room for a forecast.
        """
        series = on_one_clock(self.streams, cases)
        name = _checks.choice("stream", stream or next(iter(series)), series)
        shares = {
            key: reported_shares(stream._alone(self.infections), series[key])
            for key, stream in self.streams.items()
        }

        def origin(end: int) -> Origin:
            now, streams, begun = series[name].edges[end] + 1e-9, {}, {}
            for key, stream in self.streams.items():
                if (known := int(series[key].edges.searchsorted(now)) - 1) > 0:
                    reporting, begun[key] = known_until(
                        stream.reporting, series[key], shares[key], known
                    )
                    streams[key] = stream._replace(reporting=reporting)
            model = self._replace(streams=streams)
            is_one = series[name].counts.ndim == 1
            fit = model._solved(begun) if is_one else model._pooled(begun)
            return Origin(partial(fit.forecast, stream=name), begun[name])

        target = Target(horizon, Scoring.of(level, quantiles, workers), sums, "model")
        return run_backtest(Past(series[name], shares[name], origin), target, start, every)

    def _pooled(
        self,
        series: dict[str, Cases],
        workers: int | None = 1,
        executor: Executor | None = None,
        progress: bool | None = False,
    ) -> JointFits:
        joining = Joining(self, series, workers, executor, progress)
        alone = joining.regions()
        if next(iter(alone.values())).banded > MOST_KNOTS:
            raise InputError(
                f"a pooled curve may have {MOST_KNOTS} knots; give Smooth a wider spacing"
            )
        linked = link_growth(list(alone.values()), count_workers(workers), joining.drift_costs)
        return JointFits._of(self, joining.alone[0], dict(zip(alone, linked, strict=True)))

    def _solved(self, series: dict[str, Cases]) -> JointFit:
        joining = Joining(self, series, 1, None, False)
        if joining.count > 1:
            raise InputError(
                f"each stream must be one series, but there are {joining.count}; use fit_pooled "
                "or fit_many"
            )
        (region,) = link_growth([joining.region(0)], 1, joining.drift_costs)
        return JointFit._of_region(self, region)

    def _state(self) -> dict[str, Any]:
        return {"streams": tuple(self.streams.items()), "infections": self.infections}

    @classmethod
    def _restore(cls, **state: Any) -> "JointBackCalculation":
        return cls(dict(state["streams"]), state["infections"])

    @property
    def _curves(self) -> tuple[Smooth]:
        return (self.infections,)

    def __repr__(self) -> str:
        curve = "" if self.infections == SMOOTH else f", {self.infections!r}"
        return f"JointBackCalculation({dict(self.streams)!r}{curve})"
