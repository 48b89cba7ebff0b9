"""Eigenvalues of any size in plain traced arithmetic, with no library call.

The loops have the same indices for every matrix, so they batch well on an accelerator.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from systems.arrays import EPS, Value

BALANCING_PASSES = 8  # each about halves the logarithm of the imbalance
MAX_SWEEPS = 40  # for each eigenvalue; 2 or 3 are usual
ODD_SHIFT_EVERY = 8  # sweeps; an arbitrary shift breaks the cycles that symmetry can cause


def _balanced(matrix: Value) -> Value:
    """A similar matrix whose rows and columns have like sizes, so that units cost no digits."""

    def balance(_: Value, matrix: Value) -> Value:
        sizes = jnp.abs(matrix)
        ratio = sizes.sum(axis=1) / sizes.sum(axis=0)
        factor = jnp.where((ratio > 0) & (ratio < jnp.inf), ratio, 1) ** 0.25
        return matrix * factor / factor[:, None]

    return lax.fori_loop(0, BALANCING_PASSES, balance, matrix)


def _hessenberg(matrix: Value) -> Value:
    """A similar matrix with zeros below the subdiagonal, by Householder reflections."""
    rows = jnp.arange(len(matrix))

    def reflect(k: Value, matrix: Value) -> Value:
        v = jnp.where(rows > k, matrix[:, k], 0)
        v = v.at[k + 1].add(jnp.copysign(jnp.sqrt(v @ v), v[k + 1]))
        weight = jnp.where(v @ v > 0, 2 / (v @ v), 0)
        matrix -= weight * jnp.outer(v, v @ matrix)
        return matrix - weight * jnp.outer(matrix @ v, v)

    return jnp.triu(lax.fori_loop(0, len(matrix) - 2, reflect, matrix), -1)


def _sweep(matrix: Value, last: Value, shift: Value) -> Value:
    """One shifted QR step on the rows and columns up to `last`, by Givens rotations."""
    shifted = shift * jnp.eye(len(matrix))

    def rotate_rows(k: Value, carry: tuple[Value, Value]) -> tuple[Value, Value]:
        matrix, rotations = carry
        upper, lower = matrix[k], matrix[k + 1]
        length = jnp.hypot(jnp.abs(upper[k]), jnp.abs(lower[k]))
        c, s = (
            jnp.where(length > 0, upper[k] / length, 1),
            jnp.where(length > 0, lower[k] / length, 0),
        )
        pair = jnp.stack([c.conj() * upper + s.conj() * lower, c * lower - s * upper])
        matrix = lax.dynamic_update_slice_in_dim(matrix, pair, k, 0)
        return matrix, rotations.at[k].set(jnp.stack([c, s]))

    blank = jnp.zeros((len(matrix), 2), matrix.dtype)
    matrix, rotations = lax.fori_loop(0, last, rotate_rows, (matrix - shifted, blank))

    def rotate_columns(k: Value, matrix: Value) -> Value:
        (c, s), left, right = rotations[k], matrix[:, k], matrix[:, k + 1]
        pair = jnp.stack([c * left + s * right, c.conj() * right - s.conj() * left], axis=1)
        return lax.dynamic_update_slice_in_dim(matrix, pair, k, 1)

    return lax.fori_loop(0, last, rotate_columns, matrix) + shifted


class _Sweeping(NamedTuple):
    matrix: Value
    sweeps: Value


def eigenvalues(matrix: Value) -> Value:
    """The complex eigenvalues of a real matrix, in no order. NaN if the iteration fails.

    This is the QR algorithm with Wilkinson's shift, in complex arithmetic (Golub and Van Loan,
    Matrix Computations, chapter 7).
    """
    n, matrix = len(matrix), _hessenberg(_balanced(matrix))
    negligible = EPS * jnp.abs(matrix).max()

    def deflate(done: Value, matrix: Value) -> Value:
        last = n - 1 - done

        def going(now: _Sweeping) -> Value:
            return (jnp.abs(now.matrix[last, last - 1]) > negligible) & (now.sweeps < MAX_SWEEPS)

        def step(now: _Sweeping) -> _Sweeping:
            (a, b), (c, d) = lax.dynamic_slice(now.matrix, (last - 1, last - 1), (2, 2))
            half = (a - d) / 2
            root = jnp.sqrt(half * half + b * c)
            shift = d + half - jnp.where((half.conj() * root).real < 0, -root, root)
            odd = now.sweeps % ODD_SHIFT_EVERY == ODD_SHIFT_EVERY - 1
            shift += odd * (0.6 + 0.4j) * jnp.abs(c)
            return _Sweeping(_sweep(now.matrix, last, shift), now.sweeps + 1)

        matrix, sweeps = lax.while_loop(going, step, _Sweeping(matrix, 0))
        return jnp.where(sweeps < MAX_SWEEPS, matrix.at[last, last - 1].set(0), jnp.nan)

    return lax.fori_loop(0, n - 1, deflate, matrix.astype(complex)).diagonal()
