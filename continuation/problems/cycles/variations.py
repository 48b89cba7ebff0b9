"""Small disturbances of a cycle, and how their growth depends on the cycle.

With the transfer A_j of each interval, a disturbance that comes back times a multiplier solves

    v_(j+1) = z_j (A_j v_j + S t_j) + g b_j,   n . v_s = 0,   sum_j c_j . v_j = 1,

with g = 0. Here z_j is 1, but for the interval before the mesh point s, where it undoes the
multiplier. t_j is the effect of a longer period, and n is the flow. With S they take out the
trivial multiplier. The borders b and c make the system regular.

With the solution w of the transposed system, the derivative of g is -sum_j w_j z_j (A_j v_j +
S t_j)'. See Doedel, Govaerts and Kuznetsov, SIAM J. Numer. Anal. 41 (2003).
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from continuation.jacobians.collocation import CollocationJacobian
from continuation.jacobians.periodic import periodic_solver
from continuation.problems.cycles.sides import DIFFERENCE
from continuation.problems.cycles.system import Collocation
from continuation.problems.scales import UNDERFLOW
from systems.arrays import Array

SAME, OPPOSITE = np.ones((1, 1)), -np.ones((1, 1))  # the twists of the multipliers 1 and -1


class Mode(NamedTuple):
    """v and z w, each (parts, k, N), and S and g, each (parts,).

    A real multiplier has one part. A pair has two, of which the last belongs to the number 1.
    """

    right: Array
    left: Array
    delay: Array
    gap: Array


def twisted_solution(
    transfers: Array, twist: Array, place: int, columns: Array, rows: Array, forcing: Array | None
) -> tuple[Array, Array, Array]:
    """v, S and g, for the `columns` t and b and the `rows` n and c. z is the `twist` at one place.

    A `forcing` (parts, k, N) is added to A_j v_j, and then the last sum is 0. Where a column is
    zero, so is its unknown, and its row is not used.
    """
    parts, (k, _, count) = len(twist), transfers.shape
    size, r = parts * k, 2 * parts
    links, sums = (
        np.zeros((parts, k, size + r + 1, count)),
        np.zeros((2, parts, size + r + 1, count)),
    )
    for part in range(parts):
        own = slice(part * k, (part + 1) * k)
        links[part, :, own] = transfers
        for side in range(2):
            unknown = size + side * parts + part
            if columns[side].any():
                links[part, :, unknown], sums[side, part, own] = columns[side], rows[side]
            else:
                sums[side, part, unknown, 0] = 1
    links[:, :, -1] = 0 if forcing is None else forcing
    border = links[:, :, size + parts : -1, place].copy()
    links[..., place] = np.einsum("ab,bij->aij", twist, links[..., place])
    links[:, :, size + parts : -1, place] = border
    sums[0, ..., place] = twist @ sums[0, ..., place]
    found = np.empty((2, size * count + r))
    periodic_solver(size, r)(links, sums, found, count, found.shape[1])
    found = found[int(forcing is None)]
    return found[:-r].reshape(parts, k, count), found[-r:-parts], found[-parts:]


class Variations:
    """At a point of a `system`. Disturbances at the mesh points are in units of the `sizes` (k,).

    Attributes
    ----------
    residual, jacobian
        Those of the plain cycle.
    transfers : (k, k, N)
    pushes : (r, k, N)
        What the period's logarithm and each of the values do to the ends of the intervals.
    """

    def __init__(self, system: Collocation, point: Array, sizes: Array) -> None:
        self.system, self.point, self.sizes = system, point, sizes[:, None]
        self.table, k = system.table(point, system.data), len(sizes)
        self.residual, self.jacobian = system.condensed(point, self.table, system.data)
        links = self.jacobian.links / self.sizes[..., None]
        self.transfers, self.pushes = links[:, :k] * self.sizes, links[:, k:-1].swapaxes(0, 1)
        self.nodes, self.q = point[: -system.tail].reshape(system.shape), point[-system.tail :]

    @cached_property
    def section(self) -> tuple[int, Array]:
        """The mesh point s at which the stage's first cycle is fastest, and the row n."""
        stage = self.system.stage
        flows = (stage.reference[1] - stage.reference[0]) / self.sizes * np.exp(-stage.logs)
        place, row = int((flows * flows).sum(axis=0).argmax()), np.zeros(flows.shape)
        row[:, place] = flows[:, place] / np.abs(flows).max()
        return place, row

    def mode(self, twist: Array, borders: Array, *, across: bool = True) -> Mode:
        """For the borders b and c (2, k, N). Unless it is `across` the flow, S is 0."""
        (place, normal), (b, c) = self.section, borders
        delays, back = self.pushes[0] * across, slice(None, None, -1)
        columns, rows = np.array([delays, b]), np.array([normal * across, c])
        v, delay, gap = twisted_solution(self.transfers, twist, place - 1, columns, rows, None)
        transposed = self.transfers.swapaxes(0, 1)[..., back]
        w = twisted_solution(transposed, twist, -place, rows[..., back], columns[..., back], None)
        left = w[0][..., back].copy()
        left[..., place - 1] = twist @ left[..., place - 1]
        return Mode(v, left, delay, gap)

    def response(self, forcing: Array, borders: Array) -> tuple[Array, float]:
        """The periodic disturbance (k, N) that a forcing of the ends leaves, and its S."""
        (place, normal), (b, c) = self.section, borders
        columns, rows = np.array([self.pushes[0], b]), np.array([normal, c])
        v, delay, _ = twisted_solution(self.transfers, SAME, place - 1, columns, rows, forcing)
        return v[0], delay[0]

    def inside(self, v: Array, change: Array) -> Array:
        """The disturbances (..., degree, k, N) at the collocation points, as q has a `change`."""
        inner, k = self.jacobian.inner, len(self.sizes)
        found = np.einsum("likj,...kj->...lij", inner[:, :, :k], v * self.sizes)
        return found + np.einsum("likj,...k->...lij", inner[:, :, k:-1], change)

    def weights(self, w: Array) -> Array:
        """What a small rate at each collocation point (..., degree, k, N) adds to sum_j w_j . v_j.

        The adjoint of Gauss's collocation is the same method run backwards on the adjoint equation.
        """
        system, k, table = self.system, len(self.sizes), self.table[::-1].copy()
        table[:, :, 1 : k + 1] = self.table[::-1, :, 1 : k + 1].swapaxes(1, 2)
        inner = system.condensed(self.point, table, system.data)[1].inner[::-1, :, :k]
        shares = system.scheme.weights[:, None, None] * self._durations[0]
        return np.einsum("likj,...kj->...lij", inner, w / self.sizes) * shares

    @cached_property
    def _durations(self) -> tuple[Array, Array]:
        return self.system.stage.durations(self.q)

    def tables_along(self, inside: Array, moves: Array, places: Array) -> Array:
        """The tables (place, ...) at some multiples of a disturbance and of the values' `moves`."""
        degree, k, count = inside.shape
        nodes = (self.nodes[1:] + places[:, None, None, None] * inside).reshape(-1, k, count)
        values = np.repeat(self.q[1:] + places[:, None] * moves, degree, axis=0)
        return self.system.chart.table(nodes, values).reshape(len(places), *self.table.shape)

    def lengths(self, inside: Array) -> Array:
        """The scaled size (degree, 1, N) of a disturbance at each collocation point."""
        return np.abs(inside / self.sizes).max(axis=-2, keepdims=True) + UNDERFLOW

    def slopes(self, w: Array, v: Array, changes: Array) -> Array:
        """The derivatives (i, j, unknowns) of w_i . (the first variation along v_j and changes_j).

        Second derivatives are symmetric, so one difference along v gives all that are needed. It
        bears on Newton's speed, and on no result.
        """
        k, stretch, weights, found = len(self.sizes), self._durations[1], self.weights(w), []
        for inside, change in zip(self.inside(v, changes), changes, strict=True):
            lengths, moves = self.lengths(inside), change[1:]
            if moves.any():  # the values are the same at all points, so the step must be too
                relative = moves / np.where(np.abs(self.q[1:]) > DIFFERENCE, self.q[1:], 1)
                lengths = np.full(lengths.shape, max(lengths.max(), np.abs(relative).max()))
            places = np.array([DIFFERENCE, -DIFFERENCE])
            ahead, behind = self.tables_along(inside / lengths, moves / lengths.max(), places)
            table = (ahead - behind) * (lengths[:, None] / (2 * DIFFERENCE))
            found.append(
                np.einsum("alij,licj->alcj", weights, table + change @ stretch * self.table)
            )
        terms = np.stack(found, axis=1)
        by_nodes = np.concatenate([0 * terms[:, :, :1, :k], terms[..., 1 : k + 1, :]], axis=2)
        by_tail = terms[..., 0, :].sum(axis=2) @ stretch.T
        by_tail[..., 1:] += terms[..., k + 1 :, :].sum(axis=(2, 4))
        if corners := self.system.sides(self.point):
            # A corner that comes later leaves v for longer to the Jacobian on its near side.
            at = corners.places
            ends, starts = (w / self.sizes)[..., at - 1], (v * self.sizes)[..., at]
            gains = -np.einsum("aij,ikj,bkj->abj", ends, corners.bends, starts)[:, :, None]
            by_nodes[:, :, 0][..., at] = gains * corners.delays[:k]
            by_tail[..., 1:] += (gains * corners.delays[k:]).sum(axis=-1)
        return np.concatenate([by_nodes.reshape(*by_tail.shape[:2], -1), by_tail], axis=2)


def with_conditions(
    residual: Array, jacobian: CollocationJacobian, values: Array, slopes: Array
) -> tuple[Array, CollocationJacobian]:
    """With more conditions on the whole orbit: their `values`, and their slopes (c, unknowns)."""
    r, shape = jacobian.by_tail.shape[1], jacobian.by_nodes.shape[1:]
    return np.append(residual, values), replace(
        jacobian,
        by_nodes=np.concatenate([jacobian.by_nodes, slopes[:, :-r].reshape(-1, *shape)]),
        by_tail=np.vstack([jacobian.by_tail, slopes[:, -r:]]),
    )


def any_borders(k: int, count: int) -> Array:
    """Near a critical cycle, almost any borders (2, k, N) give v and w, which are the best ones."""
    return np.random.default_rng(0).normal(size=(2, k, count))
