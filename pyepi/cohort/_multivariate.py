"""The multivariate logistic fitted to complete rows of incubation periods."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyepi import _checks, _core, _special
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.distributions._multivariate import MultivariateLogistic
from pyepi.inference._analysis import Analysis
from pyepi.inference._fit import Fit
from pyepi.inference._problem import Problem, Search
from pyepi.inference._scales import Scale, positive
from pyepi.inference._unknowns import Unknowns
from pyepi.outputs._result import Call


@dataclass(frozen=True, eq=False)
class MultivariateAnalysis(Analysis):
    model: MultivariateLogistic
    data: Floats

    def check(self) -> None:
        sample, model = self.data, self.model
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
    def problem(self) -> Problem:
        unknowns, spreads = Unknowns(), self.data.std(axis=0).tolist()
        for i, spread in enumerate(spreads if self.model.loc is None else []):
            unknowns.add(f"loc[{i}]", None, Scale(unit=spread))
        for i, spread in enumerate(spreads if self.model.scale is None else []):
            unknowns.add(f"scale[{i}]", None, positive(spread))
        return Problem(
            unknowns,
            lambda: _core.python_objective(len(unknowns), self._local),
            Search(self._starts),
        )

    def at(self, theta: Floats) -> MultivariateLogistic:
        count, loc, scale = self.data.shape[1], self.model.loc, self.model.scale
        return MultivariateLogistic(
            loc=theta[:count] if loc is None else loc,
            scale=np.exp(theta[-count:]) if scale is None else scale,
        )

    def _of_unknowns(self, by_loc: Floats, by_scale: Floats) -> Floats:
        both = (by_loc, self.model.loc), (by_scale, self.model.scale)
        return np.concatenate(
            [by_loc[..., :0], *(part for part, known in both if known is None)], axis=-1
        )

    def _local(self, theta: Floats) -> tuple[float, Floats, Floats]:
        member = self.at(theta)
        z = member._standard(self.data)
        shares = _special.softmax(np.pad(-z, ((0, 0), (1, 0))), axis=1)[:, 1:]
        pull = 1 - (z.shape[1] + 1) * shares
        scores = self._of_unknowns(pull / member.scale, pull * z - 1)
        return -float(np.sum(member.logpdf(self.data))), -scores.sum(axis=0), scores.T @ scores

    def _starts(self) -> Floats:
        scales = self.data.std(axis=0) * math.sqrt(3) / math.pi
        return self._of_unknowns(self.data.mean(axis=0), np.log(scales))[None]

    @property
    def likelihood(self) -> str:
        return "multivariate"

    def evidence(self) -> Floats:
        return self.data

    def with_data(self, values: Floats) -> Self:
        return self._replace(data=values)

    @property
    def refits_natively(self) -> bool:
        return False

    def replicate(self, theta: Floats, stream: int, index: int) -> Floats:
        return self.at(theta).rvs(len(self.data), np.random.default_rng([stream, index]))

    def call(self, method: str | None) -> Call:
        return Call(None, "fit_distribution", [self.model, self.data], {"method": method})


class MultivariateFit(Fit):
    """What `fit_distribution` gives for a `MultivariateLogistic`.

    Its parameters are "loc[0]", "scale[0]" and so on.
    """

    _analysis: MultivariateAnalysis
    _analysis_kind = MultivariateAnalysis
    model: MultivariateLogistic

    @property
    def distribution(self) -> MultivariateLogistic:
        """The fitted distribution."""
        return self._analysis.at(self._theta)
