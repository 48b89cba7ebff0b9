"""The periodic orbits of a map in one parameter: f(u_(j-1), p) = u_j for each of their points.

They are the equilibria of the `unrolled` model. On the host its matrices are dense. Compiled steps
use their blocks alone, and one loop serves every period.
"""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, cast

import numpy as np

from continuation.engine.defining_system import Reading
from continuation.jacobians.dense import DenseJacobian
from continuation.jacobians.shooting import ShootingJacobian
from continuation.problems.equilibria.system import EquilibriumSystem
from diagnostics import hurwitz, jury
from diagnostics.elimination import Method
from diagnostics.stability import MapStability, polynomial_tests
from systems.arrays import Array, Value, namespace
from systems.conservation import Laws
from systems.displacement import OrbitField, without_turns
from systems.native.memory import Index, Memory, empty, loop, stored
from systems.native.routines import Routine
from systems.native.terms import WIDTH
from systems.system import System

BATCH = 1_000_000  # entries of the Jacobians at a time


class MapOrbitSystem(EquilibriumSystem):
    """Its record holds stability alone. The multipliers are computed when they are asked for."""

    kind, tolerance = "cycles", 1e-12
    stability: MapStability

    def __init__(self, model: System, parameter: str | None, laws: Laws) -> None:
        super().__init__(model, parameter, laws)
        self.n, self.record_size = len(model.states) // self.period, 1
        # Two points of one state make no long vector, and are written out.
        self.is_long, self.elementary = self.size >= WIDTH, True
        self.key = self.kind, self.is_long

    @property
    def field(self) -> OrbitField:
        return cast(OrbitField, self.model.field)

    @property
    def is_native(self) -> bool:  # type: ignore[override]
        is_plain = self.n <= hurwitz.MAX_SIZE and not len(self.laws.totals)
        return is_plain and self.model.given.native is not None

    @property
    def attempts(self) -> int:  # type: ignore[override]
        return 1 + BATCH // (self.size * self.n**2) if self.is_native else super().attempts

    @cached_property
    def _plain(self) -> System:
        return self.model.plain()

    @property
    def compiled(self) -> dict[Hashable, Any] | None:
        return self._plain.field.compiled if self.is_native else None

    def _step(self, u: Value, ahead: Value, value: Value, data: Value) -> tuple[Value, Value]:
        """By how much the image of u passes the point `ahead`, and the map's Jacobian."""
        fixed, free, _ = self._unpack(data[: len(self.data)])
        image, jacobian = self.model.given.traced_linear(u, fixed + value * free, free)
        miss, periods = image - ahead, self.field.periods
        return without_turns(np, miss, periods) if periods.any() else miss, jacobian

    def linearize(self, point: Value, borders: Value, data: Value) -> tuple[Value, Any]:
        if (xp := namespace(point)) is np:
            return super().linearize(point, borders, data)
        if not self.is_long:
            steps = (
                self._step(point[1 - j : 2 - j], point[j : j + 1], point[2], data) for j in (0, 1)
            )
            (first, ((a, b),)), (second, ((c, d),)) = steps
            matrix = xp.stack([xp.stack([-1.0, a, b]), xp.stack([c, -1.0, d])])
            return xp.concatenate([first, second]), DenseJacobian(matrix, Method.UNROLLED)
        n, count = self.n, (xp.size(point) - 1) // self.n

        @Routine
        def link(point: Memory, data: Memory, links: Memory, count: Index) -> None:
            points, links = point.reshape(count, n), links.reshape(n, n + 2, count)
            for j in loop(count):
                ahead = points[np.where(j + 1 < count, j + 1, 0)]
                gap, jacobian = self._step(points[j], ahead, point[count * n], data)
                links[:, :, j] = np.concatenate([jacobian, -gap[:, None]], axis=1)

        link(point, data, links := empty((n, n + 2, count)), count)
        return np.zeros(1), ShootingJacobian(links)

    def read(self, point: Value, jacobian: Any, tangent: Value, data: Value) -> Reading:
        if (xp := namespace(point)) is np:
            return super().read(point, jacobian, tangent, data)
        if self.is_long:
            tests, share = jacobian.tests(), stored(tangent).after(xp.size(tangent) - 1)[:1]
        else:
            multiplier = jacobian.matrix[:1, 1:2] * jacobian.matrix[1:, :1]
            tests, share = jury.product_tests([multiplier]), tangent[-1:]
        return self._reading(polynomial_tests(tests, np.zeros(0)), share)

    def eigenvalues(self, points: Array, records: Array) -> Array:
        laws, n, modes, found = self.laws, self.n, self.stability.modes, []
        for some in np.array_split(points, 1 + points.size * n // BATCH):
            u, shifts = some[:, :-1].reshape(-1, n), np.repeat(some[:, -1], self.period)
            jacobians = self.model.given.linear_along(u, self._fixed, self.free, shifts)[1]
            factors = jacobians[:, laws.kept[:modes], :n] @ laws.lift[:n, :modes]
            found.append(self.stability.of_products(factors.reshape(len(some), -1, modes, modes)))
        return np.concatenate(found)
