"""A step along a curve of cycles with corners, each of which has a mesh of its own.

Corners move at their own pace, and come and go in pairs where the cycle grazes. No mesh that is
laid out ahead can follow them. So the step is solved for on the host, with mesh points on the
corners, and the engine judges it by samples on the stage's mesh. A stage lasts for one such step.
"""

import math
from dataclasses import dataclass

import numpy as np

from continuation.engine.corrector import MAX_ITERATIONS, MAX_NOISE, QUADRATIC
from continuation.engine.defining_system import Reading
from continuation.engine.jacobian import Jacobian
from continuation.problems.cycles.orbit import Orbit, yardsticks
from continuation.problems.cycles.solving import (
    CORRECTING,
    MAX_CORRECTION,
    error_of,
    keep_resting,
    own_sizes,
    solved,
)
from continuation.problems.cycles.stages import Heading, heading_in
from continuation.problems.cycles.system import Collocation
from systems.arrays import Array, Value, norm

MAX_ATTEMPTS = 4  # on one stage; the leg decides whether a still shorter step is worth its cost
STEPPING = CORRECTING._replace(iterations=MAX_ITERATIONS, longest=MAX_CORRECTION)


class CornerStep(Collocation):
    """Stands for a `plain` system in one step from a `start`. `heading` is where that has led."""

    compiled = None
    tolerance = math.inf  # one correction is a whole run of Newton's method

    def __init__(self, system: Collocation, start: Heading) -> None:
        super().__init__(system.chart, system.scheme, system.stage)
        self.plain, self.heading, self._attempts, self.record_size = system, start, 0, 0
        self._start = start.orbit.point

    def linearize(self, point: Array, borders: Array, data: Array) -> tuple[Array, Value]:
        return np.zeros(self.tail - 1), _Correction(self, point)

    def read(self, point: Array, jacobian: Value, tangent: Array, data: Array) -> Reading:
        # The engine puts a point that is within rounding of a bound exactly on it.
        self.heading.orbit.values = point[1 - self.tail :].copy()
        return Reading(self.stage.amplitude_test(point), np.ones(1, bool), np.zeros(0))

    def correct(self, point: Array, scale: Array, border: Array) -> Array:
        """As `Jacobian.solve`, but all the way to the curve."""
        guess = self.heading.orbit.moved_to(point, self.stage.widths(point[-self.tail :]))
        length = norm((point - self._start) / scale)
        rule = STEPPING._replace(noise=min(QUADRATIC, MAX_NOISE * length))
        self._attempts += 1
        if self._attempts > MAX_ATTEMPTS or not (
            solution := solved(guess, self.plain, scale, border, rule)
        ):
            return np.full((len(scale), 2), np.nan)
        found, tangent, stage = solution
        keep_resting(found.nodes, guess, own_sizes(guess))
        found.error = error_of(found, type(self.plain), tangent, scale)
        self.heading = heading_in(stage, found, tangent * scale)
        view, (change, q) = found.on(self.stage.widths(found.tail)), found.split(tangent)
        tangent = np.append(found.sample(view.times, change).swapaxes(0, 1), q)
        return np.column_stack([(point - view.point) / scale, tangent])


@dataclass
class _Correction(Jacobian):
    step: CornerStep
    point: Array

    def solve(self, residual: Array, scale: Array, border: Array) -> Array:
        return self.step.correct(self.point, scale, border)


def rests_on_corner(orbit: Orbit, tolerance: float) -> bool:
    """Whether it is so slow at a corner that the error decides when it crosses."""
    speeds = orbit.sample(orbit.corners, orbit.slopes).T / yardsticks(orbit.chart, orbit.nodes)
    return bool((np.abs(speeds).max(axis=1) < tolerance).any())
