"""What an orbit came to, and whether another has come to the same."""

import math
from typing import NamedTuple

import numpy as np

from continuation.attractors.returns import EXACT, NEAR
from continuation.attractors.runs import FAINT, LateHalf
from continuation.problems.cycles.orbit import Orbit
from systems.arrays import Array

SAME = 2e-3  # of the period and of the swings, for two cycles that are one
ALIKE = 0.25  # of the swings, for the means of two orbits on one irregular attractor
_NOTHING = np.zeros(0)


class Fate(NamedTuple):
    """What an orbit came to, at the states `u`.

    The `kind` is equilibrium, cycle (with its `orbit`), periodic, quasiperiodic or chaotic. For an
    orbit that found no attractor, it is one of the keys of `results.attractors.FATES`.
    `turns` is the number of crossings in a period, and an irregular attractor has the `mean` and
    the `swing` of each feature.
    """

    kind: str
    u: Array
    bounds: Array = _NOTHING
    period: float = math.nan
    turns: int = 0
    lyapunov: float = 0.0
    error: float = 0.0
    orbit: Orbit | None = None
    mean: Array = _NOTHING
    swing: Array = _NOTHING
    is_burst: bool = False

    def has_cycle(self, period: float, bounds: Array) -> bool:
        """Whether it is periodic with this period and these extremes."""
        if not abs(period / self.period - 1) < SAME:
            return False
        sizes = np.maximum(np.ptp(bounds, axis=0), FAINT * np.abs(bounds).max(axis=0))
        return bool(
            (np.abs(bounds - self.bounds) <= NEAR * sizes + SAME * EXACT * sizes.max()).all()
        )

    def is_filled_by(self, tail: LateHalf, sizes: Array) -> bool:
        """Whether it is irregular, and an orbit has its place and its size.

        A slow state roams too little in one run to be compared by its own swing. So none counts
        for less than a share of the largest, relative to the states' usual `sizes`.
        """
        if not len(self.mean):
            return False
        units, sizes = np.maximum(tail.scale, self.swing), tail.feature_sizes(sizes)
        units = np.maximum(units, ALIKE * sizes * min(1, (units / sizes).max()))
        offsets = np.abs([tail.points.mean(axis=0) - self.mean, (tail.scale - self.swing) / 2])
        return bool((offsets < ALIKE * units).all())
