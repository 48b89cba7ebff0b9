"""Dense linear algebra for matrices that may be singular or nearly so.

A matrix is one NumPy array, a stack of them along a last axis, or a tracer. NumPy is several times
as fast along a long last axis as along a short one.
"""

import numpy as np

from diagnostics.elimination import Method, solve_traced, unrolled
from systems.arrays import EPS, Array, Value, dot, namespace, norm, pick, product

RANK_TOLERANCE = 1e-13  # of the largest singular value, once each row has size 1
MAX_ELIMINATED = 5  # unknowns in a stack; LAPACK is faster for more, despite its cost for each
STACK_OFFSET = 1e-13  # of the gap to the other eigenvalues: where a stack's resolvents are taken


def row_sizes(matrix: Array) -> Array:
    """The largest entry of each row, or 1 for a row of zeros."""
    sizes = np.abs(matrix).max(axis=-1)
    return np.where(sizes > 0, sizes, 1.0)


def solve(matrix: Value, sides: Value, method: Method = Method.LAPACK) -> Value:
    """Solve for a vector or for columns, with scaled pivoting. `method` is for traced code.

    One singular matrix in NumPy gives the shortest least-squares solution.
    """
    if namespace(matrix) is np and matrix.ndim == 2:
        return _solve_one(matrix, sides)
    if sides.ndim < matrix.ndim:
        return solve(matrix, sides[:, None], method)[:, 0]
    if matrix.ndim > 2:
        return solve_stack(matrix, sides)[0]
    return solve_traced(matrix, sides, method)


def _solve_one(matrix: Array, side: Array) -> Array:
    sizes = row_sizes(matrix)
    matrix, side = matrix / sizes[:, None], (side.T / sizes).T
    try:
        return np.linalg.solve(matrix, side)
    except np.linalg.LinAlgError:
        if not np.isfinite(matrix).all():
            return np.full(matrix.shape[1:] + side.shape[1:], np.nan)
        return np.linalg.lstsq(matrix, side, rcond=RANK_TOLERANCE)[0]


def solve_stack(matrices: Array, sides: Array) -> tuple[Array, Array]:
    """The solutions (n, r, k) for `sides` (n, r, k), and the signs of the determinants.

    A singular or undefined matrix gives a solution that is not finite.
    """
    n, system = len(matrices), np.concatenate([matrices, sides], axis=1)
    system *= 1 / np.abs(matrices).max(axis=1, keepdims=True)
    if n <= MAX_ELIMINATED:
        return unrolled(system)
    stack = np.moveaxis(system, -1, 0)
    sign = np.linalg.slogdet(np.nan_to_num(stack[..., :n])).sign
    bad = (sign == 0) | ~np.isfinite(stack.sum(axis=(1, 2)))
    stack[bad] = np.eye(*stack.shape[1:])
    solution = np.linalg.solve(stack[..., :n], stack[..., n:])
    solution[bad] = np.nan
    return np.moveaxis(solution, 0, -1), sign


def identity_like(matrix: Value) -> Array:
    """The identity of a square matrix's shape, also in a stack."""
    identity = np.eye(len(matrix))
    return np.broadcast_to(identity[..., None], matrix.shape) if matrix.ndim > 2 else identity


def invert(matrix: Value, method: Method = Method.LAPACK) -> Value:
    return solve(matrix, identity_like(matrix), method)


def bordered(matrix: Value, column: Value, row: Value) -> Value:
    """The matrix with one more column and row, and 0 in the new corner."""
    xp = namespace(matrix)
    top = xp.concatenate([matrix, column[:, None]], axis=1)
    return xp.concatenate([top, xp.concatenate([row, np.zeros((1, *row.shape[1:]))])[None]])


def _resolvent(matrix: Array, value: Value, gap: Value) -> Array:
    identity, offset = identity_like(matrix), 16 * EPS * gap
    if matrix.ndim > 2:
        return invert(matrix - (value + STACK_OFFSET * gap) * identity)
    while True:
        try:
            return np.linalg.inv(matrix - (value + offset) * identity)
        except np.linalg.LinAlgError:
            offset = 16 * offset or EPS


def eigenvectors(matrix: Array, value: Value, values: Array, lift: Array) -> tuple[Array, Array]:
    """The right and left eigenvectors v and w for one simple eigenvalue among the `values`.

    They are a column and a row of the resolvent, which has rank one next to the eigenvalue. Unlike
    singular vectors, these do not depend on the states' units. `lift` @ v has length 1, the first
    entry of v that is not zero is positive, and w @ v = 1.
    """
    gaps = np.abs(values - value)
    gap = np.where(gaps > gaps.min(axis=0), gaps, np.inf).min(axis=0)
    resolvent = _resolvent(matrix, value, np.where(gap < np.inf, gap, 1.0))
    best = np.abs(resolvent.diagonal().T).argmax(axis=0)
    right, left = pick(resolvent.swapaxes(0, 1), best), pick(resolvent, best)
    sizes = np.abs(right)
    first = pick(right, (sizes > 1e-9 * sizes.max(axis=0)).argmax(axis=0))
    right = right * (np.abs(first) / first / norm(np.abs(product(lift, right))))
    return right, left / dot(left, right)


def solve_many(matrices: Array, sides: Array) -> Array:
    """Solve each system. A singular one gets a large or arbitrary step, and no error."""
    try:
        return np.linalg.solve(matrices, sides[..., None])[..., 0]
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices).sign == 0
        matrices[singular] += np.diag(np.linspace(1e-9, 2e-9, matrices.shape[1]))
        matrices[np.linalg.slogdet(matrices).sign == 0] = np.eye(matrices.shape[1])
        return np.linalg.solve(matrices, sides[..., None])[..., 0]
