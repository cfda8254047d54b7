"""Plots of fits, distributions and likelihoods."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.cohort._fit import DistributionFit
from pyepi.cohort._multivariate import MultivariateFit
from pyepi.distributions._base import Distribution
from pyepi.distributions._eras import Eras
from pyepi.inference._counts import CountFit
from pyepi.inference._fits import Fits
from pyepi.inference._profile import Profile
from pyepi.report import _series, _style
from pyepi.report._style import BLUE, GREY, RED, line_style

_OUTPUTS = (
    "infections",
    "prevalence",
    "residuals",
    "undiagnosed",
    "share_diagnosed",
    "time_to_diagnosis",
    "diagnosis_rate",
)


def plot_count_fit(
    fit: CountFit, ax: Axes, kind: str = "cases", forecast: int = 0, level: float = 0.95
) -> Axes:
    """`kind` is "cases", "incubation", or the name of an output such as "infections"."""
    own: Any = fit
    kinds = ["cases", *(name for name in ("incubation", *_OUTPUTS) if hasattr(type(fit), name))]
    if _checks.choice("kind", kind, kinds) == "incubation":
        return plot_delays(own.incubation, ax, fit.unit, getattr(fit.model, "labels", None))
    if kind != "cases":
        return _series.plot_estimate(
            fit.residuals() if kind == "residuals" else getattr(fit, kind)(level), ax
        )
    cases, expected = fit.cases, fit.expected(level)
    _series.draw_counts(ax, cases)
    _series.draw_band(ax, expected, _series.with_level("fit", expected))
    highest = max(float(np.nanmax(cases.counts)), float(expected.value.max()))
    if _checks.whole("forecast", forecast, 0):
        ahead = own.forecast(forecast, level)
        single = ahead.value.ndim == 1
        _series.draw_band(
            ax,
            ahead,
            _series.with_level("forecast", ahead) if single else None,
            linestyle="--",
            **{"color": RED} if single else {},
        )
        highest = max(highest, float(ahead.value.max()))
    _series.cap_height(ax, highest)
    return _style.finish_timeline(
        ax, cases.calendar, cases.unit, _style.per_interval("Cases", cases.calendar, cases.time)
    )


def plot_delays(delays: Any, ax: Axes, unit: str | None = None, names: Any = None) -> Axes:
    """The density of one distribution, or of each of several."""
    if isinstance(delays, Eras):
        names = [f"before {t:g}" for t in delays.changes[:1]] + [
            f"from {t:g}" for t in delays.changes
        ] or None
        delays = delays.distributions
    members: list[Distribution] = list(delays) if isinstance(delays, tuple | list) else [delays]
    labels = (
        _style.series_names(names, len(members))
        if len(members) > 1
        else [_style.plain(repr(members[0]))]
    )
    longest = max(min(member._reach(0.005), 8 * member._reach(0.3)) for member in members) or 1.0
    for member, label in zip(members, labels, strict=True):
        style = line_style(len(ax.lines))
        if member._discrete:
            step = getattr(member, "step", None)
            t = np.arange(0, longest + 1.5 * (step or 1), step or 1)
            ax.plot(t, member.pdf(t), marker="o", markersize=3, label=label, **style)
            unit = unit if step else "intervals"
        else:
            t = np.linspace(0, longest, 400)[1:]
            ax.plot(t, member.pdf(t), label=label, **style)
    return _style.finish(
        ax, _style.in_unit("Delay", unit), "Probability" if members[0]._discrete else "Density"
    )


def plot_distribution_fit(fit: DistributionFit, ax: Axes, kind: str = "density") -> Axes:
    """The "density", over a histogram if every duration is exact; or the "cdf", with intervals."""
    if _checks.choice("kind", kind, ("density", "cdf")) == "cdf":
        levels = [0.05, 0.25, 0.5, 0.75, 0.95]
        value, lower, upper = np.array([fit.quantile(q) for q in levels]).T
        t = np.linspace(0, end := 1.4 * value[-1], 400)
        ax.plot(t, fit.distribution.cdf(t), color=BLUE, label="fit")
        ax.hlines(
            levels,
            lower,
            np.minimum(upper, end),
            color=RED,
            linewidth=2.5,
            label="95% intervals of quantiles",
        )
        return _style.finish(ax, _style.in_unit("Delay", fit.unit), "Share with onset")
    try:
        durations, weights = fit._problem.durations("a histogram")
    except InputError:
        pass
    else:
        whole = fit.distribution._discrete or (np.ptp(durations) < 40 and not np.any(durations % 1))
        bins: Any = (
            np.arange(durations.min() - 0.5, durations.max() + 1)
            if whole
            else min(int(2 * durations.size**0.4), 60)
        )
        ax.hist(durations, bins, weights=weights, density=True, color="#BBBBBB", edgecolor="white")
    return plot_delays(fit.distribution, ax, fit.unit)


def plot_multivariate_fit(fit: MultivariateFit, ax: Axes) -> Axes:
    return plot_delays(fit.distribution.marginals(), ax)


def plot_profile(profile: Profile, ax: Axes) -> Axes:
    order = np.argsort(profile.values)
    drop = np.where(np.isfinite(profile.loglik), profile.loglik - profile.maximum, np.nan)
    ax.plot(
        profile.values[order], drop[order], color=BLUE, marker="o", markersize=3, label="profile"
    )
    ax.axhline(-1.9207, color=GREY, linestyle="--", linewidth=1, label="95% limit")
    if np.nanmin(drop, initial=0) < -25 and np.count_nonzero(drop > -25) > 2:
        ax.set_ylim(-25, 1)
    timed = profile.name.endswith(("mean", "median", "std", "mode", "scale", "cutoff", "loc", ")"))
    return _style.finish(
        ax,
        _style.in_unit(_style.plain(profile.name), profile.unit if timed else None),
        "Log-likelihood less its maximum",
        from_zero=False,
    )


def plot_fits(fits: Fits, ax: Axes, name: str | None = None) -> Axes:
    """A histogram of the quantity `name`; by default the first parameter, or for curves, the
    infections."""
    name = name or next(
        (key for key in fits.params if not key.endswith("]") or "infections." not in key), None
    )
    if name is None or (name in ("infections", "dispersion") and hasattr(fits._problem, "design")):
        return _series.plot_estimate(fits.infections(), ax)  # type: ignore[attr-defined]
    values = fits.params[name]
    ax.hist(
        values[np.isfinite(values)],
        min(max(int(len(fits) ** 0.5), 5), 50),
        color=BLUE,
        edgecolor="white",
    )
    return _style.finish(ax, _style.plain(name), "Fits")
