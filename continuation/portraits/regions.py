"""The phase portraits of the regions of a plane of parameters, all in one window."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation import progress
from continuation.portraits import framing, streamlines
from continuation.portraits.elements import LimitCycle, Manifold, SingularPoint
from continuation.portraits.following import distance_to, follow
from continuation.portraits.returns import cycles_around
from continuation.portraits.separatrices import skeleton
from continuation.portraits.spaces import Box
from continuation.problems.equilibria.conserved import curve_for, rough_state
from continuation.problems.points import Equilibrium
from continuation.problems.scales import Window
from continuation.results.cycle import Cycle
from continuation.results.regimes import Region
from continuation.results.solution import along_orbit
from systems.arrays import Array
from systems.system import System

# Lengths are shares of the window's width.
SEPARATION = 0.16  # between orbits, which is wide since the pictures are small
SAME_CYCLE = 0.01  # of its size; a loop that passes so near to a known cycle is that cycle
SAME_POINT = 1e-6  # of the largest state
BUDGET = 24  # stretches along a separatrix
NEARBY = 2.0  # of the attractors' span or size; an equilibrium within that belongs in the window
NEAR_REACH, FAR_REACH = 1.5, 8.0  # for `cycles_around`, if the stable ones are known and if not
ROOM = 0.2  # around the attractors and those equilibria


class RegionPortrait(NamedTuple):
    """What is drawn for one region, in the states of its `space`."""

    space: Box
    manifolds: list[Manifold]
    cycles: list[LimitCycle]
    orbits: list[Array]


def portraits_of(
    model: System, regions: Sequence[Region], given: dict[str, Window]
) -> list[RegionPortrait]:
    """One for each region, at its point `at`. The window has the ranges that are `given`."""
    progress.note(doing="finding the equilibria of the regions")
    models = [model.with_parameters(**region.at) for region in regions]
    equilibria = list(map(_equilibria, models, regions))
    window = _window(model, regions, [point.vector for own in equilibria for point in own], given)

    def within(window: Array) -> list[RegionPortrait]:
        progress.note(doing="following the orbits of the regions")
        every = zip(models, equilibria, regions, strict=True)
        return [_portrait(_box(own, points, window), region) for own, points, region in every]

    found = within(window)
    loops = [loop.points for portrait in found for loop in portrait.cycles]
    wide = framing.widened(model, window, loops, given)  # for cycles that only orbits have shown
    is_held = np.abs(wide - window) <= framing.CURVE_MARGIN * np.ptp(window, axis=1)[:, None]
    return found if is_held.all() else within(wide)


def _state(model: System, found: Any) -> Array:
    return np.array([found.at[state] for state in model.states])


def _equilibria(model: System, region: Region) -> list[SingularPoint]:
    """Those that a search finds, and any of the region's own that it misses."""
    points = framing.singular_points(model)
    for own in region.attractors:
        place = _state(model, own)
        offsets = (model.shortest(point.vector - place) for point in points)
        near = SAME_POINT * (np.abs(place).max() or 1)
        if isinstance(own, Equilibrium) and all(np.abs(gap).max() > near for gap in offsets):
            points.append(framing.singular_point(model, own, f"E{len(points) + 1}"))
    return points


def _window(
    model: System, regions: Sequence[Region], equilibria: Sequence[Array], given: dict[str, Window]
) -> Array:
    """It holds every attractor, and the other equilibria unless they are far off."""
    held = [
        place
        for region in regions
        for found in (*region.attractors, *region.irregular)
        for place in ([_state(model, found)] if isinstance(found, Equilibrium) else found.bounds)
    ]
    points = np.array(held or equilibria or [rough_state(model)])
    first = framing.window_around(model, points, {}, margin=0)
    reach = NEARBY * np.maximum(np.ptp(first, axis=1), np.abs(first).max(axis=1))
    near = [u for u in equilibria if (np.abs(u - first.mean(axis=1)) <= reach).all()]
    return framing.window_around(model, np.array([*points, *near]), given, margin=ROOM)


def _box(model: System, equilibria: Sequence[SingularPoint], window: Array) -> Box:
    lift = curve_for(model, None, (0.0, 0.0)).laws.lift
    return Box(model, equilibria, window, rough_state(model), lift)


def _portrait(space: Box, region: Region) -> RegionPortrait:
    """The region's own cycles come first. Orbits add the unstable ones, where they find them."""
    model = space.system
    own = [
        LimitCycle(np.transpose([along_orbit(c.orbit, s) for s in model.states]), True, c.period)
        for c in region.attractors
        if isinstance(c, Cycle)
    ]
    manifolds, loops = skeleton(space, BUDGET)
    runs = streamlines.around_foci(space, streamlines.SHORT_BUDGET)
    runs += [follow(space, _state(model, found), 1) for found in region.irregular]
    loops += [run.loop for run in runs if run.loop]
    signs, reach = ((-1,), NEAR_REACH) if region.has_cycles else ((-1, 1), FAR_REACH)
    for point in space.equilibria:
        for sign in () if "saddle" in point.kind else signs:
            loops += cycles_around(space, point.vector, sign, own, reach)
    there = [*(m.points for m in manifolds), *(loop.points for loop in (*own, *loops))]
    seeds = space.seeds(streamlines.SEEDS)
    orbits, more = streamlines.spread(space, seeds, there, SEPARATION, patience=0)
    others = [
        loop
        for loop in streamlines.distinct(space, loops + more)
        if not (loop.stable and any(_is_same(space, cycle, loop) for cycle in own))
    ]
    return RegionPortrait(space, manifolds, own + others, orbits)


def _is_same(space: Box, cycle: LimitCycle, loop: LimitCycle) -> bool:
    size = np.ptp(cycle.points / space.units, axis=0).max()
    return bool(distance_to(space, cycle.points, loop.points[0]) < SAME_CYCLE * size)
