import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from support import assert_poisson, codes, infection_times, slope

import pyepi as ep

EDGES = np.arange(1980.0, 2016)
ECDC = ep.Progression()
RATES = np.array([[0.05, 0.06, 0.1, 0.2], [0.2, 0.2, 0.3, 0.5]])
CURVE = ep.Exponential(level=6, growth=0.04, origin=1980)
TRUTH = ep.StagedBackCalculation(CURVE, ep.Diagnosis(start=1984.5, periods=[2000], rates=RATES))


def generator(rates):
    """Infections, the primary stage, four stages, their diagnoses, and late diagnoses."""
    flow, stage = np.zeros((11, 11)), np.arange(2, 6)
    flow[0, 0], flow[1, 0], flow[1, 1] = CURVE.growth, 1, -ECDC.primary_exit
    flow[stage, 1], flow[stage, stage] = ECDC.primary_exit * ECDC.entry, -ECDC.exit - rates
    flow[[3, 4, 5, 10], stage], flow[stage + 4, stage] = ECDC.exit, rates
    return flow


@pytest.mark.native
def test_expected_counts_match_the_matrix_exponential():
    states = [np.exp(CURVE.level) * np.eye(11)[0]]
    for t in np.arange(1980, 2015, 0.5):
        states.append(expm(generator(0 if t < 1984.5 else RATES[int(t >= 2000)]) / 2) @ states[-1])
    yearly = np.array(states[::2]).T
    assert_allclose(TRUTH.expected(EDGES), np.diff(yearly[6:]), rtol=1e-7, atol=1e-12)
    assert_allclose(TRUTH.undiagnosed(EDGES), yearly[1:6, 1:].sum(axis=0), rtol=1e-7)


def test_expected_counts_match_simulated_people():
    random = np.random.default_rng(1)
    t = infection_times(CURVE.rate, 1980, 2015, random)
    t += random.exponential(1 / ECDC.primary_exit, t.size)
    entry, waiting, rows = random.choice(4, t.size, p=ECDC.entry), np.ones(t.size, bool), []
    for stage in range(4):
        hazard = [0, 0, *np.cumsum(RATES[:, stage] * [15.5, 9000])], [1900, 1984.5, 2000, 11000]
        found = np.interp(np.interp(t, *hazard[::-1]) + random.exponential(1, t.size), *hazard)
        here, leaves = (
            waiting & (entry <= stage),
            t + random.exponential(1 / ECDC.exit[stage], t.size),
        )
        rows.append(np.histogram(found[here & (found < leaves)], EDGES)[0])
        waiting &= ~(here & (found < leaves))
        t = np.where(here, leaves, t)
    assert_poisson([*rows, np.histogram(t[waiting], EDGES)[0]], TRUTH.expected(EDGES))


@pytest.mark.native
def test_gradients_match_finite_differences():
    data = TRUTH.simulate(EDGES, 1, cd4_known=0.6)
    model = ep.StagedBackCalculation(
        diagnosis=ep.Diagnosis(start=1984.5, by_stage=True), family="poisson"
    )
    fit = model.fit(data.diagnoses, data.cd4, data.late, aids=data.late.counts[:12] + 5)
    objective, theta = fit._problem.objective, fit._theta + 0.05
    assert_allclose(
        objective.evaluate(theta)[1],
        slope(lambda x: objective.evaluate(x)[0], theta, 1e-5),
        rtol=1e-4,
        atol=1e-3,
    )


def test_exact_counts_return_the_rate_and_diagnoses_of_each_stage():
    rates, changes = np.outer([1, 3], RATES[0]), {"start": 1984.5, "periods": [2000]}
    counts = ep.StagedBackCalculation(CURVE, ep.Diagnosis(**changes, rates=rates)).expected(EDGES)
    model = ep.StagedBackCalculation(ep.Exponential(), ep.Diagnosis(**changes, by_stage=True))
    fit = model.fit(ep.Cases(counts.sum(axis=0), start=1980), counts[:4], counts[4])
    assert_allclose(fit.expected_by_stage().value, counts, rtol=0.01)
    assert_allclose(fit.diagnosis_rate().value[:, [10, 30]].T, rates, rtol=0.01)


