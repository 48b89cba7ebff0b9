"""Eigenvalues that stay accurate in stiff models, and what they say about an equilibrium."""

import math
from typing import Any

import numpy as np

from systems import control
from systems.arrays import Array, Value, namespace

NOISE = 2e-14  # of the largest eigenvalue; a smaller real part has no trustworthy sign
STIFF = 1e7  # beyond this ratio of eigenvalues, the small ones are taken from the inverse


def _refined(xp: Any, matrix: Value, values: Value, inverse: Value) -> tuple[Value, Value]:
    """Take the slow eigenvalues from the inverse, where they are the large, accurate ones.

    Returns the eigenvalues and their rounding errors. `xp` is their `namespace`.
    """
    values = xp.take(values, xp.argsort(xp.abs(values)))
    largest = xp.abs(values[-1])
    # The determinant's sensitivity to rounding of the entries, which no choice of units changes.
    regular = NOISE * xp.abs(matrix * inverse.T).sum() < 1
    slow = 1 / xp.linalg.eigvals(xp.where(regular, inverse, xp.eye(len(matrix))))
    slow = xp.take(slow, xp.argsort(xp.abs(slow)))
    errors = xp.abs(slow) ** 2 / xp.abs(slow[0])
    better = regular & (errors < largest)
    return xp.where(better, slow, values), NOISE * xp.where(better, errors, largest)


def sorted_parts(matrix: Value) -> tuple[Value, Value]:
    """Real and imaginary parts by falling real part. Real parts within rounding are 0."""
    if (xp := namespace(matrix)) is np:
        found = np.array(eigenvalues(matrix))
        return found.real, found.imag
    values = xp.linalg.eigvals(matrix)
    sizes = xp.abs(values)
    values, noise = control.cond(
        xp,
        sizes.max() > STIFF * sizes.min(),
        lambda: _refined(xp, matrix, values, xp.linalg.inv(matrix)),
        lambda: (values, np.full(len(matrix), NOISE) * sizes.max()),
    )
    real = xp.where(xp.abs(values.real) <= noise, 0.0, values.real)
    order = xp.lexsort((-values.imag, -real))
    return xp.take(real, order), xp.take(values.imag, order)


def eigenvalues(matrix: Array, *, raw: bool = False) -> list[complex]:
    """The eigenvalues by falling real part. Real parts within rounding are 0, unless `raw`."""
    if not math.isfinite(matrix.sum()):
        return [complex(math.nan, math.nan)] * len(matrix)
    if len(matrix) == 1:
        return [complex(matrix[0, 0])]
    if len(matrix) == 2:
        return _pair(matrix, 0.0 if raw else NOISE)
    values = np.linalg.eigvals(matrix)
    sizes = np.abs(values)
    noise = NOISE * sizes.max()
    if sizes.max() > STIFF * sizes.min() and np.linalg.slogdet(matrix).sign:
        values, noise = _refined(np, matrix, values, np.linalg.inv(matrix))
    values = np.where(np.abs(values.real) <= noise * (not raw), 0.0, values.real) + 1j * values.imag
    return np.sort(values)[::-1].tolist()


def _pair(matrix: Array, noise: float) -> list[complex]:
    """The eigenvalues of a 2 by 2 matrix, ten times as fast as by LAPACK."""
    a, b, c, d = matrix.ravel().tolist()
    mean, determinant = (a + d) / 2, a * d - b * c
    if abs(determinant) <= noise * (abs(a * d) + abs(b * c)):
        determinant = 0.0
    if abs(mean) <= noise * (abs(a) + abs(d) + math.sqrt(abs(determinant))) / 2:
        mean = 0.0
    square = (a - d) * (a - d) / 4 + b * c if determinant else mean * mean
    if square < 0:
        return [complex(mean, math.sqrt(-square)), complex(mean, -math.sqrt(-square))]
    large = mean + math.copysign(math.sqrt(square), mean)
    small = determinant / large if large else 0.0
    return [complex(max(large, small)), complex(min(large, small))]


def stack_eigenvalues(matrices: Array) -> Array:
    """The eigenvalues (n, k) of a stack (n, n, k), in no order. They are `raw`."""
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
    for k in np.flatnonzero(sizes.max(axis=1) > STIFF * np.sort(sizes)[:, 1]):
        found[k] = eigenvalues(stack[k], raw=True)
    return np.ascontiguousarray(found.T)


def many_eigenvalues(matrices: Array) -> Array:
    """`eigenvalues` (k, n) of the matrices (k, n, n)."""
    values = stack_eigenvalues(np.moveaxis(matrices, 0, -1)).T
    if matrices.shape[1] == 2:  # sorting complex numbers would take longer than all the rest
        values = np.where(values.real[:, :1] < values.real[:, 1:], values[:, ::-1], values)
    else:
        values = np.sort(values)[:, ::-1]
    stiff = ~(np.abs(values).max(axis=1) < STIFF * np.abs(values.real).min(axis=1))
    for index in np.flatnonzero(stiff):
        values[index] = eigenvalues(matrices[index])
    return values


def is_stable(values: list[complex]) -> bool:
    """Whether every eigenvalue has a negative real part."""
    return all(value.real < 0 for value in values)


def kind_of(values: list[complex]) -> str:
    """The name of an equilibrium with these eigenvalues, such as "stable focus"."""
    if not all(abs(value.real) > 0 for value in values):
        return "non-hyperbolic"
    turning = any(abs(value.imag) > math.sqrt(NOISE) * abs(value) for value in values)
    signs = {value.real > 0 for value in values}
    if len(signs) == 2:
        return "saddle-focus" if turning else "saddle"
    return f"{'unstable' if True in signs else 'stable'} {'focus' if turning else 'node'}"
