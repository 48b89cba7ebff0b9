"""The first cycle of a family: beside a Hopf point, a period doubling or a branch point.

Each is a small step along the critical mode, as in Doedel, Keller and Kernévez, Int. J. Bifurcation
and Chaos 1 (1991).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation.problems.cycles.chart import chart_for, felt_sizes
from continuation.problems.cycles.halving import doubled
from continuation.problems.cycles.hopf import HopfForm
from continuation.problems.cycles.multipliers import measure
from continuation.problems.cycles.orbit import PARAMETER, Orbit, clearance, even_mesh
from continuation.problems.cycles.solving import (
    AMPLITUDE_RATIO,
    corrected,
    keep_resting,
    own_sizes,
    roomy_sizes,
    scale_for,
    still_stage,
)
from continuation.problems.cycles.system import Collocation
from continuation.problems.cycles.task import Seed, Seeds, Task
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import NOISY, VANISHING, Window
from systems.arrays import Array, norm, unit
from systems.system import System

ROUNDING = 1e-13  # of a state's size
FIRST_AMPLITUDE = 0.02  # of the reach of the normal form
FLOOR = 0.5  # of the amplitudes at that reach: the least scale of the coordinates
FIRST_OFFSET = 2e-3  # scaled distance of the first cycle from a branch point
ATTEMPTS, RETREAT = 5, 6.0  # each further attempt begins that many times nearer
INVADER_SCALE = 12.0  # of the logarithm of a state that grows from zero


def from_hopf(curve: EquilibriumSystem, point: Array, omega: float, task: Task) -> Seed | None:
    """From the normal form, at an amplitude so small that no fold of cycles lies before it."""
    point = on_faces(curve, point)
    form, accuracy = HopfForm(curve, point, omega, task.window), task.accuracy
    chart = chart_for(curve.model, task.ranges, curve.laws, point[:-1, None], point[-1:])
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
        keep_resting(
            guess.nodes, origin, FIRST_AMPLITUDE / RETREAT**ATTEMPTS * form.sizes[curve.laws.kept]
        )
        swing = np.append(guess.nodes - guess.mean[:, None], [0, 0])
        if result := corrected(guess, swing, task.width(guess), floors):
            orbit = result[0]
            if task.holds(orbit) and clearance(orbit) >= 0:
                found = found or Seed(*result, floors, origin)
                if form.describes(orbit):
                    return Seed(*result, floors, origin)
    return found


def on_faces(curve: EquilibriumSystem, point: Array) -> Array:
    """With 0 for each absent species. Its rate is then its slope times the rounding error left."""
    u, p = point[:-1], curve.values + (point[-1] - curve.values @ curve.free) * curve.free
    rates, jacobian = curve.model.field.linear(u, p, curve.free)
    absent = np.abs(rates - jacobian.diagonal() * u) < NOISY * np.abs(rates)
    return np.append(np.where(absent & (np.abs(u) < VANISHING * np.abs(u).max()), 0, u), point[-1])


def from_doubling(orbit: Orbit, task: Task) -> Seed | None:
    twice = doubled(orbit)
    return beside_origin(twice, _critical_mode(twice, task), task)


def from_branch_point(orbit: Orbit, beside: Sequence[Orbit], task: Task) -> list[Seed]:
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
    return [start for sign in (1, -1) if (start := beside_origin(orbit, sign * mode, task))]


def _critical_mode(orbit: Orbit, task: Task) -> Array:
    """The disturbance, of scaled length 1, whose multiplier is 1 beside that of the flow."""
    sizes = roomy_sizes(orbit)
    scale = scale_for(orbit, sizes, task.width(orbit))
    curve = Collocation(orbit.chart, orbit.scheme, still_stage(orbit, sizes))
    return unit(curve.weakest_mode(orbit.point, scale)) * scale


def beside_origin(origin: Orbit, mode: Array, task: Task) -> Seed | None:
    """The cycle a little way from `origin` along the mode, on a mesh of the task."""
    if not np.isfinite(mode.sum()):
        return None
    accuracy, floors, width = task.accuracy, roomy_sizes(origin), task.width(origin)
    for attempt in range(ATTEMPTS):
        offset = FIRST_OFFSET / RETREAT**attempt
        guess = origin.moved_to(origin.point + offset * mode)
        guess, normal, least = _in_own_chart(guess, origin, mode, floors, task.ranges)
        if clearance(guess) < 0:
            return None
        result = corrected(guess, normal, width, least, task.kind)
        if not result or not task.holds(result[0]):
            continue
        orbit, tangent = result
        count = accuracy.count_for(orbit)
        widths = even_mesh(orbit, count)[0]
        moved = orbit.on(widths, accuracy.degree)
        change, tail = orbit.split(tangent)
        way = np.append(orbit.sample(moved.times, change).swapaxes(0, 1), tail)
        if result := corrected(moved, way, width, least, task.kind):
            measure([result[0]])
            return Seed(*result, least, origin)
    return None


def _in_own_chart(
    guess: Orbit, origin: Orbit, mode: Array, floors: Array, ranges: dict[str, Window]
) -> tuple[Orbit, Array, Array]:
    """A state that leaves zero, as an invader does, goes by its logarithm from now on."""
    old, k = guess.chart, len(floors)
    resting = ~origin.nodes.any(axis=(0, 2))
    if not resting.any():
        return guess, mode, floors
    nodes = guess.nodes.copy()
    nodes[:, resting & (np.abs(nodes).max(axis=(0, 2)) < 1e-6 * FIRST_OFFSET * floors)] = 0
    states = old.states(nodes.swapaxes(0, 1).reshape(k, -1), guess.values)
    fresh = chart_for(old.model, ranges, old.laws, states, guess.values)
    signs = fresh.signs * resting
    if not signs.any():
        return replace(guess, nodes=nodes), mode, floors
    nodes[:, signs != 0] = np.log(np.abs(nodes[:, signs != 0]))
    normal = np.append(np.broadcast_to(np.abs(signs)[:, None], nodes.shape), 0 * guess.tail)
    guess = replace(guess, chart=replace(old, signs=old.signs + signs), nodes=nodes)
    return guess, normal, np.where(signs != 0, INVADER_SCALE, floors)


def from_cycle(orbit: Orbit, task: Task) -> Seeds | None:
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
        return None
    return both_ways(*result)


def both_ways(orbit: Orbit, tangent: Array) -> Seeds:
    """From a solution and its curve's tangent."""
    seed = Seed(orbit, tangent, roomy_sizes(orbit))
    return Seeds(seed, seed.reversed())


