"""A large model in its free parameters: its linearisation, its spectrum and its symmetries."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import matrix_balance
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from continuation.memory import check_sparse
from continuation.problems.equilibria.solving import solves
from continuation.problems.large.laws import laws_of
from continuation.problems.scales import VANISHING, Window, split_parameters
from diagnostics.balancing import balancing, scaled, without_one_way_parts
from diagnostics.pencil import Pencil, Subspace
from diagnostics.rightmost import LeadingSpectrum, Rightmost, bounds_of
from diagnostics.spectrum import NOISE
from diagnostics.turing import Medium
from systems.arrays import Array, norm
from systems.large import sparse_field
from systems.sparse.diffusion import GridField
from systems.sparse.field import Slopes, SparseField
from systems.system import System

UNIFORM = 1e-10  # relative spread of the cells' Jacobians, below which the modes are the grid's own
STABLE_MODES = 12  # that are listed after the unstable ones of a uniform state
SYMMETRIC = 1e-7  # of a state's size; a profile that differs less from its image has the symmetry
SLIDING = 1e-7  # of a profile's size; a smaller change along a ring is rounding
GAIN = 1.001  # the most by which balancing may raise the entries, where no sizes suit them all
RAISED = 100.0
PROBES = (0.63, 0.29)  # fractions of a range, at which what holds at a point must hold too
MIRRORED, ASIDE = 0.5, 2e-3  # see `is_mirrored`


class Linear(NamedTuple):
    """The residual, its derivatives by the states and the parameters, and the plain matrix."""

    residual: Array
    pencil: Pencil
    columns: Array
    plain: coo_array


class Modes(NamedTuple):
    """Of a uniform state: the eigenvalues (k, n) in each mode, and its half waves (axes, k)."""

    values: Array
    numbers: Array
    noise: float


class LargeEquations:
    """A point is `size` states, `n` in each cell of any `grid`, and then the parameters."""

    def __init__(self, model: System, ranges: dict[str, Window]) -> None:
        self.model, self.ranges = model.for_ranges(ranges), ranges
        self.space = model.space
        self.grid = model.space.grid if model.space else None
        self.size, self.n = self.field.size, len(model.states)
        check_sparse(self.size, len(self.grid.points) if self.grid else 1)
        self._fixed, self.free = split_parameters(model, ranges or [None])
        self.laws = laws_of(model, self.field, ranges)
        self.mass, self.whole = np.ones(self.size), Subspace(np.arange(self.size))
        self.mass[self.laws.tied] = 0

    @property
    def field(self) -> SparseField:
        """It is kept with the model's compiled code, which a pickle leaves out."""
        return cast(SparseField, sparse_field(self.model))

    def parameters(self, point: Array) -> Array:
        return self._fixed + point[self.size : self.size + len(self.free)] @ self.free

    def profile(self, vector: Array) -> Array:
        """The states (cells, n) of a point or a direction."""
        return vector[: self.size].reshape(-1, self.n)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        lower, upper = (np.resize(part, self.size) for part in self.model.bounds())
        return lower, upper

    def sizes(self, vector: Array) -> Array:
        """For each unknown, its state's largest on a grid.

        With no grid, a small one may lie in a profile's tail, or have units of its own. So it is
        `RAISED` toward the median, but no further.
        """
        sizes = np.abs(self.profile(vector))
        if self.grid:
            return np.tile(sizes.max(axis=0), self.grid.cells)
        usual = np.median(sizes[sizes > 0]) if sizes.any() else 0.0
        raised = np.maximum(sizes[0], np.minimum(usual, RAISED * sizes[0]))
        return np.where(sizes[0] > VANISHING * usual, raised, usual)

    def _constrained(self, matrix: coo_array, weights: coo_array | None = None) -> coo_array:
        """With zeros or the `weights` in the rows of the laws."""
        if not len(tied := self.laws.tied):
            return matrix
        parts = [matrix.data * self.mass[matrix.row], matrix.row, matrix.col]
        if weights is not None:
            more = weights.data, tied[weights.row], weights.col
            parts = list(map(np.concatenate, zip(parts, more, strict=True)))
        return coo_array((parts[0], (parts[1], parts[2])), matrix.shape)

    def linear(self, point: Array) -> Linear:
        u, p, laws = point[: self.size], self.parameters(point), self.laws
        each = [self.field.linear(u, p, free) for free in self.free]
        (residual, (matrix, _)), columns = each[0], np.array([own.column for _, own in each]).T
        if len(laws.tied):
            residual = residual.copy()
            residual[laws.tied] = laws.weights @ u - laws.totals - laws.sources @ p
            columns[laws.tied] = -laws.sources @ self.free.T
        pencil = Pencil(
            self._constrained(matrix, laws.weights), self.mass, self._slides(u), self.whole
        )
        return Linear(residual, pencil, columns, matrix)

    def _slides(self, u: Array) -> Array:
        """A pattern on a ring may lie anywhere. The phase condition forbids these moves."""
        if not (self.grid and self.grid.is_periodic and np.isfinite(u.sum())):
            return np.zeros((0, self.size))
        _, sizes, ways = np.linalg.svd(self.grid.slides(self.profile(u)), full_matrices=False)
        return ways[sizes > SLIDING * np.linalg.norm(u)]

    def derivatives(self, point: Array, v: Array, which: int = 0) -> list[Slopes]:
        """See `SparseField`. The last entry of `v` moves the parameter with the number `which`."""
        found = self.field.derivatives(
            point[: self.size], self.parameters(point), self.free[which], v
        )
        return [Slopes(self._constrained(matrix), column * self.mass) for matrix, column in found]

    def modes(self, point: Array) -> Modes | None:
        """If all cells react alike, each mode of the grid has the eigenvalues of J - q D."""
        if not (isinstance(field := self.field, GridField) and self.space and self.grid):
            return None
        p, is_fixed = self.parameters(point), self.space.is_fixed
        couplings, profile = self.space.couplings(p, 0 * p)[0, :-1], self.profile(point)
        if is_fixed.any() and not is_fixed[couplings[0] > 0].all():
            return None
        # A few cells tell most patterns, and all that there is to know of a flat profile.
        some = profile[np.concatenate([profile.argmin(axis=0), profile.argmax(axis=0)])]
        for cells in (some, profile)[: 1 + bool(np.ptp(some, axis=0).any())]:
            blocks = field.reacting(cells.ravel(), p, 0 * p)[1][..., :-1]
            matrix = self._balanced(np.abs(blocks).max(axis=0))
            if not (
                np.ptp(blocks, axis=0) * matrix <= UNIFORM * np.abs(blocks[0] * matrix).max()
            ).all():
                return None
        numbers, squares = self.grid.modes(bool(is_fixed.any()))
        shifts = squares.T @ couplings
        order, medium = np.argsort(shifts.sum(axis=1), kind="stable"), Medium(blocks.mean(axis=0))
        # Beyond some mode, Gershgorin's discs lie left of those that are listed.
        reach, least = np.abs(medium.matrix * matrix).sum(axis=1).max(), shifts[order].min(axis=1)
        last = shifts[order[: STABLE_MODES + 1]].max()
        order = order[least <= 2 * reach + last]
        values = medium.shifted(shifts[order])
        values[0, np.abs(values[0]).argsort()[: len(self.laws.tied)]] = -np.inf
        return Modes(values, numbers[:, order], NOISE * reach)

    @staticmethod
    def _balanced(block: Array) -> Array:
        """The factors (n, n) that give the states of a cell comparable units."""
        sizes = matrix_balance(np.nan_to_num(block), permute=False, separate=True)[1][0]
        return sizes / sizes[:, None]

    def spectrum(
        self, point: Array, rate: float | None = None, wanted: int = 0
    ) -> tuple[LeadingSpectrum, float]:
        """Also gives the size below which a real part has no trustworthy sign. See `Rightmost`."""
        if modes := self.modes(point):
            values = np.sort(modes.values[np.isfinite(modes.values)])[::-1]
            count = np.count_nonzero(values.real >= -modes.noise) + max(STABLE_MODES, wanted)
            values = values[values.real >= values[:count][-1].real][: 2 * count]
            return LeadingSpectrum(values, np.zeros(len(values)), bool(len(values))), modes.noise
        _, pencil, _, plain = self.linear(point)
        sizes = np.ones(self.size)
        if self.grid:
            places = plain.row % self.n * self.n + plain.col % self.n
            block = np.bincount(places, np.abs(plain.data), self.n**2).reshape(self.n, -1)
            sizes = np.resize(self._balanced(block - np.diag(block.diagonal()))[0], self.size)
        bounds = bounds_of(plain, sizes)
        if bounds[1] and not self.grid:
            pencil, plain = self._nearer_normal(pencil, plain)
            bounds = bounds_of(plain, sizes)
        search = Rightmost(pencil, sizes, bounds, rate)
        return search.spectrum(wanted), search.noise

    def _nearer_normal(self, pencil: Pencil, plain: coo_array) -> tuple[Pencil, coo_array]:
        """Both with the same eigenvalues. See `balancing.py`."""
        matrices = [pencil.matrix, plain] if len(self.laws.tied) else [without_one_way_parts(plain)]
        logarithms = balancing(matrices[-1], self.whole.ordering_for(pencil.matrix))
        others = [scaled(matrix, logarithms) for matrix in matrices]
        if all(
            norm(new.data) < GAIN * norm(old.data)
            for new, old in zip(others, matrices, strict=True)
        ):
            matrices = others
        return replace(pencil, matrix=matrices[0]), matrices[-1]

    def subspace(self, point: Array, directions: Sequence[Array] = ()) -> Subspace:
        """The least one that holds a point and some directions, and that the field keeps."""
        if not (self.grid and self.space):
            return self._with_zeros(np.arange(self.size), point, directions)
        profiles = [self.profile(vector) for vector in (point, *directions)]
        sizes = np.abs(profiles[0]).max(axis=0)
        sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        profiles = [own / sizes / (np.abs(own / sizes).max() or 1.0) for own in profiles]
        cells = np.arange(self.grid.cells)
        if (
            self.space.fixed
            and self._matches_walls(point)
            and all(np.ptp(own, axis=0).max() <= SYMMETRIC for own in profiles)
        ):
            return self._with_zeros(np.arange(self.size) % self.n, point, directions)
        images = [cells] + [
            image
            for image in self.grid.copies(bool(self.space.fixed))
            if all(np.abs(own[image] - own).max() <= SYMMETRIC for own in profiles)
        ]
        links = np.tile(cells, len(images)), np.concatenate(images)
        orbits = connected_components(coo_array((np.ones(len(links[0])), links)), directed=False)[1]
        return self._with_zeros(
            (self.n * orbits[:, None] + np.arange(self.n)).ravel(), point, directions
        )

    def lasting_subspace(self, point: Array) -> Subspace:
        """That of a branch through a point. The point alone may have more symmetry, as 0 has."""
        u, p = point[: self.size], self.parameters(point)
        pushes = [self.field.linear(u, p, free)[1].column for free in self.free]
        return self.subspace(point, [] if self._matches_walls(point) else pushes)

    def _probe(self, share: float) -> Array:
        """All parameters, with the free ones at some place inside their ranges."""
        values = [lo + share**k * (hi - lo) for k, (lo, hi) in enumerate(self.ranges.values(), 1)]
        return self.parameters(np.concatenate([np.zeros(self.size), values, [0.0]]))

    def _matches_walls(self, point: Array) -> bool:
        """Whether a point is the walls' values everywhere, and those rest for all parameters."""
        if not (self.space and self.space.is_fixed.all()):
            return False
        own = self.space.values(self.parameters(point))[1]
        if np.abs(self.profile(point) - own).max() > SYMMETRIC * np.abs(own).max():
            return False
        for p in (self.parameters(point), *map(self._probe, PROBES)):
            rates, jacobian = self.model.field.linear(u := self.space.values(p)[1], p, 0 * p)
            if not solves(rates, 16 * jacobian[:, :-1], u):
                return False
        return True

    def _with_zeros(self, labels: Array, point: Array, directions: Sequence[Array]) -> Subspace:
        """States that are zero are held so if their rates vanish at a point picked at random."""
        is_zero = ~self.profile(point).any(axis=0)
        for own in map(np.abs, map(self.profile, directions)):
            is_zero &= own.max(axis=0) <= SYMMETRIC**2 * own.max()
        is_zero, rng = np.resize(is_zero, self.size), np.random.default_rng(0)
        p = self._probe(PROBES[0])
        while is_zero.any():
            u = np.where(point[: self.size], point[: self.size], 1) * rng.uniform(0.5, 1, self.size)
            moves = self.profile(is_zero & (self.field.rates(u * ~is_zero, p) != 0)).any(axis=0)
            if not moves.any():
                break
            is_zero &= ~np.resize(moves, self.size)
        return Subspace(labels, is_zero & (self.mass > 0))

    def distance(self, first: Array, second: Array, sizes: Array) -> float:
        """Between two solutions, or the nearest of their mirror images, in units of some sizes."""
        one, other = (
            self.profile(own[: self.size] / sizes[: self.size]) for own in (first, second)
        )
        states = self.grid.distance(one, other) if self.grid else np.abs(one - other).max()
        after = slice(self.size, len(sizes))
        rest = np.abs(first[after] - second[after]) / sizes[after]
        return float(rest.max(initial=states))

    def is_mirrored(self, point: Array, tangent: Array, sizes: Array) -> bool:
        """Whether a curve's two sides are mirror images, which makes the point a pitchfork.

        A step `ASIDE` each way then leads to images that are nearer than the step is long, where
        anywhere else they lie twice its length apart.
        """
        change = tangent[: self.size] * ASIDE / np.abs(tangent / sizes)[: self.size + 1].max()
        ahead, behind = point[: self.size] + change, point[: self.size] - change
        sizes = sizes[: self.size]
        length = np.sqrt(np.square(change / sizes).mean())
        return bool(self.grid) and self.distance(ahead, behind, sizes) < MIRRORED * length
