"""Linear conservation laws: weighted sums of the states that the field never changes."""

from functools import cache
from typing import NamedTuple

import numpy as np

from systems.arrays import Array, Value, namespace, product, stacked_like
from systems.field import Field

DECADES = (0, 0, 0, -3, -6, -12, 3, 6, 12)  # a random point for each; a law must hold at all
EXACT = 1e-12  # of its terms; a sum of rates that cancels further than this is zero


class Laws(NamedTuple):
    """The laws `weights @ u = totals + sources @ p`, each of which ties one state to the others.

    The methods are the one place where the numerics take the laws out of a model.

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

    def repeated(self, points: int) -> "Laws":
        """The same for each of some points in a row."""
        n, each = len(self.lift), np.eye(points)
        if not len(self.totals):
            return Laws.none(n * points)
        return Laws(
            np.kron(each, self.weights),
            np.tile(self.totals, points),
            (n * np.arange(points)[:, None] + self.kept).ravel(),
            np.kron(each, self.lift),
            np.tile(self.sources, (points, 1)),
        )

    def pattern(self) -> tuple[bytes, ...]:
        """What compiled code fixes: the independent states, and which numbers are zero."""
        return self.kept.tobytes(), (self.weights != 0).tobytes(), (self.sources != 0).tobytes()

    def key(self) -> tuple[bytes, ...]:
        """What code fixes that takes only the totals as data."""
        return self.kept.tobytes(), self.weights.tobytes(), self.sources.tobytes()

    def numbers(self) -> list[Array]:
        """What compiled code takes as data."""
        return [self.weights, self.totals, self.lift, self.sources] if len(self.totals) else []

    def with_numbers(self, weights: Value, totals: Value, lift: Value, sources: Value) -> "Laws":
        """Laws of this `pattern`."""
        pairs = (weights, self.weights), (lift, self.lift), (sources, self.sources)
        weights, lift, sources = (new * (old != 0) for new, old in pairs)
        return Laws(weights, totals, self.kept, lift, sources)

    @property
    def ties(self) -> Value:
        """The change (n, r) of the states as each total grows by 1."""
        is_tied = (np.arange(len(self.lift))[:, None] != self.kept).all(axis=1)
        return self.weights.T * is_tied[:, None]

    def states(self, independent: Value, p: Value) -> Value:
        """All states (n, ...) from the independent ones, at the parameters p (m, ...)."""
        if not len(self.totals):
            return independent
        return product(self.lift, independent) + product(self.ties, self._totals(p))

    def _totals(self, p: Value) -> Value:
        return stacked_like(self.totals, p) + product(self.sources, p)

    def gaps(self, u: Value, p: Value) -> Value:
        """By how much the states (n, ...) miss each total."""
        return product(self.weights, u) - self._totals(p)

    def gap_slopes(self, free: Value) -> Value:
        """Their derivatives (r, n + q) by the states and along the parameters `free` (q, m)."""
        if not len(self.totals):
            return np.zeros((0, len(self.lift) + len(free)))
        by_parameter = -product(self.sources, free.T)
        return namespace(by_parameter).concatenate([self.weights, by_parameter], axis=1)

    def independent(self, rows: Value) -> Value:
        """Of rows (n, ...) for all states, those of the independent ones."""
        return rows[self.kept] if len(self.totals) else rows

    def constrain(self, linear: tuple[Value, Value], u: Value, p: Value, free: Value) -> Value:
        """The rates and their Jacobian, with each law in place of the state that it ties."""
        if not len(self.totals):
            return linear
        (rates, jacobian), slopes = linear, self.gap_slopes(free)
        xp = namespace(rates)
        slopes = xp.broadcast_to(stacked_like(slopes, jacobian), slopes.shape + rates.shape[1:])
        return (
            xp.concatenate([rates[self.kept], self.gaps(u, p)]),
            xp.concatenate([jacobian[self.kept], slopes]),
        )

    def lifted(self, change: Value, free: Value) -> Value:
        """A change (k + q, ...) of the independent states and of `free`, as one (n + q, ...)."""
        if not len(self.totals):
            return change
        v, moves = change[: len(self.kept)], change[len(self.kept) :]
        u = product(self.lift, v) + product(self._drift(free), moves)
        return namespace(u).concatenate([u, moves])

    def reduced(self, slopes: Value, free: Value) -> Value:
        """Derivatives (i, n + q, ...) by the states and by `free`, as ones (i, k + q, ...)."""
        if not len(self.totals):
            return slopes
        by_state, by_parameter = namespace(slopes).split(slopes.swapaxes(0, 1), [len(self.lift)])
        parts = (
            product(self.lift.T, by_state),
            by_parameter + product(self._drift(free).T, by_state),
        )
        return namespace(slopes).concatenate(parts).swapaxes(0, 1)

    def _drift(self, free: Value) -> Value:
        return product(self.ties, product(self.sources, free.T))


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
            slopes = np.abs(columns) + field.is_displacement * np.eye(n)
            terms += [np.abs(rates) + np.abs(point) @ slopes, *slopes]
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
