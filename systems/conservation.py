"""Linear conservation laws: weighted sums of the states that the field never changes."""

from typing import NamedTuple

import numpy as np

from systems.arrays import Array
from systems.field import Field

SAMPLES = 6  # random points, each giving n + 1 conditions that a law must meet
EXACT = 1e-12  # of its terms; a sum of rates that cancels further than this is zero


class Laws(NamedTuple):
    """The laws `weights @ u = totals`, each of which ties one state to the others.

    Attributes
    ----------
    weights : (r, n)
        Each row has a 1 for its tied state, and 0 for the other tied states.
    totals : (r,)
    kept : (n - r,)
        The independent states.
    lift : (n, n - r)
        Takes a change of the independent states to the change of all.
    """

    weights: Array
    totals: Array
    kept: Array
    lift: Array

    @classmethod
    def none(cls, n: int) -> "Laws":
        return cls(np.zeros((0, n)), np.zeros(0), np.arange(n), np.eye(n))


def find_laws(field: Field, u: Array, p: Array, free: Array, values: Array) -> Laws:
    """The laws that hold at all `values` of the parameter `free`, with the totals of `u`."""
    n = len(u)
    rng = np.random.default_rng(0)
    sizes = np.where(u != 0, u, np.abs(u).max() or 1.0)
    points = sizes * rng.uniform(0.3, 1.0, (SAMPLES, n))
    parameters = np.where(free != 0, np.resize(values, SAMPLES)[:, None], p)
    columns = []
    for point, at in zip(points, parameters, strict=True):
        rates, jacobian = field.linear(point, at, free)
        columns += [rates[None], jacobian.T[:-1]]
    conditions = np.concatenate(columns)
    conditions = conditions[np.isfinite(conditions).all(axis=1)]
    weights = _annihilators(conditions) if len(conditions) >= n else np.zeros((0, n))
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
    return Laws(weights, weights @ u, kept, lift)


def _subtract(rows: Array, factors: Array, row: Array) -> Array:
    """rows - factors * row, with entries that cancel set to exactly 0."""
    difference = rows - factors[:, None] * row
    return np.where(np.abs(difference) <= EXACT * np.abs(rows), 0.0, difference)


def _annihilators(conditions: Array) -> Array:
    """A basis of the vectors w with conditions @ w = 0.

    Each condition in turn removes one vector from the basis, unless all of them meet it. A sum is
    judged against its own terms, so a leak that is slow beside other rates is not taken for zero.
    The sparsest conditions go first, since they lose the fewest digits.
    """
    basis = np.eye(conditions.shape[1])
    for condition in conditions[np.argsort(np.count_nonzero(conditions, axis=1), kind="stable")]:
        sums, terms = basis @ condition, np.abs(basis) @ np.abs(condition)
        sums[np.abs(sums) <= EXACT * terms] = 0
        if sums.any():
            pivot = np.nan_to_num(np.abs(sums) / terms).argmax()
            basis = np.delete(_subtract(basis, sums / sums[pivot], basis[pivot]), pivot, axis=0)
        if not len(basis):
            break
    return basis
