"""A long product of matrices, split into blocks whose eigenvalues have like sizes.

Orthogonal iteration makes all factors triangular but for one turn. Where that turn splits into
blocks, each block's eigenvalues come from its own product (Lust, Int. J. Bif. Chaos 11, 2001).
"""

from functools import cache

import numpy as np

from systems.arrays import Array, Value
from systems.native import twin
from systems.native.algebra import padded
from systems.native.memory import Index, Memory, Variable, empty, loop, when
from systems.native.routines import Routine
from systems.native.terms import WIDTH

SPLIT = 1e-13  # a coupling below this parts two groups of eigenvalues
WIDE_SPLIT = 1e-9  # the same for groups far apart; in stiff factors, rounding leaves about so much
MAX_SPREAD = 14.0  # of the logarithms in one group, which then lose at most 6 digits
MAX_SWEEPS = 12
TINY = float(np.finfo(float).tiny)


def _triangulate(factor: Memory, basis: Memory, system: Memory) -> None:
    """Leave R in the first columns of the system, and Q as the basis, where Q R = factor basis."""
    (d, width), rows = basis.shape, system.widened()
    for i in loop(d):
        total = Variable(np.zeros(width // WIDTH), wide=True)
        for j in loop(d):
            total.add(factor[i, j] * basis.widened()[j])
        rows[i] = np.concatenate([total.get(), np.zeros(width // WIDTH)])
        system[i, width + i] = 1.0
    for i in loop(d - 1):
        square, mixture = Variable(TINY), Variable(np.zeros(rows.shape[1]), wide=True)
        for j in loop(i, d):
            entry = system[j, i]
            square.add(entry * entry)
            mixture.add(entry * rows[j])
        first, length = system[i, i], np.sqrt(square.get())
        length = np.where(first < 0, -length, length)
        mirror = (mixture.get() + length * rows[i]) * (1 / (length * (first + length)))
        rows[i] = rows[i] - (first + length) * mirror
        for j in loop(i + 1, d):
            rows[j] = rows[j] - system[j, i] * mirror
    for i in loop(d):
        basis[:d, i] = system[i, width : width + d]


def _label(turn: Memory, growth: Memory, labels: Memory) -> Value:
    """Number the blocks. Returns whether each has eigenvalues of like sizes."""
    d, alike = turn.shape[0], Variable(True)
    labels[0] = 0.0
    for i in loop(1, d):
        coupled = Variable(False)
        for j in loop(i, d):
            for k in loop(i):
                least = np.where(growth[k] - growth[j] > MAX_SPREAD, WIDE_SPLIT, SPLIT)
                coupled.set(coupled.get() | ~(abs(turn[j, k]) < least))
        labels[i] = labels[i - 1] + ~coupled.get()
        for k in loop(i):
            near = abs(growth[i] - growth[k]) < MAX_SPREAD
            alike.set(alike.get() & (near | (labels[i] != labels[k])))
    return alike.get()


def _multiply(factors: Memory, labels: Memory, product: Memory, logs: Memory) -> None:
    """The product of the factors' blocks, of which all but the last are triangular."""
    (count, d, width), sizes = factors.shape, empty((factors.shape[1],))
    old, new = empty((d, width)), empty((d, width))
    for i in loop(d):
        old[i], logs[i] = 0.0, 0.0
        old[i, i] = 1.0
    for j in loop(count):
        sizes[()] = TINY
        for i in loop(d):
            total, label = Variable(np.zeros(width // WIDTH), wide=True), labels[i]
            for k in loop(np.where(j < count - 1, i, 0), d):
                with when(labels[k] == label):
                    total.add(factors[j, i, k] * old.widened()[k])
            new.widened()[i] = total.get()
            sizes[label.astype(int)] = sizes[label.astype(int)] + abs(new[i, :d]).sum()
        for i in loop(d):
            size = sizes[labels[i].astype(int)]
            old.widened()[i], logs[i] = new.widened()[i] * (1 / size), logs[i] + np.log(size)
    for i in loop(d):
        product[i] = old[i, :d]


@cache
def _splitter(d: int) -> tuple[Routine, Array]:
    """The routine, and its first basis."""
    width = padded(d)
    # A general first basis, so that no invariant direction of the model keeps a wrong place.
    general = np.linalg.qr(np.random.default_rng(0).normal(size=(d, d)))[0]

    @Routine
    def split(
        given: Memory,
        start: Memory,
        products: Memory,
        logs: Memory,
        labels: Memory,
        chains: Index,
        count: Index,
    ) -> None:
        given, products = given.reshape(chains, count, d, d), products.reshape(chains, d, d)
        logs, labels = logs.reshape(chains, d), labels.reshape(chains, d)
        factors, system = empty((count + 1, d, width)), empty((d, 2 * width))
        basis, first, growth, turn = (
            empty((d, width)),
            empty((d, width)),
            empty((d,)),
            factors.at(count),
        )

        def sweep(chain: Index, done: Value) -> tuple[Value, Value]:
            first.copy_from(basis, d * width)
            growth[()] = 0.0
            for j in loop(count):
                _triangulate(given.at(chain, j), basis, system)
                for i in loop(d):
                    factors.widened()[j, i] = system.widened()[i, : width // WIDTH]
                    growth[i] = growth[i] + np.log(abs(system[i, i]) + TINY)
            for i in loop(d):
                for k in loop(d):
                    turn[i, k] = (first[:, i] * basis[:, k]).sum()
            return done + 1, _label(turn, growth, labels.at(chain))

        for chain in loop(chains):
            basis.copy_from(start, d * width)
            twin.repeat(
                lambda last, chain=chain: sweep(chain, last[0]),  # type: ignore[misc]
                lambda last: (last[0] < MAX_SWEEPS) & ((last[0] < 2) | ~last[1]),
                (0.0, False),
            )
            _multiply(factors, labels.at(chain), products.at(chain), logs.at(chain))

    return split, np.pad(general, ((0, 0), (0, width - d)))


def block_products(factors: Array) -> tuple[Array, Array, Array]:
    """For chains (k, count, d, d): matrices (k, d, d) that are block diagonal, and for each row
    the logarithm (k, d) of the factor that was taken out of it, and the number (k, d) of its block.
    """
    chains, count, d, _ = factors.shape
    found = np.empty((chains, d, d)), np.empty((chains, d)), np.empty((chains, d))
    routine, start = _splitter(d)
    routine(factors, start, *found, chains, count)
    return found
