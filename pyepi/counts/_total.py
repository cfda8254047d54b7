"""All the series of a batch, added up."""

import math
from typing import Any, Self, cast

import numpy as np

from pyepi import _checks, _special
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import generator
from pyepi.data._cases import Cases
from pyepi.distributions._eras import DelayLike
from pyepi.inference._band import LOG
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Continuous, Derived, Paths, Simulated

_ONE_DEVIATION = 0.6826894921370859  # the level of a band that reaches one standard error
_MOST = 0.8
_FORECAST_DRAWS, _FEW_VALUES = 2000, 1000
# Part of a smooth curve's squared error is bias, which regions share as far as they bend alike. A
# pooled region has little left beside the shared path.
_BIAS, _OF_POOLED = 0.6, 0.3


class Total:
    """The regions of a batch together, which its `total` gives. Its draws are the sums of theirs.

    A region that could not be fitted is left out.
    """

    _fits: Any

    @classmethod
    def _of(cls, fits: object) -> Self:
        total = cls()
        total._fits = fits
        return total

    @cached_property
    def cases(self) -> Cases:
        """The sum of the counts, which is unobserved where any fitted region's is."""
        cases: Cases = self._fits.cases
        counts = np.atleast_2d(cases._single)[np.isfinite(self._fits.loglik)].sum(axis=0)
        return cases._with_counts(counts, names=None)

    @property
    def reliable_from(self) -> float | None:
        """The start of the first interval by which most infections are in reliable regions."""
        return self.infections().reliable_from

    @property
    def reliable_until(self) -> float | None:
        """The start of the last interval that is reliable in the same way."""
        return self.infections().reliable_until

    def infections(self, level: float = 0.95) -> Estimate:
        """The infections in each interval, in all the regions.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, with a pointwise band.

        Raises
        ------
        InputError
            If the values are not counts, or an argument is out of range.
        """
        return self._added("infections", level)

    def prevalence(self, level: float = 0.95) -> Estimate:
        """The people infected and not yet counted as cases, in all the regions.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, at the end of each interval.

        Raises
        ------
        InputError
            If the values are not counts, or an argument is out of range.
        """
        return self._added("prevalence", level)

    def expected(self, level: float = 0.95) -> Estimate:
        """The expected count in each interval, in all the regions.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In cases, with a confidence band for the mean.

        Raises
        ------
        InputError
            If the values are not counts, or an argument is out of range.
        """
        return self._added("expected", level)

    def reproduction_number(self, generation: DelayLike, level: float = 0.95) -> Estimate:
        """The infections of all the regions, over the sum of their infectiousness.

        Parameters
        ----------
        generation : Distribution or DistributionFit
            The generation interval, in the unit of time of the counts.
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            On the times of `infections`.

        Raises
        ------
        InputError
            If the values are not counts, or an argument is out of range.
        """
        return self._of_rates(self._rows("reproduction_number", generation), level, generation)

    def growth_rate(self, level: float = 0.95) -> Estimate:
        """The slope of the log of the infections in all the regions.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            Per unit of time.

        Raises
        ------
        InputError
            If the values are not counts, or an argument is out of range.
        """
        return self._of_rates(self._rows("growth_rate"), level)

    def forecast(self, steps: int, level: float = 0.95, **options: object) -> Estimate:
        """The counts of the next intervals, in all the regions.

        Parameters
        ----------
        steps : int
            How many intervals to look ahead.
        level : float, optional
            The probability of the interval, between 0 and 1.
        **options
            Those of the batch's own `forecast`.

        Returns
        -------
        Estimate
            The expected cases in each, with prediction intervals.

        Raises
        ------
        InputError
            If the values are not counts, or an argument is out of range.
        """
        self._check_adds_up()
        return self._of_forecasts(self._fits.forecast(steps, level, **options), level)

    def _of_forecasts(self, rows: Estimate, level: float) -> Estimate:
        sums = Derived(rows._joint, lambda draws: _summed(draws, np.ones(rows.value.shape)))

        def typical() -> Floats:
            """Of many regions, their own draws serve, which are at hand."""
            is_few = rows.value.size <= _FEW_VALUES
            return sums.draw(_FORECAST_DRAWS, generator(0)) if is_few else sums.typical

        paths = Simulated(sums.draw, typical)
        return _one_series(rows, np.nansum(rows.value, axis=0), paths, level)

    @cached_property
    def _sizes(self) -> Floats:
        return np.asarray(self._fits._combine("infections").value)

    def _check_adds_up(self) -> None:
        if not self._fits._analyses[0].observation.counts_people:
            raise InputError("proportions and concentrations do not add up, so they have no total")

    def _rows(self, name: str, *args: object) -> Estimate:
        self._check_adds_up()
        return cast(Estimate, self._fits._combine(name, *args))

    def _added(self, name: str, level: float) -> Estimate:
        rows = self._rows(name, _ONE_DEVIATION)
        errors = (rows.upper - rows.lower) / 2
        return self._weighted(rows, np.isfinite(rows.value) * 1.0, errors, level, name)

    def _of_rates(self, rows: Estimate, level: float, generation: object = None) -> Estimate:
        """The mean of the regions' growth rates by their infections; or with a `generation`, that
        of their reproduction numbers by their infectiousness."""
        deviations = 2 * _special.ndtri((1 + (rows.level or 0)) / 2)
        with np.errstate(all="ignore"):
            output: list[object]
            if generation is None:
                weights = self._sizes + 0 * rows.value
                errors, output = (rows.upper - rows.lower) / deviations, ["growth_rate"]
            else:
                weights = self._sizes / self._fits._of_all_infections(rows.value, generation)
                errors = rows.value * np.sinh(np.log(rows.upper / rows.lower) / deviations)
                output = ["reproduction_number", generation]
            weights = np.nan_to_num(weights, posinf=0)
            weights /= weights.sum(axis=0)
        return self._weighted(rows, weights, np.nan_to_num(errors, posinf=0), level, *output)

    def _weighted(
        self, rows: Estimate, weights: Floats, errors: Floats, level: float, *output: Any
    ) -> Estimate:
        """The weighted sum of the `rows` of an `output`, which have these standard `errors`."""
        variance = self._variance(weights * errors, weights, *output)
        value = np.where(weights.any(axis=0), np.nansum(weights * rows.value, axis=0), np.nan)
        value[np.isnan(weights).all(axis=0)] = np.nan
        sums = Derived(rows._joint, lambda draws: _summed(draws, weights))
        paths = _NearlyNormal(sums, value, np.sqrt(variance), in_logs=rows.measure != "growth")
        return _one_series(rows, value, paths, level)._amended(**self._stretch(rows))

    def _stretch(self, rows: Estimate) -> dict[str, float | None]:
        """Where the regions that are reliable have had most of the infections."""
        sizes = np.nansum(self._sizes, axis=1)
        times = rows.time[sizes @ rows._is_reliable > _MOST * sizes.sum()].tolist() or [None]
        return {"reliable_from": times[0], "reliable_until": times[-1]}

    def _variance(self, errors: Floats, weights: Floats, name: str, *args: object) -> Floats:
        """Of a weighted sum, from the weighted standard `errors` of its terms."""
        squares, shared = np.nan_to_num(errors) ** 2, np.zeros((1, errors.shape[1]))
        likeness = np.full(len(errors), math.sqrt(_BIAS * self._likeness))
        for row, weight in enumerate(weights):
            if (changes := self._fits._shared_changes(row, name, *args)) is not None:
                shared = shared + weight * changes
                squares[row] = np.maximum(squares[row] - ((weight * changes) ** 2).sum(axis=0), 0)
                likeness[row] *= _OF_POOLED
        alike = (likeness @ np.sqrt(squares)) ** 2
        return np.asarray((1 - likeness**2) @ squares + alike + (shared**2).sum(axis=0))

    @cached_property
    def _likeness(self) -> float:
        """The mean correlation between the regions' bends."""
        logs = np.log(np.nan_to_num(self._sizes) + 0.1)
        bends = np.diff(logs[:, -len(self._fits.cases) :], 2)
        bends = bends[bends.any(axis=1)]
        if (count := len(bends)) < 2:
            return 0.0
        mean = (bends / np.linalg.norm(bends, axis=1, keepdims=True)).mean(axis=0)
        return max(float(count * mean @ mean - 1) / (count - 1), 0.0)

    def __repr__(self) -> str:
        return f"The total of {len(self._fits)} series\n\n{self.infections()}"


