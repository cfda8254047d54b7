"""Ranks fits of the same data."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pyepi._errors import InputError
from pyepi.inference._fit import Fit

if TYPE_CHECKING:
    import pandas as pd


def compare(*fits: Fit | Iterable[Fit] | Mapping[str, Fit]) -> "pd.DataFrame":
    """Rank fits to the same data by AIC.

    Parameters
    ----------
    *fits : Fit
        The fits themselves, a list of them, or a dictionary whose keys name the rows.

    Returns
    -------
    pandas.DataFrame
        Best first, with the columns model, parameters, loglik, aic, delta_aic, weight (Akaike's)
        and diagnostics. A delta_aic below 2 does not separate a model from the best.

    Raises
    ------
    InputError
        If their data differ, or their likelihoods are of different kinds.

    Examples
    --------
    >>> import pyepi as ep
    >>> delays = ep.LogNormal(meanlog=1.6, sdlog=0.4).rvs(200, seed=1)
    >>> fits = [ep.fit_distribution(family, delays) for family in (ep.Gamma(), ep.LogNormal())]
    >>> ep.compare(fits)["model"].tolist()
    ['LogNormal()', 'Gamma()']
    """
    import pandas as pd

    given: Any = fits[0] if len(fits) == 1 and isinstance(fits[0], Iterable) else fits
    members = list(given.values() if isinstance(given, Mapping) else given)
    if not members or not all(isinstance(fit, Fit) for fit in members):
        raise InputError("compare takes one or more results of fit()")
    names = list(given) if isinstance(given, Mapping) else [fit._label() for fit in members]
    first = members[0]._analysis
    for position, fit in enumerate(members):
        if not np.array_equal(fit._analysis.evidence(), first.evidence(), equal_nan=True):
            raise InputError(
                f"fits must share their data, but fit {position} has other data than fit 0"
            )
        if fit._analysis.likelihood != first.likelihood:
            raise InputError(
                f"AIC cannot compare a {first.likelihood} likelihood with the "
                f"{fit._analysis.likelihood} likelihood of fit {position}"
            )
    aic = np.array([fit.aic for fit in members])
    delta = aic - np.nanmin(aic)
    table = pd.DataFrame(
        {
            "model": names,
            "parameters": [fit.degrees_of_freedom for fit in members],
            "loglik": [fit.loglik for fit in members],
            "aic": aic,
            "delta_aic": delta,
            "weight": np.exp(-delta / 2) / np.nansum(np.exp(-delta / 2)),
            "diagnostics": [", ".join(d.code for d in fit.diagnostics) for fit in members],
        }
    )
    return table.sort_values("aic", kind="stable", ignore_index=True)
