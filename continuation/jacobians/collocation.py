"""The linear systems of a periodic boundary-value problem, at a cost linear in the intervals.

Each interval's own unknowns are eliminated first, as in AUTO (Doedel, Keller and Kernévez, Int. J.
Bif. Chaos 1, 1991). Arrays have the N intervals along their last axis, which vector instructions
run over. What is left are a vector x_j of length k at each mesh point, and r numbers q. With
y_j = (x_j, q, 1),

    x_(j+1) = links_j y_j, where x_N = x_0, and sum_j rows_j y_j = 0.

A second solution leaves out the 1, and has (0, ..., 0, 1) for that sum.
"""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine.jacobian import Jacobian
from diagnostics.elimination import Method, entry, in_loop
from diagnostics.linear import solve
from systems.arrays import Array, Value, namespace

MAX_PLAIN = 8  # states; with more, LAPACK is faster than plain loops
LAST_RESORT = 1e-9  # weight that keeps a full row from being a pivot, which would fill the matrix
_CONSTANT = np.array([[1.0, 0.0]])  # the last entry of y, in the two solutions


@partial(
    jax.tree_util.register_dataclass,
    data_fields=["inner", "links", "traces", "by_nodes", "by_tail", "extra"],
    meta_fields=[],
)
@dataclass
class CollocationJacobian(Jacobian):
    """The unknowns are the nodes (degree + 1, k, N), and then q.

    The residual is that of the r - 1 conditions on the whole orbit. The last columns of `inner` and
    `links` hold all others.

    Attributes
    ----------
    inner : (degree, k, k + r + 1, N)
        Takes y to the changes at the collocation points.
    links : (k, k + r + 1, N)
        Takes y to the change at the end. Its first k columns take a small disturbance across.
    traces : (N,)
        The integral of the trace of the field's Jacobian.
    by_nodes : (r - 1, degree + 1, k, N)
    by_tail : (r - 1, r)
        The conditions' derivatives by the nodes and by q.
    extra
        What a system keeps for its borders and its tests.
    """

    inner: Value
    links: Value
    traces: Value
    by_nodes: Value
    by_tail: Value
    extra: Value = ()

    def transfers(self) -> Value:
        """Rows (k k + 1, N): what takes a small disturbance across, and then the traces."""
        k, _, count = self.links.shape
        parts = self.links[:, :k].reshape(-1, count), self.traces[None]
        return namespace(self.links).concatenate(parts)

    def solve(self, residual: Value, scale: Value, border: Value) -> Value:
        xp, inner, (k, width, count) = namespace(scale), self.inner, self.links.shape
        r, sizes, heading = width - k - 1, scale[: k * count : count], border / scale
        columns = xp.concatenate([sizes, scale[-r:], np.ones(1)])[:, None]
        full = xp.concatenate([self.by_nodes, heading[:-r].reshape(1, -1, k, count)])
        rows = sum(full[:, j + 1, i, None] * inner[j, i] for j, i in np.ndindex(inner.shape[:2]))
        corner = xp.concatenate([self.by_tail, -residual[:, None]], axis=1)
        corner = xp.concatenate([corner, xp.append(heading[-r:], 0.0)[None]])
        rows = rows + xp.concatenate([full[:, 0], corner[..., None] * np.eye(1, count)[0]], axis=1)
        x, q = cycle(self.links * columns / sizes[:, None, None], rows * columns)
        rest = xp.concatenate([q, _CONSTANT])[..., None]
        y = xp.concatenate([x, xp.broadcast_to(rest, (r + 1, 2, count))]) * columns[..., None]
        within = sum(inner[None, :, :, c] * y[c, :, None, None] for c in range(width))
        nodes = xp.concatenate([x.transpose(1, 0, 2)[:, None], within / sizes[:, None]], axis=1)
        return xp.concatenate([nodes.reshape(2, -1), q.T], axis=1).T


def interiors(matrices: Value, sides: Value, *, lapack: bool = True) -> Value:
    """Solve each interval's own equations: matrices (s, s, N) and sides (s, c, N).

    They are the identity minus a collocation matrix times rates, whose leading minors do not
    vanish for fast decay either. So the plain traced loop needs no pivoting.
    """
    if (xp := namespace(matrices)) is jnp and not lapack:
        return in_loop(jnp.concatenate([matrices, sides], axis=1), pivoting=False)
    try:
        solved = xp.linalg.solve(matrices.transpose(2, 0, 1), sides.transpose(2, 0, 1))
    except np.linalg.LinAlgError:
        return np.full(sides.shape, np.nan)
    return solved.transpose(1, 2, 0)


