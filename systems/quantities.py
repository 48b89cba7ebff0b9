"""Named expressions in a model's states and parameters, apart from its rates."""

import functools
from collections.abc import Sequence

import numpy as np

from systems.arrays import Array
from systems.derivatives import Gradient, gradients
from systems.equations import EquationError, Equations
from systems.graph import ONE, Graph
from systems.tape import Tape
from systems.typed_field import ToGraph


class Quantities:
    """The expressions that stand as the rates of `equations`, over the given states."""

    def __init__(self, equations: Equations, states: tuple[str, ...]) -> None:
        self.texts, self.size = dict(equations.rates), len(states)
        self._key = (equations, states)
        self._graph, names = Graph(), [*states, *equations.parameters]
        self._inputs = self._graph.inputs(len(names))
        variables = dict(zip(names, self._inputs, strict=True))
        nodes = ToGraph(equations, self._graph, variables).rates() if self.texts else []
        self._nodes = dict(zip(self.texts, nodes, strict=True))

    def __reduce__(self) -> tuple[object, ...]:
        return quantities, self._key

    def evaluate(self, name: str, u: Array, p: Array) -> Array:
        """The values (...) of one expression at states (..., n) and parameters (..., m)."""
        shape = np.broadcast_shapes(u.shape[:-1], p.shape[:-1])
        parts = [np.broadcast_to(part, (*shape, part.shape[-1])) for part in (u, p)]
        inputs = np.concatenate(parts, axis=-1).reshape(-1, len(self._inputs)).T
        with np.errstate(all="ignore"):
            return Tape(self._graph, self._inputs, [self._nodes[name]]).many(inputs).reshape(shape)

    @functools.cached_property
    def _rows(self) -> list[Gradient]:
        graph, states = self._graph, self._inputs[: self.size]
        seeds = {state: {column: ONE} for column, state in enumerate(states)}
        rows = gradients(graph, list(self._nodes.values()), seeds)
        for name, row in zip(self.texts, rows, strict=True):
            if not row or set(states) & set(graph.needed(row.values())):
                raise EquationError(f"The total {name} must be a weighted sum of states.", name)
        return rows

    @functools.cached_property
    def _slopes(self) -> tuple[Array, Tape]:
        graph, rows = self._graph, self._rows
        places = np.array([i * self.size + j for i, row in enumerate(rows) for j in row], int)
        nodes = [node for row in rows for node in row.values()]
        return places, Tape(graph, self._inputs, [*nodes, *self._nodes.values()])

    def weighted_by(self, parameter: int) -> list[str]:
        """The sums of states whose weights depend on the parameter with this number."""
        node, rows = self._inputs[self.size + parameter], zip(self.texts, self._rows, strict=True)
        return [name for name, row in rows if node in self._graph.needed(row.values())]

    def weights(self, p: Sequence[float]) -> Array:
        """The weights (k, n) of expressions that are sums of the states."""
        places, tape = self._slopes
        with np.errstate(all="ignore"):
            values = tape.at([0.0] * self.size + list(p))
        for name, constant in zip(self.texts, values[len(places) :], strict=True):
            if constant != 0:
                raise EquationError(
                    f"The total {name} must be a sum of states, with finite weights and no "
                    "constant term.",
                    name,
                )
        weights = np.zeros(len(self.texts) * self.size)
        weights[places] = values[: len(places)]
        return weights.reshape(-1, self.size)


@functools.lru_cache(maxsize=64)
def quantities(equations: Equations, states: tuple[str, ...]) -> Quantities:
    """The same object for equal texts."""
    return Quantities(equations, states)
