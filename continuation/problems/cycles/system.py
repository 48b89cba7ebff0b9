"""Limit cycles in one parameter, by Gauss collocation."""

from collections.abc import Hashable
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from continuation.engine.defining_system import NO_LIBRARIES, Curve, Reading
from continuation.engine.state import flatten, unflatten
from continuation.problems.cycles.chart import Chart, Mapping
from diagnostics import periodic
from diagnostics.collocation import Scheme
from systems.arrays import Array, Value
from systems.directional import traced_directional


class Stage(NamedTuple):
    """What stays fixed for some steps, until the host lays out the mesh again.

    The mesh moves with the curve, so that sharp fronts stay on their intervals: the logarithms of
    the widths change by `stretch_rates` times the progress, which is
    `progress_weights` @ (q - `origin`).

    Attributes
    ----------
    logs, stretch_rates : (N,)
    progress_weights, origin : (2,)
        Here q is the logarithm of the period, and the parameter.
    phase, reference : (degree + 1, k, N)
        The phase condition is sum(phase * (nodes - reference)) = 0.
    amplitude_weights : (degree + 1, k, N)
    least
        sum(amplitude_weights * nodes) - least changes sign as the cycle shrinks to a Hopf point.
    """

    logs: Value
    stretch_rates: Value
    progress_weights: Value
    origin: Value
    phase: Value
    reference: Value
    amplitude_weights: Value
    least: Value

    def widths(self, xp: Any, q: Value) -> Value:
        """Of the intervals (..., N), as fractions of the period, for q (..., 2)."""
        progress = ((q - self.origin) * self.progress_weights).sum(axis=-1, keepdims=True)
        widths = xp.exp(self.logs + progress * self.stretch_rates)
        return widths / widths.sum(axis=-1, keepdims=True)


class Condensed(NamedTuple):
    """The linearised equations of each interval, solved in terms of y = (x, q, 1) at its start.

    Attributes
    ----------
    inner : (degree, k, k + 3, N)
        Gives the changes at the collocation points.
    links : (k, k + 3, N)
        Gives the change at the end. Its first k columns take a small disturbance across.
    phase : (degree + 1, k, N)
    traces : (N,)
        The integral of the Jacobian's trace.
    """

    inner: Value
    links: Value
    phase: Value
    traces: Value

    def transfers(self, xp: Any) -> Value:
        """Rows (k k + 1, N): what takes a small disturbance across, and then the traces."""
        k, _, count = self.links.shape
        return xp.concatenate([self.links[:, :k].reshape(-1, count), self.traces[None]])


