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
from pyepi.counts._many import SeriesFits, fit_many
from pyepi.counts._mend import mended_fit
from pyepi.counts._process import Process
from pyepi.counts._projection import ForecastMethod
from pyepi.counts._replay import Target, run_backtest
from pyepi.data._series import one_series
from pyepi.inference._solution import Solutions
from pyepi.observation._mending import Outliers
from pyepi.observation._observer import ARGUMENTS, Observation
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

    @abstractmethod
    def _process(self, analysis: CountAnalysis) -> Process: ...

    def _check_data(self, data: object) -> CountData:
        return one_series(data)

    def _observation(self, options: Mapping[str, Any]) -> Observation:
        return Observation(*map(self.__dict__.__getitem__, ARGUMENTS))

    def _outliers(self, options: Mapping[str, Any]) -> Outliers:
        """Only a model of one series may mend its counts."""
        return "keep"

    def _design(self, analysis: CountAnalysis) -> Design:
        return Design(self._process(analysis), analysis.observation)

    def _analyse(self, data: object, **options: object) -> CountAnalysis:
        """`options` are the other arguments of `fit`, already checked."""
        return CountAnalysis(self, self._check_data(data), options)

    def _solve(self, analysis: CountAnalysis, method: str | None) -> CountFitT:
        """The fit, without its warnings."""
        return mended_fit(analysis, lambda mended: self._solve_as_given(mended, method))

    def _wants_more(
        self, analysis: CountAnalysis, solutions: Solutions, rows: Floats, workers: int
    ) -> NDArray[np.bool_]:
        """For fits of `analysis` to each of `rows`, those that `_solve` would not stop at, for a
        reason of this model's own."""
        return np.zeros(len(rows), bool)

    def _solve_as_given(self, analysis: CountAnalysis, method: str | None) -> CountFitT:
        return cast(CountFitT, self._fit_kind._of(analysis, analysis.solve(method)))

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
        """Fit each of many data sets as `fit` would, on `workers` threads (by default, every core).

        They share one grid, and come as a list or a dictionary; single series may also be the rows
        of an array or of `Cases`. An `executor` is sent them in chunks, each of which then uses one
        thread by default.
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
    ) -> Backtest:
        """Fit ever longer beginnings of `cases`, and forecast `horizon` intervals from each.

        The first fit has `start` intervals (by default half), or those before that date. Each has
        `every` more (by default one, or what gives at most 200 fits). With `sums`, the totals of
        runs of so many intervals are scored. `forecast_method` is the `method` of each forecast.
        """
        target = Target(horizon, level, sums, forecast_method)
        return run_backtest(self._analyse(cases), None, target, start, every)
