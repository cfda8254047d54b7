"""The factors that multiply a model's rows, and the means that come with a Jacobian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyepi as ep
from pyepi import _core

pytestmark = pytest.mark.native
ROWS, FIRST_WEEKDAY, SHARE = 10, 3, 9
DAYS, SHARES = np.arange(ROWS) % 7, np.linspace(1, 0.4, ROWS)
THETA = np.array([30, 50, 1.1, 0.2, -0.1, 0.3, 0, -0.4, 0.1, -0.7])


def convolved():
    edges = np.arange(ROWS + 1.0)
    curve = _core.Curve("steps", [(0, 0, False), (1, 0, False)], [0, 4])
    terms = [(curve, _core.Family("Weibull"), [(-1, 2, False), (2, 0, True)], edges, 0)]
    return _core.convolution((ROWS, THETA.size, 2), terms, edges, 1, (), False, 1e-10, 0)


def values(model, theta=THETA):
    return model.values(np.atleast_2d(theta), 1)[0]


def test_the_share_multiplies_every_row_that_is_not_exempt():
    model = _core.reported(convolved(), SHARES, DAYS, FIRST_WEEKDAY, share=SHARE, exempt=[0, 8])
    week = np.exp([*THETA[FIRST_WEEKDAY:SHARE], 0])
    factors = SHARES * (week / week.mean())[DAYS] * np.exp(THETA[SHARE])
    factors[[0, 8]] = 1
    assert_allclose(values(model), values(convolved()) * factors, rtol=1e-14)


def test_a_wrapped_model_keeps_its_own_slopes_by_the_same_unknowns():
    inner = _core.reported(convolved(), SHARES, DAYS, FIRST_WEEKDAY, SHARE, [1])
    model = _core.reported(inner, SHARES, DAYS[::-1], FIRST_WEEKDAY, SHARE, [1, 5])
    steps = 1e-5 * np.eye(THETA.size)
    slopes = (values(model, THETA + steps) - values(model, THETA - steps)).T / 2e-5
    assert_allclose(model.jacobian(THETA), slopes, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize(
    "wrong",
    [{"share": 1}, {"share": 10}, *({"exempt": [row]} for row in (-1, ROWS, 0.5, np.nan, 2**32))],
)
def test_a_share_or_a_row_outside_the_model_is_refused(wrong):
    with pytest.raises(ep.InputError):
        _core.reported(convolved(), SHARES, [], -1, **wrong)


@pytest.mark.parametrize("second_step", [50, -500])
def test_linearise_gives_the_values_and_the_jacobian(second_step):
    model, theta = _core.reported(convolved(), SHARES, [], -1), THETA.copy()
    theta[1] = second_step
    means, slopes = model.linearise(theta)
    assert_allclose(means, values(model, theta)[0], rtol=1e-14)
    assert_array_equal(slopes, model.jacobian(theta))
    assert (means.min() == 0) == (second_step < 0)
