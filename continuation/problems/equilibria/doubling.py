"""The first step from a period doubling of a map, onto the orbits of twice the period."""

import math

import numpy as np

from continuation.engine.rescue import SINGULAR_STEP
from continuation.engine.state import Start
from continuation.problems.equilibria.starts import LEAST_SCALE
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.points import SpecialPoint
from continuation.problems.rotations import rotated
from continuation.problems.scales import Window, parameter_scale
from systems.arrays import Array, norm, unit

REACH = 0.3  # scaled distance in which the new orbit's multiplier should change by about 1


def doubling_mode(curve: EquilibriumSystem, twice: Array, scale: Array) -> Array:
    """The disturbance (size,) of an orbit that is run through `twice`, which changes its sign."""
    near = curve.expansion(twice, curve.evaluate(twice)[1], curve.eigenvalues_at(twice), scale)
    mode = curve.lifted(near.mode(0.0)[0].real)
    return (mode - rotated(curve.model, mode, curve.period // 2)) / 2


def start_at_doubling(curve: EquilibriumSystem, point: SpecialPoint, window: Window) -> Start:
    """Each doubling of a cascade is finer than the last, so the normal form sets the scales."""
    n, value = len(point.source.states), point.at[curve.parameter or ""]
    twice = np.append(np.tile(point.vector[:n], 2), value)
    scale = np.append(np.tile(point.scale[:n], 2) * math.sqrt(2), parameter_scale(value, window))
    mode, cubic = doubling_mode(curve, twice, scale), abs(point.info.get("coefficient", 0.0))
    if cubic > 0 and (reach := norm(mode / scale) / math.sqrt(cubic)) < REACH:
        scale[:-1] = np.maximum(scale[:-1] * reach / REACH, LEAST_SCALE * np.abs(twice[:-1]))
    return Start(twice, unit(mode / scale), scale, SINGULAR_STEP)
