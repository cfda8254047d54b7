"""The delayed-feedback model."""

import itertools
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import progress_bar
from pyepi._parametric import Free, Parameter, Parametric
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._backtest import Backtest
from pyepi.counts._fit_many import fit_many
from pyepi.counts._many import SeriesFits
from pyepi.counts._model import CountModel, CountsLike, ManyCountsLike
from pyepi.counts._projection import ForecastMethod
from pyepi.counts._replay import Past, Target, run_backtest
from pyepi.data._cases import Cases
from pyepi.data._series import one_series
from pyepi.feedback._fit import LAGS, FeedbackFit
from pyepi.feedback._process import KAPPAS, Feedback, Lags, as_events, run
from pyepi.inference._backtest import Scoring
from pyepi.inference._solve import Method
from pyepi.observation._effects import HolidaysLike, check_holidays
from pyepi.observation._observer import Observation
from pyepi.observation._reporting import ReportingLike, check_reporting, reported_shares
from pyepi.time._axis import TimeAxis
from pyepi.time._dates import DateLike

if TYPE_CHECKING:
    import pandas as pd

_SEARCHED = (*LAGS, "exponent", "depletion")
_LONGEST_DEFAULT, _LONGEST_LAG, _MOST_MODELS = 8, 10_000, 20_000


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DelayedFeedback(Parametric, CountModel[FeedbackFit]):
    """Diagnoses that breed diagnoses, and a response to them that comes late.

        D[t] = transmission / (1 + feedback * D[t - response_lag] ** exponent)
               * sum(D[t - diagnosis_lag + infectious_until] to D[t - infectious_from])
               * (1 - depletion * sum(D before t))

    Counts before the first are zero. A parameter that is left out is estimated; a lag, by `search`
    from 1 to 8.

    Parameters
    ----------
    diagnosis_lag : int, optional
        The intervals from exposure to diagnosis.
    infectious_from : int, optional
        The intervals after exposure from which people transmit.
    infectious_until : int, optional
        The intervals before their diagnosis at which they stop.
    response_lag : int, optional
        The intervals from a diagnosis to the response.
    transmission : float or Free, optional
        Infections per infectious person and interval.
    feedback, exponent : float or Free, optional
        The strength and the shape of the response.
    depletion : float or Free, optional
        One over the number of people at risk.
    reporting : float, array_like, Distribution or Nowcast, optional
        As for `BackCalculation`, but the share must be known. D is then the true number, so a count
        is divided by its share and its day's factor as it feeds back.
    weekday : bool, optional
        Whether to estimate a factor for each day of the week.
    holidays : str or list of dates, optional
        As for `BackCalculation`.

    Raises
    ------
    InputError
        If a parameter is out of range, or the lags leave nobody infectious.

    Examples
    --------
    >>> import pyepi as ep
    >>> model = ep.DelayedFeedback(diagnosis_lag=5, response_lag=5, exponent=2/3, depletion=3.8e-6)
    >>> round(model.fit(ep.datasets.nakhon_pathom()[:11]).params["transmission"], 3)
    1.437
    """

    diagnosis_lag: int | None = None
    infectious_from: int = 1
    infectious_until: int = 0
    response_lag: int | None = None
    transmission: Parameter = None
    feedback: Parameter = None
    exponent: Parameter = None
    depletion: Parameter = None
    reporting: ReportingLike = None
    weekday: bool = False
    holidays: HolidaysLike = None

    _fit_kind = FeedbackFit
    _parameters = KAPPAS
    _signed = ("feedback", "depletion")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in LAGS:
            if getattr(self, name) is not None or name not in ("diagnosis_lag", "response_lag"):
                least = 0 if name == "infectious_until" else 1
                self._set(**{name: _checks.whole(name, getattr(self, name), least, _LONGEST_LAG)})
        if isinstance(self.reporting, Free):
            raise InputError(
                "feedback and depletion take up any change of scale, so the counts say nothing of "
                "the share reported; give reporting a value"
            )
        self._set(reporting=check_reporting(self.reporting), weekday=bool(self.weekday))
        self._set(holidays=check_holidays(self.holidays))
        for name in self._signed:
            if isinstance(value := getattr(self, name), float) and value < 0:
                raise InputError(f"{name} must not be negative, but is {value:g}")
        if (
            self.diagnosis_lag is not None
            and self.infectious_from + self.infectious_until > self.diagnosis_lag
        ):
            raise InputError(
                f"nobody is ever infectious: infectious_from ({self.infectious_from}) and "
                f"infectious_until ({self.infectious_until}) must add up to at most diagnosis_lag "
                f"({self.diagnosis_lag})"
            )

    def fit(
        self,
        cases: Cases | ArrayLike,
        method: Method | None = None,
        *,
        free_running: bool = False,
        given: int = 1,
    ) -> FeedbackFit:
        """Estimate what the model leaves out, by least squares.

        Parameters
        ----------
        cases : Cases, array_like or pandas.Series
            The counts in each interval.
        method : str, optional
            "scoring", "alternating" or any method of `scipy.optimize.minimize`. By default native
            scoring runs, with SciPy as its fallback.
        free_running : bool, optional
            Predict each count from the model's own earlier ones, so that the whole series follows
            from the given ones. Otherwise it is predicted from those observed, as in the paper.
        given : int, optional
            How many first counts are taken as given, and not fitted.

        Returns
        -------
        FeedbackFit
            The estimates, and what follows from them.

        Raises
        ------
        InputError
            If the counts are too few or all missing, or their unit or dates do not suit the model.

        Warns
        -----
        FitWarning
            For each of the fit's `diagnostics`.
        """
        return self._fit(cases, method, **_options(free_running, given))

    def fit_many(
        self,
        cases: ManyCountsLike,
        workers: int | None = None,
        executor: Executor | None = None,
        *,
        progress: bool | None = None,
        free_running: bool = False,
        given: int = 1,
    ) -> SeriesFits[FeedbackFit]:
        """Fit each of many series as `fit` would. One that fails does not stop the rest.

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
        free_running, given : various, optional
            As for `fit`.

        Returns
        -------
        SeriesFits
            A fit for each, and their outputs as rows.

        Raises
        ------
        InputError
            If there are no series, or they are not on one grid.
        """
        options = _options(free_running, given)
        return fit_many(self, cases, options, None, workers, executor, progress)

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
        free_running: bool = False,
        given: int = 1,
    ) -> Backtest:
        """Fit ever longer beginnings of the counts, and score a forecast from each.

        Parameters
        ----------
        cases : Cases, array_like or pandas.Series
            The counts in each interval.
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
        free_running, given : various, optional
            As for `fit`.

        Returns
        -------
        Backtest
            The forecasts, beside what came.

        Raises
        ------
        InputError
            If the counts leave no room for a forecast.
        """
        analysis = self._analyse(cases, **_options(free_running, given))
        target = Target(horizon, Scoring.of(level, quantiles, workers), sums, forecast_method)
        return run_backtest(Past.of(analysis), target, start, every)

    def search(
        self,
        cases: Cases | ArrayLike,
        *,
        free_running: bool = False,
        given: int = 1,
        **choices: float | Iterable[float],
    ) -> "pd.DataFrame":
        """Fit every combination of some choices. Any in which nobody is infectious is skipped.

        Parameters
        ----------
        cases : Cases, array_like or pandas.Series
            The counts in each interval.
        free_running, given : various, optional
            As for `fit`.
        **choices : iterable
            Values for the model's arguments, such as `response_lag=range(3, 7)`.

        Returns
        -------
        pandas.DataFrame
            A row for each, best first, with its parameters, its sum_of_squares and its "fit".

        Raises
        ------
        InputError
            If a name is not one of the model's, or no combination can be fitted.
        """
        import pandas as pd

        analysis = self._analyse(cases, **_options(free_running, given))
        return pd.DataFrame(
            {
                **{name: getattr(fit.model, name) for name in (*LAGS, *KAPPAS)},
                **fit.params,
                "sum_of_squares": fit.sum_of_squares,
                "converged": fit.converged,
                "fit": fit,
            }
            for fit in self._ranked(analysis, choices, None, progress=None)
        )

    def simulate(self, first: ArrayLike, steps: int) -> Floats:
        """The counts that follow from some first ones, when every parameter is known.

        Parameters
        ----------
        first : float or array_like
            The first counts.
        steps : int
            How many more to add.

        Returns
        -------
        numpy.ndarray
            All of them, in cases.

        Raises
        ------
        InputError
            If a parameter was left out.
        """
        if self.weekday or self.holidays:
            raise InputError("simulating needs every parameter, and weekday factors are estimated")
        known = one_series(np.atleast_1d(first)).counts
        past = np.append(known, np.full(_checks.whole("steps", steps, 1, 100_000), np.nan))
        shares = reported_shares(
            self._observation({}).reporting, TimeAxis(np.arange(past.size + 1.0))
        )
        means, _ = run(self._lags, np.array([self._values]), as_events(past, shares))
        counts = np.where(np.isnan(past), shares * means[0], past)
        _checks.reject(
            "counts", counts, ~np.isfinite(counts), "finite (the model grows without limit)"
        )
        return counts

    def _observation(self, options: Mapping[str, Any]) -> Observation:
        reporting, holidays = check_reporting(self.reporting), check_holidays(self.holidays)
        return Observation("normal", None, reporting, self.weekday, holidays)

    @property
    def _lags(self) -> Lags:
        return Lags(*(getattr(self, name) for name in LAGS))

    def _process(self, analysis: CountAnalysis) -> Feedback:
        cases, kappas = analysis.cases, {name: getattr(self, name) for name in KAPPAS}
        return Feedback(self._lags, kappas, cases._axis, cases._per_interval, **analysis.options)

    def _solve(self, analysis: CountAnalysis, method: str | None) -> FeedbackFit:
        if self.diagnosis_lag is None or self.response_lag is None:
            return self._ranked(analysis, {}, method, progress=False)[0]
        return super()._solve(analysis, method)

    def _ranked(
        self,
        analysis: CountAnalysis,
        choices: Mapping[str, Any],
        method: str | None,
        progress: bool | None,
    ) -> list[FeedbackFit]:
        lags = range(1, max(min(len(analysis.cases) - 2, _LONGEST_DEFAULT), 1) + 1)
        grid: dict[str, Any] = {
            name: lags for name in ("diagnosis_lag", "response_lag") if getattr(self, name) is None
        }
        for name, values in choices.items():
            _checks.choice("a choice", name, _SEARCHED)
            listed = list(values) if np.iterable(values) else [values]
            grid[name] = _checks.vector(name, listed).tolist()
        _checks.whole("the number of models", math.prod(map(len, grid.values())), 1, _MOST_MODELS)
        settings = [
            self._arguments() | dict(zip(grid, values, strict=True))
            for values in itertools.product(*grid.values())
        ]
        possible = [
            s
            for s in settings
            if s["infectious_from"] + s["infectious_until"] <= s["diagnosis_lag"]
        ]
        fits = []
        with progress_bar("Searching", len(possible), progress) as report:
            for setting in possible or settings:
                model = type(self)(**setting)
                fits.append(model._solve(analysis.with_model(model), method))
                if report is not None:
                    report(len(fits))
        return sorted(fits, key=lambda fit: fit.sum_of_squares)


def _options(free_running: bool, given: int) -> dict[str, object]:
    return {"free_running": bool(free_running), "given": _checks.whole("given", given)}
