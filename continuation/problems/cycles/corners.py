"""Where a cycle crosses the switching functions of its field, and meshes with points there.

A continuous field is smooth on each side of such a corner. So with a mesh point on it, collocation
keeps its order, and a disturbance crosses it unchanged (di Bernardo, Budd, Champneys and Kowalczyk,
Piecewise-smooth Dynamical Systems, section 2.5).
"""

import math

import numpy as np

from continuation.engine.roots import find_root
from continuation.problems.cycles.chart import Chart
from diagnostics.collocation import gauss
from systems.arrays import EPS, Array, norm

# Of the period. A corner that is this far from its mesh point makes an error as small as rounding.
COINCIDENT = math.sqrt(EPS)
MIN_GAP = 2  # intervals between two corners, so that each has a neighbour to estimate its error by


def crossings(chart: Chart, nodes: Array, end: Array, edges: Array, values: Array) -> Array:
    """The rising fractions of the period, in [0, 1), at which a switching function changes sign."""
    field, scheme = chart.model.field, gauss(len(nodes) - 1)
    p, widths = chart.numbers.parameters(values), np.diff(edges)

    def heights(w: Array) -> Array:
        return field.switches(chart.states(w, values), p)

    def heights_at(time: float) -> Array:
        j = min(int(edges.searchsorted(time, "right")), len(widths)) - 1
        return heights(nodes[..., j].T @ scheme.basis((time - edges[j : j + 1]) / widths[j]).T)[
            :, 0
        ]

    def zero(row: int, begin: float, end: float, first: float, last: float) -> float:
        return begin + find_root(lambda s: heights_at(begin + s)[row], end - begin, first, last)[0]

    times = np.append((edges[:-1] + scheme.nodes[:, None] * widths).T, 1.0)
    w = nodes.transpose(1, 2, 0).reshape(len(chart.turns), -1)
    table = heights(np.column_stack([w, end]))
    if np.array_equal(end, w[:, 0]):
        table[:, -1] = table[:, 0]
    signs = np.where(np.isfinite(table), np.where(table < 0, -1, 1), 0)
    changes = signs[:, 1:] * signs[:, :-1] < 0
    # A function may vanish all along, as x - y does in synchrony. Its signs are then only noise.
    errors = COINCIDENT * np.ptp(w, axis=1) * np.cos(np.arange(len(w)))
    noise = np.abs(heights(w + errors[:, None]) - table[:, :-1])
    followed = (np.abs(table[:, :-1]) > noise).any(axis=1, keepdims=True)
    found = [
        zero(row, times[k], times[k + 1], table[row, k], table[row, k + 1])
        for row, k in np.argwhere(changes & followed).tolist()
    ]
    for row, time in _dips(times, np.where(followed, table, np.nan)):
        k, depth = (
            min(int(times.searchsorted(time, "right")), len(times) - 1),
            heights_at(time)[row],
        )
        if depth * table[row, k - 1] < 0 and depth * table[row, k] < 0:
            found.append(zero(row, times[k - 1], time, table[row, k - 1], depth))
            found.append(zero(row, time, times[k], depth, table[row, k]))
    return distinct(np.array(found))


def _dips(times: Array, table: Array) -> list[tuple[int, float]]:
    """The functions and the times at which they may graze zero between two samples.

    These are the tips of the parabolas through three samples, where they go half way to zero.
    """
    steps = np.diff(times)
    after = np.diff(table) / steps
    before, earlier, here = np.roll(after, 1, axis=1), np.roll(steps, 1), table[:, :-1]
    bends = (after - before) / (steps + earlier)
    offsets = (steps - after / bends) / 2
    tips = here - bends * offsets**2
    near = (here * before <= 0) & (here * after > 0) & (tips / here < 0.5)
    return [(row, (times[k] + offsets[row, k]) % 1) for row, k in np.argwhere(near).tolist()]


def distinct(times: Array) -> Array:
    """Fractions of the period, in order, with those that coincide taken as one."""
    times = np.sort(np.where(np.minimum(times, 1 - times) < COINCIDENT, 0.0, times))
    return times[np.diff(times, prepend=-1.0) > COINCIDENT]


def onto_corners(edges: Array, corners: Array) -> Array:
    """The mesh with its nearest points moved onto the corners, and the others along with them.

    It stays as it is if it has too few intervals for that.
    """
    anchors, count = np.concatenate([[0.0], corners[corners > 0], [1.0]]), len(edges) - 1
    indices, gaps = np.arange(count + 1), MIN_GAP * np.arange(len(anchors))
    if gaps[-1] > count:
        return edges
    places = np.interp(anchors, edges, indices)
    places[-1] = count
    chosen = gaps + np.minimum(np.maximum.accumulate(places.round() - gaps), count - gaps[-1])
    return np.interp(np.interp(indices, chosen, places), indices, edges)


def corner_moves(before: Array, after: Array) -> Array:
    """How far each corner has moved, though some may have passed the end of the period."""
    moves = ((np.roll(after, k) - before + 0.5) % 1 - 0.5 for k in range(len(after)))
    return min(moves, key=norm)


def nearest_edges(edges: Array, corners: Array) -> tuple[Array, Array]:
    """For each corner, the interval that begins nearest to it, and how far from it."""
    nearest = np.interp(corners, edges, np.arange(len(edges))).round().astype(int)
    return nearest % (len(edges) - 1), np.abs(edges[nearest] - corners)
