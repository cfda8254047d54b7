"""A cohort's covariates as columns of numbers, each of which has one effect."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.data._covariates import Covariate
from pyepi.outputs._text import listed

_MOST_EFFECTS = 90
_COLLINEAR = 1e-7  # the share of a column's spread that the others leave unexplained


class Design:
    """A covariate of labels has a column of 0 and 1 for each but the first in alphabetical order,
    which is named as in "sex[male]". `matrix` has a row for each of `names`."""

    def __init__(self, covariates: Mapping[str, Covariate]) -> None:
        self.labels = {
            name: sorted(set(own)) for name, own in covariates.items() if isinstance(own, tuple)
        }
        self.columns = {name: [name] for name in covariates}
        for name, labels in self.labels.items():
            # A lone label keeps a column, so that it is refused like any other constant.
            self.columns[name] = [f"{name}[{label}]" for label in labels[1:] or labels]
        self.names = [column for own in self.columns.values() for column in own]
        if len(self.names) > _MOST_EFFECTS:
            widest = max(self.columns, key=lambda name: len(self.columns[name]))
            raise InputError(
                f"the covariates need {len(self.names)} effects, and the limit is {_MOST_EFFECTS}; "
                f"{widest} has {len(self.columns[widest])}, so give it as numbers or merge labels"
            )
        rows = []
        for name, own in covariates.items():
            if isinstance(own, tuple):
                cells, labels = np.array(own), self.labels[name]
                rows += [cells == label for label in labels[1:] or labels]
            else:
                rows.append(own)
        self.matrix = np.array(rows, dtype=float)
        self.means = self.matrix.mean(axis=1)
        self.typical = dict(zip(self.names, self.means.tolist(), strict=True))
        self.is_flag = ((self.matrix == 0) | (self.matrix == 1)).all(axis=1)
        self.ranges = np.ptp(self.matrix, axis=1)

    def check(self, used: NDArray[np.bool_], *, has_intercept: bool) -> None:
        """Raise unless the records that are `used` can tell the effects apart."""
        rows = self.matrix if used.all() else self.matrix[:, used]
        if has_intercept:
            rows = rows - rows[:, :1]
        sizes = np.abs(rows).max(axis=1)
        if not sizes.all():
            raise InputError(
                f"the covariate {self.names[int(sizes.argmin())]} is the same for every record, so "
                "it can have no effect; leave it out"
            )
        if len(rows) > 1:
            rows = rows / sizes[:, None]
            left = np.abs(np.diagonal(np.linalg.qr(rows.T, mode="r")))
            explained = left < _COLLINEAR * np.linalg.norm(rows, axis=1)[: left.size]
            if explained.any():
                first = int(explained.argmax())
                raise InputError(
                    f"the covariate {self.names[first]} follows from {listed(self.names[:first])}, "
                    "so their effects cannot be told apart; leave one out"
                )

    def encode(self, given: Mapping[str, object]) -> dict[str, float]:
        """The columns' values for a person with these covariates."""
        values: dict[str, float] = {}
        for name, value in given.items():
            _checks.choice("a covariate", name, dict.fromkeys([*self.columns, *self.names]))
            if name in self.labels:
                chosen = f"{name}[{_checks.choice(name, value, self.labels[name])}]"
                values |= {column: float(column == chosen) for column in self.columns[name]}
            else:
                is_flag = isinstance(value, bool | np.bool_)
                values[name] = float(bool(value)) if is_flag else _checks.number(name, value)
        return values

    def unset(self, values: Mapping[str, float]) -> list[str]:
        """The covariates that `values` leaves open."""
        return [name for name, own in self.columns.items() if not values.keys() >= set(own)]

    def describe(self, values: Mapping[str, float]) -> str:
        """Such as "age = 30, sex = male". What is left open is zero, or the first label."""
        parts = []
        for name, columns in self.columns.items():
            own = [values.get(column, 0.0) for column in columns]
            if name in self.labels and set(own) <= {0, 1} and sum(own) <= 1:
                place = own.index(1) + len(self.labels[name]) - len(own) if any(own) else 0
                parts.append(f"{name} = {self.labels[name][place]}")
            else:
                parts += [f"{c} = {value:.5g}" for c, value in zip(columns, own, strict=True)]
        return ", ".join(parts)
