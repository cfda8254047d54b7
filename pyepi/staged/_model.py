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
from pyepi.backcalc._age_surface import MOST_GROUPS
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._model import SMOOTH, check_curves
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._design import Design
from pyepi.counts._fit_many import fit_many
from pyepi.counts._model import CountModel, ManyCountsLike
from pyepi.data._cases import Cases
from pyepi.data._doubts import partial_periods
from pyepi.data._series import blank_cases
from pyepi.inference._solve import Method
from pyepi.observation._effects import Holidays, HolidaysLike
from pyepi.observation._family import PLAIN_FAMILIES, PlainFamily, simulate_counts
from pyepi.observation._observer import check_observation
from pyepi.observation._reporting import Reporting, ReportingLike
from pyepi.outputs._diagnostic import issue
from pyepi.staged._ages import StagedByAge
from pyepi.staged._all_ages import all_ages
from pyepi.staged._allowances import with_allowances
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

_SMOOTHLY, _ECDC = Diagnosis(), Progression()


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StagedBackCalculation(CountModel[StagedFit]):
    """HIV infections and rates of diagnosis together, from diagnoses and how early they were made.

    People pass through CD4 stages, and are diagnosed from one of them, or else on reaching AIDS.

    Parameters
    ----------
    infections : Curve, optional
        The form of the infections. Unless it has an origin, it starts with the counts, and the
        people who are already infected by then are estimated in place of a past.
    diagnosis : Diagnosis, optional
        How the rate of diagnosis varies.
    progression : Progression, optional
        The stages of untreated infection; by default `Progression.ecdc()`, per year.
    family : {"auto", "poisson", "negative_binomial"}, optional
        The noise of the counts. "auto" is the Poisson unless they are overdispersed.
    reporting : float, array_like, Distribution or Nowcast, optional
        The share reported, or a reporting delay, for diagnoses, late ones and AIDS cases alike.
    weekday : bool, optional
        Whether to estimate a factor for each day of the week.
    dispersion : float or Free, optional
        The negative binomial's d, in variance = mean + d * mean**2.
    cd4_recorded : array_like, optional
        The chance, or relative chance, that a CD4 count is recorded in each stage. Left out, they
        are alike.
    holidays : str or list of dates, optional
        As for `BackCalculation`.
    ages : array_like, optional
        The first age of each group, in years. `fit` then takes a dictionary by age at diagnosis,
        and `infections()` has a row for each age at infection. People age while they are
        undiagnosed, and the rate of diagnosis varies with age.

    Raises
    ------
    InputError
        If an argument is of the wrong kind, or does not have a value for each stage.

    Examples
    --------
    >>> import pyepi as ep
    >>> curve, testing = ep.Exponential(level=6, growth=0), ep.Diagnosis(periods=[], rates=[0.2])
    >>> counts = ep.StagedBackCalculation(curve, testing).simulate(range(1990, 2016), seed=1)
    >>> fit = ep.StagedBackCalculation().fit(counts)
    >>> round(float(fit.undiagnosed().value[-1]), -3)
    2000.0
    """

    infections: Curve = SMOOTH
    diagnosis: Diagnosis = _SMOOTHLY
    progression: Progression = _ECDC
    family: PlainFamily = "auto"
    reporting: Reporting = None
    weekday: bool = False
    dispersion: Parameter = None
    cd4_recorded: Floats | None = None
    holidays: Holidays = None
    ages: tuple[float, ...] | None = None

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
        holidays: HolidaysLike = None,
        ages: ArrayLike | None = None,
    ) -> None:
        check_curves([infections], 1, "model")
        if not isinstance(diagnosis, Diagnosis):
            raise InputError(f"diagnosis must be a Diagnosis, but is {diagnosis!r}")
        if not isinstance(progression, Progression):
            raise InputError(f"progression must be a Progression, but is {progression!r}")
        if ages is None and progression.age_effect is not None:
            raise InputError("a progression with an age_effect needs a model with ages")
        self._set(
            ages=None if ages is None else _check_ages(ages),
            infections=infections,
            diagnosis=diagnosis,
            progression=progression,
            cd4_recorded=_check_recorded(cd4_recorded, progression.exit.size),
            **check_observation(family, dispersion, reporting, weekday, holidays, PLAIN_FAMILIES),
        )

    @property
    def _curves(self) -> tuple[Curve, ...]:
        return (self.infections,)

    def _check_data(self, data: object) -> StagedCases:
        if self.ages is not None:
            is_summed = isinstance(data, StagedCases) and len(data.by_age) == len(self.ages)
            return cast(StagedCases, data) if is_summed else all_ages(data, self.ages)
        return data if isinstance(data, StagedCases) else StagedCases(data)  # type: ignore[arg-type]

    def _process(self, analysis: CountAnalysis) -> Staged:
        data, settled = analysis.data, analysis.settled
        if settled is None:
            plan = Plan.chosen(self.infections, self.diagnosis, self.progression, data)
            plan = plan._replace(ages=self.ages or ())
        else:
            plan = Plan(**settled)
        kind = StagedByAge if plan.ages else Staged
        return kind(analysis.cases._axis, plan, self.progression, data, self.cd4_recorded)

    def _analyse(self, data: object, **options: object) -> CountAnalysis:
        model, data = self, self._check_data(data)
        if self.reporting is None and data.reported is not None:
            model = self._replace(reporting=np.nan_to_num(data.reported.counts, nan=1.0))
        return CountAnalysis(model, data, options)

    def _solve(self, analysis: CountAnalysis, method: str | None) -> StagedFit:
        solve = super()._solve
        return with_allowances(
            solve(analysis, method),
            lambda plan: solve(analysis.with_settled(plan._asdict()), method),
        )

    def _known(self, edges: Cases | TimesLike) -> tuple[Staged, Design]:
        if self.ages is not None:
            raise InputError("the ages at infection are always estimated, so leave out ages here")
        plan = Plan(self.infections, self.diagnosis)
        process = Staged(blank_cases(edges)._axis, plan, self.progression)
        return process, Design(process, self._observation({}))

    def _trimmed(self, members: Sequence[StagedCases]) -> tuple[Self, list[StagedCases]]:
        """Without the blank intervals at each end, or any shares reported in them."""
        size, model = len(members[0].diagnoses), self
        kept = observed_stretch(members)
        if len(range(size)[kept]) < size:
            members = [_within(member, kept) for member in members]
            if isinstance(self.reporting, np.ndarray) and self.reporting.size == size:
                model = self._replace(reporting=self.reporting[kept])
        for member in members:
            check_readings(member.living_diagnosed, member.diagnoses)
            check_shocks(self.diagnosis, member.diagnoses._axis)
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
        emigrants: Cases | ArrayLike | None = None,
        diagnosed_abroad: Cases | ArrayLike | None = None,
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
        emigrants: Cases | ArrayLike | None = None,
        diagnosed_abroad: Cases | ArrayLike | None = None,
        method: Method | None = None,
    ) -> StagedFit | StagedFits:
        """Estimate the infections and the rates of diagnosis.

        Intervals without a count at either end are left out.

        Parameters
        ----------
        diagnoses : StagedCases, Cases, array_like or dict
            All the series together, or the diagnoses alone; or a dictionary of risk groups, or with
            `ages` of age groups.
        cd4, late, aids : Cases or array_like, optional
            As for `StagedCases`, beside the diagnoses alone.
        deaths, living_diagnosed, abroad, emigrants, diagnosed_abroad : various, optional
            As for `StagedCases`, to which they may also be added here.
        method : str, optional
            "scoring", "alternating" or any method of `scipy.optimize.minimize`. By default native
            scoring runs, with SciPy as its fallback.

        Returns
        -------
        StagedFit or StagedFits
            The national estimates. Groups have a fit each, and their `total`.

        Raises
        ------
        InputError
            If the series do not agree with each other or with the stages, or are too short.

        Warns
        -----
        FitWarning
            For each of the fit's `diagnostics`.
        """
        series = {"cd4": cd4, "late": late, "aids": aids}
        added = {"deaths": deaths, "living_diagnosed": living_diagnosed, "abroad": abroad}
        added |= {"emigrants": emigrants, "diagnosed_abroad": diagnosed_abroad}
        given: dict[str, Any] = {
            k: counts for k, counts in (series | added).items() if counts is not None
        }
        if self.ages is not None:
            if abroad is not None:
                raise InputError(
                    "those infected abroad are taken off the counts of their own ages, so give "
                    "abroad in the StagedCases of each age group"
                )
            diagnoses = self._check_data(diagnoses)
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
        """Fit each of many groups on one grid. One that fails does not stop the rest.

        Parameters
        ----------
        cases : list or dict
            The `StagedCases` of each.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.
        executor : concurrent.futures.Executor, optional
            Is sent the data sets in chunks, each of which then uses one thread by default.
        progress : bool, optional
            Whether to show a progress bar; by default, on a terminal.

        Returns
        -------
        StagedFits
            A fit for each, and their `total`.

        Raises
        ------
        InputError
            If there are no groups, or they are not on one grid.
        """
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
        """The expected diagnoses of a model whose parameters are all known.

        Parameters
        ----------
        edges : array_like or Cases
            The increasing times or dates that bound the intervals.

        Returns
        -------
        numpy.ndarray
            A row for each stage, and a last one for those made at AIDS.

        Raises
        ------
        InputError
            If a parameter was left out.
        """
        process, design = self._known(edges)
        shape = process.stages + 1, len(process.axis)
        return design.known_values(design.observer.observe(process.by_stage(), *shape)).reshape(
            shape
        )

    def undiagnosed(self, edges: Cases | TimesLike) -> Floats:
        """The expected people infected and not yet diagnosed, when every parameter is known.

        Parameters
        ----------
        edges : array_like or Cases
            The increasing times or dates that bound the intervals.

        Returns
        -------
        numpy.ndarray
            At the end of each interval.

        Raises
        ------
        InputError
            If a parameter was left out.
        """
        process, design = self._known(edges)
        return design.known_values(process.means(process.axis.edges[1:], process.sums.undiagnosed))

    def simulate(
        self, edges: Cases | TimesLike, seed: Seed = None, *, cd4_known: ArrayLike = 1.0
    ) -> StagedCases:
        """Random counts from a model whose parameters are all known.

        Parameters
        ----------
        edges : array_like or Cases
            The increasing times or dates that bound the intervals.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable.
        cd4_known : float or array_like, optional
            The chance, overall or by interval, that a stage is recorded. With `cd4_recorded`, it is
            that of the stage most often recorded.

        Returns
        -------
        StagedCases
            The counts, ready to fit.

        Raises
        ------
        InputError
            If a parameter was left out, or a chance is not from 0 to 1.
        """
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
    return any(isinstance(member, StagedCases) for member in given.values())


def _check_ages(given: ArrayLike) -> tuple[float, ...]:
    ages = _checks.floats("ages", given)
    ages = _checks.increasing("ages", ages[ages < np.inf] if ages.ndim == 1 else ages)
    _checks.whole("the number of age groups", ages.size, 2, MOST_GROUPS)
    _checks.reject("ages", ages, (ages < 0) | (ages > 120), "in years, from 0 to 120")
    return tuple(ages.tolist())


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
