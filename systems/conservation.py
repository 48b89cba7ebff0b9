"""Linear conservation laws: weighted sums of the states that the field never changes."""

from functools import cache
from typing import NamedTuple

import numpy as np

from systems.arrays import Array
from systems.field import Field

DECADES = (0, 0, 0, -3, -6, -12, 3, 6, 12)  # a random point for each; a law must hold at all
EXACT = 1e-12  # of its terms; a sum of rates that cancels further than this is zero


class Laws(NamedTuple):
    """The laws `weights @ u = totals + sources @ p`, each of which ties one state to the others.

    Attributes
    ----------
    weights : (r, n)
        Each row has a 1 for its tied state, and 0 for the other tied states.
    totals : (r,)
    kept : (n - r,)
        The independent states.
    lift : (n, n - r)
        Takes a change of the independent states to the change of all.
    sources : (r, m)
        Not zero where a total is a parameter. The shape is (0, 0) if there is no law.
    """

    weights: Array
    totals: Array
    kept: Array
    lift: Array
    sources: Array

    @staticmethod
    @cache
    def none(n: int) -> "Laws":
        return Laws(np.zeros((0, n)), np.zeros(0), np.arange(n), np.eye(n), np.zeros((0, 0)))


def find_laws(field: Field, u: Array, p: Array, free: Array, values: Array) -> Laws:
    """The laws that hold at all `values` of the parameter `free`, with the totals of `u`."""
    n = len(u)
    rng = np.random.default_rng(0)
    sizes = np.where(u != 0, u, np.abs(u).max() or 1.0)
    # The size of a state that starts at zero is unknown, and a wrong one would hide some terms.
    spread = np.where(u != 0, 1, 10.0 ** rng.permuted(np.tile(DECADES, (n, 1)), axis=1).T)
    points = sizes * spread * rng.uniform(0.3, 1.0, spread.shape)
    parameters = np.where(free != 0, np.resize(values, len(points))[:, None], p)
    conditions, terms = [], []
    for point, at in zip(points, parameters, strict=True):
        rates, jacobian = field.linear(point, at, free)
        columns = jacobian.T[:-1]
        if np.isfinite(rates.sum() + columns.sum()):
            conditions += [rates, *columns]
            terms += [np.abs(rates) + np.abs(point) @ np.abs(columns), *np.abs(columns)]
    weights = _annihilators(conditions, terms) if conditions else np.zeros((0, n))
    if not 0 < len(weights) < n:
        return Laws.none(n)

    tied = []
    for row in range(len(weights)):
        # Tying the largest state keeps the small ones free of cancellation.
        tied.append(int(np.abs(weights[row] * sizes).argmax()))
        weights[row] /= weights[row, tied[-1]]
        others = np.arange(len(weights)) != row
        weights[others] = _subtract(weights[others], weights[others, tied[-1]], weights[row])
    kept = np.setdiff1d(np.arange(n), tied)
    lift = np.eye(n)[:, kept]
    lift[tied] = -weights[:, kept]
    return Laws(weights, weights @ u, kept, lift, np.zeros((len(weights), len(p))))


def _subtract(rows: Array, factors: Array, row: Array) -> Array:
    """rows - factors * row, with entries that cancel set to exactly 0."""
    difference = rows - factors[:, None] * row
    return np.where(np.abs(difference) <= EXACT * np.abs(rows), 0.0, difference)


def _annihilators(conditions: list[Array], sizes: list[Array]) -> Array:
    """A basis of the vectors w with condition @ w = 0 for all conditions.

    Each condition in turn removes one vector from the basis, unless all of them meet it. A sum is
    judged against its terms' `sizes`, so a slow leak beside fast rates is not taken for zero.
    The sparsest conditions go first, since they lose the fewest digits.
    """
    basis = np.eye(len(conditions[0]))
    for k in np.argsort(np.count_nonzero(conditions, axis=1), kind="stable"):
        sums, terms = basis @ conditions[k], np.abs(basis) @ sizes[k]
        sums[np.abs(sums) <= EXACT * terms] = 0
        if sums.any():
            pivot = np.nan_to_num(np.abs(sums) / terms).argmax()
            basis = np.delete(_subtract(basis, sums / sums[pivot], basis[pivot]), pivot, axis=0)
        if not len(basis):
            break
    return basis
