"""The switching functions of typed equations: the field is smooth where none changes sign."""

import math
from collections.abc import Sequence

from systems.derivatives import STEPS
from systems.graph import Graph


def in_graph(graph: Graph, rates: Sequence[int], states: Sequence[int]) -> list[int]:
    """The nodes of those that depend on the states.

    A switch that only feeds another one's function, as in `abs(x) < 1`, is none of the field's.
    """
    sloped, feeding, found = set(states), set(rates), set()
    places = graph.needed(rates)
    for place in places:
        operation, arguments, _ = graph.nodes[place]
        if operation not in STEPS and not sloped.isdisjoint(arguments):
            sloped.add(place)
    for place in reversed(places):
        operation, arguments, _ = graph.nodes[place]
        if place not in feeding or place in graph.seams:
            continue
        if operation not in ("less", "floor") or sloped.isdisjoint(arguments):
            feeding.update(arguments)
        elif operation == "less":
            found.add(graph("sub", *sorted(arguments, reverse=True)))
        else:
            found.add(graph("sin", graph("mul", graph.constant(math.pi), arguments[0])))
    return sorted(found)
