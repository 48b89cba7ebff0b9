"""The system of equilibria as the lanes of a sweep follow it."""

import jax.numpy as jnp
import numpy as np

from continuation.problems.equilibria.system import EquilibriumSystem
from diagnostics import portable, spectrum, stability
from diagnostics.elimination import MAX_UNROLLED, Method
from systems.arrays import Value
from systems.conservation import Laws


class LaneSystem(EquilibriumSystem):
    """Its data are the parameters' values and the conserved totals. All else is compiled in.

    The record holds stability alone. Without `lapack`, the traced code calls no library.
    """

    tolerance = 1e-12  # the host refines the special points, so the steps need not reach rounding

    def __init__(self, curve: EquilibriumSystem, *, lapack: bool) -> None:
        super().__init__(curve.model, curve.parameter, curve.laws)
        self.lapack, self.record_size = lapack, 1
        self.data = np.concatenate([self.values, self.laws.totals])
        self.method = Method.LAPACK if lapack else Method.LOOP
        if self.few and self.size <= MAX_UNROLLED:
            self.method = Method.UNROLLED
        # All lanes take the same steps, so there is nothing to gain by skipping a reading.
        self.elementary = True

    def _unpack(self, data: Value) -> tuple[Value, Value, Laws]:
        values, totals = data[: len(self.free)], data[len(self.free) :]
        return values * (1 - self.free), self.free, self.laws._replace(totals=totals)

    def _stability(self, matrix: Value) -> stability.Tests:
        return stability.stability_tests(matrix, self._parts)

    def _parts(self, matrix: Value) -> tuple[Value, Value]:
        """As `spectrum.sorted_parts`, but with no branch, of which every lane would take both."""
        finite = jnp.isfinite(matrix)  # a step that went astray must not upset LAPACK
        eigenvalues = jnp.linalg.eigvals if self.lapack else portable.eigenvalues
        values = eigenvalues(jnp.where(finite, matrix, 0))
        real = jnp.where(abs(values.real) > spectrum.NOISE * abs(values).max(), values.real, 0.0)
        order = jnp.argsort(-real)
        return real[order], jnp.where(abs(values.imag) > abs(real), values.imag, 0.0)[order]
