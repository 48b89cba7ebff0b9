"""The first cycle of a family: beside a Hopf point, a period doubling or a branch point."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.engine.arc import norm, unit
from continuation.problems.cycles import multipliers
from continuation.problems.cycles.chart import chart_for
from continuation.problems.cycles.halving import doubled
from continuation.problems.cycles.hopf import HopfForm
from continuation.problems.cycles.marching import Task, clearance
from continuation.problems.cycles.orbit import Orbit, even_mesh
from continuation.problems.cycles.solving import (
    AMPLITUDE_RATIO,
    PARAMETER,
    corrected,
    own_sizes,
    scale_for,
    still_stage,
)
from continuation.problems.cycles.system import CycleCurve
from continuation.problems.equilibria.starts import Window
from continuation.problems.equilibria.system import EquilibriumCurve
from systems.arrays import Array

FIRST_AMPLITUDE = 0.02  # of the reach of the normal form
FLOOR = 0.5  # of the amplitudes at that reach: the least scale of the coordinates
FIRST_OFFSET = 2e-3  # scaled distance of the first cycle from a branch point
ATTEMPTS, RETREAT = 5, 6.0  # each further attempt begins that many times nearer
INVADER_SCALE = 12.0  # of the logarithm of a state that grows from zero


class Start(NamedTuple):
    """A cycle, the way along its family, and the least scale of each coordinate.

    `origin` is what the family grows from, as one of its own cycles, if that can be written so.
    """

    orbit: Orbit
    tangent: Array
    floors: Array
    origin: Orbit | None = None


def from_hopf(curve: EquilibriumCurve, point: Array, omega: float, task: Task) -> Start | None:
    """From the normal form, at an amplitude so small that no fold of cycles lies before it."""
    form, accuracy = HopfForm(curve, point, omega, task.window), task.accuracy
    name = curve.parameter or ""
    chart = chart_for(curve.model, name, curve.laws, point[:-1, None], point[-1], task.window)
    chart = replace(chart, sizes=np.maximum(chart.sizes, form.sizes[curve.laws.kept]))
    widths = np.full(accuracy.counts[0], 1 / accuracy.counts[0])
    origin = form.cycle(chart, widths, accuracy.degree, 0.0)
    reach, found = form.reach(chart), None
    floors = (
        FLOOR
        * AMPLITUDE_RATIO
        * form.cycle(chart, widths, accuracy.degree, reach / 4).amplitudes
        * 4
    )
    for attempt in range(ATTEMPTS):
        guess = form.cycle(
            chart, widths, accuracy.degree, FIRST_AMPLITUDE * reach / RETREAT**attempt
        )
        swing = np.append(guess.nodes - guess.mean[:, None], [0, 0])
        if result := corrected(guess, swing, task.width(guess), floors):
            orbit = result[0]
            if task.holds(orbit) and clearance(orbit) >= 0:
                found = found or Start(*result, floors, origin)
                if form.describes(orbit):
                    return Start(*result, floors, origin)
    return found


def from_doubling(orbit: Orbit, task: Task) -> Start | None:
    twice = doubled(orbit)
    return _beside(twice, _critical_mode(twice, task), task)


def from_branch_point(orbit: Orbit, beside: tuple[Orbit, Orbit], task: Task) -> list[Start]:
    """The two halves of the other family, where they are in the domain.

    `beside` has a cycle on each side, on the family that is known.
    """
    mode, scale = _critical_mode(orbit, task), scale_for(orbit, own_sizes(orbit), task.width(orbit))
    before, after = (other.on(orbit.widths, orbit.scheme.degree) for other in beside)
    known = unit((after.point - before.point) / scale)
    if abs(known @ (mode / scale)) < 0.9:
        mode = unit(mode / scale - known * (known @ (mode / scale))) * scale
    else:  # the known family is the side branch of a pitchfork, and the other one goes straight on
        mode = np.eye(1, len(scale), len(scale) - 1)[0] * scale
    return [start for sign in (1, -1) if (start := _beside(orbit, sign * mode, task))]


def _critical_mode(orbit: Orbit, task: Task) -> Array:
    """The disturbance, of scaled length 1, whose multiplier is 1 beside that of the flow."""
    sizes = _sizes(orbit)
    scale = scale_for(orbit, sizes, task.width(orbit))
    curve = CycleCurve(orbit.chart, orbit.scheme, still_stage(orbit, sizes))
    return unit(curve.weakest_mode(orbit.point, scale)) * scale


def _sizes(orbit: Orbit) -> Array:
    """Scales in which a coordinate that is steady on this cycle has room to move."""
    chart, sizes = orbit.chart, own_sizes(orbit)
    usual = np.where(chart.signs != 0, 1.0, chart.sizes)
    return np.maximum(sizes, (orbit.amplitudes / usual).max().clip(max=1) * usual)


def _beside(origin: Orbit, mode: Array, task: Task) -> Start | None:
    """The cycle a little way from `origin` along the mode, on a mesh of the task."""
    if not np.isfinite(mode.sum()):
        return None
    accuracy, floors, width = task.accuracy, _sizes(origin), task.width(origin)
    for attempt in range(ATTEMPTS):
        offset = FIRST_OFFSET / RETREAT**attempt
        guess = origin.moved_to(origin.point + offset * mode)
        guess, normal, least = _in_own_chart(guess, origin, mode, floors, task.window)
        if clearance(guess) < 0:
            return None
        result = corrected(guess, normal, width, least)
        if not result or not task.holds(result[0]):
            continue
        orbit, tangent = result
        count = accuracy.count_for(orbit)
        widths = even_mesh(orbit, count)[0]
        moved = orbit.on(widths, accuracy.degree)
        way = orbit.sample(moved.times, tangent[:-2].reshape(orbit.nodes.shape)).swapaxes(0, 1)
        if result := corrected(moved, np.append(way, tangent[-2:]), width, least):
            multipliers.measure([result[0]])
            return Start(*result, least, origin)
    return None


def _in_own_chart(
    guess: Orbit, origin: Orbit, mode: Array, floors: Array, window: Window
) -> tuple[Orbit, Array, Array]:
    """A state that leaves zero, as an invader does, goes by its logarithm from now on."""
    old, k = guess.chart, len(floors)
    resting = ~origin.nodes.any(axis=(0, 2))
    if not resting.any():
        return guess, mode, floors
    nodes = guess.nodes.copy()
    nodes[:, resting & (np.abs(nodes).max(axis=(0, 2)) < 1e-6 * FIRST_OFFSET * floors)] = 0
    states = old.states(nodes.swapaxes(0, 1).reshape(k, -1), guess.value)
    fresh = chart_for(old.model, old.parameter, old.laws, states, guess.value, window)
    signs = fresh.signs * resting
    if not signs.any():
        return replace(guess, nodes=nodes), mode, floors
    nodes[:, signs != 0] = np.log(np.abs(nodes[:, signs != 0]))
    normal = np.append(np.broadcast_to(np.abs(signs)[:, None], nodes.shape), [0, 0])
    guess = replace(guess, chart=replace(old, signs=old.signs + signs), nodes=nodes)
    return guess, normal, np.where(signs != 0, INVADER_SCALE, floors)


def from_cycle(orbit: Orbit, task: Task) -> list[Start]:
    """Both ways from a cycle that is known."""
    accuracy, width = task.accuracy, task.width(orbit)
    guess = orbit.on(even_mesh(orbit, accuracy.count_for(orbit))[0], accuracy.degree)
    result = corrected(guess, PARAMETER, width)
    if result is None or abs(result[0].share) < 1e-3:
        # Where the family is upright, its direction is the one that the parameter cannot fix.
        mode = _critical_mode(guess, task)
        scale = scale_for(guess, own_sizes(guess), width)
        upright = corrected(guess, mode, width) if norm(mode / scale) < np.inf else None
        result = upright or result
    if result is None:
        return []
    found, tangent = result
    floors = _sizes(found)
    back = replace(found, share=-found.share)
    return [Start(back, -tangent, floors), Start(found, tangent, floors)]
