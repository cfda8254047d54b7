"""What a plot shows, as plain data. `report` draws each kind, and needs to know nothing else."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from pyepi._checks import Floats
from pyepi.outputs._estimate import Estimate
from pyepi.time._axis import TimeAxis

MOST_NAMED = 14  # more lines than this cannot be told apart in a legend
DROP_AT_95 = 1.9207  # of a log-likelihood: half the 95% point of a chi-square with one degree


class SeriesChart(NamedTuple):
    """An estimate in its band. `style` goes to Matplotlib.

    Like counts, it may be shown only `since` some time. Ratios that are drawn side by side have the
    same `limits`.
    """

    estimate: Estimate
    label: str | None
    style: Mapping[str, Any]
    since: float | None = None
    limits: tuple[float | None, float | None] | None = None


class CountsChart(NamedTuple):
    """Counts, with the mean fitted to them and a prediction of counts, if there are any."""

    counts: Estimate
    fitted: Estimate | None = None
    predicted: Estimate | None = None
    counts_label: str = "reported"
    predicted_label: str = "forecast"
    marked: Mapping[str, Sequence[int]] | None = None  # counts that were not taken at face value
    since: float | None = None


class LinesChart(NamedTuple):
    """A line for each estimate, under its name. Those that are `ordered` take graded colours."""

    lines: Sequence[Estimate]
    ylabel: str
    ordered: bool = False


class Density(NamedTuple):
    label: str
    delays: Floats
    values: Floats
    discrete: bool


class DelayChart(NamedTuple):
    """Densities, over a histogram of `sample`, which is some delays and their weights, or else
    over `bars`, which are edges and heights. A `note` says whose delays they are."""

    densities: Sequence[Density]
    unit: str | None
    sample: tuple[Floats, Floats] | None = None
    bars: tuple[Floats, Floats] | None = None
    note: str = ""


class QuantileChart(NamedTuple):
    """A cdf in its `band`, with an interval for the quantile at each of `levels`. `steps` are the
    corners of the cdf that assumes no family."""

    delays: Floats
    cdf: Floats
    band: tuple[Floats, Floats]
    steps: tuple[Floats, Floats]
    levels: Sequence[float]
    lower: Floats
    upper: Floats
    unit: str | None
    note: str = ""


class ProfileChart(NamedTuple):
    """The log-likelihood less its maximum at each of `values`."""

    name: str
    values: Floats
    drop: Floats
    unit: str | None


class HistogramChart(NamedTuple):
    name: str
    values: Floats
    ylabel: str


class BarChart(NamedTuple):
    """For each kind of bar, its length and margin of error at each of `names`."""

    names: Sequence[str]
    bars: Mapping[str, tuple[Sequence[float], Sequence[float]]]
    xlabel: str


class MatrixChart(NamedTuple):
    """A square table, whose NaN cells stay blank."""

    labels: Sequence[str]
    value: Floats
    row_title: str
    column_title: str
    value_title: str


class TriangleChart(NamedTuple):
    """Counts by interval and delay."""

    axis: TimeAxis
    counts: Floats


Chart: TypeAlias = (
    SeriesChart
    | CountsChart
    | LinesChart
    | DelayChart
    | QuantileChart
    | ProfileChart
    | HistogramChart
    | BarChart
    | MatrixChart
    | TriangleChart
)
