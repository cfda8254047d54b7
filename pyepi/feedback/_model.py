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
from pyepi.counts._many import SeriesFits, fit_many
from pyepi.counts._model import CountModel, CountsLike, ManyCountsLike
from pyepi.counts._projection import ForecastMethod
from pyepi.counts._replay import Target, run_backtest
from pyepi.data._cases import Cases
from pyepi.data._series import one_series
from pyepi.feedback._fit import LAGS, FeedbackFit
from pyepi.feedback._process import KAPPAS, Feedback, as_events, run
from pyepi.inference._solve import Method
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

    People transmit from `infectious_from` intervals after exposure until `infectious_until` before
    their diagnosis, which comes `diagnosis_lag` after exposure. Counts before the first are zero.
    A parameter that is left out is estimated; a lag, by `search` from 1 to 8.

    `reporting` and `weekday` are as for `BackCalculation`, but the share must be known. D is then
    the true number, so a count is divided by its share and its day's factor as it feeds back.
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
        """Least squares on all but the first `given` counts.

        Each count is predicted from those observed before it, as in the paper; if `free_running`,
        from the model's own, so that the whole series follows from the given ones.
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
        """As for `BackCalculation`, with the options of `fit`."""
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
        free_running: bool = False,
        given: int = 1,
    ) -> Backtest:
        """As for `BackCalculation`, with the options of `fit`."""
        analysis = self._analyse(cases, **_options(free_running, given))
        target = Target(horizon, level, sums, forecast_method)
        return run_backtest(analysis, None, target, start, every)

    def search(
        self,
        cases: Cases | ArrayLike,
        *,
        free_running: bool = False,
        given: int = 1,
        **choices: float | Iterable[float],
    ) -> "pd.DataFrame":
        """Fit every combination of `choices`, such as response_lag=range(3, 7), best first.

        The column "fit" holds each result. Combinations in which nobody is infectious are skipped.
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
        """The counts `first`, and the `steps` that follow from them. All must be known."""
        if self.weekday:
            raise InputError("simulating needs every parameter, and weekday factors are estimated")
        known = one_series(np.atleast_1d(first)).counts
        past = np.append(known, np.full(_checks.whole("steps", steps, 1, 100_000), np.nan))
        shares = reported_shares(
            self._observation({}).reporting, TimeAxis(np.arange(past.size + 1.0))
        )
        means, _ = run(self, np.array([self._values]), as_events(past, shares))
        counts = np.where(np.isnan(past), shares * means[0], past)
        _checks.reject(
            "counts", counts, ~np.isfinite(counts), "finite (the model grows without limit)"
        )
        return counts

    def _observation(self, options: Mapping[str, Any]) -> Observation:
        return Observation("normal", None, check_reporting(self.reporting), self.weekday)

    def _process(self, analysis: CountAnalysis) -> Feedback:
        return Feedback(
            self, analysis.cases._axis, analysis.cases._per_interval, **analysis.options
        )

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
