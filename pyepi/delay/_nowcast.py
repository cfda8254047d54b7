"""A triangle's eventual totals."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

from pyepi._checks import Floats
from pyepi._record import Record
from pyepi.data._cases import Cases
from pyepi.data._triangle import Triangle
from pyepi.delay._backtest import NowcastBacktest
from pyepi.delay._completion import Completion, NowcastMethod
from pyepi.delay._draws import Completed
from pyepi.delay._methods import check_method, complete
from pyepi.delay._replay import Replay
from pyepi.distributions._discrete import Discrete
from pyepi.inference._backtest import Scoring
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Call, Result, Table
from pyepi.time._dates import DateLike

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Nowcast(Record, Result):
    """What `nowcast` gives. Pass it as `reporting=` to fit its `cases`.

    Parameters
    ----------
    triangle : Triangle
        The reports.
    totals : Estimate
        Each interval's eventual cases.
    delay : Discrete
        The reporting delay as it is now, in whole intervals.
    reported_share : numpy.ndarray
        Of each total, so far. It is above one where more is to be withdrawn than added.
    dispersion : float
        The variance of a cell over its mean, which is 1 for the Poisson.
    diagnostics : tuple of Diagnostic
        The reasons to doubt it.
    window, seed, method : int or str, optional
        As they were given.
    choices : tuple, optional
        What the method chose from the data, in words.
    share_errors : numpy.ndarray, optional
        Each row is what one independent standard error adds to the logs of the last shares.
    """

    triangle: Triangle
    totals: Estimate
    delay: Discrete
    reported_share: Floats
    dispersion: float
    diagnostics: tuple[Diagnostic, ...]
    window: int | None = None
    seed: int | None = None
    method: NowcastMethod = "chain_ladder"
    choices: tuple[str, ...] = ()
    share_errors: Floats | None = None

    def __post_init__(self) -> None:
        check_method(self.method, self.window)
        self._freeze()
        made = self.triangle, self.totals.value, self.method, self.window, self.seed
        edges = self.triangle.edges
        self.totals._drawn_from(Completed(*made))._ending(float(edges[-1]), edges[1:])

    def _made_by(self, made: Completion) -> Self:
        vars(self.totals._paths)["made"] = made
        return self

    @property
    def cases(self) -> Cases:
        """The counts reported so far."""
        return self.triangle.cases

    def to_frame(self) -> "pd.DataFrame":
        """The totals as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each interval, with the count and the share reported so far.
        """
        return self.totals.to_frame().assign(
            reported=self.cases.counts, reported_share=self.reported_share
        )

    def backtest(
        self,
        back: int | None = None,
        *,
        start: int | DateLike | None = None,
        every: int | None = None,
        rolling: int = 1,
        workers: int | None = None,
        quantiles: ArrayLike | None = None,
    ) -> NowcastBacktest:
        """Nowcast the triangle as it stood at past dates, and score that by the totals that came.

        The dates end with the last whose total is known within 2%. By default they are up to 50 in
        the later half.

        Parameters
        ----------
        back : int, optional
            How many intervals are scored before each date's own; by default, as many as are now
            incomplete.
        start : int or date, optional
            The first date, or the number of intervals by then.
        every : int, optional
            The intervals between dates.
        rolling : int, optional
            Sum each interval with those before it, this many in all.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.
        quantiles : array_like, optional
            The probabilities that are scored; by default, a median and 50%, 80% and 95% intervals.

        Returns
        -------
        NowcastBacktest
            The nowcasts, beside what came.

        Raises
        ------
        InputError
            If no past total is known well enough, or an argument is out of range.
        """
        scoring = Scoring.of(self.totals.level or 0.95, quantiles, workers)
        return self._replay.run(back, start, every, rolling, scoring)

    @property
    def _arrived_share(self) -> Floats:
        if self.triangle.undated is None:
            return self.reported_share
        return complete(self.triangle, self.method, self.window).arrived_share

    @property
    def _replay(self) -> Replay:
        method = partial(complete, method=self.method, window=self.window)
        present = self.triangle, self.totals.value, self._arrived_share
        return Replay(*present, self.totals.level or 0.95, self.seed, method)

    def _brief(self) -> str:
        return f"a nowcast of {self.triangle!r}"

    def _call(self) -> Call:
        options: dict[str, object] = {
            "level": self.totals.level,
            "window": self.window,
            "seed": self.seed,
        }
        if self.method != "adaptive" and self.window is None:
            options |= {"method": self.method}
        return Call(None, "nowcast", [self.triangle], options)

    def _totals_table(self, name: str) -> Table:
        return self.totals._replace(reported_share=self.reported_share)._table(name)
