"""pyepi staged"""

import math
from typing import Annotated

import numpy as np
from typer import Context, Option

import pyepi as ep
from pyepi.cli import _options as o
from pyepi.cli._emit import count_outcome, emit
from pyepi.cli._spec import parse_spec


@o.with_options(o.OUTPUT, o.FILE)
def staged(
    context: Context,
    file: o.File,
    diagnoses: Annotated[
        str, Option(metavar="COL", help="All HIV diagnoses, including the late ones.")
    ],
    cd4: Annotated[
        str | None, o.text("COL,COL,...", "Those in each CD4 stage, highest count first.")
    ] = None,
    late: Annotated[str | None, o.text("COL", "Those who already had AIDS.")] = None,
    aids: Annotated[str | None, o.text("COL", "All new AIDS cases.")] = None,
    deaths: Annotated[str | None, o.text("COL", "Deaths among the diagnosed.")] = None,
    time: Annotated[str | None, o.text("COL", "The column of times.")] = None,
    complete_from: Annotated[
        float | None, o.text("YEAR", "Ignore --diagnoses and --late before this.")
    ] = None,
    aids_before: Annotated[
        float, Option(metavar="YEAR", help="Ignore --aids from this on, because of therapy.")
    ] = 1996,
    testing_from: Annotated[
        float | None, o.text("YEAR", "Nobody was diagnosed before AIDS until this.")
    ] = None,
    periods: Annotated[
        str | None,
        o.text("YEAR,...", "When the diagnosis rate changes; by default it does so smoothly."),
    ] = None,
    by_stage: Annotated[
        bool, Option("--by-stage", help="Give each stage its own diagnosis rate.")
    ] = False,
    infections: o.Infections = "smooth",
    family: o.Family = "auto",
    forecast: o.Forecast = 0,
) -> None:
    """Estimate HIV infections and the undiagnosed from diagnoses and CD4 stages.

    \b
    Example:
      pyepi staged hiv.csv --diagnoses HIV --cd4 CD4_1,CD4_2,CD4_3,CD4_4 --late HIVAIDS
      --testing-from 1984
    """

    def read(
        count: str | list[str] | None, start: float | None = None, end: float = math.inf
    ) -> ep.Cases | None:
        if count is None:
            return None
        cases = ep.read_cases(file, time, count, cumulative=False, **o.file_options(context))
        wanted = (cases.time >= (-math.inf if start is None else start)) & (cases.time < end)
        return cases._replace(counts=np.where(wanted, cases.counts, np.nan))

    changes = None if periods is None else parse_spec("--periods", f"[{periods}]")
    diagnosis = ep.Diagnosis(start=testing_from, periods=changes, by_stage=by_stage)
    model = ep.StagedBackCalculation(
        parse_spec("--infections", infections), diagnosis, family=family
    )
    fit = model.fit(
        read(diagnoses, complete_from),
        read(o.columns(cd4)),
        read(late, complete_from),
        aids=read(aids, end=aids_before),
        deaths=read(deaths),
    )
    emit(
        context,
        count_outcome(
            fit,
            forecast,
            "infections",
            "undiagnosed",
            "share_diagnosed",
            "time_to_diagnosis",
            "diagnosis_rate",
        ),
    )
