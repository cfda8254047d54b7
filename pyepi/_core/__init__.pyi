from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats: TypeAlias = NDArray[np.float64]
# The index in theta (negative if known), the known value, and whether theta holds the log.
_Slots: TypeAlias = Sequence[tuple[int, float, bool]]
# The earliest and the latest that each may be, and the slot of its time.
_Breaks: TypeAlias = Sequence[tuple[float, float, tuple[int, float, bool]]]
# The numbers of rows, of unknowns and of banded unknowns.
_Shape: TypeAlias = tuple[int, int, int]
_Progress: TypeAlias = Callable[[int], None] | None
# theta, weights, value, parameters, iterations, converged, accurate
_Solution: TypeAlias = tuple[_Floats, _Floats, float, float, int, bool, bool]
_Solutions: TypeAlias = tuple[NDArray[Any], ...]
# Scatter of csrc/fitting/counts.hpp, dispersion, level, linear, amplitudes, scouting
CountOptions: TypeAlias = tuple[int, int, int, bool, int, tuple[int, float, Sequence[float]]]

build: str
vector_width: int
correlate: object  # a capsule of pyepi::correlate, for Cython

class Kernel: ...

class Family(Kernel):
    def __init__(self, name: str, /) -> None: ...
    def cdf(self, params: Sequence[float], t: ArrayLike, /) -> _Floats: ...
    def sf(self, params: Sequence[float], t: ArrayLike, /) -> _Floats: ...
    def pdf(self, params: Sequence[float], t: ArrayLike, /) -> _Floats: ...
    def ppf(self, params: Sequence[float], q: ArrayLike, /) -> _Floats: ...
    def sloped_cdf(self, params: Sequence[float], t: ArrayLike, /) -> _Floats: ...
    def sloped_logpdf(self, params: Sequence[float], t: ArrayLike, /) -> _Floats: ...

class Scaling:
    def __init__(self, powers: Sequence[float], shifts: Sequence[float], /) -> None: ...

class Person:
    def __init__(self, scaling: Scaling, covariates: Sequence[float], /) -> None: ...

def person_kernel(family: Kernel, person: Person, /) -> Kernel: ...
def python_kernel(tails: Callable[[_Floats], tuple[_Floats, _Floats]], /) -> Kernel: ...
def table_kernel(mass: ArrayLike, step: float, /) -> Kernel: ...
def atoms_kernel(mass: ArrayLike, step: float, /) -> Kernel: ...
def tabulated_kernel(
    start: float,
    nodes: ArrayLike,
    values: ArrayLike,
    slopes: ArrayLike,
    kinks: ArrayLike,
    centres: ArrayLike,
    logged: ArrayLike,
    /,
) -> Kernel: ...
def chebyshev_kernel(breaks: ArrayLike, coefficients: ArrayLike, first_upper: int, /) -> Kernel: ...
def counted_kernel(family: Kernel, step: float) -> Kernel: ...
def calendar_kernel(eras: Sequence[Kernel], starts: ArrayLike, /) -> Kernel: ...
def rollout_kernel(
    eras: Sequence[Kernel], starts: ArrayLike, over: float, by_calendar: bool, /
) -> Kernel: ...
def ageing_kernels(incubation: Kernel, spans: Sequence[Sequence[float]], /) -> list[Kernel]: ...

class Curve:
    def __init__(
        self, kind: str, slots: _Slots, knots: ArrayLike, breaks: _Breaks = (), /
    ) -> None: ...

def spline_pieces(
    knots: ArrayLike, breaks: _Breaks, /
) -> list[tuple[int, int, int, float, float]]: ...

class MeanModel:
    def values(self, thetas: ArrayLike, workers: int, /) -> tuple[_Floats, bool]: ...
    def values_near(self, centre: ArrayLike, thetas: ArrayLike, /) -> _Floats: ...
    def changes(self, centre: ArrayLike, moves: ArrayLike, /) -> _Floats: ...
    def linearise(self, theta: ArrayLike, /) -> tuple[_Floats, _Floats]: ...
    def jacobian(self, theta: ArrayLike, /) -> _Floats: ...
    def gradient(self, theta: ArrayLike, weights: ArrayLike, /) -> _Floats: ...

