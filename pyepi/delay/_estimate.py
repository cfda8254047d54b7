"""Makes nowcasts, of one triangle or of strata."""

from collections.abc import Mapping
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi._parallel import Seed, generator, map_threads, plain_seed
from pyepi.data._triangle import Triangle
from pyepi.delay._adaptive import Adaptive, completed
from pyepi.delay._completion import Completion, NowcastMethod
from pyepi.delay._methods import check_method, complete, has_cases
from pyepi.delay._nowcast import Nowcast
from pyepi.delay._strata import Nowcasts
from pyepi.delay._total import add_totals, add_triangles
from pyepi.distributions._discrete import Discrete
from pyepi.outputs._diagnostic import issue
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import count_quantiles


class _Settings(NamedTuple):
    level: float
    method: NowcastMethod
    window: int | None
    seed: int


@overload
def nowcast(
    triangle: Mapping[str, Triangle],
    *,
    level: float = ...,
    window: int | None = ...,
    seed: Seed = ...,
    method: NowcastMethod | None = ...,
    workers: int | None = ...,
) -> Nowcasts: ...
@overload
def nowcast(
    triangle: Triangle | ArrayLike,
    *,
    level: float = ...,
    window: int | None = ...,
    seed: Seed = ...,
    method: NowcastMethod | None = ...,
    workers: int | None = ...,
) -> Nowcast: ...
def nowcast(
    triangle: Triangle | ArrayLike | Mapping[str, Triangle],
    *,
    level: float = 0.95,
    window: int | None = None,
    seed: Seed = 0,
    method: NowcastMethod | None = None,
    workers: int | None = None,
) -> Nowcast | Nowcasts:
    """Estimate the reporting delay, and each interval's eventual total.

    Parameters
    ----------
    triangle : Triangle or dict
        The reports so far; or a triangle for each stratum, as `read_triangle(by=)` gives.
    level : float, optional
        The probability of the interval, between 0 and 1.
    window : int, optional
        Learn the delays from the reports of only this many latest intervals. It implies the chain
        ladder.
    seed : int or numpy.random.Generator, optional
        That of the simulated prediction intervals.
    method : {"adaptive", "chain_ladder"}, optional
        The first, which is the default, smooths the level, and learns the weekday of the report,
        drift in the delays, skipped reports, revisions and the size of its own errors. The second
        gives each cell the product of its interval's total and its delay's probability.
    workers : int, optional
        The number of threads; by default, every core. It does not change the result.

    Returns
    -------
    Nowcast or Nowcasts
        The totals, in cases, with prediction intervals. Strata also have their total.

    Raises
    ------
    InputError
        If the triangle has no cases, or `window` is given with the adaptive method.

    Warns
    -----
    FitWarning
        For each of the nowcast's `diagnostics`.

    Examples
    --------
    >>> import numpy as np
    >>> import pyepi as ep
    >>> random = np.random.default_rng(1)
    >>> onset = np.repeat(np.arange(40), 100)
    >>> triangle = ep.Triangle.from_line_list(onset, onset + random.poisson(2, 4000), now=39)
    >>> totals = ep.nowcast(triangle).totals
    >>> bool(triangle.cases.counts[-1] < totals.lower[-1] < 100 < totals.upper[-1])
    True
    """
    level = _checks.probability("level", level)
    settings = _Settings(level, *check_method(method, window), plain_seed(seed))
    if isinstance(triangle, Mapping):
        return _nowcast_strata(triangle, settings, workers)
    result = _nowcast_one(_as_triangle(triangle), settings)
    issue(result.diagnostics)
    return result


def default_nowcast(triangle: Triangle) -> Nowcast:
    """Without its warnings."""
    return _result(triangle, completed(triangle), _Settings(0.95, "adaptive", None, 0))


def _as_triangle(given: Triangle | ArrayLike) -> Triangle:
    return given if isinstance(given, Triangle) else Triangle(given)


def _nowcast_one(triangle: Triangle, settings: _Settings) -> Nowcast:
    return _result(triangle, complete(triangle, settings.method, settings.window), settings)


def _nowcast_strata(
    given: Mapping[str, Triangle], settings: _Settings, workers: int | None
) -> Nowcasts:
    triangles = {name: _as_triangle(stratum) for name, stratum in given.items()}
    names = [name for name, stratum in triangles.items() if has_cases(stratum)]
    if not names:
        raise InputError("the triangles hold no cases, so there is nothing to nowcast")
    summed = add_triangles(list(triangles.values()))
    if settings.method == "adaptive" and len(names) > 1 and has_cases(summed):
        completed(summed)  # once, before the threads need it
        triangles |= {name: triangles[name]._replace(whole=summed) for name in names}
    made = map_threads(
        lambda name: _nowcast_one(triangles[name], settings), names, workers, "Nowcasting"
    )
    members = dict(zip(names, made, strict=True))
    if settings.method == "adaptive":
        parts = [stratum.triangle for stratum in made], [stratum.totals.value for stratum in made]
        total = _result(summed, Adaptive(summed, add_totals(*parts, len(summed))), settings)
    else:
        total = _nowcast_one(summed, settings)
    empty = {name: stratum for name, stratum in triangles.items() if name not in members}
    for name in empty:
        warn(f"Left out group {name}: it holds no cases to nowcast.", DataWarning)
    for name, stratum in members.items():
        issue(stratum.diagnostics, f"group {name}")
    known = {found for stratum in made for found in stratum.diagnostics}
    issue((found for found in total.diagnostics if found not in known), "total")
    return Nowcasts(members, total, empty)


def _result(triangle: Triangle, made: Completion, settings: _Settings) -> Nowcast:
    level, method, window, seed = settings
    value, rows = made.value, made.unfinished
    draws = made.draw_unfinished(made.draws, generator(seed))
    ends = count_quantiles(draws, np.array([1 - level, 1 + level]) / 2)
    lower, upper = value.copy(), value.copy()
    lower[rows], upper[rows] = np.minimum(ends[0], value[rows]), np.maximum(ends[1], value[rows])
    totals = Estimate(
        triangle.edges[:-1],
        value,
        lower,
        upper,
        name="eventual cases",
        level=level,
        unit=triangle.unit,
        calendar=triangle.calendar,
        measure="flow",
    )
    result = Nowcast(
        triangle,
        totals,
        _as_delay(made.delay, triangle),
        made.share,
        made.dispersion,
        tuple(made.diagnostics),
        window,
        seed,
        method,
        tuple(made.choices),
        made.share_errors,
    )
    return result._made_by(made)


def _as_delay(pmf: Floats, triangle: Triangle) -> Discrete:
    """Its lags count intervals. Where one of those is a unit of time, it remembers which."""
    if triangle.unit is None or triangle._axis.step != 1:
        return Discrete(pmf)
    return Discrete(pmf, step=1)._in_unit(triangle.unit)
