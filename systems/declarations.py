"""Checks of what a model is declared with: its states, values, start, domain and kind of time."""

import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from systems import checks, forcing
from systems.dynamics import Dynamics, Forcing, Map
from systems.errors import ModelError
from systems.space import MAX_UNKNOWNS, too_many

NUMBERED = "u"  # the name of all states together, where only their number was given


def checked_states(states: Any) -> Sequence[str]:
    if isinstance(states, numbers.Integral) and not isinstance(states, bool) and int(states) > 0:
        if int(states) > MAX_UNKNOWNS[0]:
            raise ModelError(too_many("The model", int(states), 1))
        return [f"{NUMBERED}{k}" for k in range(int(states))]
    if isinstance(states, str) or not hasattr(states, "__len__") or len(states) == 0:
        raise ModelError(
            f"The states must be a list of names, or their number, not {checks.quote(states)}."
        )
    return states


def dynamics_of(discrete: Any, period: Any) -> Dynamics:
    if not isinstance(discrete, bool | np.bool_):
        raise ModelError(f"discrete must be True or False, not {checks.quote(discrete)}.")
    if discrete and period is not None:
        raise ModelError(
            "A model is either discrete or has a forcing_period. For a map with seasons, give the "
            "map over a whole year."
        )
    if period is None:
        return Map() if discrete else Dynamics()
    return Forcing(forcing.period_text(period))


def with_totals(parameters: Any, totals: Any) -> Any:
    """The parameters, followed by the totals that they leave out."""
    parameters = checks.mapping(parameters, "The parameters", "{'p': 1.0}")
    totals = checks.mapping(totals, "The totals", "{'N': 'S + I + R'}")
    return {**parameters, **{name: 0.0 for name in totals if name not in parameters}}


def checked_values(given: Mapping[str, Any], known: Any, role: str, what: str) -> dict[str, float]:
    known = dict.fromkeys(known)
    return {
        checks.known_name(name, known, role): checks.number(value, f"{what} '{name}'")
        for name, value in checks.respelled(given, known).items()
    }


def checked_domain(domain: Any, states: Sequence[str]) -> dict[str, tuple[float, float]]:
    known = dict.fromkeys(states)
    return {
        checks.known_name(state, known, "state in the domain,"): checks.interval(
            ends, f"domain of {state}", open_ended=True
        )
        for state, ends in checks.mapping(domain, "The domain", "{'x': (0, None)}").items()
    }


def checked_periods(periodic: Any, states: Sequence[str]) -> dict[str, float]:
    given = checks.mapping(periodic, "periodic", "{'theta': 6.283185307179586}")
    periods = checked_values(given, states, "periodic state", "The period of")
    for state, period in periods.items():
        if period <= 0:
            raise ModelError(f"The period of '{state}' must be positive, not {period:g}.")
    return periods


def checked_start(
    start: Any,
    states: Sequence[str],
    domain: Mapping[str, tuple[float, float]],
    angles: Collection[str],
) -> dict[str, float]:
    if start is not None and not isinstance(start, Mapping):
        if np.shape(start) != (len(states),):
            raise ModelError(
                f"The start must give the states {checks.quote(states)} by name or in "
                f"order, not {checks.quote(start)}."
                + f" There are {len(states):,}."
                * (len(states) > checks.MAX_LISTED)
            )
        is_array = hasattr(start, "dtype") and start.dtype.kind in "fiu"
        start = dict(zip(states, start.tolist() if is_array else start, strict=True))
    values = checked_values(start or {}, states, "state in the start,", "The start of")
    for state, (lo, hi) in domain.items():
        if state in values and state not in angles and not lo <= values[state] <= hi:
            raise ModelError(
                f"The start {state} = {values[state]:g} is outside its domain ({lo:g}, {hi:g})."
            )
    return {state: values[state] for state in states if state in values}
