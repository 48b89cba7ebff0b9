"""The ends of a branch: exactly where they are, and why."""

from typing import NamedTuple

import numpy as np

from continuation.engine.arc import Arc, norm, project
from continuation.engine.defining_system import Curve
from continuation.engine.rescue import PROBES
from continuation.engine.state import Limits
from continuation.engine.stepper import ON_BOUND, SLACK
from continuation.problems.bifurcations.system import BifurcationCurve
from continuation.problems.equilibria.system import EquilibriumCurve
from diagnostics.linear import row_sizes
from systems.arrays import Array

NEAR_BOUND = 1e-6  # scaled; a bound at which the field ends can only be crept toward
JUMP = 100  # times the change that the Jacobian allows; a rate that changes more has jumped
SINGULAR = 1e-6  # least singular value, with rows of size 1, at which a stall is blamed on it


Steady = EquilibriumCurve | BifurcationCurve


class Cut(NamedTuple):
    """Where an arc meets the bound on one unknown."""

    s: float
    point: Array
    unknown: int


def cut(curve: Curve, arc: Arc, limits: Limits) -> Cut:
    """The first bound on an arc that begins inside the bounds and ends outside."""
    inside = np.minimum(np.maximum(arc.points[-1], limits.lower), limits.upper)
    axes = np.eye(curve.size)
    s, index = min(
        (arc.crossing(axes[index], inside[index]), index)
        for index in (inside != arc.points[-1]).nonzero()[0].tolist()
    )
    guess = arc.point(s) if s else arc.points[0].copy()
    guess[index] = inside[index]
    point = project(curve, guess, axes[index], arc.scale, curve.frame) if s > ON_BOUND else None
    if point is None or norm((point - guess) / arc.scale) > 0.01 * arc.length:
        point = guess
    point[index] = inside[index]
    return Cut(s, np.minimum(np.maximum(point, limits.lower), limits.upper), index)


def reached(point: Array, outward: Array, scale: Array, limits: Limits) -> tuple[int, float] | None:
    """The bound that a curve has run into at a point, as (unknown, value), if there is one."""
    bounds = np.where(outward > 0, limits.upper, limits.lower)
    distances = np.abs(bounds - point)
    rooms = np.where(outward != 0, (distances + 1e-15 * scale) / np.abs(outward), np.inf)
    at_end = ((distances <= SLACK * scale) & (limits.is_parameter > 0)).nonzero()[0]
    index = int(at_end[0] if len(at_end) else rooms.argmin())
    near = len(at_end) or rooms[index] < NEAR_BOUND
    return (index, float(bounds[index])) if near else None


def explain_stall(curve: Steady, point: Array, outward: Array, scale: Array) -> str:
    """The likely cause of a stall, and what to try."""
    residual, jacobian = curve.evaluate(point)
    matrix = jacobian * scale
    if not np.isfinite(matrix).all():
        return "the Jacobian is not finite there. A change of variables may remove that."
    rows = row_sizes(matrix)
    near, far = (np.abs(curve.evaluate(point + s * outward)[0] - residual) / rows for s in PROBES)
    if near.max() > max(JUMP * PROBES[1], far.max() / 2):
        state = curve.model.states[curve.laws.kept[min(near.argmax(), curve.modes - 1)]]
        return (
            f"the equation for {state} jumps there. A smooth switch such as tanh would let it pass."
        )
    nearby = np.nan_to_num(curve.evaluate(point - 1e-3 * outward)[1] * scale)
    rows = np.maximum(rows * matrix.any(axis=1), row_sizes(nearby))
    if np.linalg.svd(matrix / rows[:, None], compute_uv=False)[-1] < SINGULAR:
        return (
            "the equations are singular there, as at the tip of a cusp or where equilibria are not "
            "isolated. Change another parameter slightly, or remove a redundant equation."
        )
    return (
        "Newton's method does not converge there, so the equations are probably noisy or not "
        "smooth. Look for float32 values, for large terms that cancel, and for switches."
    )
