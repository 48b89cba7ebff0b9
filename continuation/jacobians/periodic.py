"""The linear system that links the mesh points of an orbit, at a cost linear in their number.

There are a vector x_j of length k at each of N points, and r numbers q. With y_j = (x_j, q, 1),

    x_(j+1) = links_j y_j, where x_N = x_0, and sum_j rows_j y_j = 0.

A second solution leaves out the 1, and has (0, ..., 0, 1) for that sum. Each x_j in turn is
eliminated by an orthogonal transformation, which stays accurate however fast the solutions grow
(Wright, SIAM J. Sci. Stat. Comput. 13, 1992). An orbit that does not close has k conditions
ends (x_N, x_0, q, 1) = 0 in place of x_N = x_0.
"""

from functools import cache

import numpy as np

from systems.arrays import Value
from systems.native.algebra import eliminate, padded
from systems.native.memory import Index, Memory, Variable, empty, loop
from systems.native.routines import Routine

CONSTANT = np.array([[1.0], [0.0]])  # the last entry of y, in the two solutions


def _reduce(system: Memory, k: int) -> None:
    """Make the first k columns those of the identity. Only the first 2 k rows are mixed."""
    rows = system.widened()
    for i in loop(k):
        square, mixture = Variable(0.0), Variable(np.zeros(rows.shape[1]), wide=True)
        for j in loop(i, 2 * k):
            entry = system[j, i]
            square.add(entry * entry)
            mixture.add(entry * rows[j])
        first, length = system[i, i], np.sqrt(square.get())
        length = np.where(first < 0, -length, length)
        # Householder's reflection leaves the pivot row as a plain mixture of the rows.
        pivot = mixture.get() * (1 / square.get())
        mirror = (rows[i] + length * pivot) * (1 / (first + length))
        rows[i] = pivot
        for ends, row in (
            ((0, i), pivot),
            ((i + 1, 2 * k), mirror),
            ((2 * k, system.shape[0]), pivot),
        ):
            for j in loop(*ends):
                rows[j] = rows[j] - system[j, i] * row


def _forward(links: Memory, rows: Memory, system: Memory, pivots: Memory) -> None:
    """The system's columns are those of x_j, x_(j+1), x_0, q and 1. Its last rows are pending."""
    (k, _, count), r = links.shape, rows.shape[0]
    width, zeros = 3 * k + r + 1, np.zeros(k)
    for i in loop(2 * k + r):
        system[i] = 0.0
    for i in loop(k):
        system[k + i, k + i], system[k + i, 2 * k + i] = 1.0, -1.0
    for j in loop(count):
        for i in loop(k):
            pending, link = system[k + i, k:width], links[i, :, j]
            system[i, :width] = np.concatenate([pending[:k], zeros, pending[k:]])
            system[k + i, :width] = np.concatenate([link[:k], zeros, zeros, link[k:]])
            system[k + i, k + i] = -1.0
        for i in range(r):
            pending, row = system[2 * k + i, k:width], rows[i, :, j]
            parts = pending[:k] + row[:k], zeros, pending[k : 2 * k], pending[2 * k :] + row[k:]
            system[2 * k + i, :width] = np.concatenate(parts)
        _reduce(system, k)
        for i in loop(k):
            pivots[j, i] = system[i, k:width]


def _last_system(pending: Memory, ends: Memory | None, k: int, r: int) -> Memory:
    """Solved for x_0 and q, and before them for x_N if there are `ends`."""
    size = k + r + k * (ends is not None)
    last = empty((size, padded(size + 2)))

    def put(i: Index, row: Value, is_border: Value) -> None:
        unknowns = [row[:k] + row[k : 2 * k], row[2 * k : -1]] if ends is None else [row[:-1]]
        sides = np.stack([-row[-1], np.where(is_border, 1.0, 0.0)])
        last[i] = np.concatenate([*unknowns, sides, np.zeros(last.shape[1] - size - 2)])

    for i in loop(k + r):
        put(i, pending[k + i, k : 3 * k + r + 1], i == k + r - 1)
    if ends is not None:
        for i in loop(k):
            put(k + r + i, ends.reshape(k, 2 * k + r + 1)[i], False)
    eliminate(last, *last.shape)
    return last


@cache
def periodic_solver(k: int, r: int, is_closed: bool = True) -> Routine:
    """Takes links (k, k + r + 1, N) and rows (r, k + r + 1, N) to the solutions (2, stride).

    Each begins with x (k, N), and ends with q. Unless the orbit `is_closed`, the `ends` follow the
    rows in memory.
    """

    @Routine
    def solve(links: Memory, rows: Memory, found: Memory, count: Index, stride: Index) -> None:
        links, rows = links.reshape(k, k + r + 1, count), rows.reshape(r, k + r + 1, count)
        system = empty((2 * k + r, padded(3 * k + r + 1)))
        pivots, found = empty((count, k, 2 * k + r + 1)), found.reshape(2, stride)
        _forward(links, rows, system, pivots)
        last = _last_system(system, None if is_closed else rows.at(r), k, r)
        solved = last[:, last.shape[0] + np.arange(2)].T
        first = solved[:, -k - r :]
        found[:, stride - r + np.arange(r)] = first[:, k:]
        after, now = empty((2, k)), empty((2, k))
        after[()] = solved[:, :k]
        for j in loop(count - 1, -1, step=-1):
            known = np.hstack([first, CONSTANT, after[()]])
            for i in loop(k):
                row = pivots[j, i]
                x = -(np.concatenate([row[k:], row[:k]]) * known).sum(axis=1)
                now[:, i] = found[:, i * count + j] = x
            after[()] = now[()]

    return solve
