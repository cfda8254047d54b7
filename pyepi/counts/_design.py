"""A process and an observation, side by side on one time axis and one vector of unknowns."""

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.counts._process import Process
from pyepi.observation._observer import Observation, Observer


class Design:
    def __init__(self, process: Process, observation: Observation) -> None:
        self.process, self.axis, self.unknowns = process, process.axis, process.unknowns
        self.observer = Observer(observation, self.axis, self.unknowns, process.scaling)
        process.complete(self.observer)

    @cached_property
    def means(self) -> _core.MeanModel:
        """Those of the observations, as accurate as a search needs them."""
        means, series, splits = self.process.fitted_rows()
        return self.observer.observe(means, series, len(self.axis), splits)

    def expected(self, edges: Floats) -> _core.MeanModel:
        """The expected counts between `edges`, which are the last of the axis."""
        intervals = edges.size - 1
        means = self.observer.observe(self.process.events(edges), self.process.series, intervals)
        return self.observer.on_open_days(means, self.process.series, intervals)

    @cached_property
    def impossible(self) -> NDArray[np.bool_] | None:
        """The intervals in which no case can be reported, if there are any."""
        if not self.observer.changes_means and self.process.origin <= self.axis.start:
            return None
        impossible = (self.axis.edges[1:] <= self.process.origin) | (self.observer.shares == 0)
        return impossible if impossible.any() else None

    @cached_property
    def observations_needed(self) -> int:
        unknowns = self.unknowns
        pinned = self.process.pinned_by_penalty + len(self.observer.effects)
        return sum(unknowns.movable) - unknowns.tests_dispersion - pinned

    def known_values(self, means: _core.MeanModel) -> Floats:
        """The values of a model with nothing to estimate."""
        unknowns, (lower, upper, _) = self.unknowns, self.unknowns.box
        if free := [j for j in unknowns.estimated(unknowns.box) if j != unknowns.dispersion]:
            missing = dict.fromkeys(unknowns.runs.get(j, unknowns.names[j]) for j in free)
            raise InputError(
                "expected counts need every parameter, but these are left out: "
                f"{', '.join(missing)}"
            )
        (values,), accurate = means.values(np.where(lower == upper, lower, 0.0)[None], 1)
        _checks.reject("expected", values, ~np.isfinite(values), "finite (the curve overflows)")
        if not accurate:
            raise InputError(
                "the model changes too sharply within an interval to be integrated; use "
                "shorter intervals"
            )
        return np.asarray(values)
