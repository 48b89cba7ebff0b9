"""Hopf points in two parameters.

See Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria, chapter 4.
"""

import numpy as np

from continuation.problems.bifurcations.plane import Plane
from continuation.problems.bifurcations.system import ExtendedSystem, Linearisation
from diagnostics.coefficients import NEGLIGIBLE, resonant_terms
from diagnostics.linear import bordered
from systems.arrays import Array, Value, times

SLOWEST = 1e-6  # of the usual rate; with a lower frequency, l1 is lost in rounding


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

    def system(
        self, plane: Plane, point: Value, column: Value, row: Value
    ) -> tuple[Value, Linearisation]:
        xp, (rates, jacobian), k = plane.xp, plane.equations, self.modes + 1
        kappa, block = point[-1] / plane.setting.rate**2, bordered(plane.matrix, column, row)
        inner = np.diag(np.append(np.ones(k - 1), 0))
        matrix = xp.concatenate(
            [
                xp.concatenate([block, kappa * inner], axis=1),
                xp.concatenate([-inner, block], axis=1),
            ]
        )
        inverse = plane.solve(matrix, np.eye(2 * k, k)).reshape(2, k, k)
        v, w, g = inverse[:, :-1, -1], inverse[:, -1, :-1], inverse[:, -1, -1]
        bx, by = plane.derivatives(xp.stack([plane.lifted(part) for part in v]))
        slopes = xp.stack(
            [kappa * times(by.T, w[1]) - times(bx.T, w[0]), -times(by.T, w[0]) - times(bx.T, w[1])]
        )
        by_kappa = -times(w, v[1])[:, None] / plane.setting.rate**2
        rows = [xp.pad(jacobian, ((0, 0), (0, 1))), xp.concatenate([slopes, by_kappa], axis=1)]
        return xp.concatenate([rates, g]), Linearisation(xp.concatenate(rows), v, w)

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
