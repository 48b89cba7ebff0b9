"""The conservation laws of a large model, each of which takes the place of one equation."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.sparse import coo_array

from continuation.problems.equilibria.conserved import (
    INSIDE,
    check_weights,
    curve_for,
    named_laws,
    rough_state,
)
from continuation.problems.scales import Window, split_parameters
from diagnostics.factors import Ordering
from systems.arrays import Array
from systems.conservation import EXACT, Laws
from systems.sparse.field import SparseField
from systems.system import System

ASIDE = 1e-14  # of a column's size: the shift at which a singular matrix is factorised
FIRST_BLOCK = 2
NEGLIGIBLE = 1e-9  # of the largest weight in a law


class SparseLaws(NamedTuple):
    """`weights` @ u = `totals` + `sources` @ p, in the rows `tied`."""

    weights: coo_array
    tied: Array
    totals: Array
    sources: Array


def laws_of(model: System, field: SparseField, ranges: dict[str, Window]) -> SparseLaws:
    """On a grid, the mean of a sum is conserved unless it leaks through a wall."""
    cells, n = field.size // len(model.states), len(model.states)
    if model.space:
        laws = [curve_for(model.without_space(), *each).laws for each in ranges.items()]
        found = laws[0] if laws else curve_for(model.without_space(), None, (0.0, 0.0)).laws
        model.space.check_sums(found.weights)
        holds = np.count_nonzero(found.weights[:, model.space.is_fixed], axis=1) == 0
    else:
        for name in ranges:
            check_weights(model, name)
        found = named_laws(model, _found(model, field, ranges))
        holds = np.ones(len(found.totals), bool)
    sources = found.sources if found.sources.size else np.zeros((len(holds), len(model.parameters)))
    weights = coo_array(np.tile(found.weights[holds] / cells, cells))
    is_tied = np.isin(np.arange(n), found.kept, invert=True)
    tied = np.abs(found.weights[holds] * is_tied).argmax(axis=1)
    return SparseLaws(weights, tied, found.totals[holds], sources[holds])


def _found(model: System, field: SparseField, ranges: dict[str, Window]) -> Laws:
    """The left null vectors of one Jacobian that also belong to another, and to its rates.

    Inverse iteration finds them, with twice as many vectors until some are left over.
    """
    u, n, rng = rough_state(model), field.size, np.random.default_rng(0)
    sizes, (fixed, free) = np.where(u, u, np.abs(u).max() or 1.0), split_parameters(model, ranges)
    places = []
    for share in INSIDE[:2]:
        values = np.array([lo + share * (hi - lo) for lo, hi in ranges.values()])
        p = fixed + values @ free.reshape(len(values), len(fixed))
        point = sizes * rng.uniform(0.3, 1.0, n)
        rates, (matrix, _) = field.linear(point, p, 0 * p)
        places.append((point, rates, matrix))
    matrix, count = places[0][2], FIRST_BLOCK
    weights: Array = np.zeros((0, n))
    columns = np.bincount(matrix.col, np.abs(matrix.data), n)
    columns[columns == 0] = columns.max() or 1.0  # no rate depends on an end product
    solve = Ordering(matrix).factor(matrix, -ASIDE * columns)
    while solve and count <= 2 * n:
        block: Array = rng.standard_normal((n, min(count, n)))
        for _ in range(3):
            block = np.linalg.qr(solve(block * columns[:, None], True))[0]
        image = (matrix.T @ block).reshape(block.shape) / columns[:, None]
        _, left, mixtures = np.linalg.svd(image, full_matrices=False)
        weights = mixtures[left < EXACT] @ block.T
        if len(weights) < block.shape[1]:
            break
        count *= 2
    tied = qr(weights * sizes, mode="r", pivoting=True)[1][: len(weights)] if len(weights) else []
    weights = np.linalg.solve(weights[:, tied], weights)
    weights[np.abs(weights) < NEGLIGIBLE * np.abs(weights).max(axis=1, keepdims=True)] = 0
    point, rates, matrix = places[1]
    terms = (abs(matrix).T @ np.abs(weights.T)).T.reshape(weights.shape)
    holds = np.abs(weights @ rates) <= NEGLIGIBLE * (
        terms @ np.abs(point) + np.abs(weights) @ np.abs(rates)
    )
    holds &= (np.abs(matrix.T @ weights.T).T.reshape(terms.shape) <= NEGLIGIBLE * terms).all(axis=1)
    weights, kept = weights[holds], np.setdiff1d(np.arange(n), np.array(tied, int)[holds])
    return Laws(weights, weights @ u, kept, np.zeros((n, 0)), np.zeros((len(weights), len(fixed))))
