"""A sparse Jacobian less a shift, solved with a few more rows and columns.

The borders are eliminated by blocks, so that the factors stay sparse. Where the matrix itself is
nearly singular that loses digits, and a step of refinement gives them back (Govaerts, Numerical
Methods for Bifurcations of Dynamical Equilibria, section 3.6).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import coo_array

from diagnostics.factors import Ordering, Solver
from diagnostics.linear import solve
from systems.arrays import Array

OFFSET = 1e-12  # of a row's size; a singular matrix is factorised so far aside, and then refined
REFINED = 1e-6  # relative; after a correction this small the next would be rounding
MAX_REFINEMENTS = 4


class Subspace:
    """The vectors whose entries are equal where the `labels` are, and zero where `is_zero`.

    A field that keeps such a subspace is solved within it, one equation for each label. That is
    less work, keeps a symmetry exactly, and is regular where another branch breaks the symmetry.
    """

    def __init__(self, labels: Array, is_zero: Array | bool = False) -> None:
        self._given, self._zeros = labels, np.flatnonzero(is_zero)
        found, first, places = np.unique(
            np.where(is_zero, -1, labels), return_index=True, return_inverse=True
        )
        has_zeros = int(found[0] < 0)
        self.labels, self.members = places - has_zeros, first[has_zeros:]
        self.is_whole = len(self.members) == len(labels)
        self._ordering: Ordering | None = None
        self._is_member = np.zeros(len(labels), bool)
        self._is_member[self.members] = True
        kept = np.flatnonzero(self.labels >= 0)
        shape = len(labels), len(self.members)
        self._lift = coo_array((np.ones(len(kept)), (kept, self.labels[kept])), shape).tocsr()
        self._sum = self._lift.T

    def holding(self, *vectors: Array) -> "Subspace":
        """Itself, or with no zeros if some vectors leave them, as beyond a threshold."""
        return self._freed if any(own[self._zeros].any() for own in vectors) else self

    @cached_property
    def _freed(self) -> "Subspace":
        return Subspace(self._given)

    def picked(self, vectors: Array) -> Array:
        """One of each label's entries, along the first axis."""
        return vectors if self.is_whole else vectors[self.members]

    def summed(self, vectors: Array) -> Array:
        return vectors if self.is_whole else self._sum @ vectors

    def lifted(self, vectors: Array) -> Array:
        return vectors if self.is_whole else self._lift @ vectors

    def averaged(self, vectors: Array) -> Array:
        """The nearest vectors (n, ...) in the subspace."""
        return self.lifted((self.summed(vectors).T / self.summed(np.ones(len(self.labels)))).T)

    def restricted(self, matrix: coo_array) -> coo_array:
        if self.is_whole:
            return matrix
        rows, columns = matrix.coords
        kept = np.flatnonzero(self._is_member[rows] & (self.labels[columns] >= 0))
        places = self.labels[rows[kept]], self.labels[columns[kept]]
        return coo_array((matrix.data[kept], places), (len(self.members),) * 2)

    def ordering_for(self, restricted: coo_array) -> Ordering:
        """That of the first matrix, whose pattern the others share."""
        self._ordering = self._ordering or Ordering(restricted)
        return self._ordering

    def factor(self, restricted: coo_array, diagonal: Array) -> Solver | None:
        if not len(diagonal):
            return lambda sides, _: sides
        return self.ordering_for(restricted).factor(restricted, diagonal)


