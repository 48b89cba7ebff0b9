"""Where labels go. This is plain geometry, in points, and `labels.js` does the same for the page.

Each label tries places on rings around its marker, and takes the cheapest. Then each chooses again,
now that it sees all the others, until none moves.
"""

import math
from typing import NamedTuple

import numpy as np

from systems.arrays import Array

DISTANCES = (6.0, 9.0, 16.0, 24.0, 34.0, 46.0, 60.0, 76.0, 96.0, 120.0, 150.0)  # to the label
DIRECTIONS = 24
LEADER = 12.0  # a label that is further away gets a line to its marker
PASSES = 4
# What a place costs, in points of distance from the marker.
NO_ROOM = 1e5  # beyond the frame. Like a place on another label, it is never taken
ON_MARKER, ON_CURVE, ON_ITERATES, ON_FAINT = 2e3, 400.0, 150.0, 12.0
CUTS_LABEL, CUTS_LEADER, CUTS_MARKER = 300.0, 30.0, 15.0  # for a line to a marker
MISLEADS = 45.0  # with no line to its marker, and not CLEARER points further from any other
CLEARER = 4.0
BESIDE = 3.0  # markers that are nearer to each other than this look like one


class Obstacles:
    """What labels should not cover, on a grid of one point, with a cost for each sort."""

    def __init__(self, frame: Array) -> None:
        self.frame, self._shape = frame, np.ceil(frame[1] - frame[0]).astype(int) + 1
        self._sums: list[tuple[float, float, Array]] = []

    def add(self, points: Array, reach: float, cost: float) -> None:
        """Points (k, 2), each of which fills a square of the half side `reach`."""
        near = ((self.frame[0] - reach <= points) & (points <= self.frame[1] + reach)).all(axis=1)
        if near.any():
            taken = np.zeros(self._shape + 1, np.int32)
            taken[*(self._cells(points[near]) + 1).T] = 1
            self._sums.append((reach, cost, taken.cumsum(axis=0).cumsum(axis=1)))

    def _cells(self, points: Array) -> Array:
        return np.floor(points - self.frame[0]).clip(0, self._shape - 1).astype(int)

    def costs(self, centres: Array, half: Array) -> Array:
        """Of a box at each of the centres (k, 2)."""
        beyond = (centres - half < self.frame[0]) | (centres + half > self.frame[1])
        costs = NO_ROOM * beyond.any(axis=1)
        for reach, cost, sums in self._sums:
            left, bottom = self._cells(centres - half - reach).T
            right, top = self._cells(centres + half + reach).T + 1
            covered = sums[right, top] - sums[left, top] - sums[right, bottom] + sums[left, bottom]
            costs += cost * (covered > 0)
        return costs


class Spot(NamedTuple):
    """A label's centre, and where the line from its marker ends, if it has one."""

    centre: Array
    leader: Array | None


def along_line(points: Array, frame: Array) -> Array:
    """Points at most 1 apart on the part of a line (k, 2) that lies in the frame."""
    starts, steps = points[:-1], np.diff(points, axis=0)
    whole = np.isfinite(steps).all(axis=1)
    starts, steps = starts[whole], steps[whole]
    enter, leave = _within(starts, steps, frame[0] - 1, frame[1] + 1)
    seen = enter <= leave
    starts, steps = (
        (starts + enter[:, None] * steps)[seen],
        ((leave - enter)[:, None] * steps)[seen],
    )
    counts = np.ceil(np.hypot(*steps.T)).astype(int) + 1
    own = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(own)) - (counts.cumsum() - counts)[own]) / (counts - 1).clip(1)[own]
    return starts[own] + shares[:, None] * steps[own]


def _within(starts: Array, steps: Array, lo: Array, hi: Array) -> tuple[Array, Array]:
    """The shares of each step at which it enters and leaves a box. A miss leaves first."""
    steps = np.where(np.abs(steps) < 1e-9, 1e-9, steps)
    first, second = (lo - starts) / steps, (hi - starts) / steps
    near, far = np.minimum(first, second), np.maximum(first, second)
    enter, leave = np.maximum(near[..., 0], near[..., 1]), np.minimum(far[..., 0], far[..., 1])
    return enter.clip(0, 2), leave.clip(-1, 1)


def _cuts(starts: Array, ends: Array, centres: Array, halves: Array) -> Array:
    """Whether segments pass through boxes. The arrays broadcast."""
    enter, leave = _within(starts, ends - starts, centres - halves, centres + halves)
    return enter < leave


def _cross(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Whether the segments from a to b cross those from c to d."""

    def turn(p: Array, q: Array, r: Array) -> Array:
        u, v = q - p, r - p
        return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]

    return (turn(a, b, c) * turn(a, b, d) < 0) & (turn(c, d, a) * turn(c, d, b) < 0)


def place_labels(
    anchors: Array, halves: Array, markers: Array, obstacles: Obstacles
) -> list[Spot | None]:
    """For labels of these half sizes (k, 2), among all `markers`. None is one with no room."""
    turns = np.tile(np.arange(DIRECTIONS), len(DISTANCES))
    angles = math.pi / 4 + math.tau * turns / DIRECTIONS
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    distances = np.repeat(DISTANCES, DIRECTIONS)
    led = distances > LEADER
    tips = anchors[:, None] + ways * distances[:, None]
    centres = tips + halves[:, None] * ways / np.abs(ways).max(axis=1, keepdims=True)
    alone = []  # the costs that no other label changes
    for k, anchor in enumerate(anchors):
        offsets = np.linalg.norm(markers - anchor, axis=1)
        others = markers[(offsets > BESIDE) & (offsets < DISTANCES[-1])]
        # A reader goes by the end of a label that is nearest, at the height of its middle.
        gaps = (np.abs(centres[k, :, None] - [anchor, *others]) - [halves[k, 0], 0]).clip(0)
        gaps = np.linalg.norm(gaps, axis=2)
        misleads = (gaps[:, 1:] < gaps[:, :1] + CLEARER).any(axis=1)
        passed = _cuts(anchor, tips[k, :, None], others, np.full(2, BESIDE)).any(axis=1)
        costs = distances + 0.05 * turns + obstacles.costs(centres[k], halves[k])
        alone.append(costs + np.where(led, CUTS_MARKER * passed, MISLEADS * misleads))
    chosen = np.full(len(anchors), -1)
    for _ in range(PASSES):
        before = chosen.copy()
        for k, anchor in enumerate(anchors):
            chosen[k] = -1
            placed = np.flatnonzero(chosen >= 0)
            lined = placed[led[chosen[placed]]]
            boxes, lines = (
                centres[placed, chosen[placed]],
                (anchors[lined], tips[lined, chosen[lined]]),
            )
            apart = np.abs(centres[k, :, None] - boxes) >= halves[k] + halves[placed]
            free = np.flatnonzero(
                (apart[..., 0] | apart[..., 1]).all(axis=1) & (alone[k] < NO_ROOM)
            )
            if not len(free):
                continue
            centre, tip = centres[k, free, None], tips[k, free, None]
            costs = alone[k][free] + CUTS_LABEL * _cuts(*lines, centre, halves[k]).sum(axis=1)
            costs += CUTS_LABEL * led[free] * _cuts(anchor, tip, boxes, halves[placed]).sum(axis=1)
            costs += CUTS_LEADER * led[free] * _cross(anchor, tip, *lines).sum(axis=1)
            chosen[k] = free[costs.argmin()]
        if (chosen == before).all():
            break
    return [
        Spot(centres[k, best], tips[k, best] if led[best] else None) if best >= 0 else None
        for k, best in enumerate(chosen)
    ]
