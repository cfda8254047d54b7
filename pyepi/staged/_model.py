"""Back-calculation from HIV diagnoses and their CD4 stages."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Self, cast, overload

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
from pyepi.counts._many import fit_many
from pyepi.counts._model import CountModel, ManyCountsLike
from pyepi.data._cases import Cases
from pyepi.data._doubts import partial_periods
from pyepi.data._series import blank_cases
from pyepi.inference._solve import Method
from pyepi.observation._family import PLAIN_FAMILIES, PlainFamily, simulate_counts
from pyepi.observation._observer import check_observation
from pyepi.observation._reporting import Reporting, ReportingLike
from pyepi.outputs._diagnostic import issue
from pyepi.staged._cases import StagedCases, StagesLike, observed_stretch, on_one_grid
from pyepi.staged._diagnosis import Diagnosis
from pyepi.staged._fit import StagedFit
from pyepi.staged._groups import StagedFits
from pyepi.staged._plan import Plan
from pyepi.staged._process import Staged
from pyepi.staged._progression import Progression
from pyepi.staged._rates import check_shocks
from pyepi.staged._register import RegisterLike, check_readings
from pyepi.time._dates import TimesLike

_MOST_STEPS = 2
_SMOOTHLY, _ECDC = Diagnosis(), Progression()


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StagedBackCalculation(CountModel[StagedFit]):
    """Infections and diagnosis rates together, from diagnoses and how early they were made.

    People pass through the stages of `progression`, and are diagnosed from each as `diagnosis`
    says, or else on reaching AIDS. The rest is as for `BackCalculation`, without the multinomial.
    `reporting` and `weekday` apply to diagnoses, late ones and AIDS cases alike, and leave the
    split between the stages as it is. `cd4_recorded` is the chance, or relative chance, that a CD4
    count is recorded in each stage; left out, they are alike.

    Unless the curve has an origin, it starts with the counts, and the people who are already
    infected by then are estimated in place of a past.
    """

    infections: Curve = SMOOTH
    diagnosis: Diagnosis = _SMOOTHLY
    progression: Progression = _ECDC
    family: PlainFamily = "auto"
    reporting: Reporting = None
    weekday: bool = False
    dispersion: Parameter = None
    cd4_recorded: Floats | None = None

    _fit_kind = StagedFit
    _many_kind = StagedFits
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
        cd4_recorded: ArrayLike | None = None,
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
            cd4_recorded=_check_recorded(cd4_recorded, progression.exit.size),
            **check_observation(family, dispersion, reporting, weekday, PLAIN_FAMILIES),
        )

    @property
    def _curves(self) -> tuple[Curve, ...]:
        return (self.infections,)

    def _check_data(self, data: object) -> StagedCases:
        return data if isinstance(data, StagedCases) else StagedCases(data)  # type: ignore[arg-type]

    def _process(self, analysis: CountAnalysis) -> Staged:
        data, settled = analysis.data, analysis.settled
        if settled is None:
            plan = Plan.chosen(self.infections, self.diagnosis, self.progression, data)
        else:
            plan = Plan(**settled)
        return Staged(analysis.cases._axis, plan, self.progression, data, self.cd4_recorded)

    def _solve(self, analysis: CountAnalysis, method: str | None) -> StagedFit:
        """Where the stages drift, a sudden and lasting step in testing can pass for a wave of
        infections. So if one stands out above any shock, it is fitted too."""
        fit = super()._solve(analysis, method)
        for _ in range(_MOST_STEPS if fit._process.rates.drifts else 0):
            if not fit._undeclared or not (found := fit._undeclared[0]).is_step:
                break
            plan = fit._process.settled_plan
            step = float(analysis.cases.edges[found.intervals.start]), None
            diagnosis = plan.diagnosis._replace(shocks=[*plan.diagnosis.shocks, step])
            settled = plan._replace(diagnosis=diagnosis)._asdict()
            stepped = super()._solve(analysis.with_settled(settled), method)
            if not stepped.converged or stepped.aic >= fit.aic:
                break
            fit = stepped
        return fit

    def _known(self, edges: Cases | TimesLike) -> tuple[Staged, Design]:
        plan = Plan(self.infections, self.diagnosis)
        process = Staged(blank_cases(edges)._axis, plan, self.progression)
        return process, Design(process, self._observation({}))

    def _trimmed(self, members: Sequence[StagedCases]) -> tuple[Self, list[StagedCases]]:
        """Without the blank intervals at each end, or any shares reported in them."""
        size, model = len(members[0].diagnoses), self
        kept = observed_stretch(members)
        if len(range(size)[kept]) < size:
            members = [_within(own, kept) for own in members]
            if isinstance(self.reporting, np.ndarray) and self.reporting.size == size:
                model = self._replace(reporting=self.reporting[kept])
        for own in members:
            check_readings(own.living_diagnosed, own.diagnoses)
            check_shocks(self.diagnosis, own.diagnoses._axis)
        return model, list(members)

    @overload
    def fit(
        self, diagnoses: Mapping[str, StagedCases], *, method: Method | None = None
    ) -> StagedFits: ...
    @overload
    def fit(
        self,
        diagnoses: StagedCases | Cases | ArrayLike,
        cd4: StagesLike | None = None,
        late: Cases | ArrayLike | None = None,
        *,
        aids: Cases | ArrayLike | None = None,
        deaths: Cases | ArrayLike | None = None,
        living_diagnosed: RegisterLike | None = None,
        abroad: StagedCases | Cases | ArrayLike | None = None,
        method: Method | None = None,
    ) -> StagedFit: ...
    def fit(
        self,
        diagnoses: StagedCases | Cases | ArrayLike | Mapping[str, StagedCases],
        cd4: StagesLike | None = None,
        late: Cases | ArrayLike | None = None,
        *,
        aids: Cases | ArrayLike | None = None,
        deaths: Cases | ArrayLike | None = None,
        living_diagnosed: RegisterLike | None = None,
        abroad: StagedCases | Cases | ArrayLike | None = None,
        method: Method | None = None,
    ) -> StagedFit | StagedFits:
        """Fit `StagedCases`, or the series that make them up. A dictionary of risk groups gives
        the fit of each, and their total.

        `deaths`, `living_diagnosed` and `abroad` may also be added to `StagedCases` here. Intervals
        without a count at either end are left out.
        """
        series = {"cd4": cd4, "late": late, "aids": aids}
        added = {"deaths": deaths, "living_diagnosed": living_diagnosed, "abroad": abroad}
        given: dict[str, Any] = {k: own for k, own in (series | added).items() if own is not None}
        if isinstance(diagnoses, Mapping) and _are_groups(diagnoses):
            if given:
                raise InputError(
                    f"each group must have its own {next(iter(given))}, in its StagedCases"
                )
            fits = self._fit_groups(diagnoses, method, None, None, None)
            for name, fit in fits._by_name.items():
                issue(fit.diagnostics, f"group {name}")
            return fits
        if not isinstance(diagnoses, StagedCases):
            data = StagedCases(cast(ArrayLike, diagnoses), **given)
        elif given.keys() & series.keys():
            raise InputError("give either StagedCases or its series, but not both")
        else:
            data = diagnoses._replace(**given) if given else diagnoses
        model, (data,) = self._trimmed([data])
        return model._fit(data, method)

    def fit_many(
        self,
        cases: ManyCountsLike,
        workers: int | None = None,
        executor: Executor | None = None,
        *,
        progress: bool | None = None,
    ) -> StagedFits:
        """Fit each of many groups on one grid, as for any model of counts. They have a `total`."""
        return self._fit_groups(cases, None, workers, executor, progress)

    def _fit_groups(
        self,
        groups: Any,
        method: str | None,
        workers: int | None,
        executor: Executor | None,
        progress: bool | None,
    ) -> StagedFits:
        model, is_named = self, isinstance(groups, Mapping)
        if isinstance(groups, Mapping | list | tuple) and len(groups):
            given = groups.values() if isinstance(groups, Mapping) else groups
            model, members = self._trimmed(on_one_grid(list(map(self._check_data, given))))
            groups = dict(zip(groups, members, strict=True)) if is_named else members
        return cast(StagedFits, fit_many(model, groups, {}, method, workers, executor, progress))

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
        recorded; with `cd4_recorded`, it is that of the stage most often recorded."""
        random, grid = generator(seed), blank_cases(edges)
        chance = _checks.floats("cd4_known", cd4_known)
        _checks.reject("cd4_known", chance, ~((chance >= 0) & (chance <= 1)), "between 0 and 1")
        if chance.shape not in ((), (len(grid),)):
            raise InputError(
                f"cd4_known must be one share, or one for each of the {len(grid)} intervals"
            )
        counts = simulate_counts(random, self.expected(edges), self.family, self.dispersion)
        if self.cd4_recorded is not None:
            chance = chance * (self.cd4_recorded / self.cd4_recorded.max())[:, None]
        recorded = random.binomial(counts[:-1].astype(np.int64), chance)
        return StagedCases(grid._replace(counts=counts.sum(axis=0)), cd4=recorded, late=counts[-1])

    def __repr__(self) -> str:
        return describe(self)


def _within(data: StagedCases, kept: slice) -> StagedCases:
    """It still says so if a period was left out for being partial."""
    trimmed, doubts = data[kept], partial_periods(data.diagnoses, "diagnoses")
    if doubts == partial_periods(trimmed.diagnoses, "diagnoses"):
        return trimmed
    issue(doubts)
    diagnostics = (*trimmed.diagnoses.diagnostics, *doubts)
    return trimmed._replace(diagnoses=trimmed.diagnoses._replace(diagnostics=diagnostics))


def _are_groups(given: Mapping[str, object]) -> bool:
    return any(isinstance(own, StagedCases) for own in given.values())


def _check_recorded(given: ArrayLike | None, stages: int) -> Floats | None:
    if given is None:
        return None
    chances = _checks.vector("cd4_recorded", given)
    _checks.reject("cd4_recorded", chances, chances <= 0, "positive")
    if chances.size != stages:
        raise InputError(
            f"cd4_recorded must have a chance for each of the {stages} stages, but has "
            f"{chances.size}"
        )
    return chances
