"""What a result shows, and what it rests on, in plain words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyepi.backcalc._fit import BackCalculationFit, CurveFit
from pyepi.cohort._fit import DistributionFit
from pyepi.delay._nowcast import Nowcast
from pyepi.dynamics._calibration import CalibrationFit
from pyepi.dynamics._trajectory import Trajectory
from pyepi.feedback._fit import FeedbackFit
from pyepi.inference._counts import CountFit
from pyepi.inference._estimate import Estimate
from pyepi.inference._fit import Fit
from pyepi.staged._fit import StagedFit

_FAMILIES = {
    "poisson": "Counts vary about their means by chance alone (Poisson).",
    "negative_binomial": (
        "Counts vary about their means by more than chance alone (negative binomial)."
    ),
    "multinomial": (
        "The total count is taken as given, and only its spread over time is fitted (multinomial)."
    ),
    "normal": "Errors are normal, with the same variance in every interval (least squares).",
}


def about(value: float) -> str:
    """Three significant figures, which is as many as an estimate deserves."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e12 else f"{rounded:g}"


def ranged(value: float, lower: float, upper: float, unit: str = "") -> str:
    span = (
        f"{about(lower)} to {about(upper)}"
        if math.isfinite(upper)
        else f"at least {about(lower)}, with no upper limit"
    )
    return f"{about(value)}{unit} (95% interval {span})" if lower != upper else about(value) + unit


def _at(estimate: Estimate, index: int, unit: str = "", factor: float = 1) -> str:
    value, lower, upper = (
        factor * np.atleast_2d(a)[:, index]
        for a in (estimate.value, estimate.lower, estimate.upper)
    )
    return (
        ranged(value[0], lower[0], upper[0], unit) if value.size == 1 else about(value.sum()) + unit
    )


def _when(estimate: Estimate, index: int) -> str:
    label, period = estimate.labels[index], estimate.calendar.period if estimate.calendar else None
    if period == "week" and "W" not in label:
        return f"in the week from {label}"
    return (
        f"on {label}"
        if period == "day"
        else f"in {label}"
        if period
        else f"in the interval from {label}"
    )


def findings(result: Any, ahead: Estimate | None = None) -> list[str]:
    if isinstance(result, Nowcast):
        return list(_nowcast(result))
    if isinstance(result, Trajectory):
        return list(_trajectory(result))
    found = list(_infections(result) if isinstance(result, CurveFit) else ())
    found += _estimates(result)
    if ahead is not None:
        ends = [
            f"{_at(ahead, index)} {_when(ahead, index)}"
            for index in dict.fromkeys((0, len(ahead) - 1))
        ]
        found.append(f"The forecast of cases is {', and '.join(ends)}.")
    return found


def _infections(fit: CurveFit) -> Iterator[str]:
    infections, prevalence = fit.infections(), fit.prevalence()
    totals = np.atleast_2d(infections.value).sum(axis=0)
    trusted = int(
        np.count_nonzero(
            infections.time <= (-np.inf if fit.reliable_until is None else fit.reliable_until)
        )
    )
    reported = (
        f"{np.nansum(fit.cases.counts):,.0f} cases were reported from {fit.cases.labels[0]} to "
        f"{fit.cases.labels[-1]}."
    )
    yield f"{reported} They imply about {about(totals.sum())} infections up to then."
    peak = int(totals.argmax())
    if peak < totals.size - 1:
        yield f"Infections peaked {_when(infections, peak)}, at {_at(infections, peak)}."
    else:
        yield (
            f"Infections were still rising at the end, and reached {_at(infections, peak)} "
            f"{_when(infections, peak)}."
        )
    if trusted < totals.size:
        since = f" after {infections.labels[trusted - 1]}" if trusted else ""
        yield (
            f"Most infections{since} cannot have been reported yet, so estimates of them "
            "lean on the "
            "shape of the curve. That is "
            f"{about(100 * totals[trusted:].sum() / max(totals.sum(), 1e-300))}% of the total."
        )
    if isinstance(fit, StagedFit):
        unit = f" {fit.unit}" if fit.unit else ""
        yield (
            f"At the end, {_at(prevalence, -1, ' people')} were living with undiagnosed infection, "
            f"and {_at(fit.share_diagnosed(), -1, '%', 100)} had been diagnosed."
        )
        yield (
            "At the latest rates, diagnosis comes on average "
            f"{_at(fit.time_to_diagnosis(), -1, unit)} after infection."
        )
    else:
        yield (
            f"At the end, {_at(prevalence, -1, ' people')} were infected but not yet "
            "counted as cases."
        )


