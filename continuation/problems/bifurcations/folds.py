"""Folds in two parameters."""

import numpy as np

from continuation.problems.bifurcations.plane import Plane
from continuation.problems.bifurcations.system import ExtendedSystem, Linearisation
from diagnostics.linear import bordered
from systems.arrays import Value, times, unit


class FoldSystem(ExtendedSystem):
    """f = 0 and g = 0, where [[A, b], [c, 0]] (v, g) = (0, 1) (Kuznetsov, section 10.3).

    With the left vector w of the same matrix, the derivative of g is -w B(v, .). The coefficient
    w B(v, v) vanishes at a cusp. It is not divided by w v, so it has no pole where that vanishes.
    """

    kind = "LP"
    zeros = "CP", "BT", "ZH"

    def system(
        self, plane: Plane, point: Value, column: Value, row: Value
    ) -> tuple[Value, Linearisation]:
        xp, (rates, jacobian) = plane.xp, plane.equations
        inverse = plane.solve(
            bordered(self.singular(plane, point), column, row), np.eye(self.modes + 1)
        )
        v, w, g = inverse[:-1, -1], inverse[-1, :-1], inverse[-1, -1:]
        slope = -times(plane.derivatives(plane.lifted(v)[None])[0].T, w)
        linear = Linearisation(xp.concatenate([jacobian, slope[None]]), v[None], w[None])
        return xp.concatenate([rates, g]), linear

    def coefficient(
        self, plane: Plane, point: Value, linear: Linearisation, determinant: Value
    ) -> Value:
        slope, v, w = plane.within(linear.jacobian[-1:])[0], linear.right[0], linear.left[0]
        test = -(slope * unit(v)).sum() * ((v * v).sum() * (w * w).sum()) ** -0.5
        return plane.xp.stack([test, 0.0, np.nan])
