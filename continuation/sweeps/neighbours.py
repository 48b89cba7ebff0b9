"""Which cells are neighbours, and which of their special points are the same point."""

from typing import NamedTuple

import numpy as np

from continuation.problems.scales import periods_of
from continuation.sweeps.findings import Special
from continuation.sweeps.grid import Grid, Ruler
from systems.arrays import Array
from systems.system import System

NEAREST = 4  # neighbours of each sample in a table
NEAR = 0.1  # distance up to which a point may move between two cells, and clearly be itself
OTHER_SENSE = 0.15  # added to the distance of points that face opposite ways
RIVAL = 2.0  # times a match's distance; another point nearer than this makes it ambiguous
FLOOR = 0.3  # of a state's usual size; differences are relative to the state, plus this
BLOCK = 2**17  # pairs of points that are compared at once


class Marks(NamedTuple):
    """Special points by cell, as they are compared. `place` (n + 1, k) ends with the parameter."""

    cell: Array
    kind: Array
    place: Array
    omega: Array
    sense: Array
    mode: Array

    @staticmethod
    def of(special: Special) -> "Marks":
        cell, kind, _, point, omega, _, sense, mode = special
        return Marks(cell, kind, point, omega, sense, mode)


class Yardstick(NamedTuple):
    """A distance between special points that does not depend on units."""

    width: float
    floors: Array
    periods: Array

    @staticmethod
    def of(model: System, width: float, marks: Marks, starts: Array) -> "Yardstick":
        some = [part[:-1, :: 1 + part.shape[1] // 1000] for part in (marks.place, starts)]
        usual = np.nanmedian(np.abs(np.hstack(some)), axis=1) + np.abs(some[0]).mean(axis=1) / 10
        return Yardstick(width, FLOOR * np.where(usual > 0, usual, 1.0), periods_of(model))

    def __call__(self, marks: Marks, a: Array, b: Array) -> Array:
        """The largest of the differences, in the parameter, the states, frequency and mode."""
        most = np.abs(marks.place[-1, a] - marks.place[-1, b]) / self.width
        for row, floor, period in zip(marks.place, self.floors, self.periods, strict=False):
            first, second = row[a], row[b]
            if period:
                gap = np.abs(((first - second) / period + 0.5) % 1 - 0.5)
            else:
                gap = np.abs(first - second) / (np.abs(first) + np.abs(second) + floor)
            most = np.maximum(most, gap)
        first, second = marks.omega[a], marks.omega[b]
        most = np.fmax(most, np.abs(first - second) / (first + second))
        most = np.maximum(most, np.abs(marks.mode[a] - marks.mode[b]))
        return most + OTHER_SENSE * (marks.sense[a] * marks.sense[b] < 0)


def grid_edges(grid: Grid, live: Array) -> Array:
    """Pairs (2, k) of `live` cells that are next in value along an axis, across any others."""
    cells = np.arange(grid.size, dtype=np.int32).reshape(grid.shape)
    cells = cells[np.ix_(*(axis.argsort(kind="stable") for axis in grid.axes.values()))]
    edges = []
    for axis, length in enumerate(grid.shape):
        lines = np.moveaxis(cells, axis, -1).ravel()
        places = np.flatnonzero(live[lines])
        joined = places[1:] // length == places[:-1] // length
        edges.append([lines[places[:-1][joined]], lines[places[1:][joined]]])
    return np.concatenate(edges, axis=1)


def table_edges(grid: Grid, ruler: Ruler, live: Array) -> Array:
    """Pairs (2, k) of `live` samples that are near each other, and some that join the clusters."""
    from scipy.spatial import KDTree

    cells = np.flatnonzero(live)
    if len(cells) < 2:
        return np.zeros((2, 0), int)
    places = np.column_stack(ruler.along([axis[cells] for axis in grid.axes.values()]))
    # Repeated rows, as in a Markov chain, would make the tree very slow.
    places += 1e-9 * np.random.default_rng(0).random(places.shape)
    count = min(NEAREST + 1, len(cells))
    near = KDTree(places).query(places, count, eps=places.shape[1] / 4)[1][:, 1:]
    edges = np.sort([np.arange(len(cells)).repeat(count - 1), near.ravel()], axis=0)
    edges = np.array(np.divmod(np.unique(edges[0] * len(cells) + edges[1]), len(cells)))
    leaders = np.sort(np.unique(components(len(cells), edges), return_index=True)[1])
    return cells[np.hstack([edges, [leaders[:-1], leaders[1:]]])]


def components(count: int, links: Array) -> Array:
    """For each of `count` things, the first of those that the `links` (2, k) connect it to.

    SciPy would do this too, but takes longer to import than most sweeps take to run.
    """
    first = np.arange(count, dtype=np.int32)
    a, b = links
    while (apart := a != b).any():
        a, b = a[apart], b[apart]
        np.minimum.at(first, np.maximum(a, b), np.minimum(a, b).astype(np.int32))
        while ((further := first[first]) != first).any():
            first = further
        a, b = first[a], first[b]
    return first


class Pairs(NamedTuple):
    """Points `a` and `b` of one kind in the two cells of an `edge`, and whether they `match`."""

    edge: Array
    a: Array
    b: Array
    distance: Array
    match: Array


def spans(firsts: Array, counts: Array) -> tuple[Array, Array]:
    """For runs of `counts` numbers from `firsts`: the run of each number, and the number."""
    run = np.arange(len(counts)).repeat(counts)
    return run, np.arange(len(run)) + (firsts - (counts.cumsum() - counts))[run]


def compare(marks: Marks, firsts: Array, edges: Array, yardstick: Yardstick) -> tuple[Pairs, Array]:
    """Match the points that are each other's nearest, and tell which edges are ambiguous.

    The points of cell c are those from `firsts[c]` up to `firsts[c + 1]`.
    """
    left, right = firsts[edges + 1] - firsts[edges]
    edge, a = spans(firsts[edges[0]], left)
    mine, b = spans(firsts[edges[1]][edge], right[edge])
    kept = np.flatnonzero(marks.kind[a][mine] == marks.kind[b])
    mine, b = mine[kept], b[kept]
    edge, a = edge[mine], a[mine]
    theirs = b + (right.cumsum() - right - firsts[edges[1]])[edge]
    # Of points that coincide, those in the same place along their branches belong together.
    shift = np.abs(a - b - (firsts[edges[0]] - firsts[edges[1]])[edge] + 0.1)
    distance = yardstick(marks, a, b) + 1e-12 * shift
    best = [np.full(count.sum(), np.inf) for count in (left, right)]
    taken = [np.zeros(len(part), bool) for part in best]
    for least, slot in zip(best, (mine, theirs), strict=True):
        np.minimum.at(least, slot, distance)
    match = (distance == best[0][mine]) & (distance == best[1][theirs])
    taken[0][mine[match]] = taken[1][theirs[match]] = True
    has_a, has_b = taken[0][mine], taken[1][theirs]
    rival = distance < RIVAL * np.maximum(best[0][mine] * has_a, best[1][theirs] * has_b)
    unsure = np.where(has_a & has_b, rival, (has_a == has_b) | rival | (distance < NEAR))
    ambiguous = np.zeros(len(left), bool)
    ambiguous[edge[np.where(match, distance > NEAR, unsure)]] = True
    return Pairs(edge, a, b, distance, match), ambiguous