def test_intervals_cover():
    truth = ep.StagedBackCalculation(
        CURVE, ep.Diagnosis(start=1984, periods=[2000], rates=[0.1, 0.25])
    )
    model = ep.StagedBackCalculation(
        ep.Exponential(),
        ep.Diagnosis(start=1984, periods=[2000], by_stage=False),
        ep.Progression(uncertainty=0),
        "poisson",
    )
    targets, covered = (
        [
            truth.undiagnosed(EDGES)[-1],
            ECDC.time_to_diagnosis(np.full(4, 0.25)),
            CURVE.rate(2010.5),
        ],
        [],
    )
    for seed in range(150):
        fit = model.fit(truth.simulate(EDGES, seed, cd4_known=0.5))
        bands = zip(
            (fit.undiagnosed(), fit.time_to_diagnosis(), fit.infections()),
            (-1, -1, 30),
            targets,
            strict=True,
        )
        covered.append([band.lower[at] < value < band.upper[at] for band, at, value in bands])
    assert all(0.91 <= share <= 0.99 for share in np.mean(covered, axis=0))


@pytest.mark.parametrize("periods", [None, [2005]])
def test_faster_diagnosis_is_not_mistaken_for_more_infection(periods):
    truth = ep.StagedBackCalculation(
        ep.Exponential(level=np.log(2000), growth=0, origin=1950),
        ep.Diagnosis(periods=[2005], rates=[0.2, 0.3]),
    )
    data = truth.simulate(EDGES[10:], 2, cd4_known=0.7)
    assert data.diagnoses.counts[15] > 1.25 * 2000
    fit = ep.StagedBackCalculation(diagnosis=ep.Diagnosis(periods=periods)).fit(data)
    assert_allclose(fit.infections().value[-20:-2], 2000, rtol=0.1)
    assert fit.undiagnosed().value[-1] < 0.9 * fit.undiagnosed().value[-12]


def test_diagnoses_alone_are_flagged_and_stages_must_match():
    data = TRUTH.simulate(EDGES, 1)
    assert "weakly_identified" in codes(ep.StagedBackCalculation().fit(data.diagnoses))
    with pytest.raises(ep.InputError, match="4 stages"):
        TRUTH.fit(data.diagnoses, data.cd4.counts[:3])
    with pytest.raises(ep.InputError, match="at most the diagnoses"):
        TRUTH.fit(data.diagnoses, late=data.diagnoses.counts + 1)


def test_the_defaults_are_the_ecdc_rates(shared):
    rates = pd.read_csv(shared / "data" / "cd4_rates_ecdc.csv")
    assert_allclose([ECDC.primary_exit, *ECDC.exit], rates["exit_rate_per_year"][:5])
    assert_allclose(ECDC.entry, rates["initial_fraction"][1:5])


@pytest.mark.parametrize("country", [1, 2])
def test_the_ecdc_tools_own_estimates_return_its_outputs(shared, country):
    tool = pd.read_csv(shared / "data" / f"ecdc_test{country}_expected.csv")
    years, edges = tool["year"].to_numpy(), np.arange(1980, tool["year"].max() + 2)
    diagnosis = ep.Diagnosis(
        periods=years[1:], rates=tool[[f"delta{k}" for k in range(1, 5)]].to_numpy()
    )
    model = ep.StagedBackCalculation(ep.Steps(rates=tool["N_Inf_M"]), diagnosis)
    assert_allclose(model.expected(edges).sum(axis=0)[10:], tool["N_HIV_M"][10:], rtol=0.04)
    assert_allclose(model.undiagnosed(edges)[10:], tool["N_Und"][10:], rtol=0.04)


@pytest.mark.parametrize("country", [1, 2])
def test_total_infections_are_near_the_ecdc_tools(shared, country):
    given = pd.read_csv(shared / "data" / f"ecdc_test{country}_inputs.csv", index_col="year")
    tool = pd.read_csv(shared / "data" / f"ecdc_test{country}_expected.csv", index_col="year")[
        "N_Inf_M"
    ]
    diagnosis = ep.Diagnosis(start=1984, periods=[1996, 2000, 2005, 2010], by_stage=True)
    stages = given.loc[1984:, [f"HIV_CD4_{k}" for k in range(1, 5)]]
    fit = ep.StagedBackCalculation(ep.Smooth(origin=1980), diagnosis).fit(
        given["HIV"].loc[1996:], stages, given["HIVAIDS"].loc[1996:], aids=given["AIDS"].loc[:1995]
    )
    assert fit.infections().value[: len(tool)].sum() == pytest.approx(tool.sum(), rel=0.1)


def test_one_constant_rate_does_not_print_as_the_smooth_default():
    assert repr(ep.Diagnosis(periods=[])) == "Diagnosis(periods=[])"
    assert repr(ep.Diagnosis()) == "Diagnosis()"
