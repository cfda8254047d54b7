"""One result of every kind, for the tests of saving, plotting and reporting."""

import warnings
from functools import cache

import numpy as np
from scipy import stats
from support import DAYS, HIV, MONDAY, SIR, WAVE, WAVE_MODEL, onsets_and_reports

import pyepi as ep
from pyepi.time._dates import later

DATED = ep.Cases([*WAVE[:9], np.nan, *WAVE[10:]], start="2020-03-01")
WITH_GAPS, PARTIAL = [*WAVE[:8], np.nan, WAVE[8] + WAVE[9], *WAVE[10:]], [*[1] * 14, 0.5]
START = {"S": 9990, "I": 10}


def _cohort():
    onset = np.array([3, 5, 4, 8, 6, 5, 7, 4, 9, 5.0])
    return ep.fit_distribution(
        ep.Weibull(), ep.Cohort(exposure=(0, 1), onset=(onset, onset + 1), seen_by=30, unit="days")
    )


def _regression():
    covariates = {"age": np.arange(16, 56, 2), "sex": ["f", "m"] * 10}
    delays = HIV.rvs(20, seed=1) * np.linspace(1.2, 0.8, 20)
    cohort = ep.Cohort.from_durations(delays, entry=delays.min() / 2, covariates=covariates)
    return ep.fit_distribution(ep.Weibull(), cohort)


def _nowcast(method=None):
    cells = np.outer(WAVE, [0.5, 0.3, 0.2]).round()
    return ep.nowcast(
        ep.Triangle(
            np.where(np.add.outer(range(15), range(3)) < 15, cells, np.nan), start="2020-03-01"
        ),
        method=method,
    )


def _strata():
    """Weekly, and made on a Wednesday."""
    lists = {name: onsets_and_reports(seed, 45, 3) for seed, name in enumerate(("old", "young"))}
    return ep.nowcast(
        {
            name: ep.Triangle.from_line_list(
                *(MONDAY + days for days in own), now=later(MONDAY, 44), period="week"
            )
            for name, own in lists.items()
        }
    )


def _mended():
    """A lockdown, with Sundays closed, a backlog and a dump."""
    days = np.arange(70)
    rate = np.where(days < 35, 3000 * np.exp(0.13 * (days - 35)), 700 * np.exp(-0.03 * (days - 35)))
    counts = np.random.default_rng(0).poisson(np.convolve(rate, DAYS.discretize(1).pmf)[:70])
    for day in (*range(6, 69, 7), 51):
        counts[day + 1], counts[day] = counts[day + 1] + counts[day], 0
    counts[59] *= 5
    with warnings.catch_warnings(action="ignore"):
        return ep.BackCalculation(DAYS).fit(counts)


def _staged():
    diagnosis = ep.Diagnosis(start=1984, periods=[], rates=[0.2])
    means = (
        ep.StagedBackCalculation(ep.Exponential(level=5, growth=0.05), diagnosis)
        .expected(np.arange(1980, 2001))
        .round()
    )
    one_rate = ep.Diagnosis(start=1984, by_stage=False)
    return ep.StagedBackCalculation(ep.Smooth(origin=1963), one_rate).fit(
        ep.Cases(means.sum(axis=0), 1980, cumulative=False), means[:4], means[4]
    )


def _national():
    """Two groups that start midway, with a shock, a register and people infected abroad."""
    truth = ep.StagedBackCalculation(
        ep.Exponential(level=6, growth=0, origin=1970), ep.Diagnosis(rates=[0.25])
    )
    means = truth.expected(np.arange(2008, 2018)).round()
    diagnoses = ep.Cases(means.sum(axis=0), 2008)
    data = ep.StagedCases(diagnoses, cd4=means[:4], late=means[4], living_diagnosed=(2010, 5000))
    model = ep.StagedBackCalculation(
        diagnosis=ep.Diagnosis(shocks=[2014]), progression=ep.Progression(mortality=0.01)
    )
    return model.fit({"a": data, "b": data._replace(abroad=np.full(9, 60))})


def _ages():
    means = ep.AgeBackCalculation([15, 25], HIV, ep.Exponential(level=4, growth=0.1)).expected(
        np.arange(16)
    )
    return ep.AgeBackCalculation([15, 25], HIV, ep.Exponential(), slopes=0).fit(means.round())


