"""The equations of a curve and its test functions: all that one step needs."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from continuation.engine.jacobian import Jacobian
from continuation.engine.newton import Convergence, newton
from systems import trees
from systems.arrays import Array, Value, norm

# Keeps XLA from handing sums over large arrays to a library, which one kernel cannot call.
NO_LIBRARIES = {"xla_cpu_experimental_ynn_fusion_type": ""}
# From a point that is already close. Steps that stop shrinking above 1e-9 have found no solution.
PROJECTION = Convergence(12, 1e-14, noise=1e-9, quadratic=True, at_last=1e-9, longest=1.0)


class Reading(NamedTuple):
    """What a system reports at one point of its curve.

    Attributes
    ----------
    tests
        Continuous test functions. The engine crosses each zero in a very short step. A value
        that is within rounding of zero must be given as exactly 0.
    watched
        Which tests' trends may shorten the step, so that two close zeros are both seen.
    record
        Anything else that is to be kept with the point.
    """

    tests: Value
    watched: Value
    record: Value


class DefiningSystem(ABC):
    """`size - 1` equations in `size` unknowns.

    `linearize`, `read` and `adapt` take every kind of array. They are traced once for each `key`,
    so they may use only what the key fixes, and get every other number through `data`.

    Attributes
    ----------
    size, record_size, border_size
        The number of unknowns, and the lengths of a reading's record and of the borders.
    parity
        For each test, -1 if it changes sign when the curve is run backwards, and else 1.
    data
        The vector of run-time numbers.
    key
        Systems with equal keys share the code that the engine keeps in `compiled`.
    is_native
        Whether that code comes from `native`, and not from JAX.
    is_long
        Whether `native` takes the vectors as long ones, whose lengths the key need not fix. `data`
        is then `Memory`.
    elementary
        True if the traced code calls no library, such as LAPACK. JAX then makes it one kernel.
    tolerance
        A scaled correction below this ends Newton's method. At 0 it goes on to rounding.
    finest
        Tests shorten no step below this, or a zero that touches would stop the curve.
    projection
        When `project` stops.
    attempts
        The most steps that one call of compiled code tries. Ctrl-C waits for its end.
    options
        For XLA. LLVM's higher levels take longer to compile a small system, and gain nothing.
    """

    size: int
    parity: Array
    data: Array = np.zeros(0)
    key: Hashable = None
    record_size = border_size = 0
    is_native = is_long = elementary = False
    attempts = 64
    tolerance, finest, projection = 0.0, 1e-8, PROJECTION
    options: Mapping[str, Any] = MappingProxyType({"xla_backend_optimization_level": 1})

    @property
    def compiled(self) -> dict[Hashable, Any] | None:
        """A place for compiled code. With None the same steps run in NumPy."""
        return None

    @abstractmethod
    def linearize(self, point: Value, borders: Value, data: Value) -> tuple[Value, Any]:
        """The residual, and its `Jacobian`."""

    @abstractmethod
    def read(self, point: Value, jacobian: Any, tangent: Value, data: Value) -> Reading:
        """Examine a point of the curve. `tangent` has length 1 in scaled unknowns."""

    def adapt(self, point: Value, jacobian: Any, borders: Value, data: Value) -> Value:
        """The borders for the step that follows an accepted point."""
        return borders

    def tolerance_for(self, length: Value) -> float:
        """The `tolerance` in a step of this length."""
        return self.tolerance

    def rescaled(self, old: Any, point: Value, direction: Value, limits: Any) -> Value | None:
        """Any scales of its own, in place of `metric.rescale`."""
        return None

    def borders_at(self, point: Array) -> Array:
        """Borders that suit a point to which no step has led."""
        return np.zeros(self.border_size)

    def blank_jacobian(self) -> Jacobian:
        """One of zeros, with which JAX's loop begins."""
        found = self.linearize_at(np.ones(self.size))[1]
        return trees.mapped(np.zeros_like, found)

    def linearize_at(self, point: Array) -> tuple[Array, Jacobian]:
        """`linearize` on the host, for rare work between steps."""
        return self.linearize(point, self.borders_at(point), self.data)

    def tangent_at(self, point: Array, scale: Array, heading: Array) -> Array | None:
        """See `Jacobian.tangent`."""
        residual, jacobian = self.linearize_at(point)
        return jacobian.tangent(residual, scale, heading)

    def project(self, point: Array, normal: Array, scale: Array) -> Array | None:
        """The curve's point in the plane through `point` with a scaled `normal`, if it is near."""

        def step(point: Array) -> tuple[Array, float]:
            residual, jacobian = self.linearize_at(point)
            change = jacobian.solve(residual, scale, normal)[:, 0]
            return point - scale * change, norm(change)

        return newton(step, point, self.projection)
