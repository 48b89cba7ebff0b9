"""The sparse Jacobian of many typed equations. Their graph has only the entries that exist."""

import numpy as np

from systems.arrays import Array
from systems.graph_field import GraphField
from systems.sparse.field import Slopes, SparseField


class SparseGraphField(SparseField):
    def __init__(self, field: GraphField) -> None:
        self.field, self.size = field, len(field.state_nodes)
        rows, columns = np.divmod(field.places, self.size + 1)
        self._inner = columns < self.size
        self._pushed, self.entries = rows[~self._inner], np.count_nonzero(self._inner)
        self._set_places(rows[self._inner], columns[self._inner])

    def _slopes(self, entries: Array) -> Slopes:
        column = np.bincount(self._pushed, entries[~self._inner], self.size)
        return Slopes(self._matrix(entries[self._inner]), column)

    def rates(self, u: Array, p: Array) -> Array:
        return self.field.value_tape.many(np.concatenate([u, p])[:, None])[:, 0]

    def linear(self, u: Array, p: Array, free: Array) -> tuple[Array, Slopes]:
        out = self.field.linear_tape.many(np.concatenate([u, p, free])[:, None])[:, 0]
        return out[: self.size], self._slopes(out[self.size :])

    def derivatives(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Slopes, Slopes]:
        out = self.field.derivative_tape.many(np.concatenate([u, p, free, v])[:, None])
        first, second = map(self._slopes, out.reshape(2, -1))
        return first, second
