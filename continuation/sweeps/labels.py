"""Labels that stay with their points across the grid.

Points of neighbouring cells are linked where it is clear that they are the same. Where it is not,
a cell between the two is computed, and so on until it is. Linked points form a sheet, and each
sheet gets a label.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from continuation.problems.scales import between
from continuation.sweeps import neighbours, stacks
from continuation.sweeps.findings import FAILED, SWEPT_KINDS, Findings
from continuation.sweeps.grid import Ruler, spread
from continuation.sweeps.neighbours import Marks, Pairs, Yardstick, components
from continuation.sweeps.plan import Plan
from systems.arrays import Array

LONG = 1 / 15  # of an axis; over a longer edge one point may have taken another's exact place
FEW_CELLS = 1000  # with more, an edge is long only if it is also twice as long as most
MAX_HALVINGS = 7  # of an edge, after which the nearest points are taken to be the same
LEAST_BUDGET, BUDGET = 4000, 0.25  # the most cells that are added: a number, or a share of all
JUMP = 0.3  # distance at which points differ, however near their cells are
SAMPLE = 300  # points of a sheet that are compared with another's

Solver = Callable[[Array], Findings]


class Labels(NamedTuple):
    """The `names` such as "HB1", and for each special point the `place` of its own."""

    names: list[str]
    place: Array


class _Edges(NamedTuple):
    """Pairs of `cells` (2, k), and their `length` by the ruler."""

    cells: Array
    length: Array


class _Linker:
    """The cells of the grid and those added between them, with the sheet of each point."""

    def __init__(self, plan: Plan, found: Findings, ruler: Ruler) -> None:
        self.plan, self.ruler, self.marks = plan, ruler, Marks.of(found.special)
        width = plan.window[1] - plan.window[0]
        self.yardstick = Yardstick.of(plan.model, width, self.marks, found.cells.start)
        self.added = np.zeros((len(plan.model.parameters), 0))
        self.firsts = self.marks.cell.searchsorted(np.arange(plan.grid.size + 1))
        self.sheet = np.arange(len(self.marks.cell), dtype=np.int32)

    def values(self, cells: Array) -> Array:
        grid = self.plan.grid
        values = grid.values(self.plan.model, np.minimum(cells, grid.size - 1))
        values[:, cells >= grid.size] = self.added[:, cells[cells >= grid.size] - grid.size]
        return values

    def _blocks(self, edges: _Edges) -> Iterator[tuple[int, Pairs, Array]]:
        step = max(1, neighbours.BLOCK // int(np.diff(self.firsts).max()) ** 2)
        for first in range(0, len(edges.length), step):
            some = edges.cells[:, first : first + step]
            yield first, *neighbours.compare(self.marks, self.firsts, some, self.yardstick)

    def _join(self, links: list[Array]) -> None:
        if links:
            self.sheet = components(len(self.sheet), self.sheet[np.hstack(links)])[self.sheet]

    def link_clear(self, edges: _Edges, longest: float) -> _Edges:
        """Link the points across the edges that are clear. Returns the other edges."""
        links, unclear = [], edges.length > longest
        for first, pairs, ambiguous in self._blocks(edges):
            unclear[first : first + len(ambiguous)] |= ambiguous
            sure = pairs.match & ~unclear[first + pairs.edge]
            links.append(np.array([pairs.a[sure], pairs.b[sure]], np.int32))
        self._join(links)
        return stacks.take(edges, unclear)

    def _holds(self, cells: Array, sheets: Array) -> Array:
        run, points = neighbours.spans(self.firsts[cells], np.diff(self.firsts)[cells])
        return np.bincount(run[self.sheet[points] == sheets[run]], minlength=len(cells)) > 0

    def _open(self, edges: _Edges) -> Iterator[tuple[int, Pairs]]:
        """The pairs of points that may yet be the same: neither's sheet is in the other's cell."""
        for first, pairs, _ in self._blocks(edges):
            here, there = edges.cells[:, first + pairs.edge]
            known = self._holds(there, self.sheet[pairs.a]) | self._holds(here, self.sheet[pairs.b])
            yield first, stacks.take(pairs, ~known)

    def link_nearest(self, edges: _Edges, within: float) -> None:
        """Make the best guess across edges that cannot be halved."""
        self._join(
            [
                np.array([pairs.a, pairs.b])[:, pairs.match & (pairs.distance < within)]
                for _, pairs in self._open(edges)
            ]
        )

    def deciding(self, edges: _Edges, longest: float) -> _Edges:
        """For each two sheets that may be one, the edge that is likeliest to show it."""
        found = [p._replace(edge=p.edge + first) for first, p in self._open(edges)]
        # A long edge may also hide where a point leaves, which tells if it later returns.
        counts = np.diff(self.firsts)[edges.cells]
        leaving = (counts[0] != counts[1]) & (edges.length > longest)
        chosen = leaving & (self.plan.grid.size <= FEW_CELLS)
        if found:
            pairs = stacks.joined(found)
            pairs = stacks.take(pairs, (pairs.distance + edges.length[pairs.edge]).argsort())
            low, high = np.sort([self.sheet[pairs.a], self.sheet[pairs.b]], axis=0).astype(np.int64)
            chosen[pairs.edge[np.unique(low * len(self.sheet) + high, return_index=True)[1]]] = True
        return stacks.take(edges, chosen)

    def halve(self, edges: _Edges, solve: Solver) -> _Edges:
        """Compute the cell in the middle of each edge, and return the halves."""
        values = between(self.values(edges.cells[0]), self.values(edges.cells[1]), 0.5)
        found, count = solve(values), len(self.firsts) - 1
        middles, marks = count + np.arange(values.shape[1]), Marks.of(found.special)
        firsts = self.firsts[-1] + marks.cell.searchsorted(1 + np.arange(len(middles)))
        sheets = len(self.sheet) + np.arange(len(marks.cell), dtype=np.int32)
        self.marks = stacks.joined([self.marks, marks._replace(cell=marks.cell + count)])
        self.added, self.firsts = np.hstack([self.added, values]), np.append(self.firsts, firsts)
        self.sheet = np.append(self.sheet, sheets)
        live = found.cells.reasons[0] > FAILED
        self.link_nearest(stacks.take(edges, ~live), np.inf)
        (first, last), length = stacks.take(edges, live)
        halves = np.hstack([[first, middles[live]], [middles[live], last]])
        return _Edges(halves, np.tile(length / 2, 2))

    def returns(self, old: Array, new: Array) -> bool:
        """Whether the points `new` look like the points `old` where their cells are nearest."""
        marks = self.marks
        old, new = (points[spread(len(points), SAMPLE)] for points in (old, new))
        here, there = (self.ruler(self.values(marks.cell[points])) for points in (old, new))
        gaps = np.abs(here[:, :, None] - there[:, None]).sum(axis=0)
        i, j = np.unravel_index(gaps.argmin(), gaps.shape)
        a, b = old[i], new[j]
        moved = abs(marks.place[-1, a] - marks.place[-1, b]) / self.yardstick.width
        alike = marks.sense[a] == marks.sense[b] and abs(marks.mode[a] - marks.mode[b]) < JUMP
        return bool(alike and moved < JUMP)


def _link(linker: _Linker, live: Array, solve: Solver | None) -> None:
    grid, ruler = linker.plan.grid, linker.ruler
    places = grid.indices(np.arange(grid.size))
    cells = (
        neighbours.table_edges(grid, ruler, live)
        if grid.table
        else neighbours.grid_edges(grid, live)
    )
    length = np.zeros(cells.shape[1], np.float32)
    for marks, index in zip(ruler.along(list(grid.axes.values())), places, strict=True):
        length = np.maximum(length, np.abs(np.subtract(*marks.astype(np.float32)[index][cells])))
    edges, longest = _Edges(cells, length), LONG
    if grid.size > FEW_CELLS and len(length):
        longest = max(LONG, 2 * float(np.median(length[:: 1 + len(length) // 1000])))
    budget = max(LEAST_BUDGET, int(BUDGET * grid.size))
    for _ in range(MAX_HALVINGS):
        edges = linker.deciding(linker.link_clear(edges, longest), longest)
        if solve is None or len(edges.length) > budget:
            return linker.link_nearest(edges, np.inf)
        if not len(edges.length):
            return None
        budget -= len(edges.length)
        edges = linker.halve(edges, solve)
    return linker.link_nearest(linker.link_clear(edges, longest), JUMP)


def _sheets(linker: _Linker, count: int) -> list[Array]:
    """The points of each sheet, by their first one's distance from the model's own values.

    Going round a singular cell may turn one point into another. Such a sheet is cut in layers.
    """
    plan, cells = linker.plan, linker.marks.cell
    order = linker.sheet.argsort(kind="stable")
    sheets, places = linker.sheet[order], np.arange(len(order))
    again = np.append(False, (sheets[1:] == sheets[:-1]) & (np.diff(cells[order]) == 0))
    layer = places - np.maximum.accumulate(np.where(again, 0, places))
    if again.any():
        by_layer = np.lexsort((layer, sheets))
        order, sheets, layer = order[by_layer], sheets[by_layer], layer[by_layer]
    parts = np.split(order, 1 + np.flatnonzero(np.diff(sheets) | np.diff(layer)))
    distance = linker.ruler.from_own(plan.model, plan.grid)

    def first(points: Array) -> tuple[float, int]:
        points = points[points < count]
        nearest = distance[cells[points]].argmin()
        return distance[cells[points[nearest]]], points[nearest]

    return sorted((points for points in parts if points[0] < count), key=first)


def label(plan: Plan, found: Findings, solve: Solver | None) -> Labels:
    """Label the special points. `solve` computes the cells that have some values (m, k)."""
    count = len(found.special.cell)
    if not count:
        return Labels([], np.zeros(0, np.int32))
    linker = _Linker(plan, found, Ruler.of(plan.model, plan.grid))
    _link(linker, found.cells.reasons[0] > FAILED, solve)
    cells, kinds = linker.marks.cell, linker.marks.kind
    groups: list[Array] = []
    for points in _sheets(linker, count):
        for number, group in enumerate(groups):
            if kinds[group[0]] != kinds[points[0]]:
                continue
            held = cells[group]
            shared = held[held.searchsorted(cells[points]) % len(held)] == cells[points]
            if not shared.any() and linker.returns(group, points):
                groups[number] = np.sort(np.append(group, points), kind="stable")
                break
        else:
            groups.append(points)
    names: list[str] = []
    index = np.zeros(count, np.int32)
    for group in groups:
        kind = SWEPT_KINDS[kinds[group[0]]]
        index[group[group < count]] = len(names)
        names.append(f"{kind}{1 + sum(name.startswith(kind) for name in names)}")
    return Labels(names, index)
