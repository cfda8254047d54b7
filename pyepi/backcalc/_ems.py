"""Non-parametric back-projection by the EMS algorithm of Becker, Watson and Carlin (1991)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.backcalc._ems_loop import iterate
from pyepi.data._cases import Cases
from pyepi.data._doubts import partial_periods
from pyepi.data._series import one_series
from pyepi.distributions._aligned import aligned_delay
from pyepi.distributions._base import Distribution
from pyepi.distributions._discrete import Discrete
from pyepi.distributions._scipy import FrozenLike, as_distribution
from pyepi.outputs._diagnostic import Diagnostic, issue
from pyepi.outputs._estimate import Estimate
from pyepi.time._axis import TimeAxis


def back_project(
    counts: Cases | ArrayLike,
    pmf: ArrayLike | Distribution | FrozenLike,
    window: int = 2,
    tol: float = 1e-9,
    max_iter: int = 20_000,
) -> Estimate:
    """The infections behind some counts by the EMS algorithm, as R's `backprojNP` finds them.

    It assumes no infections before the first count and gives no intervals; `BackCalculation` has
    neither limit. An accumulated count is spread evenly over its gap.

    Parameters
    ----------
    counts : Cases, array_like or pandas.Series
        The counts in each interval.
    pmf : array_like or Distribution
        The chances of a delay of 0, 1, 2, ... intervals, or a known distribution.
    window : int, optional
        The even width of the binomial smoother, which is backprojNP's `k`; 0 is plain EM.
    tol : float, optional
        The relative L2 change at which the iterations stop.
    max_iter : int, optional
        The most iterations.

    Returns
    -------
    Estimate
        The infections in each interval of the counts.

    Raises
    ------
    InputError
        If `window` is odd, `pmf` is not a distribution, or the intervals are uneven.

    Warns
    -----
    FitWarning
        If it did not converge, or the counts begin mid-epidemic.

    Examples
    --------
    >>> import pyepi as ep
    >>> ep.back_project([0, 2, 9, 20, 18, 11, 3, 1], [0.2, 0.5, 0.3]).value.round().tolist()
    [5.0, 11.0, 18.0, 17.0, 10.0, 4.0, 1.0, 0.0]
    """
    cases = one_series(counts)
    observed = cases._per_interval
    if cases.step is None:
        raise InputError("back_project needs even intervals")
    if not (observed > 0).any():
        raise InputError("counts are all zero or unobserved, so there is nothing to project")
    delay = _probabilities(pmf, cases._axis)
    window = _checks.whole("window", window, 0, 1000)
    if window % 2:
        raise InputError(f"window must be even, but is {window}")
    if _checks.number("tol", tol) < 0:
        raise InputError(f"tol must not be negative, but is {tol:g}")
    share = np.cumsum(np.pad(delay[: len(cases)], (0, max(len(cases) - delay.size, 0))))[::-1]
    if share[0] == 0:
        raise InputError(
            f"pmf must allow a delay shorter than the {len(cases)} intervals of the counts"
        )
    smoother = [math.comb(window, k) / 2**window for k in range(window + 1)]
    value, done, change = iterate(
        observed, delay, smoother, tol, _checks.whole("max_iter", max_iter, 1, 10**9)
    )

    notes = partial_periods(cases)
    if change > tol:
        notes.append(
            Diagnostic(
                "not_converged",
                f"The change was still {change:.1e} after {done} iterations. Raise "
                "max_iter or window.",
            )
        )
    if observed[0] > 0.25 * np.nanmax(observed) and delay[0] < 0.5:
        notes.append(
            Diagnostic(
                "edge_bias",
                "The series starts mid-epidemic, but EMS assumes no earlier infections, "
                "so its first "
                "values are too high. BackCalculation estimates the earlier ones.",
            )
        )
    issue(notes)
    reliable = cases.time[share >= 0.5]
    return Estimate(
        cases.time,
        value,
        value,
        value,
        name="infections",
        level=None,
        measure="flow",
        unit=cases.unit,
        calendar=cases.calendar,
        reported_share=np.minimum(share, 1),
        reliable_until=float(reliable[-1]) if reliable.size else None,
        diagnostics=(*notes, *cases.diagnostics),
    )


def _probabilities(pmf: ArrayLike | Distribution | FrozenLike, axis: TimeAxis) -> _checks.Floats:
    delay = as_distribution("pmf", pmf) if hasattr(pmf, "cdf") else Discrete(pmf)
    delay = aligned_delay("pmf", delay, axis)
    return delay._lag_masses(len(axis)) if delay._discrete else delay.discretize(axis.width).pmf
