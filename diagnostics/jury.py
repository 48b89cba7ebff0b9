"""Stability of a small map from its characteristic polynomial, without eigenvalues.

With mu = (1 + s) / (1 - s) the unit circle becomes the imaginary axis, and Hurwitz's determinants
apply (Jury, Theory and Application of the z-Transform Method, chapter 3). The polynomial in s has
det(I + M) first and det(I - M) last, which vanish with a multiplier at -1 and at 1.
"""

import functools
import itertools

import numpy as np
from numpy.polynomial import polynomial

from diagnostics.hurwitz import NOISE, characteristic
from systems.arrays import Array, Value, namespace, times


@functools.cache
def _transform(n: int, top: tuple[int, int]) -> Array:
    """Takes the coefficients of a polynomial in top(s) / (1 - s) to those in s. Both fall."""
    found = np.zeros((n + 1, n + 1))
    for k in range(n + 1):
        column = polynomial.polymul(polynomial.polypow(top, n - k), polynomial.polypow((1, -1), k))
        found[: len(column), k] = column
    return found[::-1]


def _tests(transform: Array, coefficients: Value, terms: Value) -> Value:
    """det(I - M), det(I + M) and H_1 .. H_(n-1), with values within rounding set to 0.

    All are positive exactly when M is stable. H_(n-1) vanishes when two multipliers have the
    product 1. `terms` are the sizes that each coefficient's rounding error is relative to.
    """
    xp = namespace(coefficients)
    b, noise = (
        xp.unstack(times(matrix, vector))
        for matrix, vector in ((transform, coefficients), (np.abs(transform), terms))
    )

    def minor(*pairs: tuple[Value, Value]) -> tuple[Value, Value]:
        (p, dp), (q, dq), (r, dr), (s, ds) = pairs
        return p * q - r * s, abs(p) * dq + abs(q) * dp + abs(r) * ds + abs(s) * dr

    c = list(zip(b, noise, strict=True))
    found = [c[-1], *c[: min(len(c) - 1, 2)]]
    if len(c) > 3:
        found.append(minor(c[1], c[2], c[0], c[3]))
    if len(c) > 4:
        found.append(minor(c[3], found[-1], (b[1] * b[1], 2 * abs(b[1]) * noise[1]), c[4]))
    values, bounds = (xp.stack(part) for part in zip(*found, strict=True))
    return xp.where(xp.abs(values) > NOISE * bounds, values, 0.0)


def jury_tests(matrix: Value) -> Value:
    """For M = I + matrix. The polynomial of the matrix itself keeps the digits of a slow map."""
    xp, n = namespace(matrix), len(matrix)
    values, sizes = xp.unstack(xp.stack([np.ones(2), *characteristic(matrix)]), axis=1)
    # The diagonal has the rounding errors of the identity that was taken off it.
    sizes = sizes + xp.concatenate([np.zeros(1), np.arange(n, 0.0, -1) * sizes[:-1]])
    return _tests(_transform(n, (0, 2)), values, sizes)


def compounds(matrix: Value) -> list[Value]:
    """The matrices of its minors of each size. That of a product is the product of those."""
    xp, n = namespace(matrix), len(matrix)

    @functools.cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Value:
        others = (columns[:k] + columns[k + 1 :] for k in range(len(columns)))
        entries = (matrix[rows[0], column] * (-1.0) ** k for k, column in enumerate(columns))
        pairs = zip(entries, others, strict=True)
        return sum(entry * (minor(rows[1:], rest) if rest else 1.0) for entry, rest in pairs)

    subsets = (list(itertools.combinations(range(n), size)) for size in range(1, n + 1))
    return [xp.stack([xp.stack([minor(r, c) for c in some]) for r in some]) for some in subsets]


def product_tests(products: list[Value]) -> Value:
    """The same tests for a long product M, from the products of its factors' `compounds`.

    Their traces are the polynomial's coefficients. Each is as accurate as its own largest term, so
    a multiplier near the circle shows beside one of any size. The tests are scaled to be bounded.
    """
    xp = namespace(products[0])
    diagonals = [xp.stack([part[k, k] for k in range(len(part))]) for part in products]
    traces = xp.stack([np.float64(1), *(part.sum() for part in diagonals)])
    terms = xp.stack([np.float64(1), *(abs(part).sum() for part in diagonals)])
    unit = 1 / abs(traces).max()
    unit = unit / xp.sqrt(((traces * unit) ** 2).sum())
    signs = (-1.0) ** np.arange(len(traces))
    return _tests(_transform(len(products), (1, 1)), signs * traces * unit, terms * unit)
