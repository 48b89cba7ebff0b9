"""What the numerics need from a field with many states."""

from abc import ABC, abstractmethod
from typing import NamedTuple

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

    def _matrix(self, values: Array, places: tuple[Array, Array]) -> coo_array:
        return coo_array((values, places), shape=(self.size, self.size))
