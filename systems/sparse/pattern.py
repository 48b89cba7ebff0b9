"""Which entries of a function's Jacobian are not zero, and how few products give them all.

Columns that share no row get one colour, and one product with the sum of their unit vectors gives
them all (Curtis, Powell and Reid, J. Inst. Math. Appl. 13, 1974).

The pattern comes from products too, so any function that JAX can differentiate will do. The columns
are dealt into groups at random. Where a row has one unknown entry in a group, its products with the
weights 1 and j have the entry's column j as their ratio, and a third with random weights confirms
it. Known entries are subtracted, and the columns are dealt again until nothing is left.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from systems.arrays import Array

Products = Callable[[Array], Array]  # of the Jacobian, or its transpose, with vectors (k, n)

FIRST_GROUPS = 5
MAX_GROUPS = 256  # a row with more entries is found from the transpose, or the matrix is dense
ROUNDING = 1e-11  # of a row's terms: what is left of a product whose entries are all known
WIDE = 64  # entries; a longer row would need as many colours, and one transposed product gives it
MAX_WIDE = 200  # such rows


def unexplained(matrix: csr_array, seeds: Array, products: Array) -> Array:
    """What the known entries leave of the `products` (k, n) with the `seeds`."""
    rest = products - (matrix @ seeds.T).T
    return np.where(np.abs(rest) > ROUNDING * (abs(matrix) @ np.abs(seeds.T)).T, rest, 0.0)


def jacobian_from(forward: Products, backward: Products | None, n: int) -> csr_array | None:
    """All entries at one point, or None if they are too many. The products must be finite."""
    rng, known, groups = np.random.default_rng(0), csr_array((n, n)), FIRST_GROUPS
    weights = np.array([np.ones(n), np.arange(1.0, n + 1), rng.uniform(1, 2, n)])
    dealt, before = np.arange(n) % groups, n * n
    while len(left := np.flatnonzero(unexplained(known, weights, forward(weights)).any(axis=0))):
        if backward and len(left) <= min(3 * groups, MAX_WIDE):
            rows = np.nan_to_num(backward(1.0 * (left[:, None] == np.arange(n))))
            others = np.isin(np.arange(n), left, invert=True)[:, None]
            picks = csr_array((np.ones(len(left)), (left, np.arange(len(left)))), (n, len(left)))
            return csr_array(known * others + picks @ csr_array(rows))
        if 2 * len(left) > before:
            groups, dealt = 2 * groups, rng.integers(2 * groups, size=n)
        if groups > 4 * MAX_GROUPS:
            return None
        found = []
        for group in range(groups):
            seeds = weights * (dealt == group)
            value, moment, check = unexplained(known, seeds, forward(seeds))
            rows = np.flatnonzero(value)
            columns = (
                np.nan_to_num(np.rint(moment[rows] / value[rows]) - 1).clip(0, n - 1).astype(int)
            )
            is_alone = np.isclose(check[rows], value[rows] * seeds[2, columns], 1e-8, 0)
            found.append((value[rows[is_alone]], rows[is_alone], columns[is_alone]))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        known = known + csr_array((values, (rows, columns)), (n, n))
        dealt, before = rng.integers(groups, size=n), len(left)
        if known.nnz > n * min(MAX_GROUPS, n / 4):
            return None
    return known


def wide_rows(pattern: csr_array) -> Array:
    """Those that are taken from the transpose, unless they are too many."""
    rows = np.flatnonzero(np.diff(pattern.indptr) > WIDE)
    return rows if len(rows) <= MAX_WIDE else rows[:0]


def colours_of(pattern: csr_array) -> Array:
    """For each column, the least colour that no earlier one in any of its rows has."""
    by_column, taken = pattern.tocsc(), [0] * pattern.shape[0]
    rows, stops, colours = by_column.indices.tolist(), by_column.indptr.tolist(), []
    for column in range(pattern.shape[1]):
        own, used = rows[stops[column] : stops[column + 1]], 0
        for row in own:
            used |= taken[row]
        bit = ~used & (used + 1)
        for row in own:
            taken[row] |= bit
        colours.append(bit.bit_length() - 1)
    return np.array(colours)
