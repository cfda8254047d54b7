import pickle

import numpy as np
import pytest
from scipy import stats

import pyepi as ep


def taken(frozen):
    return ep.BackCalculation(frozen).incubation


def histogram(counts, width):
    return stats.rv_histogram((counts, width * np.arange(len(counts) + 1.0)), density=False)()


@pytest.mark.parametrize(
    "frozen", [stats.poisson(3), stats.nbinom(2, 0.3, loc=4), stats.randint(0, 5)]
)
def test_a_discrete_delay_keeps_its_moments(frozen):
    assert (taken(frozen).mean(), taken(frozen).var()) == pytest.approx(frozen.stats())


@pytest.mark.parametrize(
    "frozen",
    [
        stats.poisson(4, loc=0.25),
        stats.skellam(4, 1),
        stats.rv_discrete(values=([0, 1.5, 3], [0.3, 0.3, 0.4])),
    ],
)
def test_a_discrete_delay_off_the_whole_lags_is_refused(frozen):
    with pytest.raises(ep.InputError, match="negative or fall between"):
        taken(frozen)


def test_distributions_are_equal_only_if_they_are_the_same():
    members = [
        taken(frozen)
        for frozen in (
            histogram([1, 2, 1], 1),
            histogram([1, 2, 1], 3),
            histogram([1, 3, 1], 1),
            stats.gamma(4),
            stats.gamma(4, scale=2),
        )
    ]
    copies = pickle.loads(pickle.dumps(members))
    assert np.array_equal([[a == b for b in copies] for a in members], np.eye(5))
    assert list(map(hash, members)) == list(map(hash, copies))
