"""Whole families of cycles: from their starts to a branch with its special points and ends."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from continuation.problems.cycles import starts
from continuation.problems.cycles.ends import Ending, walk
from continuation.problems.cycles.marching import Task
from continuation.problems.cycles.multipliers import measure
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.retracing import are_same
from continuation.problems.cycles.solving import Accuracy, examined
from continuation.problems.cycles.special import Event, Finder, stabilities
from continuation.problems.cycles.starts import Start
from continuation.problems.equilibria.starts import parameter_scale
from continuation.problems.equilibria.system import EquilibriumCurve
from continuation.problems.points import SpecialPoint
from continuation.results.cycle import CyclePoint
from continuation.results.cycles import CycleBranch, Mark
from systems.errors import ConvergenceError, ModelError, warn

PERIOD_RATIO = 100.0  # the default max_period, over the first period
# Three meshes serve all, since each number of intervals is compiled anew.
ACCURACY = Accuracy(counts=(120, 360, 1080), degree=4, tolerance=1e-6)
INACCURATE = 10.0  # times the tolerance: an error that is worth a warning
DECIDED = (
    10.0  # times its error bound: an exponent beside a period doubling whose sign gives the type
)

Half = tuple[list[Orbit], Ending]  # of a family, from its start one way


def accuracy_for(intervals: int | None) -> Accuracy:
    return ACCURACY if intervals is None else replace(ACCURACY, counts=(intervals,))


def limited(task: Task, period: float, value: float) -> Task:
    """The task for a family that starts so. It gets the default bound on the period if need be."""
    if period >= task.max_period:
        raise ModelError(f"max_period is {task.max_period:g}, but the first period is {period:g}.")
    lo, hi = task.window
    most = task.max_period if task.max_period < math.inf else PERIOD_RATIO * period
    return task._replace(
        max_period=most, least=parameter_scale(value, task.window) * (lo * hi <= 0)
    )


def from_hopf(curve: EquilibriumCurve, point: SpecialPoint, task: Task) -> CycleBranch:
    name, omega = curve.parameter or "", point.info["omega"]
    vector = np.array([point.at[key] for key in (*curve.model.states, name)])
    task = limited(task, 2 * math.pi / omega, vector[-1])
    if (start := starts.from_hopf(curve, vector, omega, task)) is None:
        raise ConvergenceError(
            f"No cycle was found beside {point.label} at {name} = {vector[-1]:.6g}, inside the "
            "range and the domain."
        )
    if point.info["multiplicity"] > 1:
        warn(f"Several pairs cross at {point.label}, so more families than this may start there.")
    return _grown(curve, start, Ending("hopf"), task)


def from_doubling(
    curve: EquilibriumCurve, point: CyclePoint, orbit: Orbit, task: Task
) -> CycleBranch:
    task = limited(task, 2 * orbit.period, orbit.value)
    if (start := starts.from_doubling(orbit, task)) is None:
        raise ConvergenceError(f"No cycle of twice the period was found beside {point.label}.")
    return _grown(curve, start, Ending("branch_point"), task)


def from_branch_point(curve: EquilibriumCurve, point: CyclePoint, task: Task) -> list[CycleBranch]:
    """The other family. Its halves come apart if a state has another sign on each."""
    orbit = replace(point.cycle.orbit, chart=replace(point.cycle.orbit.chart, model=curve.model))
    task = limited(task, orbit.period, orbit.value)
    halves = starts.from_branch_point(orbit, point.beside, task)
    if not halves:
        raise ConvergenceError(
            f"No other family through {point.label} was found inside the range and the domain."
        )
    if any(half.orbit.chart is not orbit.chart for half in halves):
        back = [
            half._replace(orbit=replace(half.orbit, share=-half.orbit.share), tangent=-half.tangent)
            for half in halves
        ]
        return [
            both_ways(curve, list(pair), task, met=True) for pair in zip(back, halves, strict=True)
        ]
    first, last = walk(halves[0], curve, task), (list[Orbit](), Ending("domain"))
    if first[1].reason == "closed":
        return [_branch(curve, [first[0]], (first[1], first[1]), task)]
    if len(halves) > 1:
        last, first = _other_way(halves[1], first, curve, task)
    middle = replace(orbit, critical=True)
    pieces = [_reversed(last[0]), [middle], first[0]]
    return [_branch(curve, pieces, (last[1], first[1]), task, [Event("BPC", middle)])]


def through(curve: EquilibriumCurve, orbit: Orbit, task: Task) -> CycleBranch:
    """The family of a known cycle."""
    task = limited(task, orbit.period, orbit.value)
    if not (halves := starts.from_cycle(orbit, task)):
        raise ConvergenceError(f"The cycle cannot be followed in {curve.parameter}.")
    return both_ways(curve, halves, task)


def both_ways(
    curve: EquilibriumCurve, halves: list[Start], task: Task, met: bool = False
) -> CycleBranch:
    """From one cycle, backward and forward. `met` says that it grew from a family behind it."""
    ahead, last = walk(halves[1], curve, task)
    if last.reason == "closed":
        return _branch(curve, [ahead], (last, last), task)
    (behind, first), (_, last) = _other_way(halves[0], (ahead, last), curve, task)
    first = first._replace(reason="branch_point") if met and first.kind else first
    return _branch(curve, [_reversed(behind) + ahead[1:]], (first, last), task)


def _other_way(start: Start, half: Half, curve: EquilibriumCurve, task: Task) -> tuple[Half, Half]:
    """A family's second half, and its first. They close if one comes to where the other stopped."""
    orbits, ending = walk(start, curve, task.beside(known := half[0]))
    if ending.reason == "joined" and are_same(orbits[-1], known[-1], task.width(known[-1])):
        return (orbits, Ending("closed")), (known, Ending("closed"))
    return (orbits, ending), half


