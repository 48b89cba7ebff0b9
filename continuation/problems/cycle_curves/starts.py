"""The first cycle of a curve: a known bifurcation, or a small step from where the curve is born."""

import math
from dataclasses import replace

import numpy as np

from continuation.engine.path import Zero
from continuation.problems.bifurcations.starts import not_persistent
from continuation.problems.cycle_curves.branch_points import PERSISTS, CycleBranchPointSystem
from continuation.problems.cycle_curves.folds import CycleFoldSystem
from continuation.problems.cycle_curves.period_doublings import PeriodDoublingSystem
from continuation.problems.cycle_curves.plane import FIRST_MOVE, with_extras
from continuation.problems.cycle_curves.problem import CycleCurveProblem
from continuation.problems.cycle_curves.system import CriticalCycles
from continuation.problems.cycle_curves.tori import TorusSystem
from continuation.problems.cycles import starts
from continuation.problems.cycles.chart import Chart, chart_for, felt_sizes
from continuation.problems.cycles.halving import doubled, part_of
from continuation.problems.cycles.orbit import PARAMETER, PERIOD, Orbit, clearance, even_mesh
from continuation.problems.cycles.problem import OrbitPoint
from continuation.problems.cycles.solving import (
    corrected,
    keep_resting,
    own_sizes,
    roomy_sizes,
    scale_for,
    still_stage,
)
from continuation.problems.cycles.switching import system_beside
from continuation.problems.cycles.system import Collocation
from continuation.problems.cycles.task import Seed, Seeds, Task
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import Window, natural_sizes
from diagnostics.linear import eigenvectors
from systems.arrays import Array, norm, unit
from systems.errors import ConvergenceError, ModelError
from systems.system import System

CYCLE_CURVES: dict[str, type[CriticalCycles]] = {
    system.kind: system
    for system in (CycleFoldSystem, PeriodDoublingSystem, TorusSystem, CycleBranchPointSystem)
}
FIRST_SIZE = 0.01  # of the states' sizes: the amplitude of the first orbit beside an equilibrium
FLOOR = 10.0  # times the first orbit's own scales: the least that later ones have

Curve = tuple[CycleCurveProblem, Seeds]


def task_for(first: Orbit, kind: type[Collocation], options: Task) -> Task:
    """The `options` give the ranges, and any bounds on the work."""
    task = options._replace(kind=kind, extras=kind.extras(first.chart))
    return task.starting(first.period, first.values)


def model_at(model: System, orbit: Orbit, ranges: dict[str, Window]) -> System:
    """It must conserve the same sums in the whole plane as on the orbit."""
    model = model.for_ranges(ranges).clocked(ranges)
    for name, window in ranges.items():
        system_beside(orbit, model, name, window)
    return model


def through_cycle(point: OrbitPoint, kind: str, options: Task) -> Curve:
    """The curve of a kind through a bifurcation of cycles."""
    ranges, info = options.ranges, point.info
    orbit = starts.in_parameters(point.orbit, model_at(point.model, point.orbit, ranges), ranges)
    if orbit.period > 1.5 * info["period"]:  # it is listed where a curve of twice the period ends
        orbit = part_of(orbit, 2)
    orbit = starts.with_resting_sizes(orbit)
    if point.kind == "GPD" and kind == "LPC":
        return _beside_doubling(point, orbit, options)
    angle = {"R1": 0.0, "R2": math.pi}.get(point.kind, info.get("angle2", info.get("angle", 0.0)))
    guess = with_extras(orbit, np.array({"NS": [math.cos(angle)], "BPC": [0.0]}.get(kind, [])))
    problem = CycleCurveProblem(
        orbit.chart.model, task := task_for(guess, CYCLE_CURVES[kind], options)
    )
    guess = guess.on(even_mesh(guess, task.accuracy.count_for(guess))[0], task.accuracy.degree)
    # A family's point was found at a fixed value of the other parameter, so the curve crosses that.
    names = sorted(ranges, key=point.free.__contains__)
    unknowns = [*(PARAMETER + list(ranges).index(name) for name in names), PERIOD]
    is_end = kind == "NS" and point.kind in ("R1", "R2")
    if not (seeds := problem.seeds_at(guess, [PARAMETER + 2] if is_end else unknowns)):
        raise not_started(point)
    if kind == "BPC" and abs(seeds.ahead.orbit.share) > PERSISTS:
        raise not_persistent(point)
    if is_end:
        inward = (
            seeds.ahead if seeds.ahead.orbit.share * guess.value < 0 else seeds.ahead.reversed()
        )
        problem.named(point.kind, inward.orbit)
        return problem, Seeds(inward, reason="codim2")
    if point.kind not in CYCLE_CURVES:
        other = {"angle2" if kind == "NS" else "angle": info["angle"]} if "NS" in point.kind else {}
        other = {} if kind == "NS" and point.kind != "NSNS" else other
        problem.first = problem.named(point.kind, seeds.ahead.orbit, info["error"], **other)
    return problem, seeds


