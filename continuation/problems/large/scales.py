"""The scales of a large model, in which a step's length is its largest relative change.

So the number of steps does not depend on the grid. As in `engine/metric.py`, a scale grows at once,
but shrinks only as fast as the parameters move, which lets a profile pass through zero. An extent
is the size of a large change of one unknown.
"""

import math

import numpy as np

from continuation.engine import metric
from continuation.engine.state import Limits, State
from continuation.problems.large.equations import LargeEquations
from systems.arrays import Array, norm

STATE_RATIO = 4.0  # extent over size; a default step then changes no state by more than a sixth
AT_REST = (
    1e-3  # of the parameters' share of the tangent; states that move less do not set the scale
)
LEAST_SHARE = 0.1  # of its expected change: the first size of a state that starts near zero
STEEPEST = 3.0  # times the states' size: the most of that, since at a fold the change is infinite
VANISHED = 1e-14  # of the others' size; what is left of a state that is zero says nothing


def first_extents(equations: LargeEquations, point: Array, change: Array | None = None) -> Array:
    """From the states' own sizes, and from any `change` that is expected over the range."""
    sizes = equations.sizes(point)
    if change is not None:
        expected = LEAST_SHARE * equations.sizes(np.nan_to_num(change))
        sizes = np.maximum(sizes, np.minimum(expected, STEEPEST * (sizes.max() or np.inf)))
    return STATE_RATIO * np.where(sizes > VANISHED * sizes.max(), sizes, sizes.max() or LEAST_SHARE)


def extents_at(equations: LargeEquations, point: Array, scale: Array) -> Array:
    """At a point of a branch, whose `scale` gives a state that is zero there its least."""
    least = np.resize(scale[: equations.n], equations.size) / math.sqrt(equations.size)
    return np.maximum(STATE_RATIO * equations.sizes(point), least)


def weight_of(extents: Array, direction: Array, rest: Array) -> float:
    """The length of the states' scaled change, over its largest entry."""
    squares = np.square(direction[: len(extents)] / extents)
    least = (AT_REST * norm(direction[len(extents) :] / rest)) ** 2
    weight = math.sqrt((squares.sum() + len(extents) * least) / (squares.max() + least))
    return weight if weight >= 1 else 1.0


def scales_for(extents: Array, direction: Array, rest: Array) -> Array:
    """Of which the `rest` are those after the states."""
    return np.concatenate([extents * weight_of(extents, direction, rest), rest])


def rescaled(
    equations: LargeEquations, old: State, point: Array, direction: Array, limits: Limits
) -> Array:
    """As `metric.rescale`."""
    n, sizes = equations.size, STATE_RATIO * equations.sizes(point)
    rest = np.clip(metric.PARAMETER_RATIO * np.abs(point[n:]), limits.least[n:], limits.most[n:])
    wanted = sizes * weight_of(extents_at(equations, point, old.scale), direction * old.scale, rest)
    moved = metric.share((point - old.point) / old.scale, limits) * (
        sizes > metric.VANISHED * old.scale[:n]
    )
    return np.concatenate([np.maximum(wanted, old.scale[:n] / (1 + metric.SHRINK * moved)), rest])
