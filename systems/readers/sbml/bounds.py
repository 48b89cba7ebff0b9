"""Bounds that species cannot cross: 0, and the c of a term such as c - x for the inactive form."""

import math
from collections.abc import Collection

import numpy as np

from systems.system import System
from systems.typed_field import TypedField


def with_bounds(model: System, species: Collection[str]) -> System:
    """The model with a domain for each of these species that stays inside one.

    Files also use species for quantities with a sign. Those are known by a negative start, or by
    a rate that can be negative at 0.
    """
    assert isinstance(model.field, TypedField)
    # A total can be given any size, which upper bounds on its species would forbid.
    in_total = np.count_nonzero(model.total_weights(), axis=0) > 0
    rows = zip(model.start.items(), _ceilings(model.field), in_total, strict=True)
    guesses = {
        state: (0.0, math.inf if start > ceiling or is_summed else ceiling)
        for (state, start), ceiling, is_summed in rows
        if start >= 0
    }
    return model.with_invariant_bounds(guesses, species)


def _ceilings(field: TypedField) -> list[float]:
    """For each state x, the largest positive number c with c - x in the rates, or infinity."""
    graph, found = field.graph, dict.fromkeys(field.state_nodes, 0.0)
    for operation, arguments, _ in (graph.nodes[p] for p in graph.needed(field.rate_nodes)):
        if operation == "sub" and arguments[1] in found:
            found[arguments[1]] = max(found[arguments[1]], graph.value(arguments[0]) or 0.0)
    return [ceiling or math.inf for ceiling in found.values()]
