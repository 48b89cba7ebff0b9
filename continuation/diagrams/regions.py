"""The regions into which the curves divide a plane of parameters, and what is stable in each."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from continuation.engine.arc import cubics
from continuation.problems.points import Equilibrium
from continuation.problems.scales import Window
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.results.regimes import Region, half_cells, zeros_of
from systems.arrays import Array

SIZE = 300  # cells each way; a finer grid does not show in a figure
Signature = tuple[tuple[str, ...], ...]  # for each stable equilibrium, its states that are zero


class Raster:
    """A grid over the plane. It is even in the logarithm where a range spans decades."""

    size = SIZE

    def __init__(self, ranges: dict[str, Window]) -> None:
        self.ranges = ranges
        edges = half_cells(ranges, SIZE)
        self.edges, self.centres = [e[::2] for e in edges], [e[1::2] for e in edges]

    def places(self, values: Array) -> Array:
        """Parameter values (k, 2) in units of cells."""
        ticks = np.arange(SIZE + 1)
        return np.column_stack(
            [
                np.interp(column, edges, ticks)
                for column, edges in zip(values.T, self.edges, strict=True)
            ]
        )


class Slice(NamedTuple):
    """A diagram along the middle of the cells that have the index `cell` on one axis."""

    axis: int
    cell: int
    diagram: Diagram | None


class Census(NamedTuple):
    """The stable equilibria in some cells of a slice."""

    cells: tuple[Array, Array]
    signature: Signature


def parts(cells: Raster, curves: Sequence[Branch]) -> tuple[Array, Array]:
    """Number the connected parts from 1, with 0 on the curves. Also gives each cell's depth."""
    from scipy import ndimage

    walls = np.zeros((SIZE, SIZE), bool)
    for curve in curves:
        n, kept = len(curve.model.states), curve.stable_steps()
        pieces = cubics(*curve.samples[:3])[0][kept][..., n : n + 2]
        spans = np.abs(np.diff(cells.places(curve.samples.points[:, n : n + 2]), axis=0))
        fractions = np.linspace(0, 1, 3 + int(2 * spans.max(initial=0)))
        values = (np.vander(fractions, 4, increasing=True) @ pieces).reshape(-1, 2)
        values = values[np.isfinite(values).all(axis=1)]
        walls[tuple(np.minimum(cells.places(values).astype(int), SIZE - 1).T)] = True
    # Thick walls close the hairline gaps where one curve ends on another.
    free = ~ndimage.binary_dilation(walls)
    return ndimage.label(free)[0], ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]


def _readings(cells: Raster, slices: Sequence[Slice]) -> Iterator[Census]:
    for axis, cell, diagram in slices:
        along = cells.centres[1 - axis]
        spans = [(r.lo, r.hi, r.attractors) for r in diagram.regimes()] if diagram else []
        for lo, hi, attractors in spans or [(-np.inf, np.inf, [])]:
            some = np.flatnonzero((lo < along) & (along < hi))
            pair = np.full(len(some), cell), some
            yield Census(pair[::-1] if axis else pair, tuple(sorted(map(zeros_of, attractors))))  # type: ignore[arg-type]


def unsampled(labels: Array, depth: Array, slices: Sequence[Slice]) -> tuple[int, int] | None:
    """The deepest cell of the parts through which no slice passes."""
    crossed = [np.take(labels, cell, axis) for axis, cell, _ in slices]
    # A sliver between two curves that touch breaks into crumbs, which are no regions.
    left = np.where(np.isin(labels, np.concatenate(crossed)) | (depth < 1.5), 0, depth)
    row, column = np.unravel_index(left.argmax(), left.shape)
    return (int(row), int(column)) if left.any() else None


def regions(
    cells: Raster, labels: Array, depth: Array, slices: Sequence[Slice]
) -> tuple[list[Region], Array, dict[str, float] | None]:
    """The regions, each cell's region, and a place where no curve explains a change, if any."""
    from scipy import ndimage

    keys: dict[tuple[int, Signature], int] = {}
    known = np.full(labels.shape, -1)
    for some, signature in _readings(cells, slices):
        for label in np.unique(labels[some]).tolist():
            inside = tuple(index[labels[some] == label] for index in some)
            known[inside] = keys.setdefault((label, signature), len(keys)) if label else -1

    def nearest(values: Array) -> Array:
        return values[tuple(ndimage.distance_transform_edt(values < 0, return_indices=True)[1])]

    def at(cell: tuple[int, ...]) -> dict[str, float]:
        pairs = zip(cells.ranges, cells.centres, cell, strict=True)
        return {name: float(centres[index]) for name, centres, index in pairs}

    grid, unexplained = np.full(labels.shape, -1), None
    for label in {label for label, _ in keys}:
        inside = labels == label
        own = np.unique(known[inside & (known >= 0)])
        grid[inside] = own[0] if len(own) == 1 else nearest(np.where(inside, known, -1))[inside]
        if len(own) > 1:
            unexplained = at(np.argwhere(known == own[-1])[0])
    grid = nearest(grid)
    numbers, sizes = np.unique(grid, return_counts=True)
    order = numbers[np.argsort(-sizes, kind="stable")]
    found = []
    for number in order.tolist():
        cell = np.unravel_index(np.where(known == number, depth, -1).argmax(), grid.shape)
        axis, _, diagram = next(s for s in reversed(slices) if cell[s.axis] == s.cell)
        value = float(cells.centres[1 - axis][cell[1 - axis]])
        attractors: list[Equilibrium] = diagram.attractors(value)[0] if diagram else []
        found.append(Region(at(tuple(map(int, cell))), attractors, float((grid == number).mean())))
    renumber = np.zeros(len(keys), np.int16)
    renumber[order] = np.arange(len(order))
    return found, renumber[grid], unexplained
