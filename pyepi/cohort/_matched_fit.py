"""A distribution fitted by its moments or its median."""

import numpy as np

from pyepi._cached import cached_property
from pyepi._values import Values
from pyepi.cohort._fit import DistributionFit
from pyepi.cohort._goodness import Comparison
from pyepi.inference._bootstrap import Bootstrap
from pyepi.inference._uncertainty import MOST_MOVES, Interval
from pyepi.outputs._diagnostic import Diagnostic


class MatchedFit(DistributionFit):
    """A fit by moments or the median.

    It is not at the likelihood's peak, so its standard errors and intervals come from 200 bootstrap
    replicates with a fixed seed.
    """

    _moves = MOST_MOVES

    @cached_property
    def _replicates(self) -> Bootstrap:
        return self.bootstrap(200, seed=0)

    @cached_property
    def stderr(self) -> Values[float]:
        """Standard errors from the bootstrap."""

        def spread(name: str) -> float:
            return float(np.nanstd(self._replicates.params[name], ddof=1))

        return Values({name: spread(name) for name in self.params}, spread)

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every reason found to doubt the family."""
        return tuple(self._own_diagnostics())

    @property
    def _typical_comparison(self) -> Comparison:
        """The test is of the family, so it needs the likelihood's peak."""
        analysis = self._analysis._replace(estimator="likelihood")
        return analysis.comparison(analysis.solve().theta, analysis.delay)

    def _interval(self, name: str, level: float = 0.95, *, patient: bool = False) -> Interval:
        return Interval(*self._replicates.interval(name, level))
