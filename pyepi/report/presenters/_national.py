"""The national estimates of a staged fit or of a total, as facts and as tables for a reader."""

from collections.abc import Iterator

import numpy as np

from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Fact, Table
from pyepi.outputs._text import format_number
from pyepi.outputs._words import about, to_figures
from pyepi.staged._census import Census
from pyepi.staged._yearly import Column, YearlyTable

_RECENT_YEARS = 10
_BAND = ", with 95% intervals"


def national_facts(census: Census) -> Iterator[Fact]:
    undiagnosed = _at_the_end(census.get("undiagnosed"))
    if census.has_abroad:
        undiagnosed += f", {about(census.get('undiagnosed_abroad').value[-1])} infected abroad"
    yield "Undiagnosed", undiagnosed
    share = census.get("share_diagnosed")
    if np.isnan(share.value[-1]):
        yield "Share diagnosed", " ".join(["not known.", *(d.message for d in share.diagnostics)])
    elif share.diagnostics:
        yield "Share diagnosed", f"{_at_the_end(share)}, counting any who died unrecorded"
    else:
        yield "Living with HIV", _at_the_end(census.get("living"))
        yield "Share diagnosed", _at_the_end(share)
    yield "Time to diagnosis", _at_the_end(census.get("time_to_diagnosis"))


def national_tables(yearly: YearlyTable) -> Iterator[Table]:
    """The first has the latest year alone, with a row for each estimate."""
    latest = [*yearly.main, yearly.waits[0]]
    rows = [[column.key.replace("_", " "), *column.parts[:, -1].tolist()] for column in latest]
    title = f"Estimates for {yearly.labels[-1]}{_BAND}"
    yield Table.of_rows("latest", title, ("name", "value", "lower", "upper"), rows)
    if yearly.time.size > _RECENT_YEARS:
        yield next(_in_words(yearly, recent=True, gap="\n"))
    yield from _in_words(yearly, recent=False, gap="\n")
    yield Table("national", "National estimates", yearly.columns(), on_page=False)


def national_printout(yearly: YearlyTable) -> Iterator[str]:
    return (table.printed() for table in _in_words(yearly, recent=True, gap=" "))


def _in_words(yearly: YearlyTable, *, recent: bool, gap: str) -> Iterator[Table]:
    """With each interval after its estimate and a `gap`."""
    rows, unit = slice(-_RECENT_YEARS if recent else 0, None), yearly.census.first.unit
    main = "Recent national estimates" if recent else "National estimates"
    if any(doubt.code == "no_deaths" for doubt in yearly.census.doubts):
        main += " (some deaths are not given, and count as living)"
    wait = f"Time to diagnosis{f' in {unit}' if unit else ''}, were the year's rates to last"
    titles = main, "The undiagnosed by CD4 stage, by year", wait
    for title, columns in zip(titles, (yearly.main, yearly.stages, yearly.waits), strict=True):
        known = (column for column in columns if not np.isnan(column.parts[0]).all())
        cells = {column.title: _cells(column, gap)[rows] for column in known}
        yield Table("", title + _BAND, {"year": yearly.labels[rows]} | cells, in_files=False)


def _cells(column: Column, gap: str) -> list[str]:
    factor, digits = {"share": (100, 1), "time": (1, 1)}.get(str(column.measure), (1, 0))
    cells = []
    for parts in factor * column.parts.T:
        value, lower, upper = (f"{part:.{digits}f}" for part in parts)
        limits = "" if lower == upper else f"{gap}({lower}-{upper})"
        cells.append("not known" if np.isnan(parts[0]) else value + limits)
    return cells


def _at_the_end(series: Estimate) -> str:
    value, lower, upper = (format_number(to_figures(part, 4)) for part in series._limited(-1))
    return f"{value} ({lower} to {upper}) at the end of {series.labels[-1]}"
