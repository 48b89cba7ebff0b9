"""The curve of equilibria as the lanes of a sweep follow it."""

import jax.numpy as jnp
import numpy as np

from continuation.engine.defining_system import Reading
from continuation.problems.equilibria.system import EquilibriumCurve
from diagnostics import elimination, portable, spectrum
from systems.arrays import Value
from systems.conservation import Laws


class LaneCurve(EquilibriumCurve):
    """Its data are the parameters' values and the conserved totals. All else is compiled in.

    The record holds stability alone. Without `lapack`, the traced code calls no library.
    """

    tolerance = 1e-12  # the host refines the special points, so the steps need not reach rounding

    def __init__(self, curve: EquilibriumCurve, *, lapack: bool) -> None:
        super().__init__(curve.model, curve.parameter, curve.laws)
        self.lapack, self.record_size = lapack, 1
        self.data = np.concatenate([self.values, self.laws.totals])
        # All lanes take the same steps, so there is nothing to gain by skipping a reading.
        self.elementary = True

    def _unpack(self, data: Value) -> tuple[Value, Value, Laws]:
        values, totals = data[: len(self.free)], data[len(self.free) :]
        return values * (1 - self.free), self.free, self.laws._replace(totals=totals)

    def solve(self, residual: Value, jacobian: Value, scale: Value, border: Value) -> Value:
        matrix = jnp.concatenate([jacobian * scale, border[None]])
        sides = jnp.stack([jnp.append(residual, 0.0), np.eye(self.size)[-1]], axis=1)
        if self.few and self.size <= elimination.MAX_UNROLLED:
            return elimination.solve(matrix, sides, lapack=False)
        if self.lapack:
            return elimination.solve(matrix, sides, lapack=True)
        return portable.solve(matrix, sides)

    def read(self, point: Value, jacobian: Value, tangent: Value, data: Value) -> Reading:
        if self.few:
            reading = super().read(point, jacobian, tangent, data)
            return reading._replace(record=reading.record[:1])
        matrix = jacobian[: self.modes, :-1] @ self.laws.lift
        finite = jnp.isfinite(matrix)  # a step that went astray must not upset LAPACK
        eigenvalues = jnp.linalg.eigvals if self.lapack else portable.eigenvalues
        values = eigenvalues(jnp.where(finite, matrix, 0))
        sizes = jnp.abs(values)
        real = jnp.where(jnp.abs(values.real) > spectrum.NOISE * sizes.max(), values.real, 0.0)
        order = jnp.argsort(-real)
        # As for one curve, the smallest eigenvalue stands for the determinant, and is not watched.
        determinant = sizes.min() * (1 - 2 * ((real > 0).sum() % 2))
        watched = (sizes > sizes.min()) | (jnp.abs(values.imag) > jnp.abs(real))
        return Reading(
            jnp.concatenate([tangent[-1:], determinant / tangent[-1:], real[order]]),
            jnp.concatenate([np.ones(2, bool), watched[order]]),
            (real < 0).all(keepdims=True).astype(float),
        )
