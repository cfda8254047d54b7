"""What all models of counts share: the likelihood, bands, prediction intervals and misfit."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import special

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Parameter, check_parameter
from pyepi.data._calendar import Calendar
from pyepi.data._cases import Cases
from pyepi.inference._diagnostic import Diagnostic
from pyepi.inference._estimate import Estimate
from pyepi.inference._fit import Fit
from pyepi.inference._problem import Problem, Series
from pyepi.inference._uncertainty import normal_quantile
from pyepi.inference._unknowns import Scale, Unknowns

FAMILIES = ("auto", "poisson", "negative_binomial", "multinomial")
_DISPERSION = Scale(False, 0.0, 1e3, 1.0, hard=True)


def check_family(family: str, dispersion: Any, allowed: tuple[str, ...] = FAMILIES) -> Parameter:
    """The checked dispersion."""
    _checks.choice("family", family, allowed)
    if dispersion is not None and family != "negative_binomial":
        raise InputError(f'dispersion needs family="negative_binomial", but family is {family!r}')
    return check_parameter("dispersion", dispersion, positive=True)


def add_dispersion(unknowns: Unknowns, family: str, dispersion: Parameter) -> int:
    """Make room for the dispersion if the family has one. A known one is held by its bounds."""
    if family not in ("auto", "negative_binomial"):
        return -1
    if isinstance(dispersion, float):
        return unknowns.add(
            "dispersion", None, _DISPERSION._replace(lower=dispersion, upper=dispersion)
        )[0]
    return unknowns.add("dispersion", dispersion, _DISPERSION)[0]


def draw_counts(random: np.random.Generator, means: Floats, dispersion: Any) -> Floats:
    """Negative-binomial counts, which are Poisson where the dispersion is zero."""
    size = 1 / np.maximum(dispersion, 1e-300)
    rates = np.where(size > 1e12, means, means * random.gamma(size, 1 / size, means.shape))
    return np.where(rates < 1e15, random.poisson(np.minimum(rates, 1e15)), rates)


class CountProblem(Problem):
    """A problem whose data are `cases`, and whose model has a `family`."""

    if TYPE_CHECKING:

        @property
        def cases(self) -> Cases: ...
        @property
        def means(self) -> _core.MeanModel: ...

    @property
    def family(self) -> str:
        return str(self.model.family)

    @property
    def linear(self) -> bool:
        """Whether the means are linear in unknowns that may be zero."""
        return False

    @property
    def fewest(self) -> int:
        """The number of observations that the unknowns need."""
        return len(self.unknowns) - (self.family == "auto")

    @property
    def unit(self) -> str | None:
        return self.cases.unit

    @property
    def calendar(self) -> Calendar | None:
        return self.cases.calendar

    @property
    def likelihood(self) -> str:
        return "multinomial" if self.family == "multinomial" else "counts"

    @property
    def tests_dispersion(self) -> bool:
        return self.family == "auto"

    def observations(self) -> Floats:
        return self.cases.counts.ravel()

    @cached_property
    def observed(self) -> Floats:
        """The observations that are not NaN."""
        counts = self.observations()
        return counts[~np.isnan(counts)] if math.isnan(_checks.highest(counts)) else counts

    def with_data(self, values: Floats) -> Self:
        counts = values[: self.cases.counts.size].reshape(self.cases.counts.shape)
        return self._replace(cases=self.cases._replace(counts=counts))

    def check(self) -> None:
        counts = self.observed
        if not (observed := counts.size):
            raise InputError("counts are all unobserved (NaN), so there is nothing to fit")
        if _checks.highest(counts) == 0:
            raise InputError("counts are all zero, so there is nothing to fit")
        if self.fewest > observed:
            raise InputError(
                f"there are more unknowns ({self.fewest}) than observed intervals ({observed}); "
                "give some parameters, or use more data"
            )

    def series(self, name: str) -> Series:
        if name != "expected":
            return super().series(name)
        return Series(self.means, "expected cases", self.cases.time, self.cases.names)


class CountFit(Fit):
    """A fit to counts."""

    _problem: CountProblem

    @property
    def cases(self) -> Cases:
        return self._problem.cases

    @property
    def dispersion(self) -> float:
        """d in: variance = mean + d * mean**2. Zero for the Poisson."""
        index = self._problem.dispersion
        return float(self._solution.theta[index]) if index >= 0 else 0.0

    @property
    def family(self) -> str:
        """The family fitted, which "auto" has chosen."""
        if self._problem.family != "auto":
            return self._problem.family
        return "negative_binomial" if self.dispersion > 0 else "poisson"

    def expected(self, level: float = 0.95) -> Estimate:
        """The expected count in each interval, with a confidence band."""
        return self._band(self._problem.series("expected"), level)

    def residuals(self) -> Estimate:
        """Pearson residuals: each count less its mean, in standard deviations."""
        series = self._problem.series("expected")._replace(name="Pearson residuals")
        return self._estimate(series, self._pearson, self._pearson, self._pearson, None)

    @cached_property
    def _fitted(self) -> Floats:
        return np.asarray(self._problem.means.values(self._theta[None], 1)[0][0])

    @cached_property
    def _pearson(self) -> Floats:
        mean, dispersion = self._fitted, self.dispersion
        variance = mean * (1 + dispersion * mean) if dispersion else mean
        return np.asarray((self._problem.observations() - mean) / np.sqrt(variance + 1e-200))

    def _estimate(
        self,
        series: Series,
        value: Floats,
        lower: Floats,
        upper: Floats,
        level: float | None,
        **extra: Any,
    ) -> Estimate:
        shape = (-1, series.time.size) if series.names or value.size > series.time.size else (-1,)
        return Estimate(
            series.time,
            *(array.reshape(shape) for array in (value, lower, upper)),
            name=series.name,
            level=level,
            unit=self.unit,
            calendar=self._problem.calendar,
            names=series.names,
            **extra,
        )

    def _ceiling(self, series: Series, z: float) -> Floats | float:
        """What the counts rule out, whatever the standard errors say."""
        return math.inf

    def _shifted(
        self, series: Series, value: Floats, variance: Floats, z: Floats, limit: float
    ) -> Floats:
        """Each value moved by each z standard errors, in logs unless it may be exactly zero."""
        spread = np.sqrt(variance)[:, None]
        if self._problem.linear:
            return np.asarray(np.maximum(value[:, None] + z * spread, 0))
        logs = np.log(np.maximum(value, 1e-300))[:, None]
        with np.errstate(over="ignore"):
            spread = spread / np.exp(logs)
            rise = spread
            if spread.max() > 1:
                room = (np.log(np.atleast_1d(self._ceiling(series, limit)))[:, None] - logs) / limit
                rise = np.minimum(spread, np.maximum(room, 1))
            return np.where(
                spread > 0, np.exp(logs + z * np.where(z > 0, rise, spread)), value[:, None]
            )

    def _band(self, series: Series, level: float, **extra: Any) -> Estimate:
        z = normal_quantile(level)
        value, variance = self._uncertainty.propagate(series.means)
        lower, upper = self._shifted(series, value, variance, np.array([-z, z]), z).T
        return self._estimate(
            series, value, np.minimum(lower, value), np.maximum(upper, value), level, **extra
        )

    def _prediction(
        self, series: Series, value: Floats, variance: Floats, level: float
    ) -> Estimate:
        """Quantiles of a future count, mixed over the uncertainty of its mean."""
        limit, z = normal_quantile(level), np.linspace(-5, 5, 160)
        means = np.minimum(self._shifted(series, value, variance, z, limit), 1e100)
        weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
        lower, upper = (
            _mixed_quantile(means, weights, self.dispersion, (1 + sign * level) / 2)
            for sign in (-1, 1)
        )
        return self._estimate(
            series, value, np.minimum(lower, value), np.maximum(upper, value), level
        )

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        counts, means, pearson = self._problem.observed, self._fitted, self._pearson
        if counts.size < means.size:
            seen = ~np.isnan(self._problem.observations())
            means, pearson = means[seen], pearson[seen]
        spare = counts.size - self._solution.parameters
        squares = float(pearson.dot(pearson))
        if squares > 1e12 and (counts[means < 1e-12] > 0).any():
            yield Diagnostic(
                "poor_fit",
                "Cases were reported where the model allows none. Move the origin "
                "earlier, or check "
                "the incubation and its unit of time.",
            )
        elif spare >= 1 and self.dispersion == 0 and _improbable(squares, spare):
            # Pearson's statistic overstates with tiny means and the deviance with small ones.
            deviance = 2 * float(special.kl_div(counts, np.maximum(means, 1e-200)).sum())
            if _improbable(deviance, spare):
                yield Diagnostic(
                    "poor_fit",
                    "The counts stray from the fit more than chance allows (deviance "
                    f"{deviance:.0f} "
                    f"on {spare:.0f} degrees of freedom), so the intervals are too narrow. Use "
                    'family="negative_binomial", or a more flexible model.',
                )
        elif self.dispersion > 0 and counts.size > 7:
            run = float(pearson[1:] @ pearson[:-1]) / max(squares, 1e-300)
            if run > max(3.1 / math.sqrt(counts.size), 0.2):
                yield Diagnostic(
                    "poor_fit",
                    f"The counts stay above or below the fit for long runs (autocorrelation "
                    f"{run:.2f}), so the model misses a pattern. Look at the residuals.",
                )


def _improbable(statistic: float, freedom: float) -> bool:
    """Whether a chi-square lies in its top thousandth, which starts over three deviations up."""
    return (
        statistic > freedom + 3 * math.sqrt(2 * freedom)
        and special.chdtrc(freedom, statistic) < 1e-3
    )


def _mixed_quantile(means: Floats, weights: Floats, dispersion: float, q: float) -> Floats:
    """The q-quantile of a count whose mean is each row of `means` with chance `weights`."""
    low, high = np.full(len(means), -1.0), np.full(len(means), 1e120)
    while (open_ := high - low > np.maximum(1, 1e-4 * high)).any():
        middle = np.floor(np.sqrt(low[open_] + 2) * np.sqrt(high[open_] + 2) - 2)
        count = np.clip(middle, low[open_] + 1, high[open_] - 1)
        if dispersion > 1e-10:
            below = special.betainc(
                1 / dispersion, count[:, None] + 1, 1 / (1 + dispersion * means[open_])
            )
        else:
            below = special.gammaincc(count[:, None] + 1, means[open_])
        reached = below @ weights >= q
        low[open_], high[open_] = (
            np.where(reached, low[open_], count),
            np.where(reached, count, high[open_]),
        )
    return np.where(high > 1e99, np.inf, high)
