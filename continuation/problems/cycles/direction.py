"""Which steps go forward along a family, whatever the phase and the mesh do meanwhile.

A shift of the phase or of the mesh moves each node along the orbit, and changes no cycle. So the
unknowns can move on smoothly while the family itself stands still and runs back. That happens where
the phase condition, whose reference is fixed for some steps, no longer tells a cycle from its own
shift in time: the equations then have a fold that the family has not.
"""

import numpy as np

from continuation.problems.cycles.orbit import Orbit
from systems.arrays import Array

# The cosine between the flows along a cycle and along the phase's reference. The false fold lies at
# 0, and one step turns by far less than the 60 degrees that this leaves.
MIN_ALIGNMENT = 0.5


def across_orbit(change: Array, flow: Array) -> Array:
    """A change (..., k, N) of the nodes, less its part along the flow at each. Both are scaled."""
    speeds = np.einsum("...kj,...kj->...j", flow, flow) + np.finfo(float).tiny
    along = flow * (np.einsum("...kj,...kj->...j", flow, change) / speeds)[..., None, :]
    return np.subtract(change, along, out=along)


def forward_steps(
    start: Orbit, nodes: Array, widths: Array, tangents: Array, sizes: Array
) -> Array:
    """Which of the steps from `start`, the phase's reference, lead onward.

    `nodes` (step, degree + 1, k, N) and `widths` (step, N) are those of the cycles that they reach.
    The scaled `tangents` (step + 1, unknown) begin with the one at the start.

    At a fold of cycles the parameter turns, but the change across the orbit goes on: it is the
    disturbance whose multiplier is 1. If that change reverses as well, no such multiplier is there.
    """
    flows = np.empty((len(tangents), *start.nodes.shape))
    flows[0], rows = start.slopes, (len(nodes), len(start.nodes), -1)
    np.matmul(start.scheme.slopes, (nodes - nodes[:, :1]).reshape(rows), flows[1:].reshape(rows))
    flows[1:] /= widths[:, None, None]
    flows /= sizes[:, None]
    squares = np.einsum("slkj,slkj->slj", flows, flows).reshape(len(flows), -1)
    lengths = np.sqrt(squares @ start.quadrature.ravel())
    overlaps = flows.reshape(len(flows), -1) @ (flows[0] * start.quadrature[:, None]).ravel()
    aligned = overlaps[1:] > MIN_ALIGNMENT * lengths[1:] * lengths[0]

    changes, tails = np.split(tangents, [start.nodes.size], axis=1)
    changes = across_orbit(changes.reshape(flows.shape), flows).reshape(len(flows), -1)
    onward = sum(np.einsum("si,si->s", part[1:], part[:-1]) for part in (changes, tails))
    return aligned & (onward > 0)
