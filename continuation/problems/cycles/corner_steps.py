"""Steps along a curve of cycles with corners, each of which has a mesh of its own.

Corners move at their own pace, and come and go in pairs where the cycle grazes. No mesh that is
laid out ahead can follow them. So the engine's points are only samples, on the stage's mesh, of
cycles that are solved for on the host with mesh points on their corners.
"""

import math
from dataclasses import dataclass

import numpy as np

from continuation.engine.corrector import MAX_ITERATIONS
from continuation.engine.defining_system import Reading
from continuation.engine.jacobian import Jacobian
from continuation.problems.cycles.orbit import Orbit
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
from systems.arrays import Array, Value

STEPPING = CORRECTING._replace(iterations=MAX_ITERATIONS, longest=MAX_CORRECTION)


@dataclass
class _Correction(Jacobian):
    """Goes all the way from a guess to the curve, and keeps the `heading` that it finds there."""

    system: Collocation
    guess: Orbit
    heading: Heading | None = None

    def solve(self, residual: Array, scale: Array, border: Array) -> Array:
        guess = self.guess
        if (solution := solved(guess, self.system, scale, border, STEPPING)) is None:
            return np.full((len(scale), 2), np.nan)
        found, tangent, stage = solution
        keep_resting(found.nodes, guess, own_sizes(guess))
        found.error = error_of(found, tangent, scale)
        self.heading = heading_in(stage, found, tangent * scale)
        view = found.on(self.system.stage.widths(found.tail))
        nodes, tail = found.split(tangent)
        tangent = np.append(found.sample(view.times, nodes).swapaxes(0, 1), tail)
        return np.column_stack([(guess.point - view.point) / scale, tangent])


class CornerSteps(Collocation):
    """Stands for a `system` from a `start`. A record is a place in the list of cycles found."""

    compiled = None
    tolerance = math.inf  # one correction is a whole run of Newton's method

    def __init__(self, system: Collocation, start: Orbit) -> None:
        super().__init__(system.chart, system.scheme, system.stage)
        self._system, self._start, self._found = system, start, list[Heading]()
        self.record_size = 1

    def linearize(self, point: Array, borders: Array, data: Array) -> tuple[Array, Value]:
        guess = self._start.moved_to(point, self.stage.widths(point[-self.tail :]))
        return np.zeros(self.tail - 1), _Correction(self._system, guess)

    def read(self, point: Array, jacobian: Value, tangent: Array, data: Array) -> Reading:
        orbit, tail = jacobian.heading.orbit, point[-self.tail :]
        # The engine puts a point that is within rounding of a bound exactly on it.
        orbit.period, orbit.values = math.exp(tail[0]), tail[1:].copy()
        self._found.append(jacobian.heading)
        record = np.array([len(self._found) - 1])
        return Reading(self.stage.amplitude_test(point), np.ones(1, bool), record)

    def heading(self, record: Array) -> Heading:
        return self._found[int(record.item())]