def convolution(
    shape: _Shape,
    terms: Sequence[tuple[Curve, Kernel, _Slots, _Floats, int]],
    edges: ArrayLike,
    step: float,
    rough: Sequence[float],
    prevalence: bool,
    tolerance: float,
    cut: float,
    portions: Sequence[tuple[int, float]] = (),
    /,
) -> MeanModel: ...
def exposure(
    shape: _Shape,
    terms: Sequence[tuple[Curve, Kernel, _Slots, _Floats, int]],
    edges: ArrayLike,
    step: float,
    rough: Sequence[float],
    prevalence: bool,
    tolerance: float,
    cut: float,
    window: _Slots,
    /,
) -> MeanModel: ...
def reported(
    model: MeanModel,
    shares: ArrayLike,
    weekdays: ArrayLike,
    first_weekday: int,
    share: int = -1,
    exempt: ArrayLike = (),
    ties: ArrayLike = (),
) -> MeanModel: ...
def widened(model: MeanModel, at: int, count: int, /) -> MeanModel: ...
def saturated(model: MeanModel, /) -> MeanModel: ...
def perturbed(model: MeanModel, first: int, errors: ArrayLike) -> MeanModel: ...
def accumulated(model: MeanModel, carried: ArrayLike) -> MeanModel: ...
def ratio(
    model: MeanModel,
    above: tuple[ArrayLike, ArrayLike],
    below: tuple[ArrayLike, ArrayLike],
    reached: ArrayLike = (),
    width: float = ...,
    median: float = ...,
    lengths: ArrayLike = (),
) -> MeanModel: ...
def python_means(
    rows: int, size: int, function: Callable[[_Floats, bool], _Floats], /
) -> MeanModel: ...

class Surface:
    def __init__(
        self,
        totals: MeanModel,
        edges: ArrayLike,
        births: ArrayLike,
        ages: ArrayLike,
        oldest: float,
        log_density: tuple[ArrayLike, ArrayLike],
        /,
    ) -> None: ...

def delayed(
    surface: Surface,
    intervals: int,
    response: MeanModel | None,
    indices: Sequence[int],
    ages: bool,
    only_group: int,
    /,
) -> MeanModel: ...
def staged(
    shape: _Shape,
    curve: Curve,
    cuts: ArrayLike,
    primary_exit: float,
    entry: ArrayLike,
    exit: ArrayLike,
    base: ArrayLike,
    design: ArrayLike,
    first_rate: int,
    intervals: ArrayLike,
    numerators: ArrayLike,
    denominators: ArrayLike,
    tolerance: float,
    opens: ArrayLike,
    mortality: float = 0.0,
    initial: _Slots = (),
    pace: int = -1,
    ages: tuple[Surface, ArrayLike, tuple[ArrayLike, ArrayLike], ArrayLike, ArrayLike]
    | None = None,
    /,
) -> MeanModel: ...

class Objective:
    def evaluate(self, theta: ArrayLike, /) -> tuple[float, _Floats]: ...
    def information(self, theta: ArrayLike, /) -> _Floats: ...

def counts(
    model: MeanModel,
    counts: ArrayLike,
    options: CountOptions,
    constant: float = 0.0,
    at_most: ArrayLike = (),
) -> Objective: ...
def censored_mean(mean: ArrayLike, dispersion: ArrayLike, bound: ArrayLike, /) -> _Floats: ...
def cohort(
    family: Family,
    slots: _Slots,
    size: int,
    records: ArrayLike,
    growth: float,
    /,
) -> Objective: ...
def era_cohort(
    families: Sequence[Family],
    slots: _Slots,
    changes: ArrayLike,
    by_calendar: bool,
    size: int,
    records: ArrayLike,
    growth: float,
    over: float = 0.0,
    /,
) -> Objective: ...
def regression(
    family: Family,
    slots: _Slots,
    size: int,
    records: ArrayLike,
    growth: float,
    scaling: Scaling,
    covariates: ArrayLike,
    /,
) -> Objective: ...
def smooth_test(
    family: Family,
    params: Sequence[float],
    estimated: Sequence[bool],
    records: ArrayLike,
    ratios: ArrayLike,
    growth: float,
    most: int,
    /,
) -> tuple[float, float]: ...
def turnbull(
    records: ArrayLike,
    ratios: ArrayLike,
    growth: float,
    most: int,
    floor: float,
    tolerance: float,
    /,
) -> tuple[_Floats, _Floats, _Floats, bool]: ...
def python_objective(
    size: int, function: Callable[[_Floats], tuple[float, _Floats, _Floats]], /
) -> Objective: ...
def joint(main: Objective, extra: Objective, indices: Sequence[int], /) -> Objective: ...

class SplinePrior:
    def __init__(
        self,
        first: int,
        knots: ArrayLike,
        breaks: _Breaks,
        persistence: float,
        smoothing: float,
        window: float,
        log_width: float,
        delay: float,
        restraints: ArrayLike,
        /,
    ) -> None: ...

