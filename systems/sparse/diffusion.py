"""Reaction and diffusion on a grid: u' = f(u, p) + D(p) times the Laplacian of u."""

import numpy as np

from systems.arrays import Array
from systems.field import Field
from systems.grid import CellGrid
from systems.space import Diffusion
from systems.sparse.field import Slopes, SparseField


class GridField(SparseField):
    """The `reaction` acts in each cell."""

    def __init__(self, reaction: Field, space: Diffusion, grid: CellGrid) -> None:
        self.reaction, self.space, self.grid = reaction, space, grid
        self.n = n = len(space.outline.rates)
        self.size, self._walls = n * grid.cells, list(map(grid.walls, range(len(grid.points))))
        moving = np.flatnonzero(
            [state in dict(space.diffusion) for state, _ in space.outline.rates]
        )
        first = n * np.arange(grid.cells)[:, None, None]
        rows, columns = ([(first + part).ravel()] for part in np.indices((n, n)))
        # Each entry between two cells is one of the couplings, and `_own` has the diagonal.
        sources, self._own = [], np.zeros((len(grid.points), grid.cells, n))
        for axis, walls in enumerate(self._walls):
            pair = grid.neighbours(axis)
            for here, there in (pair, pair[::-1]):
                rows.append((n * here[:, None] + moving).ravel())
                columns.append((n * there[:, None] + moving).ravel())
                sources.append(np.tile(n * axis + moving, len(here)))
                self._own[axis, here] -= 1
            self._own[axis, walls] -= 2 * space.is_fixed
        self._sources = np.concatenate(sources)
        self._set_places(np.concatenate(rows), np.concatenate(columns))

    def _spread(self, profile: Array, couplings: Array, fixed: Array | float) -> Array:
        """What diffusion adds to the rates."""
        total = np.zeros(profile.shape)
        for axis, walls in enumerate(self._walls):
            differences = self.grid.differences(profile, axis)
            if self.space.fixed:
                differences[walls] += 2 * self.space.is_fixed * (fixed - profile[walls])
            total += couplings[axis] * differences
        return total

    def _slopes(self, blocks: Array, couplings: Array, column: Array) -> Slopes:
        """From the reaction's (cells, n, n + 1), and diffusion's part of the last column."""
        own, each = blocks[..., :-1].copy(), np.arange(self.n)
        own[:, each, each] += (self._own * couplings[:, None]).sum(axis=0)
        values = np.concatenate([own.ravel(), couplings.ravel()[self._sources]])
        return Slopes(self._matrix(values), (blocks[..., -1] + column).ravel())

    def _pushed(self, couplings: Array, change: Array) -> Array:
        """The change of the rates with one of the fixed values."""
        return (
            self._spread(np.zeros((self.grid.cells, self.n)), couplings, change)
            if change.any()
            else 0 * change
        )

    def reacting(self, u: Array, p: Array, free: Array) -> tuple[Array, Array]:
        """The reaction's rates (cells, n) and Jacobians (cells, n, n + 1)."""
        return self.reaction.linear_many(
            u.reshape(-1, self.n), p[None].repeat(len(u) // self.n, 0), free
        )

    def rates(self, u: Array, p: Array) -> Array:
        own, profile = self.space.couplings(p, 0 * p)[0], u.reshape(-1, self.n)
        return (self.reacting(u, p, 0 * p)[0] + self._spread(profile, own[:-1], own[-1])).ravel()

    def linear(self, u: Array, p: Array, free: Array) -> tuple[Array, Slopes]:
        (own, slope, _), profile = self.space.couplings(p, free), u.reshape(-1, self.n)
        rates, blocks = self.reacting(u, p, free)
        column = self._spread(profile, slope[:-1], own[-1]) + self._pushed(own[:-1], slope[-1])
        rates = rates + self._spread(profile, own[:-1], own[-1])
        return rates.ravel(), self._slopes(blocks, own[:-1], column)

    def derivatives(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Slopes, Slopes]:
        own, slope, bend = self.space.couplings(p, free)
        profile, change, move = u.reshape(-1, self.n), v[:-1].reshape(-1, self.n), v[-1]
        ways = np.column_stack([change, np.full(len(change), move)])
        first, second = self.reaction.derivatives_many(
            profile, p[None].repeat(len(ways), 0), free, ways
        )
        bent = self._spread(profile, bend[:-1], own[-1]) + self._pushed(own[:-1], bend[-1])
        column = self._spread(change, slope[:-1], 2 * move * slope[-1]) + move * bent
        none = 0 * own[:-1]
        return self._slopes(first, move * slope[:-1], column), self._slopes(
            second, none, 0 * column
        )