def _reversed(orbits: list[Orbit]) -> list[Orbit]:
    return [replace(orbit, share=-orbit.share) for orbit in reversed(orbits)]


def _grown(curve: EquilibriumCurve, start: Start, first: Ending, task: Task) -> CycleBranch:
    assert start.origin
    origin = start.origin if len(start.origin.exponents) else examined(start.origin)
    measure([origin])
    orbits, last = walk(start, curve, task)
    origin = replace(origin, critical=True)
    return _branch(
        curve, [[origin][: origin.chart is start.orbit.chart], orbits], (first, last), task
    )


def _branch(
    curve: EquilibriumCurve,
    pieces: list[list[Orbit]],
    ends: tuple[Ending, Ending],
    task: Task,
    known: list[Event] | None = None,
) -> CycleBranch:
    """Each piece is searched for special points, but not the steps from one to the next."""
    orbits, events = list[Orbit](), list(known or [])
    for piece in filter(None, pieces):
        lo = int(piece[0].critical)
        hi = max(lo, len(piece) - piece[-1].critical)
        finder = Finder(piece[lo:hi], task)
        orbits += [*piece[:lo], *finder.orbits, *piece[hi:]]
        events += finder.events
        for value in finder.lost:
            warn(
                f"A multiplier crosses the unit circle near {curve.parameter} = {value:.6g}, but "
                "the cycles there are too sensitive for the point to be located."
            )
    events += [Event(end.kind, orbits[k]) for end, k in zip(ends, (0, -1), strict=True) if end.kind]
    places = {id(orbit): k for k, orbit in enumerate(orbits)}
    marks = [
        Mark(
            event.kind,
            index := places[id(event.orbit)],
            partial(_describe, event, orbits, index, task),
        )
        for event in events
    ]
    marks.sort(key=lambda mark: mark.place)
    ranges = {curve.parameter or "": task.window}
    parts = [(end.reason, end.message, end.info or {}) for end in ends]
    return CycleBranch(
        curve.model, ranges, orbits, stabilities(orbits), marks, parts, task.settings
    )


def _describe(event: Event, orbits: list[Orbit], index: int, task: Task) -> dict[str, Any]:
    """The type of a period doubling or a branch point is read off the cycles that grow from it."""
    orbit, task = event.orbit, task._replace(max_period=math.inf)
    info: dict[str, Any] = {"type": "degenerate", "period": orbit.period}
    if event.kind == "LPC":
        info["type"] = "fold of cycles"
    elif event.kind == "NS":
        others = orbit.exponents[1:]
        info |= {"type": "torus", "angle": abs(float(others[np.abs(others.real).argmin()].imag))}
    elif event.kind == "PD" and (start := starts.from_doubling(orbit, task)):
        others = start.orbit.exponents[1:]
        rate = others[np.abs(others).argmin()].real
        if abs(rate) > DECIDED * start.orbit.error_bound:
            info["type"] = "supercritical" if rate < 0 else "subcritical"
    elif event.kind == "BPC" and index in (0, len(orbits) - 1):
        info["type"] = "transcritical" if abs(orbit.share) < 1e-6 else "degenerate"
    elif event.kind == "BPC" and event.multiplicity == 1:
        beside = orbits[index - 1], orbits[index + 1]
        sides = [s.orbit.value - orbit.value for s in starts.from_branch_point(orbit, beside, task)]
        turns = (beside[0].value - orbit.value) * (beside[1].value - orbit.value) > 0
        if sides:
            one_sided = len(sides) == 2 and sides[0] * sides[1] > 0
            info["type"] = "pitchfork" if turns or one_sided else "transcritical"
    return info | {"multiplicity": event.multiplicity, "error": event.error}


def announce(branch: CycleBranch) -> CycleBranch:
    """Warn of each way in which a family is incomplete or inexact."""
    name = branch.parameter
    for end in branch.ends:
        if end.reason in ("stalled", "max_points"):
            verb = "stalled" if end.reason == "stalled" else "stopped"
            warn(f"The cycles {verb} at {name} = {end.at[name]:.6g}: {end.message}")
    if poor := [o for o in branch.orbits if o.error > INACCURATE * ACCURACY.tolerance]:
        values, worst = [orbit.value for orbit in poor], max(poor, key=lambda orbit: orbit.error)
        warn(
            f"The cycles from {name} = {min(values):.6g} to {max(values):.6g} have errors of up to "
            f"{worst.error:.0e} of their amplitude on {len(worst.widths)} intervals. Give more "
            "intervals for a better result."
        )
    return branch
