"""Rao and Kakehashi, "A combination of differential equations and convolution in understanding the
spread of an epidemic".

Neither the AIDS counts nor the susceptible populations are printed. The counts here are generated
from Table 1, and the populations are illustrative, so the projection is not the paper's Figure 1.
"""

import numpy as np
from _common import panels, save

import pyepi as ep

# The incubation, the growth rate and the number infected at the end, for males and then females.
TABLE_1 = {
    "logistic": [
        (ep.Logistic(loc=12.8, scale=0.49), 0.28, 61e3),
        (ep.Logistic(loc=12.1, scale=0.31), 0.25, 33e3),
    ],
    "weibull": [
        (ep.Weibull(shape=10.9, scale=10), 0.44, 206e3),
        (ep.Weibull(shape=13.8, scale=11.6), 0.4, 176e3),
    ],
    "gamma": [
        (ep.Gamma(shape=15.5, scale=1), 0.39, 633e3),
        (ep.Gamma(shape=15.1, scale=1), 0.4, 320e3),
    ],
}
UNKNOWN = {"logistic": ep.Logistic(), "weibull": ep.Weibull(), "gamma": ep.Gamma(scale=1)}
EDGES, fits = np.arange(1986, 2002), {}

print("Table 1: each mean, and what the alternating scheme returns from generated counts")
for case, rows in TABLE_1.items():
    for sex, (incubation, growth, infected) in zip(("male", "female"), rows, strict=True):
        unit = ep.BackCalculation(incubation, ep.Exponential(level=0, growth=growth))
        counts = unit.expected(EDGES)
        counts = counts * infected / (np.expm1(15 * growth) / growth - counts.sum())
        model = ep.BackCalculation(UNKNOWN[case], ep.Exponential(), "multinomial")
        fit = fits[case, sex] = model.fit(
            ep.Cases(counts, edges=EDGES, unit="years"), "alternating"
        )
        print(
            f"  {sex:6} mean {incubation.mean():6.3f}: {fit.incubation}, growth "
            f"{fit.params['infections.growth']:.3f}, {fit.prevalence().value[-1]:.0f} infected"
        )

men, women = (
    ep.models.from_fit(
        fits["weibull", sex].bootstrap(200, seed), f"{sex}_infected", f"{sex}_progression"
    )
    for seed, sex in enumerate(("male", "female"))
)
start, params = men | women, {"aids_mortality": 1, "male_withdrawal": 0.1, "female_withdrawal": 0.2}
shared = {
    "recruitment": 1.5e5 * np.exp(-0.001 * start.time),
    "recruitment_growth": 0.001,
    "transmission": 0.0004,
    "contact_rate": 50,
    "mortality": 0.015,
}
params |= {f"{sex}_{name}": value for sex in ("male", "female") for name, value in shared.items()}
initial = start.initial | {"male_susceptible": 1e7, "female_susceptible": 1e7}
run = ep.models.two_sex().solve(initial, params | start.params, np.linspace(start.time, 2011, 41))

figure, (infected, aids) = panels(1, 2)
run.plot(infected, compartments=["male_infected", "female_infected"]).set(xlabel="Year")
run.plot(aids, compartments=["male_aids", "female_aids"]).set(xlabel="Year")
save(figure, "rao_kakehashi_2004.png")