def cycle(links: Value, rows: Value) -> tuple[Value, Value]:
    """x (k, 2, N) and q (r, 2), for links (k, k + r + 1, N) and rows (r, k + r + 1, N)."""
    return (_by_superlu if namespace(links) is np else _by_reflections)(links, rows)


def _reduce_in_loop(system: Value, k: int) -> Value:
    """Make the first k columns those of the identity. Only the first 2 k rows are mixed."""
    rows = np.arange(len(system))[:, None]

    def reflect(i: Value, system: Value) -> Value:
        column, here = entry(system, i, 1), rows == i
        below = jnp.where((rows >= i) & (rows < 2 * k), column, 0.0)
        first, length = entry(column, i, 0), jnp.sqrt((below * below).sum())
        length = jnp.where(first < 0, -length, length)
        # Householder's reflection leaves the pivot row as a plain mixture of the rows.
        pivot = (below * system).sum(axis=0, keepdims=True) / (length * length)
        mirror = (entry(system, i, 0) + length * pivot) / (first + length)
        mixed = (rows > i) & (rows < 2 * k)
        return jnp.where(here, pivot, system - column * jnp.where(mixed, mirror, pivot))

    return lax.fori_loop(0, k, reflect, system)


def _reduce_by_lapack(system: Value, k: int) -> Value:
    turned = jnp.linalg.qr(system[: 2 * k, :k], mode="complete")[0].T @ system[: 2 * k]
    pivots = lax.linalg.triangular_solve(turned[:k, :k], turned[:k], left_side=True)
    return jnp.concatenate([pivots, turned[k:], system[2 * k :] - system[2 * k :, :k] @ pivots])


def _by_reflections(links: Value, rows: Value) -> tuple[Value, Value]:
    """In traced code.

    Each x_j in turn is eliminated by an orthogonal transformation, which stays accurate however
    fast the solutions grow (Wright, SIAM J. Sci. Stat. Comput. 13, 1992).
    """
    k, r, lapack = len(links), len(rows), len(links) > MAX_PLAIN
    identity, reduce = np.eye(k), _reduce_by_lapack if lapack else _reduce_in_loop
    # The columns are those of x_j, x_(j+1), x_0, q and 1. The pending rows leave out x_(j+1).
    middle = np.vstack([np.hstack([-identity, 0 * identity]), np.zeros((r, 2 * k))])

    def forward(pending: Value, new: Value) -> tuple[Value, Value]:
        wide = jnp.concatenate([pending[:, :k], np.zeros((k + r, k)), pending[:, k:]], axis=1)
        new = jnp.concatenate([new[:, :k], middle, new[:, k:]], axis=1)
        system = reduce(jnp.concatenate([wide[:k], new[:k], wide[k:] + new[k:]]), k)
        return system[k:, k:], system[:k, k:]

    first = np.pad(np.hstack([identity, -identity]), ((0, r), (0, r + 1)))
    last, pivots = lax.scan(forward, first, jnp.concatenate([links, rows]).transpose(2, 0, 1))
    matrix = jnp.concatenate([last[:, :k] + last[:, k : 2 * k], last[:, 2 * k : -1]], axis=1)
    sides = jnp.concatenate([-last[:, -1:], np.eye(k + r)[:, -1:]], axis=1)
    ends = solve(matrix, sides, Method.LAPACK if lapack else Method.LOOP)
    known = (pivots[:, :, k:, None] * jnp.concatenate([ends, _CONSTANT])).sum(axis=2)

    def backward(after: Value, step: tuple[Value, Value]) -> tuple[Value, Value]:
        x = -(step[0][:, :, None] * after).sum(axis=1) - step[1]
        return x, x

    xs = lax.scan(backward, ends[:k], (pivots[:, :, :k], known), reverse=True)[1]
    return xs.transpose(1, 2, 0), ends[k:]


def _by_superlu(links: Array, rows: Array) -> tuple[Array, Array]:
    """On the host, by sparse elimination. A singular system gives NaN."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    (k, _, count), r = links.shape, len(rows)
    size = k * count
    # With x_0 near the end, all full rows and columns come last.
    own = np.arange(size).reshape(count, k).T
    x, q = np.roll(own, 1, axis=1), size + np.arange(r)[:, None]
    columns = np.concatenate([x, np.broadcast_to(q, (r, count))])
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
    sides = np.zeros((size + r, 2))
    sides[own, 0], sides[size:, 0] = -links[:, -1], -rows[:, -1].sum(axis=1) * weights
    sides[-1, 1] = weights[-1]
    try:
        solved = splu(csc_array((values, (down, across))), permc_spec="NATURAL").solve(sides)
    except RuntimeError:
        solved = np.full(sides.shape, np.nan)
    return solved[x].transpose(0, 2, 1), solved[size:]
