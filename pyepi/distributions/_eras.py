"""An incubation that changes with therapy."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from pyepi import _checks
from pyepi._errors import InputError
from pyepi._parametric import describe, is_free
from pyepi._record import Record
from pyepi.distributions._base import Distribution, delay_chart
from pyepi.distributions._fitted import FittedDistribution
from pyepi.distributions._scipy import FrozenLike, RandomVariable, as_distribution
from pyepi.outputs._charts import DelayChart
from pyepi.outputs._result import Displayable
from pyepi.time._dates import Time, TimesLike, as_tuple, check_times, show_time

DelayLike: TypeAlias = Distribution | FrozenLike | RandomVariable | FittedDistribution
_Shared: TypeAlias = str | Mapping[str, Iterable[int]] | Iterable[str | tuple[str, Iterable[int]]]


def as_delay(name: str, value: object) -> Distribution | FittedDistribution:
    if not isinstance(value, FittedDistribution):
        return as_distribution(name, value)
    value._require_one_person(name)
    return value


def point_estimate(delay: Distribution | FittedDistribution) -> Distribution:
    return delay.distribution if isinstance(delay, FittedDistribution) else delay


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Eras(Record, Displayable):
    """One incubation for each era of therapy. `eras[e]` is that of era e.

    Parameters
    ----------
    starts : array_like
        The time or date at which each era begins. The first reaches back to the first infection, so
        its start may be left out.
    distributions : list
        For each era a distribution, known or not, or the `Fit` of one.
    by : {"infection", "calendar"}, optional
        Whether people keep the distribution of the era in which they were infected, or all who are
        still incubating take on the new era's hazard, at their own time since infection.
    shared : str, list or dict, optional
        The estimated parameters that all eras have in common, or for each name the eras (counted
        from 0) that share it.
    ordered : bool or list of int, optional
        Holds the means in order: True for lengthening eras, or the eras from the shortest mean to
        the longest.
    over : float, optional
        Rolls each new era out: people meet it at times spread evenly over so long from its start.

    Raises
    ------
    InputError
        If the starts do not increase or do not match the eras, or a shared parameter is known.

    Examples
    --------
    >>> import pyepi as ep
    >>> eras = ep.Eras([1996], [ep.Weibull(shape=2.5, scale=10), ep.Weibull(shape=2.5, scale=16)])
    >>> [round(mean, 1) for mean in eras.means()]
    [8.9, 14.2]
    """

    starts: tuple[Time, ...]
    distributions: tuple[Distribution | FittedDistribution, ...]
    by: Literal["infection", "calendar"] = "infection"
    shared: tuple[tuple[str, tuple[int, ...]], ...] = ()
    ordered: tuple[int, ...] = ()
    over: float | None = None

    def __init__(
        self,
        starts: TimesLike,
        distributions: Sequence[DelayLike],
        by: Literal["infection", "calendar"] = "infection",
        *,
        shared: _Shared = (),
        ordered: bool | Iterable[int] = (),
        over: float | None = None,
    ) -> None:
        if not isinstance(distributions, Sequence) or not distributions:
            raise InputError("distributions must be a list with one distribution for each era")
        members = tuple(as_delay(f"distributions[{e}]", d) for e, d in enumerate(distributions))
        self._set(
            starts=_check_starts(starts, len(members)),
            distributions=members,
            by=_checks.choice("by", by, ("infection", "calendar")),
            over=_check_over(over),
        )
        is_discrete = any(self[era]._discrete for era in range(len(self)))
        if by == "calendar" and is_discrete:
            raise InputError('by="calendar" switches hazards, so it needs continuous distributions')
        if self.over and is_discrete:
            raise InputError("a roll-out (over=) needs continuous distributions")
        order = range(len(members)) if ordered is True else ordered or ()
        self._set(shared=self._check_shared(shared), ordered=self._check_eras("ordered", order))

    @property
    def changes(self) -> tuple[Time, ...]:
        """The times or dates at which one era gives way to the next."""
        return self.starts[len(self.starts) - len(self) + 1 :]

    def means(self) -> list[float]:
        """The mean incubation of each era.

        Returns
        -------
        list of float
            In units of time.

        Raises
        ------
        InputError
            If a parameter was left out.
        """
        return [point_estimate(member).mean() for member in self.distributions]

    def __len__(self) -> int:
        return len(self.distributions)

    def __getitem__(self, era: int) -> Distribution:
        return point_estimate(self.distributions[era])

    def __repr__(self) -> str:
        return describe(self)

    @property
    def _labels(self) -> list[str]:
        changes = list(map(show_time, self.changes))
        if not changes:
            return ["throughout"]
        return [f"before {changes[0]}", *(f"from {change}" for change in changes)]

    def _chart(self, unit: str | None = None, names: Sequence[str] | None = None) -> DelayChart:
        return delay_chart(list(map(point_estimate, self.distributions)), unit, self._labels)

    def _check_eras(self, name: str, eras: object) -> tuple[int, ...]:
        if isinstance(eras, str) or not isinstance(eras, Iterable):
            raise InputError(f"{name} must be a list of eras, but is {eras!r}")
        found = tuple(_checks.whole(f"an era in {name}", e, 0, len(self) - 1) for e in eras)
        if len(set(found)) < len(found):
            raise InputError(f"{name} must name each era once, but is {found}")
        return found

    def _check_shared(self, shared: Any) -> tuple[tuple[str, tuple[int, ...]], ...]:
        given = [shared] if isinstance(shared, str) else shared
        groups = []
        for entry in given.items() if isinstance(given, Mapping) else given:
            name, eras = (entry, range(len(self))) if isinstance(entry, str) else entry
            eras = self._check_eras("shared", eras)
            for era in eras:
                _checks.choice(f"a parameter shared with era {era}", name, self[era]._parameters)
                if not is_free(getattr(self[era], name)):
                    raise InputError(f"{name} is shared, so era {era} must leave it out")
            groups.append((name, eras))
        return tuple(groups)


def _check_over(over: object) -> float | None:
    length = 0.0 if over is None else _checks.number("over", over)
    if length < 0:
        raise InputError(f"over must be a length of time, zero or more, but is {length:g}")
    return length or None


def _check_starts(starts: object, eras: int) -> tuple[Time, ...]:
    given = list(starts) if isinstance(starts, list | tuple) else list(np.ravel(starts))  # type: ignore[call-overload]
    if len(given) not in (eras, eras - 1):
        raise InputError(
            f"starts must have one time for each of the {eras} eras, or for each but the first, "
            f"but has {len(given)}"
        )
    if len(given) == eras and isinstance(given[0], float) and given[0] == -math.inf:
        del given[0]
    return as_tuple(check_times("starts", given)) if given else ()
