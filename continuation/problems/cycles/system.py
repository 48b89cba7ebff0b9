"""Limit cycles as a boundary-value problem: u' = T f(u, p) on [0, 1], with u(1) = u(0).

It is solved by collocation at Gauss points (de Boor and Swartz, SIAM J. Numer. Anal. 10, 1973),
with Doedel's integral phase condition (Congressus Numerantium 30, 1981).
"""

from collections.abc import Hashable
from types import MappingProxyType
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from continuation.engine.defining_system import NO_LIBRARIES, DefiningSystem, Reading
from continuation.engine.state import Packing
from continuation.jacobians.collocation import MAX_PLAIN, CollocationJacobian, interiors
from continuation.problems.cycles.chart import Chart, ChartNumbers
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.sides import Sides
from diagnostics.collocation import Scheme
from systems.arrays import Array, Value, namespace


class Stage(NamedTuple):
    """What stays fixed for some steps, until the host lays out the mesh again.

    The mesh moves with the curve, so that sharp fronts stay on their intervals: the logarithms of
    the widths change by `stretch_rates` times `progress_weights` @ (q - `origin`).

    Attributes
    ----------
    logs, stretch_rates : (N,)
    progress_weights, origin : (r,)
        Here q is the logarithm of the period, and the free parameters.
    phase, reference : (degree + 1, k, N)
        The phase condition is sum(phase * (nodes - reference)) = 0.
    amplitude_weights : (degree + 1, k, N)
    least
        sum(amplitude_weights * nodes) - least changes sign as the cycle shrinks to a point.
    """

    logs: Value
    stretch_rates: Value
    progress_weights: Value
    origin: Value
    phase: Value
    reference: Value
    amplitude_weights: Value
    least: Value

    def widths(self, q: Value) -> Value:
        """Of the intervals (..., N), as fractions of the period, for q (..., r)."""
        progress = ((q - self.origin) * self.progress_weights).sum(axis=-1, keepdims=True)
        widths = namespace(q).exp(self.logs + progress * self.stretch_rates)
        return widths / widths.sum(axis=-1, keepdims=True)

    def amplitude_test(self, point: Value) -> Value:
        nodes = point[: -len(self.origin)]
        return (self.amplitude_weights.ravel() * nodes).sum(keepdims=True) - self.least

    def durations(self, q: Value) -> tuple[Value, Value]:
        """Of the intervals (N,), and the derivatives (r, N) of their logarithms by q."""
        widths = self.widths(q)
        rates = self.stretch_rates - (widths * self.stretch_rates).sum()
        slopes = np.eye(len(q), 1) + self.progress_weights[:, None] * rates
        return namespace(q).exp(q[0]) * widths, slopes


def interval_matrices(scheme: Scheme, jacobians: Value) -> Value:
    """Those (degree k, degree k, N) of a disturbance, from durations times J (k, k, degree, N)."""
    size = scheme.degree * len(jacobians)
    coupled = scheme.integrals[:, None, :, None, None] * jacobians.transpose(0, 2, 1, 3)
    return np.eye(size)[..., None] - coupled.reshape(size, size, -1)


