"""The base of every model of counts."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi._checks import Floats
from pyepi._record import Record
from pyepi.counts._analysis import CountAnalysis, CountData
from pyepi.counts._backtest import Backtest
from pyepi.counts._design import Design
from pyepi.counts._fit import CountFit
from pyepi.counts._fit_many import fit_many
from pyepi.counts._many import SeriesFits
from pyepi.counts._plan import Plan
from pyepi.counts._process import Process
from pyepi.counts._projection import ForecastMethod
from pyepi.counts._replay import Past, Target, run_backtest
from pyepi.data._cases import Cases
from pyepi.data._series import one_series
from pyepi.inference._backtest import Scoring
from pyepi.inference._solve import check_method, optimise
from pyepi.observation._observer import Observation
from pyepi.time._dates import DateLike

CountFitT = TypeVar("CountFitT", bound=CountFit, covariant=True)
CountsLike: TypeAlias = CountData | ArrayLike
ManyCountsLike: TypeAlias = CountsLike | Sequence[CountsLike] | Mapping[str, CountsLike]


class CountModel(Record, ABC, Generic[CountFitT]):
    """A subclass gives its process, the class of its fits, and a `fit` that calls `_fit`.

    It keeps the fields of an `Observation` under their own names, or overrides `_observation`.
    """

    _fit_kind: ClassVar[type[CountFit]]
    _many_kind: ClassVar[type[SeriesFits[Any]]] = SeriesFits
    _takes_one_series: ClassVar[bool] = True
    _finds_breaks: ClassVar[bool] = False

    @abstractmethod
    def _process(self, analysis: CountAnalysis) -> Process: ...

    def _check_data(self, data: object) -> CountData:
        return one_series(data)

    def _observation(self, options: Mapping[str, Any]) -> Observation:
        return Observation.among(self.__dict__)

    def _for_each_series(self, count: int) -> "Sequence[CountModel[Any]]":
        """The model of each data set in a batch."""
        return [self] * count

    def _family_for(self, cases: Cases) -> str:
        """What "auto" stands for, if these values are not plain counts."""
        return "auto"

    def _leaves_out_reporting(self, observation: Observation) -> bool:
        """Whether counts that are still coming in have an unknown shortfall."""
        return observation.reporting is None

    def _design(self, analysis: CountAnalysis) -> Design:
        return Design(self._process(analysis), analysis.observation)

    def _analyse(self, data: object, **options: object) -> CountAnalysis:
        """`options` are the other arguments of `fit`, already checked."""
        return CountAnalysis(self, self._check_data(data), options)

    def _solve(self, analysis: CountAnalysis, method: str | None) -> CountFitT:
        """The fit, without its warnings."""
        if not analysis.refits_natively or not len(analysis.design.unknowns):
            return cast(CountFitT, self._fit_kind._of(analysis, analysis.solve(method)))
        check_method(method)
        analysis.check()
        found, scored = Plan(analysis).fit_alone()
        return cast(CountFitT, self._fit_kind._of(found, optimise(found.problem, method, scored)))

    def _has_rival(
        self, analysis: CountAnalysis, rows: Floats, dispersions: Floats
    ) -> NDArray[np.bool_]:
        """For each of `rows` of counts, whether `_solve` is to try another process too."""
        return np.zeros(len(rows), bool)

    def _fit(self, data: object, method: str | None, **options: object) -> CountFitT:
        return self._solve(self._analyse(data, **options), method)._announced()

    def fit_many(
        self,
        cases: ManyCountsLike,
        workers: int | None = None,
        executor: Executor | None = None,
        *,
        progress: bool | None = None,
    ) -> SeriesFits[CountFitT]:
        """Fit each of many data sets as `fit` would. One that fails does not stop the rest.

        Parameters
        ----------
        cases : Cases, array_like, list or dict
            Data sets on one grid. Single series may be the rows of an array or of `Cases`.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.
        executor : concurrent.futures.Executor, optional
            Is sent the data sets in chunks, each of which then uses one thread by default.
        progress : bool, optional
            Whether to show a progress bar; by default, on a terminal.

        Returns
        -------
        SeriesFits
            A fit for each, and their outputs as rows.

        Raises
        ------
        InputError
            If there are no data sets, or they are not on one grid.

        Examples
        --------
        >>> import pyepi as ep
        >>> model = ep.BackCalculation(ep.Gamma(shape=4, scale=0.5))
        >>> regions = {"north": [5, 9, 14, 22, 30, 33, 28], "south": [2, 3, 7, 8, 13, 12, 15]}
        >>> model.fit_many(regions).converged.tolist()
        [True, True]
        """
        return fit_many(self, cases, {}, None, workers, executor, progress)

    def backtest(
        self,
        cases: CountsLike,
        horizon: int,
        *,
        start: int | DateLike | None = None,
        every: int | None = None,
        level: float = 0.95,
        sums: int = 1,
        forecast_method: ForecastMethod = "auto",
        quantiles: ArrayLike | None = None,
        workers: int | None = None,
    ) -> Backtest:
        """Fit ever longer beginnings of the counts, and score a forecast from each.

        Parameters
        ----------
        cases : Cases, array_like or pandas.Series
            The counts in each interval. A `BackCalculation` also takes regions, which it pools.
        horizon : int
            How many intervals to forecast from each fit.
        start : int or date, optional
            The number of intervals in the first fit, or the date that they end before; by default,
            half.
        every : int, optional
            The intervals added for each later fit; by default one, or what gives at most 200 fits.
        level : float, optional
            The probability of the interval, between 0 and 1.
        sums : int, optional
            Score the totals of runs of this many intervals.
        forecast_method : {"auto", "trend", "model"}, optional
            The `method` of each forecast.
        quantiles : array_like, optional
            The probabilities that are scored; by default, a median and 50%, 80% and 95% intervals.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.

        Returns
        -------
        Backtest
            The forecasts, beside what came.

        Raises
        ------
        InputError
            If the counts leave no room for a forecast, or `sums` does not divide `horizon`.

        Examples
        --------
        >>> import numpy as np
        >>> import pyepi as ep
        >>> cases = ep.Cases(np.random.default_rng(1).poisson(100, 70), start="2024-01-01")
        >>> past = ep.BackCalculation(ep.Gamma(shape=4, scale=1)).backtest(cases, 7, every=7)
        >>> past.relative_wis < 1
        True
        """
        target = Target(horizon, Scoring.of(level, quantiles, workers), sums, forecast_method)
        return run_backtest(self._past(cases), target, start, every)

    def _past(self, cases: object) -> Past:
        return Past.of(self._analyse(cases))
