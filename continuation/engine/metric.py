"""The scale of each unknown, which moves with the curve so that units and offsets do not matter.

A scale follows the smaller of an unknown's size and its distance from the anchor. So a state that
falls through many decades is followed in relative steps, and one that varies little about a large
value is magnified. A scale grows at once, but shrinks only at a limited rate, which lets a state
pass through zero.
"""

import jax.numpy as jnp

from continuation.engine.state import Limits
from systems.arrays import Value

STATE_RATIO = 5.0  # scale over size; a default step then changes a state by at most a tenth
PARAMETER_RATIO = 10.0  # the same for a parameter whose range spans decades
STATE_SHRINK = 3.0  # a unit of arclength; below STATE_RATIO, or zero could never be reached
PARAMETER_SHRINK = 20.0  # above PARAMETER_RATIO, since such a range stops short of zero
VANISHED = 1e-7  # of its scale; a smaller unknown may be rounding error, and is not magnified


def rescale(scale: Value, point: Value, step: Value, limits: Limits) -> Value:
    """The scales after a step to `point`."""
    size = jnp.abs(point)
    spread = jnp.maximum(limits.typical, STATE_RATIO * jnp.abs(point - limits.anchor))
    ratio = STATE_RATIO + (PARAMETER_RATIO - STATE_RATIO) * limits.is_parameter
    wanted = jnp.minimum(jnp.maximum(jnp.minimum(ratio * size, spread), limits.least), limits.most)
    rate = STATE_SHRINK + (PARAMETER_SHRINK - STATE_SHRINK) * limits.is_parameter
    return jnp.maximum(wanted, jnp.where(size > VANISHED * scale, scale / (1 + rate * step), scale))
