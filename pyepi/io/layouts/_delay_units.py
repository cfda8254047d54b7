"""Turns the delays in a file into whole intervals, or into the dates of the reports."""

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.io.table._cells import Ints
from pyepi.io.table._table import Table
from pyepi.time._dates import later
from pyepi.time._spacing import Days, Spacing, check_period

_LONGEST = 1e6  # a longer delay is a code for "unknown", or a slip


def name_of(spacing: Spacing) -> str:
    """As `period=` takes it."""
    count = spacing.size // check_period(spacing.period).size
    return spacing.period if count == 1 else f"{count} {spacing.period}s"


def whole(table: Table, delays: Floats) -> Ints:
    """Negative delays pass, to be counted among the impossible rows."""
    if (bad := (delays >= 0) & (delays % 1 > 0) | (delays > _LONGEST)).any():
        raise InputError(
            f"line {table.line(bad[0].argmax())}: a delay must be a whole number of intervals, but "
            f"is {delays[bad][0]:g}"
        )
    return np.asarray(np.floor(delays.clip(min=-1)), dtype=np.int64)


def report_days(events: Days, delays: Ints, unit: Spacing) -> Days:
    if unit.in_months:
        events = events.astype("M8[M]")
    return np.asarray(later(events, delays * unit.size), dtype="M8[D]")


def in_intervals(table: Table, delays: Floats, rows: Ints) -> Ints:
    """Delays without a unit, as they are; unless every time lists the same uneven bands, which are
    then numbered."""
    bands, ranks = _bands(delays, rows)
    if bands.size <= 2 or (np.diff(bands) == 1).all() or bands[0] < 0:
        return whole(table, delays)
    _announce_bands(table, bands)
    return ranks


def converted(table: Table, delays: Floats, rows: Ints, unit: Spacing, step: Spacing) -> Ints:
    """Delays in `unit` as intervals of `step`, where the events' own dates cannot help."""
    if unit == step:
        return whole(table, delays)
    if unit.days > step.days:
        raise InputError(
            f"the delays are in {unit.period}s, but the events have steps of "
            f'{_one(step)}; group them with period="{unit.period}"'
        )
    if unit.in_months == step.in_months:
        intervals = delays * unit.size / step.size
        if not (intervals[intervals > 0] % 1).any():
            table.source["delays"] = f"{unit.period}s, converted to steps of {_one(step)}"
            return whole(table, intervals)
        bands, ranks = _bands(delays, rows)
        if bands.size > 2 and (np.ceil(intervals) == ranks).all():
            _announce_bands(table, bands)
            return ranks
    raise InputError(
        f"the delays are in {unit.period}s, but the events are known only to {_one(step)}, so the "
        "interval of a report is unknown; give the events' own dates, a column of report dates, "
        "or the delays in whole intervals"
    )


def _one(step: Spacing) -> str:
    return name_of(step) if " " in name_of(step) else f"a {step.period}"


def _bands(delays: Floats, rows: Ints) -> tuple[Floats, Ints]:
    """The distinct delays and each one's rank; no bands unless every time lists them unbroken."""
    bands, ranks = np.unique(delays, return_inverse=True)
    ranks = ranks.reshape(delays.shape)
    cells = rows * bands.size + ranks
    cells, repeats = np.unique(cells, return_counts=True)
    is_unbroken = np.isin(cells[cells % bands.size > 0] - 1, cells).all()
    # Strata repeat every cell alike, and the cases of a line list do not.
    return bands if is_unbroken and np.ptp(repeats) == 0 else bands[:0], ranks


def _announce_bands(table: Table, bands: Floats) -> None:
    first = ", ".join(f"{band:g}" for band in bands[:4])
    table.source["delays"] = f"the bands {first}, ... were read as 0, 1, 2, ... intervals"
    warn(f"Delays: {table.source['delays']}.", DataWarning)
