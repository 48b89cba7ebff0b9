"""The system of equilibria as the lanes of a sweep follow it."""

from collections.abc import Hashable

import numpy as np

from continuation.jacobians.dense import DenseJacobian
from continuation.problems.equilibria.system import EquilibriumSystem
from diagnostics.coefficients import Expansion
from diagnostics.elimination import MAX_UNROLLED, Method
from systems.arrays import Value, namespace
from systems.conservation import Laws
from systems.tape import Tape


class LaneSystem(EquilibriumSystem):
    """Its data are the parameters' values and the conserved totals. All else is compiled in.

    The record holds stability alone. If it is `elementary`, a step is plain arithmetic. A `tape`
    stands in for a function's `traced_linear`.
    """

    tolerance = 1e-12  # the host refines the special points, so the steps need not reach rounding

    def __init__(self, curve: EquilibriumSystem, tape: Tape | None = None) -> None:
        super().__init__(curve.model, curve.parameter, curve.laws)
        self.tape = tape
        self.record_size, self.data = 1, np.concatenate([self.values, self.laws.totals])
        self.elementary = self.few and self.size <= MAX_UNROLLED
        self.method = Method.UNROLLED if self.elementary else Method.LOOP

    @staticmethod
    def fixed(curve: EquilibriumSystem) -> Hashable:
        """What is compiled in."""
        model, laws = curve.model, curve.laws
        parts = [*model.bounds(), laws.weights, laws.kept, laws.sources]
        return curve.parameter, tuple(model.periodic.items()), *(part.tobytes() for part in parts)

    def operations(self) -> int:
        return len(self.tape) if self.tape else super().operations()

    def _unpack(self, data: Value) -> tuple[Value, Value, Laws]:
        values, totals = data[: len(self.free)], data[len(self.free) :]
        return values * (1 - self.free), self.free, self.laws._replace(totals=totals)

    def linearize(self, point: Value, borders: Value, data: Value) -> tuple[Value, DenseJacobian]:
        (fixed, free, laws), u, xp = self._unpack(data), point[:-1], namespace(point)
        field, p = self.model.field, fixed + point[-1] * free
        if xp is np:
            linear = field.linear(u, p, free)
        elif self.tape is None:
            linear = field.traced_linear(u, p, free)
        else:
            rates, entries = xp.split(self.tape.traced([u, p, free]), [len(u)])
            linear = rates, entries.reshape(len(u), -1)
        residual, matrix = laws.constrain(linear, u, p, free[None])
        return residual, DenseJacobian(matrix, self.method)


class StagedStackSystem(LaneSystem):
    """For the staged stacks of `Columnwise`. The conserved `totals` are one of them."""

    def __init__(self, curve: EquilibriumSystem, totals: Value) -> None:
        super().__init__(curve)
        self._totals = totals

    def evaluate_stack(self, points: Value, values: Value = None) -> tuple[Value, Value]:
        data = np.concatenate([values, self._totals])[:, 0]
        residual, jacobian = self.linearize(points[:, 0], None, data)
        return residual[..., None], jacobian.matrix[..., None]

    def derivatives(self, point: Value, direction: Value, values: Value = None) -> Value:
        field = self.model.field.native
        u, p, v = (part[:, 0] for part in (point[:-1], self._at(point, values), direction))
        parts = field.traced_derivatives(u, p, self.free, v)
        return [self.laws.independent(part[..., None]) for part in parts]

    def expansion(
        self, point: Value, jacobian: Value, spectra: Value, scale: Value, values: Value = None
    ) -> Expansion:
        return super().expansion(point, jacobian, (), scale, values)._replace(eigenvalues=spectra)
