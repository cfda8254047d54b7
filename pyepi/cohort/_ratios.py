"""The covariates' time ratios: as numbers, facts, sentences and a table."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from pyepi.cohort._design import Design
from pyepi.distributions._family import exp_or_inf
from pyepi.inference._fit import Fit
from pyepi.outputs._result import Fact, Table

Ratios: TypeAlias = dict[str, tuple[float, float, float]]


def time_ratios(fit: Fit, design: Design, interval: Callable[[str], tuple[float, float]]) -> Ratios:
    """An interval may move the fit, so they are all found before any estimate is read."""
    limits = {name: interval(f"effect.{name}") for name in design.names}
    return {
        name: (exp_or_inf(fit.params[f"effect.{name}"]), exp_or_inf(lower), exp_or_inf(upper))
        for name, (lower, upper) in limits.items()
    }


def facts(ratios: Ratios) -> list[Fact]:
    return [("Time ratio", f"{name}: {_ranged(*own)}") for name, own in ratios.items()]


def findings(ratios: Ratios, design: Design) -> Iterator[str]:
    for covariate, columns in design.columns.items():
        labels = design.labels.get(covariate)
        for name in columns:
            subject = f"Beside {covariate} = {labels[0]}," if labels else "Each unit of"
            yield f"{subject} {name} multiplies the delay by {_ranged(*ratios[name])}."


def table(ratios: Ratios) -> Table:
    rows = [(name, *own) for name, own in ratios.items()]
    header = "covariate", "ratio", "lower", "upper"
    return Table.of_rows("time_ratios", "Time ratios, with 95% intervals", header, rows)


def _ranged(ratio: float, lower: float, upper: float) -> str:
    """With four figures, since a ratio for one year of age is close to 1."""
    return f"{ratio:.4g} (95% interval {lower:.4g} to {upper:.4g})"
