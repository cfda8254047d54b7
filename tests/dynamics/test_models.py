import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import HIV, WAVE, codes, integral

import pyepi as ep

TIMES = np.arange(31.0)
RATES = {name: sum(span) / 2 for name, span in ep.datasets.therapy_ranges().items()} | {
    "recruitment": 14_000
}


def random_values(names, low, high, seed=0):
    return dict(zip(names, np.random.default_rng(seed).uniform(low, high, len(names)), strict=True))


def test_therapy_matches_the_matrix_exponential():
    flow = np.zeros((10, 10))  # a constant one, the susceptible, and each class's infected and AIDS
    flow[1, :2] = RATES["recruitment"], -RATES["mortality"]
    for k in range(4):
        force, progression, y = RATES[f"force_{k}"], RATES[f"progression_{k}"], 2 + 2 * k
        flow[1, 1] -= force
        flow[y, [1, y]] = force, -progression - RATES["mortality"]
        flow[y + 1, [y, y + 1]] = progression, -RATES[f"aids_mortality_{k}"]
    run = ep.models.therapy(3).solve({"susceptible": 1e6}, RATES, TIMES)
    assert_allclose(
        run.values.T, (expm(flow * TIMES[:, None, None]) @ [1, 1e6, *[0] * 8])[:, 1:], rtol=1e-7
    )


def test_no_therapies_is_the_basic_model():
    assert ep.models.therapy(0) == ep.models.basic()
    slopes = ep.models.basic().derivatives(
        {"susceptible": 100, "infected": 10, "aids": 2},
        {
            "recruitment": 5,
            "mortality": 0.01,
            "force": 0.02,
            "progression": 0.1,
            "aids_mortality": 0.5,
        },
    )
    assert list(slopes.values()) == pytest.approx([5 - 3, 2 - 1.1, 1 - 1])


@pytest.mark.parametrize(("forces", "contacts"), [("constant", None), ("prevalence", [[1]])])
def test_one_age_group_is_the_plain_model(forces, contacts):
    plain, aged = ep.models.therapy(2, forces), ep.models.therapy_by_age(1, 2, contacts)
    params, initial = (
        random_values(plain.parameters, 0.05, 0.3),
        random_values(plain.compartments, 10, 1000),
    )
    renamed = (
        {name: values[name.removesuffix("_age0")] for name in names}
        for values, names in ((initial, aged.compartments), (params, aged.parameters))
    )
    assert_allclose(
        aged.solve(*renamed, TIMES).values, plain.solve(initial, params, TIMES).values, rtol=1e-9
    )


def test_contacts_set_r0_and_ageing_conserves_people():
    contacts, sizes = np.array([[3, 1, 0], [2, 5, 1], [0, 1, 2.0]]), np.array([100, 200, 400])
    model = ep.models.therapy_by_age(3, 0, contacts, ageing=True)
    params = {
        name: {"transmission": 0.05, "progression": 0.1}.get(name.split("_")[0], 0)
        for name in model.parameters
    }
    initial = {f"susceptible_age{a}": size for a, size in enumerate(sizes)}
    assert model.r0(initial, params) == pytest.approx(0.5 * np.linalg.eigvals(contacts).max())
    run = model.solve(
        initial | {"infected_age0": 5}, params | {"ageing_age0": 0.1, "ageing_age1": 0.05}, TIMES
    )
    assert_allclose(run.total(), 705, rtol=1e-13)
    assert run["aids_age2"][-1] > 50


@pytest.mark.parametrize("mixing", ["frequency", "mass_action"])
def test_two_sex_matches_its_printed_equations(mixing):
    names = (
        "recruitment",
        "recruitment_growth",
        "transmission",
        "contact_rate",
        "progression",
        "withdrawal",
        "mortality",
    )
    table = np.array(
        [
            [1e5, 1e5],
            [1e-3, 1e-3],
            [4e-4, 5e-4],
            [50, 50],
            [1 / 9.5, 1 / 11.3],
            [0.1, 0.2],
            [0.01, 0.012],
        ]
    )
    births, growth, beta, contacts, eta, omega, mu = table

    def slopes(t, y):
        well, infected, aids = y.reshape(2, 3).T
        new = (
            beta
            * contacts
            * well
            * (infected / (well + infected if mixing == "frequency" else 1))[::-1]
        )
        return np.ravel(
            [
                births * np.exp(growth * t) - new - mu * well,
                new - (omega + eta + mu) * infected,
                eta * infected - aids,
            ],
            "F",
        )

    params = {
        f"{sex}_{name}": row[j]
        for name, row in zip(names, table, strict=True)
        for j, sex in enumerate(("male", "female"))
    }
    model, start = ep.models.two_sex(mixing), [1e7, 206e3, 0, 1e7, 176e3, 0]
    run = model.solve(
        dict(zip(model.compartments, start, strict=True)), params | {"aids_mortality": 1}, TIMES
    )
    expected = solve_ivp(
        slopes,
        (0, 30),
        start,
        "DOP853" if mixing == "frequency" else "LSODA",
        TIMES,
        rtol=1e-12,
        atol=1e-9,
    ).y
    assert_allclose(run.values, expected, rtol=2e-7)
    assert codes(run) == ({"stiff"} if mixing == "mass_action" else set())


