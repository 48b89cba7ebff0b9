"""From a special point to the curve through it: the defining system, the scales and the limits."""

from typing import NamedTuple

import numpy as np

from continuation.engine.arc import norm, null_vector, project, unit
from continuation.engine.rescue import FIRST_STEP
from continuation.engine.state import Limits
from continuation.problems.bifurcations.branch_points import BranchPointCurve
from continuation.problems.bifurcations.folds import FoldCurve
from continuation.problems.bifurcations.hopf import HopfCurve
from continuation.problems.bifurcations.system import BifurcationCurve
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.equilibria.starts import Launch, Window, limits_for, parameter_scale
from continuation.problems.points import SpecialPoint
from systems.arrays import Array
from systems.errors import ConvergenceError, ModelError
from systems.system import System

CURVES: dict[str, type[BifurcationCurve]] = {
    curve.kind: curve for curve in (FoldCurve, HopfCurve, BranchPointCurve)
}
NOT_ZERO = 1e-6  # of the largest eigenvalue; a double zero is split by about 1e-8
PERSISTS = 1e-7  # the largest push on the equations, in their own units, that counts as none
NEAR = 1e-3  # scaled distance from the given point within which the curve must pass
FINEST = 1e-4  # of its first scale: how far the frequency's square is magnified as it falls


class Start(NamedTuple):
    """A curve, with a point of it, and the bounds that hold along it."""

    curve: BifurcationCurve
    launch: Launch
    limits: Limits


def usual_rate(values: Array) -> float:
    """The middle one of the eigenvalues that are not zero, or 0 if all are."""
    sizes = np.sort(np.abs(values))
    sizes = sizes[sizes > NOT_ZERO * sizes[-1]]
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


def defining_system(
    model: System, kind: str, ranges: dict[str, Window], point: Array, scale: Array, omega: float
) -> BifurcationCurve:
    """The curve of a kind, in units that suit the model near a point of it."""
    laws = [curve_for(model, name, window).laws for name, window in ranges.items()][0]  # noqa: RUF015
    rate = omega
    if not rate:
        plane = CURVES[kind](model, ranges, laws, scale, 1.0).plane(point)
        largest = np.abs(plane.matrix).max()
        rate = usual_rate(np.linalg.eigvals(np.nan_to_num(plane.matrix)))
        if plane.matrix.size == 1:
            rate = np.abs(plane.within(plane.derivatives(plane.lifted(np.ones(1))[None]))).max()
            rate += np.abs(plane.by_parameter).max()
        elif rate < NOT_ZERO * largest:
            rate = largest
    return CURVES[kind](model, ranges, laws, scale, rate if 0 < rate < np.inf else 1.0)


def start_at(
    special: SpecialPoint, kind: str, omega: float, ranges: dict[str, Window], max_step: float
) -> Start:
    """Set off from a point along the curve of a kind. `omega` is a Hopf curve's frequency."""
    model, n = special.model.for_ranges(ranges), len(special.source.states)
    point = np.array([special.at[name] for name in (*model.states, *ranges)])
    widths = [parameter_scale(special.at[name], window) for name, window in ranges.items()]
    scale = np.append(special.scale[:n], widths)
    curve = defining_system(model, kind, ranges, point, scale, omega)
    if kind == "HB":
        point, scale = np.append(point, omega**2), np.append(scale, curve.setting.rate**2)
    elif kind == "BP":
        point, scale = np.append(point, 0.0), np.append(scale, 1.0)
    tangent = null_vector(curve.evaluate(point)[1], scale)
    found = None if tangent is None else project(curve, point, tangent, scale, curve.frame)
    if tangent is None or found is None or norm((found - point) / scale) > NEAR:
        raise ConvergenceError(
            f"No curve could be started from {special.label}: the equations that define such "
            "points are singular there. Start from other parameter values."
        )
    if kind == "HB":
        # Measure the frequency by how much it is about to change.
        change = scale[-1] * abs(tangent[-1]) / max(norm(tangent[:-1]), FINEST)
        tangent, scale[-1] = tangent * scale, max(2 * omega**2, change) or scale[-1]
        tangent = unit(tangent / scale)
    elif kind == "BP" and abs(tangent[-1]) > PERSISTS:
        raise not_persistent(special)
    tangent *= -1 if tangent[n] < 0 else 1
    curve.frame = np.concatenate(curve.borders(curve.plane(found), found))
    limits = _limits(curve, Launch(point, tangent, scale, FIRST_STEP), max_step)
    found = np.clip(np.where(np.abs(found - point) < 1e-13 * scale, point, found), *limits[:2])
    return Start(curve, Launch(found, tangent, scale, FIRST_STEP), limits)


def not_persistent(special: SpecialPoint) -> ModelError:
    return ModelError(
        f"{special.label} does not persist when both parameters change: no invariant face or "
        "symmetry protects it. It opens into folds, which can be followed from other values."
    )


def _limits(curve: BifurcationCurve, launch: Launch, max_step: float) -> Limits:
    """Those of a branch in each parameter, side by side, and those of the extra unknown."""
    point, tangent, scale, step = launch
    n, sides = len(curve.model.states), []
    for k, (name, window) in enumerate(curve.ranges.items(), n):
        some = [*range(n), k]
        one = Launch(point[some], tangent[some], scale[some], step)
        sides.append(limits_for(curve_for(curve.model, name, window), one, window, max_step))
    size, is_hopf = scale[-1], curve.kind == "HB"
    extra = {
        "lower": 0.0 if is_hopf else -PERSISTS,
        "upper": np.inf if is_hopf else PERSISTS,
        "period": 0.0,
        "is_parameter": 0.0,
        "home": point[-1],
        "heading": tangent[-1],
        "far": np.inf,
        "anchor": point[-1],
        "typical": size,
        "least": size * (FINEST if is_hopf else 1),
        "most": np.inf if is_hopf else size,
    }
    first, second = (side._asdict() for side in sides)
    vectors = {
        name: np.concatenate([first[name], second[name][-1:], [value] * curve.extras])
        for name, value in extra.items()
    }
    return Limits(**vectors, noise=np.zeros(len(curve.parity)), max_step=max_step)
