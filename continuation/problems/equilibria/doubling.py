"""The first step from a period doubling of a map, onto the orbits of twice the period."""

import numpy as np

from continuation.engine.metric import STATE_RATIO
from continuation.engine.rescue import SINGULAR_STEP
from continuation.engine.state import Start
from continuation.problems.equilibria.starts import LEAST_SCALE
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.points import SpecialPoint
from continuation.problems.rotations import rotated
from continuation.problems.scales import Window, parameter_scale, periods_of
from systems.arrays import Array, norm, unit

REACH = 0.5  # scaled distance in which the new orbit's multiplier should change by about 1


def doubling_mode(curve: EquilibriumSystem, twice: Array, scale: Array) -> Array:
    """The disturbance (size,) of an orbit that is run through `twice`, which changes its sign."""
    near = curve.expansion(twice, curve.evaluate(twice)[1], curve.eigenvalues_at(twice), scale)
    mode = curve.lifted(near.mode(0.0)[0].real)
    return (mode - rotated(curve.model, mode, curve.period // 2)) / 2


def start_at_doubling(curve: EquilibriumSystem, point: SpecialPoint, window: Window) -> Start:
    """Each doubling of a cascade is finer than the last, so the normal form sets the scales.

    Those of the old branch would not do, since a state may be constant along it.
    """
    states, value = point.vector[: len(point.source.states)], point.at[curve.parameter or ""]
    twice, shape = np.append(np.tile(states, 2), value), (curve.period, -1)
    old = np.tile(point.scale[: len(states)], 2).reshape(shape).max(axis=0)
    sizes = np.maximum(
        np.abs(twice[:-1]).reshape(shape).max(axis=0), periods_of(curve.model.plain())
    )
    usual, width = np.maximum(old, sizes), parameter_scale(value, window)
    mode = doubling_mode(curve, twice, np.append(np.tile(usual, curve.period), width))
    if point.info["type"] != "degenerate":
        reach = np.abs(mode[:-1]).reshape(shape).max(axis=0) / abs(point.info["coefficient"]) ** 0.5
        usual = np.where(sizes > 0, usual, np.maximum(usual, reach))
        usual *= min(
            max(norm(np.tile(reach / usual, curve.period)) / REACH, LEAST_SCALE), STATE_RATIO
        )
    scale = np.append(np.tile(usual, curve.period), width)
    return Start(twice, unit(mode / scale), scale, SINGULAR_STEP)
