"""A sparse Jacobian by the states, with a few full columns and rows."""

from dataclasses import dataclass

import numpy as np

from continuation.engine.jacobian import Jacobian
from diagnostics.pencil import Pencil
from systems.arrays import Array, Value


@dataclass
class SparseJacobian(Jacobian):
    """[[`pencil`, `columns` (n, q)], [`rows` (q - 1, n + q)]]. `extra` is kept for the tests."""

    pencil: Pencil
    columns: Array
    rows: Array
    extra: Value = ()

    def solve(self, residual: Array, scale: Array, border: Array) -> Array:
        n, rows = len(self.columns), np.vstack([self.rows, border / scale])
        top, bottom = np.zeros((2, n)).T, np.zeros((len(rows), 2))
        top[:, 0], bottom[:-1, 0], bottom[-1, 1] = residual[:n], residual[n:], 1
        whole = self.pencil.bordered(self.columns, rows[:, :n], rows[:, n:])
        return np.concatenate(whole.solve(top, bottom)) / scale[:, None]
