"""Equilibria in one parameter: f(u, p) = 0."""

import math
from collections.abc import Iterable

import numpy as np

from continuation.engine.defining_system import Reading
from continuation.engine.packing import Packing
from continuation.engine.path import Path, Zero
from continuation.jacobians.dense import DenseJacobian
from continuation.problems.scales import split_parameters
from continuation.problems.steady import SteadySystem
from diagnostics import stability
from diagnostics.coefficients import Expansion
from diagnostics.elimination import MAX_UNROLLED, Method
from systems.arrays import Array, Value, namespace, product
from systems.conservation import Laws
from systems.system import System

VERTICAL = 1e-12  # a smaller share of the parameter in the tangent has no trustworthy sign
NUDGE = 1e-5  # relative distance from a 0/0; the errors of rounding and of averaging balance there
REMEMBERED = 4  # evaluations; one stage of the work often begins where the last one ended


class EquilibriumSystem(SteadySystem):
    """A point is the states followed by the free parameter.

    Each conservation law replaces the equation of the state that it ties, and stability is judged
    among the independent states. The tests are those of Govaerts, Numerical Methods for
    Bifurcations of Dynamical Equilibria, chapter 4:

    - the parameter's share of the tangent, which vanishes at a fold;
    - the determinant over that share, which vanishes at a branch point but not at a fold;
    - for few states the Hurwitz determinants, and for more the sorted real parts. The number of
      unstable eigenvalues cannot change unless one of the tests changes sign.

    For a map, f is its displacement, the tests are Jury's, and "eigenvalues" are exponents.

    On the host, some methods also take a stack of points, with `values` (m, k) of the parameters.
    """

    kind = "equilibria"

    def __init__(self, model: System, parameter: str | None, laws: Laws) -> None:
        self.model, self.parameter, self.laws = model, parameter, laws
        self.values = np.array(list(model.parameters.values()), float)
        self._fixed, (self.free,) = split_parameters(model, [parameter])
        self.size, self.modes = len(model.states) + 1, len(laws.kept)
        self.stability = own = stability.stability_for(model.dynamics, self.modes)
        self.few, self.record_size = own.few, 1 + own.record_size
        self.parity = np.array([-1.0, -1.0] + [1.0] * own.others)
        self.elementary = self.few and self.size <= MAX_UNROLLED and model.field.elementary
        self.method = Method.UNROLLED if self.elementary else Method.LAPACK
        self.key = (self.kind, *laws.pattern())
        self._recent: dict[bytes, tuple[Array, Array]] = {}
        self._numbers = [self._fixed, self.free, *laws.numbers()]
        self.data = np.concatenate(self._numbers, axis=None)

    def _unpack(self, data: Value) -> tuple[Value, Value, Laws]:
        """The fixed parameters, the free one's direction, and the laws."""
        fixed, free, *parts = Packing(self._numbers).unpack(data)
        return fixed, free, self.laws.with_numbers(*parts) if parts else self.laws

    def linearize(self, point: Value, borders: Value, data: Value) -> tuple[Value, DenseJacobian]:
        if namespace(point) is np:
            residual, matrix = self.evaluate(point)
        else:
            (fixed, free, laws), u, value = self._unpack(data), point[:-1], point[-1]
            p = fixed + value * free
            linear = self.model.field.traced_linear(u, p, free)
            residual, matrix = laws.constrain(linear, u, p, free[None])
        return residual, DenseJacobian(matrix, self.method)

    def blank_jacobian(self) -> DenseJacobian:
        return DenseJacobian(np.zeros((self.size - 1, self.size)), self.method)

    def _stability(self, matrix: Value) -> stability.Tests:
        return self.stability.tests(matrix)

    def read(self, point: Value, jacobian: DenseJacobian, tangent: Value, data: Value) -> Reading:
        matrix = jacobian.matrix[: self.modes, :-1]
        if len(self.laws.totals):
            matrix = product(matrix, self._unpack(data)[2].lift)
        return self._reading(self._stability(matrix), tangent[-1:])

    def _reading(self, found: stability.Tests, share: Value) -> Reading:
        xp, (determinant, others, watched, stable, record) = namespace(share), found
        tests = xp.concatenate([share, determinant / share])
        # On a line of equilibria one eigenvalue is zero, whatever sign rounding gives it.
        stable &= abs(share[0]) > VERTICAL / 100
        return Reading(
            xp.concatenate([xp.where(abs(share) > VERTICAL, tests, 0.0), others]),
            xp.concatenate([np.ones(2, bool), watched]),
            xp.concatenate([stable[None].astype(float), record])[: self.record_size],
        )

    def further_zeros(self, path: Path) -> Iterable[Zero]:
        """Those of any tests that a subclass adds."""
        return ()

    def evaluate(self, point: Array) -> tuple[Array, Array]:
        key = point.tobytes()
        if key not in self._recent:
            if len(self._recent) == REMEMBERED:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = self._evaluate(point)
        return self._recent[key]

    def _evaluate(self, point: Array) -> tuple[Array, Array]:
        u, p = point[:-1], self._at(point)
        rates, jacobian = self.model.field.linear(u, p, self.free)
        if math.isnan(sum(rates.tolist(), jacobian.sum())):
            # If this is a removable 0/0, the values on all sides agree.
            nudge = NUDGE * np.where(point == 0, 1, point) * np.linspace(1, 1.7, len(point))
            aside = nudge * np.linspace(1, 0.3, len(point))
            (f1, j1), (f2, j2), (_, j3) = (
                self._linear(point + way) for way in (nudge, -nudge, aside)
            )
            if np.abs([j2 - j1, j3 - j1]).max() <= 1e-3 * np.abs(j1).max():
                mean = np.where(np.abs(f1 + f2) < 10 * NUDGE * np.abs(f1 - f2), 0, f1 + f2) / 2
                rates, jacobian = np.where(np.isnan(rates), mean, rates), (j1 + j2) / 2
        return self.laws.constrain((rates, jacobian), u, p, self.free[None])

    def _linear(self, point: Array) -> tuple[Array, Array]:
        return self.model.field.linear(point[:-1], self._at(point), self.free)

    def _at(self, point: Array, values: Array | None = None) -> Array:
        """All parameters at a point."""
        if point.ndim == 1:
            return self._fixed + point[-1] * self.free
        return np.where(
            self.free[:, None], point[-1], self.values[:, None] if values is None else values
        )

    def evaluate_stack(self, points: Array, values: Array | None = None) -> tuple[Array, Array]:
        """The residuals (n, k) and the Jacobians (n, n + 1, k) at the points (n + 1, k)."""
        field, u = self.model.field, points[:-1]
        if not points.size:
            return u, np.empty((len(u), *points.shape))
        p: Value = self._at(points, values) if values is not None or len(self.laws.totals) else None
        if values is None:  # then all that depends on the fixed parameters is computed once
            rates, jacobians = field.linear_along(u.T, self._fixed, self.free, points[-1])
        else:
            rates, jacobians = field.linear_many(u.T, p.T, self.free)
        return self.laws.constrain((rates.T, jacobians.transpose(1, 2, 0)), u, p, self.free[None])

    def derivatives(self, point: Array, direction: Array, values: Array | None = None) -> Value:
        """The first two derivatives of the Jacobian's first `modes` rows along a direction."""
        field, p = self.model.field, self._at(point, values)
        if point.ndim == 1:
            return [
                *map(self.laws.independent, field.derivatives(point[:-1], p, self.free, direction))
            ]
        parts = field.derivatives_many(point[:-1].T, p.T, self.free, direction.T)
        return [self.laws.independent(part.transpose(1, 2, 0)) for part in parts]

    def reduced(self, jacobian: Array) -> Array:
        """A Jacobian (modes, modes + 1) in the independent states and the parameter."""
        if self.modes == self.size - 1:
            return jacobian
        return self.laws.reduced(jacobian[: self.modes], self.free[None])

    def matrix(self, jacobian: Array) -> Array:
        """The square matrix whose eigenvalues decide stability."""
        return self.reduced(jacobian)[:, :-1]

    def lifted(self, direction: Array) -> Array:
        """A direction in the independent states and the parameter, as one in all unknowns."""
        return self.laws.lifted(direction, self.free[None])

    def eigenvalues(self, points: Array, records: Array) -> Array:
        return self.stability.recorded(records[:, 1:])

    def eigenvalues_at(self, point: Array) -> Array:
        return np.array(self.stability.exponents(self.matrix(self.evaluate(point)[1])))

    def expansion(
        self, point: Array, jacobian: Array, spectra: Value, scale: Array, values: Value = None
    ) -> Expansion:
        """The field near a point that has these eigenvalues, in the independent states."""

        def derivatives(direction: Array) -> tuple[Array, Array]:
            first, second = self.derivatives(point, self.lifted(direction), values)
            return self.reduced(first), self.reduced(second)

        kept, reduced = [*self.laws.kept, -1], self.reduced(jacobian)
        lift = self.laws.lift[: (self.size - 1) // self.period]
        return Expansion(point[kept], reduced, derivatives, np.asarray(spectra), scale[kept], lift)
