"""Connections as boundary-value problems: u' = T f(u, p) on [0, 1], with projection conditions.

The orbit starts in the unstable space of one equilibrium and ends in the stable space of another,
or of the same (Beyn, IMA J. Numer. Anal. 10, 1990). Those equilibria are further unknowns, so the
system stays regular where one of them folds. T is fixed for some steps, and the phase condition is
that of cycles.

At a saddle-node the orbit may use the centre direction at both ends. That frees one condition,
whose place is taken by the zero eigenvalue (Champneys and Kuznetsov, Int. J. Bif. Chaos 4, 1994).

The Jacobian leaves out the turning of those spaces. That term is as small as the ends are near to
the equilibria, and bears on Newton's speed and on no result.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from continuation.jacobians.collocation import CollocationJacobian
from continuation.problems.connections.orbit import ConnectingOrbit, ConnectionChart
from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.sides import DIFFERENCE
from continuation.problems.cycles.system import Collocation, Extra
from continuation.problems.cycles.variations import with_conditions
from diagnostics.linear import eigenvectors
from systems.arrays import Array

UNSEEN = 1e4  # an equilibrium's scale over its usual size; the orbit's tails already show its moves


def rows_for(matrices: Array, spans: Sequence[tuple[int, int]]) -> Iterator[Array]:
    """For each matrix, real rows that vanish just on the invariant space of the other eigenvalues.

    The `spans` count by falling real part. Eigenvectors may be nearly parallel, so the smaller of
    the two sets is used.
    """
    k = matrices.shape[1]
    are_small = [2 * (stop - first) <= k for first, stop in spans]
    stack = np.array([m.T if small else m for m, small in zip(matrices, are_small, strict=True)])
    values, vectors = np.linalg.eig(stack if np.isfinite(stack.sum()) else np.ones(stack.shape))
    orders, vectors = (-values.real).argsort(kind="stable"), vectors.real + vectors.imag
    for (first, stop), is_small, order, own in zip(spans, are_small, orders, vectors, strict=True):
        if is_small:
            yield own[:, order[first:stop]].T
        else:
            others = own[:, np.delete(order, slice(first, stop))]
            yield np.linalg.qr(others, "complete")[0][:, k - stop + first :].T


def centre_of(
    chart: Chart, at: Array, values: Array, sizes: Array, place: int
) -> tuple[complex, Array, Array, Array]:
    """One eigenvalue, its right and left vectors, and its slopes by the coordinates and values."""
    matrix = np.nan_to_num(chart.rates(at[:, None], values)[1][..., 0])
    spectrum = np.sort(np.linalg.eigvals(matrix))[::-1]
    v, w = (z.real for z in eigenvectors(matrix, spectrum[place], spectrum, np.diag(1 / sizes)))
    around = np.concatenate(
        chart.rates(at[:, None] + DIFFERENCE * v[:, None] * [1, -1], values)[1:], 1
    )
    return spectrum[place], v, w, w @ (around[..., 0] - around[..., 1]) / (2 * DIFFERENCE)


class HomoclinicSystem(Collocation):
    """The values are the two parameters, and then the coordinates of each equilibrium."""

    kind, solution, compiled = "HOM", ConnectingOrbit, None
    chart: ConnectionChart
    count, central = 1, 0  # of the equilibria, and of their zero eigenvalues

    @classmethod
    def extras(cls, chart: Chart) -> tuple[Extra, ...]:
        return tuple(Extra(UNSEEN * size) for size in chart.usual.tolist()) * cls.count

    @cached_property
    def sizes(self) -> Array:
        stage = self.stage
        return self.solution(
            self.chart, stage.reference, np.exp(stage.logs), 1.0, stage.origin[1:]
        ).sizes

    def linearize(
        self, point: Array, borders: Array, data: Array
    ) -> tuple[Array, CollocationJacobian]:
        (_, k, count), r, sizes = self.shape, self.tail, self.sizes
        q, start, unstable = point[-r:], point[: k * count : count], self.chart.unstable
        at = q[3:].reshape(self.count, k)
        rates, matrices, by_values = (part.T for part in self.chart.rates(at.T, q[1:]))
        slopes = np.zeros((1 + at.size, self.size))
        slopes[0, -r] = 1
        for j in range(self.count):
            rows = slopes[1 + j * k : 1 + (j + 1) * k, -r:]
            rows[:, 1:3], rows[:, 3 + j * k : 3 + (j + 1) * k] = by_values[j, :2].T, matrices[j].T
        values = np.append(q[0] - self.stage.origin[0], rates)
        residual, jacobian = with_conditions(
            *super().linearize(point, borders, data), values, slopes
        )
        balanced = matrices[[0, -1]].swapaxes(1, 2) * (sizes / sizes[:, None])
        spans = (unstable + self.central, k), (0, unstable)
        leaving, arriving = (rows / sizes for rows in rows_for(balanced, spans))
        # The solver's x_N is the change that takes the start, with its turns, to the end.
        jacobian.ends, split = np.zeros((k, 2 * k + r + 1)), len(leaving)
        first, last = jacobian.ends[:split], jacobian.ends[split : split + unstable]
        first[:, k : 2 * k], first[:, 2 * k + 3 : 3 * k + 3] = leaving, -leaving
        last[:, :k], last[:, -1 - k : -1] = arriving, -arriving
        first[:, -1], last[:, -1] = leaving @ (at[0] - start), arriving @ (at[-1] - start)
        return residual, jacobian


class HeteroclinicSystem(HomoclinicSystem):
    kind, count = "HET", 2


class SaddleNodeLoopSystem(HomoclinicSystem):
    kind, central = "SNIC", 1

    def linearize(
        self, point: Array, borders: Array, data: Array
    ) -> tuple[Array, CollocationJacobian]:
        (residual, jacobian), k = super().linearize(point, borders, data), len(self.sizes)
        values = point[1 - self.tail :]
        value, _, _, slopes = centre_of(
            self.chart, values[2:], values, self.sizes, self.chart.unstable
        )
        jacobian.ends[-1, 2 * k + 1 :] = *slopes[k : k + 2], *slopes[:k], -value.real
        return residual, jacobian


CONNECTION_SYSTEMS = {
    s.kind: s for s in (HomoclinicSystem, HeteroclinicSystem, SaddleNodeLoopSystem)
}
