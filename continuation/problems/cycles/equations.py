"""The collocation equations of a cycle on a mesh that moves, and their condensed Jacobian."""

from functools import cache
from typing import NamedTuple

import numpy as np

from continuation.jacobians.intervals import fill, interval_solver
from diagnostics.collocation import gauss
from systems.arrays import Value, namespace
from systems.native.memory import Index, Memory, Variable, blocks, empty, loop, parts, stored
from systems.native.routines import Routine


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


def stage_in(numbers: Memory, r: int, count: Index, nodes: Index) -> Stage:
    """A stage from its flat numbers. The arrays of all `nodes` become long vectors."""
    shapes = Stage((count,), (count,), (r,), (r,), (nodes,), (nodes,), (nodes,), (1,))
    found = parts(numbers, shapes)
    return Stage(*(part[()] if type(part.shape[0]) is int else part.long() for part in found))


@cache
def condenser(degree: int, r: int) -> Routine:
    """Gives the phase's residual, and the first three arrays of a `CollocationJacobian`.

    `table` is that of `Chart.table` at the collocation points.
    """
    a, end, weights = gauss(degree).integrals, gauss(degree).end, gauss(degree).weights

    @Routine
    def condense(
        point: Memory,
        table: Memory,
        turns: Memory,
        numbers: Memory,
        residual: Memory,
        inner: Memory,
        links: Memory,
        traces: Memory,
        k: Index,
        count: Index,
    ) -> None:
        size, width, total = degree * k, k + r + 1, (degree + 1) * k * count
        stage, nodes = stage_in(numbers, r, count, total), point.reshape(degree + 1, k, count)
        table, links = table.reshape(degree, k, k + r, count), links.reshape(k, width, count)
        residual[0] = (stage.phase * (point.reshape(total).long() - stage.reference)).sum()
        durations, stretch = stage.durations(point.after(total)[:r])
        times, steps = stored(np.vstack([durations, stretch])), empty((k, count))
        for i in loop(k):
            for j in loop(count - 1):
                steps[i, j] = nodes[0, i, j + 1] - nodes[0, i, j]
            steps[i, count - 1] = nodes[0, i, 0] + turns[i] - nodes[0, i, count - 1]
        system = empty((size, size + width), wide=True)
        rows, inner = (
            system.reshape(degree, k, size + width),
            inner.reshape(degree, k, width, count),
        )
        for block in blocks(count):
            duration, stretch = times[0, block], times[1:, block]
            fill(system, gauss(degree), k, lambda i, j: table[:, i, 1 + j, block] * duration)  # noqa: B023
            trace = Variable(0.0, wide=True)
            for i in loop(k):
                rates = table[:, i, 0, block][:, None] * duration
                by_values = table[:, i, k + np.arange(1, r), block] * duration
                drives = np.hstack([rates * stretch + np.pad(by_values, ((0, 0), (1, 0))), -rates])
                drives = (a[..., None] * drives).sum(axis=1)
                changes = nodes[1:, i, block] - nodes[0, i, block]
                sides = drives + changes[:, None] * np.eye(r + 1)[r]
                rows[:, i, size + k + np.arange(r + 1)] = sides
                trace.add((weights * table[:, i, 1 + i, block]).sum())
            traces[block] = trace.get() * duration
            interval_solver(degree)(system, size, size + width, 0)
            for i in loop(k):
                for j in loop(width):
                    inner[:, i, j, block] = solved = rows[:, i, size + j]
                    links[i, j, block] = (end[1:] * solved).sum() + np.where(i == j, end[0], 0.0)
                changes = nodes[1:, i, block] - nodes[0, i, block]
                gap = steps[i, block] - (end[1:] * changes).sum()
                links[i, width - 1, block] = links[i, width - 1, block] + gap

    return condense
