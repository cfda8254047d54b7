"""pyepi staged"""

from typing import Annotated, cast

import numpy as np
from typer import Context, Option

import pyepi as ep
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.cli._spec import parse_spec
from pyepi.observation._family import PlainFamily


@o.with_options(o.FORECAST, o.OUTPUT, o.TIMES, o.MEANING, o.FILE)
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
    complete_from: Annotated[
        str | None, o.text("YEAR", "Ignore --diagnoses and --late before this.")
    ] = None,
    aids_before: Annotated[
        str, Option(metavar="YEAR", help="Ignore --aids from this on, because of therapy.")
    ] = "1996",
    testing_from: Annotated[
        str | None, o.text("YEAR", "Nobody was diagnosed before AIDS until this.")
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
    reporting: o.Reporting = None,
    weekday: o.Weekday = False,
) -> None:
    """Estimate HIV infections and the undiagnosed from diagnoses and CD4 stages.

    \b
    Example:
      pyepi staged hiv.csv --diagnoses HIV --cd4 CD4_1,CD4_2,CD4_3,CD4_4 --late HIVAIDS
      --testing-from 1984
    """

    def read(
        count: str | list[str], since: str | None = None, until: str | None = None
    ) -> ep.Cases:
        cases = o.cases_from(context, count)
        counts = np.array(cases.counts)
        if since is not None:
            counts[..., cases.time < _time_in(cases, "--complete-from", since)] = np.nan
        if until is not None:
            counts[..., cases.time >= _time_in(cases, "--aids-before", until)] = np.nan
        return cases._replace(counts=counts)

    diagnosis = ep.Diagnosis(
        start=o.time_or_date("--testing-from", testing_from),
        periods=None if periods is None else parse_spec("--periods", f"[{periods}]"),
        by_stage=by_stage,
    )
    model = ep.StagedBackCalculation(
        parse_spec("--infections", infections),
        diagnosis,
        family=cast(PlainFamily, family),
        reporting=parse_spec("--reporting", reporting),
        weekday=weekday,
    )
    fit = model.fit(
        read(diagnoses, complete_from),
        read(stages) if (stages := o.columns(cd4)) else None,
        read(late, complete_from) if late else None,
        aids=read(aids, until=aids_before) if aids else None,
        deaths=read(deaths) if deaths else None,
    )
    emit(context, fit._with_outlook(o.wishes_from(context)))


def _time_in(cases: ep.Cases, option: str, given: str) -> float:
    time = o.time_or_date(option, given)
    return time if isinstance(time, float) else cases._axis.time(option, time)
