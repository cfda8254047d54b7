"""The pictures of a distribution fitted to records."""

from contextlib import suppress

import numpy as np

from pyepi import _special
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.cohort._fit import DistributionFit, quantile_name
from pyepi.cohort._goodness import outline
from pyepi.distributions._base import delay_chart
from pyepi.inference._uncertainty import normal_quantile
from pyepi.outputs._charts import DelayChart, QuantileChart

_DRAWN = (0.05, 0.25, 0.5, 0.75, 0.95)
_FEWEST_BARS, _MOST_BARS = 5, 25


def density_chart(fit: DistributionFit) -> DelayChart:
    """Over a histogram of exact durations, or else of Turnbull's estimate."""
    chart = delay_chart([fit.distribution], fit.unit)
    with suppress(InputError):
        return chart._replace(sample=fit._analysis.durations("a histogram"))
    delays, shares = outline(*fit._steps)
    last = min(delays.max(initial=-np.inf), chart.densities[0].delays[-1])
    if not delays.size or last - delays[0] <= 1e-9 * abs(last):
        return chart
    bars = min(max(int(len(fit.cohort) ** 0.45), _FEWEST_BARS), _MOST_BARS)
    edges = np.linspace(delays[0], last, bars + 1)
    below = np.append(shares[0], np.interp(edges[1:], delays, shares))
    return chart._replace(bars=(edges, np.diff(below) / np.diff(edges)))


def cdf_chart(fit: DistributionFit) -> QuantileChart:
    value, lower, upper = np.array([quick_quantile(fit, q) for q in _DRAWN]).T
    steps = outline(*fit._steps)
    first, reach = min(0.0, float(fit.distribution.ppf(0.005))), value[-1] - min(value[0], 0)
    delays = np.linspace(first, value[-1] + 0.4 * reach, 400)
    cdf = fit.distribution.cdf(delays)
    band = _band(fit, delays, cdf)
    return QuantileChart(delays, cdf, band, steps, _DRAWN, lower, upper, fit.unit)


def quick_quantile(fit: DistributionFit, q: float) -> tuple[float, float, float]:
    """With the shorter search of a printout for its interval."""
    lower, upper = fit._interval(name := quantile_name(q))[:2]
    return fit.params[name], lower, upper


def _band(fit: DistributionFit, delays: Floats, cdf: Floats) -> tuple[Floats, Floats]:
    """Pointwise 95% limits, by the delta method on the probit scale."""

    def probit(shares: Floats) -> Floats:
        return np.asarray(_special.ndtri(np.clip(shares, 1e-15, 1 - 1e-15)))

    variance = np.zeros_like(delays)
    for low, high in fit._displaced():
        variance += ((probit(high.cdf(delays)) - probit(low.cdf(delays))) / 2) ** 2
    margin = normal_quantile(0.95) * np.sqrt(variance)
    return _special.ndtr(probit(cdf) - margin), _special.ndtr(probit(cdf) + margin)
