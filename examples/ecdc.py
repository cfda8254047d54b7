"""The staged model beside ECDC's HIV Modelling Tool: `python ecdc.py OUTPUT_FOLDER DATA_FOLDER`.

The data folder holds that tool's test inputs and outputs (EUPL-1.2, not included here), as
ecdc_test1_inputs.csv, ecdc_test1_expected.csv, and the same for test 2.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from _common import panels, save
from scipy.special import kl_div

import pyepi as ep

THERAPY = 16  # years from 1980 to 1996


def deviance(data: ep.StagedCases, by_stage: np.ndarray, aids: np.ndarray) -> float:
    """`by_stage` has the expected diagnoses in each stage and then at AIDS."""
    years = slice(THERAPY, by_stage.shape[1])
    early, late = by_stage[:-1, years], by_stage[-1, years]
    cd4, counted_late = data.cd4.counts[:, years], data.late.counts[years]
    pairs = [
        (data.aids.counts[:THERAPY], aids[:THERAPY]),
        (data.diagnoses.counts[years] - counted_late, early.sum(axis=0)),
        (counted_late, late),
        (cd4, early / early.sum(axis=0) * cd4.sum(axis=0)),
    ]
    return 2 * sum(kl_div(counts, means).sum() for counts, means in pairs)


def shown(estimate: ep.Estimate) -> str:
    return f"{estimate.value[-1]:.0f} ({estimate.lower[-1]:.0f} to {estimate.upper[-1]:.0f})"


figure, axes = panels(2, 2)
for test in (1, 2):
    data = ep.read_staged(Path(sys.argv[2], f"ecdc_test{test}_inputs.csv"), complete_from=1996)
    tool = pd.read_csv(Path(sys.argv[2], f"ecdc_test{test}_expected.csv"), index_col="year")
    fit, recent = (ep.StagedBackCalculation().fit(own) for own in (data, data[22:]))
    columns = [*(f"N_CD4_{k}_M" for k in range(1, 5)), "N_HIVAIDS_M"]
    own = deviance(data, fit.expected_by_stage().value, data.aids.counts) + fit.deviance["aids"]
    peer = deviance(data, tool[columns].to_numpy().T, tool["N_AIDS_M"].to_numpy())
    print(
        f"Test {test}: deviance {own:.0f}, the tool's {peer:.0f}; "
        f"{fit.infections().value.sum():.0f} infections, the tool's {tool['N_Inf_M'].sum():.0f}; "
        f"{shown(fit.undiagnosed())} undiagnosed, from 2002 alone {shown(recent.undiagnosed())}, "
        f"the tool's {tool['N_Und'].iloc[-1]:.0f}"
    )
    outputs = [
        ("infections", "N_Inf_M", "Infections per year"),
        ("undiagnosed", "N_Und", "Undiagnosed"),
    ]
    for ax, (name, column, label) in zip(axes[test - 1 :: 2], outputs, strict=True):
        whole, cut = getattr(fit, name)(), getattr(recent, name)()
        ax.fill_between(whole.time, whole.lower, whole.upper, color="#0072B2", alpha=0.2, lw=0)
        ax.plot(whole.time, whole.value, color="#0072B2", label="pyepi, 95% interval")
        ax.plot(cut.time, cut.value, color="#D55E00", label="pyepi, from 2002 alone")
        ax.plot(tool.index, tool[column], "--", color="black", label="ECDC's tool")
        ax.set(title=f"Test {test}", xlabel="Year", ylabel=label, ylim=(0, None))
axes[0].legend(frameon=False, fontsize="small")
save(figure, "ecdc.png")
