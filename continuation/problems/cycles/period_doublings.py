"""Period doublings in two parameters: a cycle, and g = 0.

A multiplier is -1 where a disturbance v can come back as -v after one period. With the transfer
A_j of each interval and the borders b and c, g is the one number for which

    v_(j+1) = A_j v_j + g b_j, where v_N = -v_0, and sum_j c_j v_j = 1.

With the solution w of the transposed system, its derivative is -sum_j w_j A_j' v_j. This is the
minimally extended system of Doedel, Govaerts and Kuznetsov, SIAM J. Numer. Anal. 41 (2003).
"""

from dataclasses import replace

import numpy as np

from continuation.jacobians.collocation import CollocationJacobian
from continuation.jacobians.periodic import periodic_solver
from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.equations import Stage
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.solving import roomy_sizes
from continuation.problems.cycles.system import Collocation
from continuation.problems.scales import UNDERFLOW
from diagnostics.collocation import Scheme
from diagnostics.linear import solve
from systems.arrays import EPS, Array, unit

DIFFERENCE = EPS ** (1 / 3)  # of the states' sizes; it bears on Newton's speed, and on no result


class PeriodDoublingSystem(Collocation):
    """The borders are b and c, in units of the states' sizes. The steps run in NumPy."""

    kind = "PD"
    compiled = None

    def __init__(self, chart: Chart, scheme: Scheme, stage: Stage) -> None:
        super().__init__(chart, scheme, stage)
        self.border_size = 2 * stage.reference[0].size
        reference = Orbit(chart, stage.reference, np.exp(stage.logs), 1.0, stage.origin[1:])
        self._sizes = roomy_sizes(reference)[:, None]

    @staticmethod
    def free_exponents(orbit: Orbit) -> Array:
        others = orbit.exponents[1:]
        return np.delete(others, np.hypot(others.real, np.pi - np.abs(others.imag)).argmin())

    def linearize(
        self, point: Array, borders: Array, data: Array
    ) -> tuple[Array, CollocationJacobian]:
        phase, cycle = super().linearize(point, borders, data)
        v, w, g = self._modes(cycle, borders)
        signs = np.append(np.ones(w.shape[1] - 1), -1)
        by_nodes, by_tail = self._slopes(point, cycle, v * self._sizes, signs * w / self._sizes)
        return np.append(phase, g), replace(
            cycle,
            by_nodes=np.concatenate([cycle.by_nodes, [-by_nodes]]),
            by_tail=np.vstack([cycle.by_tail, -by_tail]),
            extra=np.concatenate([unit(w.ravel()), unit(v.ravel())]),
        )

    def adapt(
        self, point: Array, jacobian: CollocationJacobian, borders: Array, data: Array
    ) -> Array:
        return jacobian.extra if np.isfinite(jacobian.extra.sum()) else borders

    def borders_at(self, point: Array) -> Array:
        """Near a doubling, almost any borders give v and w, which are the best ones."""
        plain = np.random.default_rng(0).normal(size=self.border_size)
        return self.adapt(point, self.linearize(point, plain, self.data)[1], plain, self.data)

    def _modes(self, cycle: CollocationJacobian, borders: Array) -> tuple[Array, Array, float]:
        """v and w, each (k, N), and g. The transposed system runs backwards in time."""
        k = len(self._sizes)
        b, c = borders.reshape(2, k, -1)
        transfers = cycle.links[:, :k] * self._sizes / self._sizes[:, None]
        transfers[..., -1] *= -1
        v, g = _bordered(transfers, b, c)
        w = _bordered(transfers.swapaxes(0, 1)[..., ::-1], c[:, ::-1], b[:, ::-1])[0]
        return v, w[:, ::-1], g

    def _slopes(
        self, point: Array, cycle: CollocationJacobian, v: Array, w: Array
    ) -> tuple[Array, Array]:
        """The derivatives of sum_j w_j A_j v_j by the nodes and by q, with v and w held."""
        (_, k, count), scheme, q = self.shape, self.scheme, point[-self.tail :]
        nodes = point[: -self.tail].reshape(self.shape)[1:].swapaxes(0, 1)
        inside = np.einsum("likj,kj->ilj", cycle.inner[:, :, :k], v)
        durations, stretch = self.stage.durations(q)

        def slopes(at: Array) -> Array:
            """The rates' derivatives (k, k + 2, degree, N), times the durations."""
            parts = self.chart.rates(at.reshape(k, -1), q[1:])[1:]
            return np.concatenate(parts, axis=1).reshape(k, -1, *at.shape[1:]) * durations

        jacobians = slopes(nodes)[:, :k]
        sides = (scheme.end[1:, None, None] * w).reshape(-1, 1, count)
        coupled = scheme.integrals[:, None, :, None, None] * jacobians.transpose(0, 2, 1, 3)
        matrices = np.eye(len(sides))[..., None] - coupled.reshape(len(sides), -1, count)
        adjoint = solve(matrices.swapaxes(0, 1), sides)
        weights = np.einsum("ml,mij->ilj", scheme.integrals, adjoint.reshape(-1, k, count))
        # Second derivatives are symmetric, so one difference along v gives all that are needed.
        step = DIFFERENCE / (np.abs(inside / self._sizes[..., None]).max(axis=0) + UNDERFLOW)
        second = (slopes(nodes + step * inside) - slopes(nodes - step * inside)) / (2 * step)
        found = np.einsum("ilj,iklj->lkj", weights, second)
        by_duration = np.einsum("ilj,iklj,klj->j", weights, jacobians, inside)
        by_tail = stretch @ by_duration + np.append(0, found[:, k:].sum(axis=(0, 2)))
        by_nodes = np.concatenate([np.zeros((1, k, count)), found[:, :k]])
        if corners := self.sides(point):
            # A corner that comes later leaves v for longer to the Jacobian on its near side.
            places = corners.places
            ends = w[:, places - 1] * np.where(places, 1, -1)
            gains = -np.einsum("ij,ikj,kj->j", ends, corners.bends, v[:, places]) * corners.delays
            by_nodes[0][:, places] = gains[:k]
            by_tail[1:] += gains[k:].sum(axis=1)
        return by_nodes, by_tail


def _bordered(transfers: Array, column: Array, row: Array) -> tuple[Array, float]:
    """The periodic x and the g with x_(j+1) = transfers_j x_j + g column_j, and row . x = 1."""
    links = np.concatenate([transfers, column[:, None], 0 * column[:, None]], axis=1)
    (k, count), found = row.shape, np.empty((2, row.size + 1))
    periodic_solver(k, 1)(links, np.pad(row, ((0, 2), (0, 0))), found, count, row.size + 1)
    return found[1, :-1].reshape(k, count), found[1, -1]
