"""Gauss-Jordan elimination with scaled partial pivoting, where LAPACK's call costs too much.

See Golub and Van Loan, Matrix Computations, sections 3.4 and 3.5. A `system` is a matrix (n, n)
with its right sides beside it, and perhaps a stack of them along a last axis.

See Higham, Accuracy and Stability of Numerical Algorithms, section 14.4.
"""

from enum import Enum, auto

import jax.numpy as jnp
import numpy as np
from jax import lax

from systems.arrays import Value, namespace, stacked_like

MAX_UNROLLED = 9  # unknowns; the code grows as their square
TINY_PIVOT = 1e-100  # stands for an exact zero, so that a consistent singular system is solved


class Method(Enum):
    """How compiled code solves. Only LAPACK keeps a loop from being one kernel."""

    UNROLLED = auto()  # the fastest for a few unknowns
    LOOP = auto()  # slower, but it compiles as fast at any size
    LAPACK = auto()


def solve_traced(matrix: Value, sides: Value, method: Method) -> Value:
    """Solve for the columns of `sides` (n, k)."""
    size = _size(matrix).max(axis=1, keepdims=True) + TINY_PIVOT
    system = jnp.concatenate([matrix, sides], axis=1)
    if method is Method.LOOP:
        return in_loop(system * (1 / size))
    return (by_lapack if method is Method.LAPACK else unrolled)(system / size)[0]


def unrolled(system: Value) -> tuple[Value, Value]:
    """The solution, in straight arithmetic. In NumPy also the determinant's sign."""
    xp = namespace(system)
    rows = list(xp.unstack(system))
    sign: Value = 1.0
    select, size = (lax.select, lax.abs) if xp is jnp else (np.where, np.abs)
    for k in range(len(rows)):
        for i in range(k + 1, len(rows)):
            swap = size(rows[i][k]) > size(rows[k][k])
            if xp is jnp or swap.any():
                rows[k], rows[i] = select(swap, rows[i], rows[k]), select(swap, rows[k], rows[i])
                sign = sign if xp is jnp else select(swap, -sign, sign)
        pivot = rows[k][k]
        if xp is jnp:
            rows[k] /= jnp.where(pivot == 0, TINY_PIVOT, pivot)
        else:
            rows[k], sign = rows[k] * (1 / pivot), sign * np.sign(pivot)
        rows = [row if i == k else row - row[k] * rows[k] for i, row in enumerate(rows)]
    return xp.stack(rows)[:, len(rows) :], sign


def entry(array: Value, index: Value, axis: int) -> Value:
    """The slice of length 1 at a traced index."""
    return lax.dynamic_index_in_dim(array, index, axis, allow_negative_indices=False)


def in_loop(system: Value, *, pivoting: bool = True) -> Value:
    """The solution, by a traced loop. A stack must do without `pivoting`."""
    rows = stacked_like(np.arange(len(system)), system)

    def eliminate(k: Value, system: Value) -> Value:
        if not pivoting:
            row = entry(system, k, 0)
            return system - (entry(system, k, 1) - (rows == k)) / entry(row, k, 1) * row
        best = jnp.where(rows >= k, _size(entry(system, k, 1)), -1).argmax()
        row = entry(system, best, 0)
        pivot = entry(row, k, 1)
        row *= 1 / jnp.where(pivot == 0, TINY_PIVOT, pivot)
        system = jnp.where(rows == best, entry(system, k, 0), system)
        return jnp.where(rows == k, row, system - entry(system, k, 1) * row)

    return lax.fori_loop(0, len(system), eliminate, system)[:, len(system) :]


def _size(values: Value) -> Value:
    return jnp.abs(values.real) + jnp.abs(values.imag) if jnp.iscomplexobj(values) else abs(values)


def by_lapack(system: Value) -> tuple[Value, Value]:
    """The solution in traced code, and the sign of a real determinant."""
    n = len(system)
    factors, pivots, order = lax.linalg.lu(system[:, :n])
    flips = (pivots != np.arange(n)).sum() + (factors.diagonal().real < 0).sum()
    factors = jnp.where(np.eye(n, dtype=bool) & (factors == 0), TINY_PIVOT, factors)
    half = lax.linalg.triangular_solve(
        factors, system[order, n:], left_side=True, lower=True, unit_diagonal=True
    )
    solution = lax.linalg.triangular_solve(factors, half, left_side=True, lower=False)
    return solution, 1.0 - 2 * (flips % 2)
