"""The linear systems of a periodic boundary-value problem, at a cost linear in the intervals.

Arrays have the N intervals along their last axis, which vector instructions run over. The unknowns
are a vector x_j of length k at each mesh point, and two numbers q. With y_j = (x_j, q, 1),

    x_(j+1) = links_j y_j, where x_N = x_0, and sum_j rows_j y_j = 0.

A second solution leaves out the 1, and has (0, 1) for that sum.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax

from diagnostics import elimination
from systems.arrays import Array, Value

MAX_PLAIN = 8  # states; with more, LAPACK is faster than plain loops
LAST_RESORT = 1e-9  # weight that keeps a full row from being a pivot, which would fill the matrix
_CONSTANT = np.array([[1.0, 0.0]])  # the last entry of y, in the two solutions


def _pick(array: Value, index: Value, axis: int) -> Value:
    return lax.dynamic_index_in_dim(array, index, axis, allow_negative_indices=False)


def traced_interiors(matrices: Value, sides: Value, *, lapack: bool) -> Value:
    """Solve each interval's own equations: matrices (s, s, N) and sides (s, c, N).

    They are the identity minus a collocation matrix times rates, whose leading minors do not
    vanish for fast decay either. So the plain loop needs no pivoting.
    """
    if lapack:
        solved = jnp.linalg.solve(matrices.transpose(2, 0, 1), sides.transpose(2, 0, 1))
        return solved.transpose(1, 2, 0)
    size = len(matrices)
    rows = np.arange(size)[:, None, None]

    def eliminate(k: Value, system: Value) -> Value:
        row, column = _pick(system, k, 0), _pick(system, k, 1)
        return system - (column - (rows == k)) / _pick(row, k, 1) * row

    return lax.fori_loop(0, size, eliminate, jnp.concatenate([matrices, sides], axis=1))[:, size:]


def interiors(matrices: Array, sides: Array) -> Array:
    """The same on the host."""
    try:
        solved = np.linalg.solve(matrices.transpose(2, 0, 1), sides.transpose(2, 0, 1))
    except np.linalg.LinAlgError:
        return np.full(sides.shape, np.nan)
    return solved.transpose(1, 2, 0)


def _reduce_in_loop(system: Value, k: int) -> Value:
    """Make the first k columns those of the identity. Only the first 2 k rows are mixed."""
    rows = np.arange(len(system))[:, None]

    def reflect(i: Value, system: Value) -> Value:
        column, here = _pick(system, i, 1), rows == i
        below = jnp.where((rows >= i) & (rows < 2 * k), column, 0.0)
        first, length = _pick(column, i, 0), jnp.sqrt((below * below).sum())
        length = jnp.where(first < 0, -length, length)
        # Householder's reflection leaves the pivot row as a plain mixture of the rows.
        pivot = (below * system).sum(axis=0, keepdims=True) / (length * length)
        mirror = (_pick(system, i, 0) + length * pivot) / (first + length)
        mixed = (rows > i) & (rows < 2 * k)
        return jnp.where(here, pivot, system - column * jnp.where(mixed, mirror, pivot))

    return lax.fori_loop(0, k, reflect, system)


def _reduce_by_lapack(system: Value, k: int) -> Value:
    turned = jnp.linalg.qr(system[: 2 * k, :k], mode="complete")[0].T @ system[: 2 * k]
    pivots = lax.linalg.triangular_solve(turned[:k, :k], turned[:k], left_side=True)
    return jnp.concatenate([pivots, turned[k:], system[2 * k :] - system[2 * k :, :k] @ pivots])


def traced_cycle(links: Value, rows: Value, *, lapack: bool) -> tuple[Value, Value]:
    """x (k, 2, N) and q (2, 2), for links (k, k + 3, N) and rows (2, k + 3, N).

    Each x_j in turn is eliminated by an orthogonal transformation, which stays accurate however
    fast the solutions grow (Wright, SIAM J. Sci. Stat. Comput. 13, 1992).
    """
    k = len(links)
    identity, reduce = np.eye(k), _reduce_by_lapack if lapack else _reduce_in_loop
    # The columns are those of x_j, x_(j+1), x_0, q and 1. The pending rows leave out x_(j+1).
    middle = np.vstack([np.hstack([-identity, 0 * identity]), np.zeros((2, 2 * k))])

    def forward(pending: Value, new: Value) -> tuple[Value, Value]:
        wide = jnp.concatenate([pending[:, :k], np.zeros((k + 2, k)), pending[:, k:]], axis=1)
        new = jnp.concatenate([new[:, :k], middle, new[:, k:]], axis=1)
        system = reduce(jnp.concatenate([wide[:k], new[:k], wide[k:] + new[k:]]), k)
        return system[k:, k:], system[:k, k:]

    first = np.pad(np.hstack([identity, -identity]), ((0, 2), (0, 3)))
    last, pivots = lax.scan(forward, first, jnp.concatenate([links, rows]).transpose(2, 0, 1))
    matrix = jnp.concatenate([last[:, :k] + last[:, k : 2 * k], last[:, 2 * k : -1]], axis=1)
    sides = jnp.concatenate([-last[:, -1:], np.eye(k + 2)[:, -1:]], axis=1)
    solve = elimination.solve_in_loop
    ends = elimination.solve(matrix, sides, lapack=True) if lapack else solve(matrix, sides)
    known = (pivots[:, :, k:, None] * jnp.concatenate([ends, _CONSTANT])).sum(axis=2)

    def backward(after: Value, step: tuple[Value, Value]) -> tuple[Value, Value]:
        x = -(step[0][:, :, None] * after).sum(axis=1) - step[1]
        return x, x

    xs = lax.scan(backward, ends[:k], (pivots[:, :, :k], known), reverse=True)[1]
    return xs.transpose(1, 2, 0), ends[k:]


def cycle(links: Array, rows: Array) -> tuple[Array, Array]:
    """The same on the host, by sparse elimination. A singular system gives NaN."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    k, _, count = links.shape
    size = k * count
    # With x_0 near the end, all full rows and columns come last.
    own = np.arange(size).reshape(count, k).T
    x, q = np.roll(own, 1, axis=1), size + np.arange(2)[:, None]
    columns = np.concatenate([x, np.broadcast_to(q, (2, count))])
    weights = LAST_RESORT / (np.abs(rows[:, :-1]).max(axis=(1, 2)) + np.finfo(float).tiny)
    parts: list[tuple[Value, Value, Value]] = [
        (links[:, :-1], own[:, None], columns),
        (-1.0, own, own),
        (rows[:, :-1] * weights[:, None, None], q[:, None], columns),
    ]
    values, down, across = (
        np.concatenate([part.ravel() for part in same])
        for same in zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    )
    sides = np.zeros((size + 2, 2))
    sides[own, 0], sides[size:, 0] = -links[:, -1], -rows[:, -1].sum(axis=1) * weights
    sides[-1, 1] = weights[1]
    try:
        solved = splu(csc_array((values, (down, across))), permc_spec="NATURAL").solve(sides)
    except RuntimeError:
        solved = np.full(sides.shape, np.nan)
    return solved[x].transpose(0, 2, 1), solved[size:]
