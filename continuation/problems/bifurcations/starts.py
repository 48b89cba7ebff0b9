"""From a special point to the curve through it: the defining system, the scales and the limits."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from continuation.engine.rescue import FIRST_STEP
from continuation.engine.state import Settings, Start
from continuation.engine.stepper import SLACK
from continuation.jacobians.dense import null_vector
from continuation.problems.bifurcations.branch_points import BranchPointSystem
from continuation.problems.bifurcations.folds import FoldSystem
from continuation.problems.bifurcations.hopf import HopfSystem
from continuation.problems.bifurcations.maps import MAP_CURVES
from continuation.problems.bifurcations.problem import (
    FINEST_FREQUENCY,
    PERSISTS,
    BifurcationProblem,
)
from continuation.problems.bifurcations.system import ExtendedSystem
from continuation.problems.bifurcations.turing import TuringProblem, TuringSystem
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import Window, parameter_scale
from systems.arrays import Array, norm, unit
from systems.errors import ConvergenceError, ModelError
from systems.system import System

CURVES: dict[str, type[ExtendedSystem]] = {
    curve.kind: curve for curve in (FoldSystem, HopfSystem, BranchPointSystem)
}
NOT_ZERO = 1e-6  # of the largest eigenvalue; a double zero is split by about 1e-8
COSINE_SCALE = 2.0  # its whole range
NEAR = 1e-3  # scaled distance from the given point within which the curve must pass


def usual_rate(values: Array) -> float:
    """The middle one of the eigenvalues that are not zero, or 0 if all are."""
    sizes = np.sort(np.abs(values))
    sizes = sizes[sizes > NOT_ZERO * sizes[-1]]
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


def defining_system(
    model: System, kind: str, ranges: dict[str, Window], point: Array, scale: Array, omega: float
) -> ExtendedSystem:
    """The curve of a kind, in units that suit the model near a point of it."""
    laws = [curve_for(model, name, window).laws for name, window in ranges.items()][0]  # noqa: RUF015
    if kind == "TU":
        return cast(ExtendedSystem, TuringSystem(model, ranges, laws, scale, omega))
    if model.discrete:
        return MAP_CURVES[kind](model, ranges, laws, scale, 1.0)
    rate = omega
    if not rate:
        plane = CURVES[kind](model, ranges, laws, scale, 1.0).plane(point)
        largest = np.abs(plane.matrix).max()
        rate = usual_rate(np.linalg.eigvals(np.nan_to_num(plane.matrix)))
        if plane.matrix.size == 1:
            rate = np.abs(plane.within(plane.derivatives(plane.lifted(np.ones(1))[None])[0])).max()
            rate += np.abs(plane.by_parameter).max()
        elif rate < NOT_ZERO * largest:
            rate = largest
    return CURVES[kind](model, ranges, laws, scale, rate if 0 < rate < np.inf else 1.0)


def start_on_curve(
    special: SpecialPoint,
    kind: str,
    omega: float,
    ranges: dict[str, Window],
    near: float = NEAR,
    widths: Sequence[float] = (),
    problem_type: type[BifurcationProblem] = BifurcationProblem,
    normal: Array | None = None,
) -> tuple[BifurcationProblem, Start]:
    """Set off from a point along the curve of a kind. `omega` is a pair's frequency, or its angle.

    The curve must pass `near` the point. `widths` take the place of the parameters' own scales.
    A scaled `normal` is that of a plane in which the first point must lie.
    """
    model, n = special.model.for_ranges(ranges), len(special.source.states)
    point = np.array([special.at[name] for name in (*model.states, *ranges)])
    widths = widths or [
        parameter_scale(special.at[name], window) for name, window in ranges.items()
    ]
    scale = np.append(special.scale[:n], widths)
    curve = defining_system(model, kind, ranges, point, scale, omega)
    if kind == "HB":
        point, scale = np.append(point, omega**2), np.append(scale, curve.setting.rate**2)
    elif kind == "BP":
        point, scale = np.append(point, 0.0), np.append(scale, 1.0)
    elif kind == "TU":
        square, problem_type = special.info["wavenumber"] ** 2, TuringProblem
        point, scale = np.append(point, square), np.append(scale, 4 * square)
    elif kind == "NS":
        point, scale = np.append(point, np.cos(omega)), np.append(scale, COSINE_SCALE)
    tangent = null_vector(curve.evaluate(point)[1], scale) if normal is None else unit(normal)
    found = None if tangent is None else curve.project(point, tangent, scale)
    if normal is not None and found is not None:
        tangent = null_vector(curve.evaluate(found)[1], scale)
    if tangent is None or found is None or norm((found - point) / scale) > near:
        raise ConvergenceError(
            f"No curve could be started from {special.label}: the equations that define such "
            "points are singular there. Start from other parameter values."
        )
    if kind == "HB":
        # Measure the frequency by how much it is about to change.
        change = scale[-1] * abs(tangent[-1]) / max(norm(tangent[:-1]), FINEST_FREQUENCY)
        tangent, scale[-1] = tangent * scale, max(2 * omega**2, change) or scale[-1]
        tangent = unit(tangent / scale)
    elif kind == "BP" and abs(tangent[-1]) > PERSISTS:
        raise not_persistent(special)
    tangent *= -1 if tangent[n] < 0 else 1
    found = np.where(np.abs(found - point) < 1e-13 * scale, point, found)
    problem, start = problem_type(curve), Start(found, tangent, scale, FIRST_STEP)
    lower, upper = problem.limits(start, Settings())[:2]
    found = np.clip(found, lower, upper)
    # A state that rests on a face stays there but for rounding errors, which are no way out.
    on_face = (found == lower) | (found == upper) | (found == 0)
    problem.resting[:n] = (on_face & (np.abs(tangent) < SLACK))[:n]
    return problem, start._replace(point=found, tangent=np.where(problem.resting, 0.0, tangent))


def not_persistent(special: SpecialPoint) -> ModelError:
    return ModelError(
        f"{special.label} does not persist when both parameters change: no invariant face or "
        "symmetry protects it. It opens into folds, which can be followed from other values."
    )
