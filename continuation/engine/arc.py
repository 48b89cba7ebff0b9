"""The curve between its computed points, as Hermite's cubics."""

import bisect

import numpy as np

from continuation.engine.roots import find_root
from systems.arrays import Array, norm

# Hermite's cubic in rising powers, from the start, the chord, and the slopes at both ends.
HERMITE = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, 3, -2, -1], [0, -2, 1, 1]])


def cubics(points: Array, tangents: Array, scales: Array) -> tuple[Array, Array]:
    """The coefficients (k - 1, 4, size) of the cubic on each step, and the steps' scaled lengths.

    `tangents` are in the unknowns' own units, and may have any length.
    """
    parts = np.empty((len(points) - 1, 4, points.shape[1]))
    parts[:, 0], parts[:, 1] = points[:-1], points[1:] - points[:-1]
    parts[:, 2], parts[:, 3] = tangents[:-1], tangents[1:]
    lengths = np.sqrt(np.square(parts[:, 1:] / scales[:-1, None]).sum(axis=2, keepdims=True))
    parts[:, 2:] *= lengths[:, :1] / lengths[:, 1:]
    return HERMITE @ parts, lengths[:, 0, 0]


class Arc:
    """A few steps of a curve, as cubics in the scaled distance s from the first point."""

    def __init__(self, points: Array, tangents: Array, scales: Array) -> None:
        self.points, self.tangents, self.scale = points, tangents, scales[0]
        self._cubics, lengths = cubics(points, tangents, scales)
        self.knots: list[float] = [0.0, *lengths.cumsum().tolist()]
        self.length = self.knots[-1]

    def locate(self, s: float) -> tuple[int, float]:
        """The step that holds s, and the fraction of that step."""
        step = min(max(bisect.bisect(self.knots, s), 1), len(self._cubics)) - 1
        return step, (s - self.knots[step]) / (self.knots[step + 1] - self.knots[step] or 1.0)

    def point(self, s: float) -> Array:
        step, x = self.locate(s)
        return np.array([1.0, x, x * x, x * x * x]) @ self._cubics[step]

    def tangent(self, s: float) -> Array:
        """In the unknowns' own units, with scaled length 1."""
        step, x = self.locate(s)
        direction = np.array([0.0, 1.0, 2 * x, 3 * x * x]) @ self._cubics[step]
        return direction / norm(direction / self.scale)

    def crossing(self, normal: Array, level: float) -> float:
        """Where normal @ point = level. The ends must lie on both sides of that."""
        first, last = (float(point @ normal - level) for point in self.points[[0, -1]])
        return find_root(lambda s: self.point(s) @ normal - level, self.length, first, last)[0]
