"""Back-calculation from HIV diagnoses and their CD4 stages."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, generator
from pyepi._parametric import Parameter, describe
from pyepi._record import Record
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._model import SMOOTH, blank_cases, check_curves, known_dispersion
from pyepi.backcalc._problem import CurveProblem
from pyepi.inference._counts import check_family, draw_counts
from pyepi.staged._design import StagedDesign
from pyepi.staged._fit import StagedFit
from pyepi.staged._inputs import Diagnosis, Progression, StagedCases
from pyepi.staged._problem import StagedProblem

_SMOOTHLY, _ECDC = Diagnosis(), Progression()


@dataclass(frozen=True, eq=False, repr=False)
class StagedBackCalculation(Record):
    """Infections and diagnosis rates together, from diagnoses and how early they were made.

    People pass through the stages of `progression`, and are diagnosed from each as `diagnosis`
    says, or else on reaching AIDS. `infections`, `family` and `dispersion` are as for
    `BackCalculation`, without the multinomial.
    """

    infections: Any = SMOOTH
    diagnosis: Diagnosis = _SMOOTHLY
    progression: Progression = _ECDC
    family: str = "auto"
    _: KW_ONLY
    dispersion: Parameter = None

    _design = StagedDesign

    def __post_init__(self) -> None:
        check_curves([self.infections], 1, "model")
        for name, kind in (("diagnosis", Diagnosis), ("progression", Progression)):
            if not isinstance(getattr(self, name), kind):
                raise InputError(
                    f"{name} must be a {kind.__name__}, but is {getattr(self, name)!r}"
                )
        self._set(
            dispersion=check_family(
                self.family, self.dispersion, ("auto", "poisson", "negative_binomial")
            )
        )

    @property
    def _curves(self) -> tuple[Curve, ...]:
        return (self.infections,)

    def fit(
        self,
        diagnoses: Any,
        cd4: Any = None,
        late: Any = None,
        *,
        aids: Any = None,
        deaths: Any = None,
        method: str | None = None,
    ) -> StagedFit:
        """Fit `StagedCases`, or the series that make them up."""
        if not isinstance(diagnoses, StagedCases):
            diagnoses = StagedCases(diagnoses, cd4=cd4, late=late, aids=aids, deaths=deaths)
        elif any(series is not None for series in (cd4, late, aids, deaths)):
            raise InputError("give either StagedCases or its series, but not both")
        return StagedFit._solve(
            StagedProblem(self, diagnoses.diagnoses, self._curves, diagnoses), method
        )

    def expected(self, edges: ArrayLike) -> Floats:
        """Expected diagnoses: a row for each stage, and a last one for those made at AIDS."""
        grid = blank_cases(edges)
        return CurveProblem(self, grid, self._curves).known_means().reshape(-1, len(grid))

    def undiagnosed(self, edges: ArrayLike) -> Floats:
        """The expected number infected and not yet diagnosed at the end of each interval."""
        problem = CurveProblem(self, blank_cases(edges), self._curves)
        design = problem.design
        assert isinstance(design, StagedDesign)
        return problem.known_means(design.means(problem.cases.edges[1:], design.sums.undiagnosed))

    def simulate(
        self, edges: ArrayLike, seed: Seed = None, *, cd4_known: ArrayLike = 1.0
    ) -> StagedCases:
        """Random counts; `cd4_known` is the chance, overall or by interval, that a stage is
        recorded."""
        random, grid, chance = (
            generator(seed),
            blank_cases(edges),
            _checks.floats("cd4_known", cd4_known),
        )
        _checks.reject("cd4_known", chance, ~((chance >= 0) & (chance <= 1)), "between 0 and 1")
        if chance.shape not in ((), (len(grid),)):
            raise InputError(
                f"cd4_known must be one share, or one for each of the {len(grid)} intervals"
            )
        counts = draw_counts(random, self.expected(edges), known_dispersion(self))
        recorded = random.binomial(counts[:-1].astype(np.int64), chance)
        return StagedCases(grid._replace(counts=counts.sum(axis=0)), cd4=recorded, late=counts[-1])

    def __repr__(self) -> str:
        return describe(self)
