"""Linear algebra on the host, for matrices that are singular or nearly so."""

import numpy as np

from systems.arrays import EPS, Array

RANK_TOLERANCE = 1e-13  # of the largest singular value, once each row has size 1


def row_sizes(matrix: Array) -> Array:
    """The largest entry of each row, or 1 for a row of zeros."""
    sizes = np.abs(matrix).max(axis=-1)
    return np.where(sizes > 0, sizes, 1.0)


def solve(matrix: Array, side: Array) -> Array:
    """Solve with scaled pivoting. A singular system gets its shortest least-squares solution."""
    sizes = row_sizes(matrix)
    matrix, side = matrix / sizes[:, None], (side.T / sizes).T
    try:
        return np.linalg.solve(matrix, side)
    except np.linalg.LinAlgError:
        if not np.isfinite(matrix).all():
            return np.full(matrix.shape[1:] + side.shape[1:], np.nan)
        return np.linalg.lstsq(matrix, side, rcond=RANK_TOLERANCE)[0]


def eigenvectors(matrix: Array, value: complex, gap: float) -> tuple[Array, Array]:
    """Right and left eigenvectors for a simple eigenvalue, with |v| = 1 and w @ v = 1.

    They are a column and a row of the resolvent, which has rank one next to the eigenvalue. Unlike
    singular vectors, these do not depend on the states' units. `gap` is the size of the other
    eigenvalues. The first entry of v that is not zero is positive.
    """
    identity = np.eye(len(matrix))
    offset = 16 * EPS * gap
    while True:
        try:
            resolvent = np.linalg.inv(matrix - (value + offset) * identity)
            break
        except np.linalg.LinAlgError:
            offset = 16 * offset or EPS
    best = np.abs(resolvent.diagonal()).argmax()
    right, left = resolvent[:, best], resolvent[best]
    sizes = np.abs(right)
    first = (sizes > 1e-9 * sizes.max()).argmax()
    right = right * (sizes[first] / right[first] / np.sqrt(sizes @ sizes))
    return right, left / (left @ right)
