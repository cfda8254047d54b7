"""The papers' systems of equations. Every rate is per person and per unit of time."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.dynamics._compartments import Compartments
from pyepi.dynamics._flow import Flow

Forces: TypeAlias = Literal["constant", "prevalence"]


def _course(susceptible: str, own: str, force: str, mortality: str) -> list[Flow]:
    """Infection, AIDS and death in one class, whose names end in `own`."""
    infected, aids = f"infected{own}", f"aids{own}"
    return [
        Flow(susceptible, infected, f"{force} * {susceptible}", infection=True),
        Flow(infected, aids, f"progression{own} * {infected}", name="onsets"),
        Flow(infected, None, f"{mortality} * {infected}"),
        Flow(aids, None, f"aids_mortality{own} * {aids}", name="aids_deaths"),
    ]


def _demography(group: str) -> list[Flow]:
    return [
        Flow(None, f"susceptible{group}", f"recruitment{group}"),
        Flow(f"susceptible{group}", None, f"mortality{group} * susceptible{group}"),
    ]


def _classes(therapies: int) -> list[str]:
    therapies = _checks.whole("therapies", therapies, 0, 100)
    return [f"_{k}" for k in range(therapies + 1)] if therapies else [""]


def basic(forces: Forces = "constant") -> Compartments:
    """Susceptible, infected and AIDS: Rao's model 1.1, which is `therapy(0)`.

    Parameters
    ----------
    forces : {"constant", "prevalence"}, optional
        As for `therapy`.

    Returns
    -------
    Compartments
        Its `compartments` and `parameters` list the names.

    Raises
    ------
    InputError
        If `forces` is neither.

    Examples
    --------
    >>> import pyepi as ep
    >>> ep.models.basic().compartments
    ('susceptible', 'infected', 'aids')
    """
    return therapy(0, forces)


def therapy(therapies: int = 3, forces: Forces = "constant") -> Compartments:
    """Rao's model 1.5: class 0 is untreated, and class k has therapy k.

    Class k has infected_k and aids_k, with progression_k and aids_mortality_k; all share
    recruitment and mortality.

    Parameters
    ----------
    therapies : int, optional
        The number of therapies, beside the untreated class 0.
    forces : {"constant", "prevalence"}, optional
        Whether susceptibles enter class k at force_k, as printed, or at transmission_k times the
        share infected of those without AIDS.

    Returns
    -------
    Compartments
        Its `compartments` and `parameters` list the names.

    Raises
    ------
    InputError
        If `therapies` is out of range, or `forces` is neither.
    """
    classes, flows = _classes(therapies), _demography("")
    constant = _checks.choice("forces", forces, ("constant", "prevalence")) == "constant"
    for own in classes:
        flows += _course(
            "susceptible",
            own,
            f"force{own}" if constant else f"transmission{own} * prevalence",
            "mortality",
        )
    return Compartments(flows, define={} if constant else {"prevalence": _prevalence("", classes)})


def _prevalence(group: str, classes: list[str]) -> str:
    infected = " + ".join(f"infected{own}{group}" for own in classes)
    return f"({infected}) / max(susceptible{group} + ({infected}), 1e-300)"


def therapy_by_age(
    groups: int, therapies: int = 3, contacts: ArrayLike | None = None, ageing: bool = False
) -> Compartments:
    """Rao's model 6.2: `therapy` in each age group, whose names end in _age0, _age1 and so on.

    Parameters
    ----------
    groups : int
        The number of age groups.
    therapies : int, optional
        The number of therapies, beside the untreated class 0.
    contacts : array_like, optional
        `contacts[a, b]` is the rate at which a person in group a meets people in group b. Then
        transmission_k, the chance of infection at each meeting, is the same for all ages. Left out,
        the forces are constant.
    ageing : bool, optional
        Everyone in group a but the last moves on at the rate `ageing_age<a>`.

    Returns
    -------
    Compartments
        Its `compartments` and `parameters` list the names.

    Raises
    ------
    InputError
        If a number is out of range, or `contacts` is not square with a row for each group.
    """
    ages = [f"_age{a}" for a in range(_checks.whole("groups", groups, 1, 200))]
    classes, flows = _classes(therapies), []
    define: dict[str, str] = {}
    if contacts is not None:
        matrix = _checks.floats("contacts", contacts)
        if matrix.shape != (len(ages), len(ages)):
            raise InputError(
                f"contacts must be {len(ages)} by {len(ages)}, but has shape {matrix.shape}"
            )
        _checks.reject(
            "contacts", matrix, ~(np.isfinite(matrix) & (matrix >= 0)), "finite and non-negative"
        )
        for age, row in zip(ages, matrix.tolist(), strict=True):
            met = (
                f"{rate!r} * prevalence{other}"
                for rate, other in zip(row, ages, strict=True)
                if rate
            )
            define |= {
                f"prevalence{age}": _prevalence(age, classes),
                f"exposure{age}": " + ".join(met) or "0",
            }
    for age in ages:
        flows += _demography(age)
        for own in classes:
            force = f"force{own}{age}" if contacts is None else f"transmission{own} * exposure{age}"
            flows += _course(f"susceptible{age}", own + age, force, f"mortality{age}")
    kinds = ["susceptible", *(state + own for own in classes for state in ("infected", "aids"))]
    for age, older in zip(ages, ages[1:] if ageing else (), strict=False):
        flows += [Flow(kind + age, kind + older, f"ageing{age} * {kind}{age}") for kind in kinds]
    return Compartments(flows, define=define)


def two_sex(mixing: Literal["frequency", "mass_action"] = "frequency") -> Compartments:
    """Rao and Kakehashi's equations 1 to 6, with names that start with the sex.

    Each of "male" and "female" has susceptible, infected and aids; and recruitment (which grows at
    recruitment_growth), transmission (to that sex), contact_rate, progression, withdrawal and
    mortality. They share aids_mortality.

    Parameters
    ----------
    mixing : {"frequency", "mass_action"}, optional
        The second multiplies by the infected partners, as printed, and is stiff at real population
        sizes. The first also divides by the susceptible and infected partners.

    Returns
    -------
    Compartments
        Its `compartments` and `parameters` list the names.

    Raises
    ------
    InputError
        If `mixing` is neither.
    """
    divided = _checks.choice("mixing", mixing, ("frequency", "mass_action")) == "frequency"
    flows = []
    for sex, other in (("male", "female"), ("female", "male")):
        well, infected, aids = (f"{sex}_{state}" for state in ("susceptible", "infected", "aids"))
        partners = f"{other}_infected"
        if divided:
            partners += f" / ({other}_susceptible + {other}_infected)"
        flows += [
            Flow(None, well, f"{sex}_recruitment * exp({sex}_recruitment_growth * t)"),
            Flow(
                well,
                infected,
                f"{sex}_transmission * {sex}_contact_rate * {well} * {partners}",
                infection=True,
            ),
            Flow(well, None, f"{sex}_mortality * {well}"),
            Flow(infected, aids, f"{sex}_progression * {infected}", name="onsets"),
            Flow(infected, None, f"({sex}_withdrawal + {sex}_mortality) * {infected}"),
            Flow(aids, None, f"aids_mortality * {aids}", name="aids_deaths"),
        ]
    return Compartments(flows)


# For each population of the India model: its partner classes, and the population that each is
# drawn from. None is a class outside the model.
_PARTNERS: dict[str, dict[str, str | None]] = {
    "male": {"spouse": "female", "casual": "female", "sex_worker": None, "transfusion": None},
    "female": {"spouse": "male", "casual": "male", "sex_worker": None, "transfusion": None},
    "msm": {"partner": "msm"},
    "idu": {"partner": "idu"},
}


def india(therapies: int = 0) -> Compartments:
    """Rao's India model (2.1 to 2.3), for the populations male, female, msm and idu.

    Each has susceptible, infected and aids, and all but idu have sti: 15 compartments. Parameters
    start with the population: growth; progression, infected_mortality and aids_mortality; and for
    each partner class `hiv_from_<class>`, `sti_from_<class>` and `hiv_with_sti_from_<class>`. The
    sexes meet spouse, casual, sex_worker and transfusion, of which the last two have a given
    `<class>_hiv_prevalence` and `<class>_sti_prevalence`; msm and idu meet a partner of their own
    kind. sti_recovery and sti_mortality are shared.

    Parameters
    ----------
    therapies : int, optional
        The number of therapies. With any, what belongs to class k ends in _k.

    Returns
    -------
    Compartments
        Its `compartments` and `parameters` list the names.

    Raises
    ------
    InputError
        If `therapies` is out of range.
    """
    classes, flows, define = _classes(therapies), [], {}
    for who, partners in _PARTNERS.items():
        well, sti = f"{who}_susceptible", f"{who}_sti"
        infected = " + ".join(f"{who}_infected{own}" for own in classes)
        active = f"max({well} + {'0' if who == 'idu' else sti} + ({infected}), 1e-300)"
        define[f"{who}_hiv_prevalence"] = f"({infected}) / {active}"
        flows.append(Flow(None, well, f"{who}_growth * {well}"))
        routes = {well: "hiv"}
        if who != "idu":
            define[f"{who}_sti_prevalence"], routes[sti] = f"{sti} / {active}", "hiv_with_sti"
            flows += [
                Flow(well, sti, f"{well} * {_exposure(who, partners, 'sti', 'sti', '')}"),
                Flow(sti, well, f"sti_recovery * {sti}"),
                Flow(sti, None, f"sti_mortality * {sti}"),
            ]
        for own in classes:
            carrier, aids = f"{who}_infected{own}", f"{who}_aids{own}"
            flows += [
                *(
                    Flow(
                        source,
                        carrier,
                        f"{source} * {_exposure(who, partners, route, 'hiv', own)}",
                        infection=True,
                    )
                    for source, route in routes.items()
                ),
                Flow(carrier, aids, f"{who}_progression{own} * {carrier}", name="onsets"),
                Flow(carrier, None, f"{who}_infected_mortality * {carrier}"),
                Flow(aids, None, f"{who}_aids_mortality{own} * {aids}", name="aids_deaths"),
            ]
    return Compartments(flows, define=define)


def _exposure(who: str, partners: dict[str, str | None], route: str, disease: str, own: str) -> str:
    terms = (
        f"{who}_{route}_from_{name}{own} * {source or name}_{disease}_prevalence"
        for name, source in partners.items()
    )
    return f"({' + '.join(terms)})"


def second_line() -> Compartments:
    """Rao's model 2.5 of the need for second-line therapy, with durations given as their means.

    aids_without_scale_up counts the same people as they would be with no therapy at all, so it
    belongs to no total.

    Returns
    -------
    Compartments
        Its `compartments` and `parameters` list the names.
    """
    onsets = "infected / incubation"
    return Compartments(
        Flow(None, "infected", "growth * infected", infection=True),
        Flow("infected", "aids", onsets, name="onsets"),
        Flow("aids", "first_line", "enrolment * aids"),
        Flow("first_line", "second_line", "resistance * first_line"),
        Flow("aids", None, "aids / untreated_survival", name="aids_deaths"),
        Flow("first_line", None, "first_line / first_line_survival", name="aids_deaths"),
        Flow("second_line", None, "second_line / second_line_survival", name="aids_deaths"),
        Flow(None, "aids_without_scale_up", onsets),
        Flow("aids_without_scale_up", None, "aids_without_scale_up / untreated_survival"),
        tallies=["aids_without_scale_up"],
    )
