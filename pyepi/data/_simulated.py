"""An invented outbreak, with the faults of a real line list."""

from typing import TYPE_CHECKING

import numpy as np

from pyepi._checks import Floats
from pyepi._parallel import Seed, generator
from pyepi.time._dates import later

if TYPE_CHECKING:
    import pandas as pd

_FIRST_DAY = np.datetime64("2024-03-04")  # a Monday
_DAYS, _CONTROL = 74, 42


def _infection_times(random: np.random.Generator) -> Floats:
    """A branching process. Once control begins, it prevents a share of the infections."""
    generations = [random.uniform(0, 5, 25)]
    while generations[-1].size:
        infectors = np.repeat(generations[-1], random.poisson(1.5, generations[-1].size))
        due = infectors + random.gamma(4, 1.25, infectors.size)
        happens = (due < _CONTROL) | (random.random(due.size) < 0.8 / 1.5)
        generations.append(due[happens & (due < _DAYS)])
    return np.concatenate(generations)


def simulated_outbreak(seed: Seed = 1) -> "pd.DataFrame":
    """An invented line list, as it stood on 16 May 2024.

    The reproduction number is 1.5 until 15 April and 0.8 from then on. The generation interval has
    a mean of 5 days and a standard deviation of 2.5, and the incubation 5.5 and 2.3; both are
    gamma. Reports take about four days, and none comes at a weekend. One person in ten knows their
    day of exposure. A few onsets are unknown, and a few have a mistyped month.

    Parameters
    ----------
    seed : int or numpy.random.Generator, optional
        Which outbreak.

    Returns
    -------
    pandas.DataFrame
        A row for each reported case, with the columns case, exposure, onset and report. The dates
        are text, with the day first.

    Raises
    ------
    InputError
        If `seed` is not a seed.
    """
    import pandas as pd

    random = generator(seed)
    exposure = _infection_times(random)
    onset = exposure + random.gamma((5.5 / 2.3) ** 2, 2.3**2 / 5.5, exposure.size)
    report = onset + random.gamma(2, 1.8, exposure.size)
    exposed, ill, due = later(_FIRST_DAY, np.floor([exposure, onset, report]))
    people = pd.DataFrame({"exposure": exposed, "onset": ill})
    people["report"] = np.busday_offset(due, 0, roll="forward")
    people = people[people["report"] < later(_FIRST_DAY, _DAYS)].sort_values(
        "report", ignore_index=True
    )
    people.loc[random.choice(len(people) // 2, 3), "onset"] += pd.DateOffset(months=1)
    written = people.apply(lambda dates: dates.dt.strftime("%d/%m/%Y"))
    written.loc[random.random(len(people)) < 0.9, "exposure"] = ""
    written.loc[random.choice(len(people), 6), "onset"] = "unknown"
    written.insert(0, "case", [f"C{number + 1:04}" for number in range(len(people))])
    return written
