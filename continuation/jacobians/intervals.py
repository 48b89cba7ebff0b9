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


@Routine
def solve_intervals(system: Memory, size: Index, width: Index, first: Index) -> None:
    """Gauss's elimination in place. The sides become the solution from the row `first` on."""
    rows = Memory(system.pointer, (size, width), is_wide=True)

    def subtract(i: Index, p: Index, begin: Index) -> None:
        with when((factor := rows[i, p]) != 0):
            for j in loop(begin, width):
                rows[i, j] = rows[i, j] - factor * rows[p, j]

    for p in loop(size):
        for i in loop(p + 1, size):
            with when(swap := abs(rows[i, p]) > MAX_GROWTH * abs(rows[p, p])):
                for j in loop(p, width):
                    upper, lower = rows[p, j], rows[i, j]
                    rows[p, j], rows[i, j] = (
                        np.where(swap, lower, upper),
                        np.where(swap, upper, lower),
                    )
        inverse = 1 / rows[p, p]
        for j in loop(p + 1, width):
            rows[p, j] = rows[p, j] * inverse
        for i in loop(p + 1, size):
            subtract(i, p, p + 1)
    for p in loop(size - 1, first, step=-1):
        for i in loop(first, p):
            subtract(i, p, size)


@cache
def _across(degree: int) -> Routine:
    @Routine
    def across(jacobians: Memory, factors: Memory, k: Index, count: Index) -> None:
        jacobians, factors = jacobians.reshape(degree, k, k, count), factors.reshape(k, k, count)
        system = empty((size := degree * k, size + k), wide=True)
        for block in blocks(count):
            fill(system, radau(degree), k, lambda i, j, at=block: jacobians[:, i, j, at])
            solve_intervals(system, size, size + k, size - k)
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
