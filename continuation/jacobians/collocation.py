"""The linear systems of a periodic boundary-value problem, at a cost linear in the intervals.

Each interval's own unknowns are eliminated first, as in AUTO (Doedel, Keller and Kernévez, Int. J.
Bif. Chaos 1, 1991). Arrays have the N intervals along their last axis, which vector instructions
run over. What is left is the system of `periodic.py`, in whose y_j the x_j are the mesh points.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from continuation.engine.jacobian import Jacobian
from continuation.jacobians.periodic import CONSTANT, periodic_solver
from systems.arrays import Value, namespace
from systems.native.memory import Index, Memory, Variable, assign, blocks, empty, loop, when
from systems.native.routines import Routine


@dataclass
class CollocationJacobian(Jacobian):
    """The unknowns are the nodes (degree + 1, k, N), and then q.

    The residual is that of the r - 1 conditions on the whole orbit. The last columns of `inner` and
    `links` hold all others.

    Attributes
    ----------
    inner : (degree, k, k + r + 1, N)
        Takes y to the changes at the collocation points.
    links : (k, k + r + 1, N)
        Takes y to the change at the end. Its first k columns take a small disturbance across.
    traces : (N,)
        The integral of the trace of the field's Jacobian.
    by_nodes : (r - 1, degree + 1, k, N)
    by_tail : (r - 1, r)
        The conditions' derivatives by the nodes and by q.
    extra
        What a system keeps for its borders and its tests.
    ends : (k, 2 k + r + 1)
        The boundary conditions of `periodic.py`, if the orbit does not close.
    """

    inner: Value
    links: Value
    traces: Value
    by_nodes: Value
    by_tail: Value
    extra: Value = ()
    ends: Value = ()

    def transfers(self) -> Value:
        """Rows (k k + 1, N): what takes a small disturbance across, and then the traces."""
        k, _, count = self.links.shape
        if namespace(self.links) is np:
            return np.concatenate([self.links[:, :k].reshape(-1, count), self.traces[None]])
        found = empty((k * k + 1, count))
        for i in loop(k):
            found.at(i * k).copy_from(self.links.at(i), k * count)
        found.at(k * k).copy_from(self.traces, count)
        return found.reshape((k * k + 1) * count).long()

    def solve(self, residual: Value, scale: Value, border: Value) -> Value:
        xp, (degree, k, width, count) = namespace(scale), self.inner.shape
        found = xp.empty((2, xp.size(scale)))
        is_closed = not len(self.ends)
        small = self.by_tail if is_closed else np.append(self.by_tail, self.ends)
        parts = self.inner, self.links, self.by_nodes, small, residual, scale, border
        _solver(degree, k, width - k - 1, is_closed)(*parts, found, count)
        return (found if xp is np else found.long()).T


@cache
def _solver(degree: int, k: int, r: int, is_closed: bool) -> Routine:
    """Any `ends` follow `by_tail` in memory."""
    width, own = k + r + 1, degree * k

    @Routine
    def solve(
        inner: Memory,
        links: Memory,
        by_nodes: Memory,
        by_tail: Memory,
        residual: Memory,
        scale: Memory,
        border: Memory,
        found: Memory,
        count: Index,
    ) -> None:
        nodes, inner = (k + own) * count, inner.reshape(own, width, count)
        links, scaled = links.reshape(k, width, count), empty((k, width, count))
        # The scales of y, and all conditions' derivatives, of which the border is the last.
        columns, full = empty((width,)), empty((r, k + own, count))
        rows = empty((r * width * count + k * (k + width),)).reshape(r, width, count)
        tail = scale.after(nodes)[:r]
        columns[()] = np.concatenate([scale[np.arange(k) * count], tail, np.ones(1)])
        full.copy_from(by_nodes, (r - 1) * nodes)
        assign([(full.at(r - 1), border.reshape(nodes).long() / scale.reshape(nodes).long())])
        for block in blocks(count):
            for j in loop(width):
                total, column = Variable(np.zeros(r), wide=True), columns[j]
                for i in loop(own):
                    total.add(full[:, k + i, block] * inner[i, j, block])
                with when(j < k):
                    total.add(full[:, j, block])
                rows[:, j, block] = total.get() * column
                for i in loop(k):
                    scaled[i, j, block] = links[i, j, block] * (column / columns[i])
        corner = np.hstack([by_tail.reshape(r - 1, r)[()], -residual[: r - 1][:, None]])
        corner = np.vstack([corner, np.append(border.after(nodes)[:r] / tail, 0.0)])
        rows[:, k:, 0] = rows[:, k:, 0] + corner * columns[k:]
        if not is_closed:
            ends = by_tail.after((r - 1) * r).reshape(k, k + width)
            for i in loop(k):
                scales = np.concatenate([columns[:k], columns[()]])
                rows.at(r).reshape(k, k + width)[i] = ends[i] * scales
        periodic_solver(k, r, is_closed)(scaled, rows, found, count, nodes + r)
        _expand(inner, columns, found.reshape(2, nodes + r), k)

    return solve


def _expand(inner: Memory, columns: Memory, found: Memory, k: int) -> None:
    """From the solutions at the mesh points to those at the collocation points."""
    (own, width, count), y = inner.shape, empty((2, inner.shape[1]), wide=True)
    both = [found.at(side).reshape(k + own, count) for side in range(2)]
    q = found[:, (k + own) * count + np.arange(width - k - 1)]
    y[:, k:] = np.hstack([q, CONSTANT]) * columns[k:]
    for block in blocks(count):
        for j in loop(k):
            y[:, j] = np.stack([nodes[j, block] for nodes in both]) * columns[j]
        for first in loop(0, own, step=k):
            for i in loop(k):
                total = Variable(np.zeros(2), wide=True)
                for j in loop(width):
                    total.add(inner[first + i, j, block] * y[:, j])
                for nodes, value in zip(both, total.get() * (1 / columns[i]), strict=True):
                    nodes[k + first + i, block] = value