class Settings:
    def __init__(
        self,
        box: ArrayLike,
        penalty: ArrayLike,
        splines: Sequence[SplinePrior],
        choose_weights: bool,
        dispersion: int,
        test_dispersion: bool,
        tries: int,
        tolerance: float,
        /,
    ) -> None: ...
    def penalty(
        self, theta: ArrayLike, weights: ArrayLike, /
    ) -> tuple[float, _Floats, _Floats]: ...

def fit(
    objective: Objective, settings: Settings, starts: ArrayLike, weights: ArrayLike, rough: bool, /
) -> _Solution: ...
def best_starts(
    objective: Objective, settings: Settings, starts: ArrayLike, weights: ArrayLike, /
) -> _Floats: ...
def bootstrap(
    objective: Objective,
    settings: Settings,
    theta: ArrayLike,
    weights: ArrayLike,
    seed: int,
    varied: ArrayLike,
    workers: int,
    progress: _Progress,
    /,
) -> _Solutions: ...
def replicate(objective: Objective, theta: ArrayLike, seed: int, index: int, /) -> _Floats: ...
def draw(
    objective: Objective,
    settings: Settings,
    covariance: Covariance,
    weights: ArrayLike,
    seed: int,
    count: int,
    workers: int,
    /,
) -> tuple[_Floats, _Floats]: ...
def rank_means(values: ArrayLike, ranks: Sequence[int], /) -> _Floats: ...
def forecast_series(
    counts: ArrayLike,
    accumulated: ArrayLike,
    share_variance: ArrayLike,
    exposure: ArrayLike,
    closed: ArrayLike,
    known: ArrayLike,
    signals: ArrayLike,
    dynamics: ArrayLike,
    per_period: float,
    per_year: float,
    together: int,
    workers: int,
    /,
) -> _Floats: ...
def forecast_means(outlooks: ArrayLike, steps: int, /) -> _Floats: ...
def draw_forecasts(
    outlooks: ArrayLike, steps: int, count: int, seed: int, streams: ArrayLike, workers: int, /
) -> _Floats: ...

class Stream:
    def __init__(
        self,
        first: int,
        series: int,
        exposure: ArrayLike,
        holidays: ArrayLike,
        first_weekday: int,
        has_pattern: bool,
        finds_faults: bool,
        prior: tuple[float, float, float, float],
        /,
    ) -> None: ...

class SplineSearch:
    def __init__(
        self,
        prior: SplinePrior,
        chooses_persistence: bool,
        finds_breaks: bool,
        since: float,
        until: float,
        room: float,
        interval: float,
        /,
    ) -> None: ...

class Plan:
    def __init__(
        self,
        means: MeanModel,
        options: CountOptions,
        settings: Settings,
        starts: ArrayLike,
        weights: ArrayLike,
        records: Objective | None,
        record_indices: Sequence[int],
        weekdays_at: int,
        streams: Sequence[Stream],
        spline: SplineSearch | None,
        least_counts: int,
        /,
    ) -> None: ...

def fit_series(
    plan: Plan,
    counts: ArrayLike,
    accumulated: ArrayLike | None,
    at_most: ArrayLike | None,
    workers: int,
    progress: _Progress,
    /,
) -> tuple[_Solutions, dict[int, tuple[Any, ...]]]: ...
def series_outputs(
    plan: Plan,
    counts: ArrayLike,
    accumulated: ArrayLike | None,
    at_most: ArrayLike | None,
    findings: Sequence[tuple[Any, ...]],
    wanted: Sequence[tuple[MeanModel, bool]],
    ranks: Sequence[int],
    workers: int,
    /,
) -> tuple[list[tuple[_Floats, _Floats]], _Floats, _Floats, _Floats]: ...
def weekday_ties(
    counts: ArrayLike,
    accumulated: ArrayLike,
    first_weekday: int,
    schedules: Sequence[tuple[int, bool, Sequence[int]]],
    /,
) -> list[list[int]]: ...
def streams(parts: Sequence[Objective], banded: int, /) -> Objective: ...
def link_regions(
    regions: Sequence[
        tuple[Sequence[Objective], Settings, Sequence[tuple[int, bool, int, int]], _Floats]
    ],
    taps: ArrayLike,
    typical_spread: float,
    delay: float,
    first_count: float,
    drift_costs: Sequence[float],
    workers: int,
    /,
) -> tuple[
    list[tuple[_Floats, _Floats, list[float], list[float], float, bool]],
    _Floats,
    _Floats,
    list[float],
    float,
    int,
]: ...