def _estimates(fit: Fit) -> Iterator[str]:
    unit = f" {fit.unit}" if fit.unit else ""

    def told(name: str, unit: str = "") -> str:
        return ranged(fit.params[name], *fit.interval(name), unit)

    for delay in (delay for delay in fit._problem.delays if delay.indices):
        title = "the delay" if isinstance(fit, DistributionFit) else delay.title
        yield (
            f"The mean of {title} is {told(delay.prefix + 'mean', unit)}, and its median is "
            f"{told(delay.prefix + 'median', unit)}."
        )
    if isinstance(fit, DistributionFit):
        yield f"Of every 100 people, 95 have their onset within {told('quantile(0.95)', unit)}."
    elif not isinstance(fit, CurveFit):
        yield from (f"The estimate of {name} is {told(name)}." for name in list(fit.params)[:8])


def _nowcast(nowcast: Nowcast) -> Iterator[str]:
    totals, reported = nowcast.totals, np.nan_to_num(nowcast.cases.counts)
    period = f"{totals.calendar.period}s" if totals.calendar else "intervals"
    yield (
        f"{reported.sum():,.0f} cases have been reported, and about "
        f"{about(max(totals.value.sum() - reported.sum(), 0))} more have happened but are "
        "still to come."
    )
    yield (
        f"The {reported[-1]:,.0f} reported so far {_when(totals, -1)} should become "
        f"{_at(totals, -1).replace('95%', f'{100 * (totals.level or 0):g}%')}."
    )
    yield (
        f"Reports take {about(nowcast.delay.mean())} {period} on average, and 95% arrive within "
        f"{nowcast.delay.ppf(0.95):g}."
    )


def _trajectory(run: Trajectory) -> Iterator[str]:
    for name in run.compartments[:12]:
        band = run.band(name)
        peak = int(band.value.argmax())
        between = (
            f", peaks at {about(band.value[peak])} at time {run.times[peak]:g},"
            if 0 < peak < len(band) - 1
            else ""
        )
        yield (
            f"{name} starts at {about(band.value[0])}{between} and ends at {_at(band, -1)} at time "
            f"{run.times[-1]:g}."
        )


def assumptions(result: Any) -> Iterator[str]:
    if isinstance(result, StagedFit):
        yield "Until they are diagnosed, people pass through the CD4 stages at the stated rates."
        yield "Those with a recorded CD4 count are typical of all who are diagnosed before AIDS."
        yield "Nobody dies or migrates before diagnosis, and every diagnosis is reported."
    elif isinstance(result, BackCalculationFit):
        if not any(delay.indices for delay in result._problem.delays):
            yield (
                "The incubation distribution is exactly as stated. The intervals do not allow for "
                "error in it."
            )
        yield (
            "Everyone infected becomes a case in the end, and the definition of a case has "
            "not changed."
        )
        yield (
            "Every case is reported, without delay."
            if result.model.reporting is None
            else "The stated share of cases is reported, and that share is known exactly."
        )
    elif isinstance(result, DistributionFit):
        growth = result.cohort.growth
        yield "The delays follow the stated family, and are independent of when exposure happened."
        tilt = (
            f"in proportion to an epidemic growing at {growth:g}"
            if growth
            else "equally likely at any time"
        )
        yield f"Within its window, exposure is {tilt}."
        if result.cohort.seen_by is None:
            yield "People with long delays were as likely to be included as those with short ones."
    elif isinstance(result, Nowcast):
        yield (
            "The pattern of reporting delays is the same "
            f"{f'over the last {result.window} intervals' if result.window else 'throughout'}."
        )
        yield "No report comes later than the longest delay in the data."
    elif isinstance(result, FeedbackFit):
        yield "The lags are exactly as stated, and there were no cases before the first count."
    elif isinstance(result, CalibrationFit | Trajectory):
        yield (
            "People move between compartments only by the stated flows, and chance plays no "
            "part in them."
        )
    if isinstance(result, CurveFit):
        yield "Infections follow a curve of the stated form; a wrong form is not allowed for."
    if isinstance(result, CountFit):
        yield _FAMILIES[result.family]
