"""The stages of a Rosenbrock step, for a sparse Jacobian."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array

from continuation.simulation.rosenbrock import GAMMA, Stages
from diagnostics.factors import Ordering
from systems.arrays import Array
from systems.sparse.field import SparseField


class SparseStages(Stages):
    def __init__(self, field: SparseField) -> None:
        self.sparse = field
        self._ordering: Ordering | None = None

    def rates(self, y: Array, p: Array) -> Array:
        return self.sparse.rates(y, p)

    def linear(self, y: Array, p: Array) -> tuple[Array, coo_array]:
        rates, (matrix, _) = self.sparse.linear(y, p, 0 * p)
        matrix.data = np.nan_to_num(matrix.data, posinf=0, neginf=0)
        return rates, matrix

    def solver(self, jacobian: coo_array, span: float, units: Array) -> Callable[[Array], Array]:
        self._ordering = self._ordering or Ordering(jacobian)
        solve = self._ordering.factor(-span * jacobian, np.full(len(units), 1 / GAMMA))
        return lambda side: solve(side, False) if solve else np.nan * side


@functools.lru_cache(maxsize=1)
def stages_of(field: SparseField) -> SparseStages:
    """One orbit's stretches share an ordering."""
    return SparseStages(field)
