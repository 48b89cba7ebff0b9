"""Gauss-Jordan elimination with scaled partial pivoting, where LAPACK's call costs too much.

See Golub and Van Loan, Matrix Computations, sections 3.4 and 3.5. A `system` is a matrix (n, n)
with its right sides beside it, and perhaps a stack of them along a last axis.

See Higham, Accuracy and Stability of Numerical Algorithms, section 14.4.
"""

from enum import Enum, auto

import numpy as np

from systems.arrays import Value, is_jax, namespace
from systems.native.algebra import TINY_PIVOT

MAX_UNROLLED = 9  # unknowns; the code grows as their square


class Method(Enum):
    """How compiled code solves. LAPACK is for JAX alone, and keeps a loop from being one kernel."""

    UNROLLED = auto()  # the fastest for a few unknowns
    LOOP = auto()  # slower, but it compiles as fast at any size
    LAPACK = auto()


def solve_traced(matrix: Value, sides: Value, method: Method) -> Value:
    """Solve for the columns of `sides` (n, k)."""
    xp = namespace(matrix)
    if method is not Method.UNROLLED and not is_jax(xp):
        return xp.linalg.solve(matrix, sides)
    size = _size(matrix).max(axis=1, keepdims=True) + TINY_PIVOT
    system = xp.concatenate([matrix, sides], axis=1) * (1 / size)
    if method is Method.UNROLLED:
        return unrolled(system)[0]
    return _in_loop(system) if method is Method.LOOP else by_lapack(system)[0]


def unrolled(system: Value) -> tuple[Value, Value]:
    """The solution, in straight arithmetic. In NumPy and in a stack also the determinant's sign."""
    xp = namespace(system)
    rows = list(xp.unstack(system))
    sign: Value = 1.0
    select, is_plain = xp.where, xp is np or system.ndim > 2
    if is_jax(xp):
        from jax import lax

        select = lax.select  # it traces sooner
    for k in range(len(rows)):
        for i in range(k + 1, len(rows)):
            swap = abs(rows[i][k]) > abs(rows[k][k])
            if xp is not np or swap.any():
                rows[k], rows[i] = select(swap, rows[i], rows[k]), select(swap, rows[k], rows[i])
                sign = select(swap, -sign, sign) if is_plain else sign
        pivot = rows[k][k]
        if is_plain:
            rows[k], sign = rows[k] * (1 / pivot), sign * np.sign(pivot)
        else:
            rows[k] *= 1 / xp.where(pivot == 0, TINY_PIVOT, pivot)
        rows = [row if i == k else row - row[k] * rows[k] for i, row in enumerate(rows)]
    return xp.stack(rows)[:, len(rows) :], sign


def _in_loop(system: Value) -> Value:
    import jax.numpy as jnp
    from jax import lax

    rows = np.arange(len(system))[:, None]

    def entry(array: Value, index: Value, axis: int) -> Value:
        return lax.dynamic_index_in_dim(array, index, axis, allow_negative_indices=False)

    def eliminate(k: Value, system: Value) -> Value:
        best = jnp.where(rows >= k, _size(entry(system, k, 1)), -1).argmax()
        row = entry(system, best, 0)
        pivot = entry(row, k, 1)
        row *= 1 / jnp.where(pivot == 0, TINY_PIVOT, pivot)
        system = jnp.where(rows == best, entry(system, k, 0), system)
        return jnp.where(rows == k, row, system - entry(system, k, 1) * row)

    return lax.fori_loop(0, len(system), eliminate, system)[:, len(system) :]


def _size(values: Value) -> Value:
    is_complex = namespace(values).iscomplexobj(values)
    return abs(values.real) + abs(values.imag) if is_complex else abs(values)


def by_lapack(system: Value) -> tuple[Value, Value]:
    """The solution in JAX, and the sign of a real determinant."""
    import jax.numpy as jnp
    from jax import lax

    n = len(system)
    factors, pivots, order = lax.linalg.lu(system[:, :n])
    flips = (pivots != np.arange(n)).sum() + (factors.diagonal().real < 0).sum()
    factors = jnp.where(np.eye(n, dtype=bool) & (factors == 0), TINY_PIVOT, factors)
    half = lax.linalg.triangular_solve(
        factors, system[order, n:], left_side=True, lower=True, unit_diagonal=True
    )
    solution = lax.linalg.triangular_solve(factors, half, left_side=True, lower=False)
    return solution, 1.0 - 2 * (flips % 2)
