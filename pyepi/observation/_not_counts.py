"""Whether values are rates or averages, whose noise is not that of counts."""

from collections.abc import Iterator

import numpy as np

from pyepi import _special
from pyepi._checks import Floats
from pyepi.data._cases import Cases
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.time._align import is_daily

_FALSE_ALARMS = 1e-4
_LEAST_VALUES = 12
_MOSTLY = 0.75  # values with one decimal are whole by chance one time in ten
_EVEN = 0.25  # of the Poisson's variance; counts have no less
# Fourth differences of independent noise have 70 times its variance, and rounding has a twelfth.
_GAIN, _ROUNDING = 70, 1 / 12
_FOURTH = np.array([1.0, -4, 6, -4, 1])
_THIRD = np.array([1.0, -3, 3, -1])
_WINDOWS, _LEAST_CYCLES = (7, 14), 8  # the lengths over which agencies average
# The sums of an average have half the variance of its changes, and those of raw counts a sixth for
# each cycle. They seldom have under _LINE for each; where their noise is uneven, the line stays
# just above a half.
_LINE, _CANCELLED = 0.045, 0.58
_RAW = "Give the counts as they were reported."


def family_of_values(cases: Cases) -> str:
    """That of values that are nearly all fractions, and noisy; otherwise "auto". Averages are still
    counts, since their errors are not independent."""
    values = cases._single
    fractions = np.count_nonzero(np.abs(values - np.rint(values)) > 1e-6)
    if fractions <= _MOSTLY * np.count_nonzero(values > 0):
        return "auto"
    if _is_noiseless(values[~np.isnan(values)], False):
        return "auto"
    if (
        is_daily(cases._axis)
        and values.size > _WINDOWS[0] * _LEAST_CYCLES
        and _averaging_window(values)
    ):
        return "auto"
    return "proportion" if np.nanmax(values) <= 1 else "lognormal"


def check_counts_are_raw(cases: Cases, means: Floats, pearson: Floats) -> Iterator[Diagnostic]:
    """`means` are the fitted ones, and `pearson` the residuals of those observed. A curve without
    noise, as a model gives, is let be."""
    values = cases._single
    if values.ndim == 2:
        values, means = values.sum(axis=0), means.reshape(values.shape).sum(axis=0)
    if fractions := np.count_nonzero(values != np.rint(values)):
        fractions = np.count_nonzero(np.abs(values - np.rint(values)) > 1e-6)
    is_whole = not fractions or bool(fractions <= np.count_nonzero(values > 0) / 4)
    # The residuals of an average are small, or else they run together.
    is_even = pearson.dot(pearson) < _EVEN * pearson.size
    is_long = values.size > _WINDOWS[0] * _LEAST_CYCLES and is_daily(cases._axis)
    window = (
        _averaging_window(values) if is_long and (is_even or pearson[1:] @ pearson[:-1] > 0) else 0
    )
    if is_whole and not window and not (is_even and _is_too_even(values)):
        return
    seen, top = ~np.isnan(values), np.nanmax(values)
    if (np.abs(values - means)[seen] <= (0.75 if is_whole else 0) + 1e-3 * top).all():
        return
    if _is_noiseless(values, is_whole) and (is_whole or top > 1):
        return
    first, last = np.array(cases.labels)[seen][[0, -1]]
    if window or is_whole:
        kind = f"an average or a sum over {window} days" if window else "smoothed or scaled down"
        message = (
            f"The values from {first} to {last} look {'like ' * bool(window)}{kind}. That hides "
            f"their noise, so the intervals are wrong, and it blurs the curve. {_RAW}"
        )
    else:
        message = (
            f"The values from {first} to {last} are not whole numbers. A fit weighs each as that "
            "many cases, so rates flatten the curve, and averages or adjusted counts get wrong "
            f"intervals. {_RAW} Multiply a rate by its population, and give a share reported as "
            "reporting=."
        )
    yield Diagnostic("not_counts", message)


def _wiggles(values: Floats) -> tuple[Floats, Floats]:
    """The squared noise about a local cubic, and the level there."""
    if values.size < 5:
        return values[:0], values[:0]
    squares, level = np.correlate(values, _FOURTH) ** 2 / _GAIN, values[2:-2]
    usable = (squares >= 0) & (level > 0)
    return squares[usable], level[usable]


def _is_noiseless(values: Floats, is_whole: bool) -> bool:
    squares, level = _wiggles(values)
    if squares.size < 3:
        return False
    if is_whole:
        return bool(np.median(squares) < 2 * _ROUNDING)
    # Noise turns at two points in three, and a curve's second differences hardly ever.
    bends = np.diff(values, 3)
    turns = np.count_nonzero(bends[1:] * bends[:-1] < -((1e-9 * np.nanmax(values)) ** 2))
    return bool(turns < 0.3 * squares.size or np.median(squares / level**2) < 1e-10)


def _is_too_even(values: Floats) -> bool:
    """Whether there is too little noise for counts, beyond doubt."""
    if values.size < _LEAST_VALUES:
        return False
    squares, level = _wiggles(values)
    ratios = (squares / level)[level >= 5]
    if ratios.size < _LEAST_VALUES:
        return False
    # Neighbouring differences share values, so a third of them are independent.
    freedom, mean = ratios.size / 3, float(ratios.sum()) / ratios.size
    return mean < _EVEN and bool(_special.chdtr(freedom, freedom * mean) < _FALSE_ALARMS)


def _averaging_window(values: Floats) -> int:
    """The length of the moving average that the values are, or zero.

    Each count moves such an average up as it enters the window and down as it leaves. So changes
    that are one window apart cancel when summed, where those of raw counts wander ever further
    off. This is the statistic of Kwiatkowski and others (1992), used the other way round.
    """
    noise = np.correlate(values, _THIRD)
    noise = np.where(np.isnan(noise), 0, noise)
    squares = noise * noise
    total = float(squares.sum())
    # How many values the noise is spread over, in effect.
    size = 3 * total**2 / (float(squares @ squares) + 1e-300)
    # Noise alternates, and the bends of a curve or a few lone spikes are not enough to judge by.
    if noise[1:] @ noise[:-1] >= -0.4 * total or size < 3 * _LEAST_VALUES:
        return 0
    for window in _WINDOWS:
        if (cycles := noise.size // window) < _LEAST_CYCLES:
            break
        sums = noise[: cycles * window].reshape(cycles, window).cumsum(axis=0)
        sums -= sums.sum(axis=0) / cycles
        if np.vdot(sums, sums) < total * max(
            min(_CANCELLED, cycles * _LINE), size / window * _LINE
        ):
            return window
    return 0
