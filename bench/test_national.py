"""National HIV estimates: their bias and coverage on simulated people, and their cost."""

import hiv
import numpy as np
import pytest

import pyepi as ep
from pyepi.outputs._diagnostic import warnings_in

SEEDS, YEARS = range(1000, 1100), np.arange(2020, 2025)
DECLARED = list(hiv.DIP)
SO_FAR = np.append(np.ones(42), [0.95, 0.8])


def plain(each):
    return hiv.model().fit(hiv.counted(each))


def with_shocks(each):
    return hiv.model(DECLARED).fit(hiv.counted(each))


def from_2002(each):
    return hiv.model(DECLARED).fit(hiv.counted(each)[22:])


def abroad(each, *, stages):
    theirs = hiv.counted(each, hiv.from_abroad(each))
    return hiv.model().fit(hiv.counted(each), abroad=theirs if stages else theirs.diagnoses)


def delayed(each, reporting=SO_FAR):
    shares = SO_FAR[np.clip(each["found"] - hiv.FIRST, 0, SO_FAR.size - 1).astype(int)]
    is_reported = np.random.default_rng(0).random(shares.size) < shares
    return hiv.model(reporting=reporting).fit(hiv.counted(each, is_reported))


def half_reported(each):
    is_in = (each["found"] < 2023) | (np.random.default_rng(0).random(each["found"].size) < 0.5)
    return hiv.model().fit(hiv.counted(each, is_in))


def without_cd4(each):
    return hiv.model().fit(hiv.counted(each)._replace(cd4=None))


STUDIES = [
    ("Plain", "", {}, plain),
    ("A dip in 2020-21", "Nothing", {"dip": True}, plain),
    ("A dip in 2020-21", "`shocks`", {"dip": True}, with_shocks),
    ("The same, from 2002", "`shocks`", {"dip": True}, from_2002),
    ("The same, a tenth the size", "`shocks`", {"dip": True, "size": 0.1}, with_shocks),
    ("A dip in 2020-22", "Nothing", {"dip": ((2020, 0.7), (2021, 0.7), (2022, 0.7))}, plain),
    ("Arrivals", "Nothing", {"arrivals": 300}, plain),
    ("Arrivals", "`abroad`, one series", {"arrivals": 300}, lambda e: abroad(e, stages=False)),
    ("Arrivals", "`abroad`, by stage", {"arrivals": 300}, lambda e: abroad(e, stages=True)),
    ("Late reports", "`reporting`", {}, delayed),
    ("Late reports", "Nothing", {}, lambda e: delayed(e, reporting=None)),
    ("Half of the last year reported", "Nothing", {}, half_reported),
    ("No CD4 counts", "Nothing", {}, without_cd4),
    ("The United Kingdom's progression", "Nothing", {"uk": True}, plain),
]


def study(features, fit):
    runs = [hiv.people(seed, **features) for seed in SEEDS]
    fits, cells = list(map(fit, runs)), []
    truths = {
        "infections": features.get("size", 1) * hiv.infection_rate(YEARS - 0.5),
        "undiagnosed": np.mean([[hiv.undiagnosed(each, t) for t in YEARS] for each in runs], 0),
    }
    for name, truth in truths.items():
        bands = [getattr(own, name)() for own in fits]
        value, lower, upper = np.swapaxes([[e.value, e.lower, e.upper] for e in bands], 0, 1)[
            ..., -5:
        ]
        cells += [
            f"{value.mean(axis=0).sum() / truth.sum() - 1:+.1%}",
            f"{((lower <= truth) & (truth <= upper)).mean():.0%}",
            f"{np.median(upper[:, -1] / lower[:, -1]):.2f}",
        ]
    hiv.people.cache_clear()
    return [*cells, f"{np.mean([bool(warnings_in(fit.diagnostics)) for fit in fits]):.0%}"]


@pytest.mark.parametrize(("epidemic", "given", "features", "fit"), STUDIES)
def test_accuracy(benchmark, epidemic, given, features, fit):
    cells = benchmark.pedantic(study, (features, fit), rounds=1)
    benchmark.extra_info["national"] = [[epidemic, given, *cells]]
    if (epidemic, given) != ("Arrivals", "Nothing"):
        assert min(float(cells[k].rstrip("%")) for k in (1, 4)) >= 85


def test_the_whole_table(timed):
    data = hiv.counted(hiv.people(0, dip=True))

    def report():
        fit = ep.StagedBackCalculation(diagnosis=ep.Diagnosis(shocks=DECLARED)).fit(data)
        return str(fit), fit.national_table()

    _, table = timed("National HIV table with intervals: years", "pyepi", report, size=44)
    assert np.isfinite(table["share_diagnosed_upper"]).all()


@pytest.mark.parametrize(("groups", "step"), [(4, 1), (52, 0.25)])
def test_by_age(timed, groups, step):
    ages = 15 + np.arange(groups) * (10 if groups == 4 else 1)
    data, each = hiv.by_age(1, ages, np.arange(2000, 2020 + step, step))

    def fit():
        return ep.StagedBackCalculation(ages=ages).fit(data).infections()

    work = f"Staged fit by age with intervals, {20 / step:.0f} intervals: groups"
    found = timed(work, "pyepi", fit, size=groups)
    assert found.value.sum() == pytest.approx(np.sum(each["infected"] > 2000), rel=0.03)
