"""A field that is a graph of elementary operations, with its exact derivatives."""

import functools
import math

import numpy as np

from systems import switches
from systems.arrays import Array, Value, namespace
from systems.derivatives import along, gradients
from systems.field import Field
from systems.graph import ONE, ZERO, Graph
from systems.tape import Tape

MAX_DENSE = 64  # entries; a larger Jacobian is traced as its non-zero entries alone


class GraphField(Field):
    """`state_nodes`, `parameter_nodes` and `rate_nodes` are places in `graph`."""

    def __init__(
        self, graph: Graph, states: list[int], parameters: list[int], rates: list[int]
    ) -> None:
        super().__init__(elementary=True)
        self.graph, self.state_nodes, self.parameter_nodes, self.rate_nodes = (
            graph,
            states,
            parameters,
            rates,
        )
        n, self._free = len(states), graph.inputs(len(parameters))
        self._inputs = states + parameters + self._free
        self._shape, self._dense = (n, n + 1), n * (n + 1) <= MAX_DENSE
        self._switch_nodes = switches.in_graph(graph, rates, states)
        self.has_switches = bool(self._switch_nodes)

    @property
    def native(self) -> "GraphField":
        return self

    @functools.cached_property
    def _entries(self) -> dict[int, int]:
        """The node of each stored entry of the Jacobian, by its place in the flat matrix."""
        n = len(self.state_nodes)
        seeds = {state: {column: ONE} for column, state in enumerate(self.state_nodes)}
        seeds |= {p: {n: rate} for p, rate in zip(self.parameter_nodes, self._free, strict=True)}
        rows = gradients(self.graph, self.rate_nodes, seeds, self.parameter_nodes)
        if self._dense:
            rows = [{column: row.get(column, ZERO) for column in range(n + 1)} for row in rows]
        return {i * (n + 1) + j: node for i, row in enumerate(rows) for j, node in row.items()}

    @functools.cached_property
    def places(self) -> Array:
        """Those of the stored entries, in the order of the tapes."""
        return np.array(list(self._entries), int)

    @functools.cached_property
    def linear_tape(self) -> Tape:
        return Tape(self.graph, self._inputs, [*self.rate_nodes, *self._entries.values()])

    @property
    def operations(self) -> int:
        """How many the rates and the Jacobian take."""
        return len(self.linear_tape)

    @functools.cached_property
    def _switches(self) -> Tape:
        return Tape(self.graph, self.state_nodes + self.parameter_nodes, self._switch_nodes)

    @functools.cached_property
    def derivative_tape(self) -> Tape:
        graph = self.graph
        v = graph.inputs(len(self.state_nodes) + 1)
        direction = dict(zip(self.state_nodes, v, strict=False))
        for p, rate in zip(self.parameter_nodes, self._free, strict=True):
            direction[p] = graph("mul", rate, v[-1])
        first = along(graph, list(self._entries.values()), direction, self.parameter_nodes)
        second = along(graph, first, direction, self.parameter_nodes)
        return Tape(graph, self._inputs + v, first + second)

    def _matrices(self, entries: Array) -> Array:
        """Jacobians from their stored entries, which run along the last axis."""
        leading = entries.shape[:-1]
        if not self._dense:
            full = np.zeros((*leading, math.prod(self._shape)), entries.dtype)
            full[..., self.places] = entries
            entries = full
        return entries.reshape(leading + self._shape)

    @functools.cached_property
    def value_tape(self) -> Tape:
        return Tape(self.graph, self.state_nodes + self.parameter_nodes, self.rate_nodes)

    def traced_value(self, u: Value, p: Value) -> Value:
        return self.value_tape.traced([u, p])

    def traced_linear(self, u: Value, p: Value, free: Value) -> tuple[Value, Value]:
        out = self.linear_tape.traced([u, p, free])
        rates, entries = namespace(u).split(out, [len(self.state_nodes)])
        return rates, self._traced_matrix(entries)

    def traced_derivatives(self, u: Value, p: Value, free: Value, v: Value) -> list[Value]:
        """As `derivatives`."""
        parts = namespace(u).split(self.derivative_tape.traced([u, p, free, v]), 2)
        return [self._traced_matrix(part) for part in parts]

    def _traced_matrix(self, entries: Value) -> Value:
        if not self._dense:
            sources = np.full(math.prod(self._shape), len(entries))
            sources[self.places] = np.arange(len(entries))
            entries = namespace(entries).append(entries, 0.0)[sources]
        return entries.reshape(self._shape)

    def value(self, u: Array, p: Array) -> Array:
        return self.value_tape.at_vector(np.concatenate([u, p]))

    def linear(self, u: Array, p: Array, free: Array) -> tuple[Array, Array]:
        out = self.linear_tape.at_vector(np.concatenate([u, p, free]))
        return out[: len(u)], self._matrices(out[len(u) :])

    def linear_many(self, u: Array, p: Array, free: Array) -> tuple[Array, Array]:
        out = self.linear_tape.at_many(_rows(u, p, free[None])).T
        return out[:, : u.shape[1]], self._matrices(out[:, u.shape[1] :])

    def switches(self, u: Array, p: Array) -> Array:
        if u.shape[1] == 1:
            return np.array(self._switches.at(u[:, 0].tolist() + p.tolist()))[:, None]
        return self._switches.many([*u, *p])

    def derivatives(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Array, Array]:
        out = self.derivative_tape.at_vector(np.concatenate([u, p, free, v]))
        first, second = self._matrices(out.reshape(2, len(self._entries)))
        return first, second

    def derivatives_many(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Array, Array]:
        first, second = np.split(self.derivative_tape.many(_rows(u, p, free[None], v)), 2)
        return self._matrices(first.T), self._matrices(second.T)


def _rows(*parts: Array) -> Array:
    """The inputs (input, point) of a tape, from parts (point, input) that broadcast."""
    rows, first = np.empty((sum(part.shape[1] for part in parts), len(parts[0]))), 0
    for part in parts:
        rows[first : first + part.shape[1]] = part.T
        first += part.shape[1]
    return rows
