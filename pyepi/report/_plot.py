"""Chooses the plot for each kind of result."""

import inspect
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.backcalc._ages import AgeMatrix
from pyepi.backcalc._backtest import Backtest
from pyepi.cohort._fit import DistributionFit
from pyepi.cohort._multivariate import MultivariateFit
from pyepi.data._cases import Cases
from pyepi.data._triangle import Triangle
from pyepi.delay._nowcast import Nowcast
from pyepi.distributions._base import Distribution
from pyepi.distributions._eras import Eras
from pyepi.dynamics._sensitivity import Sobol, Sweep
from pyepi.dynamics._trajectory import Trajectory
from pyepi.inference._counts import CountFit
from pyepi.inference._estimate import Estimate
from pyepi.inference._fits import Fits
from pyepi.inference._profile import Profile
from pyepi.report import _dynamics, _fits, _maps, _series

_PLOTS: dict[type, Callable[..., Axes]] = {
    AgeMatrix: _maps.plot_age_matrix,
    Backtest: _series.plot_backtest,
    Cases: _series.plot_cases,
    CountFit: _fits.plot_count_fit,
    Distribution: _fits.plot_delays,
    DistributionFit: _fits.plot_distribution_fit,
    Eras: _fits.plot_delays,
    Estimate: _series.plot_estimate,
    Fits: _fits.plot_fits,
    MultivariateFit: _fits.plot_multivariate_fit,
    Nowcast: _series.plot_nowcast,
    Profile: _fits.plot_profile,
    Sobol: _dynamics.plot_sobol,
    Sweep: _dynamics.plot_sweep,
    Trajectory: _dynamics.plot_trajectory,
    Triangle: _maps.plot_triangle,
}


def plot(result: Any, ax: Axes | None = None, **options: Any) -> Axes:
    draw = next(_PLOTS[kind] for kind in type(result).__mro__ if kind in _PLOTS)
    accepted = list(inspect.signature(draw).parameters)[2:]
    for option in options if "style" not in accepted else ():
        _checks.choice("an option of this plot", option, accepted)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 4), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputError(
            f"ax must be Matplotlib axes, but is {ax!r}; give options by name, such as kind="
        )
    return draw(result, ax, **options)