class _NearlyNormal(Continuous):
    """A sum of many errors, whose quantiles need no draws."""

    def __init__(self, paths: Paths, value: Floats, errors: Floats, *, in_logs: bool) -> None:
        self._paths, self._value, self._errors, self._in_logs = paths, value, errors, in_logs

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self._paths.draw(count, random)

    def quantiles(self, probabilities: Floats) -> Floats:
        moves = _special.ndtri(probabilities)[:, None] * self._errors
        if not self._in_logs:
            return np.asarray(self._value + moves)
        is_zero = self._value == 0
        moved = LOG.inverse(LOG.forward(self._value) + moves / np.where(is_zero, 1, self._value))
        return np.where(is_zero, np.maximum(moves, 0), moved + 0 * self._value)


def _summed(draws: Floats, weights: Floats) -> Floats:
    return np.asarray(np.nansum(draws.reshape(-1, *weights.shape) * weights, axis=1))


def _one_series(rows: Estimate, value: Floats, paths: Paths, level: float) -> Estimate:
    level = _checks.probability("level", level)
    lower, upper = paths.limits(value, level)
    shares = None
    if rows.reported_share is not None:
        shares = np.nansum(rows.reported_share * rows.value, axis=0) / np.maximum(value, 1e-300)
    total = rows._amended(
        value=value, lower=lower, upper=upper, level=level, names=None, reported_share=shares
    )
    return total._copied(_stretches=None)._drawn_from(paths)
