"""The first step of a branch: its direction, and the scale of each unknown."""

import math

import numpy as np

from continuation.engine import metric
from continuation.engine.rescue import FIRST_STEP, SINGULAR_STEP
from continuation.engine.state import Start
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import Window, natural_sizes, parameter_scale, periods_of
from diagnostics.coefficients import Branching, branching
from diagnostics.linear import RANK_TOLERANCE, invert, row_sizes
from systems.arrays import EPS, Array, Value, norm, stacked_like, times, unit

NEARBY = 1e-3  # of the parameter's scale; the Jacobian there shows what "small" means for each row
SINGULAR = 1e-5  # the least singular value at a branch point, over that at the nearby point
CONSTANT = 1e-10  # of its size; a state that is expected to change less than this does not
LEAST_SHARE = 0.05  # of its expected change: the first scale of a state that starts near zero
LEAST_SCALE = 2e-5  # of a state's size, which keeps its scaled rounding errors near 1e-11


def _scales(
    curve: EquilibriumSystem, point: Array, change: Array, sizes: Array, noise: Array
) -> Array:
    """Scales from the `change` that each unknown is expected to make over the range.

    `noise` is the size of which each unknown's rounding error is a rounding error.
    """
    # Many states that move together should not take more steps than a few do.
    change = change * math.sqrt(max(1, curve.size / 4))
    ceiling = metric.STATE_RATIO * np.abs(point)
    moving = np.minimum(change, np.maximum(ceiling, LEAST_SHARE * change))
    resting = np.where(point == 0, sizes, ceiling)
    scale = np.where(change > CONSTANT * np.maximum(sizes, noise), moving, resting)
    scale = np.maximum(scale, LEAST_SCALE * np.maximum(noise, np.abs(point)))
    # A state that is zero by symmetry seems to move, by as much as ill conditioning lets it.
    scale = np.where(point == 0, np.maximum(scale, np.minimum(sizes, 1e-3 * noise)), scale)
    periods = stacked_like(periods_of(curve.model), scale)
    scale[:-1], scale[-1] = np.where(periods > 0, periods, scale[:-1]), sizes[-1]
    return scale


def sizes_at(point: Array, jacobian: Array, window: Window) -> Array:
    """A size for each unknown, from one point alone."""
    sizes = np.abs(point)
    sizes[-1] = parameter_scale(point[-1], window)
    return np.append(natural_sizes(jacobian, sizes)[:-1], sizes[-1])


def start_at_equilibrium(curve: EquilibriumSystem, point: Array, window: Window) -> Start:
    """Set off from an equilibrium, toward a larger parameter where there is a choice."""
    jacobian = curve.evaluate(point)[1]
    sizes = sizes_at(point, jacobian, window)
    matrix = jacobian * sizes
    move = np.zeros(curve.size)
    move[-1] = NEARBY * sizes[-1] * (1 if point[-1] < sum(window) / 2 else -1)
    nearby = curve.evaluate(point + move)[1] * sizes
    nearby[~np.isfinite(nearby)] = 0
    rows = row_sizes(np.concatenate([matrix, nearby], axis=1))[:, None]
    _, values, vectors = np.linalg.svd(np.array([matrix, nearby]) / rows)
    singular = values[0, -1] < SINGULAR * values[1, -1] and values[1, -1] > RANK_TOLERANCE
    if singular and (starts := starts_at_branch_point(curve, point, window)):
        return max(starts, key=lambda start: abs(start.tangent[-1]))

    border = vectors[0, -1]
    if singular or values[0, -1] < RANK_TOLERANCE:
        # Of the many directions that solve the linear equations, take the parameter's own.
        null = vectors[0, np.count_nonzero(values[0] > max(RANK_TOLERANCE, 2 * values[0, -1])) :]
        border = unit(null[:, -1] @ null) if null[:, -1].any() else border
    if singular:
        scale = _scales(curve, point, 0 * sizes, sizes, 0 * sizes)
        return Start(point, unit(border * sizes / scale), scale, SINGULAR_STEP)

    inverse = invert(np.concatenate([matrix, border[None]]))
    start, lost = regular_start(curve, point, jacobian, sizes, inverse)
    if lost.any():  # a state that is only rounding error says nothing about its size
        return start_at_equilibrium(curve, np.where(lost, 0.0, point), window)
    return start


def regular_start(
    curve: EquilibriumSystem,
    point: Array,
    jacobian: Array,
    sizes: Array,
    inverse: Array,
    values: Value = None,
) -> tuple[Start, Array]:
    """The start at one point or at a stack, and which of its states are only rounding error.

    `inverse` is that of the Jacobian in the unknowns over `sizes`, bordered by its unit tangent.
    """
    tangent, magnitudes = inverse[:, -1] * np.where(inverse[-1, -1] < 0, -1, 1), np.abs(point)
    along = tangent * sizes
    curvature = times(
        inverse[:, : curve.modes], times(curve.derivatives(point, along, values)[0], along)
    )
    curvature = np.abs(np.where(np.isfinite(curvature), curvature, 0)) / 2
    # The arclength at which a parabola has moved the parameter by its scale.
    speed = np.maximum(tangent[-1], np.sqrt(curvature[-1]))
    reach = np.where(speed > CONSTANT, 1 / speed, 1.0)
    change = sizes * (np.abs(tangent) * reach + curvature * reach**2)
    noise = sizes * times(np.abs(inverse[:, :-1]), times(np.abs(jacobian), magnitudes))
    lost = (magnitudes < np.minimum(100 * EPS * noise, CONSTANT * magnitudes.max(axis=0))) & (
        point != 0
    )
    lost[-1] = False
    scale = _scales(curve, point, change, sizes, np.minimum(noise, 1e3 * np.maximum(sizes, change)))
    return Start(point, unit(along / scale), scale, FIRST_STEP), lost


def reduction_at(curve: EquilibriumSystem, point: Array, window: Window) -> tuple[Branching, Array]:
    """The one equation that holds near a branch point, and the sizes of the unknowns there."""
    jacobian = curve.evaluate(point)[1]
    sizes = sizes_at(point, jacobian, window)
    return branching(curve.expansion(point, jacobian, curve.eigenvalues_at(point), sizes)), sizes


def starts_at_branch_point(curve: EquilibriumSystem, point: Array, window: Window) -> list[Start]:
    """Set off along each of the two branches that cross at a point. None if it is degenerate."""
    reduced, sizes = reduction_at(curve, point, window)
    if reduced.type == "degenerate":
        return []
    starts, reach = [], reduced.reach(sizes[-1])
    for direction in reduced.directions():
        if direction[-1]:
            change = np.abs(curve.lifted(direction * sizes[-1]))
            along = norm(direction * sizes[-1] - reduced.shift * sizes[-1]) / norm(reduced.null)
            change *= min(1.0, reach / along) if along else 1.0
        else:
            parts = reduced.null * reach, reduced.second * reach**2
            change = np.abs(curve.lifted(parts[0])) + np.abs(curve.lifted(parts[1]))
        scale = _scales(curve, point, change, sizes, 0 * sizes)
        tangent = unit(curve.lifted(direction) / scale)
        tangent[np.abs(tangent) < RANK_TOLERANCE] = 0  # keeps a branch exactly on its face
        starts.append(Start(point, tangent, scale, SINGULAR_STEP))
    return starts
