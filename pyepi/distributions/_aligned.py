"""A delay on the clock of the counts that it meets."""

import math
from typing import NamedTuple

import numpy as np

from pyepi._errors import InputError
from pyepi.distributions._base import Distribution
from pyepi.distributions._discrete import Discrete, even_intervals
from pyepi.distributions._sum import Sum
from pyepi.time._align import align, days_in
from pyepi.time._axis import TimeAxis

_SLACK = 1e-6
_FEW_LAGS = 4  # a pmf of no more is too short to be of days


class _Clock(NamedTuple):
    unit: str | None
    calendar: None = None


def aligned_delay(name: str, delay: Distribution, axis: TimeAxis) -> Distribution:
    """One that was fitted in another unit is refused. A pmf is regrouped into longer intervals."""
    if delay._unit is not None:
        align(name, _Clock(delay._unit), axis).require_same_unit()
    if isinstance(delay, Sum) and axis.step != 1:
        for part in delay._delays:
            if part._counts_intervals:
                _require_step(name, part, axis)
                return delay._on_intervals(even_intervals(part, axis.step))
    if not delay._discrete:
        return delay
    step = even_intervals(delay, axis.step)
    _require_step(name, delay, axis)
    if not isinstance(delay, Discrete) or delay.step is None:
        return delay
    if math.isclose(step, delay.step, rel_tol=_SLACK):
        return delay
    lags = round(step / delay.step)
    if not math.isclose(step, lags * delay.step, rel_tol=_SLACK):
        raise InputError(
            f"{name} is a pmf with a step of {delay.step:g}, but the intervals are {step:g} long; "
            "they must be a whole number of its steps"
        )
    # An event is as likely in any step of its interval, so a lag is shared by the two nearest.
    whole, rest = np.divmod(np.arange(delay.pmf.size), lags)
    later = delay.pmf * rest / lags
    pmf = np.bincount(np.append(whole, whole + 1), np.append(delay.pmf - later, later))
    return Discrete(np.trim_zeros(pmf, "b"), step=step)


def _require_step(name: str, delay: Distribution, axis: TimeAxis) -> None:
    if isinstance(delay, Discrete) and _may_be_daily(delay, axis) and delay.pmf[_FEW_LAGS:].any():
        raise InputError(
            f"{name} is a pmf of {delay.pmf.size} lags without a step, and the intervals are "
            f"{axis.step:g} days long. Give Discrete(pmf, step=1) if its lags are days, or "
            f"Discrete(pmf, step={axis.step:g}) if they are intervals"
        )


def lag_note(delay: Distribution, axis: TimeAxis) -> str | None:
    """What the lags of a known pmf were taken to be."""
    if not delay._discrete or delay._free or axis.step is None:
        return None
    own_step = delay.step if isinstance(delay, Discrete) else None
    step = own_step or axis.step
    mean = delay.mean() * (1 if own_step else step)
    if axis.unit is None:
        return f"each lag is a step of {step:g}, so the mean delay is {mean:.3g}"
    length = axis.calendar._length(step) if axis.calendar else f"{step:g} {axis.unit}"
    note = (
        f"each lag is {length if ' ' in length else f'one {length}'}, so the mean delay is "
        f"{mean:.3g} {axis.unit}"
    )
    if _may_be_daily(delay, axis):
        note += "; a daily pmf is Discrete(pmf, step=1)"
    return note


def _may_be_daily(delay: Distribution, axis: TimeAxis) -> bool:
    """Whether it is a pmf without a step, whose lags are taken as several days each."""
    is_stepless = isinstance(delay, Discrete) and delay.step is None
    is_in_days = days_in(axis.unit) == 1 or (axis.unit is None and axis.step == 7)
    return is_stepless and is_in_days and (axis.step or 0) > 1
