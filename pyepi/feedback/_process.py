"""The process in which diagnoses breed diagnoses."""

from typing import NamedTuple

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Parameter
from pyepi.counts._process import Process
from pyepi.data._cases import Cases
from pyepi.feedback._recursion import recurse
from pyepi.inference._problem import Search
from pyepi.inference._scales import Scale, positive
from pyepi.observation._observer import Observer
from pyepi.time._axis import TimeAxis

KAPPAS = ("transmission", "feedback", "exponent", "depletion")
_NUDGE = 1e-6  # of the log of a weekday's factor, for central differences


class Lags(NamedTuple):
    diagnosis_lag: int | None
    infectious_from: int
    infectious_until: int
    response_lag: int | None


def run(
    lags: Lags, kappas: Floats, past: Floats, noise: Floats | None = None
) -> tuple[Floats, Floats]:
    """The means for each row of `kappas`, and the last one's Jacobian. Where `past` is NaN, the
    model's own value feeds back."""
    if lags.diagnosis_lag is None or lags.response_lag is None:
        raise InputError("running the model needs values for diagnosis_lag and response_lag")
    window = lags.diagnosis_lag - lags.infectious_until, lags.infectious_from
    noise = np.zeros((len(kappas), past.size)) if noise is None else noise
    return recurse(kappas, *window, lags.response_lag, past, noise)


def as_events(counts: Floats, factors: Floats) -> Floats:
    """The events that `counts` stand for; NaN where none could have been reported."""
    return counts / np.where(factors > 0, factors, np.nan)


class Feedback(Process):
    """The first `given` counts start the recursion, and the rest are fitted. Each is predicted from
    the counts before it, or if `free_running` from the model's own values."""

    feeds_on_counts = True

    def __init__(
        self,
        lags: Lags,
        parameters: dict[str, Parameter],
        axis: TimeAxis,
        counts: Floats,
        free_running: bool,
        given: int,
    ) -> None:
        super().__init__(axis)
        if axis.step is None:
            raise InputError("DelayedFeedback counts whole intervals, so they must be even")
        self.lags, self.parameters = lags, parameters
        self.counts, self.free_running, self.given = counts, free_running, given
        total = max(float(np.nansum(counts)), 1)
        scales = (
            positive(1, 1e9),
            positive(1, 1e20),
            positive(1, 20),
            Scale(False, 0, 1 / total, 0.2 / total, hard=True),
        )
        self.slots = [
            self.unknowns.add(name, parameters[name], scale)
            for name, scale in zip(KAPPAS, scales, strict=True)
        ]

    def complete(self, observer: Observer) -> None:
        """It is the recorded counts that feed back, so it must undo what the observer does."""
        self.observer = observer

    def continued(self, axis: TimeAxis) -> "Feedback":
        counts = np.append(self.counts, np.full(len(axis) - len(self.axis), np.nan))
        return Feedback(self.lags, self.parameters, axis, counts, self.free_running, self.given)

    def kappas(self, thetas: Floats) -> Floats:
        """All four parameters, for each row of `thetas`."""
        values = self.unknowns.decode(thetas)
        return np.column_stack(
            [values[:, j] if j >= 0 else np.full(len(thetas), known) for j, known, _ in self.slots]
        )

    def past(self, theta: Floats) -> Floats:
        """The events that feed back."""
        past = as_events(self.counts, self.observer.factors(theta))
        if self.free_running:
            past[self.given :] = np.nan
        return past

    def _table(self, theta: Floats, slopes: bool) -> Floats:
        """The means, and then their derivatives by each unknown. Given counts are their own
        means."""
        kappas, past = self.kappas(theta[None]), self.past(theta)
        means, by_kappa = run(self.lags, kappas, past)
        means[0, : self.given], by_kappa[: self.given] = past[: self.given], 0
        if not slopes:
            return means
        jacobian = np.zeros((theta.size, past.size))
        for k, (j, _, logged) in enumerate(self.slots):
            if j >= 0:
                jacobian[j] = by_kappa[:, k] * (kappas[0, k] if logged else 1)
        first = self.observer.first_factor
        for j, step in list(enumerate(_NUDGE * np.eye(theta.size)))[first:]:
            change = self._table(theta + step, False) - self._table(theta - step, False)
            jacobian[j] = change[0] / (2 * _NUDGE)
        return np.vstack([means, jacobian])

    def events(self, edges: Floats) -> _core.MeanModel:
        rows = edges.size - 1
        return _core.python_means(
            rows, len(self.unknowns), lambda theta, slopes: self._table(theta, slopes)[:, -rows:]
        )

    def observations(self, cases: Cases) -> Floats:
        return np.where(np.arange(len(cases)) < self.given, np.nan, cases._whole)

    def check(self) -> None:
        first = as_events(self.counts, self.observer.shares)[: self.given]
        if np.isnan(first).any() or (self.free_running and not first.any()):
            raise InputError(
                f"the first {self.given} counts start the recursion, so they must be observed and "
                "not all zero; raise given="
            )
        unknowns = len(self.unknowns) - len(self.unknowns.external)
        if (count := np.count_nonzero(~np.isnan(self.counts[self.given :]))) <= unknowns:
            raise InputError(
                f"there are more unknowns ({unknowns}, and the variance) than counts to "
                f"fit ({count})"
            )

    def search(self) -> Search:
        estimated = sum(j >= 0 for j, _, _ in self.slots)
        return Search(self._starts, 6 if self.free_running or estimated > 2 else 2)

    def _starts(self) -> Floats:
        """Feedback that halves transmission at anything from a few cases to far beyond the peak."""
        lags, given = self.lags, self.parameters["exponent"]
        peak = float(np.nanmax(as_events(self.counts, self.observer.shares)))
        window = (lags.diagnosis_lag or 1) - lags.infectious_until - lags.infectious_from + 1
        exponents = [given] if isinstance(given, float) else [0.3, 0.7, 1.5]
        guesses = np.array(
            [
                (rate / window, (peak * share) ** -exponent, exponent, 0.0)
                for exponent in exponents
                for share in (1e-3, 0.01, 0.05, 0.2, 1, 10)
                for rate in (0.7, 1.2, 2, 3.5, 6, 12)
            ]
        )
        values = np.ones((len(guesses), len(self.unknowns)))
        for k, (j, _, _) in enumerate(self.slots):
            if j >= 0:
                values[:, j] = guesses[:, k]
        return self.unknowns.steered(self.unknowns.encode(values))
