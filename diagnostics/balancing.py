"""Sparse matrices with the same eigenvalues as a given one, which rounding disturbs less.

Advection, or a cascade, makes a matrix so far from normal that rounding moves its eigenvalues by
much more than their spacing (Trefethen and Embree, Spectra and Pseudospectra, chapter 12).
"""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from diagnostics.factors import Ordering
from systems.arrays import Array

ANCHOR = 1e-13  # of a row's weights; it holds the one free constant of the logarithms


def without_one_way_parts(matrix: coo_array) -> coo_array:
    """With zeros for the entries that lie on no loop, which are off the diagonal blocks."""
    links = csr_array(matrix)
    links.eliminate_zeros()
    count, parts = connected_components(links, connection="strong")
    is_kept = parts[matrix.row] == parts[matrix.col]
    return matrix if count == 1 else coo_array((matrix.data * is_kept, matrix.coords), matrix.shape)


def balancing(matrix: coo_array, ordering: Ordering) -> Array:
    """The logarithms of those sizes of the unknowns in which mirrored entries are most alike.

    They are fitted by least squares. Along a tube the sizes themselves may overflow.
    """
    sizes, n = abs(csr_array(matrix)), matrix.shape[0]
    pairs = coo_array(sizes.multiply(sizes.T))
    is_pair = (pairs.row != pairs.col) & (pairs.data > 0)
    rows, columns, weights = pairs.row[is_pair], pairs.col[is_pair], np.sqrt(pairs.data[is_pair])
    if not len(rows):
        return np.zeros(n)
    skews, totals = np.log(sizes[rows, columns] / weights), np.bincount(rows, weights, n)
    diagonal = np.where(totals > 0, (1 + ANCHOR) * totals, 1.0)
    solve = ordering.factor(coo_array((-weights, (rows, columns)), (n, n)), diagonal)
    return solve(np.bincount(rows, weights * skews, n), False) if solve else np.zeros(n)


def scaled(matrix: coo_array, logarithms: Array) -> coo_array:
    """In unknowns with these sizes."""
    factors = np.exp((logarithms[matrix.col] - logarithms[matrix.row]) * (matrix.data != 0))
    return coo_array((matrix.data * factors, matrix.coords), matrix.shape)
