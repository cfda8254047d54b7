"""The back-calculation model."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, generator
from pyepi._parametric import Parameter, describe
from pyepi._record import Record
from pyepi.backcalc import _backtest, _many
from pyepi.backcalc._convolved import PlainDesign
from pyepi.backcalc._curves import Curve, Exponential, Smooth
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.backcalc._joined import JoinedProblem
from pyepi.backcalc._likelihood import Likelihood
from pyepi.backcalc._ordered import OrderedProblem
from pyepi.backcalc._reporting import check_reporting, reported_shares
from pyepi.backcalc._timeline import Timeline
from pyepi.cohort._fit import DistributionFit
from pyepi.data._cases import Cases, as_cases, check_edges, one_series
from pyepi.data._cohort import Cohort
from pyepi.distributions._eras import Eras
from pyepi.distributions._scipy import as_distribution
from pyepi.inference._counts import check_family, draw_counts
from pyepi.inference._solve import solve

SMOOTH = Smooth()


def check_curves(infections: Any, count: int, each: str) -> Curve | tuple[Curve, ...]:
    """One curve, or a tuple of `count`."""
    if isinstance(infections, Curve):
        return infections
    several = isinstance(infections, Sequence) and not isinstance(infections, str)
    for curve in infections if several else [infections]:
        if not isinstance(curve, Curve):
            raise InputError(
                f"infections must be a curve such as Smooth() or Exponential(), but is {curve!r}"
            )
    if len(infections) != count:
        raise InputError(
            f"infections must be one curve, or one for each {each} ({count}), but there are "
            f"{len(infections)}"
        )
    return tuple(infections)


class CurveModel(Record):
    """What the models that convolve curves with incubations have in common."""

    incubation: Any
    family: str
    dispersion: Parameter

    @property
    def _curves(self) -> tuple[Curve, ...]:
        raise NotImplementedError

    @property
    def _problem_kind(self) -> type[JoinedProblem]:
        return OrderedProblem if getattr(self.incubation, "ordered", ()) else JoinedProblem

    def _blank(self, edges: ArrayLike) -> Cases:
        """Counts of this model's shape."""
        return blank_cases(edges)

    def _problem(self, cases: Cases, cohort: Cohort | None = None) -> JoinedProblem:
        curves = self._curves
        if self.family == "multinomial":
            if len(curves) > 1 and any(
                isinstance(c, Exponential) and "level" not in c._free for c in curves
            ):
                raise InputError(
                    "the multinomial sets the levels itself, so several curves must leave them out"
                )
            for curve in curves:
                if getattr(curve, "rates", getattr(curve, "coefficients", None)) is not None:
                    raise InputError(
                        "the multinomial cannot rescale a known Steps or Smooth curve; use "
                        'family="poisson"'
                    )
            if getattr(curves[0], "level", None) is not None:
                curves = tuple(
                    c._replace(level=None) if isinstance(c, Exponential) else c for c in curves
                )
        return self._problem_kind(self, cases, curves, cohort)

    def expected(self, edges: ArrayLike) -> Floats:
        """The expected counts between `edges`. Every parameter must be known."""
        cases = self._blank(edges)
        return JoinedProblem(self, cases, self._curves).known_means().reshape(cases.counts.shape)

    def simulate(self, edges: ArrayLike, seed: Seed = None) -> Cases:
        """Random counts between `edges`. Every parameter must be known."""
        means, random = self.expected(edges), generator(seed)
        counts: Any
        if self.family == "multinomial" and 0 < means.sum() < 1e15:
            counts = random.multinomial(round(means.sum()), means.ravel() / means.sum()).reshape(
                means.shape
            )
        else:
            counts = draw_counts(random, means, known_dispersion(self))
        return self._blank(edges)._replace(counts=counts)

    def __repr__(self) -> str:
        return describe(self)


def blank_cases(edges: ArrayLike) -> Cases:
    """Zeros between plain edges, or on the grid of some `Cases`."""
    if isinstance(edges, Cases):
        return edges._replace(counts=np.zeros(len(edges)), names=None, source=None)
    checked = check_edges(edges)
    return Cases(np.zeros(checked.size - 1), edges=checked)


def known_dispersion(model: Any) -> float:
    if model.family == "negative_binomial" and not isinstance(model.dispersion, float):
        raise InputError("simulating the negative binomial needs a value for dispersion")
    return model.dispersion or 0.0


