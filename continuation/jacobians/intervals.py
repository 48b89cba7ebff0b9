"""Each interval's own equations in collocation, solved for `WIDTH` intervals at a time.

They are the identity minus a collocation matrix times the durations and the field's Jacobians. The
leading minors of that do not vanish for fast decay either, so rows are seldom exchanged.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from diagnostics.collocation import Scheme, radau
from systems.arrays import Array, Value
from systems.native.memory import Index, Memory, blocks, empty, loop, when
from systems.native.routines import Routine
from systems.native.staged import plus_products
from systems.native.terms import WIDTH

MAX_GROWTH = 8.0  # times the pivot: an entry below it for which the rows are exchanged


def fill(system: Memory, scheme: Scheme, k: Index, jacobian: Callable[..., Value]) -> None:
    """The matrix and the first k sides, which are those of a disturbance at the start.

    `jacobian(i, j)` gives that entry at each collocation point, times the duration.
    """
    rows = system.reshape(scheme.degree, k, system.shape[1])
    starts, size = np.arange(scheme.degree), scheme.degree * k
    for i in loop(k):
        for j in loop(k):
            own = np.where(i == j, 1.0, 0.0)
            block = np.eye(scheme.degree) * own - scheme.integrals * jacobian(i, j)
            rows[:, i, starts * k + j], rows[:, i, size + j] = block, own


def _factor_panel(rows: Memory, begin: Index, degree: int) -> None:
    """Gauss's elimination within some columns. A pivot is replaced by its inverse."""
    (size, width), stop = rows.shape, begin + degree
    for p in loop(begin, stop):
        for i in loop(p + 1, size):
            with when(swap := abs(rows[i, p]) > MAX_GROWTH * abs(rows[p, p])):
                for j in loop(begin, width):
                    both = np.stack([rows[p, j], rows[i, j]])
                    rows[p, j], rows[i, j] = np.where(swap, both[::-1], both)
        rows[p, p] = inverse = 1 / rows[p, p]
        for j in loop(p + 1, stop):
            rows[p, j] = entry = rows[p, j] * inverse
            for i in loop(p + 1, size):
                rows[i, j] = rows[i, j] - rows[i, p] * entry


@cache
def interval_solver(degree: int) -> Routine:
    """Solves in place: the sides become the solution, from the row `first` on.

    It takes `degree` columns at a time, since reading and writing cost more than the arithmetic.
    """

    @Routine
    def solve(system: Memory, size: Index, width: Index, first: Index) -> None:
        rows = Memory(system.pointer, (size, width), is_wide=True)

        def update(panel: Value, ends: tuple[Index, Index], begin: Index) -> None:
            for i in loop(*ends):
                factors = -rows[i, panel]
                for j in loop(begin, width):
                    rows[i, j] = plus_products(rows[i, j], factors, rows[panel, j])

        for begin in loop(0, size, step=degree):
            _factor_panel(rows, begin, degree)
            block = rows[panel := begin + np.arange(degree), panel]
            for j in loop(begin + degree, width):
                found = list[Value]()
                for k, entry in enumerate(rows[panel, j]):
                    found.append(plus_products(entry, -block[k, :k], found) * block[k, k])
                rows[panel, j] = np.stack(found)
            update(panel, (begin + degree, size), begin + degree)
        for begin in loop(size - degree, first - 1, step=-degree):
            block = rows[panel := begin + np.arange(degree), panel]
            for j in loop(size, width):
                found = []
                for k, entry in reversed(list(enumerate(rows[panel, j]))):
                    found.insert(0, plus_products(entry, -block[k, k + 1 :], found))
                rows[panel, j] = np.stack(found)
            update(panel, (first, begin), size)

    return solve


@cache
def _across(degree: int) -> Routine:
    @Routine
    def across(jacobians: Memory, factors: Memory, k: Index, count: Index) -> None:
        jacobians, factors = jacobians.reshape(degree, k, k, count), factors.reshape(k, k, count)
        system = empty((size := degree * k, size + k), wide=True)
        for block in blocks(count):
            fill(system, radau(degree), k, lambda i, j, at=block: jacobians[:, i, j, at])
            interval_solver(degree)(system, size, size + k, (size - k) // degree * degree)
            for i in loop(k):
                for j in loop(k):
                    factors[i, j, block] = system[size - k + i, size + j]

    return across


def with_lanes(values: Array) -> Array:
    """With the last axis repeated, if it is shorter than `WIDTH`."""
    return values if values.shape[-1] >= WIDTH else np.tile(values, WIDTH)


def radau_transfers(jacobians: Array) -> Array:
    """What takes a disturbance across each interval (N, k, k).

    `jacobians` (degree, k, k, N) are the field's at Radau's points, times the durations.
    """
    degree, k, _, count = (enough := with_lanes(jacobians)).shape
    _across(degree)(enough, factors := np.empty((k, k, count)), k, count)
    return factors.transpose(2, 0, 1)[: jacobians.shape[-1]]
