"""The ends of a curve: exactly where they are, and why."""

from typing import Any

import numpy as np

from continuation.engine.path import Ending, Path
from continuation.engine.problem import Problem
from continuation.engine.stepper import ON_BOUND, SLACK

NEAR_BOUND = 1e-6  # scaled; a bound at which the equations end can only be crept toward


def finish(problem: Problem[Any], path: Path, reason: str) -> Ending:
    """End a path properly at its last point, whose leg stopped for a reason."""
    bound, reason = _cut(problem, path, reason)
    if bound is None and reason in ("bound", "edge", "stalled"):
        bound = _reached(path)
    return problem.ending(path, reason) if bound is None else problem.at_bound(path, bound)


def _cut(problem: Problem[Any], path: Path, reason: str) -> tuple[int | None, str]:
    """Cut the path where it first leaves its bounds, if it does: the unknown that left."""
    points, origin, lower, upper = path.points, path.origin, *path.limits[:2]
    outside = ((points < lower) | (points > upper)).any(axis=1)
    outside[: origin + 1] = False
    for index, _ in path.zeros:
        # A special point on the edge is where the curve ends, on whichever side it was rounded.
        if index >= origin and outside[index : index + 2].any():
            point = points[index]
            bounds = np.where(point - lower < upper - point, lower, upper)
            np.copyto(point, bounds, where=np.abs(bounds - point) < ON_BOUND * path.scales[index])
            outside[index] = ((point < lower) | (point > upper)).any()
    if not outside.any():
        return None, reason
    beyond = int(outside.argmax())
    last, inside = points[beyond - 1], np.clip(points[beyond], lower, upper)
    left = (inside != points[beyond]).nonzero()[0].tolist()
    if met := [unknown for unknown in left if last[unknown] == inside[unknown]]:
        path.keep(beyond)
        return met[-1], reason
    segment = problem.segment(path, beyond - 1)
    s, unknown = min((segment.estimate(unknown, inside[unknown]), unknown) for unknown in left)
    found = segment.where(s, unknown, inside[unknown]) if s > ON_BOUND else None
    path.zeros = [pair for pair in path.zeros if pair[0] < beyond]
    if found is not None:
        for part, entry in zip(path.parts, segment.row(s, found), strict=True):
            part[beyond] = entry
    elif ON_BOUND < s < segment.length - NEAR_BOUND:
        path.keep(beyond)
        return None, "stalled"
    path.keep(beyond + (s > ON_BOUND))
    path.points[-1] = np.clip(path.points[-1], lower, upper)
    path.points[-1, unknown] = inside[unknown]
    return unknown, reason


def _reached(path: Path) -> int | None:
    """Put the last point on the bound that it has run into, if there is one."""
    point, outward, scale, limits = path.points[-1], path.tangents[-1], path.scales[-1], path.limits
    bounds = np.where(outward > 0, limits.upper, limits.lower)
    distances = np.abs(bounds - point)
    rooms = np.where(outward != 0, (distances + 1e-15 * scale) / np.abs(outward), np.inf)
    at_end = ((distances <= SLACK * scale) & (limits.is_parameter > 0)).nonzero()[0]
    unknown = int(at_end[0] if len(at_end) else rooms.argmin())
    if not (len(at_end) or rooms[unknown] < NEAR_BOUND):
        return None
    point[unknown] = bounds[unknown]
    return unknown
