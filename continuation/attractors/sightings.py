"""The distinct attractors among the orbits of a map at each value of a parameter."""

import math
from dataclasses import dataclass

import numpy as np

from continuation.attractors.fates import Fate
from continuation.attractors.iterates import FOLLOWER, Outcomes, filled
from continuation.attractors.runs import FAINT
from systems.arrays import Array
from systems.system import System

IRREGULAR = ("chaotic", "quasiperiodic")
SAME_ORBIT = 2e-3  # of the states' sizes, for periodic orbits that may still be settling
SAME_EXTENT = 0.03  # of the swings, for the bounds of two orbits on one irregular attractor
APART = 4.0  # times its own spacing: how far a cloud of points lies from one that is distinct
COMPARED = 16  # points of a cloud


@dataclass(eq=False)
class Sighting:
    """What an orbit came to at a `value`, with its last `points` (k, n) and its `steps`.

    `period` is 0 unless it is periodic, and it `is_listed` once it is known to lie on a branch.
    """

    value: float
    fate: Fate
    period: int
    points: Array
    steps: int
    is_listed: bool = False


def distinct(model: System, found: Outcomes, values: Array, sizes: Array) -> list[list[Sighting]]:
    """Each value has as many of the orbits. Of those that came to the same, one is kept."""
    is_periodic, count = found.kinds == "cycle", len(values)
    bounds, periods = filled(model, found.bounds, found.last), found.periods * is_periodic
    recent = np.arange(len(found.last))[::-1, None, None] < periods[is_periodic]
    points = np.where(recent, found.last[..., is_periodic], np.nan)
    bounds[..., is_periodic] = np.fmin.reduce(points), np.fmax.reduce(points)
    swings = np.maximum(bounds[1] - bounds[0], FAINT * sizes[:, None])
    allowed = np.where(is_periodic, SAME_ORBIT * sizes[:, None], SAME_EXTENT * swings)
    is_attractor = is_periodic | np.isin(found.kinds, IRREGULAR)
    allowed[:, ~is_attractor] = np.inf

    def pairs(array: Array) -> tuple[Array, Array]:
        each = array.reshape(*array.shape[:-1], count, -1)
        return each[..., None], each[..., None, :]

    (own, other), (mine, its) = pairs(bounds), pairs(np.maximum(periods, 1))
    is_same = ~(np.abs(own - other) > pairs(allowed)[0]).any(axis=(0, 1))
    # An orbit that is slow to settle shows a multiple of its period.
    is_same &= np.equal(*pairs(found.kinds)) & (mine % its == 0)
    is_repeat = (is_same & ((its < mine) | np.tri(is_same.shape[1], k=-1, dtype=bool))).any(axis=2)
    sightings: list[list[Sighting]] = [[] for _ in range(count)]
    for k in np.flatnonzero(~is_repeat.ravel() & (found.kinds != FOLLOWER)).tolist():
        kind, period, row = found.kinds[k], int(periods[k]), k // is_repeat.shape[1]
        points = found.last[-(period or len(found.last)) :, :, k]
        points = points[np.isfinite(points[:, 0]) & (is_attractor[k] or kind == "neutral")]
        alike = (s.points for s in sightings[row] if s.fate.kind == kind and kind in IRREGULAR)
        if not any(_mingle(points / swings[:, k], cloud / swings[:, k]) for cloud in alike):
            fate = Fate(kind, found.last[-1, :, k].copy(), bounds[..., k], period or math.nan)
            fate = fate._replace(lyapunov=found.exponents.item(k), error=found.errors.item(k))
            sightings[row].append(
                Sighting(values.item(row), fate, period, points, int(found.steps[k]))
            )
    return sightings


def _mingle(first: Array, second: Array) -> bool:
    """Whether two clouds of points lie on one attractor, whose rare excursions one may lack."""

    def spacing(some: Array, cloud: Array, rank: int) -> float:
        distances = np.abs(some[:: -(-len(some) // COMPARED), None] - cloud).max(axis=2)
        return float(np.median(np.partition(distances, rank, axis=1)[:, rank]))

    pairs = (first, second), (second, first)
    return any(spacing(a, b, 0) < APART * spacing(b, b, 1) for a, b in pairs)
