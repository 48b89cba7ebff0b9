"""Folds, period doublings and Neimark-Sacker points of a map in two parameters.

A fixed point has the multiplier mu where A - (mu - 1) is singular, with the Jacobian A of its
displacement. For an orbit, mu comes in at the first point alone. So the systems are those of a flow
with a shifted matrix. The points are those of Kuznetsov, Elements of Applied Bifurcation Theory,
chapter 9.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from continuation.problems.bifurcations.branch_points import BranchPointSystem
from continuation.problems.bifurcations.folds import FoldSystem
from continuation.problems.bifurcations.hopf import SLOWEST, pair_conditions
from continuation.problems.bifurcations.plane import Plane
from continuation.problems.bifurcations.system import ExtendedSystem, Linearisation, projector
from diagnostics.coefficients import NEGLIGIBLE, circle_terms
from systems.arrays import Array, Value, product, times


class MapCurveSystem(ExtendedSystem):
    """`flip` is the kind of point at which another multiplier is -1."""

    flip = "LPPD"

    @cached_property
    def first(self) -> Array:
        """1 for each independent state of the first point, and 0 for the others."""
        return 1.0 * (np.arange(self.modes) < self.stability.modes)

    def kind_at(self, frequencies: list[float]) -> str:
        return self.flip if math.pi in frequencies else super().kind_at(frequencies)

    def facts(self, kind: str, point: Array, other: float) -> dict[str, Any]:
        angles = [angle for angle in (float(self.frequency(point)), other) if 0 < angle < math.pi]
        return {"period": self.period} | dict(zip(("angle", "angle2"), angles, strict=False))

    def shifted(self, plane: Plane, right: Value) -> Value:
        """The matrix, with 0 for its critical multipliers and no other changed."""
        onto = projector(right * self.first)
        return plane.matrix - onto - product(plane.matrix, onto)

    def eigenvalues(self, points: Array, records: Array) -> Array:
        values, angles = self.stability.recorded(records[:, 2:]), self.frequency(points)[:, None]
        values[:, -self.critical :] = 1j * angles * np.array([1, -1])[: self.critical]
        return np.sort(values)[:, ::-1]

    def cubic(self, plane: Plane, x: Value, y: Value, multiplier: Value) -> tuple[Value, Value]:
        """`circle_terms` for the eigenvector x + i y, and its square length at the first point."""
        directions = plane.xp.stack([plane.lifted(x), plane.lifted(y)])
        (bx, by), (cx, cy) = (map(plane.within, plane.derivatives(directions, k)) for k in (1, 2))
        parts = x + 1j * y, multiplier, bx + 1j * by, cx + cy, self.first, plane.solve
        own = directions[:, : len(self.model.states) // self.period]
        return circle_terms(plane.matrix, *parts), (own * own).sum()


class MapFoldSystem(MapCurveSystem, FoldSystem):
    zeros = "CP", "R1", "LPNS"


class MapBranchPointSystem(MapCurveSystem, BranchPointSystem):
    zeros = None, "R1", "LPNS"


class FlipSystem(MapCurveSystem, FoldSystem):
    """The test is the cubic coefficient, times the factors that cancel its poles."""

    kind, flip = "PD", "R2"
    zeros = "GPD", "LPPD", "PDNS"

    def frequency(self, point: Array) -> Array:
        return np.full(point.shape[:-1], math.pi)

    def singular(self, plane: Plane, point: Value) -> Value:
        return plane.matrix + 2 * np.diag(self.first)

    def coefficient(
        self, plane: Plane, point: Value, linear: Linearisation, determinant: Value
    ) -> Value:
        xp, v, w = plane.xp, linear.right[0], linear.left[0]
        vectors, square = self.cubic(plane, v, 0 * v, -1.0)
        terms = times(vectors.real, w)
        factor = determinant * ((v * v).sum() ** 3 * (w * w).sum()) ** -0.5
        kept = -terms.sum() / (6 * square * (w * self.first * v).sum())
        return xp.stack([terms.sum() * factor, NEGLIGIBLE * abs(terms * factor).sum(), kept])


class CircleSystem(MapCurveSystem):
    """The extra unknown kappa is the cosine of the pair's angle, so that mu = kappa + e.

    The equations stay regular at kappa = 1 and -1. There the curve ends, since beyond lie only
    neutral saddles.
    """

    kind, flip = "NS", "PDNS"
    zeros = "CH", "LPNS", "NSNS"
    critical, extras = 2, 1

    def frequency(self, point: Array) -> Array:
        return np.arccos(np.clip(point[..., -1], -1, 1))

    def singular(self, plane: Plane, point: Value) -> Value:
        return plane.matrix - np.expm1(1j * self.frequency(point)) * np.diag(self.first)

    def system(
        self, plane: Plane, point: Value, column: Value, row: Value
    ) -> tuple[Value, Linearisation]:
        kappa, first = point[-1], self.first
        matrix, square = plane.matrix + (1 - kappa) * np.diag(first), 1 - kappa * kappa
        found = pair_conditions(plane, matrix, square, first, column, row)
        (xx, xy), (yx, yy) = product(found.w * first, found.v.T)
        by_shift = plane.xp.stack([xx - square * yy, xy + yx])
        return found.joined(plane, by_shift - 2 * kappa * found.by_kappa)

    def coefficient(
        self, plane: Plane, point: Value, linear: Linearisation, determinant: Value
    ) -> Value:
        xp, kappa = plane.xp, point[-1]
        sine = xp.sqrt(1 - kappa * kappa)
        x, y, multiplier = linear.right[0], sine * linear.right[1], kappa + 1j * sine
        p = linear.left[0] + 1j * sine * linear.left[1]
        vectors, square = self.cubic(plane, x, y, multiplier)
        terms = times(vectors, p / (multiplier * (p * self.first * (x + 1j * y)).sum()))
        total, factor = terms.real.sum(), sine**2 * determinant / (x * x + y * y).sum()
        noise = NEGLIGIBLE * (xp.abs(terms.real) + xp.abs(terms.imag)).sum()
        noise = xp.where(sine > SLOWEST, noise, np.inf)
        return xp.stack([total * factor, noise * xp.abs(factor), total / (2 * square)])


MAP_CURVES: dict[str, type[ExtendedSystem]] = {
    curve.kind: curve for curve in (MapFoldSystem, MapBranchPointSystem, FlipSystem, CircleSystem)
}
