"""Which steps go forward along a family, whatever the phase and the mesh do meanwhile.

A shift of the phase or of the mesh moves each node along the orbit, and changes no cycle. So the
unknowns can move on smoothly while the family itself stands still and runs back. That happens where
the phase condition, whose reference is fixed for some steps, no longer tells a cycle from its own
shift in time: the equations then have a fold that the family has not.
"""

import numpy as np

from continuation.cycles.orbit import Orbit
from systems.arrays import Array

# The cosine between the flows along a cycle and along the phase's reference. The false fold lies at
# 0, and one step turns by far less than the 60 degrees that this leaves.
MIN_ALIGNMENT = 0.5


def across_orbit(change: Array, flow: Array) -> Array:
    """A change (..., k, N) of the nodes, less its part along the flow at each. Both are scaled."""
    speeds = np.einsum("...kj,...kj->...j", flow, flow) + np.finfo(float).tiny
    return change - flow * (np.einsum("...kj,...kj->...j", flow, change) / speeds)[..., None, :]


def forward_steps(
    start: Orbit, nodes: Array, widths: Array, tangents: Array, sizes: Array
) -> Array:
    """Which of the steps from `start`, the phase's reference, lead onward.

    `nodes` (step, degree + 1, k, N) and `widths` (step, N) are those of the cycles that they reach.
    The scaled `tangents` (step + 1, unknown) begin with the one at the start.

    At a fold of cycles the parameter turns, but the change across the orbit goes on: it is the
    disturbance whose multiplier is 1. If that change reverses as well, no such multiplier is there.
    """
    scheme, shape = start.scheme, start.nodes.shape
    slopes = (scheme.slopes @ (nodes - nodes[:, :1]).reshape(len(nodes), shape[0], -1)).reshape(
        nodes.shape
    )
    flows = np.concatenate([start.slopes[None], slopes / widths[:, None, None]]) / sizes[:, None]
    weighted = (flows * np.sqrt(start.quadrature)[:, None]).reshape(len(flows), -1)
    lengths = np.sqrt(np.einsum("si,si->s", weighted, weighted))
    aligned = weighted[1:] @ weighted[0] > MIN_ALIGNMENT * lengths[1:] * lengths[0]

    changes = across_orbit(tangents[:, :-2].reshape(flows.shape), flows).reshape(len(flows), -1)
    onward = sum(np.einsum("si,si->s", part[1:], part[:-1]) for part in (changes, tangents[:, -2:]))
    return aligned & (onward > 0)
