"""The observation model, which wraps the expected events of any process."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free, Parameter, brief
from pyepi.distributions._aligned import lag_note
from pyepi.distributions._base import Distribution
from pyepi.inference._unknowns import Unknowns, positive
from pyepi.observation._family import FAMILIES, add_dispersion, check_family
from pyepi.observation._least_squares import least_squares
from pyepi.observation._reporting import (
    Reporting,
    check_reporting,
    eventual_reporting,
    reported_shares,
)
from pyepi.observation._weekday import UNTIED, Weekdays
from pyepi.outputs._result import Fact
from pyepi.time._axis import TimeAxis

ARGUMENTS = ("family", "dispersion", "reporting", "weekday")
_TYPICAL_SHARE = 0.3  # where the search for an estimated share starts


class Observation(NamedTuple):
    """What a user says of how events are recorded. Every model takes these as arguments, but
    for `ties`, which follow from the gaps in the counts."""

    family: str
    dispersion: Parameter
    reporting: Reporting
    weekday: bool
    ties: tuple[int, ...] = UNTIED

    def eventual(self) -> "Observation":
        """That of a forecast."""
        return self._replace(reporting=eventual_reporting(self.reporting))

    def facts(self, axis: TimeAxis) -> Iterator[Fact]:
        if isinstance(self.reporting, Free):
            yield "Reporting", "one share, estimated"
        elif not self.is_complete:
            yield "Reporting", brief(self.reporting)
        if isinstance(self.reporting, Distribution) and (note := lag_note(self.reporting, axis)):
            yield "Report lags", note

    def assumptions(self) -> Iterator[str]:
        if self.is_complete:
            yield "Every case is reported, without delay."
        elif isinstance(self.reporting, Free):
            yield "The same share of cases is reported throughout, without delay."
        else:
            yield "The stated share of cases is reported, and that share is known exactly."
        if self.weekday:
            yield "Each day of the week keeps the same share of a week's reports throughout."
        if self.ties != UNTIED:
            yield "Days that are only ever counted together have equal shares."

    @property
    def is_complete(self) -> bool:
        return self.reporting is None or (isinstance(self.reporting, float) and self.reporting == 1)


def check_observation(
    family: str,
    dispersion: object,
    reporting: object,
    weekday: object,
    families: tuple[str, ...] = FAMILIES,
) -> dict[str, Any]:
    """The fields of an Observation, for a model to keep under the same names."""
    return {
        "family": family,
        "dispersion": check_family(family, dispersion, families),
        "reporting": check_reporting(reporting),
        "weekday": bool(weekday),
    }


class Scaling(NamedTuple):
    """The unknowns that only scale a process's events, which the likelihood fits in fewer steps.

    They are the first `amplitudes`. `level` is the one that scales every count, if one does. If
    `linear`, the banded ones are rates that may be zero, and not their logs.
    """

    amplitudes: int = 0
    level: int = -1
    linear: bool = False


class Observer:
    """An observation laid out on a time axis, with its unknowns after those of the process."""

    def __init__(
        self, observation: Observation, axis: TimeAxis, unknowns: Unknowns, scaling: Scaling
    ) -> None:
        self.observation, self.axis = observation, axis
        self.unknowns, self.scaling = unknowns, scaling
        self.share_index = -1
        if isinstance(share := observation.reporting, Free):
            if scaling.amplitudes:
                raise InputError(
                    "the counts cannot tell a lower share reported from fewer infections, so "
                    "reporting may be Free only if the infection curve's level is given"
                )
            scale = positive(share.start or _TYPICAL_SHARE, 1e9)
            self.share_index = unknowns.add("reporting", share, scale, _TYPICAL_SHARE)[0]
        add_dispersion(unknowns, observation.family, observation.dispersion)
        self.weekdays = Weekdays(axis, unknowns, observation.ties) if observation.weekday else None
        self.changes_means = self.weekdays is not None or not observation.is_complete

    @cached_property
    def shares(self) -> Floats:
        """The known share of each interval's events that is in the counts."""
        return reported_shares(self.observation.reporting, self.axis)

    def factors(self, thetas: Floats) -> Floats:
        """All that multiplies each interval's events, for one theta or for rows of them."""
        factors = self.shares * np.ones((*thetas.shape[:-1], 1))
        if self.share_index >= 0:
            factors *= np.exp(thetas[..., [self.share_index]])
        if self.weekdays is not None:
            factors *= self.weekdays.factors(thetas)[..., self.weekdays.days]
        return factors

    def observe(
        self, events: _core.MeanModel, series: int, intervals: int, exempt: Sequence[int] = ()
    ) -> _core.MeanModel:
        """The expected counts. `events` has `series` runs of rows, each over the last `intervals`
        of the axis; those of the runs in `exempt` are not counts of events, and stay as they are.
        """
        if not self.changes_means:
            return events
        days, first = np.empty(0, int), -1
        if self.weekdays is not None:
            days, first = np.tile(self.weekdays.days[-intervals:], series), self.weekdays.first
        shares = np.tile(self.shares[-intervals:], series)
        rows = np.arange(shares.size).reshape(series, intervals)[list(exempt)].ravel()
        return _core.reported(
            events, shares, days, first, self.share_index, rows, self.observation.ties
        )

    def objective(self, means: _core.MeanModel, observations: Floats) -> _core.Objective:
        family, (amplitudes, level, linear) = self.observation.family, self.scaling
        if family == "normal":
            return least_squares(means, observations, len(self.unknowns))
        multinomial, dispersion = family == "multinomial", self.unknowns.dispersion
        return _core.counts(means, observations, multinomial, dispersion, level, linear, amplitudes)
