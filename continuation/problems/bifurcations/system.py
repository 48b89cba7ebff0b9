"""What the curves of folds, Hopf points and branch points share.

Each is a minimally extended system (Govaerts, Numerical Methods for Bifurcations of Dynamical
Equilibria, chapters 4 and 5): f = 0, and the corner of the inverse of a bordered matrix is zero.
"""

from abc import abstractmethod
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from continuation.engine.defining_system import NO_LIBRARIES, DefiningSystem, Reading
from continuation.engine.packing import Packing
from continuation.jacobians.dense import DenseJacobian
from continuation.problems.bifurcations.plane import Plane, Setting, method_for
from continuation.problems.scales import split_parameters
from continuation.problems.steady import SteadySystem
from diagnostics import spectrum, stability
from systems.arrays import Array, Value, namespace, unit
from systems.conservation import Laws
from systems.system import System


class Linearisation(NamedTuple):
    """The system's Jacobian, and bases (critical, modes) of the right and left critical spaces."""

    jacobian: Value
    right: Value
    left: Value


class Examined(NamedTuple):
    """A point on the host. `values` are the eigenvalues of `shifted`."""

    plane: Plane
    residual: Array
    linear: Linearisation
    shifted: Array
    values: list[complex]


def projector(vectors: Value) -> Value:
    """The orthogonal one onto one vector or two."""
    basis = [unit(vectors[0])]
    if len(vectors) == 2:
        basis.append(unit(vectors[1] - (vectors[1] * basis[0]).sum() * basis[0]))
    return sum(vector[:, None] * vector for vector in basis)


