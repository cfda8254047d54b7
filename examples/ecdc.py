"""The staged model beside ECDC's HIV Modelling Tool: `python ecdc.py OUTPUT_FOLDER DATA_FOLDER`.

The data folder holds that tool's test inputs and outputs (EUPL-1.2, not included here), as
ecdc_test1_inputs.csv, ecdc_test1_expected.csv, and the same for test 2.
"""

import sys
from pathlib import Path

import pandas as pd
from _common import panels, save

import pyepi as ep

DIAGNOSES = {
    "one rate, as the tool has": ep.Diagnosis(start=1984, periods=[]),
    "by period and stage": ep.Diagnosis(
        start=1984, periods=[1996, 2000, 2005, 2010], by_stage=True
    ),
    "smooth": ep.Diagnosis(start=1984),
}
figure, axes = panels(2, 2)
for test in (1, 2):
    given, tool = (
        pd.read_csv(Path(sys.argv[2], f"ecdc_test{test}_{part}.csv"), index_col="year")
        for part in ("inputs", "expected")
    )
    data = ep.StagedCases(
        given["HIV"].loc[1996:],
        cd4=given.loc[1984:, [f"HIV_CD4_{k}" for k in range(1, 5)]],
        late=given["HIVAIDS"].loc[1996:],
        aids=given["AIDS"].loc[:1995],
    )
    top, bottom, peer = axes[test - 1], axes[test + 1], tool["N_Inf_M"]
    for (name, diagnosis), colour in zip(
        DIAGNOSES.items(), ("#0072B2", "#D55E00", "#009E73"), strict=True
    ):
        infections = (
            ep.StagedBackCalculation(ep.Smooth(origin=1980), diagnosis)
            .fit(data)
            .infections()
            .value[: len(peer)]
        )
        print(
            f"Test {test}, {name}: {infections.sum():.0f} infections, "
            f"{infections.sum() / peer.sum():.2f} of the tool's"
        )
        top.plot(peer.index, infections, color=colour, label=name)
        bottom.plot(peer.index, infections - peer, color=colour)
    top.plot(peer.index, peer, "--", color="black", label="ECDC's tool")
    top.set(title=f"Test {test}", ylabel="Infections per year", ylim=(0, None))
    bottom.axhline(0, color="black", linestyle="--")
    bottom.set(xlabel="Year", ylabel="pyepi less the tool")
axes[0].legend(frameon=False, fontsize="small")
save(figure, "ecdc.png")
