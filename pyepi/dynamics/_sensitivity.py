"""How a model's outputs respond to its parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, generator
from pyepi._record import Record
from pyepi.distributions._scipy import method_of
from pyepi.dynamics._trajectory import Trajectory
from pyepi.outputs._charts import BarChart, LinesChart
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Displayable
from pyepi.outputs._text import format_number, format_table

if TYPE_CHECKING:
    import pandas as pd

Solve = Callable[[Mapping[str, Any]], Trajectory]  # with some parameters or initial states replaced


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Record, Displayable):
    """What `Compartments.sweep` gives. `sweep["beta"]` is the ensemble in which beta alone varies.

    Parameters
    ----------
    values : dict
        The values that each took.
    runs : dict
        The `Trajectory` of each.
    """

    values: Mapping[str, Floats]
    runs: Mapping[str, Trajectory]

    def __post_init__(self) -> None:
        self._freeze()

    def __getitem__(self, name: str) -> Trajectory:
        return self.runs[_checks.choice("name", name, self.runs)]

    def to_frame(self) -> "pd.DataFrame":
        """Every trajectory as one table.

        Returns
        -------
        pandas.DataFrame
            The parameter that varied and its value, and then the columns of a `Trajectory`.
        """
        import pandas as pd

        frames = []
        for name, run in self.runs.items():
            frame = run.to_frame()
            frame.insert(0, "value", self.values[name][frame.pop("member")], allow_duplicates=True)
            frame.insert(0, "parameter", name, allow_duplicates=True)
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)

    def _most_moved(self, name: str) -> str:
        """The compartment that responds most, for its size."""
        run = self[name]
        values = np.nan_to_num(run.values[:, ~run.failed] if not run.failed.all() else run.values)
        change = np.ptp(values, axis=1).max(axis=1) / np.maximum(values.max(axis=(1, 2)), 1e-300)
        return run.compartments[int(change.argmax())]

    def _chart(
        self, parameter: str | None = None, compartment: str | None = None, unit: str | None = None
    ) -> LinesChart:
        """By default the first parameter, and the compartment that it moves most."""
        parameter = parameter or next(iter(self.values))
        run, compartment = self[parameter], compartment or self._most_moved(parameter)
        details: dict[str, Any] = {"level": None, "unit": unit, "calendar": run.calendar}
        lines = [
            Estimate(run.times, path, path, path, name=f"{parameter} = {value:.4g}", **details)
            for value, path in zip(self.values[parameter], run[compartment], strict=True)
        ]
        return LinesChart(lines, compartment, ordered=True)

    def __repr__(self) -> str:
        rows = []
        for name, values in self.values.items():
            moved = self._most_moved(name)
            ends = *values[[0, -1]], *self[name][moved][[0, -1], -1]
            rows.append([name, *map(format_number, ends[:2]), moved, *map(format_number, ends[2:])])
        return format_table(["parameter", "from", "to", "moves most", "ending from", "to"], rows)


def sweep(solve: Solve, ranges: Mapping[str, Any], points: int) -> Sweep:
    points = _checks.whole("points", points, 2, 100_000)
    values = {
        name: np.interp(np.arange(points), [0, points - 1], _span(name, given))
        if isinstance(given, tuple) and len(given) == 2
        else _checks.vector(name, given)
        for name, given in _ranges(ranges).items()
    }
    return Sweep(values, {name: solve({name: column}) for name, column in values.items()})


@dataclass(frozen=True, eq=False, repr=False)
class Sobol(Record, Displayable):
    """What `Compartments.sobol` gives.

    Parameters
    ----------
    first_order, total_order : dict
        The share of the output's variance that is due to each parameter alone, and with its
        interactions.
    first_order_errors, total_order_errors : dict
        Their cautious 95% margins, as of a random sample.
    """

    first_order: Mapping[str, float]
    total_order: Mapping[str, float]
    first_order_errors: Mapping[str, float]
    total_order_errors: Mapping[str, float]

    def __post_init__(self) -> None:
        self._freeze()

    def to_frame(self) -> "pd.DataFrame":
        """The indices as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter.
        """
        import pandas as pd

        return pd.DataFrame({name: dict(own) for name, own in self._arguments().items()})

    def _chart(self) -> BarChart:
        bars = {
            "alone": (self.first_order, self.first_order_errors),
            "with interactions": (self.total_order, self.total_order_errors),
        }
        return BarChart(
            list(self.first_order),
            {
                kind: (list(own.values()), list(error.values()))
                for kind, (own, error) in bars.items()
            },
            "Share of the output's variance",
        )

    def __repr__(self) -> str:
        columns = (
            self.first_order,
            self.first_order_errors,
            self.total_order,
            self.total_order_errors,
        )
        rows = [[name, *(f"{column[name]:.3f}" for column in columns)] for name in self.first_order]
        return format_table(["Sobol index", "first order", "+/-", "total", "+/-"], rows)


def sobol(
    solve: Solve,
    ranges: Mapping[str, Any],
    output: str | Callable[[Trajectory], ArrayLike],
    n: int,
    seed: Seed,
) -> Sobol:
    from scipy import stats

    n, names = _checks.whole("n", n, 8, 2**22), list(_ranges(ranges))
    if n & (n - 1):
        raise InputError(f"n must be a power of 2, but is {n}")
    spans = {
        name: _span(name, given) for name, given in ranges.items() if not method_of(given, "ppf")
    }
    spreads = [
        stats.uniform(spans[name][0], np.ptp(spans[name])) if name in spans else ranges[name]
        for name in names
    ]

    def outputs(points: Floats) -> Floats:
        run = solve(dict(zip(names, points, strict=True)))
        if run.failed.any():
            raise InputError(f"the ranges must all be solvable: {run.diagnostics[-1].message}")
        found = _checks.vector(
            "output", run[output][:, -1] if isinstance(output, str) else output(run)
        )
        if found.size != points.shape[1]:
            raise InputError(
                f"output must give one number for each of the {points.shape[1]} members, but gives "
                f"{found.size}"
            )
        return found

    # Saltelli's design: two samples, and the first again with each parameter from the second.
    unit = stats.qmc.Sobol(2 * len(names), bits=64, rng=generator(seed)).random(n).T
    first, second = (
        np.array([method_of(d, "ppf")(q) for d, q in zip(spreads, half, strict=True)])
        for half in np.split(unit, 2)
    )
    a, b = outputs(first), outputs(second)
    mixed = np.array([outputs(np.where(own[:, None], second, first)) for own in np.eye(len(names))])
    if np.ptp([a, b]) == 0:
        raise InputError(f"output must vary over the ranges, but is always {a[0]:g}")
    # Twice over, because SciPy mishandles one output of one parameter.
    samples = {
        "f_A": np.array([a, a]),
        "f_B": np.array([b, b]),
        "f_AB": np.stack([mixed, mixed], 1),
    }
    found = stats.sobol_indices(func=samples, n=n)
    indices = [np.reshape(index, (2, -1))[0] for index in (found.first_order, found.total_order)]
    terms = (b - np.mean([a, b])) * (mixed - a), (a - mixed) ** 2 / 2
    errors = [1.96 * term.std(axis=1) / n**0.5 / np.var([a, b]) for term in terms]
    return Sobol(
        *(dict(zip(names, column.tolist(), strict=True)) for column in (*indices, *errors))
    )


def dose_delay_r2(doses: ArrayLike, delays: ArrayLike) -> float:
    """How closely the delay to illness follows a drug's dose.

    Parameters
    ----------
    doses, delays : array_like
        Pairs of values, each in any unit.

    Returns
    -------
    float
        Their squared Pearson correlation.

    Raises
    ------
    InputError
        If their lengths differ, or one does not vary.

    Examples
    --------
    >>> import pyepi as ep
    >>> round(ep.dose_delay_r2([1, 2, 4], [3.1, 3.9, 6.2]), 3)
    0.993
    """
    x, y = _checks.vector("doses", doses), _checks.vector("delays", delays)
    if x.size != y.size:
        raise InputError(f"doses and delays must have one length, but have {x.size} and {y.size}")
    for name, values in (("doses", x), ("delays", y)):
        if not np.ptp(values):
            raise InputError(f"{name} must vary, but are all {values[0]:g}")
    return float(np.corrcoef(x, y)[0, 1] ** 2)


def _ranges(ranges: Any) -> Mapping[str, Any]:
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError(
            f'ranges must be a dictionary such as {{"beta": (0.2, 0.6)}}, but is {ranges!r}'
        )
    return ranges


def _span(name: str, given: Any) -> Floats:
    span = _checks.increasing(f"the range of {name}", given)
    if span.size != 2:
        raise InputError(
            f"the range of {name} must be (lowest, highest), but has {span.size} values"
        )
    return span
