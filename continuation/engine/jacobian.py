"""All that the engine may ask of a matrix. `continuation.jacobians` has the forms."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from systems.arrays import Array, Value, unit


class Jacobian(ABC):
    """The derivative J of `size - 1` equations by `size` unknowns, stored in any way.

    A form that is used in compiled code must be a record of `trees`. Only `solve` is traced.
    """

    @abstractmethod
    def solve(self, residual: Value, scale: Value, border: Value) -> Value:
        """The columns x and t (size, 2), in the unknowns divided by `scale`, for which

        J x = residual, border @ x = 0, and J t = 0, border @ t = 1.
        """

    def tangent(self, residual: Array, scale: Array, heading: Array) -> Array | None:
        """The scaled unit tangent, in either direction, or None if it is not finite.

        `heading` is a guess, which a form may use as the border.
        """
        tangent = unit(self.solve(residual, scale, heading)[:, 1])
        return tangent if np.isfinite(tangent.sum()) else None

    @classmethod
    def least_singular(cls, jacobians: Sequence[Self], scales: Array) -> Array:
        """How far from singular some neighbours are, with rows of size 1 at the first and last.

        A form that cannot tell gives 1, and the engine then takes no stall for a singular point.
        """
        return np.ones(len(jacobians))
