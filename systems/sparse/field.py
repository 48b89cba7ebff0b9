"""What the numerics need from a field with many states."""

import copy
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from systems.arrays import Array


class Slopes(NamedTuple):
    """Derivatives by the states, and along one direction of the parameters.

    The `matrix` may hold zeros, and several terms of one entry.
    """

    matrix: coo_array
    column: Array


class SparseField(ABC):
    """As `Field`, for `size` unknowns. Nothing here has `size` squared entries."""

    size: int

    @abstractmethod
    def rates(self, u: Array, p: Array) -> Array:
        """f at one point."""

    @abstractmethod
    def linear(self, u: Array, p: Array, free: Array) -> tuple[Array, Slopes]:
        """f and its derivatives."""

    @abstractmethod
    def derivatives(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Slopes, Slopes]:
        """B(v, .) for any v (size + 1,), and C(v, v, .) by the states if v moves only those."""

    def _set_places(self, rows: Array, columns: Array) -> None:
        """Those of the stored entries."""
        self._blank = coo_array((np.zeros(len(rows)), (rows, columns)), (self.size, self.size))

    def _matrix(self, values: Array) -> coo_array:
        """The matrices share their places, which SciPy then need not check again."""
        matrix = copy.copy(self._blank)
        matrix.data = values
        return matrix
