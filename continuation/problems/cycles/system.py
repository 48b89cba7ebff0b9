"""Limit cycles as a boundary-value problem: u' = T f(u, p) on [0, 1], with u(1) = u(0).

It is solved by collocation at Gauss points (de Boor and Swartz, SIAM J. Numer. Anal. 10, 1973),
with Doedel's integral phase condition (Congressus Numerantium 30, 1981).
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from continuation.engine.defining_system import DefiningSystem, Reading
from continuation.jacobians.collocation import CollocationJacobian
from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.equations import Stage, condenser, stage_in
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.sides import Sides
from diagnostics.collocation import Scheme
from systems.arrays import Array, Value, namespace
from systems.native.memory import parts

WORK = 2**19  # intervals times coordinates cubed, over the steps of one call: a tenth of a second


class Extra(NamedTuple):
    """The scale of an unknown, and the bounds at which its curve ends.

    The steps may go beyond by the `leeway`, so that a curve which only touches a bound goes on.
    """

    scale: float
    lo: float = -np.inf
    hi: float = np.inf
    leeway: float = 0.0


class Collocation(DefiningSystem):
    """A point is the nodes (degree + 1, k, N), the logarithm of the period, and the parameters.

    The one condition on the whole orbit is that on its phase. A subclass adds one for each further
    free parameter, and for each of its `extras`. The record is the Jacobian's `transfers`.
    """

    kind, solution = "cycles", Orbit
    parity = np.ones(1)
    evaluations = 0  # so far, unless its steps are compiled
    tolerance = 1e-9  # the record is read before the last correction, so it is as exact as this
    is_native = is_long = elementary = True

    def __init__(self, chart: Chart, scheme: Scheme, stage: Stage) -> None:
        self.chart, self.scheme, self.stage, self.tail = chart, scheme, stage, len(stage.origin)
        self.shape = _, k, count = stage.reference.shape
        self.size, self.record_size = stage.reference.size + self.tail, (k * k + 1) * count
        self.data = np.concatenate([chart.data, *stage], axis=None)
        self.key = (self.kind, scheme.degree, chart.key)
        self.attempts = max(1, WORK // (count * k**3))

    @property
    def compiled(self) -> dict[Hashable, Any] | None:
        field = self.chart.model.field
        return field.compiled if field.native else None

    @classmethod
    def extras(cls, chart: Chart) -> tuple[Extra, ...]:
        """Its own unknowns. They follow the parameters, as ones that the field does not feel."""
        return ()

    @classmethod
    def free_exponents(cls, orbit: Orbit) -> Array:
        """The logarithms of the multipliers that the system does not hold on the unit circle."""
        return orbit.exponents[1:]

    def _count(self, point: Value) -> Value:
        """Of the intervals, which compiled code does not fix."""
        return (namespace(point).size(point) - self.tail) // (self.shape[0] * self.shape[1])

    def table(self, point: Value, data: Value) -> Value:
        """`Chart.table` at the collocation points."""
        self.evaluations += 1
        m, k, count = self.scheme.degree, self.shape[1], self._count(point)
        shapes = [(k, count), (m, k, count), (1,), (self.tail - 1,)]
        _, nodes, _, values = parts(namespace(point).ascontiguousarray(point), shapes)
        return self.chart.table(nodes, values, data)

    def linearize(
        self, point: Value, borders: Value, data: Value
    ) -> tuple[Value, CollocationJacobian]:
        return self.condensed(point, self.table(point, data), data)

    def condensed(
        self, point: Value, table: Value, data: Value
    ) -> tuple[Value, CollocationJacobian]:
        """The phase's residual and the Jacobian, for the field that a `table` describes."""
        xp, r, count = namespace(point), self.tail, self._count(point)
        m, k = self.scheme.degree, self.shape[1]
        # The turns are the last of the chart's numbers, and the phase follows four of the stage's.
        own, size = len(self.chart.data), 2 * (count + r)
        _, turns, stage = parts(data, [(own - k,), (k,), (size + 3 * (m + 1) * k * count + 1,)])
        phase = parts(stage, [(size,), (1, m + 1, k, count)])[1]
        shapes = (1,), (m, k, k + r + 1, count), (k, k + r + 1, count), (count,)
        residual, inner, links, traces = outputs = [xp.empty(shape) for shape in shapes]
        condenser(m, r)(point, table, turns, stage, *outputs, k, count)
        if xp is np and (corners := self.sides(point)):
            before, matrices = corners.places - 1, corners.saltations
            links[..., before] = np.einsum("imj,mkj->ikj", matrices[:, :k], links[..., before])
            links[:, k + 1 : -1, before] += matrices[:, k:]
            traces[before] += np.log(corners.determinants)
        return residual, CollocationJacobian(inner, links, traces, phase, np.zeros((1, r)))

    def sides(self, point: Array) -> Sides | None:
        """On the host: the field beside the corners that lie on mesh points."""
        if not self.chart.model.field.has_switches:
            return None
        nodes, q = point[: -self.tail].reshape(self.shape), point[-self.tail :]
        return self.solution(self.chart, nodes, self.stage.widths(q), 1.0, q[1:]).sides

    def read(
        self, point: Value, jacobian: CollocationJacobian, tangent: Value, data: Value
    ) -> Reading:
        stage, count = self.stage, self._count(point)
        if namespace(point) is not np:
            numbers, (nodes, k, _) = data.after(len(self.chart.data)), self.shape
            stage = stage_in(numbers, self.tail, count, nodes * k * count)
        return Reading(stage.amplitude_test(point), np.ones(1, bool), jacobian.transfers().ravel())

    def weakest_mode(self, point: Array, scale: Array) -> Array:
        """On the host: the scaled change that the equations resist least, at a fixed parameter."""
        (_, k, count), (residual, linear) = self.shape, self.linearize(point, 0, self.data)
        # One step of inverse iteration. The slight gain keeps the matrix from being singular.
        linear.inner[:, :, -1], linear.links[:, :k] = 0, linear.links[:, :k] * (1 + 1e-13)
        pushes = np.random.default_rng(0).normal(size=(k, count))
        linear.links[:, -1] = pushes * scale[: k * count : count, None]
        return linear.solve(0 * residual, scale, np.eye(1, self.size, self.size - 1)[0])[:, 0]
