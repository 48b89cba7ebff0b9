"""Eigenvalues of long products of matrices, each accurate whatever the size of the others.

They are given as logarithms, since they may lie far outside the range of floats.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from diagnostics.periodic_schur import TINY, block_products
from systems.arrays import Array, Value
from systems.native.memory import Index, Memory, Variable, empty, loop
from systems.native.routines import Routine

QUICK_ENTRIES = 500_000  # of all factors, on which slower code loses what compiling it saves


def _pairs(factors: Array) -> Array:
    """The products of neighbours, for factors (k, count, d, d) that act in their order."""
    count = factors.shape[1]
    products = factors[:, 1::2] @ factors[:, : count - 1 : 2]
    return np.concatenate([products, factors[:, count - count % 2 :]], axis=1)


def _normalised(factors: Array) -> tuple[Array, Array]:
    """The factors with entries up to 1, and the logarithm (k,) of all that was taken out."""
    sizes = np.abs(factors).max(axis=(2, 3), keepdims=True) + TINY
    return factors / sizes, np.log(sizes).sum(axis=(1, 2, 3))


def _product(factors: Array) -> tuple[Array, Array]:
    logs = np.zeros(len(factors))
    while factors.shape[1] > 1:
        factors, taken = _normalised(_pairs(factors))
        logs += taken
    return factors[:, 0], logs


def _outright(factors: Array) -> Array:
    product, logs = _product(factors)
    return np.log(np.linalg.eigvals(product).astype(complex)) + logs[:, None]


def product_logarithms(factors: Array) -> Array:
    """log(eigenvalues) (k, d) of each product, by falling real part. Factors act in order."""
    finite = np.isfinite(factors.sum(axis=(1, 2, 3)))
    factors = np.where(finite[:, None, None, None], factors, np.eye(factors.shape[-1]))
    method = {1: _outright, 2: _by_invariants}.get(factors.shape[-1], _by_blocks)
    return np.sort(np.where(finite[:, None], method(factors), np.nan))[:, ::-1]


def _by_invariants(factors: Array) -> Array:
    """Of two eigenvalues, the product's trace gives the larger, and the determinants the other."""
    a, b, c, d = factors.reshape(*factors.shape[:2], 4).transpose(2, 0, 1)
    determinants, (product, logs) = a * d - b * c, _product(factors)
    total = np.log(np.abs(determinants) + TINY).sum(axis=1) - 2 * logs
    flips = (determinants < 0).sum(axis=1) % 2
    a, b, c, d = product.reshape(-1, 4).T
    # From the entries, the root stays accurate where the two eigenvalues are nearly equal.
    root = np.sqrt((a - d) ** 2 + 4 * b * c + 0j)
    larger = np.log((a + d + np.where(a + d < 0, -root, root)) / 2 + TINY)
    angle = np.where(root.imag != 0, -larger.imag, np.pi * ((flips + (a + d < 0)) % 2))
    larger = np.where(
        root.imag != 0, total / 2 + 1j * larger.imag, larger.real + 1j * abs(larger.imag)
    )
    smaller = np.minimum(total - larger.real, larger.real)  # both may be zero but for rounding
    return np.column_stack([larger, smaller + 1j * angle]) + logs[:, None]


def _by_blocks(factors: Array) -> Array:
    products, logs, labels = block_products(factors)
    found = products.diagonal(0, 1, 2).astype(complex)
    patterns = [tuple(row) for row in labels.tolist()]
    for pattern in set(patterns):
        chains = [k for k, own in enumerate(patterns) if own == pattern]
        for label in {label for label in pattern if pattern.count(label) > 1}:
            block = slice(first := pattern.index(label), first + pattern.count(label))
            found[chains, block] = np.linalg.eigvals(np.nan_to_num(products[chains, block, block]))
    return np.log(found) + logs


@Routine
def _grow(factors: Memory, vector: Memory, growth: Memory, count: Index, d: Index) -> None:
    factors, image, total = factors.reshape(count, d, d), empty((d,)), Variable(0.0)
    for j in loop(count):
        square = Variable(TINY)
        for i in loop(d):
            entry = Variable(0.0)
            for k in loop(d):
                entry.add(factors[j, i, k] * vector[k])
            image[i] = value = entry.get()
            square.add(value * value)
        total.add(np.log(length := np.sqrt(square.get())))
        for i in loop(d):
            vector[i] = image[i] / length
    growth[0] = total.get()


def growth(factors: Array, vector: Array) -> tuple[float, Array]:
    """Take a unit vector through factors (count, d, d): the log of its growth, and its way."""
    _grow(factors, vector := vector.copy(), found := np.empty(1), *factors.shape[:2])
    return found.item(), vector


@partial(Routine, patience=QUICK_ENTRIES)
def _turn(
    factors: Memory,
    flows: Memory,
    along: Memory,
    across: Memory,
    chains: Index,
    count: Index,
    n: Index,
) -> None:
    """In the frames of Householder's reflections that take each flow to the first axis."""
    factors, flows = factors.reshape(chains, count, n, n), flows.reshape(chains, count, n)
    along, across = along.reshape(chains, count), across.reshape(chains, count, n - 1, n - 1)
    mirrors, turned = empty((count, n)), empty((n, n))

    def reflect(mirror: Memory, read: Callable[[Index], Value]) -> Callable[[Index], Value]:
        share = Variable(0.0)
        for i in loop(n):
            share.add(mirror[i] * read(i))
        factor = share.get() / abs(mirror[0])
        return lambda i: read(i) - factor * mirror[i]

    for chain in loop(chains):
        for j in loop(count):
            square = Variable(TINY)
            for i in loop(n):
                square.add(flows[chain, j, i] ** 2)
            inverse = 1 / np.sqrt(square.get())
            for i in loop(n):
                mirrors[j, i] = flows[chain, j, i] * inverse
            mirrors[j, 0] = mirrors[j, 0] + np.where(mirrors[j, 0] < 0, -1.0, 1.0)
        for j in loop(count):
            for i in loop(n):
                row = reflect(mirrors.at(j), factors.at(chain, j, i).__getitem__)
                for k in loop(n):
                    turned[k, i] = row(k)
            following = mirrors.at(np.where(j + 1 < count, j + 1, 0))
            along[chain, j] = reflect(following, turned.at(0).__getitem__)(0)
            for k in loop(1, n):
                column = reflect(following, turned.at(k).__getitem__)
                for i in loop(1, n):
                    across[chain, j, i - 1, k - 1] = column(i)


def across_flow(factors: Array, flows: Array) -> tuple[Array, Array]:
    """Split factors (k, count, n, n) that take each of the flows (k, count, n) to the next.

    Returns the logarithm (k,) of the trivial multiplier, which should be 0, and the factors
    (k, count, n - 1, n - 1) of the others.
    """
    chains, count, n = flows.shape
    along, across = np.empty((chains, count)), np.empty((chains, count, n - 1, n - 1))
    _turn.charged(factors.size)(factors, flows, along, across, chains, count, n)
    return np.log(np.abs(along)).sum(axis=1) + 1j * np.pi * ((along < 0).sum(axis=1) % 2), across
