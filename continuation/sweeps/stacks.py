"""Linear algebra on stacks of small matrices, with the stack along the last axis.

NumPy is several times as fast along a long last axis as along a short one.
"""

from typing import Any, TypeVar

import numpy as np

from diagnostics import spectrum
from systems.arrays import Array

MAX_ELIMINATED = 5  # unknowns; LAPACK is faster for more, despite its cost for each matrix

T = TypeVar("T", bound=tuple[Any, ...])


def take(record: T, which: Array) -> T:
    """Some lanes of each array in a named tuple."""
    places = np.flatnonzero(which) if which.dtype == bool else which
    return type(record)(*(part.take(places, axis=-1) for part in record))


def joined(records: list[T]) -> T:
    """The lanes of several named tuples, one after another."""
    return type(records[0])(*(np.concatenate(part, -1) for part in zip(*records, strict=True)))


def pick(rows: Array, index: Array) -> Array:
    """One row's entry for each lane."""
    return rows[index, np.arange(len(index))]


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def dot(a: Array, b: Array) -> Array:
    return np.einsum("ik,ik->k", a, b)


def times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("ijk,jk->ik", matrices, vectors)


def identity(n: int, count: int) -> Array:
    return np.broadcast_to(np.eye(n)[..., None], (n, n, count))


def solve_with_sign(matrices: Array, sides: Array) -> tuple[Array, Array]:
    """The solutions (n, r, k) for `sides` (n, r, k), and the signs of the determinants.

    A singular or undefined matrix gives a solution that is not finite.
    """
    n = len(matrices)
    system = np.concatenate([matrices, sides], axis=1)
    system *= 1 / np.abs(matrices).max(axis=1, keepdims=True)
    if n > MAX_ELIMINATED:
        stack = np.moveaxis(system, -1, 0)
        sign = np.linalg.slogdet(np.nan_to_num(stack[..., :n])).sign
        bad = (sign == 0) | ~np.isfinite(stack.sum(axis=(1, 2)))
        stack[bad] = np.eye(*stack.shape[1:])
        solution = np.linalg.solve(stack[..., :n], stack[..., n:])
        solution[bad] = np.nan
        return np.moveaxis(solution, 0, -1), sign
    rows, sign = list(system), np.ones(system.shape[-1], system.dtype)
    for k in range(n):
        for i in range(k + 1, n):
            swap = np.abs(rows[i][0]) > np.abs(rows[k][0])
            if swap.any():
                rows[k], rows[i] = (
                    np.where(swap, rows[i], rows[k]),
                    np.where(swap, rows[k], rows[i]),
                )
                sign = np.where(swap, -sign, sign)
        sign = sign * np.sign(rows[k][0])
        pivot = rows[k][1:] * (1 / rows[k][0])
        rows = [pivot if i == k else row[1:] - row[0] * pivot for i, row in enumerate(rows)]
    return np.array(rows), sign


def solve(matrices: Array, sides: Array) -> Array:
    """The solutions for one side (n, k) each."""
    return solve_with_sign(matrices, sides[:, None])[0][:, 0]


def inverse(matrices: Array) -> Array:
    return solve_with_sign(matrices, identity(len(matrices), matrices.shape[-1]))[0]


def bordered(jacobians: Array, borders: Array) -> Array:
    return np.concatenate([jacobians, borders[None]])


def eigenvalues(matrices: Array) -> Array:
    """The eigenvalues (n, k), in no order. Real parts that are only rounding error stay."""
    if len(matrices) == 1:
        return matrices[0].astype(complex)
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        mean, square = (a + d) / 2, (a - d) ** 2 / 4 + b * c
        root, turning = np.sqrt(np.abs(square)), square < 0
        large = mean + np.copysign(root, mean)
        values = np.empty((2, len(a)), complex)
        values.real = np.where(turning, mean, [large, (a * d - b * c) / large])
        values.imag = [root * turning, -root * turning]
        return values
    stack = np.moveaxis(matrices, -1, 0)
    finite = np.isfinite(stack.sum(axis=(1, 2)))
    found = np.full(stack.shape[:2], np.nan, complex)
    found[finite] = np.linalg.eigvals(stack[finite])
    sizes = np.abs(found)
    # An eigenvalue that is small beside the second smallest is passing through zero, not slow.
    for k in np.flatnonzero(sizes.max(axis=1) > spectrum.STIFF * np.sort(sizes)[:, 1]):
        found[k] = spectrum.eigenvalues(stack[k], raw=True)
    return np.ascontiguousarray(found.T)
