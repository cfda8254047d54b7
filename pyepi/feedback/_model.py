"""The delayed-feedback model."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import progress_bar
from pyepi._parametric import Parameter, Parametric
from pyepi.data._cases import Cases, one_series
from pyepi.feedback._fit import FeedbackFit
from pyepi.feedback._problem import KAPPAS, FeedbackProblem, run
from pyepi.inference._diagnostic import issue
from pyepi.inference._solve import solve

if TYPE_CHECKING:
    import pandas as pd

_SEARCHED = (
    "diagnosis_lag",
    "infectious_from",
    "infectious_until",
    "response_lag",
    "exponent",
    "depletion",
)
_LONGEST_DEFAULT, _MOST_MODELS = 8, 20_000


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DelayedFeedback(Parametric):
    """Diagnoses that breed diagnoses, and a response to them that comes late.

        D[t] = transmission / (1 + feedback * D[t - response_lag] ** exponent)
               * sum(D[t - diagnosis_lag + infectious_until] to D[t - infectious_from])
               * (1 - depletion * sum(D before t))

    People transmit from `infectious_from` intervals after exposure until `infectious_until` before
    their diagnosis, which comes `diagnosis_lag` after exposure. Counts before the first are zero.
    A parameter that is left out is estimated; a lag, by `search` from 1 to 8.
    """

    diagnosis_lag: int | None = None
    infectious_from: int = 1
    infectious_until: int = 0
    response_lag: int | None = None
    transmission: Parameter = None
    feedback: Parameter = None
    exponent: Parameter = None
    depletion: Parameter = None

    _parameters = KAPPAS
    _signed = ("feedback", "depletion")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _SEARCHED[:4]:
            if getattr(self, name) is not None or name.startswith("infectious"):
                self._set(
                    **{
                        name: _checks.whole(
                            name, getattr(self, name), int(name != "infectious_until"), 10_000
                        )
                    }
                )
        for name in self._signed:
            if isinstance(value := getattr(self, name), float) and value < 0:
                raise InputError(f"{name} must not be negative, but is {value:g}")
        if (
            self.diagnosis_lag is not None
            and self.infectious_from + self.infectious_until > self.diagnosis_lag
        ):
            raise InputError(
                f"nobody is ever infectious: infectious_from ({self.infectious_from}) and "
                "infectious_until "
                f"({self.infectious_until}) must add up to at most diagnosis_lag "
                f"({self.diagnosis_lag})"
            )

    def fit(
        self,
        cases: Cases | ArrayLike,
        method: str | None = None,
        *,
        free_running: bool = False,
        given: int = 1,
    ) -> FeedbackFit:
        """Least squares on all but the first `given` counts.

        Each count is predicted from those observed before it, as in the paper; if `free_running`,
        from the model's own, so that the whole series follows from the given ones.
        """
        if self.diagnosis_lag is not None and self.response_lag is not None:
            return FeedbackFit._solve(self._problem(cases, free_running, given), method)
        best = self._ranked(cases, free_running, given, {}, method)[0]
        issue(best.diagnostics)
        return best

    def search(
        self,
        cases: Cases | ArrayLike,
        *,
        free_running: bool = False,
        given: int = 1,
        **choices: Iterable[Any],
    ) -> "pd.DataFrame":
        """Fit every combination of `choices`, such as response_lag=range(3, 7), best first.

        The column "fit" holds each result. Combinations in which nobody is infectious are skipped.
        """
        import pandas as pd

        return pd.DataFrame(
            {
                **fit.model._arguments(),
                **fit.params,
                "sum_of_squares": fit.sum_of_squares,
                "converged": fit.converged,
                "fit": fit,
            }
            for fit in self._ranked(cases, free_running, given, choices, None)
        )

    def simulate(self, first: ArrayLike, steps: int) -> Floats:
        """The counts `first`, and the `steps` that follow from them. All must be known."""
        if self.diagnosis_lag is None or self.response_lag is None:
            raise InputError("simulating needs values for diagnosis_lag and response_lag")
        known = one_series(np.atleast_1d(first)).counts
        past = np.append(known, np.full(_checks.whole("steps", steps, 1, 100_000), np.nan))
        counts = np.where(np.isnan(past), run(self, np.array([self._values]), past)[0][0], past)
        _checks.reject(
            "counts", counts, ~np.isfinite(counts), "finite (the model grows without limit)"
        )
        return counts

    def _problem(self, cases: Any, free_running: bool, given: int) -> FeedbackProblem:
        return FeedbackProblem(
            self, one_series(cases), bool(free_running), _checks.whole("given", given)
        )

    def _ranked(
        self,
        cases: Any,
        free_running: bool,
        given: int,
        choices: dict[str, Any],
        method: str | None,
    ) -> list[FeedbackFit]:
        lags = range(1, max(min(len(one_series(cases)) - 2, _LONGEST_DEFAULT), 1) + 1)
        grid: dict[str, Any] = {
            name: lags for name in ("diagnosis_lag", "response_lag") if getattr(self, name) is None
        }
        for name, values in choices.items():
            _checks.choice("a choice", name, _SEARCHED)
            listed = list(values) if np.iterable(values) else [values]
            grid[name] = _checks.vector(name, listed).tolist()
        _checks.whole(
            "the number of models",
            int(np.prod([float(len(v)) for v in grid.values()])),
            1,
            _MOST_MODELS,
        )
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
        with progress_bar("Searching", len(possible)) as report:
            for setting in possible or settings:
                problem = type(self)(**setting)._problem(cases, free_running, given)
                fits.append(FeedbackFit(problem, solve(problem, method)))
                if report is not None:
                    report(len(fits))
        return sorted(fits, key=lambda fit: fit.sum_of_squares)
