"""The papers' transmission models, and the bridge to them from back-calculation.

Each function gives a `Compartments`, whose `compartments` and `parameters` list its names.
"""

from pyepi.dynamics._bridge import Start, from_fit
from pyepi.dynamics._papers import basic, india, second_line, therapy, therapy_by_age, two_sex

__all__ = [
    "Start",
    "basic",
    "from_fit",
    "india",
    "second_line",
    "therapy",
    "therapy_by_age",
    "two_sex",
]
