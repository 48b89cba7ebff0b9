"""The curve between its computed points, on the host."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from continuation.engine.defining_system import Curve
from diagnostics.linear import row_sizes, solve
from systems.arrays import EPS, Array

MAX_ROOT_STEPS = 120  # enough for bisection to reach rounding, when only every other step bisects
MAX_PROJECTIONS = 12  # Newton steps from a point that is already close

MAX_NOISE = 1e-9  # scaled; Newton steps that stop shrinking above this have found no solution

# Hermite's cubic in rising powers, from the start, the chord, and the slopes at both ends.
_HERMITE = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, 3, -2, -1], [0, -2, 1, 1]])


def norm(vector: Array) -> float:
    return math.sqrt(vector @ vector)


def unit(vector: Array) -> Array:
    return vector / norm(vector)


def cubics(points: Array, tangents: Array, scales: Array) -> tuple[Array, Array]:
    """The coefficients (k - 1, 4, size) of the cubic on each step, and the steps' scaled lengths.

    `tangents` are in the unknowns' own units, and may have any length.
    """
    parts = np.empty((len(points) - 1, 4, points.shape[1]))
    parts[:, 0], parts[:, 1] = points[:-1], points[1:] - points[:-1]
    parts[:, 2], parts[:, 3] = tangents[:-1], tangents[1:]
    lengths = np.sqrt(np.square(parts[:, 1:] / scales[:-1, None]).sum(axis=2, keepdims=True))
    parts[:, 2:] *= lengths[:, :1] / lengths[:, 1:]
    return _HERMITE @ parts, lengths[:, 0, 0]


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


def find_root(
    function: Callable[[float], float], length: float, first: float, last: float
) -> tuple[float, float]:
    """A zero in [0, length] and its error, from the values at the ends, which differ in sign.

    Inverse quadratic interpolation, with bisection wherever that is slow. SciPy's `brentq` would
    evaluate the ends again, and importing it takes longer than a whole diagram.
    """
    if not (first < 0 < last or last < 0 < first) or not length > 0:
        return (length if abs(last) < abs(first) else 0.0), length * bool(first and last)
    tolerance = max(min(1e-14, 1e-9 * length), 4 * EPS * length)
    a, fa, b, fb = 0.0, first, length, last
    s, moved = length * fa / (fa - fb), length
    for _ in range(MAX_ROOT_STEPS):
        value = float(function(s))
        if value == 0 or math.isnan(value):
            return s, 0.0 if value == 0 else b - a
        guess = math.nan
        if value not in (fa, fb):
            guess = s + value / (fa - fb) * (
                (a - s) * fb / (fa - value) - (b - s) * fa / (fb - value)
            )
        a, fa, b, fb = (s, value, b, fb) if (value < 0) == (fa < 0) else (a, fa, s, value)
        if abs(guess - s) < tolerance or b - a < tolerance:
            return s, min(b - a, abs(guess - s))
        if not (a < guess < b and abs(guess - s) < moved / 3):
            guess = (a + b) / 2
        s, moved = guess, abs(guess - s)
    return s, b - a


def project(curve: Curve, point: Array, normal: Array, scale: Array, frame: Array) -> Array | None:
    """The point of the curve in the plane through `point` with a scaled `normal`, if it is near."""
    previous = math.inf
    for _ in range(MAX_PROJECTIONS):
        residual, jacobian = curve.evaluate(point, frame)
        if not residual.any():
            return point
        matrix = np.concatenate([jacobian * scale, normal[None]])
        change = solve(matrix, np.concatenate([residual, [0.0]]))
        size = norm(change)
        if not size < 1:
            return None
        if previous <= size < MAX_NOISE:
            return point
        point = point - scale * change
        if size < 1e-14 or size < 1e-4 * previous < 1e-11:
            return point
        previous = size
    return point if previous < MAX_NOISE else None


def null_vector(jacobian: Array, scale: Array) -> Array | None:
    """The scaled unit tangent for a Jacobian, in either direction. None if that is not finite."""
    matrix = jacobian * scale
    if not np.isfinite(matrix).all():
        return None
    return np.linalg.svd(matrix / row_sizes(matrix)[:, None])[2][-1]