class ExtendedSystem(SteadySystem):
    """A point is the states, the two parameters, and `extras` unknowns of the curve's own.

    The borders are the matrix's extra column and row. The tests are the curve's `coefficient`, and
    the stability tests of the matrix whose critical eigenvalues are shifted to the left. The record
    is 1 if the other eigenvalues are stable, a coefficient to keep, and those tests' record.

    Attributes
    ----------
    critical
        The number of eigenvalues that stay on the axis.
    zeros
        The kind of point where the coefficient, another real eigenvalue or another pair vanishes.
    """

    zeros: tuple[str | None, str, str]
    critical, extras = 1, 0
    limit = ""  # what it means when the extra unknown reaches a bound
    tolerance = 1e-13  # the tests then come from a point that is exact to this
    options = MappingProxyType({**DefiningSystem.options, **NO_LIBRARIES})

    def __init__(
        self,
        model: System,
        ranges: dict[str, tuple[float, float]],
        laws: Laws,
        scale: Array,
        rate: float,
    ) -> None:
        self.model, self.ranges, self.laws = model, ranges, laws
        fixed, free = split_parameters(model, ranges)
        widths = np.array([hi - lo for lo, hi in ranges.values()])
        self.setting = Setting(fixed, free, laws.totals, scale[laws.kept], rate, widths)
        self._packing = Packing(self.setting)
        self.data = self._packing.pack(self.setting)
        self.size, self.modes = len(model.states) + 2 + self.extras, len(laws.kept)
        self.stability = own = stability.stability_for(model.dynamics, self.modes)
        self.parity, self.record_size = np.ones(2 + own.others), 2 + own.record_size
        self.border_size = 2 * self.modes
        self.elementary = own.few and model.field.elementary
        self._method = method_for(self.size, self.elementary)
        self.key = (self.kind, *laws.key())

    @abstractmethod
    def system(
        self, plane: Plane, point: Value, column: Value, row: Value
    ) -> tuple[Value, Linearisation]:
        """The residual and its linearisation, for these borders."""

    def coefficient(
        self, plane: Plane, point: Value, linear: Linearisation, determinant: Value
    ) -> Value:
        """A test function without poles, its rounding error, and a coefficient to keep."""
        return np.array([1.0, 0.0, np.nan])

    def frequency(self, point: Array) -> Array:
        """The imaginary part of the critical eigenvalue, at points (..., size)."""
        return np.zeros(point.shape[:-1])

    def singular(self, plane: Plane, point: Value) -> Value:
        """The matrix less its critical eigenvalue."""
        return plane.matrix

    def kind_at(self, frequencies: list[float]) -> str:
        """Of a point where further eigenvalues cross, of which any pairs have these frequencies."""
        return self.zeros[2] if frequencies else self.zeros[1]

    def facts(self, kind: str, point: Array, other: float) -> dict[str, Any]:
        """What `info` says of the critical modes there. `other` is a second pair's frequency."""
        omegas = [
            omega for omega in (float(self.frequency(point)), other) if omega and kind != "BT"
        ]
        return dict(zip(("omega", "omega2"), omegas, strict=False))

    def shifted(self, plane: Plane, right: Value) -> Value:
        """The matrix, with its critical eigenvalues lowered by 1 and no other changed."""
        return plane.matrix - projector(right)

    def plane(self, point: Value, data: Value = None) -> Plane:
        setting = self.setting if namespace(point) is np else self._packing.unpack(data)
        return Plane(self.model, self.laws, setting, point, self.elementary)

    def linearize(self, point: Value, borders: Value, data: Value) -> tuple[Value, DenseJacobian]:
        column, row = namespace(point).split(borders, 2)
        residual, (matrix, *bases) = self.system(self.plane(point, data), point, column, row)
        return residual, DenseJacobian(matrix, self._method, bases)

    def blank_jacobian(self) -> DenseJacobian:
        bases = [np.zeros((self.critical, self.modes))] * 2
        return DenseJacobian(np.zeros((self.size - 1, self.size)), self._method, bases)

    def evaluate(self, point: Array) -> tuple[Array, Array]:
        residual, jacobian = self.linearize(point, self.borders_at(point), self.data)
        return residual, jacobian.matrix

    def read(self, point: Value, jacobian: DenseJacobian, tangent: Value, data: Value) -> Reading:
        plane, linear = self.plane(point, data), Linearisation(jacobian.matrix, *jacobian.extra)
        xp = plane.xp
        tests = self.stability.tests(self.shifted(plane, linear.right))
        own, noise, kept = xp.split(self.coefficient(plane, point, linear, tests.determinant[0]), 3)
        own = xp.where(abs(own) > noise, own, 0.0)
        return Reading(
            xp.concatenate([own, tests.determinant, tests.others]),
            xp.concatenate([np.ones(2, bool), tests.watched]),
            xp.concatenate([tests.stable[None].astype(float), kept, tests.record]),
        )

    def adapt(self, point: Value, jacobian: DenseJacobian, borders: Value, data: Value) -> Value:
        xp, (right, left) = namespace(point), jacobian.extra
        new = xp.concatenate([unit(left[0]), unit(right[0])])
        return xp.where(xp.isfinite(new.sum()), new, borders)

    def borders_at(self, point: Array) -> Array:
        """The column and the row that make the bordered matrix most regular at a point."""
        matrix = self.singular(self.plane(point), point)
        left, _, right = np.linalg.svd(np.where(np.isfinite(matrix), matrix, 0))
        # The longer axis of the ellipse that a complex vector traces.
        vectors = left[:, -1], right[-1]
        return np.concatenate([unit((z * np.exp(-0.5j * np.angle(z @ z))).real) for z in vectors])

    def examine(self, point: Array, borders: Array | None = None, *, raw: bool = False) -> Examined:
        """All that is known of a point on the host. Without borders, it chooses its own."""
        plane, borders = self.plane(point), self.borders_at(point) if borders is None else borders
        residual, linear = self.system(plane, point, *np.split(borders, 2))
        shifted = self.shifted(plane, linear.right)
        return Examined(
            plane, residual, linear, shifted, self.stability.exponents(shifted, raw=raw)
        )

    def record_at(self, point: Array) -> Array:
        """The record of a point that was found on the host."""
        here = self.examine(point)
        kept = self.coefficient(here.plane, point, here.linear, 1.0)[-1]
        first = [spectrum.is_stable(here.values), kept]
        return np.concatenate([first, self.stability.record(here.shifted, here.values)])

    def eigenvalues_at(self, point: Array) -> Array:
        return self.eigenvalues(point[None], self.record_at(point)[None])[0]

    def eigenvalues(self, points: Array, records: Array) -> Array:
        """The eigenvalues (k, modes) of the model itself, with the critical ones exact."""
        values = self.stability.recorded(records[:, 2:]) * self.setting.rate
        rows = np.arange(len(values))
        for sign in (1, -1)[: self.critical]:
            critical = sign * 1j * self.frequency(points)
            distances = np.abs(values - (critical - self.setting.rate)[:, None])
            values[rows, distances.argmin(axis=1)] = critical
        return np.sort(values)[:, ::-1]
