"""Equilibria in one parameter: f(u, p) = 0."""

import math
from collections.abc import Hashable
from typing import Any

import jax.numpy as jnp
import numpy as np

from continuation.engine.defining_system import Curve, Reading
from diagnostics import elimination, stability
from diagnostics.coefficients import Expansion
from systems.arrays import Array, Value
from systems.conservation import Laws
from systems.system import System

VERTICAL = 1e-12  # a smaller share of the parameter in the tangent has no trustworthy sign
NUDGE = 1e-5  # relative distance from a 0/0; the errors of rounding and of averaging balance there


REMEMBERED = 4  # evaluations; one stage of the work often begins where the last one ended


class EquilibriumCurve(Curve):
    """A point is the states followed by the free parameter.

    Each conservation law replaces the equation of the state that it ties, and stability is judged
    among the independent states. The monitors are:

    - the parameter's share of the tangent, which vanishes at a fold;
    - the determinant over that share, which vanishes at a branch point but not at a fold;
    - for few states the Hurwitz determinants, and for more the sorted real parts. The number of
      unstable eigenvalues cannot change unless one of the monitors changes sign.

    The record is 1 for a stable point and else 0. The Jacobian follows if the states are few, and
    the real and imaginary parts of the eigenvalues if they are many.
    """

    def __init__(self, model: System, parameter: str | None, laws: Laws) -> None:
        self.model, self.parameter, self.laws = model, parameter, laws
        self.values = np.array(list(model.parameters.values()), float)
        self.free = np.array([name == parameter for name in model.parameters], float)
        self._fixed = self.values * (1 - self.free)
        self.size, self.modes = len(model.states) + 1, len(laws.kept)
        self.few, (others, record) = stability.is_few(self.modes), stability.sizes(self.modes)
        self.parity, self.record_size = np.array([-1.0, -1.0] + [1.0] * others), 1 + record
        self.elementary = (
            self.few and self.size <= elimination.MAX_UNROLLED and model.field.elementary
        )
        self.key = ("equilibria", len(laws.totals))
        self._recent: dict[bytes, tuple[Array, Array]] = {}
        self._tied = len(laws.totals) > 0
        self._drift = np.zeros(self.size - 1)  # of the tied states, as a total grows by 1
        parts = [self._fixed, self.free]
        if self._tied:
            parts += [laws.totals, laws.kept, laws.weights.ravel(), laws.lift.ravel()]
            parts += [laws.sources.ravel()]
            tied = np.setdiff1d(range(self.size - 1), laws.kept)
            self._drift[tied] = laws.sources @ self.free @ laws.weights[:, tied]
        self.data = np.concatenate(parts)

    @property
    def compiled(self) -> dict[Hashable, Any]:
        return self.model.field.compiled

    def _unpack(self, data: Value) -> tuple[Value, Value, Laws]:
        if not self._tied:
            fixed, free = jnp.split(data, 2)
            return fixed, free, self.laws
        m, (r, n) = len(self.free), self.laws.weights.shape
        parts: list[Value] = jnp.split(data, np.cumsum([m, m, r, n - r, r * n, n * (n - r)]))
        fixed, free, totals, kept, weights, lift, sources = parts
        weights, lift, sources = weights.reshape(r, n), lift.reshape(n, -1), sources.reshape(r, m)
        return fixed, free, Laws(weights, totals, kept.astype(int), lift, sources)

    def linearize(self, point: Value, frame: Value, data: Value) -> tuple[Value, Value]:
        fixed, free, laws = self._unpack(data)
        u, p = jnp.split(point, [self.size - 1])
        rates, jacobian = self.model.field.traced_linear(u, fixed + p * free, free)
        if not self._tied:
            return rates, jacobian
        rows = jnp.column_stack([laws.weights, -(laws.sources * free).sum(axis=1)])
        totals = laws.totals + (laws.sources * fixed).sum(axis=1)
        return (
            jnp.concatenate([rates[laws.kept], (rows * point).sum(axis=1) - totals]),
            jnp.concatenate([jacobian[laws.kept], rows]),
        )

    def read(self, point: Value, jacobian: Value, tangent: Value, data: Value) -> Reading:
        matrix = jacobian[: self.modes, :-1]
        if self._tied:
            matrix = (matrix[:, :, None] * self._unpack(data)[2].lift).sum(axis=1)
        determinant, others, watched, stable, record = stability.traced_tests(matrix)
        share = tangent[-1:]
        monitors = jnp.concatenate([share, determinant / share])
        # On a line of equilibria one eigenvalue is zero, whatever sign rounding gives it.
        stable &= jnp.abs(share[0]) > VERTICAL / 100
        return Reading(
            jnp.concatenate([jnp.where(jnp.abs(share) > VERTICAL, monitors, 0.0), others]),
            jnp.concatenate([np.ones(2, bool), watched]),
            jnp.concatenate([stable[None].astype(float), record]),
        )

    def evaluate(self, point: Array, frame: Array = Curve.frame) -> tuple[Array, Array]:
        key = point.tobytes()
        if key not in self._recent:
            if len(self._recent) == REMEMBERED:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = self._evaluate(point)
        return self._recent[key]

    def _evaluate(self, point: Array) -> tuple[Array, Array]:
        rates, jacobian = self._linear(point)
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
        return self._constrain(point, rates, jacobian)

    def evaluate_many(self, points: Array) -> tuple[Array, Array]:
        """The residuals (k, n) and the Jacobians (k, n, n + 1) at the points (k, n + 1)."""
        u, values = points[:, :-1], points[:, -1]
        return self._constrain(
            points, *self.model.field.linear_along(u, self._fixed, self.free, values)
        )

    def _linear(self, point: Array) -> tuple[Array, Array]:
        return self.model.field.linear(point[:-1], self._fixed + point[-1] * self.free, self.free)

    def _constrain(self, point: Array, rates: Array, jacobian: Array) -> tuple[Array, Array]:
        if not self._tied:
            return rates, jacobian
        weights, totals, kept, _, sources = self.laws
        rows = np.column_stack([weights, -sources @ self.free])
        gaps = point @ rows.T - (totals + sources @ self._fixed)
        rows = np.broadcast_to(rows, (*point.shape[:-1], *rows.shape))
        return (
            np.concatenate([rates[..., kept], gaps], axis=-1),
            np.concatenate([jacobian[..., kept, :], rows], axis=-2),
        )

    def matrix(self, jacobian: Array) -> Array:
        """The square matrix whose eigenvalues decide stability."""
        return jacobian[: self.modes, :-1] @ self.laws.lift if self._tied else jacobian[:, :-1]

    def record(self, jacobian: Array, values: list[complex], stable: bool) -> Array:
        """The record of a point that was found on the host."""
        return np.append(stable, stability.record(self.matrix(jacobian), values))

    def eigenvalues(self, records: Array) -> Array:
        """The eigenvalues (k, modes) of the points with these records."""
        return stability.eigenvalues(records[:, 1:], self.modes)

    def derivatives(self, point: Array, direction: Array) -> tuple[Array, Array]:
        """The first and second derivative of `evaluate`'s Jacobian along a direction."""
        values = self._fixed + point[-1] * self.free
        first, second = self.model.field.derivatives(point[:-1], values, self.free, direction)
        if not self._tied:
            return first, second
        padding = ((0, len(self.laws.totals)), (0, 0))
        return np.pad(first[self.laws.kept], padding), np.pad(second[self.laws.kept], padding)

    def lifted(self, direction: Array) -> Array:
        """A direction in the independent states and the parameter, as one in all unknowns."""
        return np.append(
            self.laws.lift @ direction[:-1] + self._drift * direction[-1], direction[-1]
        )

    def expansion(
        self, point: Array, jacobian: Array, values: list[complex], scale: Array
    ) -> Expansion:
        """The field near a point, in the independent states."""
        lift = self.laws.lift
        if not self._tied:
            return Expansion(
                point, jacobian, lambda v: self.derivatives(point, v), values, scale, lift
            )

        def reduced(full: Array) -> Array:
            return np.column_stack(
                [self.matrix(full), full[: self.modes] @ np.append(self._drift, 1)]
            )

        def derivatives(direction: Array) -> tuple[Array, Array]:
            first, second = self.derivatives(point, self.lifted(direction))
            return reduced(first), reduced(second)

        kept = [*self.laws.kept, -1]
        return Expansion(point[kept], reduced(jacobian), derivatives, values, scale[kept], lift)