@dataclass
class Pencil:
    """`matrix` - shift * diag(`mass`), within a `subspace`.

    The mass is 0 in a row that holds a conservation law. The orthonormal rows of `neutral` (r, n)
    are null vectors that a symmetry brings. Solutions are orthogonal to them, and the equations
    hold up to multiples of them. So neither a law nor a symmetry adds an eigenvalue.
    """

    matrix: coo_array
    mass: Array
    neutral: Array
    subspace: Subspace

    def within(self, subspace: Subspace) -> Self:
        neutral = self.neutral
        if len(neutral):
            _, sizes, ways = np.linalg.svd(subspace.averaged(neutral.T).T, full_matrices=False)
            neutral = ways[sizes > 0.5]
        return replace(self, neutral=neutral, subspace=subspace)

    @cached_property
    def restricted(self) -> coo_array:
        return self.subspace.restricted(self.matrix)

    def bordered(
        self, columns: Array, rows: Array, corner: Array | float = 0.0, shift: complex = 0.0
    ) -> "Bordered":
        """With further `columns` (n, q) and `rows` (q, n)."""
        return Bordered(self, shift, columns, rows, corner)

    def inverse(self, shift: complex, refines: bool = True) -> Callable[..., Array]:
        """Gives the solution for sides (n, ...), or with `True` that of the transpose."""
        none = np.zeros((0, len(self.mass)))
        whole = self.bordered(none.T, none, shift=shift)
        if not refines and not len(self.neutral) and self.subspace.is_whole:
            return lambda sides, flip=False: whole.core(sides, flip)
        return lambda sides, flip=False: whole.solve(sides, None, flip, refines)[0]


class Bordered:
    """The factors of a `Pencil` with borders. A singular one gives NaN."""

    def __init__(
        self, pencil: Pencil, shift: complex, columns: Array, rows: Array, corner: Array | float
    ) -> None:
        self._subspace = own = pencil.subspace
        self._matrix, self._diagonal = pencil.restricted, -shift * own.picked(pencil.mass)
        self._count, extra = len(rows), pencil.neutral
        self._columns = own.picked(np.hstack([columns, (extra * pencil.mass).T]))
        self._rows = own.summed(np.vstack([rows, extra]).T).T
        self._corner = np.zeros((len(self._rows),) * 2)
        self._corner[: len(rows), : len(rows)] = corner
        core = None if len(extra) and not shift else own.factor(self._matrix, self._diagonal)
        if core is None:
            sizes = np.bincount(self._matrix.row, np.abs(self._matrix.data), len(self._diagonal))
            offset = OFFSET * np.where(sizes > 0, sizes, sizes.max(initial=0) or 1.0)
            core = own.factor(self._matrix, self._diagonal - offset)
        self.core: Solver = core or (lambda sides, _: np.nan * sides)
        self._eliminated: dict[bool, tuple[Array, Array]] = {}

    def solve(
        self, top: Array, bottom: Array | None = None, flip: bool = False, refines: bool = True
    ) -> tuple[Array, Array]:
        """Both parts of the solution, for sides (n, ...) and (q, ...).

        With `flip` it is that of the transpose, for which the subspace must be the whole.
        """
        top, last = self._subspace.picked(top), np.zeros((len(self._rows), *top.shape[1:]))
        last[: self._count] = 0 if bottom is None else bottom
        parts = self._matrix, self._columns, self._rows, self._corner
        matrix, columns, rows, corner = (parts[k].T for k in (0, 2, 1, 3)) if flip else parts
        if flip not in self._eliminated:
            response = self.core(columns, flip) if len(rows) else columns
            self._eliminated[flip] = response, corner - rows @ response
        response, complement = self._eliminated[flip]

        def rough(top: Array, last: Array) -> tuple[Array, Array]:
            x = self.core(top, flip) if top.any() else top
            y = solve(complement, last - rows @ x) if len(rows) else last
            return x - response @ y, y

        x, y = rough(top, last)
        for _ in range(MAX_REFINEMENTS if refines and len(rows) else 0):
            image = (matrix @ x).reshape(x.shape) + (self._diagonal * x.T).T + columns @ y
            dx, dy = rough(top - image, last - rows @ x - corner @ y)
            x, y = x + dx, y + dy
            if not (np.linalg.norm(dx, axis=0) > REFINED * np.linalg.norm(x, axis=0)).any():
                break
        return self._subspace.lifted(x), y[: self._count]
