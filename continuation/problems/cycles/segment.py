"""The cycles between two neighbours on a curve, whose meshes may differ."""

import numpy as np

from continuation.engine.bracket import Segment
from continuation.problems.cycles.corners import corner_moves, distinct, onto_corners
from continuation.problems.cycles.orbit import Orbit, even_mesh
from continuation.problems.cycles.solving import (
    NOISY,
    PERIOD_SCALE,
    corrected,
    own_sizes,
    progress,
    scale_for,
)
from continuation.problems.cycles.system import Collocation
from systems.arrays import Array, Value, norm

POOR = 3.0  # times the errors at the ends; a cycle with more has missed a front on the blended mesh
SAME_MESH = 1e-3  # relative difference of the widths


class OrbitSegment(Segment[Orbit]):
    """From one cycle, at the distance 0, to the next, at 1. `width` has the parameters' scales.

    Both meshes crowd at the same features. So blending them interval by interval moves a front,
    where blending at equal times would give two half fronts.
    """

    def __init__(
        self, first: Orbit, last: Orbit, width: Value, kind: type[Collocation] = Collocation
    ) -> None:
        super().__init__(first, last, 1.0)
        first, last = first.aligned(last), last.aligned(first)
        count = max(len(first.widths), len(last.widths))
        pairs = [(first.divided(count), last.divided(count))]
        if np.abs(np.log(pairs[0][0].widths / pairs[0][1].widths)).max() > SAME_MESH:
            # The meshes were laid out apart. Take the two that differ least in their nodes.
            fresh = [orbit.on(even_mesh(orbit, count)[0]) for orbit in (first, last)]
            pairs += [(fresh[0], fresh[1]), (first.on(pairs[0][1].widths), pairs[0][1])]
        sizes = np.maximum(own_sizes(first), own_sizes(last))[:, None]
        self.first, self.last = min(
            pairs, key=lambda p: norm(((p[1].nodes - p[0].nodes) / sizes).ravel())
        )
        # A state may be steady somewhere in the step, and yet move much from one end to the other.
        self._floors = np.maximum(sizes[:, 0], np.abs(last.mean - first.mean))
        self.width, self._kind, self._chord = width, kind, self.last.point - self.first.point
        wide = max(self.first, self.last, key=lambda orbit: orbit.amplitudes.sum())
        self._normal = progress(wide, self._chord)

    def guess(self, s: float) -> Orbit:
        return self.first.toward(self.last, s)

    def mixed(self, s: float, orbits: list[Orbit], weights: Array) -> Orbit:
        """The cycle at a distance, as a weighted sum of some others of this step.

        Their times are stretched so that their corners meet, which keeps the sum as accurate.
        """
        guess, own = self.guess(s), orbits[0].corners
        if not any(len(orbit.corners) for orbit in orbits):
            return guess.moved_to(weights @ [orbit.point for orbit in orbits])
        if all(len(orbit.corners) == len(own) for orbit in orbits):
            moves = np.array([corner_moves(own, orbit.corners) for orbit in orbits])
        else:  # a graze lies between them
            own, moves = np.zeros(1), np.zeros((len(orbits), 1))
        corners = (own + weights @ moves) % 1
        guess = guess.on(np.diff(onto_corners(guess.edges, distinct(corners))))
        points, gain = [], guess.chart.turns[:, None, None]
        for orbit, move in zip(orbits, moves - weights @ moves, strict=True):
            times = guess.times + np.interp(guess.times, corners, move, period=1)
            nodes = orbit.sample(times % 1) + gain * (times // 1)
            points.append(np.append(nodes.swapaxes(0, 1), orbit.tail))
        return guess.moved_to(weights @ points)

    def _corrected(self, guess: Orbit, normal: Array | int) -> Orbit | None:
        found = corrected(guess, normal, self.width, self._floors, self._kind)
        return found and found[0]

    def solve(self, s: float) -> Orbit | None:
        return self._corrected(self.guess(s), self._normal)

    def coordinates(self, solution: Orbit) -> Array:
        return solution.coordinates

    def moved(self, solution: Orbit, unknown: int, level: float) -> Orbit:
        coordinates = solution.coordinates
        coordinates[unknown] = level
        return solution.placed(coordinates)

    def estimate(self, unknown: int, level: float) -> float:
        first, last = (orbit.coordinates[unknown] - level for orbit in (self.first, self.last))
        return float(first / (first - last))

    def pinned(self, s: float, unknown: int, level: float) -> Orbit | None:
        near = self.at(s)
        if near is None or not (
            found := self._corrected(self.moved(near, unknown, level), unknown)
        ):
            return None
        if found.error > max(POOR * (self.first.error + self.last.error), NOISY):
            finer = found.on(even_mesh(found, len(found.widths))[0])
            found = self._corrected(finer, unknown) or found
        scale = scale_for(near, self._floors, self.width)
        allowed = 0.5 * min(s, 1 - s) * norm(self._chord / scale) + NOISY
        found.tangent = near.tangent
        there = found if found.widths is near.widths else found.on(near.widths)
        return found if norm((there.point - near.point) / scale) < allowed else None

    def row(self, s: float, solution: Orbit) -> tuple[Value, ...]:
        scale = np.append(PERIOD_SCALE * solution.period, self.width)
        return solution.coordinates, solution.tangent * scale, scale, solution

    def at_value(self, unknown: int, level: float) -> Orbit | None:
        """The cycle at which the period or a parameter has a value between those at the ends."""
        return self.where(self.estimate(unknown, level), unknown, level)