def _beside_doubling(point: OrbitPoint, orbit: Orbit, options: Task) -> Curve:
    """The folds of the cycles of twice the period."""
    system = PeriodDoublingSystem(orbit.chart, orbit.scheme, still_stage(orbit, own_sizes(orbit)))
    near, mode = system.examine(orbit.point, system.borders_at(orbit.point))
    v = mode.right[0] * np.where(np.arange(len(orbit.widths)) < near.section[0], 1, -1)
    change = np.concatenate([[v * near.sizes], near.inside(v, 0 * orbit.tail)])
    twice = doubled(orbit)
    problem = CycleCurveProblem(
        orbit.chart.model, task := task_for(twice, CycleFoldSystem, options)
    )
    scale = scale_for(twice, roomy_sizes(twice), task.width(twice))
    way = unit(np.append(np.concatenate([change, -change], axis=2), 0 * orbit.tail) / scale) * scale
    if not (seed := starts.beside_origin(twice, way, task)):
        raise not_started(point)
    origin = problem.twice(orbit, Zero(point.kind, point.info.copy), seed.orbit)
    return problem, Seeds(seed._replace(origin=origin), reason="codim2")


def chart_at(
    point: SpecialPoint, ranges: dict[str, Window], rate: float
) -> tuple[Chart, Array, Array]:
    """For small orbits that move at a rate around a point, with its coordinates and values."""
    model, (name, window) = point.model.for_ranges(ranges), next(iter(ranges.items()))
    curve, values = curve_for(model, name, window), np.array([point.at[key] for key in ranges])
    vector, kept = np.array([point.at[key] for key in (*model.states, name)]), curve.laws.kept
    u = starts.on_faces(curve, vector)[:-1, None]
    chart = chart_for(model, ranges, curve.laws, u, values)
    plain, sizes = replace(chart, signs=0 * chart.signs), chart.sizes
    felt = felt_sizes(plain, u[kept, 0], values, rate, chart.signs == 0)
    # What the field does not feel, such as a velocity, takes its size from the others.
    terms = np.abs(plain.rates(u[kept], values)[1][..., 0]) + rate * np.eye(len(kept))
    chart = replace(
        chart, sizes=natural_sizes(terms, np.where(sizes < FIRST_SIZE * felt, felt, sizes))
    )
    return chart, chart.coordinates(u)[:, 0], values


def as_zero(point: SpecialPoint, ranges: dict[str, Window]) -> Zero:
    """A bifurcation of equilibria, as a point of a curve in these ranges."""
    vector = np.array([point.at[name] for name in (*point.source.states, *ranges)])
    return Zero(point.kind, point.info.copy, vector, eigenvalues=point.eigenvalues)


def from_equilibrium(point: SpecialPoint, kind: str, omega: float, options: Task) -> Curve:
    """From a small circle in the plane of the pair with the frequency omega.

    At a fixed amplitude the conditions are linear in the parameters, to the leading order. So
    Newton's method finds those from their values at the point.
    """
    chart, centre, values = chart_at(point, options.ranges, omega)
    matrix, count = chart.rates(centre[:, None], values)[1][..., 0], options.accuracy.counts[0]
    q = eigenvectors(matrix, 1j * omega, np.linalg.eigvals(matrix), np.eye(len(centre)))[0]
    nodes = np.broadcast_to(centre[:, None], (options.accuracy.degree + 1, len(centre), count))
    like = Orbit(chart, nodes.copy(), np.full(count, 1 / count), 2 * math.pi / omega, values)
    like = with_extras(like, np.zeros(len(CYCLE_CURVES[kind].extras(chart))))
    problem = CycleCurveProblem(chart.model, task := task_for(like, CYCLE_CURVES[kind], options))
    origin, usual = problem.resting(like, as_zero(point, task.ranges), omega), chart.usual
    swing = (q[:, None] * np.exp(2j * np.pi * like.times)[:, None]).real / np.abs(q / usual).max()
    way, is_neutral = np.append(swing, 0 * origin.tail), False
    for attempt in range(starts.ATTEMPTS):
        guess = origin.moved_to(origin.point + FIRST_SIZE / starts.RETREAT**attempt * way)
        keep_resting(guess.nodes, origin, FIRST_SIZE / starts.RETREAT**attempt * usual)
        if not (found := corrected(guess, way, task.width(guess), roomy_sizes(guess), task.kind)):
            continue
        orbit, moved = found[0], (found[0].values - origin.values) / task.width(origin)
        if norm(moved) < FIRST_MOVE and task.holds(orbit) and clearance(orbit) >= 0:
            origin.tangent = orbit.tangent
            return problem, Seeds(Seed(*found, FLOOR * roomy_sizes(orbit), origin), reason="codim2")
        is_neutral |= kind == "NS" and abs(orbit.value) > 1
    if is_neutral:
        raise ModelError(
            f"No curve of tori starts at {point.label}, only one of neutral saddle cycles."
        )
    raise not_started(point)


def not_started(point: SpecialPoint) -> ConvergenceError:
    return ConvergenceError(
        f"No curve could be started from {point.label}: the equations that define such points are "
        "singular there, or the curve leaves the ranges at once. Start from other parameter values."
    )