class Covariance:
    def __init__(
        self,
        objective: Objective,
        settings: Settings,
        theta: ArrayLike,
        weights: ArrayLike,
        external_precision: ArrayLike,
        /,
    ) -> None: ...
    @property
    def singular(self) -> bool: ...
    @property
    def wander(self) -> float: ...
    def diagonal(self) -> _Floats: ...
    def multiply(self, rows: ArrayLike, /) -> _Floats: ...
    def errors(self, seed: int, count: int, /) -> _Floats: ...
    def propagate(self, model: MeanModel, /) -> tuple[_Floats, _Floats]: ...

class Quantity:
    def __call__(self, theta: ArrayLike, /) -> float: ...

def python_quantity(size: int, function: Callable[[_Floats], float], /) -> Quantity: ...
def family_summary(
    size: int, family: Family, slots: _Slots, level: float, person: Person | None = None
) -> Quantity | None: ...
def sum_of(means: MeanModel, /) -> Quantity: ...

class Target:
    def __init__(
        self,
        size: int,
        quantity: Quantity | None,
        indices: Sequence[int],
        logged: bool,
        lower: float,
        upper: float,
        unit: float,
        /,
    ) -> None: ...
    def spread(self, covariance: Covariance, units: ArrayLike, /) -> float: ...
    def stride(self, spread: float, /) -> float: ...

class Profiler:
    def __init__(
        self,
        objective: Objective,
        settings: Settings,
        theta: ArrayLike,
        weights: ArrayLike,
        spreads: Sequence[float],
        is_limit: Sequence[tuple[bool, bool]],
        starts: ArrayLike,
        is_movable: bool,
        work_for_rivals: float,
        /,
    ) -> None: ...
    def interval(
        self, target: Target, spread: float, z: float, work: float, /
    ) -> tuple[float, float, int, int]: ...
    def visit(
        self,
        target: Target,
        spread: float,
        aim: float,
        start: ArrayLike,
        thorough: bool,
        work: float,
        /,
    ) -> tuple[float, float, _Floats]: ...

class Nowcaster:
    def __init__(
        self, counts: ArrayLike, daily: bool, since: int = 0, whole: Nowcaster | None = None
    ) -> None: ...
    @property
    def backfills(self) -> list[int]: ...
    @property
    def to_add(self) -> _Floats: ...
    @property
    def to_withdraw(self) -> _Floats: ...
    @property
    def share(self) -> _Floats: ...
    @property
    def delay(self) -> _Floats: ...
    @property
    def usual_delay(self) -> _Floats: ...
    @property
    def weekday_factors(self) -> _Floats: ...
    @property
    def skipped(self) -> list[int]: ...
    @property
    def dispersion(self) -> float: ...
    @property
    def drift_probability(self) -> float: ...
    @property
    def withdrawn_share(self) -> float: ...
    @property
    def replayed_dates(self) -> int: ...
    def draw_changes(self, factors: ArrayLike, count: int, seed: int, /) -> _Floats: ...
    def draw_log_share_errors(self, count: int, seed: int, /) -> _Floats: ...

operations: list[str]

class Program:
    def __init__(
        self,
        states: int,
        parameters: int,
        registers: int,
        outputs: int,
        literals: ArrayLike,
        setup: ArrayLike,
        code: ArrayLike,
        landmarks: Program | None = None,
        /,
    ) -> None: ...
    def next_landmark(self, row: ArrayLike, span: float, end: float, /) -> float: ...
    def evaluate(self, rows: ArrayLike, /) -> _Floats: ...
    def solve(
        self,
        members: int,
        values: ArrayLike,
        layout: ArrayLike,
        times: ArrayLike,
        ends: ArrayLike,
        adaptive: bool,
        step: float,
        rtol: float,
        atol: float,
        most_steps: int,
        workers: int,
        is_deep: bool = False,
        /,
    ) -> tuple[_Floats, NDArray[np.int32], _Floats, _Floats]: ...

class Layout:
    def __init__(
        self, start: float, ends: ArrayLike, slots: _Slots, table: ArrayLike, /
    ) -> None: ...

def compartment_means(
    size: int,
    program: Program,
    layout: Layout,
    sums: Sequence[Sequence[tuple[int, float]]],
    shares: _Slots,
    edges: ArrayLike,
    tolerance: float,
    /,
) -> MeanModel: ...
def reproduction_number(
    size: int,
    rates: Program,
    layout: Layout,
    infected: Sequence[int],
    routes: Sequence[tuple[int, int, bool]],
    /,
) -> Quantity: ...
