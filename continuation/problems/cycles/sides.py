"""The field on the two sides of a cycle's corners, and what it does to a disturbance there.

Where the rates jump from f to f + d across a surface with the normal n, a disturbance x becomes
x + d (n . x) / (n . f). This is the saltation matrix of Aizerman and Gantmakher. For a continuous
field it is the identity.
"""

from typing import NamedTuple

import numpy as np

from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.corners import COINCIDENT
from systems.arrays import EPS, Array

DIFFERENCE = EPS ** (1 / 3)  # relative step of central differences


class Sides(NamedTuple):
    """For c corners, k coordinates and q free parameters.

    Attributes
    ----------
    places : (c,)
        The intervals that begin at the corners.
    delays : (k + q, c)
        How much later a corner comes, for each unit of the coordinates and of the parameters.
    flows, jumps : (k, c)
        The rates just after a corner, and how much they have gained there.
    bends : (k, k, c)
        The same gain of their derivatives by the coordinates.
    """

    places: Array
    delays: Array
    flows: Array
    jumps: Array
    bends: Array

    @property
    def saltations(self) -> Array:
        """The matrices (k, k + q, c). They are NaN where the orbit would slide along a jump."""
        k = len(self.flows)
        matrices = np.eye(k, len(self.delays))[..., None] - self.jumps[:, None] * self.delays
        return np.where(self.determinants > 0, matrices, np.nan)

    @property
    def determinants(self) -> Array:
        return 1 - (self.jumps * self.delays[: len(self.jumps)]).sum(axis=0)


def sides_at(chart: Chart, starts: Array, places: Array, values: Array, sizes: Array) -> Sides:
    """At some of the mesh points `starts` (k, N). `sizes` are the coordinates' scales."""
    w, (k, count) = starts[:, places], (len(starts), len(places))

    def heights(w: Array, values: Array) -> Array:
        flat = chart.states(w.reshape(k, -1), values)
        found = chart.model.field.switches(flat, chart.numbers.parameters(values))
        return found.reshape(-1, *w.shape[1:])

    steps, nudges = DIFFERENCE * sizes, DIFFERENCE * np.where(values != 0, np.abs(values), 1)
    offsets = np.hstack([np.diag(steps), -np.diag(steps), np.zeros((k, 1))])
    table = heights(w[:, None] + offsets[..., None], values)
    slopes = (table[:, :k] - table[:, k:-1]) / (2 * DIFFERENCE)  # by the scaled coordinates
    lengths = np.linalg.norm(slopes, axis=1)
    distances = table[:, -1] / lengths
    own = np.nan_to_num(np.abs(distances), nan=np.inf).argmin(axis=0), np.arange(count)
    normals = slopes[own[0], :, own[1]].T
    by_values = [
        (heights(w, values + way) - heights(w, values - way))[own] / (2 * way.sum())
        for way in np.diag(nudges)
    ]

    # Each side's rates are taken a little way inside it, and carried back to the surface.
    across = normals / lengths[own] * sizes[:, None]
    moves = COINCIDENT * np.hstack([-across, across])
    rates, jacobians, _ = chart.rates(np.tile(w - distances[own] * across, 2) + moves, values)
    below, above = np.split(rates - np.einsum("ikj,kj->ij", jacobians, moves), 2, axis=1)
    normals = np.vstack([normals / sizes[:, None], *by_values])
    way = np.sign((normals[:k] * (below + above)).sum(axis=0))
    flows, jumps = np.where(way > 0, above, below), way * (above - below)
    jumps *= np.abs(jumps) > COINCIDENT * np.abs(flows)
    delays = -normals / (normals[:k] * (flows - jumps)).sum(axis=0)
    bends = way * (jacobians[..., count:] - jacobians[..., :count])
    return Sides(places, np.where(np.isfinite(delays), delays, 0), flows, jumps, bends)
