"""Points of the state space, as users give them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from continuation.memory import ORBIT_MATRICES, check_states
from continuation.problems.points import Equilibrium, SpecialPoint, describe_state
from continuation.results.profiles import Profiled
from systems import checks
from systems.arrays import Array
from systems.errors import ModelError
from systems.large import sparse_field
from systems.system import System


def given_states(model: System, place: Any, what: str) -> dict[str, Any]:
    """The states by name, from a mapping, a sequence in order, or a point of a result."""
    if isinstance(place, Equilibrium | SpecialPoint):
        place = {name: place.at[name] for name in place.source.states}
    if place is None or isinstance(place, Mapping):
        known = dict.fromkeys(model.states, True) | dict.fromkeys(model.parameters, False)
        place = checks.respelled(place or {}, known)
        for name in place:
            checks.known_name(name, known, f"state in {what},")
        return {name: value for name, value in place.items() if known[name]}
    values = np.atleast_1d(np.array(place, object))
    if values.shape != (len(model.states),):
        raise ModelError(
            f"{what.capitalize()} must give the states {checks.quote(model.states)} by name or "
            f"in order, not {checks.quote(place)}."
        )
    return dict(zip(model.states, values, strict=True))


def state_vector(model: System, place: Any, what: str, defaults: Mapping[str, float]) -> Array:
    """The states (n,) of a place at which the field is finite."""
    if not sparse_field(model):
        check_states(len(model.states), ORBIT_MATRICES)
    if isinstance(place, Mapping):
        place = checks.respelled(place, {*model.states, *model.parameters})
    given = {**defaults, **given_states(model, place, what)}
    # A point's `at` holds every name, and its parameters only say where it came from.
    partial = isinstance(place, Mapping) and len(place) < len(model.states) + len(model.parameters)
    for name, own in model.parameters.items():
        if partial and place.get(name, own) != own:
            raise ModelError(
                f"'{name}' in {what} is a parameter. Change it with model.with_parameters."
            )
    if missing := [state for state in model.states if state not in given]:
        raise ModelError(f"No value for the state '{missing[0]}' is given in {what}.")
    u = np.array([checks.number(given[s], f"The value of '{s}' in {what}") for s in model.states])
    if len(bad := np.flatnonzero(~np.isfinite(model(u)))):
        raise ModelError(
            f"The equation for {model.states[bad[0]]} is not finite at {what} "
            f"({describe_state(model, u)})."
        )
    return u


def profile_vector(model: System, place: Any, what: str) -> Array:
    """The same on a grid, where the model's start fills any gaps, and profiles may be given."""
    if isinstance(place, Profiled):
        place = place.profile
    if hasattr(place, "data_vars"):
        place = {name: place[name].values for name in model.states if name in place.data_vars}
    elif isinstance(place, list | tuple) and len(place) == len(model.states):
        place = dict(zip(model.states, place, strict=True))
    free = model.with_domain(**dict.fromkeys(model.states, (None, None)))
    started = free.with_start(**given_states(model, place, what))
    return started.spread(state_vector(model.without_space(), None, what, started.start))


def without_domain(model: System) -> System:
    """The same model on all of its state space. It shares the compiled code."""
    return System(
        model.given,  # type: ignore[arg-type]
        model.states,
        model.parameters,
        start=model.start,
        periodic=model.periodic,
        totals=model.totals,
        name=model.name,
        discrete=model.discrete,
        forcing_period=model.forcing_period,
    )
