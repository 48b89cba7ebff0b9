"""The scale of each unknown, which moves with the curve so that units and offsets do not matter.

A scale follows the smaller of an unknown's size and its distance from the anchor. So a state that
falls through many decades is followed in relative steps, and one that varies little about a large
value is magnified. A scale grows at once, but shrinks only as fast as the parameters move,
which lets a state pass through zero. A state that only fades, or that comes in from infinity, is
told by its tangent: the zero that this points to keeps receding. Its scale keeps up with it.

Weighting the unknowns is usual (Seydel, Practical Bifurcation and Stability Analysis, chapter 4).
The rules by which the weights move are our own.
"""

from continuation.engine.state import Limits, State
from systems.arrays import Value, namespace

STATE_RATIO = 8.0  # scale over size; a default step then changes a state by at most 8%
PARAMETER_RATIO = 10.0  # the same for a parameter whose range spans decades
SHRINK = 15.0  # how fast a scale may shrink, for each unit that the scaled parameters move
RECEDING = 0.2  # of a step; a zero comes nearer by 1 if it is crossed, and by 0.5 if touched
VANISHED = 1e-7  # of its scale; a smaller unknown may be rounding error, and is not magnified


def share(direction: Value, limits: Limits) -> Value:
    """The parameters' part of a scaled direction."""
    return (abs(direction) * limits.is_parameter).sum()


def rescale(old: State, point: Value, direction: Value, limits: Limits) -> Value:
    """The scales after a step to `point`, where the tangent is `direction` in the old scales."""
    xp, size, scale = namespace(point), abs(point), old.scale
    spread = xp.maximum(limits.typical, STATE_RATIO * xp.abs(point - limits.anchor))
    ratio = STATE_RATIO + (PARAMETER_RATIO - STATE_RATIO) * limits.is_parameter
    wanted = xp.minimum(xp.maximum(xp.minimum(ratio * size, spread), limits.least), limits.most)
    wanted = xp.where(size > VANISHED * scale, wanted, xp.maximum(wanted, scale))
    moves = xp.abs(point - old.point) / scale
    moved = share(moves, limits)
    before, after = (
        xp.abs(at / (scale * tangent)) * share(tangent, limits)
        for at, tangent in ((old.point, old.tangent), (point, direction))
    )
    fading = after > before - RECEDING * moved
    return xp.maximum(wanted, scale / (1 + SHRINK * (moved + fading * moves)))
