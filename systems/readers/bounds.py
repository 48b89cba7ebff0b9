"""Bounds that species cannot cross: 0, and the c of a term such as c - x for the inactive form."""

import math
from collections.abc import Mapping

import numpy as np

from systems.arrays import Array
from systems.field import Field
from systems.typed_field import TypedField


def likely_bounds(
    field: Field, start: Mapping[str, float], weights: Array
) -> dict[str, tuple[float, float]]:
    """Guesses for the states that may be species. `weights` are those of the totals.

    Files also use species for quantities with a sign. Those are known by a negative start, or by
    a rate that can be negative at 0.
    """
    assert isinstance(field, TypedField)
    # A total can be given any size, which upper bounds on its species would forbid.
    in_total = np.count_nonzero(weights, axis=0) > 0
    rows = zip(start.items(), _ceilings(field), in_total, strict=True)
    return {
        state: (0.0, math.inf if first > ceiling or is_summed else ceiling)
        for (state, first), ceiling, is_summed in rows
        if first >= 0
    }


def _ceilings(field: TypedField) -> list[float]:
    """For each state x, the largest positive number c with c - x in the rates, or infinity."""
    graph, found = field.graph, dict.fromkeys(field.state_nodes, 0.0)
    for operation, arguments, _ in (graph.nodes[p] for p in graph.needed(field.rate_nodes)):
        if operation == "sub" and arguments[1] in found:
            found[arguments[1]] = max(found[arguments[1]], graph.value(arguments[0]) or 0.0)
    return [ceiling or math.inf for ceiling in found.values()]
