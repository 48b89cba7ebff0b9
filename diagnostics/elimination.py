"""Dense linear solves inside compiled code."""

import jax.numpy as jnp
import numpy as np
from jax import lax

from systems.arrays import Value

MAX_UNROLLED = 9  # unknowns; the code grows as their square
TINY_PIVOT = 1e-100  # stands for an exact zero, so that a consistent singular system is solved


def solve(matrix: Value, sides: Value, *, lapack: bool) -> Value:
    """Solve for the columns of `sides` (n, k), by elimination with scaled partial pivoting.

    Without `lapack` the code is plain arithmetic, which is faster for a few unknowns and can be
    part of one kernel.
    """
    size = jnp.abs(matrix).max(axis=1, keepdims=True) + TINY_PIVOT
    system = jnp.concatenate([matrix, sides], axis=1) / size
    return (_by_lapack if lapack else _by_gauss_jordan)(system, len(matrix))


def _by_lapack(system: Value, n: int) -> Value:
    factors, _, order = lax.linalg.lu(system[:, :n])
    factors = jnp.where(np.eye(n, dtype=bool) & (factors == 0), TINY_PIVOT, factors)
    half = lax.linalg.triangular_solve(
        factors, system[order, n:], left_side=True, lower=True, unit_diagonal=True
    )
    return lax.linalg.triangular_solve(factors, half, left_side=True, lower=False)


def _by_gauss_jordan(system: Value, n: int) -> Value:
    rows = list(jnp.unstack(system))
    for k in range(n):
        for i in range(k + 1, n):
            swap = lax.abs(rows[i][k]) > lax.abs(rows[k][k])
            rows[k], rows[i] = (
                lax.select(swap, rows[i], rows[k]),
                lax.select(swap, rows[k], rows[i]),
            )
        pivot = rows[k][k]
        rows[k] /= jnp.where(pivot == 0, TINY_PIVOT, pivot)
        rows = [row if i == k else row - row[k] * rows[k] for i, row in enumerate(rows)]
    return jnp.stack(rows)[:, n:]
