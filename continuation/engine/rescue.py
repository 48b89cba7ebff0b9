"""Ways past a place where no step was short enough. They are rare, so they run on the host."""

from typing import NamedTuple

import numpy as np

from continuation.engine.arc import norm, null_vector, project, unit
from continuation.engine.curve import Curve
from continuation.engine.state import Limits, State
from continuation.engine.stepper import MAX_CRAWL
from systems.arrays import Array

FIRST_STEP = 1e-5  # short, since no trend warns of two zeros within the first steps
SINGULAR_STEP = 2e-4  # nearer than this to a branch point, rounding errors swamp the tangent
PROBES = (1e-9, 1e-7)  # how far ahead of a stall to look for a corner or an edge
SAME_WAY = 0.1  # radians between tangents of one smooth curve, over a leap
MAGNIFICATION = 1e-3  # of the states' scales, to open up a hairpin bend
MIN_SCALE = 1e-5  # of an unknown's size; below, its rounding errors would stop Newton's method
NOISY_FLIPS = 8  # changes of sign within a crawl that mark a monitor as noise


class Restart(NamedTuple):
    """Keep the first `kept` points, and go on afresh from `point`, with a first step `step`."""

    kept: int
    point: Array
    tangent: Array
    scale: Array
    step: float
    limits: Limits


def _behind(rows: State, distance: float) -> int:
    """The last point that is at least `distance` before the end, or else the first."""
    far = np.linalg.norm((rows.point - rows.point[-1]) / rows.scale[-1], axis=1) >= distance
    return int(np.flatnonzero(far)[-1]) if far.any() else 0


def _land(
    curve: Curve, guess: Array, tangent: Array, scale: Array, frame: Array, near: float
) -> tuple[Array, Array] | None:
    """A point of the curve and its tangent, if the curve runs `near` the guess, along `tangent`."""
    point = project(curve, guess, tangent, scale, frame)
    if point is None or norm((point - guess) / scale) > near:
        return None
    found = null_vector(curve.evaluate(point, frame)[1], scale)
    if found is None:
        return None
    found = found * np.sign(found @ tangent)
    return (point, found) if norm(found - tangent) < SAME_WAY else None


def leap(curve: Curve, rows: State, limits: Limits) -> Restart | None:
    """Step right over a singular point, from well before it to well after it."""
    for reach in (SINGULAR_STEP, 10 * SINGULAR_STEP):
        last = _behind(rows, reach / 2)
        point, tangent, scale = rows.point[last], rows.tangent[last], rows.scale[last]
        length = norm((rows.point[-1] - point) / scale) + reach / 2
        guess = point + length * scale * tangent
        if found := _land(curve, guess, tangent, scale, rows.frame[last], SAME_WAY * length / 2):
            return Restart(last + 1, *found, scale, reach, limits)
    return None


def at_edge(curve: Curve, rows: State) -> bool:
    """Whether the equations stop being defined just ahead."""
    ahead = (rows.point[-1] + probe * rows.scale[-1] * rows.tangent[-1] for probe in PROBES)
    return not all(np.isfinite(curve.evaluate(at, rows.frame[-1])[0]).all() for at in ahead)


def turn_corner(curve: Curve, rows: State, limits: Limits) -> Restart | None:
    """Go on along the tangent that the far side of a corner has."""
    point, tangent, scale, frame = rows.point[-1], rows.tangent[-1], rows.scale[-1], rows.frame[-1]
    for probe in PROBES:
        beyond = null_vector(curve.evaluate(point + probe * scale * tangent, frame)[1], scale)
        if beyond is None or min(norm(beyond - tangent), norm(beyond + tangent)) < 1.5 * SAME_WAY:
            continue
        for direction in (beyond, -beyond):
            guess = point + 10 * probe * scale * direction
            if found := _land(curve, guess, direction, scale, frame, 2 * probe):
                return Restart(len(rows.point), *found, scale, FIRST_STEP, limits)
    return None


def magnify(curve: Curve, rows: State, limits: Limits) -> Restart | None:
    """Measure the states on a finer scale, in which a hairpin bend is a wide one."""
    last = _behind(rows, 1e-6)
    point, old = rows.point[last], rows.scale[last]
    finer = np.maximum(MAGNIFICATION * old, MIN_SCALE * np.abs(point))
    scale = np.where(limits.is_parameter > 0, old, np.minimum(old, finer))
    if (scale > old / 2).all():
        return None
    typical = np.where(limits.is_parameter > 0, limits.typical, scale)
    limits = limits._replace(anchor=point, typical=typical, least=np.minimum(limits.least, scale))
    return Restart(last, point, unit(rows.tangent[last] * old / scale), scale, FIRST_STEP, limits)


def ignore_noise(curve: Curve, rows: State, limits: Limits) -> Restart | None:
    """End a crawl that comes from monitors which are zero but for rounding errors."""
    recent = rows.monitors[-MAX_CRAWL:]
    noisy = (np.diff(np.sign(recent), axis=0) != 0).sum(axis=0) >= NOISY_FLIPS
    if not noisy.any():
        return None
    noise = np.where(noisy, 10 * np.abs(recent).max(axis=0), limits.noise)
    last = max(0, len(rows.point) - MAX_CRAWL - 1)
    point, tangent, scale = rows.point[last], rows.tangent[last], rows.scale[last]
    return Restart(last, point, tangent, scale, FIRST_STEP, limits._replace(noise=noise))
