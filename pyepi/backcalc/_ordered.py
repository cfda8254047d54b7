"""The constraint that holds the means of eras in order."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._incubation import IncubationLayout
from pyepi.distributions._eras import point_estimate
from pyepi.inference._delays import Delay

_TIED = 1e-6  # in the log of a ratio of means


class _Pair(NamedTuple):
    shorter: Delay
    longer: Delay
    label: str


class OrderedMeans:
    """Over each pair of neighbours in an order of which at least one is `estimated`."""

    def __init__(self, layouts: Sequence[IncubationLayout], estimated: Sequence[Delay]) -> None:
        self.pairs: list[_Pair] = []
        for layout in layouts:
            order, delays = layout.eras.ordered if layout.eras else (), layout.delays
            _check_known(layout, [era for era in order if delays[era] not in estimated])
            for shorter, longer in itertools.pairwise(order):
                if delays[shorter] in estimated or delays[longer] in estimated:
                    label = f"eras {shorter} and {longer}{layout.whose}"
                    self.pairs.append(_Pair(delays[shorter], delays[longer], label))

    def margins(self, theta: Floats) -> Floats:
        """The log of each mean over the one before it in the order."""
        delays = dict.fromkeys(delay for pair in self.pairs for delay in pair[:2])
        logs = {delay: np.log(np.clip(delay.at(theta).mean(), 1e-300, 1e300)) for delay in delays}
        return np.array([logs[pair.longer] - logs[pair.shorter] for pair in self.pairs])

    def tied(self, theta: Floats) -> list[str]:
        margins = zip(self.pairs, self.margins(theta), strict=True)
        return [pair.label for pair, margin in margins if margin < _TIED]

    def is_active(self, theta: Floats) -> bool:
        return bool(self.tied(theta))


def _check_known(layout: IncubationLayout, eras: list[int]) -> None:
    for shorter, longer in itertools.pairwise(eras):
        means = [point_estimate(layout.members[era]).mean() for era in (shorter, longer)]
        if means[0] > means[1]:
            raise InputError(
                f"ordered puts era {shorter} before era {longer}, but its known mean is longer"
            )