def in_parameters(orbit: Orbit, model: System, ranges: dict[str, Window]) -> Orbit:
    """The same cycle, as one of a curve in other free parameters.

    The new ranges decide which states go by their logarithms.
    """
    old, values = orbit.chart, np.array([model.parameters[name] for name in ranges])
    independent = old.numbers.independent(np.hstack(list(orbit.nodes)))[0]  # never underflows
    states = old.numbers.lifted(old.laws, independent, orbit.values)
    signs = chart_for(model, ranges, old.laws, states, values, old.turns).signs
    chart = replace(old, model=model, free=tuple(ranges))
    return with_signs(
        replace(orbit, chart=chart, values=values, critical=False, coefficient=None), signs
    )


def with_resting_sizes(orbit: Orbit) -> Orbit:
    """A state that is zero all along becomes exactly so, and gets the size that the field feels.

    A family that began at the origin had no sizes to go by, so all shrink to suit this cycle.
    """
    chart = orbit.chart
    shares = np.where(chart.signs, 1.0, np.abs(orbit.nodes).max(axis=(0, 2)) / chart.sizes)
    factor = min(shares.max(), 1) or 1
    rests, sizes = shares <= VANISHING * factor, factor * chart.sizes
    nodes, rate = orbit.nodes * ~rests[:, None], 2 * np.pi / orbit.period
    felt = felt_sizes(chart, nodes[0, :, orbit.speeds.argmax()], orbit.values, rate, rests)
    return replace(orbit, nodes=nodes, chart=replace(chart, sizes=np.where(felt, felt, sizes)))


def with_response_sizes(orbit: Orbit, width: Array, kind: type[Collocation] = Collocation) -> Orbit:
    """The same for a response. A resting state is no larger than the forcing will make it."""
    given, orbit = orbit.chart.sizes, with_resting_sizes(orbit)
    chart, rests = orbit.chart, ~orbit.nodes.any(axis=(0, 2)) & (orbit.chart.signs == 0)
    if not rests.any() or not (
        found := corrected(orbit, PARAMETER, width, roomy_sizes(orbit), kind)
    ):
        return orbit
    change, tail = orbit.split(found[1])
    driven = np.abs(change).max(axis=(0, 2)) * width[-1] / abs(tail[-1])
    # Where another state rests off zero, its rounding alone drives this one a little.
    noise = np.where(chart.sizes != given, NOISY, ROUNDING * (not rests[:-1].all())) * chart.sizes
    is_driven = rests & (driven > noise) & (driven < np.inf)
    sizes = np.where(chart.sizes != given, np.minimum(chart.sizes, driven), driven)
    return replace(orbit, chart=replace(chart, sizes=np.where(is_driven, sizes, chart.sizes)))


def with_signs(orbit: Orbit, signs: Array) -> Orbit:
    """The same cycle in a chart that has other logarithms."""
    old, nodes = orbit.chart, orbit.nodes
    changed = np.where(
        signs[:, None] != 0, np.log(np.abs(nodes)), old.signs[:, None] * np.exp(nodes)
    )
    nodes = np.where((signs != old.signs)[:, None], changed, nodes)
    return replace(orbit, chart=replace(old, signs=signs), nodes=nodes)
