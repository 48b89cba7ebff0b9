"""Branch points of cycles that persist in two parameters, on an invariant face or by symmetry.

As for equilibria, the equations gain a push beta b, and the conditions are g = 0 and that a
direction nu of the parameters does not unfold the point (Moore, 1980). The extra unknown beta stays
zero exactly while the point persists.
"""

import numpy as np

from continuation.problems.cycle_curves.system import CriticalCycles
from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.system import Extra
from continuation.problems.cycles.variations import Mode, Variations
from systems.arrays import Array

PERSISTS = 1e-6  # the largest push that counts as none; the mesh breaks a symmetry by less


class CycleBranchPointSystem(CriticalCycles):
    kind, centres = "BPC", ("ZH", "HH")
    meetings = ("R1", "LPPD", "LPNS")

    @classmethod
    def extras(cls, chart: Chart) -> tuple[Extra, ...]:
        return (Extra(1.0, -PERSISTS, PERSISTS),)

    def conditions(self, near: Variations, mode: Mode, borders: Array) -> tuple[Array, Array]:
        pushes, changes = near.pushes[1:3], np.eye(3, self.tail)
        responses, delays = zip(*(near.response(push, borders) for push in pushes), strict=True)
        starts, changes[:, 0] = np.array([mode.right[0], *responses]), (mode.delay[0], *delays)
        slopes = near.slopes(mode.left, starts, changes)[0]
        nodes = np.concatenate([starts[:, None] * near.sizes, near.inside(starts, changes)], axis=1)
        # The reduced equation's Hessian. Its discriminant is the square of the curve's normal.
        hessian = slopes @ np.hstack([nodes.reshape(3, -1), changes]).T
        square = np.outer(hessian[0, 1:], hessian[0, 1:]) - hessian[0, 0] * hessian[1:, 1:]
        nu = square[square.diagonal().argmax()]
        nu = nu / (np.abs(nu).sum() + np.finfo(float).tiny)
        push = borders[0] * near.sizes
        near.jacobian.links[:, -2] += push
        near.jacobian.links[:, -1] -= near.point[-1] * push
        unfolding = nu @ (pushes * mode.left).sum(axis=(1, 2))
        return np.append(mode.gap, unfolding), np.array([-slopes[0], nu @ slopes[1:]])
