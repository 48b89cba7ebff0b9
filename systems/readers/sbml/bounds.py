"""Bounds that species cannot cross: 0, and the c of a term such as c - x for the inactive form."""

from collections.abc import Collection

import numpy as np

from systems.arrays import Array
from systems.system import System
from systems.tape import Tape
from systems.typed_field import TypedField

SAMPLES = 64  # points, in each of which a third of the species are at their bound
NEAR = (-0.5, 0.0)  # decades about the start; no larger, since a sum may be limited
FAR = (-3.0, 3.0)  # the same for a species with a rate rule, which may well be a voltage


def with_bounds(model: System, reacting: Collection[str], ruled: Collection[str]) -> System:
    """The model with a domain for each of these species that stays inside one.

    Files also use species for quantities with a sign. Those are known by a negative start, or by
    a negative rate at 0.
    """
    field, rng = model.field, np.random.default_rng(0)
    assert isinstance(field, TypedField)
    tape = Tape(field.graph, field.state_nodes + field.parameter_nodes, field.rate_nodes)
    start = np.array(list(model.start.values()))[:, None]
    values = np.tile(np.array(list(model.parameters.values()))[:, None], SAMPLES)
    sizes = np.where(start != 0, start, 1e-3 * np.abs(start[start != 0]).min(initial=1.0))
    is_reacting, is_ruled = (
        np.array([[s in of] for s in model.states]) for of in (reacting, ruled)
    )
    ceilings = _ceilings(field)[:, None]
    ceilings[start > ceilings] = np.inf

    def holds(bound: Array, inward: int, decades: tuple[float, float]) -> Array:
        able = (is_reacting | is_ruled) & (start >= 0) & np.isfinite(bound)
        there = able & (rng.random((len(start), SAMPLES)) < 1 / 3)
        states = np.minimum(sizes * 10 ** rng.uniform(*decades, there.shape), ceilings)
        with np.errstate(all="ignore"):
            rates = tape.many(np.vstack([np.where(there, bound, states), values]))
        return able & ~(there & (inward * rates < 0)).any(axis=1, keepdims=True)

    floored = np.where(is_reacting, holds(0 * start, 1, NEAR), holds(0 * start, 1, FAR))
    upper = np.where(holds(ceilings, -1, FAR), ceilings, np.inf)[:, 0].tolist()
    domain = zip(model.states, upper, floored[:, 0], strict=True)
    return model.with_domain(**{state: (0.0, hi) for state, hi, has_floor in domain if has_floor})


def _ceilings(field: TypedField) -> Array:
    """For each state x, the largest positive number c with c - x in the rates, or infinity."""
    graph, found = field.graph, dict.fromkeys(field.state_nodes, 0.0)
    for operation, arguments, _ in (graph.nodes[p] for p in graph.needed(field.rate_nodes)):
        if operation == "sub" and arguments[1] in found:
            found[arguments[1]] = max(found[arguments[1]], graph.value(arguments[0]) or 0.0)
    return np.array([ceiling or np.inf for ceiling in found.values()])
