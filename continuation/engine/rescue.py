"""Ways past a place where no step was short enough. They are rare, so they run on the host.

These rules are our own, and each function gives its reason.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from continuation.engine.arc import Arc
from continuation.engine.defining_system import DefiningSystem
from continuation.engine.state import Limits, Start, State, Status
from continuation.engine.stepper import MAX_BRACKET, MAX_CRAWL
from systems.arrays import Array, norm, true_runs, unit

FIRST_STEP = 1e-5  # short, since no trend warns of two zeros within the first steps
SINGULAR_STEP = 2e-4  # nearer than this to a branch point, rounding errors swamp the tangent
LEAPS = (SINGULAR_STEP, 2e-3, 0.01, 0.04, 0.1, 0.25)  # the long ones are for multiple branch points
MISFIT = 2e-3  # of a leap's length: how far it may land from where the curve behind it points
MIN_MISFIT = 1e-5
SINGULAR = 1e-7  # least singular value, with rows of size 1, at which a stall is blamed on it
PROBES = (1e-9, 1e-7)  # how far ahead of a stall to look for a corner or an edge
SAME_WAY = 0.1  # radians between tangents of one smooth curve, over a leap
MAGNIFICATION = 1e-3  # of the states' scales, to open up a hairpin
MIN_SCALE = 1e-7  # of an unknown's size; below, its rounding errors would stop Newton's method
SLOW = 1e-3  # a step so short that the curve may be near a singular point
BLURRED = 1e-12  # least singular value, with rows of size 1, at which the curve is lost in rounding
NOISY_FLIPS = 8  # changes of sign within a crawl that mark a test as noise


class Restart(NamedTuple):
    """Keep the first `kept` points, and go on afresh from `start`."""

    kept: int
    start: Start
    limits: Limits


def attempts(
    system: DefiningSystem, rows: State, limits: Limits, status: Status
) -> Iterator[Restart]:
    """The restarts that may get past the last point, the safest first."""
    if status is Status.CRAWLING:
        yield from filter(None, [ignore_noise(system, rows, limits)])
    if at_edge(system, rows):
        yield from filter(None, [leap(system, rows, limits, SINGULAR_STEP)])  # over a lone 0/0
        return
    singular = _least_singular(system, rows, [_behind(rows, 0.05), -1])[-1] < SINGULAR
    ways = [turn_corner] if singular else [turn_corner, magnify]
    yield from filter(None, (way(system, rows, limits) for way in ways))
    reaches = LEAPS if singular else LEAPS[:2]
    yield from filter(None, (leap(system, rows, limits, reach) for reach in reaches))
    if singular:
        yield from filter(None, [magnify(system, rows, limits)])


def blurred_points(system: DefiningSystem, rows: State) -> list[int]:
    """The points inside a patch where rounding errors hide the curve.

    Branches that meet at a multiple branch point are told apart only by terms of high order. The
    steps may get through there by luck, but what the tests show is noise.
    """
    found: list[int] = []
    for first, stop in true_runs(rows.step_size < SLOW):
        if first == 0 or stop == len(rows.step_size):
            continue
        some = range(first - 1, stop + 1)
        least = _least_singular(system, rows, list(some))
        blurred = (least < min(BLURRED, 1e-2 * least[[0, -1]].min())).nonzero()[0]
        if len(blurred):
            found += some[blurred[0] : blurred[-1] + 1]
    return found


def _least_singular(system: DefiningSystem, rows: State, some: list[int]) -> Array:
    jacobians = [system.linearize_at(rows.point[k])[1] for k in some]
    return type(jacobians[0]).least_singular(jacobians, rows.scale[some])


def _behind(rows: State, distance: float) -> int:
    """The last point that is at least `distance` before the end, or else the first."""
    far = np.linalg.norm((rows.point - rows.point[-1]) / rows.scale[-1], axis=1) >= distance
    return int(np.flatnonzero(far)[-1]) if far.any() else 0


def _land(
    system: DefiningSystem, guess: Array, tangent: Array, scale: Array, near: float
) -> tuple[Array, Array] | None:
    """A point of the curve and its tangent, if the curve runs `near` the guess, along `tangent`."""
    point = system.project(guess, tangent, scale)
    if point is None or norm((point - guess) / scale) > near:
        return None
    found = system.tangent_at(point, scale, tangent)
    if found is None:
        return None
    found = found * np.sign(found @ tangent)
    return (point, found) if norm(found - tangent) < SAME_WAY else None


def leap(system: DefiningSystem, rows: State, limits: Limits, reach: float) -> Restart | None:
    """Step right over a singular point, from well before it to well after it."""
    last = _behind(rows, reach / 2)
    point, tangent, scale = rows.point[last], rows.tangent[last], rows.scale[last]
    length = norm((rows.point[-1] - point) / scale) + reach / 2
    earlier = min(_behind(rows, 2 * length), max(last - 1, 0))
    guess, heading = point + length * scale * tangent, tangent
    if earlier < last:
        pair = [earlier, last]
        arc = Arc(rows.point[pair], rows.tangent[pair] * rows.scale[pair], rows.scale[[last, last]])
        if arc.length > length / 2:
            guess, heading = (
                arc.point(arc.length + length),
                arc.tangent(arc.length + length) / scale,
            )
    near = max(MISFIT * length, MIN_MISFIT)
    found = _land(system, guess, heading, scale, near)
    return (
        Restart(last + 1, Start(*found, scale, min(reach, MAX_BRACKET)), limits) if found else None
    )


def at_edge(system: DefiningSystem, rows: State) -> bool:
    """Whether the equations stop being defined just ahead."""
    ahead = (rows.point[-1] + probe * rows.scale[-1] * rows.tangent[-1] for probe in PROBES)
    return not all(np.isfinite(system.linearize_at(at)[0]).all() for at in ahead)


def _angle(a: Array | None, b: Array | None) -> float:
    """Between two lines with these unit directions, and infinite if one is missing."""
    return np.inf if a is None or b is None else min(norm(a - b), norm(a + b))


def turn_corner(system: DefiningSystem, rows: State, limits: Limits) -> Restart | None:
    """Go on along the tangent that the far side of a corner has."""
    point, tangent, scale = rows.point[-1], rows.tangent[-1], rows.scale[-1]
    for probe in PROBES:
        ahead = (point + k * probe * scale * tangent for k in (1, 3, -1))
        beyond, further, behind = (system.tangent_at(at, scale, tangent) for at in ahead)
        # At a corner the tangent is steady on each side. At a singular point it is erratic.
        steady = max(_angle(beyond, further), _angle(behind, tangent)) < SAME_WAY / 10
        if beyond is None or not steady or _angle(beyond, tangent) < 1.5 * SAME_WAY:
            continue
        for direction in (beyond, -beyond):
            guess = point + 10 * probe * scale * direction
            if found := _land(system, guess, direction, scale, 2 * probe):
                return Restart(len(rows.point), Start(*found, scale, FIRST_STEP), limits)
    return None


def magnify(system: DefiningSystem, rows: State, limits: Limits) -> Restart | None:
    """Measure the states on a finer scale, in which a hairpin is a wide turn."""
    last = _behind(rows, 1e-5)
    point, old = rows.point[last], rows.scale[last]
    finer = np.maximum(MAGNIFICATION * old, MIN_SCALE * np.abs(point))
    scale = np.where(limits.is_parameter > 0, old, np.minimum(old, finer))
    if (scale > old / 2).all():
        return None
    typical = np.where(limits.is_parameter > 0, limits.typical, scale)
    limits = limits._replace(anchor=point, typical=typical, least=np.minimum(limits.least, scale))
    return Restart(
        last, Start(point, unit(rows.tangent[last] * old / scale), scale, FIRST_STEP), limits
    )


def ignore_noise(system: DefiningSystem, rows: State, limits: Limits) -> Restart | None:
    """End a crawl that comes from tests which are zero but for rounding errors."""
    recent = rows.tests[-MAX_CRAWL:]
    noisy = (np.diff(np.sign(recent), axis=0) != 0).sum(axis=0) >= NOISY_FLIPS
    if not noisy.any():
        return None
    noise = np.where(noisy, 10 * np.abs(recent).max(axis=0), limits.noise)
    last = max(0, len(rows.point) - MAX_CRAWL - 1)
    point, tangent, scale = rows.point[last], rows.tangent[last], rows.scale[last]
    return Restart(last, Start(point, tangent, scale, FIRST_STEP), limits._replace(noise=noise))
