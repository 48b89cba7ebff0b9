"""Eigenvalues of long products of matrices, each accurate whatever the size of the others.

They are given as logarithms, since they may lie far outside the range of floats.
"""

import itertools

import numpy as np

from systems.arrays import Array

MAX_CONDITION = 1e6  # of a product of neighbours that is formed outright
SPLIT = 1e-13  # a coupling below this parts two groups of eigenvalues
MAX_SPREAD = 14.0  # of the logarithms in one group, which then lose at most 6 digits
MAX_SWEEPS = 12


def _pairs(factors: Array) -> Array:
    """The products of neighbours, for factors (k, count, d, d) that act in their order."""
    count = factors.shape[1]
    products = factors[:, 1::2] @ factors[:, : count - 1 : 2]
    return np.concatenate([products, factors[:, count - count % 2 :]], axis=1)


def _normalised(factors: Array) -> tuple[Array, Array]:
    """The factors with entries up to 1, and the logarithm (k,) of all that was taken out."""
    sizes = np.abs(factors).max(axis=(2, 3), keepdims=True) + np.finfo(float).tiny
    return factors / sizes, np.log(sizes).sum(axis=(1, 2, 3))


def _product(factors: Array) -> tuple[Array, Array]:
    logs = np.zeros(len(factors))
    while factors.shape[1] > 1:
        factors, taken = _normalised(_pairs(factors))
        logs += taken
    return factors[:, 0], logs


def growths(factors: Array, vector: Array) -> tuple[Array, Array]:
    """Take a unit vector through chains (k, count, d, d) in turn.

    Returns the logarithm (k,) of its growth in each, and its direction after the last.
    """
    products, logs = _product(factors)
    for k, product in enumerate(products):
        length = np.linalg.norm(vector := product @ vector) + np.finfo(float).tiny
        logs[k], vector = logs[k] + np.log(length), vector / length
    return logs, vector


def _outright(factors: Array) -> Array:
    product, logs = _product(factors)
    return np.log(np.linalg.eigvals(product).astype(complex)) + logs[:, None]


def product_logarithms(factors: Array) -> Array:
    """log(eigenvalues) (k, d) of each product, by falling real part. The first factor acts first.

    Orthogonal iteration makes all factors triangular but for one turn. Where that turn splits into
    blocks, each block's eigenvalues come from its own product (Lust, Int. J. Bif. Chaos 11, 2001).
    """
    finite = np.isfinite(factors.sum(axis=(1, 2, 3)))
    factors = np.where(finite[:, None, None, None], factors, np.eye(factors.shape[-1]))
    method = {1: _outright, 2: _by_invariants}.get(factors.shape[-1], _by_blocks)
    return np.sort(np.where(finite[:, None], method(factors), np.nan))[:, ::-1]


def _by_invariants(factors: Array) -> Array:
    """Of two eigenvalues, the product's trace gives the larger, and the determinants the other."""
    a, b, c, d = factors.reshape(*factors.shape[:2], 4).transpose(2, 0, 1)
    determinants, (product, logs) = a * d - b * c, _product(factors)
    total = np.log(np.abs(determinants) + np.finfo(float).tiny).sum(axis=1) - 2 * logs
    flips = (determinants < 0).sum(axis=1) % 2
    a, b, c, d = product.reshape(-1, 4).T
    # From the entries, the root stays accurate where the two eigenvalues are nearly equal.
    root = np.sqrt((a - d) ** 2 + 4 * b * c + 0j)
    larger = np.log((a + d + np.where(a + d < 0, -root, root)) / 2 + np.finfo(float).tiny)
    angle = np.where(root.imag != 0, -larger.imag, np.pi * ((flips + (a + d < 0)) % 2))
    larger = np.where(
        root.imag != 0, total / 2 + 1j * larger.imag, larger.real + 1j * abs(larger.imag)
    )
    return np.column_stack([larger, total - larger.real + 1j * angle]) + logs[:, None]


def _merged(factors: Array) -> tuple[Array, Array]:
    """Fewer factors with the same product, and the logarithm that was taken out of it."""
    logs = np.zeros(len(factors))
    while (count := factors.shape[1]) > 1:
        pairs = _pairs(factors)[:, : count // 2]
        places = 2 * np.flatnonzero(np.linalg.cond(pairs, 1).max(axis=0) < MAX_CONDITION)
        if 10 * len(places) < count:
            break
        factors = factors.copy()
        factors[:, places] = pairs[:, places // 2]
        factors, taken = _normalised(np.delete(factors, places + 1, axis=1))
        logs += taken
    return factors, logs


def _by_blocks(factors: Array) -> Array:
    factors, logs = _merged(factors)
    found = _outright(factors) if factors.shape[1] == 1 else np.array(list(map(_split, factors)))
    return found + logs[:, None]


def _split(factors: Array) -> Array:
    """For one chain (count, d, d). LAPACK is called directly, at a quarter of NumPy's cost."""
    from scipy.linalg.lapack import dgeqrf, dorgqr

    count, d, _ = factors.shape
    # A general first basis, so that no invariant direction of the model keeps a wrong place.
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(d, d)))[0]
    packed = np.empty((count, d, d))
    for sweep in range(MAX_SWEEPS):
        first = basis
        for j, factor in enumerate(factors):
            packed[j], scalars, *_ = dgeqrf(factor @ basis)
            basis = dorgqr(packed[j], scalars)[0]
        turn = first.T @ basis
        edges = [0, *(i for i in range(1, d) if np.abs(turn[i:, :i]).max() < SPLIT), d]
        blocks = [slice(*pair) for pair in itertools.pairwise(edges)]
        growth = np.log(np.abs(packed.diagonal(0, 1, 2)) + np.finfo(float).tiny).sum(axis=0)
        if sweep and all(np.ptp(growth[block]) < MAX_SPREAD for block in blocks):
            break
    triangles = np.concatenate([np.triu(packed), turn[None]])[None]
    return np.concatenate([_outright(triangles[..., block, block])[0] for block in blocks])


def across_flow(factors: Array, flows: Array) -> tuple[Array, Array]:
    """Split factors (k, count, n, n) that take each of the flows (k, count, n) to the next.

    Returns the logarithm (k,) of the trivial multiplier, which should be 0, and the factors
    (k, count, n - 1, n - 1) of the others.
    """
    n = flows.shape[-1]
    mirrors = flows / (np.linalg.norm(flows, axis=-1, keepdims=True) + np.finfo(float).tiny)
    mirrors[..., 0] += np.where(mirrors[..., 0] < 0, -1, 1)
    frames = np.eye(n) - mirrors[..., None] * (mirrors / np.abs(mirrors[..., :1]))[..., None, :]
    turned = np.roll(frames, -1, axis=1) @ factors @ frames
    along = turned[..., 0, 0]
    trivial = np.log(np.abs(along)).sum(axis=1) + 1j * np.pi * ((along < 0).sum(axis=1) % 2)
    return trivial, turned[..., 1:, 1:]
