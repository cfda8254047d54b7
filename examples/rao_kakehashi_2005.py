"""Rao and Kakehashi, "Incubation-time distribution in back-calculation applied to HIV/AIDS data in
India".

The AIDS counts are not printed, so the fits of Table 2 cannot be rerun. This generates exact counts
from its parameters instead, and shows that fitting returns them.
"""

import math

import numpy as np
from _common import panels, save

import pyepi as ep

TABLE_2 = [
    (13.6145, 8.7706, 15),
    (14.1684, 7.1572, 13),
    (8.8730, 5.3745, 9),
]  # scale, shape, cutoff
figure, (prevalence, densities, hazards, profiles) = panels(2, 2)

years, percent = ep.datasets.india_prevalence()
curve = ep.QuadraticExponential.from_prevalence(years, percent, origin=1980)
u = years - 1980
level = float(np.mean(np.log(percent) - curve.growth * u - curve.curvature * u**2))
coefficients = np.array([level, curve.growth, curve.curvature])
print(
    "Table 1, natural logs:",
    coefficients.round(6),
    "base 10:",
    (coefficients / math.log(10)).round(6),
)
prevalence.plot(years, percent, "o", color="grey")
prevalence.plot(years, np.exp(np.polynomial.polynomial.polyval(u, coefficients)), color="#0072B2")
prevalence.set(xlabel="Year", ylabel="HIV prevalence (%)")

print("\nTable 2: mean and variance, and the plain Weibull with the stepped one's")
t = np.linspace(0, 22, 400)
for scale, shape, cutoff in TABLE_2:
    stepped, plateau = (
        family(shape=shape, scale=scale, cutoff=cutoff)
        for family in (ep.SteppedWeibull, ep.PlateauWeibull)
    )
    plain = ep.Weibull.from_moments(mean=stepped.mean(), std=stepped.std())
    print(
        f"  cutoff {cutoff:2}: stepped {stepped.mean():.4f} {stepped.var():.4f}, plateau "
        f"{plateau.mean():.4f} {plateau.var():.4f}, {plain}"
    )
    stepped.plot(densities, unit="years")
for member, name, colour in ((stepped, "stepped", "#0072B2"), (plateau, "plateau", "#D55E00")):
    hazards.plot(t[t < 12], member.hazard(t[t < 12]), label=name, color=colour)
hazards.set(xlabel="Years since infection", ylabel="Hazard")
hazards.legend(frameon=False)

print("\nPlain Weibulls: mean and variance")
for scale, shape in ((13.6139, 8.7792), (9.0131, 5.2173), (13.8914, 7.3355)):
    plain = ep.Weibull(shape=shape, scale=scale)
    print(f"  {plain}: {plain.mean():.4f} {plain.var():.4f}")

print("\nSection 5.1, the United States: mean and standard deviation")
for member in (
    ep.Weibull(shape=4.812, scale=11.6713),
    ep.SteppedWeibull(shape=4.45, scale=11.9211, cutoff=12),
    ep.PlateauWeibull(shape=4.45, scale=11.9211, cutoff=12),
    ep.Weibull(shape=6.9981, scale=14.6407),
):
    print(f"  {member}: {member.mean():.4f} {member.std():.4f}")

print("\nGenerated counts, fitted, and the cutoff profiled over 8 to 25")
printed = {"growth": 0.6938, "curvature": -0.0234}
for scale, shape, cutoff in TABLE_2:
    truth = ep.SteppedWeibull(shape=shape, scale=scale, cutoff=cutoff)
    counts = ep.BackCalculation(truth, ep.QuadraticExponential(level=8, **printed)).expected(
        range(26)
    )
    fit = ep.BackCalculation(
        ep.SteppedWeibull(), ep.QuadraticExponential(**printed), "multinomial"
    ).fit(counts)
    profile = fit.profile("incubation.cutoff", range(8, 26))
    print(f"  {fit.incubation}; the profile peaks at {profile.best:g}")
    if cutoff == 15:
        profile.plot(profiles)
save(figure, "rao_kakehashi_2005.png")
