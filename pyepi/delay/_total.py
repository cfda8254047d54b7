"""The total of several strata: its triangle, and the sum of their nowcasts."""

from collections.abc import Sequence

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._triangle import Triangle
from pyepi.delay._adaptive import Adaptive
from pyepi.delay._holes import fill, holes_in, with_skipped_as_zero

# Strata with fewer cases are nowcast together for the total, or their priors would add up.
_FEW_CASES = 200
# Suppressed parts of a cell are filled in while they are expected to be this little of it.
_MINOR = 0.2


def add_triangles(triangles: Sequence[Triangle]) -> Triangle:
    """They end together, and one that starts later had no cases before."""
    longest = max(triangles, key=len)
    labels = longest.cases.labels
    counts, guessed = np.zeros((2, len(longest), max(one.counts.shape[1] for one in triangles)))
    arrivals, undated = [], np.zeros(sum(counts.shape))
    for one in triangles:
        first, width = len(longest) - len(one), one.counts.shape[1]
        if one.cases.labels != labels[first:]:
            raise InputError(
                f"the strata must have the same intervals, but there are {longest!r} and {one!r}; "
                "give them one now=, or read them together with read_triangle(by=)"
            )
        cells = with_skipped_as_zero(one.counts)
        if (holes := holes_in(cells)).any():
            expected = fill(cells, holes)[1]
            cells = np.where(holes, expected, cells)
            guessed[first:, :width] += expected
        counts[first:, :width] += cells
        if one.undated is not None:
            undated[first : first + one.undated.size] += one.undated
        if one.arrivals is not None:
            arrivals.append(one.arrivals + np.array([first, 0, 0, 0]))
    known = np.where(guessed > _MINOR * np.abs(counts), np.nan, counts)
    return longest._replace(
        counts=known if (np.nansum(known, axis=1) > 0).any() else counts,
        arrivals=np.vstack(arrivals) if arrivals else None,
        since=max(one.since and one.since + len(longest) - len(one) for one in triangles),
        undated=undated,
        whole=None,
        display_name=None,
        until=next((one.until for one in triangles if one.until is not None), None),
    )


def add_totals(triangles: Sequence[Triangle], totals: Sequence[Floats], rows: int) -> Floats:
    """Over the last `rows` intervals."""
    is_small = [np.nansum(stratum.counts) < _FEW_CASES for stratum in triangles]
    parts = [stratum for stratum, small in zip(totals, is_small, strict=True) if not small]
    if few := [stratum for stratum, small in zip(triangles, is_small, strict=True) if small]:
        parts.append(Adaptive(add_triangles(few)).value)
    return np.asarray(
        np.sum([np.pad(stratum, (rows - stratum.size, 0)) for stratum in parts], axis=0)
    )
