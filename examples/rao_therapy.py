"""Rao, "Incubation periods under various anti-retroviral therapies in homogeneous mixing and
age-structured dynamical models".

The paper prints the ranges of its rates but not its population sizes, so the heights here are
illustrative. The panels follow its Figures 2 to 10.
"""

import numpy as np
from _common import panels, save

import pyepi as ep

model, ranges, years = ep.models.therapy(3), ep.datasets.therapy_ranges(), np.arange(41)
initial = {"susceptible": 1e6}
params = {name: sum(span) / 2 for name, span in ranges.items()} | {"recruitment": 14_000}
print(run := model.solve(initial, params, years))
print(f"\n{(sweep := model.sweep(ranges, initial, params, years))}")
print(
    f"\n{model.sobol(ranges, lambda run: run.total('aids')[:, -1], initial, params, years, seed=1)}"
)

figure, axes = panels(7, 3)
ages = ep.AgeBackCalculation(
    [15, 25, 35, 45], ep.Gamma(shape=4, scale=2.5), ep.Exponential(level=5, growth=0.1)
)
ages.fit(ages.expected(range(26))).age_matrix().plot(axes[0])
run.plot(axes[1], compartments=[f"infected_{k}" for k in (0, 1, 3)], unit="years")
run.plot(axes[2], compartments=[f"aids_{k}" for k in (0, 1, 3)], unit="years")
shown = [
    ("progression", "infected"),
    ("progression", "aids"),
    ("aids_mortality", "aids"),
    ("force", "infected"),
    ("force", "aids"),
    ("mortality", "infected"),
]
for ax, (rate, state, k) in zip(
    axes[3:], ((*pair, k) for pair in shown for k in (0, 1, 3)), strict=True
):
    sweep.plot(
        ax,
        parameter=rate if rate == "mortality" else f"{rate}_{k}",
        compartment=f"{state}_{k}",
        unit="years",
    )

print("\nEras of therapy, fitted to counts generated from means of 8 and 14 years")
curve = ep.QuadraticExponential(level=7, growth=0.35, curvature=-0.02)
for family in (ep.Gamma, ep.Logistic, ep.LogNormal):
    eras = ep.Eras([9], [family.from_moments(mean=mean, std=0.3 * mean) for mean in (8, 14)])
    cases = ep.BackCalculation(eras, curve).simulate(range(36), seed=1)
    fit = ep.BackCalculation(ep.Eras([9], [family(), family()], ordered=True), curve).fit(cases)
    print(f"  {family.__name__:10} {np.round(fit.incubation.means(), 2).tolist()}")
save(figure, "rao_therapy.png")
