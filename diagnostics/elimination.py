"""Dense linear solves inside compiled code."""

import jax.numpy as jnp
import numpy as np
from jax import lax

from systems.arrays import Value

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
    rows = lax.iota(np.int64, n)

    def eliminate(k: Value, system: Value) -> Value:
        column = lax.dynamic_index_in_dim(system, k, 1, False, allow_negative_indices=False)
        best = lax.argmax(jnp.where(rows < k, -1.0, jnp.abs(column)), 0, np.int64)
        chosen = lax.dynamic_index_in_dim(system, best, 0, allow_negative_indices=False)
        displaced = lax.dynamic_index_in_dim(system, k, 0, allow_negative_indices=False)
        system = lax.dynamic_update_slice(
            system, displaced, (best, 0), allow_negative_indices=False
        )
        pivot = lax.dynamic_index_in_dim(chosen, k, 1, allow_negative_indices=False)
        chosen = chosen / jnp.where(pivot == 0, TINY_PIVOT, pivot)
        system -= lax.dynamic_index_in_dim(system, k, 1, allow_negative_indices=False) * chosen
        return lax.dynamic_update_slice(system, chosen, (k, 0), allow_negative_indices=False)

    return lax.fori_loop(0, n, eliminate, system)[:, n:]
