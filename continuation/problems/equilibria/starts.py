"""The first step of a branch: its direction, and the scale of each unknown."""

import math
from typing import NamedTuple

import numpy as np

from continuation.engine import metric
from continuation.engine.arc import norm, unit
from continuation.engine.rescue import FIRST_STEP, SINGULAR_STEP
from continuation.engine.state import Limits
from continuation.problems.equilibria.solving import natural_sizes
from continuation.problems.equilibria.system import EquilibriumCurve
from diagnostics import spectrum
from diagnostics.coefficients import Branching, branching
from diagnostics.linear import RANK_TOLERANCE, row_sizes, solve
from systems.arrays import EPS, Array

NEARBY = 1e-3  # of the parameter's scale; the Jacobian there shows what "small" means for each row
SINGULAR = 1e-5  # the least singular value at a branch point, over that at the nearby point
CONSTANT = 1e-10  # of its size; a state that is expected to change less than this does not
LEAST_SHARE = 0.05  # of its expected change: the first scale of a state that starts near zero
LEAST_SCALE = 2e-5  # of a state's size, which keeps its scaled rounding errors near 1e-11
FINEST = 1e-100  # of its first scale; a state that fades further is no longer magnified
FAR = 1e8  # times its first scale; a state must pass this to count as infinite

Window = tuple[float, float]


class Launch(NamedTuple):
    """`tangent` has length 1 in the unknowns divided by `scale`."""

    point: Array
    tangent: Array
    scale: Array
    step: float


def _least_parameter_scale(value: float, window: Window) -> float:
    """A range that stops short of zero is walked in relative steps near its small end."""
    lo, hi = window
    smallest = min(abs(lo), abs(hi)) if lo * hi > 0 else max(abs(value), 1e-12 * (hi - lo))
    if lo * hi <= 0 and not 1e-12 < abs(value) / (hi - lo) < 1e-3:
        return hi - lo
    return min(hi - lo, metric.PARAMETER_RATIO * smallest)


def parameter_scale(value: float, window: Window) -> float:
    """The size of a large change of the parameter at `value`."""
    relative = max(metric.PARAMETER_RATIO * abs(value), _least_parameter_scale(value, window))
    return min(window[1] - window[0], relative)


def limits_for(curve: EquilibriumCurve, launch: Launch, window: Window, max_step: float) -> Limits:
    """Where the branch ends, and the bounds on its scales."""
    model, width = curve.model, window[1] - window[0]
    lower, upper = model.bounds()
    periods = model.periodic
    period = np.array([*(periods.get(state, 0.0) for state in model.states), 0.0])
    is_parameter, typical = np.zeros(curve.size), launch.scale.copy()
    least, most = (
        launch.scale * np.where(period > 0, 1, FINEST),
        np.where(period > 0, period, np.inf),
    )
    far = np.where(period > 0, np.inf, FAR * launch.scale)
    is_parameter[-1], typical[-1], most[-1], far[-1] = 1, width, width, np.inf
    least[-1] = _least_parameter_scale(model.parameters[curve.parameter or ""], window)
    least[-1] = min(least[-1], launch.scale[-1])
    return Limits(
        lower=np.concatenate([lower, window[:1]]),
        upper=np.concatenate([upper, window[1:]]),
        period=period,
        is_parameter=is_parameter,
        home=launch.point,
        heading=launch.tangent,
        far=far,
        anchor=launch.point,
        typical=typical,
        least=least,
        most=most,
        noise=np.zeros(len(curve.parity)),
        max_step=max_step,
    )


def _scales(
    curve: EquilibriumCurve, point: Array, change: Array, sizes: Array, noise: Array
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
    for state, period in curve.model.periodic.items():
        scale[curve.model.states.index(state)] = period
    scale[-1] = sizes[-1]
    return scale


def sizes_at(point: Array, jacobian: Array, window: Window) -> Array:
    """A size for each unknown, from one point alone."""
    sizes = np.abs(point)
    sizes[-1] = parameter_scale(point[-1], window)
    return np.append(natural_sizes(jacobian, sizes)[:-1], sizes[-1])


def launch_from(curve: EquilibriumCurve, point: Array, window: Window) -> Launch:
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
    if singular and (launches := launches_at_branch_point(curve, point, window)):
        return max(launches, key=lambda launch: abs(launch.tangent[-1]))

    border = vectors[0, -1]
    if singular or values[0, -1] < RANK_TOLERANCE:
        # Of the many directions that solve the linear equations, take the parameter's own.
        null = vectors[0, np.count_nonzero(values[0] > max(RANK_TOLERANCE, 2 * values[0, -1])) :]
        border = unit(null[:, -1] @ null) if null[:, -1].any() else border
    if singular:
        scale = _scales(curve, point, 0 * sizes, sizes, 0 * sizes)
        return Launch(point, unit(border * sizes / scale), scale, SINGULAR_STEP)

    inverse = solve(np.concatenate([matrix, border[None]]), np.eye(curve.size))
    tangent = inverse[:, -1] * (-1 if inverse[-1, -1] < 0 else 1)
    curvature = (
        inverse[:, :-1] @ (curve.derivatives(point, tangent * sizes)[0] @ (tangent * sizes)) / 2
    )
    curvature = np.abs(np.where(np.isfinite(curvature), curvature, 0))
    # The arclength at which a parabola has moved the parameter by its scale.
    speed = max(tangent[-1], math.sqrt(curvature[-1]))
    reach = 1 / speed if speed > CONSTANT else 1.0
    change = sizes * (np.abs(tangent) * reach + curvature * reach**2)
    noise = sizes * (np.abs(inverse[:, :-1]) @ np.abs(jacobian) @ np.abs(point))
    lost = (
        (np.abs(point) < 100 * EPS * noise)
        & (np.abs(point) < CONSTANT * np.abs(point).max())
        & (point != 0)
    )
    if lost[:-1].any():  # a state that is only rounding error says nothing about its size
        return launch_from(curve, np.where(np.append(lost[:-1], False), 0.0, point), window)
    scale = _scales(curve, point, change, sizes, np.minimum(noise, 1e3 * np.maximum(sizes, change)))
    return Launch(point, unit(tangent * sizes / scale), scale, FIRST_STEP)


def reduction_at(curve: EquilibriumCurve, point: Array, window: Window) -> tuple[Branching, Array]:
    """The one equation that holds near a branch point, and the sizes of the unknowns there."""
    jacobian = curve.evaluate(point)[1]
    sizes = sizes_at(point, jacobian, window)
    values = spectrum.eigenvalues(curve.matrix(jacobian))
    return branching(curve.expansion(point, jacobian, values, sizes)), sizes


def launches_at_branch_point(curve: EquilibriumCurve, point: Array, window: Window) -> list[Launch]:
    """Set off along each of the two branches that cross at a point. None if it is degenerate."""
    reduced, sizes = reduction_at(curve, point, window)
    if reduced.type == "degenerate":
        return []
    launches, reach = [], reduced.reach(sizes[-1])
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
        launches.append(Launch(point, tangent, scale, SINGULAR_STEP))
    return launches