@pytest.mark.parametrize(("therapies", "size"), [(0, 15), (3, 39)])
def test_india_conserves_people_without_births_or_deaths(therapies, size):
    model = ep.models.india(therapies)
    params = {
        name: value * ("growth" not in name and "mortality" not in name)
        for name, value in random_values(model.parameters, 0.01, 0.2).items()
    }
    run = model.solve(random_values(model.compartments, 10, 1000), params, TIMES)
    assert len(model.compartments) == size
    for population in ("male", "female", "msm", "idu"):
        assert_allclose(run.total(population), run.total(population)[0], rtol=1e-12)
    assert run.values.min() > 0


def test_india_with_an_unused_therapy_is_the_plain_model_and_idu_stand_alone():
    plain, treated = ep.models.india(), ep.models.india(1)
    params, initial = (
        random_values(plain.parameters, 0.01, 0.2),
        random_values(plain.compartments, 10, 1000),
    )
    run = plain.solve(initial, params, TIMES)
    renamed = (
        {name: values.get(name.removesuffix("_0"), 0) for name in names}
        for values, names in ((initial, treated.compartments), (params, treated.parameters))
    )
    assert_allclose(treated.solve(*renamed, TIMES)["female_aids_0"], run["female_aids"], rtol=1e-7)
    alone = params["idu_hiv_from_partner"] / (
        params["idu_progression"] + params["idu_infected_mortality"]
    )
    assert plain.r0({"idu_susceptible": 100}, params) == pytest.approx(alone)


def test_second_line_matches_the_matrix_exponential():
    params = {
        "growth": 0.05,
        "incubation": 8,
        "enrolment": 0.4,
        "resistance": 0.1,
        "untreated_survival": 2,
        "first_line_survival": 10,
        "second_line_survival": 5,
    }
    flow = np.diag([0.05 - 1 / 8, -0.9, -0.2, -0.2, -0.5])
    flow[[1, 2, 3, 4], [0, 1, 2, 0]] = 1 / 8, 0.4, 0.1, 1 / 8
    run = ep.models.second_line().solve({"infected": 1e6}, params, TIMES)
    assert_allclose(run.values.T, expm(flow * TIMES[:, None, None])[:, :, 0] * 1e6, rtol=1e-7)


@pytest.mark.parametrize("stages", [1, 4])
def test_the_bridge_projects_what_back_calculation_does(stages):
    incubation = ep.Gamma(shape=stages, scale=8 / stages)
    fit = ep.BackCalculation(
        incubation, ep.QuadraticExponential(level=4, growth=1.2, curvature=-0.15, origin=0)
    ).fit(WAVE[:9])
    start = ep.models.from_fit(fit, stages=stages)
    model = ep.models.basic().with_stages("infected", stages)
    run = model.solve(
        start.initial,
        start.params | dict.fromkeys(("recruitment", "mortality", "force", "aids_mortality"), 0),
        start.time + TIMES[:6],
    )
    later = [
        integral(lambda s, t=t: fit.curve.rate(s) * incubation.sf(t - s), 0, 9) for t in run.times
    ]
    assert_allclose(run.total("infected"), later, rtol=1e-7)
    assert_allclose(run.cumulative("onsets"), later[0] - np.array(later), rtol=1e-6)


def test_a_bootstrap_gives_a_band_and_two_fits_join():
    fit = ep.BackCalculation(
        ep.Weibull(), ep.QuadraticExponential(growth=1.2, curvature=-0.15), "poisson"
    ).fit(WAVE)
    start = ep.models.from_fit(
        fit.bootstrap(400, 1), "male_infected", "male_progression"
    ) | ep.models.from_fit(fit, "female_infected", "female_progression")
    model = ep.models.two_sex()
    band = model.solve(
        start.initial, dict.fromkeys(model.parameters, 0.01) | start.params, TIMES
    ).band("male_infected")
    assert [band.lower[0], band.upper[0]] == pytest.approx(
        [fit.prevalence().lower[-1], fit.prevalence().upper[-1]], rel=0.04
    )
    with pytest.raises(ep.InputError, match="both fits give"):
        start | start


def test_eras_feed_the_therapy_model():
    fit = ep.BackCalculation(
        ep.Eras([5], [HIV, ep.Weibull(shape=2.5, scale=14)]), ep.QuadraticExponential()
    ).fit(WAVE)
    start, model = ep.models.from_fit(fit), ep.models.therapy(1)
    assert [1 / rate for rate in start.params.values()] == pytest.approx(fit.incubation.means())
    run = model.solve(start.initial, dict.fromkeys(model.parameters, 0.0) | start.params, TIMES)
    assert_allclose(run.total(), fit.prevalence().value[-1], rtol=1e-8)


def test_a_counterfactual_belongs_to_no_total():
    rates = {"growth": 0, "incubation": 10, "enrolment": 0.4, "resistance": 0.04}
    rates |= dict.fromkeys(
        ["untreated_survival", "first_line_survival", "second_line_survival"], 1e12
    )
    run = ep.models.second_line().solve({"infected": 1000}, rates, range(11))
    assert_allclose(run.total(), 1000, rtol=1e-6)
    assert_allclose(run.total("aids"), run["aids"])
    assert_allclose(run.total("aids_without_scale_up"), 1000 - run["infected"], atol=1e-3)
