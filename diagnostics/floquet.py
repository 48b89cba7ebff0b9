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


def _outright(factors: Array) -> Array:
    logs = np.zeros(len(factors))
    while factors.shape[1] > 1:
        factors, taken = _normalised(_pairs(factors))
        logs += taken
    return np.log(np.linalg.eigvals(factors[:, 0]).astype(complex)) + logs[:, None]


def product_logarithms(factors: Array) -> Array:
    """log(eigenvalues) (k, d) of each product, by falling real part. The first factor acts first.

    Orthogonal iteration makes all factors triangular but for one turn. Where that turn splits into
    blocks, each block's eigenvalues come from its own product (Lust, Int. J. Bif. Chaos 11, 2001).
    """
    finite = np.isfinite(factors.sum(axis=(1, 2, 3)))
    factors = np.where(finite[:, None, None, None], factors, np.eye(factors.shape[-1]))
    logs = np.zeros(len(factors))
    while factors.shape[1] > 1:
        merged, taken = _normalised(_pairs(factors))
        if factors.shape[-1] > 1 and not np.linalg.cond(merged, 1).max() < MAX_CONDITION:
            break
        factors, logs = merged, logs + taken
    found = _outright(factors) if factors.shape[1] == 1 else _by_blocks(factors)
    found = np.where(finite[:, None], found + logs[:, None], np.nan)
    return np.sort(found)[:, ::-1]


def _by_blocks(factors: Array) -> Array:
    k, count, d, _ = factors.shape
    # A general first basis, so that no invariant direction of the model keeps a wrong place.
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(d, d)))[0]
    triangles = np.empty((k, count + 1, d, d))
    for sweep in range(MAX_SWEEPS):
        first = basis
        for j in range(count):
            basis, triangles[:, j] = np.linalg.qr(factors[:, j] @ basis)
        turn = triangles[:, count] = first.swapaxes(-1, -2) @ basis
        splits = np.array([np.abs(turn[:, i:, :i]).max(axis=(1, 2)) < SPLIT for i in range(1, d)]).T
        growth = np.log(np.abs(np.diagonal(triangles[:, :count], axis1=2, axis2=3))).sum(axis=1)
        if sweep and not (np.abs(np.diff(growth)) * ~splits).sum(axis=1).max() > MAX_SPREAD:
            break
    found = np.empty((k, d), complex)
    for pattern in np.unique(splits, axis=0):
        same = (splits == pattern).all(axis=1)
        for lo, hi in itertools.pairwise([0, *(np.flatnonzero(pattern) + 1).tolist(), d]):
            found[same, lo:hi] = _outright(triangles[same, :, lo:hi, lo:hi])
    return found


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
