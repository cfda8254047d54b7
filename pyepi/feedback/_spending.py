"""How budgets follow reported cases."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.data._frames import at_times
from pyepi.data._series import one_series
from pyepi.time._dates import TimesLike, as_dates, has_dates

if TYPE_CHECKING:
    import pandas as pd


def spending_response(
    cases: Cases,
    times: TimesLike,
    spending: ArrayLike,
    lags: Iterable[int] = range(1, 6),
    exponent: float = 2 / 3,
) -> "pd.DataFrame":
    """Least squares of spending[t] = intercept + slope * cases[t - lag] ** exponent.

    A model's `response_lag` less the best lag is the time that spending takes to act.

    Parameters
    ----------
    cases : Cases, array_like or pandas.Series
        The counts in each interval.
    times : array_like
        The start, as a time or a date, of the interval of each budget.
    spending : array_like
        The budgets, in any currency.
    lags : iterable of int, optional
        Those to try, in intervals.
    exponent : float, optional
        The power of the counts.

    Returns
    -------
    pandas.DataFrame
        Best first, with the columns lag, intercept, slope, sum_of_squares and r_squared.

    Raises
    ------
    InputError
        If the budgets are too few or do not vary, or a lag reaches outside the counts.

    Examples
    --------
    >>> import pyepi as ep
    >>> budgets = ep.datasets.nakhon_pathom_budgets()
    >>> int(ep.spending_response(ep.datasets.nakhon_pathom(), *budgets)["lag"][0])
    3
    """
    import pandas as pd

    series, amounts = (
        one_series(cases),
        _checks.vector("spending", at_times("spending", spending, times)),
    )
    if has_dates(times):
        times = [series.time_of(day) for day in as_dates("times", times)]
    when = _checks.vector("times", times)
    if when.size != amounts.size or when.size < 3:
        raise InputError(
            f"times and spending must have one length of at least 3, but have {when.size} and "
            f"{amounts.size}"
        )
    if series.step is None or not np.ptp(amounts):
        raise InputError("the counts must have even intervals, and spending must vary")
    position = (when - series.edges[0]) / series.step
    _checks.reject(
        "times", when, np.abs(position - np.rint(position)) > 1e-6, "the starts of intervals"
    )
    powers, rows = series._per_interval ** _checks.number("exponent", exponent, positive=True), []
    for lag in (_checks.whole("lag", lag, 0) for lag in lags):
        index = np.rint(position).astype(int) - lag
        x = np.where(
            (index >= 0) & (index < len(series)), powers[np.clip(index, 0, len(series) - 1)], np.nan
        )
        _checks.reject("times", when, np.isnan(x), f"{lag} intervals after an observed count")
        if not np.ptp(x):
            raise InputError(f"the counts at lag {lag} do not vary, so they give no slope")
        slope, intercept = np.polyfit(x, amounts, 1)
        squares = float(((amounts - intercept - slope * x) ** 2).sum())
        rows.append((lag, intercept, slope, squares, 1 - squares / (amounts.size * amounts.var())))
    table = pd.DataFrame(rows, columns=["lag", "intercept", "slope", "sum_of_squares", "r_squared"])
    return table.sort_values("sum_of_squares", kind="stable", ignore_index=True)
