"""What the curves of folds, Hopf points and branch points share.

Each is a minimally extended system (Govaerts, Numerical Methods for Bifurcations of Dynamical
Equilibria, chapters 4 and 5): f = 0, and the corner of the inverse of a bordered matrix is zero.
"""

from abc import abstractmethod
from collections.abc import Hashable
from types import MappingProxyType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from continuation.engine.defining_system import NO_LIBRARIES, Curve, Reading
from continuation.engine.state import flatten, unflatten
from continuation.problems.bifurcations.plane import (
    HostPlane,
    Plane,
    Setting,
    TracedPlane,
    traced_solve,
)
from diagnostics import spectrum, stability
from systems.arrays import Array, Value
from systems.conservation import Laws
from systems.system import System


class Linear(NamedTuple):
    """The system's Jacobian, and bases (critical, modes) of the right and left critical spaces."""

    jacobian: Value
    right: Value
    left: Value


class Examined(NamedTuple):
    """A point on the host. `values` are the eigenvalues of `shifted`."""

    plane: HostPlane
    residual: Array
    linear: Linear
    shifted: Array
    values: list[complex]


def unit(vector: Value) -> Value:
    return vector * (vector * vector).sum() ** -0.5


class BifurcationCurve(Curve):
    """A point is the states, the two parameters, and `extras` unknowns of the curve's own.

    The frame holds the bordering column and row. The monitors are the curve's `coefficient`, and
    the stability tests of the matrix whose critical eigenvalues are shifted to the left. The record
    is 1 if the other eigenvalues are stable, a coefficient to keep, and those tests' record.

    Attributes
    ----------
    critical
        The number of eigenvalues that stay on the axis.
    events
        The kind of point where the coefficient, another real eigenvalue or another pair vanishes.
    """

    kind: str
    events: tuple[str | None, str, str]
    critical, extras = 1, 0
    limit = ""  # what it means when the extra unknown reaches a bound
    tolerance = 1e-13  # the monitors then come from a point that is exact to this
    options = MappingProxyType({**Curve.options, **NO_LIBRARIES})

    def __init__(
        self,
        model: System,
        ranges: dict[str, tuple[float, float]],
        laws: Laws,
        scale: Array,
        rate: float,
    ) -> None:
        self.model, self.ranges, self.laws = model, ranges, laws
        free = np.array([[name == own for own in model.parameters] for name in ranges], float)
        fixed = np.array(list(model.parameters.values())) * (1 - free.sum(axis=0))
        widths = np.array([hi - lo for lo, hi in ranges.values()])
        self.setting = Setting(fixed, free, laws.totals, scale[laws.kept], rate, widths)
        self.data = flatten(self.setting)
        self.size, self.modes = len(model.states) + 2 + self.extras, len(laws.kept)
        others, record = stability.sizes(self.modes)
        self.parity, self.record_size = np.ones(2 + others), 2 + record
        self.frame = np.zeros(2 * self.modes)
        self.elementary = stability.is_few(self.modes) and model.field.elementary
        self.key = (self.kind, laws.weights.tobytes(), laws.sources.tobytes())

    @abstractmethod
    def system(self, plane: Plane, point: Value, column: Value, row: Value) -> tuple[Value, Linear]:
        """The residual and its linearisation, for these borders."""

    def coefficient(self, plane: Plane, point: Value, linear: Linear, determinant: Value) -> Value:
        """A test function without poles, its rounding error, and a coefficient to keep."""
        return np.array([1.0, 0.0, np.nan])

    def frequency(self, point: Array) -> Array:
        """The imaginary part of the critical eigenvalue, at points (..., size)."""
        return np.zeros(point.shape[:-1])

    def shifted(self, plane: Plane, right: Value) -> Value:
        """The matrix, with its critical eigenvalues lowered by 1 and no other changed."""
        basis = [unit(right[0])]
        if self.critical == 2:
            basis.append(unit(right[1] - (right[1] * basis[0]).sum() * basis[0]))
        return plane.matrix - sum(vector[:, None] * vector for vector in basis)

    @property
    def compiled(self) -> dict[Hashable, Any]:
        return self.model.field.compiled

    def _traced(self, point: Value, data: Value) -> Plane:
        setting = unflatten(self.setting, data)
        return TracedPlane(self.model.field, self.laws, setting, point, self.elementary)

    def linearize(self, point: Value, frame: Value, data: Value) -> tuple[Value, Linear]:
        return self.system(self._traced(point, data), point, *jnp.split(frame, 2))

    def jacobian_shape(self) -> Linear:
        basis = jax.ShapeDtypeStruct((self.critical, self.modes), float)
        return Linear(super().jacobian_shape(), basis, basis)

    def solve(self, residual: Value, jacobian: Linear, scale: Value, border: Value) -> Value:
        matrix = jnp.concatenate([jacobian.jacobian * scale, border[None]])
        sides = jnp.stack([jnp.append(residual, 0.0), np.eye(self.size)[-1]], axis=1)
        return traced_solve(matrix, sides, self.elementary)

    def read(self, point: Value, jacobian: Linear, tangent: Value, data: Value) -> Reading:
        plane = self._traced(point, data)
        tests = stability.traced_tests(self.shifted(plane, jacobian.right))
        own, noise, kept = jnp.split(
            self.coefficient(plane, point, jacobian, tests.determinant[0]), 3
        )
        own = jnp.where(jnp.abs(own) > noise, own, 0.0)
        return Reading(
            jnp.concatenate([own, tests.determinant, tests.others]),
            jnp.concatenate([np.ones(2, bool), tests.watched]),
            jnp.concatenate([tests.stable[None].astype(float), kept, tests.record]),
        )

    def adapt(self, point: Value, jacobian: Linear, frame: Value, data: Value) -> Value:
        new = jnp.concatenate([unit(jacobian.left[0]), unit(jacobian.right[0])])
        return jnp.where(jnp.isfinite(new.sum()), new, frame)

    def borders(self, plane: HostPlane, point: Array) -> tuple[Array, Array]:
        """The column and the row that make the bordered matrix most regular at a point."""
        matrix = plane.matrix - 1j * self.frequency(point) / self.setting.rate * np.eye(self.modes)
        left, _, right = np.linalg.svd(np.where(np.isfinite(matrix), matrix, 0))
        # The longer axis of the ellipse that a complex vector traces.
        column, row = (
            unit((z * np.exp(-0.5j * np.angle(z @ z))).real) for z in (left[:, -1], right[-1])
        )
        return column, row

    def plane(self, point: Array) -> HostPlane:
        return HostPlane(self.model.field, self.laws, self.setting, point)

    def examine(
        self, point: Array, borders: tuple[Array, Array] | None = None, *, raw: bool = False
    ) -> Examined:
        """All that is known of a point on the host. Without borders, it chooses its own."""
        plane = self.plane(point)
        residual, linear = self.system(plane, point, *(borders or self.borders(plane, point)))
        shifted = self.shifted(plane, linear.right)
        return Examined(plane, residual, linear, shifted, spectrum.eigenvalues(shifted, raw=raw))

    def evaluate(self, point: Array, frame: Array = Curve.frame) -> tuple[Array, Array]:
        plane = self.plane(point)
        residual, linear = self.system(plane, point, *self.borders(plane, point))
        return residual, linear.jacobian

    def record_at(self, point: Array) -> Array:
        """The record of a point that was found on the host."""
        here = self.examine(point)
        kept = self.coefficient(here.plane, point, here.linear, 1.0)[-1]
        first = [spectrum.is_stable(here.values), kept]
        return np.concatenate([first, stability.record(here.shifted, here.values)])

    def eigenvalues(self, points: Array, records: Array) -> Array:
        """The eigenvalues (k, modes) of the model itself, with the critical ones exact."""
        values = stability.eigenvalues(records[:, 2:], self.modes) * self.setting.rate
        rows = np.arange(len(values))
        for sign in (1, -1)[: self.critical]:
            critical = sign * 1j * self.frequency(points)
            distances = np.abs(values - (critical - self.setting.rate)[:, None])
            values[rows, distances.argmin(axis=1)] = critical
        return np.sort(values)[:, ::-1]
