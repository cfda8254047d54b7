import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import slope

import pyepi as ep

CASES = ep.datasets.nakhon_pathom()
PAPER = ep.DelayedFeedback(
    diagnosis_lag=5,
    infectious_from=1,
    infectious_until=0,
    response_lag=5,
    exponent=2 / 3,
    depletion=3.8e-6,
)


@pytest.mark.native
def test_the_papers_best_fit():
    fit = PAPER.fit(CASES[:11])
    assert dict(fit.params) == pytest.approx(
        {"transmission": 1.43696, "feedback": 0.13637}, abs=6e-6
    )
    assert (fit.sum_of_squares, fit.forecast(1).value[0]) == pytest.approx(
        (2310.4, 626.7), abs=0.06
    )
    assert fit.forecast(1).lower[0] < CASES.counts[-1] < fit.forecast(1).upper[0]


def test_the_search_ranks_the_papers_exponents_and_lags():
    table = PAPER.search(CASES[:11], exponent=[2, 1, 2 / 3, 1 / 2, 1 / 3])
    assert table["sum_of_squares"].tolist() == pytest.approx(
        [2310.4, 2833.3, 9529.1, 23596.0, 43837.6], abs=0.06
    )
    table = PAPER.search(CASES[:11], diagnosis_lag=range(3, 7), response_lag=range(3, 7)).query(
        "diagnosis_lag == response_lag"
    )
    assert table["sum_of_squares"].tolist() == pytest.approx(
        [2310.4, 16786.3, 18998.0, 31107.9], abs=0.06
    )
    assert dict(table["fit"].iloc[2].params) == pytest.approx(
        {"transmission": 1.913706, "feedback": 0.067300}, abs=2e-6
    )


def test_spending():
    table = ep.spending_response(CASES, *ep.datasets.nakhon_pathom_budgets())
    assert table["lag"][0] == 3
    table = table.sort_values("lag")
    assert_allclose(
        table["intercept"], [-22137.92, -88045.37, 15880.78, 39938.98, 46994.84], atol=0.006
    )
    assert_allclose(table["slope"], [1241.08, 2207.51, 862.94, 591.42, 620.20], atol=0.006)
    assert_allclose(table["sum_of_squares"] / 1e8, [7.26, 0.61, 0.56, 2.99, 3.52], atol=0.006)
    assert_allclose(table["r_squared"][2:], [0.9276, 0.6107, 0.5427], atol=6e-5)


@pytest.mark.native
@pytest.mark.parametrize("free_running", [False, True])
def test_a_simulated_path_returns_its_parameters_and_lags(free_running):
    known = {"transmission": 1.2, "feedback": 0.05, "exponent": 0.7, "depletion": 1e-5}
    counts = [4.0]
    for t in range(1, 20):
        brake = 1 + 0.05 * (counts[t - 3] if t >= 3 else 0) ** 0.7
        counts.append(1.2 / brake * sum(counts[max(t - 4, 0) : t]) * (1 - 1e-5 * sum(counts)))
    assert_allclose(
        ep.DelayedFeedback(diagnosis_lag=4, response_lag=3, **known).simulate([4], 19), counts
    )
    fit = ep.DelayedFeedback(diagnosis_lag=4).fit(counts, free_running=free_running)
    assert fit.model.response_lag == 3
    assert dict(fit.params) == pytest.approx(known, rel=1e-4)
    means, theta = fit._design.means, fit._theta * 1.02
    assert_allclose(
        means.jacobian(theta).T, slope(lambda x: means.linearise(x)[0], theta), rtol=1e-5, atol=1e-5
    )


def test_a_weaker_response_means_more_cases():
    fit = PAPER.fit(CASES[:11])
    assert (fit.what_if(3, exponent=0.5).lower > fit.forecast(3).upper).all()
    assert fit.what_if(1, start=1995, response_lag=3).time[0] == 1995
    assert fit.bootstrap(100, seed=1).params["feedback"].std() == pytest.approx(
        fit.stderr["feedback"], rel=0.3
    )


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: ep.DelayedFeedback(diagnosis_lag=2, infectious_from=3), "ever infectious"),
        (lambda: ep.DelayedFeedback(response_lag=0), "at least 1"),
        (lambda: PAPER.fit([1, 2, 3]), "more unknowns"),
        (lambda: PAPER.fit([0, 1, 2, 3, 4], free_running=True), "given="),
        (lambda: PAPER.fit(CASES).what_if(2, lag=1), "response_lag"),
    ],
)
def test_bad_input_is_named(attempt, cause):
    with pytest.raises(ep.InputError, match=cause):
        attempt()


@pytest.mark.parametrize("make", [set, iter, np.array, dict.fromkeys])
def test_search_takes_any_iterable(make):
    model = ep.DelayedFeedback(diagnosis_lag=5, exponent=2 / 3, depletion=3.8e-6)
    table = model.search(ep.datasets.nakhon_pathom(), response_lag=make([4, 5]))
    assert list(table["response_lag"]) == [5, 4]
