"""Everyone infected, by what is known of them: the tally that national estimates are read from."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.data._cases import Cases
from pyepi.data._gaps import spread_evenly
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._text import listed, stretch_label
from pyepi.staged._arrivals import Arrivals
from pyepi.staged._cases import StagedCases
from pyepi.staged._curve_fit import StagedCurveFit
from pyepi.staged._register import Anchoring, readings
from pyepi.staged._tally import DEVIATES, Tally
from pyepi.time._axis import runs_of

# The counts hold an epidemic's history if at most this share of its diagnoses came before them.
_MOST_EARLIER = 0.1
_FEW = 0.01  # people, so that a rate has a weight where nobody is undiagnosed
_TINY = 1e-100
_MIGRANTS = {"emigrants": "emigrants", "diagnosed_abroad": "arrivals who were already diagnosed"}


class Rows:
    """Those of a tally. All of them add up over groups, so a rate is a flow over a weight."""

    INFECTIONS, DIAGNOSED, ABROAD, LOG_PACE = range(4)

    def __init__(self, stages: int) -> None:
        self.hidden = slice(4, 5 + stages)  # the undiagnosed in the primary stage and each other
        self.flows = slice(self.hidden.stop, self.hidden.stop + stages)
        self.weights = slice(self.flows.stop, None)


class People:
    """Those of one fit, in each interval from the origin on. Its deviates are the `Arrivals`'."""

    def __init__(self, fit: StagedCurveFit) -> None:
        self.fit, self.process, self.edges = fit, fit._process, fit._process.history
        self.data: StagedCases = fit._analysis.data
        moments, counts = readings(self.data.living_diagnosed, self.process.axis)
        self.moments, self.register = (part[moments >= self.edges[0]] for part in (moments, counts))
        self.arrivals = None if self.data.abroad is None else Arrivals(fit, self._spanned)

    def _spanned(self, values: Floats, before: float = 0.0) -> Floats:
        """From the intervals of the counts to those from the origin on."""
        size = self.edges.size - 1
        earlier = np.full((*values.shape[:-1], max(size - values.shape[-1], 0)), before)
        return np.concatenate([earlier, values[..., -size:]], axis=-1)

    @cached_property
    def _modelled(self) -> Tally:
        """Infections, diagnoses, the same as reported, the log pace, the deviates, the undiagnosed
        in each stage, and the log rates of diagnosis."""
        fit, process, theta, size = self.fit, self.process, self.fit._theta, self.edges.size - 1
        sums = np.vstack([process.sums.diagnoses, process.sums.hidden])
        models = [process.infections(summed=True), process.each_of(sums, self.edges[1:])]
        if fit._design.observer.changes_means or process.shortfall:
            models.append(fit._design.expected(fit.cases.edges))
        base, terms = process.rates.terms((self.edges[1:] + self.edges[:-1]) / 2)
        logs = np.log(np.maximum(base.T, _TINY))
        shift = np.zeros(theta.size) if self.arrivals is None else self.arrivals.shift

        def shifted(rows: Floats) -> Floats:
            return rows[:, : theta.size] + rows[:, -1:] * shift

        def stacked(parts: list[Floats], rows: Floats, offset: Floats | float) -> Floats:
            infections, staged = parts[0][:, None], parts[1].reshape(len(rows), -1, size)
            reported = self._spanned(parts[2][:, None]) if parts[2:] else staged[:, :1]
            pace = rows[:, [process.pace]] * (process.pace >= 0)
            deviates = np.repeat(np.hstack([pace, rows[:, theta.size :]])[..., None], size, axis=-1)
            rates = (terms @ shifted(rows)[:, process.rates.indices].T).T
            return np.hstack(
                [infections, staged[:, :1], reported, deviates, staged[:, 1:], offset + rates]
            )

        def at(rows: Floats) -> Floats:
            parts = [model.values_near(theta, shifted(rows)) for model in models]
            return stacked([np.where(part < np.inf, part, np.nan) for part in parts], rows, logs)

        values, jacobians = zip(*(model.linearise(theta) for model in models), strict=True)
        slopes = [np.pad(jacobian.T, ((0, DEVIATES), (0, 0))) for jacobian in jacobians]
        for table, jacobian in zip(slopes, jacobians, strict=True):
            table[-1] = np.einsum("tp,p->t", jacobian, shift)
        centre = stacked(
            [value[None] for value in values], np.pad(theta, (0, DEVIATES))[None], logs
        )
        return Tally(centre[0], stacked(slopes, np.eye(theta.size + DEVIATES), 0.0), at)

    @cached_property
    def tally(self) -> Tally:
        return self._modelled.mapped(self._counted)

    def _counted(self, modelled: Floats) -> Floats:
        stages, first = self.process.stages, 4 + DEVIATES
        infections, diagnoses, reported, pace, *deviates = np.moveaxis(
            modelled[..., :first, :], -2, 0
        )
        here, rates = modelled[..., first:-stages, :], np.exp(modelled[..., -stages:, :])
        abroad = np.zeros_like(here)
        if self.arrivals is not None:
            abroad[..., 1:, :] = self.arrivals.undiagnosed(rates, *deviates)
        diagnosed = self._diagnosed(diagnoses, reported)
        weights = here[..., 1:, :] + _FEW
        rows = np.stack([infections, diagnosed, abroad.sum(axis=-2), pace], axis=-2)
        return np.concatenate([rows, here + abroad, rates * weights, weights], axis=-2)

    @property
    def _from_abroad(self) -> Floats | float:
        return 0.0 if self.arrivals is None else self.arrivals.diagnoses

    def _diagnosed(self, modelled: Floats, reported: Floats) -> Floats:
        """The model supplies only those who are missing from the counts."""
        counts = self._spanned(self.fit.cases._per_interval, np.nan)
        flow = modelled + np.where(np.isnan(counts), 0, counts - reported) + self._from_abroad
        net = np.cumsum(flow * self._is_within + self._net_change, axis=-1)
        totals = np.concatenate([np.zeros_like(net[..., :1]), net], axis=-1)
        return (totals if self._anchoring is None else self._anchoring(totals))[..., 1:]

    @cached_property
    def _is_within(self) -> NDArray[np.bool_]:
        return self._spanned(np.ones(len(self.fit.cases))) > 0

    @cached_property
    def _net_change(self) -> Floats:
        """Arrivals who were already diagnosed, less deaths and emigrants."""
        change = np.zeros(len(self.data.diagnoses))
        for name, sign in (("diagnosed_abroad", 1), ("deaths", -1), ("emigrants", -1)):
            if (series := getattr(self.data, name)) is not None:
                change += sign * np.nan_to_num(spread_evenly(series.counts, series.accumulated))
        return self._spanned(change)

    @cached_property
    def _anchoring(self) -> Anchoring | None:
        moments, counts = self.moments, self.register
        if not moments.size:
            return None
        if self.has_history and moments[0] > self.edges[0]:
            moments, counts = np.append(self.edges[0], moments), np.append(0.0, counts)
        so_far = np.cumsum(np.append(0.0, self._modelled.value[1] + self._from_abroad))
        return Anchoring(moments, counts, self.edges, so_far)

    @cached_property
    def has_history(self) -> bool:
        """Whether few were diagnosed before the counts begin. Under steady growth, their share is
        the rate of diagnoses then over the highest since."""
        process, diagnoses = self.process, self._modelled.value[1]
        if not process.stock.slots:
            return bool(diagnoses[~self._is_within].sum() <= _MOST_EARLIER * diagnoses.sum())
        people = np.exp(self.fit._theta[process.stock.indices[1 : process.stages + 1]])
        rate = people[-1] * process.progression.exit[-1]
        if process.rates.start < self.edges[0]:
            rate += people @ np.exp(self._modelled.value[-process.stages :, 0])
        return bool(rate * process.axis.width <= _MOST_EARLIER * diagnoses.max())

    @cached_property
    def is_known(self) -> NDArray[np.bool_]:
        """The intervals at whose end the number diagnosed can be told."""
        is_possible = self.tally.value[Rows.DIAGNOSED] > -0.5
        if self.has_history:
            # A few deaths may be recorded before their diagnoses, which is no fault of the rest.
            return np.asarray(np.maximum.accumulate(is_possible[::-1])[::-1])
        return np.asarray(is_possible & self._is_within & bool(self.moments.size))

    def doubts(self) -> Iterator[Diagnostic]:
        """Those of any estimate that counts the diagnosed."""
        labels = self.fit.cases.labels
        first = labels[int(self.data._is_observed.argmax())]
        if not self.has_history and not self.moments.size:
            yield Diagnostic(
                "short_history",
                f"The counts begin in {first}, when the epidemic was under way, so the number "
                "already diagnosed is unknown, and with it the number living with the infection "
                "and the share diagnosed. For those, give living_diagnosed=(time, count) from a "
                "register.",
            )
        elif not self.is_known[-1]:
            yield Diagnostic(
                "short_history",
                "The deaths and emigrants outnumber everyone diagnosed, so some diagnoses are "
                "missing from the counts. Check that they are of the same people, or give "
                "living_diagnosed=(time, count) from a register.",
            )
        else:
            yield from self._gaps()

    def _gaps(self) -> Iterator[Diagnostic]:
        """Blanks in what is added to the diagnosed or taken off them, since the register's last
        count. Deaths may start with the first of them, and migration when it was first counted."""
        cases, edges = self.fit.cases, self.fit.cases.edges
        is_needed = edges[1:] > self.moments.max(initial=-math.inf) + 1e-6 * (edges[1] - edges[0])
        is_needed &= edges[1:] > self.edges[0]

        def is_blank(series: Cases) -> NDArray[np.bool_]:
            return np.asarray(np.isnan(spread_evenly(series.counts, series.accumulated)))

        def stretches(is_missing: NDArray[np.bool_]) -> str:
            runs = runs_of(np.flatnonzero(is_missing).tolist())
            return listed([stretch_label(cases.labels, run) for run in runs])

        is_missing = is_needed
        if self.data.deaths is not None:
            so_far = np.nancumsum(cases.counts)
            has_begun = (so_far > 0.01 * so_far[-1]) | (not self.has_history)
            is_missing = is_needed & is_blank(self.data.deaths) & has_begun
        if is_missing.any():
            yield Diagnostic(
                "no_deaths",
                f"No deaths are given for {stretches(is_missing)}, so anyone who died then still "
                "counts as living. Give deaths=, or a recent living_diagnosed=(time, count).",
            )
        for name, who in _MIGRANTS.items():
            if (series := getattr(self.data, name)) is None:
                continue
            is_missing = is_needed & is_blank(series) & (np.cumsum(~is_blank(series)) > 0)
            if is_missing.any():
                yield Diagnostic(
                    "no_migration",
                    f"The {who} are blank for {stretches(is_missing)}, and are taken as none. Give "
                    "them, or a recent living_diagnosed=(time, count).",
                )
