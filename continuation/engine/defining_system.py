"""What the engine needs from a curve."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from diagnostics import elimination
from systems.arrays import Array, Value

# Keeps XLA from handing sums over large arrays to a library, which one kernel cannot call.
NO_LIBRARIES = {"xla_cpu_experimental_ynn_fusion_type": ""}


class Reading(NamedTuple):
    """What a curve reports at one of its points.

    Attributes
    ----------
    monitors
        Continuous test functions. The engine crosses each zero in a very short step. A value
        that is within rounding of zero must be given as exactly 0.
    watched
        Which monitors' trends may shorten the step, so that two close zeros are both seen.
    record
        Anything else that is to be kept with the point.
    """

    monitors: Value
    watched: Value
    record: Value


class Curve(ABC):
    """The solutions of `size - 1` equations in `size` unknowns.

    `linearize`, `solve`, `read` and `adapt` are traced once for each `key`. So they may use only
    what the key fixes, and get every other number through `data`.

    Attributes
    ----------
    size, record_size
        The number of unknowns, and the length of a reading's record.
    parity
        For each monitor, -1 if it changes sign when the curve is run backwards, and else 1.
    data
        The vector of run-time numbers.
    frame
        The first value of a vector that travels along the curve, such as a border.
    key
        Curves with equal keys share the code that the engine keeps in `compiled`.
    elementary
        True if the traced code calls no library, such as LAPACK. It then runs as one kernel.
    tolerance
        A scaled correction below this ends Newton's method. At 0 it goes on to rounding.
    chunk
        The most points in one call of the compiled loop. At 0 the engine chooses.
    options
        For XLA. LLVM's higher levels take longer to compile a small curve, and gain nothing.
    """

    size: int
    parity: Array
    data: Array
    key: Hashable
    record_size = 0
    frame: Array = np.zeros(0)
    elementary = False
    tolerance = 0.0
    chunk = 0
    options: Mapping[str, Any] = MappingProxyType({"xla_backend_optimization_level": 1})

    @property
    @abstractmethod
    def compiled(self) -> dict[Hashable, Any]:
        """A place for compiled code, which should live as long as the model does."""

    @abstractmethod
    def linearize(self, point: Value, frame: Value, data: Value) -> tuple[Value, Any]:
        """The residual, and its Jacobian in the form that `solve` and `read` take."""

    @abstractmethod
    def read(self, point: Value, jacobian: Any, tangent: Value, data: Value) -> Reading:
        """Examine a point of the curve. `tangent` has length 1 in scaled unknowns."""

    def solve(self, residual: Value, jacobian: Any, scale: Value, border: Value) -> Value:
        """The columns x and t (size, 2), in scaled unknowns, for which

        J x = residual, border @ x = 0, and J t = 0, border @ t = 1.
        """
        matrix = jnp.concatenate([jacobian * scale, border[None]])
        sides = jnp.stack([jnp.append(residual, 0.0), np.eye(self.size)[-1]], axis=1)
        return elimination.solve(matrix, sides, lapack=not self.elementary)

    def jacobian_shape(self) -> Any:
        """The shape of the Jacobian, or a tree of shapes if it is kept in blocks."""
        return jax.ShapeDtypeStruct((self.size - 1, self.size), float)

    def adapt(self, point: Value, jacobian: Any, frame: Value, data: Value) -> Value:
        """The frame for the step that follows an accepted point."""
        return frame

    def evaluate(self, point: Array, frame: Array) -> tuple[Array, Array]:
        """The residual and the dense Jacobian on the host, for rare work between steps."""
        key = (self.key, "evaluate")
        if key not in self.compiled:
            self.compiled[key] = jax.jit(self.linearize)
        residual, jacobian = self.compiled[key](point, frame, self.data)
        return np.asarray(residual), np.asarray(jacobian)