class CycleCurve(Curve):
    """A point is the nodes (degree + 1, k, N), the logarithm of the period, and the parameter.

    The residual is that of the phase condition alone: `Condensed` holds all others. The record
    is its `transfers`.
    """

    parity = np.ones(1)
    tolerance = 1e-9  # the record is read before the last correction, so it is as exact as this
    chunk = 48
    options = MappingProxyType({**NO_LIBRARIES, "xla_cpu_prefer_vector_width": 512})

    def __init__(self, chart: Chart, scheme: Scheme, stage: Stage) -> None:
        self.chart, self.scheme, self.stage = chart, scheme, stage
        self.shape = _, k, count = stage.reference.shape
        self.size, self.record_size = stage.reference.size + 2, (k * k + 1) * count
        self.data = flatten((chart.mapping, stage))
        self._lapack = k > periodic.MAX_PLAIN
        self.elementary = chart.model.field.elementary and not self._lapack
        self.key = ("cycles", self.shape, chart.laws.weights.tobytes())

    @property
    def compiled(self) -> dict[Hashable, Any]:
        return self.chart.model.field.compiled

    def _unpack(self, data: Value) -> tuple[Mapping, Stage]:
        return unflatten((self.chart.mapping, self.stage), data)

    def _condense(
        self, xp: Any, stage: Stage, turns: Value, point: Value, field: Any, solve: Any
    ) -> tuple[Value, Condensed]:
        """`field` gives the rates and their derivatives, and `solve` an interval's solution."""
        (_, k, count), a, end = self.shape, self.scheme.integrals, self.scheme.end
        m, nodes, q = len(a), point[:-2].reshape(self.shape), point[-2:]
        widths = stage.widths(xp, q)
        durations = xp.exp(q[0]) * widths
        stretch = np.eye(2, 1) + stage.progress_weights[:, None] * (
            stage.stretch_rates - (widths * stage.stretch_rates).sum()
        )

        inner = nodes[1:].transpose(1, 0, 2).reshape(k, -1)
        rates, by_state, by_parameter = (
            part.reshape(*part.shape[:-1], m, count) * durations for part in field(inner, q[1])
        )
        drives = xp.stack([rates * stretch[0], rates * stretch[1] + by_parameter, -rates], axis=1)
        drives = sum(a[:, j, None, None, None] * drives[:, :, j] for j in range(m))
        changes = nodes[1:] - nodes[0]
        start = xp.broadcast_to(np.eye(k)[..., None], (m, k, k, count))
        sides = xp.concatenate(
            [start, drives + np.eye(3)[2, :, None] * changes[:, :, None]], axis=2
        )
        coupled = a[:, None, :, None, None] * by_state.transpose(0, 2, 1, 3)
        matrices = np.eye(m * k)[..., None] - coupled.reshape(m * k, m * k, count)
        solved = solve(matrices, sides.reshape(m * k, -1, count)).reshape(sides.shape)

        following = xp.concatenate([nodes[0, :, 1:], nodes[0, :, :1] + turns[:, None]], axis=1)
        gaps = following - nodes[0] - sum(end[j + 1] * changes[j] for j in range(m))
        links = sum(end[j + 1] * solved[j] for j in range(m)) + end[0] * np.eye(k, k + 3)[..., None]
        links = links + np.eye(k + 3)[-1, :, None] * gaps[:, None]
        residual = (stage.phase * (nodes - stage.reference)).sum()
        traces = sum(by_state[i, i, j] * self.scheme.weights[j] for i, j in np.ndindex(k, m))
        return residual, Condensed(solved, links, stage.phase, traces)

    def _solve(
        self, xp: Any, residual: Value, linear: Condensed, scale: Value, border: Value, cycle: Any
    ) -> Value:
        """`cycle` solves the equations at the mesh points."""
        (_, k, count), (inner, links, phase, _) = self.shape, linear
        sizes = scale[: k * count : count]
        columns = xp.concatenate([sizes, scale[-2:], np.ones(1)])[:, None]
        heading = border / scale
        full = xp.stack([phase, heading[:-2].reshape(self.shape)])
        rows = sum(full[:, j + 1, i, None] * inner[j, i] for j, i in np.ndindex(inner.shape[:2]))
        corner = xp.stack([xp.append(np.zeros(2), -residual), xp.append(heading[-2:], 0.0)])
        rows = rows + xp.concatenate([full[:, 0], corner[..., None] * np.eye(1, count)[0]], axis=1)
        x, q = cycle(links * columns / sizes[:, None, None], rows * columns)
        rest = xp.concatenate([q, np.eye(1, 2)])[..., None]
        y = xp.concatenate([x, xp.broadcast_to(rest, (3, 2, count))]) * columns[..., None]
        within = sum(inner[None, :, :, c] * y[c, :, None, None] for c in range(k + 3))
        nodes = xp.concatenate([x.transpose(1, 0, 2)[:, None], within / sizes[:, None]], axis=1)
        return xp.concatenate([nodes.reshape(2, -1), q.T], axis=1).T

    def linearize(self, point: Value, frame: Value, data: Value) -> tuple[Value, Condensed]:
        (mapping, stage), laws = self._unpack(data), self.chart.laws

        def field(w: Value, value: Value) -> tuple[Value, Value, Value]:
            v, slopes = mapping.independent(jnp, w)
            p, free = mapping.fixed + value * mapping.free, mapping.free[None]

            def at(u: Value) -> Value:
                return traced_directional(self.chart.model.field, 0, u, p, free, np.zeros(0))

            return mapping.rates(
                jnp, laws, jax.vmap(at, 1, 2)(mapping.lifted(laws, v, value)), slopes
            )

        solve = partial(periodic.traced_interiors, lapack=self._lapack)
        return self._condense(jnp, stage, mapping.turns, point, field, solve)

    def solve(self, residual: Value, jacobian: Condensed, scale: Value, border: Value) -> Value:
        cycle = partial(periodic.traced_cycle, lapack=self._lapack)
        return self._solve(jnp, residual, jacobian, scale, border, cycle)

    def jacobian_shape(self) -> Condensed:
        nodes, k, count = self.shape
        shapes = (nodes - 1, k, k + 3, count), (k, k + 3, count), self.shape, (count,)
        return Condensed(*(jax.ShapeDtypeStruct(shape, float) for shape in shapes))

    def read(self, point: Value, jacobian: Condensed, tangent: Value, data: Value) -> Reading:
        stage = self._unpack(data)[1]
        size = (stage.amplitude_weights.ravel() * point[:-2]).sum(keepdims=True) - stage.least
        return Reading(size, np.ones(1, bool), jacobian.transfers(jnp).ravel())

    def linearize_on_host(self, point: Array) -> tuple[Array, Condensed]:
        chart = self.chart
        return self._condense(np, self.stage, chart.turns, point, chart.rates, periodic.interiors)

    def weakest_mode(self, point: Array, scale: Array) -> Array:
        """On the host: the scaled change that the equations resist least, at a fixed parameter."""
        (_, k, count), linear = self.shape, self.linearize_on_host(point)[1]
        # One step of inverse iteration. The slight gain keeps the matrix from being singular.
        linear.inner[:, :, -1], linear.links[:, :k] = 0, linear.links[:, :k] * (1 + 1e-13)
        pushes = np.random.default_rng(0).normal(size=(k, count))
        linear.links[:, -1] = pushes * scale[: k * count : count, None]
        fixed = np.eye(1, self.size, self.size - 1)[0]
        return self._solve(np, 0.0, linear, scale, fixed, periodic.cycle)[:, 0]

    def newton(self, point: Array, scale: Array, border: Array) -> tuple[Array, Array, Array]:
        """On the host: the scaled correction, the scaled tangent, and the record."""
        residual, linear = self.linearize_on_host(point)
        change, tangent = self._solve(np, residual, linear, scale, border, periodic.cycle).T
        return change, tangent, linear.transfers(np)
