"""Yadavalli and colleagues, "A stochastic point process model of the incubation period of a HIV
infected individual"."""

import numpy as np
from _common import panels, save

import pyepi as ep

figure, (seroconversion, incubation, cases, infections) = panels(2, 2)

print("Time to seroconversion: mode, mean and standard deviation")
for contact_rate, infectivity in ((0.5, 0.2), (0.3, 0.3), (1, 0.1)):
    wait = ep.Seroconversion(contact_rate=contact_rate, infectivity=infectivity)
    print(f"  {wait}: {wait.mode():.4f} {wait.mean():.4f} {wait.std():.4f}")
    wait.plot(seroconversion)

print("\nIncubation of 21 men: rate, mean, standard deviation, and the chi-square test's p")
for method in ("moments", "median", "likelihood"):
    fit = ep.fit_distribution(ep.LinearHazard(), ep.datasets.san_francisco_cohort(), method)
    print(
        f"  {method:10} {fit.params['rate']:.6f} {fit.params['mean']:.4f} {fit.params['std']:.4f} "
        f"{fit.chi_square().pvalue:.3f}"
    )
fit.plot(incubation)
fit = ep.fit_distribution(ep.LinearHazard(), ep.datasets.san_francisco_cohort(censored=True))
print(f"  with the 63 censored men: {fit.params['rate']:.6f} {fit.params['mean']:.3f}")

model = ep.BackCalculation(ep.LinearHazard(rate=0.09), ep.Steps(width=2), "poisson")
fit = model.fit(ep.datasets.san_francisco())
print(f"\nSan Francisco: infections a year {np.round(fit.curve.rates, 2).tolist()}")
print(f"  log-likelihood {fit.loglik:.4f}, and {fit.forecast(1).value[0]:.1f} cases in year 12")
fit.plot(cases, forecast=1)
fit.infections().plot(infections)
save(figure, "yadavalli_point_process.png")
