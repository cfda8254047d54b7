"""The natural history of untreated infection, and the wait for a diagnosis that follows from it."""

import math
from dataclasses import dataclass
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import describe
from pyepi._record import Record

_MOST_STAGES = 20
_PRIMARY_EXIT = 12 / 2.9
_ENTRY: Any = (0.58, 0.23, 0.16, 0.03)
_EXIT: Any = (1 / 6.37, 1 / 2.86, 1 / 3.54, 1 / 2.3)
# The United Kingdom's chances of moving down within a quarter. Its model diagnoses nobody in the
# quarter of their infection, which is as a primary stage of half a quarter.
_UK_EXIT, _UK_PRIMARY_EXIT = -4 * np.log1p(-np.array([0.0976, 0.115, 0.116, 0.148])), 8.0
_PUBLISHED_UNCERTAINTY = 0.1  # the standard deviation of the log pace
TYPICAL_AGE = 35.0
# The chance of any move in the shortest step of a wait, over which a short series is exact.
_SHORTEST = 2e-3


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Progression(Record):
    """Untreated infection: a primary stage, entry into a CD4 stage, and descent to AIDS.

    The default is `Progression.ecdc()`, for CD4 counts of 500 and over, 350 to 499, 200 to 349, and
    under 200. Any number of stages may replace those. Rates that you write are taken as known.

    Parameters
    ----------
    primary_exit : float, optional
        The rate of leaving the primary stage, per unit of time.
    entry : array_like, optional
        The share who then enter each stage.
    exit : array_like, optional
        The rate of leaving each stage for the next, or the last for AIDS.
    mortality : float, optional
        The rate at which people die, or leave for good, before AIDS.
    uncertainty : float, optional
        The standard deviation of the log of a factor on all the rates of progression, which enters
        the intervals. Left out, it is 0.1 for published rates, and zero for any other. Unless it is
        zero, the intervals under one published progression also allow for the other.
    age_effect : float, optional
        In a model with `ages`, what ten more years of age multiply the rates by. The rates given
        are those at 35.

    Raises
    ------
    InputError
        If a rate is out of range, the shares do not sum to 1, or the lengths differ.
    """

    primary_exit: float = _PRIMARY_EXIT
    entry: Floats = _ENTRY
    exit: Floats = _EXIT
    mortality: float | None = None
    uncertainty: float = 0.0
    age_effect: float | None = None

    def __init__(
        self,
        *,
        primary_exit: float = _PRIMARY_EXIT,
        entry: ArrayLike = _ENTRY,
        exit: ArrayLike = _EXIT,
        mortality: float | None = None,
        uncertainty: float | None = None,
        age_effect: float | None = None,
    ) -> None:
        if uncertainty is None:
            is_published = entry is _ENTRY and exit is _EXIT and primary_exit is _PRIMARY_EXIT
            uncertainty = _PUBLISHED_UNCERTAINTY * is_published
        if not 0 <= (uncertainty := _checks.number("uncertainty", uncertainty)) <= 1:
            raise InputError(f"uncertainty must be from 0 to 1, but is {uncertainty:g}")
        if age_effect is not None:
            age_effect = _checks.number("age_effect", age_effect)
            if not 0.5 <= age_effect <= 2:
                raise InputError(
                    f"age_effect must be a factor from 0.5 to 2, but is {age_effect:g}"
                )
        self._set(uncertainty=uncertainty, age_effect=age_effect)
        shares, rates = _checks.vector("entry", entry), _checks.vector("exit", exit)
        _checks.reject("entry", shares, shares < 0, "non-negative")
        _checks.reject("exit", rates, rates <= 0, "positive")
        if shares.size != rates.size or shares.size > _MOST_STAGES:
            raise InputError(
                f"entry and exit must have one value for each of at most {_MOST_STAGES} stages, "
                f"but have {shares.size} and {rates.size}"
            )
        if abs(shares.sum() - 1) > 1e-6:
            raise InputError(f"entry must sum to 1, but its sum is {shares.sum():.6g}")
        primary_exit = _checks.number("primary_exit", primary_exit, positive=True)
        dying = 0.0 if mortality is None else _checks.number("mortality", mortality)
        if dying < 0:
            raise InputError(f"mortality must be a rate of zero or more, but is {dying:g}")
        self._set(primary_exit=primary_exit, entry=shares, exit=rates, mortality=dying or None)

    @classmethod
    def ecdc(cls, *, mortality: float | None = None, age_effect: float | None = None) -> Self:
        """The yearly rates of the European Centre for Disease Prevention and Control's tool.

        Parameters
        ----------
        mortality, age_effect : float, optional
            As for `Progression`.

        Returns
        -------
        Progression
            It reaches AIDS in 12.0 years on average. Its uncertainty enters the intervals.

        Raises
        ------
        InputError
            If an argument is out of range.
        """
        return cls(mortality=mortality, age_effect=age_effect)

    @classmethod
    def uk(cls, *, mortality: float | None = None, age_effect: float | None = None) -> Self:
        """The United Kingdom's yearly rates, with everyone entering at a CD4 count of 500 or more.

        Parameters
        ----------
        mortality, age_effect : float, optional
            As for `Progression`.

        Returns
        -------
        Progression
            It reaches AIDS in 8.2 years on average. Its uncertainty enters the intervals.

        Raises
        ------
        InputError
            If an argument is out of range.
        """
        published = cls(mortality=mortality, age_effect=age_effect)
        return published._replace(primary_exit=_UK_PRIMARY_EXIT, entry=[1, 0, 0, 0], exit=_UK_EXIT)

    @overload
    def time_to_diagnosis(self, rates: float = 0.0) -> float: ...
    @overload
    def time_to_diagnosis(self, rates: ArrayLike) -> Floats: ...
    def time_to_diagnosis(self, rates: ArrayLike = 0.0) -> float | Floats:
        """The mean time from infection to diagnosis or AIDS, were nobody to die.

        Parameters
        ----------
        rates : float or array_like, optional
            Rates of diagnosis per unit of time, with the stages on the last axis.

        Returns
        -------
        float or numpy.ndarray
            In units of time.

        Raises
        ------
        InputError
            If a rate is negative, or there is not one for each stage.
        """
        given = _checks.floats("rates", rates)
        _checks.reject("rates", given, given < 0, "non-negative")
        if given.ndim and given.shape[-1] not in (1, self.exit.size):
            raise InputError(
                f"rates must have one for each of the {self.exit.size} stages on its last axis, "
                f"but has {given.shape[-1]}"
            )
        leaving = self.exit + given
        remaining, total = 0.0, 1 / self.primary_exit
        for stage in reversed(range(self.exit.size)):
            remaining = (1 + self.exit[stage] * remaining) / leaving[..., stage]
            total = total + self.entry[stage] * remaining
        return total

    @property
    def _rival(self) -> Self | None:
        """The other published progression, if this is one and is uncertain."""
        options = {"mortality": self.mortality, "age_effect": self.age_effect}
        published = [
            named(**options)._replace(uncertainty=self.uncertainty)
            for named in (self.ecdc, self.uk)
        ]
        if not self.uncertainty or self not in published:
            return None
        return published[1 - published.index(self)]

    @property
    def _is_in_years(self) -> bool:
        """Whether it has published rates, which are known to be."""
        published = {_PRIMARY_EXIT: _EXIT, _UK_PRIMARY_EXIT: _UK_EXIT}
        return np.array_equal(self.exit, published.get(self.primary_exit, ()))

    @property
    def _usual_rate(self) -> float:
        """A rate of diagnosis under which about one in six reaches AIDS first."""
        return 2 / self.time_to_diagnosis()

    def _reached(self, entry: Floats) -> Floats:
        """Of people who enter the stages so, at the usual rate, the share that is ever undiagnosed
        in each and then at AIDS."""
        reached = np.append(entry, 0.0)
        for stage, leaving in enumerate(self.exit):
            reached[stage + 1] += reached[stage] * leaving / (leaving + self._usual_rate)
        return reached

    @property
    def _steady_stock(self) -> Floats:
        """At the usual rate and one infection per unit of time, the people undiagnosed in the
        primary stage and in each other."""
        stays = self._reached(self.entry)[:-1] / (self.exit + self._usual_rate)
        return np.append(1 / self.primary_exit, stays)

    def _moves(self, rates: Floats) -> Floats:
        """For each row of rates of diagnosis, the generator of the undiagnosed who live."""
        stage = np.arange(1, self.exit.size + 1)
        moves = np.zeros((*rates.shape[:-1], stage.size + 1, stage.size + 1))
        moves[..., 0, :] = self.primary_exit * np.append(-1, self.entry)
        moves[..., stage, stage] = -self.exit - rates
        moves[..., stage[:-1], stage[1:]] = self.exit[:-1]
        return moves

    def _waits(self, rates: Floats, probabilities: Floats) -> Floats:
        """Quantiles of the time to diagnosis, on a last axis in place of the stages.

        Squaring gives the moves over steps that double. Each quantile then takes every step, from
        the longest down, that leaves enough people undiagnosed.
        """
        moves, left = self._moves(rates), 1 - probabilities
        longest = self.time_to_diagnosis() / left.min()  # by Markov's inequality
        powers, stay = doublings(moves * longest)[:-1], np.eye(moves.shape[-1])
        step = longest / 2 ** len(powers)
        people = np.broadcast_to(stay[0], (*rates.shape[:-1], left.size, len(stay)))
        steps, ones = np.zeros(people.shape[:-1]), np.ones(len(stay))
        for power in reversed(powers):
            later = people @ power
            is_early = later @ ones > left
            people, steps = np.where(is_early[..., None], later, people), 2 * steps + is_early
        before, after = people @ ones, people @ powers[0] @ ones
        return np.asarray(step * (steps + (before - left) / (before - after)))

    def __repr__(self) -> str:
        options = {"mortality": self.mortality, "age_effect": self.age_effect}
        given = ", ".join(f"{name}={value:g}" for name, value in options.items() if value)
        for published in (self.ecdc, self.uk):
            if self == published(**options):
                return f"Progression.{published.__name__}({given})"
        return describe(self)


def doublings(moves: Floats) -> list[Floats]:
    """The exponentials of some generators, last; and before them, of their halves, quarters, ..."""
    halvings = math.ceil(math.log2(max(np.nanmax(np.abs(moves), initial=0) / _SHORTEST, 2)))
    small, stay = moves / 2**halvings, np.eye(moves.shape[-1])
    powers = [stay + small @ (stay + small @ (stay + small / 3) / 2)]
    for _ in range(halvings):
        powers.append(powers[-1] @ powers[-1])
    return powers