@dataclass(frozen=True, eq=False, repr=False)
class BackCalculation(CurveModel):
    """Counts as the convolution of an infection curve with an incubation distribution.

    A parameter that you give is known, and one that you leave out is estimated.

    incubation: a distribution, a frozen SciPy distribution, `Eras`, or the `Fit` of a distribution,
        whose uncertainty then enters every interval.
    infections: a curve, or with `Eras` one for each era.
    family: "poisson", "negative_binomial", "multinomial", or "auto" for the Poisson unless the
        counts are overdispersed. The multinomial always sets the level so that the totals match.
    reporting: the share reported, for all intervals or for each; or a reporting delay, as a
        distribution or a `Nowcast`.
    weekday: estimate a factor for each day of the week.
    dispersion: the negative binomial's d in variance = mean + d * mean**2.
    """

    incubation: Any
    infections: Any = SMOOTH
    family: str = "auto"
    reporting: Any = None
    _: KW_ONLY
    weekday: bool = False
    dispersion: Parameter = None

    _design = PlainDesign

    def __post_init__(self) -> None:
        incubation, eras = self.incubation, 1
        if isinstance(incubation, Eras):
            eras = len(incubation)
        elif not isinstance(incubation, DistributionFit):
            incubation = as_distribution("incubation", incubation)
        infections = check_curves(self.infections, eras, "era")
        self._set(
            incubation=incubation,
            infections=infections[0]
            if isinstance(infections, tuple) and len(infections) == 1
            else infections,
            dispersion=check_family(self.family, self.dispersion),
            reporting=check_reporting(self.reporting),
            weekday=bool(self.weekday),
        )

    @property
    def _curves(self) -> tuple[Curve, ...]:
        return self.infections if isinstance(self.infections, tuple) else (self.infections,)

    def fit(
        self, cases: Cases | ArrayLike, method: str | None = None, *, cohort: Cohort | None = None
    ) -> BackCalculationFit:
        """Estimate what the model leaves out.

        `method` is "scoring", "alternating" or any method of `scipy.optimize.minimize`; by default
        native scoring runs, with SciPy as its fallback. `cohort` adds individual records of the
        incubation to the same likelihood.
        """
        if cohort is not None and not isinstance(cohort, Cohort):
            raise InputError(f"cohort must be a Cohort, but is {type(cohort).__name__}")
        return BackCalculationFit._solve(self._problem(one_series(cases), cohort), method)

    def objective(self, cases: Cases | ArrayLike) -> Likelihood:
        """The function from the free parameters to (negative log-likelihood, gradient)."""
        return Likelihood(self._problem(one_series(cases)))

    def fit_many(
        self,
        cases: Cases | ArrayLike | Sequence[Cases],
        workers: int | None = None,
        executor: Executor | None = None,
        *,
        progress: bool | None = None,
    ) -> _many.SeriesFits:
        """Fit each row of `cases` as `fit` would, on `workers` threads (by default, every core).

        An `executor` is sent the rows in chunks, each of which then uses one thread by default.
        """
        many = as_cases(cases)
        return _many.fit_many(self._problem(many.series(0)), many, workers, executor, progress)

    def backtest(
        self,
        cases: Cases | ArrayLike,
        horizon: int,
        *,
        start: int | None = None,
        every: int | None = None,
        level: float = 0.95,
    ) -> _backtest.Backtest:
        """Fit ever longer beginnings of `cases`, and forecast `horizon` intervals from each.

        The first fit has `start` intervals (by default half) and each has `every` more (by default
        one, or what gives at most 200 fits).
        """
        series, horizon = one_series(cases), _checks.whole("horizon", horizon)
        shares = reported_shares(self.reporting, Timeline(series.edges, series.calendar))

        def forecast(end: int) -> Any:
            model = self if self.reporting is None else self._replace(reporting=shares[:end])
            problem = model._problem(series[:end])
            ahead = BackCalculationFit(problem, solve(problem)).forecast(horizon, level)
            return (
                np.array([ahead.value, ahead.lower, ahead.upper])
                * shares[end : end + horizon]
                / shares[:end].max()
            )

        return _backtest.backtest(
            forecast, series, horizon, start, every, _checks.probability("level", level)
        )