class Collocation(DefiningSystem):
    """A point is the nodes (degree + 1, k, N), the logarithm of the period, and the parameters.

    The one condition on the whole orbit is that on its phase. A subclass adds one for each further
    free parameter. The record is the Jacobian's `transfers`.
    """

    kind = "cycles"
    parity = np.ones(1)
    tolerance = 1e-9  # the record is read before the last correction, so it is as exact as this
    chunk = 48
    options = MappingProxyType({**NO_LIBRARIES, "xla_cpu_prefer_vector_width": 512})

    def __init__(self, chart: Chart, scheme: Scheme, stage: Stage) -> None:
        self.chart, self.scheme, self.stage, self.tail = chart, scheme, stage, len(stage.origin)
        self.shape = _, k, count = stage.reference.shape
        self.size, self.record_size = stage.reference.size + self.tail, (k * k + 1) * count
        self.data = np.concatenate([*chart.numbers, *stage], axis=None)
        self.elementary = chart.model.field.elementary and k <= MAX_PLAIN
        laws = chart.laws
        self.key = (self.kind, self.shape, laws.weights.tobytes(), laws.sources.tobytes())

    @property
    def compiled(self) -> dict[Hashable, Any] | None:
        return self.chart.model.field.compiled

    @staticmethod
    def free_exponents(orbit: Orbit) -> Array:
        """The logarithms of the multipliers that the system does not hold on the unit circle."""
        return orbit.exponents[1:]

    def _unpack(self, point: Value, data: Value) -> tuple[ChartNumbers, Stage]:
        own = self.chart.numbers, self.stage
        return own if namespace(point) is np else Packing(own).unpack(data)

    def linearize(
        self, point: Value, borders: Value, data: Value
    ) -> tuple[Value, CollocationJacobian]:
        xp, (numbers, stage), r = namespace(point), self._unpack(point, data), self.tail
        (_, k, count), a, end = self.shape, self.scheme.integrals, self.scheme.end
        m, nodes, q = len(a), point[:-r].reshape(self.shape), point[-r:]
        durations, stretch = stage.durations(q)

        inner = nodes[1:].transpose(1, 0, 2).reshape(k, -1)
        rates, by_state, by_parameter = (
            part.reshape(*part.shape[:-1], m, count) * durations
            for part in self.chart.rates(inner, q[1:], numbers)
        )
        by_values = (rates * stretch[j] + by_parameter[:, j - 1] for j in range(1, r))
        drives = xp.stack([rates * stretch[0], *by_values, -rates], axis=1)
        drives = sum(a[:, j, None, None, None] * drives[:, :, j] for j in range(m))
        changes = nodes[1:] - nodes[0]
        start = xp.broadcast_to(np.eye(k)[..., None], (m, k, k, count))
        drives = drives + np.eye(r + 1)[r, :, None] * changes[:, :, None]
        sides = xp.concatenate([start, drives], axis=2)
        matrices = interval_matrices(self.scheme, by_state)
        solved = interiors(matrices, sides.reshape(m * k, -1, count), lapack=k > MAX_PLAIN)
        solved = solved.reshape(sides.shape)

        following = xp.concatenate(
            [nodes[0, :, 1:], nodes[0, :, :1] + numbers.turns[:, None]], axis=1
        )
        gaps = following - nodes[0] - sum(end[j + 1] * changes[j] for j in range(m))
        links = (
            sum(end[j + 1] * solved[j] for j in range(m)) + end[0] * np.eye(k, k + r + 1)[..., None]
        )
        links = links + np.eye(k + r + 1)[-1, :, None] * gaps[:, None]
        residual = (stage.phase * (nodes - stage.reference)).sum()[None]
        traces: Value = sum(by_state[i, i, j] * self.scheme.weights[j] for i, j in np.ndindex(k, m))
        if xp is np and (corners := self.sides(point)):
            before, matrices = corners.places - 1, corners.saltations
            links[..., before] = np.einsum("imj,mkj->ikj", matrices[:, :k], links[..., before])
            links[:, k + 1 : -1, before] += matrices[:, k:]
            traces[before] += np.log(corners.determinants)
        return residual, CollocationJacobian(
            solved, links, traces, stage.phase[None], np.zeros((1, r))
        )

    def sides(self, point: Array) -> Sides | None:
        """On the host: the field beside the corners that lie on mesh points."""
        if not self.chart.model.field.has_switches:
            return None
        nodes, q = point[: -self.tail].reshape(self.shape), point[-self.tail :]
        return Orbit(self.chart, nodes, self.stage.widths(q), 1.0, q[1:]).sides

    def blank_jacobian(self) -> CollocationJacobian:
        (nodes, k, count), r = self.shape, self.tail
        links = k, k + r + 1, count
        shapes = (nodes - 1, *links), links, count, (r - 1, *self.shape), (r - 1, r)
        return CollocationJacobian(*map(jnp.zeros, shapes))

    def read(
        self, point: Value, jacobian: CollocationJacobian, tangent: Value, data: Value
    ) -> Reading:
        test = self._unpack(point, data)[1].amplitude_test(point)
        return Reading(test, np.ones(1, bool), jacobian.transfers().ravel())

    def weakest_mode(self, point: Array, scale: Array) -> Array:
        """On the host: the scaled change that the equations resist least, at a fixed parameter."""
        (_, k, count), (residual, linear) = self.shape, self.linearize(point, 0, self.data)
        # One step of inverse iteration. The slight gain keeps the matrix from being singular.
        linear.inner[:, :, -1], linear.links[:, :k] = 0, linear.links[:, :k] * (1 + 1e-13)
        pushes = np.random.default_rng(0).normal(size=(k, count))
        linear.links[:, -1] = pushes * scale[: k * count : count, None]
        return linear.solve(0 * residual, scale, np.eye(1, self.size, self.size - 1)[0])[:, 0]
