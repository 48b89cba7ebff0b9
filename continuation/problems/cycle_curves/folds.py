"""Folds of cycles in two parameters: a disturbance across the flow comes back unchanged.

In the plane, the logarithm of the one multiplier is the integral of the Jacobian's trace
(Liouville). That needs no borders. It also stays accurate in a canard explosion and beside a
homoclinic orbit, where the family's turn in the parameter is smaller than rounding.
"""

import numpy as np

from continuation.jacobians.collocation import CollocationJacobian
from continuation.problems.cycle_curves.system import CriticalCycles
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.sides import DIFFERENCE
from continuation.problems.cycles.solving import own_sizes, still_stage
from continuation.problems.cycles.variations import Variations, any_borders, with_conditions
from systems.arrays import Array, norm, unit


class CycleFoldSystem(CriticalCycles):
    kind, centres = "LPC", ("GH",)
    meetings = ("R1", "LPPD", "LPNS")

    def linearize(
        self, point: Array, borders: Array, data: Array
    ) -> tuple[Array, CollocationJacobian]:
        if self.shape[1] != 2:
            return super().linearize(point, borders, data)
        residual, jacobian = self.condensed(point, self.table(point, data), data)
        jacobian.extra, slopes = borders, self._trace_slopes(point, jacobian.traces)
        return with_conditions(residual, jacobian, jacobian.traces.sum(), slopes[None])

    def borders_at(self, point: Array) -> Array:
        return np.zeros(self.border_size) if self.shape[1] == 2 else super().borders_at(point)

    def _trace_slopes(self, point: Array, traces: Array) -> Array:
        """Second derivatives are symmetric, so the table's row i is differenced along axis i."""
        (_, k, count), q = self.shape, point[-self.tail :]
        nodes, (durations, stretch) = (
            point[: -self.tail].reshape(self.shape),
            self.stage.durations(q),
        )
        steps = DIFFERENCE * self.sizes
        shifted = nodes[1:] + np.array([np.diag(steps), -np.diag(steps)])[:, :, None, :, None]
        tables = self.chart.table(shifted.reshape(-1, k, count), q[1:])
        ahead, behind = tables.reshape(*shifted.shape[:4], -1, count)
        slopes = sum((ahead[i, :, i, 1:] - behind[i, :, i, 1:]) / (2 * steps[i]) for i in range(k))
        slopes = slopes * (self.scheme.weights[:, None, None] * durations)
        by_nodes = np.concatenate([np.zeros((1, k, count)), slopes[:, :k]])
        by_tail = stretch @ traces + np.append(0, slopes[:, k:].sum(axis=(0, 2)))
        if corners := self.sides(point):
            gains = -np.trace(corners.bends) * corners.delays
            by_nodes[0][:, corners.places] = gains[:k]
            by_tail[1:] += gains[k:].sum(axis=1)
        return np.append(by_nodes, by_tail)


def unfolding(orbit: Orbit, width: Array) -> float:
    """How strongly the parameters unfold a fold. It vanishes where two families cross."""
    system = CycleFoldSystem(orbit.chart, orbit.scheme, still_stage(orbit, own_sizes(orbit)))
    near = Variations(system, orbit.point, system.sizes)
    left = near.mode(system.twist(orbit.point), any_borders(*system.shape[1:])).left
    return norm(near.pushes[1:].reshape(len(width), -1) @ unit(left.ravel()) * width)
