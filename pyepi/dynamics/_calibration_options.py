"""The arguments of a calibration, checked."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

from pyepi import _checks
from pyepi._errors import InputError
from pyepi._parametric import Free, Parameter
from pyepi.data._cases import Cases
from pyepi.dynamics._counted import Counted, counted
from pyepi.dynamics._inputs import Given, check_names
from pyepi.dynamics._system import System
from pyepi.observation._effects import HolidaysLike
from pyepi.observation._family import PLAIN_FAMILIES, PlainFamily
from pyepi.observation._faults import Outliers
from pyepi.observation._observer import check_observation, check_outliers
from pyepi.observation._reporting import ReportingLike, check_reporting
from pyepi.observation._weekday import WeekdayChoice
from pyepi.time._dates import TimeLike, check_time

Shares: TypeAlias = ReportingLike | Mapping[str, Parameter]


class Observed(TypedDict, total=False):
    reporting: Shares
    weekday: WeekdayChoice
    holidays: HolidaysLike
    outliers: Outliers
    family: PlainFamily
    dispersion: Parameter


def check_options(
    system: System,
    outputs: Sequence[Counted],
    initial: Given | None,
    params: Given | None,
    start: TimeLike | None,
    *,
    reporting: Shares = 1.0,
    weekday: WeekdayChoice = "auto",
    holidays: HolidaysLike = None,
    outliers: Outliers = "auto",
    family: str = "auto",
    dispersion: Parameter = None,
    **unknown: object,
) -> dict[str, Any]:
    """The arguments of a fit. None for `reporting`, as for a parameter, has it estimated. Several
    `outputs` are named by the rows of their counts, and leave `flow` at its default."""
    if unknown:
        raise TypeError(f"a calibration takes no argument called {next(iter(unknown))!r}")
    check_names(system, initial := initial or {}, params := params or {}, complete=False)
    share = 1.0 if isinstance(reporting, Mapping) else Free() if reporting is None else reporting
    options = {
        "flow": outputs[0].name if len(outputs) == 1 else "infections",
        "initial": dict(initial),
        "params": dict(params),
        "start": None if start is None else check_time("start", start),
        **check_observation(family, dispersion, share, weekday, holidays, PLAIN_FAMILIES),
        "outliers": check_outliers(outliers),
    }
    if isinstance(reporting, Mapping):
        options["reporting"] = _own_shares(outputs, reporting)
    # The people in a compartment do not wait for a day with reports, or pile up in a backlog.
    if any(output.states for output in outputs):
        options["weekday"] = options["weekday"] is True
    if len(outputs) > 1 or outputs[0].states:
        options["outliers"] = "keep"
    return options


def _own_shares(outputs: Sequence[Counted], given: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """Running totals are fitted under the name of their increases, and answer to either."""
    names = {key: own.name for own in outputs for key in (own.name.split()[-1], own.name)}
    shares: dict[str, Parameter] = {}
    for key, share in given.items():
        name = names[_checks.choice("a name in reporting", key, names)]
        if name in shares:
            raise InputError(f"reporting has two shares for {name}")
        checked = check_reporting(Free() if share is None else share)
        if not isinstance(checked, float | Free):
            raise InputError(f"the reporting of {key} must be one share, or Free()")
        shares[name] = checked
    return shares


def outputs_of(system: System, options: Mapping[str, Any], cases: Cases) -> list[Counted]:
    names = cases.names if cases.counts.ndim == 2 else None
    return [counted(system, name) for name in names or [options["flow"]]]
