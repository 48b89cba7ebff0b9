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


def solve_in_loop(matrix: Value, sides: Value) -> Value:
    """The same without LAPACK, as a loop. It is slower, but compiles as fast at any size."""
    n = len(matrix)
    rows = np.arange(n)[:, None]

    def pick(array: Value, index: Value, axis: int) -> Value:
        return lax.dynamic_index_in_dim(array, index, axis, allow_negative_indices=False)

    def eliminate(k: Value, system: Value) -> Value:
        best = jnp.where(rows >= k, _size(pick(system, k, 1)), -1).argmax()
        row = pick(system, best, 0)
        pivot = pick(row, k, 1)
        row *= 1 / jnp.where(pivot == 0, TINY_PIVOT, pivot)
        system = jnp.where(rows == best, pick(system, k, 0), system)
        return jnp.where(rows == k, row, system - pick(system, k, 1) * row)

    size = _size(matrix).max(axis=1, keepdims=True) + TINY_PIVOT
    system = jnp.concatenate([matrix, sides], axis=1) * (1 / size)
    return lax.fori_loop(0, n, eliminate, system)[:, n:]


def _size(values: Value) -> Value:
    return jnp.abs(values.real) + jnp.abs(values.imag) if jnp.iscomplexobj(values) else abs(values)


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
