"""Hopf points in two parameters.

See Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria, chapter 4.
"""

from typing import NamedTuple

import numpy as np

from continuation.problems.bifurcations.plane import Plane
from continuation.problems.bifurcations.system import ExtendedSystem, Linearisation
from diagnostics.coefficients import NEGLIGIBLE, resonant_terms
from diagnostics.linear import bordered
from systems.arrays import Array, Value, times

SLOWEST = 1e-6  # of the usual rate; with a lower frequency, l1 is lost in rounding


class PairConditions(NamedTuple):
    """The two parts of g, its derivatives (2, n + 2) by the point and by kappa, and v and w."""

    g: Value
    slopes: Value
    by_kappa: Value
    v: Value
    w: Value

    def joined(self, plane: Plane, by_extra: Value) -> tuple[Value, Linearisation]:
        """With the equilibrium's equations, and with g's derivative by the extra unknown."""
        xp, (rates, jacobian) = plane.xp, plane.equations
        last = xp.concatenate([self.slopes, by_extra[:, None]], axis=1)
        matrix = xp.concatenate([xp.pad(jacobian, ((0, 0), (0, 1))), last])
        return xp.concatenate([rates, self.g]), Linearisation(matrix, self.v, self.w)


def pair_conditions(
    plane: Plane, matrix: Value, kappa: Value, mass: Array, column: Value, row: Value
) -> PairConditions:
    """Those under which matrix - e diag(mass) is singular, where e^2 = -kappa."""
    xp, k = plane.xp, len(mass) + 1
    block, inner = bordered(matrix, column, row), np.diag(np.append(mass, 0))
    rows = [xp.concatenate(pair, axis=1) for pair in ([block, kappa * inner], [-inner, block])]
    inverse = plane.solve(xp.concatenate(rows), np.eye(2 * k, k)).reshape(2, k, k)
    v, w, g = inverse[:, :-1, -1], inverse[:, -1, :-1], inverse[:, -1, -1]
    bx, by = plane.derivatives(xp.stack([plane.lifted(part) for part in v]))
    slopes = xp.stack(
        [kappa * times(by.T, w[1]) - times(bx.T, w[0]), -times(by.T, w[0]) - times(bx.T, w[1])]
    )
    return PairConditions(g, slopes, -times(w, mass * v[1]), v, w)


class HopfSystem(ExtendedSystem):
    """f = 0 and g = 0, where [[A - e, b], [c, 0]] (v, g) = (0, 1) and e^2 = -kappa.

    The extra unknown kappa is omega^2. Each of v, w and g has the form x + e y with real x and y,
    so g = 0 is two equations. Unlike complex arithmetic, this stays regular at kappa = 0, where the
    curve ends in a Bogdanov-Takens point. Unlike A^2 + kappa, it does not square the stiffness.
    """

    kind, zeros = "HB", ("GH", "ZH", "HH")
    critical, extras = 2, 1
    limit = "the frequency has fallen to zero, at a Bogdanov-Takens point."

    def frequency(self, point: Array) -> Array:
        return np.sqrt(np.maximum(point[..., -1], 0))

    def singular(self, plane: Plane, point: Value) -> Value:
        return plane.matrix - 1j * self.frequency(point) / self.setting.rate * np.eye(self.modes)

    def system(
        self, plane: Plane, point: Value, column: Value, row: Value
    ) -> tuple[Value, Linearisation]:
        square = plane.setting.rate**2
        found = pair_conditions(
            plane, plane.matrix, point[-1] / square, np.ones(self.modes), column, row
        )
        return found.joined(plane, found.by_kappa / square)

    def coefficient(
        self, plane: Plane, point: Value, linear: Linearisation, determinant: Value
    ) -> Value:
        """The test is l1 times the factors that cancel its poles."""
        xp, rate = plane.xp, plane.setting.rate
        omega = xp.sqrt(point[-1]) / rate
        x, y = linear.right[0], omega * linear.right[1]
        q, p = x + 1j * y, linear.left[0] + 1j * omega * linear.left[1]
        p = p / (p * q).sum()
        directions = xp.stack([plane.lifted(x), plane.lifted(y)])
        (bx, by), (cx, cy) = (map(plane.within, plane.derivatives(directions, k)) for k in (1, 2))
        vectors = resonant_terms(plane.matrix, q, omega, bx + 1j * by, cx + cy, plane.solve)[0]
        terms = times(vectors, p)
        total = terms.real.sum()
        noise = NEGLIGIBLE * (xp.abs(terms.real) + xp.abs(terms.imag)).sum()
        noise = xp.where(omega > SLOWEST, noise, np.inf)
        factor = omega**2 * determinant / (x * x + y * y).sum()
        l1 = total / (2 * omega * (directions * directions).sum())
        return xp.stack([total * factor, noise * xp.abs(factor), l1])
