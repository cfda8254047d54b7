"""Suwanwongse and colleagues, on AIDS and the response to it in Nakhon Pathom: Figures 2 to 5 and
Table 2."""

import numpy as np
from _common import panels, save

import pyepi as ep

cases = ep.datasets.nakhon_pathom()
best = {"diagnosis_lag": 5, "response_lag": 5, "exponent": 2 / 3, "depletion": 3.8e-6}
variants = {
    "r": {f"{r:.2g}": {"exponent": r} for r in (2, 1, 2 / 3, 1 / 2, 1 / 3)},
    "delta": {lag: {"diagnosis_lag": lag, "response_lag": lag} for lag in (3, 4, 5, 6)},
    "sigma": {until: {"infectious_until": until} for until in range(5)},
}
figure, axes = panels(2, 2)
for ax, (symbol, changes) in zip(axes, variants.items(), strict=False):
    print(f"{symbol:>5}  transmission  feedback  sum of squares  forecast for 2000")
    for (value, change), colour in zip(
        changes.items(), ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"), strict=False
    ):
        fit = ep.DelayedFeedback(**best | change).fit(cases[:11])
        ahead, (transmission, feedback) = fit.forecast(1).value, fit.params.values()
        print(
            f"{value:>5}  {transmission:12.6f}  {feedback:8.6f}  {fit.sum_of_squares:14.1f}  "
            f"{ahead[0]:17.1f}"
        )
        ax.plot(
            cases.time,
            np.append(fit.expected().value, ahead),
            color=colour,
            label=f"{symbol} = {value}",
        )
    ax.plot(cases.time, cases.counts, "o", color="black", markersize=4)
    ax.set(xlabel="Year", ylabel="AIDS diagnoses", ylim=(0, 1100))
    ax.legend(frameon=False)

years, budgets = ep.datasets.nakhon_pathom_budgets()
table = ep.spending_response(cases, years, budgets)
print(f"\nTable 2, from the inferred budgets\n{table.sort_values('lag').to_string(index=False)}")
lag, intercept, slope = table.iloc[0, :3]
earlier, grid = cases.counts[(years - lag - 1989).astype(int)], np.linspace(150, 700)
axes[3].plot(earlier, budgets, "o", color="black")
axes[3].plot(grid, intercept + slope * grid ** (2 / 3), color="#0072B2")
axes[3].set(xlabel=f"Diagnoses {lag:g} years earlier", ylabel="Budget (inferred)")
save(figure, "suwanwongse_thailand.png")
