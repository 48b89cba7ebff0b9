"""The scale of each unknown, which moves with the curve so that units and offsets do not matter.

A scale follows the smaller of an unknown's size and its distance from the anchor. So a state that
falls through many decades is followed in relative steps, and one that varies little about a large
value is magnified. A scale grows at once, but shrinks only as fast as the parameters move,
which lets a state pass through zero.
"""

import jax.numpy as jnp

from continuation.engine.state import Limits
from systems.arrays import Value

STATE_RATIO = 8.0  # scale over size; a default step then changes a state by at most 8%
PARAMETER_RATIO = 10.0  # the same for a parameter whose range spans decades
SHRINK = 15.0  # how fast a scale may shrink, for each unit that the scaled parameters move
VANISHED = 1e-7  # of its scale; a smaller unknown may be rounding error, and is not magnified


def rescale(scale: Value, old: Value, point: Value, limits: Limits) -> Value:
    """The scales after a step from `old` to `point`."""
    size = jnp.abs(point)
    spread = jnp.maximum(limits.typical, STATE_RATIO * jnp.abs(point - limits.anchor))
    ratio = STATE_RATIO + (PARAMETER_RATIO - STATE_RATIO) * limits.is_parameter
    wanted = jnp.minimum(jnp.maximum(jnp.minimum(ratio * size, spread), limits.least), limits.most)
    moved = (jnp.abs(point - old) / scale * limits.is_parameter).sum()
    return jnp.maximum(
        wanted, jnp.where(size > VANISHED * scale, scale / (1 + SHRINK * moved), scale)
    )
