"""The result of fitting any model."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks, _output
from pyepi._cached import cached_property
from pyepi._errors import InputError
from pyepi._parallel import Seed
from pyepi._record import Record
from pyepi._values import Values
from pyepi.inference._bootstrap import Bootstrap, run_bootstrap
from pyepi.inference._diagnose import diagnose
from pyepi.inference._diagnostic import Diagnostic, issue
from pyepi.inference._problem import Problem, Solution
from pyepi.inference._profile import Profile
from pyepi.inference._solve import solve
from pyepi.inference._text import format_number, format_table
from pyepi.inference._uncertainty import Uncertainty, find_quantity

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Record, _output.Reportable):
    """Estimates, how far to trust them, and what follows from them. Models make these."""

    _problem: Problem
    _solution: Solution

    _remedy: ClassVar[str] = "More data, or a known parameter, would narrow it."

    @classmethod
    def _solve(cls, problem: Problem, method: str | None = None) -> Self:
        fit = cls(problem, solve(problem, method))
        issue(fit.diagnostics)
        return fit

    @property
    def model(self) -> Any:
        """The model as it was given."""
        return self._problem.model

    @property
    def unit(self) -> str | None:
        """The unit of time, if the data state one."""
        return self._problem.unit

    @property
    def loglik(self) -> float:
        return -self._solution.value

    @property
    def degrees_of_freedom(self) -> float:
        """The number of parameters fitted; for a spline, the effective number."""
        return self._solution.parameters - (self._problem.likelihood == "multinomial")

    @property
    def aic(self) -> float:
        return 2 * self.degrees_of_freedom - 2 * self.loglik

    @property
    def converged(self) -> bool:
        return self._solution.converged

    @property
    def method(self) -> str:
        """The optimiser that gave the result."""
        return self._solution.method

    @property
    def iterations(self) -> int:
        return self._solution.iterations

    @cached_property
    def params(self) -> Values[float]:
        """The estimated parameters. Derived ones, such as a mean, can be looked up here too."""
        problem, theta = self._problem, self._solution.theta
        names, scales, values = problem.unknowns.names, problem.unknowns.scales, theta.tolist()
        shown = problem.reported(problem.box_at(self._solution))
        return Values({names[j]: scales[j].decode(values[j]) for j in shown}, self._value)

    @cached_property
    def stderr(self) -> Values[float]:
        """Standard errors from the curvature of the likelihood."""
        return Values(
            {name: self._uncertainty.stderr(name) for name in self.params}, self._uncertainty.stderr
        )

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every reason found to doubt this fit."""
        if self._failure:
            return (Diagnostic("not_converged", f"No fit was possible: {self._failure}."),)
        return (*diagnose(self._uncertainty, self._remedy), *self._own_diagnostics())

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval; an end is infinite (or 0) where the data set no
        limit."""
        return self._uncertainty.interval(name, level)

    def profile(self, name: str, values: ArrayLike) -> Profile:
        """The highest log-likelihood with `name` held at each of `values`."""
        return self._uncertainty.profile(name, _checks.vector("values", values))

    def bootstrap(
        self,
        n: int = 1000,
        seed: Seed = None,
        workers: int | None = None,
        *,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit `n` replicates of the data. The result depends on `seed`, but not on `workers`."""
        uncertainty = self._uncertainty
        return run_bootstrap(
            self, uncertainty.problem, uncertainty.solution, n, seed, workers, progress
        )

    def to_frame(self, level: float = 0.95) -> "pd.DataFrame":
        """The summary table: each estimate with its standard error and interval."""
        import pandas as pd

        return pd.DataFrame(
            self._table(level), columns=["name", "estimate", "stderr", "lower", "upper"]
        )

    @cached_property
    def _failure(self) -> str | None:
        """Why a member of a batch has no estimates."""
        if math.isfinite(self._solution.value) or not self._solution.theta.size:
            return None
        try:
            self._problem.check()
        except InputError as error:
            return str(error)
        return "the model gives these data no chance at any starting point"

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        if self._failure:
            raise InputError(f"this fit has no estimates: {self._failure}")
        return Uncertainty(self._problem, self._solution)

    @property
    def _theta(self) -> _checks.Floats:
        return self._uncertainty.solution.theta

    @property
    def _title(self) -> str:
        return f"a fit of {self.model!r}"

    def _value(self, name: str) -> float:
        quantity, _ = find_quantity(self._problem, name)
        return math.nan if self._failure else float(quantity.of(self._solution.theta))

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        return iter(())

    def _facts(self) -> list[tuple[str, str]]:
        """What was fitted to what, as labelled lines."""
        return [("Model", repr(self.model))]

    def _table(self, level: float = 0.95) -> list[tuple[str, float, float, float, float]]:
        if self._failure:
            return []
        names = [name for name in self.params if "coefficient[" not in name]
        if len(names) > _MOST_ROWS:
            names = [name for name in names if not name.endswith("]")]
        return [
            (name, self.params[name], self.stderr[name], *self.interval(name, level))
            for name in [*names, *self._problem.derived()]
        ]

    def _verdict(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return (
            f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, "
            f"{np.round(self.degrees_of_freedom, 1):g} parameters; {state} ({self.method})"
        )

    def __repr__(self) -> str:
        unit = self.unit or "the units of the data"
        facts = [*self._facts(), ("Time", f"in {unit}"), ("Fit", self._verdict())]
        width = max(len(label) for label, _ in facts) + 2
        parts = ["\n".join(f"{label + ':':<{width}}{text}" for label, text in facts)]
        if rows := [[name, *map(format_number, numbers)] for name, *numbers in self._table()]:
            parts.append(
                format_table(["", "estimate", "std. error", "95% lower", "95% upper"], rows)
            )
        notes = [
            textwrap.fill(f"Warning, {d}", 100, subsequent_indent="  ") for d in self.diagnostics
        ]
        return "\n\n".join([*parts, "\n".join(notes) or "No warnings."])
