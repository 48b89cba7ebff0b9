"""Branch points that persist in two parameters, as they do on an invariant face or by symmetry."""

import numpy as np

from continuation.problems.bifurcations.plane import Plane
from continuation.problems.bifurcations.system import ExtendedSystem, Linearisation
from diagnostics.linear import bordered
from systems.arrays import Value, product, times


class BranchPointSystem(ExtendedSystem):
    """f + beta b = 0, g = 0 as for a fold, and w f_nu = 0 (Moore, 1980).

    The extra unknown beta makes the system regular. It stays zero exactly if the branch point
    persists. nu is the direction among the parameters in which the two branches cross most clearly.
    """

    kind, zeros = "BP", (None, "BT", "ZH")
    extras = 1
    limit = "the branch point does not persist beyond."

    def system(
        self, plane: Plane, point: Value, column: Value, row: Value
    ) -> tuple[Value, Linearisation]:
        xp, (rates, jacobian), setting = plane.xp, plane.equations, plane.setting
        inverse = plane.solve(bordered(plane.matrix, column, row), np.eye(self.modes + 1))
        v, w, g = inverse[:-1, -1], inverse[-1, :-1], inverse[-1, -1:]
        response = -product(inverse[:-1, :-1], plane.by_parameter)
        directions = xp.stack(
            [
                plane.lifted(v, np.zeros(2)),
                *(plane.lifted(response[:, k], np.eye(2)[k]) for k in range(2)),
            ]
        )
        slopes = (w[:, None] * plane.derivatives(directions)).sum(axis=1)
        # The reduced equation's Hessian. Its discriminant is the square of the curve's normal.
        hessian = product(slopes, directions.T)
        square = hessian[0, 1:, None] * hessian[0, 1:] - hessian[0, 0] * hessian[1:, 1:]
        nu = xp.where(square[0, 0] > square[1, 1], square[0], square[1])
        nu = nu / (xp.abs(nu).sum() + np.finfo(float).tiny)
        push = xp.pad(column * setting.sizes * setting.rate, (0, len(self.laws.totals)))
        rows = xp.concatenate([jacobian, -slopes[:1], times(slopes[1:].T, nu)[None]])
        last = xp.concatenate([push, np.zeros(2)])[:, None]
        crossing = (times(plane.by_parameter.T, w) * nu).sum()[None]
        residual = xp.concatenate([rates + point[-1] * push, g, crossing])
        return residual, Linearisation(xp.concatenate([rows, last], axis=1), v[None], w[None])
