"""One way of seeing an epidemic."""

from dataclasses import dataclass
from typing import Any

from pyepi._errors import InputError
from pyepi._parametric import Free, describe
from pyepi._record import Record
from pyepi.backcalc._curves import Smooth
from pyepi.backcalc._incubation import Incubation, IncubationLike, check_incubation
from pyepi.backcalc._model import BackCalculation
from pyepi.observation._effects import Holidays, HolidaysLike
from pyepi.observation._family import STREAM_FAMILIES, StreamFamily
from pyepi.observation._faults import Outliers
from pyepi.observation._observer import check_observation, check_outliers
from pyepi.observation._reporting import Reporting, ReportingLike
from pyepi.observation._weekday import WeekdayChoice


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Stream(Record):
    """One way of seeing the infections, such as cases, admissions or wastewater.

    Parameters
    ----------
    delay : Distribution, Eras or DistributionFit
        The time from infection to being seen in this stream.
    family : {"auto", "poisson", "negative_binomial", "lognormal", "proportion"}, optional
        The noise of its values, as for `BackCalculation`.
    reporting : float, array_like, Distribution or Nowcast, optional
        One number is the known share of infections that it sees. Otherwise the share is estimated,
        and this says how complete each count is.
    weekday : bool or "auto", optional
        Whether to estimate a factor for each day of the week.
    outliers : {"auto", "keep"}, optional
        Whether to look for backlogs and bad counts.
    drift : bool, optional
        Whether its share may change over time. By default the data decide.
    holidays : str or list of dates, optional
        Dates, or a country's code, whose reports get factors of their own.

    Raises
    ------
    InputError
        If an argument is of the wrong kind, or out of range.

    Examples
    --------
    >>> import pyepi as ep
    >>> ep.Stream(ep.Gamma(shape=4, scale=5), drift=False)
    Stream(delay=Gamma(shape=4, scale=5), drift=False)
    """

    delay: Incubation
    family: StreamFamily = "auto"
    reporting: Reporting = None
    weekday: WeekdayChoice = "auto"
    outliers: Outliers = "auto"
    drift: bool | None = None
    holidays: Holidays = None

    def __init__(
        self,
        delay: IncubationLike,
        family: StreamFamily = "auto",
        reporting: ReportingLike = None,
        weekday: WeekdayChoice = "auto",
        outliers: Outliers = "auto",
        drift: bool | None = None,
        holidays: HolidaysLike = None,
    ) -> None:
        if drift not in (None, True, False):
            raise InputError(f"drift must be True, False or None, but is {drift!r}")
        reporting = None if isinstance(reporting, Free) else reporting
        observed = check_observation(family, None, reporting, weekday, holidays, STREAM_FAMILIES)
        del observed["dispersion"]
        self._set(delay=check_incubation("delay", delay), **observed)
        self._set(outliers=check_outliers(outliers), drift=None if drift is None else bool(drift))

    @property
    def _has_known_share(self) -> bool:
        return isinstance(self.reporting, float)

    def _alone(self, curve: Smooth) -> BackCalculation:
        options: dict[str, Any] = self._arguments()
        del options["drift"]
        return BackCalculation(options.pop("delay"), curve, **options)

    def __repr__(self) -> str:
        return describe(self)
