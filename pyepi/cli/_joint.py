"""pyepi joint"""

from typing import Annotated

from typer import Context

import pyepi as ep
from pyepi._global_state import ignoring
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.cli._spec import parse_spec


@o.with_options(o.FORECAST, o.OUTPUT, o.COUNTS, o.FILE)
def joint(
    context: Context,
    file: o.File,
    stream: Annotated[
        list[str],
        o.text(
            "COL=DIST",
            'A column and its delay from infection, or "stream(DIST, family=..., drift=...)". Give '
            "one for each stream.",
        ),
    ],
    stream_file: Annotated[
        list[str] | None, o.text("COL=FILE", "Another file, for a stream on a grid of its own.")
    ] = None,
    out_of: Annotated[
        list[str] | None, o.text("COL=COL", "The column of a proportion's denominators.")
    ] = None,
    infections: o.Infections = "smooth",
    generation: o.Generation = None,
    forecast: o.Forecast = 0,
    by: o.By = None,
    pool: o.Pool = True,
    workers: o.Workers = None,
) -> None:
    """Estimate past infections from several streams, such as cases, admissions and wastewater.

    Infections are on the scale of the first stream, which is also the one that is forecast.

    \b
    Examples:
      pyepi joint daily.csv --stream "cases=gamma(mean=7, std=3.5)"
        --stream "deaths=gamma(mean=21, std=9)" --generation "gamma(mean=5, std=2.5)"
      pyepi joint daily.csv --stream "admissions=gamma(mean=11, std=5)" --by region
        --stream "copies=stream(gamma(mean=7, std=3.5), family='lognormal')"
        --stream-file copies=sewage.csv
    """
    specs = _by_column("--stream", stream)
    files = _by_column("--stream-file", stream_file, specs)
    wholes = _by_column("--out-of", out_of, specs)
    streams = {name: parse_spec(f"--stream {name}", spec) for name, spec in specs.items()}
    model = ep.JointBackCalculation(streams, parse_spec("--infections", infections))
    cases = {
        name: o.cases_from(context, name, wholes.get(name), file=files.get(name, file))
        for name in streams
    }
    options = o.forecast_options(context)._replace(
        generation=parse_spec("--generation", generation)
    )
    if not by:
        return emit(context, model.fit(cases), options)
    with ignoring(ep.FitWarning):
        fits = (model.fit_pooled if pool else model.fit_many)(cases, workers)
    return emit(context, dict(zip(fits.names or (), fits, strict=True)), options, fits)


def _by_column(
    option: str, given: list[str] | None, streams: dict[str, str] | None = None
) -> dict[str, str]:
    pairs = {}
    for text in given or ():
        column, sign, value = (part.strip() for part in text.partition("="))
        if not sign or "(" in column:
            raise ep.InputError(f"{option} must start with a column and =, but is {text!r}")
        if streams is not None and column not in streams:
            raise ep.InputError(f"{option} names {column!r}, which is not a --stream")
        pairs[column] = value
    return pairs
