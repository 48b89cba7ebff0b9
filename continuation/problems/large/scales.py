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


def _weight(change: Array) -> float:
    """The length of the states' change, over its largest entry."""
    largest = np.abs(change).max()
    return norm(change / largest) if 0 < largest < np.inf else math.sqrt(len(change))


def scales_for(extents: Array, direction: Array, rest: Array) -> Array:
    """Of which the `rest` are those after the states."""
    return np.concatenate([extents * _weight(direction[: len(extents)] / extents), rest])


def rescaled(
    equations: LargeEquations, old: State, point: Array, direction: Array, limits: Limits
) -> Array:
    """As `metric.rescale`."""
    n, wanted = equations.size, STATE_RATIO * equations.sizes(point)
    rest = np.clip(metric.PARAMETER_RATIO * np.abs(point[n:]), limits.least[n:], limits.most[n:])
    before = old.scale[:n] / _weight(old.tangent[:n])
    moved = metric.share((point - old.point) / old.scale, limits) * (
        wanted > metric.VANISHED * before
    )
    return scales_for(
        np.maximum(wanted, before / (1 + metric.SHRINK * moved)), direction * old.scale, rest
    )
