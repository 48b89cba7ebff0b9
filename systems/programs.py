"""Any field as a graph of elementary operations, if it has one."""

from typing import NamedTuple

from systems.field import Field
from systems.graph import Graph
from systems.graph_field import GraphField


class Program(NamedTuple):
    """A field as a graph, with the nodes of its states, its parameters and its rates."""

    graph: Graph
    states: list[int]
    parameters: list[int]
    rates: list[int]


def program_of(field: Field, n: int, m: int) -> Program | None:
    """The graph of a field with n states and m parameters, or None if it has none."""
    if isinstance(field, GraphField):
        return Program(field.graph, field.state_nodes, field.parameter_nodes, field.rate_nodes)
    if "program" not in field.compiled:
        from systems.unrolling import unrolled_graph

        found = unrolled_graph(field, n, m)
        field.compiled["program"] = found and Program(*found)
    return field.compiled["program"]
