"""The multivariate logistic fitted to complete rows of incubation periods."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.distributions._multivariate import MultivariateLogistic
from pyepi.inference._fit import Fit
from pyepi.inference._problem import Solution
from pyepi.inference._resampled import PythonProblem
from pyepi.inference._unknowns import Scale, Unknowns, positive


@dataclass(frozen=True, eq=False)
class MultivariateProblem(PythonProblem):
    model: MultivariateLogistic
    sample: Floats

    def check(self) -> None:
        sample, model = self.sample, self.model
        if sample.ndim != 2 or len(sample) < 3 or not sample.size:
            raise InputError(
                "the sample must have at least 3 rows, and a column for each region, but has "
                f"shape {sample.shape}"
            )
        _checks.reject("sample", sample, ~np.isfinite(sample), "finite")
        for known in (model.loc, model.scale):
            if known is not None and known.size != sample.shape[1]:
                raise InputError(
                    f"the sample must have {known.size} columns, but has {sample.shape[1]}"
                )
        if (flat := np.ptp(sample, axis=0) == 0).any():
            raise InputError(f"column {int(flat.argmax())} of the sample does not vary")

    @cached_property
    def unknowns(self) -> Unknowns:
        unknowns, spreads = Unknowns(), self.sample.std(axis=0).tolist()
        for name in ("loc", "scale"):
            for i, spread in enumerate(spreads if getattr(self.model, name) is None else []):
                unknowns.add(
                    f"{name}[{i}]", None, Scale(unit=spread) if name == "loc" else positive(spread)
                )
        return unknowns

    def at(self, theta: Floats) -> MultivariateLogistic:
        count, loc, scale = self.sample.shape[1], self.model.loc, self.model.scale
        return MultivariateLogistic(
            loc=theta[:count] if loc is None else loc,
            scale=np.exp(theta[-count:]) if scale is None else scale,
        )

    def _free(self, by_loc: Floats, by_scale: Floats) -> Floats:
        both = (by_loc, self.model.loc), (by_scale, self.model.scale)
        return np.concatenate(
            [by_loc[..., :0], *(part for part, known in both if known is None)], axis=-1
        )

    @cached_property
    def objective(self) -> _core.Objective:
        def local(theta: Floats, _: bool) -> tuple[float, Floats, Floats]:
            member = self.at(theta)
            z = member._standard(self.sample)
            pull = (
                1 - (z.shape[1] + 1) * special.softmax(np.pad(-z, ((0, 0), (1, 0))), axis=1)[:, 1:]
            )
            scores = self._free(pull / member.scale, pull * z - 1)
            return -float(member.logpdf(self.sample).sum()), -scores.sum(axis=0), scores.T @ scores

        return _core.python_objective(len(self.unknowns), local)

    def starts(self) -> Floats:
        return self._free(
            self.sample.mean(axis=0), np.log(self.sample.std(axis=0) * math.sqrt(3) / math.pi)
        )[None]

    def observations(self) -> Floats:
        return self.sample

    def with_data(self, values: Floats) -> Self:
        return self._replace(sample=values)

    def draw(self, solution: Solution, random: np.random.Generator) -> Floats:
        return self.at(solution.theta).rvs(len(self.sample), random)


class MultivariateFit(Fit):
    """Its parameters are "loc[0]", "scale[0]" and so on."""

    _problem: MultivariateProblem

    @property
    def distribution(self) -> MultivariateLogistic:
        return self._problem.at(self._theta)

    def _facts(self) -> list[tuple[str, str]]:
        rows, columns = self._problem.sample.shape
        return [("Distribution", repr(self.distribution)), ("Data", f"{rows} rows of {columns}")]
