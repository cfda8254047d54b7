"""Back-calculation from HIV diagnoses and their CD4 stages."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, generator
from pyepi._parametric import Parameter, describe
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._model import SMOOTH, check_curves
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._design import Design
from pyepi.counts._model import CountModel
from pyepi.data._cases import Cases
from pyepi.data._series import blank_cases
from pyepi.inference._solve import Method
from pyepi.observation._family import PLAIN_FAMILIES, PlainFamily, simulate_counts
from pyepi.observation._observer import check_observation
from pyepi.observation._reporting import Reporting, ReportingLike
from pyepi.staged._fit import StagedFit
from pyepi.staged._inputs import Diagnosis, Progression, StagedCases, StagesLike
from pyepi.staged._process import Staged
from pyepi.time._dates import TimesLike

_SMOOTHLY, _ECDC = Diagnosis(), Progression()


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StagedBackCalculation(CountModel[StagedFit]):
    """Infections and diagnosis rates together, from diagnoses and how early they were made.

    People pass through the stages of `progression`, and are diagnosed from each as `diagnosis`
    says, or else on reaching AIDS. The rest is as for `BackCalculation`, without the multinomial.
    `reporting` and `weekday` apply to diagnoses, late ones and AIDS cases alike, and leave the
    split between the stages as it is.
    """

    infections: Curve = SMOOTH
    diagnosis: Diagnosis = _SMOOTHLY
    progression: Progression = _ECDC
    family: PlainFamily = "auto"
    reporting: Reporting = None
    weekday: bool = False
    dispersion: Parameter = None

    _fit_kind = StagedFit
    _takes_one_series = False

    def __init__(
        self,
        infections: Curve = SMOOTH,
        diagnosis: Diagnosis = _SMOOTHLY,
        progression: Progression = _ECDC,
        family: PlainFamily = "auto",
        reporting: ReportingLike = None,
        *,
        weekday: bool = False,
        dispersion: Parameter = None,
    ) -> None:
        check_curves([infections], 1, "model")
        if not isinstance(diagnosis, Diagnosis):
            raise InputError(f"diagnosis must be a Diagnosis, but is {diagnosis!r}")
        if not isinstance(progression, Progression):
            raise InputError(f"progression must be a Progression, but is {progression!r}")
        self._set(
            infections=infections,
            diagnosis=diagnosis,
            progression=progression,
            **check_observation(family, dispersion, reporting, weekday, PLAIN_FAMILIES),
        )

    @property
    def _curves(self) -> tuple[Curve, ...]:
        return (self.infections,)

    def _check_data(self, data: object) -> StagedCases:
        return data if isinstance(data, StagedCases) else StagedCases(data)  # type: ignore[arg-type]

    def _process(self, analysis: CountAnalysis) -> Staged:
        axis, curves = analysis.cases._axis, analysis.settled or self._curves
        return Staged(axis, curves, self.diagnosis, self.progression, analysis.data)

    def _known(self, edges: Cases | TimesLike) -> tuple[Staged, Design]:
        process = Staged(blank_cases(edges)._axis, self._curves, self.diagnosis, self.progression)
        return process, Design(process, self._observation({}))

    def fit(
        self,
        diagnoses: StagedCases | Cases | ArrayLike,
        cd4: StagesLike | None = None,
        late: Cases | ArrayLike | None = None,
        *,
        aids: Cases | ArrayLike | None = None,
        deaths: Cases | ArrayLike | None = None,
        method: Method | None = None,
    ) -> StagedFit:
        """Fit `StagedCases`, or the series that make them up."""
        if not isinstance(diagnoses, StagedCases):
            diagnoses = StagedCases(diagnoses, cd4=cd4, late=late, aids=aids, deaths=deaths)
        elif any(series is not None for series in (cd4, late, aids, deaths)):
            raise InputError("give either StagedCases or its series, but not both")
        return self._fit(diagnoses, method)

    def expected(self, edges: Cases | TimesLike) -> Floats:
        """Expected diagnoses: a row for each stage, and a last one for those made at AIDS."""
        process, design = self._known(edges)
        shape = process.stages + 1, len(process.axis)
        return design.known_values(design.observer.observe(process.by_stage(), *shape)).reshape(
            shape
        )

    def undiagnosed(self, edges: Cases | TimesLike) -> Floats:
        """The expected number infected and not yet diagnosed at the end of each interval."""
        process, design = self._known(edges)
        return design.known_values(process.means(process.axis.edges[1:], process.sums.undiagnosed))

    def simulate(
        self, edges: Cases | TimesLike, seed: Seed = None, *, cd4_known: ArrayLike = 1.0
    ) -> StagedCases:
        """Random counts; `cd4_known` is the chance, overall or by interval, that a stage is
        recorded."""
        random, grid = generator(seed), blank_cases(edges)
        chance = _checks.floats("cd4_known", cd4_known)
        _checks.reject("cd4_known", chance, ~((chance >= 0) & (chance <= 1)), "between 0 and 1")
        if chance.shape not in ((), (len(grid),)):
            raise InputError(
                f"cd4_known must be one share, or one for each of the {len(grid)} intervals"
            )
        counts = simulate_counts(random, self.expected(edges), self.family, self.dispersion)
        recorded = random.binomial(counts[:-1].astype(np.int64), chance)
        return StagedCases(grid._replace(counts=counts.sum(axis=0)), cd4=recorded, late=counts[-1])

    def __repr__(self) -> str:
        return describe(self)