MAKERS = {
    "wave": lambda: WAVE_MODEL.fit(WAVE),
    "smooth": lambda: ep.BackCalculation(DAYS, weekday=True).fit(DATED),
    "steps": lambda: ep.BackCalculation(
        ep.LinearHazard(rate=0.09), ep.Steps(width=2), "poisson"
    ).fit(ep.datasets.san_francisco()),
    "scipy": lambda: ep.BackCalculation(
        stats.gamma(4, scale=1.5), ep.QuadraticExponential(), reporting=0.8
    ).fit(WAVE),
    "carried": lambda: ep.BackCalculation(
        _cohort(), ep.QuadraticExponential(), reporting=_nowcast("chain_ladder")
    ).fit(_nowcast().cases),
    "joint": lambda: WAVE_MODEL.fit(WAVE, cohort=_cohort().cohort),
    "eras": lambda: ep.BackCalculation(
        ep.Eras(
            [4],
            [ep.Weibull(shape=2.5, scale=6.5), ep.Weibull(shape=2.5, scale=ep.Free(lower=1))],
            ordered=True,
        ),
        WAVE_MODEL.infections,
    ).fit(WAVE),
    "ages": _ages,
    "staged": _staged,
    "cohort": _cohort,
    "moments": lambda: ep.fit_distribution(
        ep.LinearHazard(), ep.datasets.san_francisco_cohort(), "moments"
    ),
    "multivariate": lambda: ep.fit_distribution(
        ep.MultivariateLogistic(), np.reshape(WAVE[1:], (7, 2))
    ),
    "calibration": lambda: SIR.fit(
        SIR.solve(START, {"beta": 0.4, "gamma": 0.1}, range(30)).incidence().round(),
        initial=START,
        params={"gamma": 0.1},
    ),
    "feedback": lambda: ep.DelayedFeedback(
        diagnosis_lag=5, response_lag=5, exponent=2 / 3, depletion=3.8e-6
    ).fit(ep.datasets.nakhon_pathom()),
    "bootstrap": lambda: WAVE_MODEL.fit(WAVE).bootstrap(20, seed=1),
    "many": lambda: ep.BackCalculation(DAYS).fit_many(
        ep.Cases([WAVE, [np.nan] * 15], names=["north", "south"])
    ),
    "nowcast": _nowcast,
    "trajectory": lambda: SIR.solve(
        START, {"beta": ep.Schedule([0, 9], [0.4, 0.2]), "gamma": [0.1, 0.2]}, range(20)
    ),
}
PARTS = {
    "estimate": lambda: made("smooth").infections(),
    "ems": lambda: ep.back_project(WAVE, [0.2, 0.5, 0.3]),
    "profile": lambda: made("wave").profile("incubation.mean", [6, 6.3, 6.6]),
    "backtest": lambda: ep.BackCalculation(DAYS).backtest(DATED, 2),
    "age matrix": lambda: made("ages").age_matrix(),
    "sweep": lambda: SIR.sweep({"beta": (0.2, 0.4)}, START, {"gamma": 0.1}, range(20)),
    "sobol": lambda: SIR.sobol(
        {"beta": (0.2, 0.4), "gamma": (0.1, 0.2)}, "R", START, {}, [0, 20], n=64, seed=1
    ),
    "cases": lambda: DATED,
    "gaps": lambda: ep.BackCalculation(DAYS).fit(
        ep.Cases(WITH_GAPS, gaps="accumulated")._replace(coverage=PARTIAL)
    ),
    "mended": _mended,
    "point source": lambda: ep.BackCalculation(DAYS, ep.PointSource()).fit(
        [0, 2, 7, 9, 8, 5, 3, 1]
    ),
    "strata": _strata,
    "national": _national,
    "total": lambda: made("national").total,
    "slopes": lambda: made("ages").model._replace(slopes=None).fit(made("ages").cases),
    "rollout": lambda: ep.Eras([4], [HIV, DAYS], "calendar", over=3),
    "past nowcasts": lambda: made("nowcast").backtest(every=3),
    "triangle": lambda: made("nowcast").triangle,
    "sum": lambda: ep.BackCalculation(_cohort() + ep.Discrete([0.5, 0.5]), ep.Exponential()).fit(
        WAVE[:8]
    ),
    "regression": _regression,
    "person": lambda: made("regression").at(age=30, sex="m"),
    "age effect": lambda: (
        made("ages")
        .model._replace(incubation=made("regression").at(sex="f"))
        .fit(made("ages").cases)
    ),
    "discrete": lambda: DAYS.discretize(),
}


@cache
def made(name):
    return (MAKERS | PARTS)[name]()
