"""Onset by age group, when the hazard changes with the calendar."""

import math
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from pyepi import _core

pytestmark = pytest.mark.native
WEIBULL = _core.Family("Weibull")
EDGES, DAY = 1980 + np.arange(15.0), 1 / 365
# The switches, and each era's shape and scale.
SCALES = {
    "years": ([1987.0, 1992.4], [(2.5, 10), (2, 14), (0.8, 20)]),
    "days": ([1987.0, 1992.4], [(2, 6 * DAY), (1.5, 12 * DAY), (0.9, 4 * DAY)]),
}
# The width of the group infected, and the ages of onset counted from its youngest.
GROUPS = [(5, 0, 5), (7.3, 7.3, 12), (15, 15, math.inf)]


def known(eras):
    return [(-1, value, False) for era in eras for value in era]


def infections(s):
    return math.exp(0.2 * (s - EDGES[0]))


def convolved(kernel, slots, switches=()):
    size = 1 + max((slot[0] for slot in slots), default=-1)
    curve = _core.Curve("quadratic", known([(0, 0.2, 0)]), EDGES[:1])
    terms = [(curve, kernel, slots, np.union1d(EDGES, switches), 0)]
    return _core.convolution((EDGES.size - 1, size, 0), terms, EDGES, 1, switches, False, 2e-9, 0)


def ageing(incubation, group):
    """It shares its areas with the other groups, whose corners cut them up."""
    kernels = _core.ageing_kernels(incubation, [(*ages, 0) for ages in GROUPS])
    return kernels[GROUPS.index(group)]


def aged(kernels, slots, switches, group):
    return convolved(ageing(_core.calendar_kernel(kernels, switches), group), slots, switches)


def values(model, theta=()):
    means, accurate = model.values(np.array([theta], float), 1)
    assert accurate
    return means[0]


def integral(function, start, end, breaks):
    cuts = sorted({start, end, *(b for b in breaks if start < b < end)})
    return sum(quad(function, a, b, epsabs=1e-13, epsrel=1e-9)[0] for a, b in pairwise(cuts))


def by_quadrature(row, switches, eras, group):
    """Integrates the density of onset, where the kernel integrates its cdf by parts."""
    width, start, end = group
    corners, (opens, closes) = [start - width, start, end - width, end], EDGES[row : row + 2]
    reach = 50 * max(scale for _, scale in eras)

    def density(lag, s):
        met = 0
        for (shape, scale), (a, b) in zip(eras, pairwise([0, *switches, math.inf]), strict=True):
            if a - s < lag and s < b:
                met += (min(lag, b - s) / scale) ** shape - (max(a - s, 0) / scale) ** shape
                hazard = shape / scale * (lag / scale) ** (shape - 1)
        share = (min(max(end - lag, 0), width) - min(max(start - lag, 0), width)) / width
        return share * hazard * math.exp(-met)

    def onsets(s):
        breaks = [*corners, *(time - s for time in switches)]
        lags = max(opens - s, 0), min(closes - s, reach)
        return infections(s) * integral(lambda lag: density(lag, s), *lags, breaks)

    breaks = [time - lag for time in (opens, closes, *switches) for lag in (0, reach, *corners)]
    return integral(onsets, max(EDGES[0], opens - reach), closes, breaks)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize("scale", SCALES)
def test_the_counts_match_a_double_integral(scale, group):
    switches, eras = SCALES[scale]
    found, rows = values(aged([WEIBULL] * 3, known(eras), switches, group)), [7, 12]
    expected = [by_quadrature(row, switches, eras, group) for row in rows]
    assert_allclose(found[rows], expected, rtol=4e-9)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize(
    ("name", "era"),
    [("Weibull", (2.5, 10)), ("PlateauWeibull", (2.5, 10, 6.2)), ("Logistic", (6, 2))],
)
def test_identical_eras_age_as_one(name, era, group):
    family = _core.Family(name)
    plain = convolved(ageing(family, group), known([era]))
    assert_allclose(
        values(aged([family] * 2, known([era] * 2), [1988.5], group)), values(plain), rtol=4e-9
    )


def test_an_era_may_be_a_python_function():
    switches, eras = SCALES["years"]
    first = stats.weibull_min(eras[0][0], scale=eras[0][1])
    kernels = [_core.python_kernel(lambda t: (first.cdf(t), first.sf(t))), WEIBULL, WEIBULL]
    assert_allclose(
        values(aged(kernels, known(eras[1:]), switches, GROUPS[1])),
        values(aged([WEIBULL] * 3, known(eras), switches, GROUPS[1])),
        rtol=4e-9,
    )


@pytest.mark.parametrize(
    ("names", "parameters"),
    [
        (["Weibull", "PlateauWeibull", "Gamma"], [2.5, 10, 2, 14, 4.6, 3, 5]),
        (["Weibull"] * 3, np.ravel(SCALES["days"][1])),
    ],
)
def test_the_slopes_by_every_parameter_match_differences(names, parameters):
    theta = np.log(parameters)
    slots = [(j, 0, True) for j in range(theta.size)]
    model = aged(list(map(_core.Family, names)), slots, SCALES["years"][0], GROUPS[1])
    slopes, direction = model.jacobian(theta), np.random.default_rng(1).uniform(1, 2, theta.size)
    above, below = (values(model, theta + step * direction) for step in (1e-4, -1e-4))
    assert_allclose(slopes @ direction, (above - below) / 2e-4, rtol=1e-5, atol=1e-7 * above.max())
