"""Parts the diagnoses of people infected here from those of people infected abroad."""

from typing import NamedTuple

import numpy as np

from pyepi import _special
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.staged._cases import StagedCases
from pyepi.staged._progression import Progression

# The standard error of `lead`. It allows for about two to seven years before arrival.
LEAD_ERROR = 0.25
_LOG_ODDS, _HALVINGS = 16.0, 25


class Counts(NamedTuple):
    """The series that are fitted, with NaN wherever there is no count."""

    diagnoses: Floats
    cd4: Floats
    late: Floats
    aids: Floats

    @classmethod
    def of(cls, data: StagedCases, stages: int) -> "Counts":
        if data.cd4 is not None and len(data.cd4.counts) != stages:
            raise InputError(
                f"cd4 must have a row for each of the {stages} stages, but has "
                f"{len(data.cd4.counts)}"
            )
        given, size = data._series, len(data.diagnoses)
        shapes = {name: (stages, size) if name == "cd4" else (size,) for name in cls._fields}
        return cls._make(
            given[name]._whole if name in given else np.full(shape, np.nan)
            for name, shape in shapes.items()
        )


class Origins(NamedTuple):
    """`abroad` has their diagnoses in each stage and then at AIDS, whether recorded so or not."""

    here: Counts
    abroad: Floats | None


def by_origin(
    data: StagedCases, progression: Progression, recorded: Floats, lead: float = 1.0
) -> Origins:
    """Whatever is not given of the stages of those infected abroad is shared out. `lead` scales how
    much further along than the rest they are taken to be."""
    everyone = Counts.of(data, progression.exit.size)
    if data.abroad is None:
        return Origins(everyone, None)
    given = Counts.of(data.abroad, progression.exit.size)
    total, mix = np.nan_to_num(given.diagnoses), _stage_mix(everyone, progression, recorded)
    people = mix * np.fmax(everyone.diagnoses, total)
    odds = _relative_odds(progression) ** lead
    guessed_late = _shares_abroad(people, odds, total)[-1] * people[-1]
    late = np.where(np.isnan(given.late), guessed_late, given.late)
    shares = _shares_abroad(people[:-1], odds[:-1], total - late)
    cd4 = np.where(np.isnan(given.cd4), shares * np.nan_to_num(everyone.cd4), given.cd4)
    early = _normalised(cd4 / recorded[:, None] + _normalised(shares * people[:-1]))
    aids = np.where(np.isnan(given.aids), late, given.aids)
    parts = zip(everyone, (total, cd4, late, aids), strict=True)
    here = Counts._make(np.maximum(whole - part, 0) for whole, part in parts)
    return Origins(here, np.vstack([early * (total - late), late]))


def _relative_odds(progression: Progression) -> Floats:
    """How much likelier an arrival is than someone infected here to be diagnosed in each stage, if
    arrivals are as far along as the undiagnosed of a steady epidemic."""
    stock = progression._steady_stock[1:]
    here = np.maximum(progression._reached(progression.entry), 1e-9)
    return np.maximum(progression._reached(stock / stock.sum()), 1e-9) / here


def _stage_mix(counts: Counts, progression: Progression, recorded: Floats) -> Floats:
    """The shares diagnosed in each stage and at AIDS. The usual ones stand in for any unknown."""
    reached, rate = progression._reached(progression.entry), progression._usual_rate
    usual = _normalised((reached[:-1] * rate / (rate + progression.exit))[:, None])
    early = _normalised(np.nan_to_num(counts.cd4) / recorded[:, None] + 1e-6 * usual)
    late = counts.late / np.maximum(counts.diagnoses, 1e-300)
    late = np.where(np.isnan(late), reached[-1], late)
    return np.vstack([early * (1 - late), late])


def _shares_abroad(people: Floats, odds: Floats, total: Floats) -> Floats:
    """The share of each stage's `people` that makes up `total`, with odds in these proportions."""
    logs, level = np.log(odds)[:, None], np.zeros(total.size)
    for step in _LOG_ODDS / 2.0 ** np.arange(1, _HALVINGS):
        too_many = (_special.expit(level + logs) * people).sum(axis=0) > total
        level += np.where(too_many, -step, step)
    return np.asarray(np.where(total > 0, _special.expit(level + logs), 0.0))


def _normalised(weights: Floats) -> Floats:
    return np.asarray(weights / np.maximum(weights.sum(axis=0), 1e-300))
