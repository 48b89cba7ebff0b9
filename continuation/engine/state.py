"""The values that the loop of steps is given and passes on."""

import functools
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from continuation.engine.defining_system import DefiningSystem
from continuation.engine.packing import Packing
from systems.arrays import Array, Value

LARGE_STEP = 0.04  # the default `max_step` of a large model, whose points take time and memory


class Settings(NamedTuple):
    """The options of a run. `max_step` is a fraction of the range."""

    max_step: float = 0.01
    max_points: int = 100_000


class Start(NamedTuple):
    """A point of a curve and the first step. `tangent` has length 1 in point / `scale`."""

    point: Array
    tangent: Array
    scale: Array
    step: float


class Status(IntEnum):
    """Why the loop of steps handed control back."""

    RUNNING = 0  # its chunk is full
    BOUND = 1  # the last point is on a bound, or just beyond it
    HOME = 2  # the last step passed close to the start
    UNBOUNDED = 3
    STALLED = 4  # no step is short enough
    CRAWLING = 5  # the steps stay tiny, as they do when a test is only noise


class State(NamedTuple):
    """A point of a curve with all that is needed to go on. The defaults are those of a start."""

    point: Value
    tangent: Value  # of length 1 in the scaled unknowns, point / scale
    scale: Value
    step_size: Value  # the longest step that the curve's shape allows here
    borders: Value = 0.0
    curvature: Value = 0.0  # the change of the tangent by arclength
    tests: Value = 0.0
    signs: Value = 0.0  # each test's last sign other than 0
    slopes: Value = np.nan  # of the tests by arclength; NaN where unknown or not watched
    record: Value = 0.0
    ahead: Value = 0.0  # the distance to a zero that a rejected step has shown, or infinity
    age: Value = 0.0  # the number of points so far; at 0, the first is still to be read
    crawl: Value = 0.0  # the number of tiny steps in a row
    status: Value = 0.0


class Limits(NamedTuple):
    """Where a curve ends, and how it is measured. See `metric.py` for the scales."""

    lower: Value = -np.inf
    upper: Value = np.inf
    period: Value = 0.0  # 0 for an unknown that is no angle
    is_parameter: Value = 1.0  # or 0. No parameter is taken to run to infinity
    home: Value = 0.0  # the start, at which the curve may close
    heading: Value = 0.0  # normal of the plane through the start, facing the first step
    far: Value = np.inf  # beyond this size, an unknown may count as infinite
    anchor: Value = 0.0
    typical: Value = 1.0
    least: Value = 1.0
    most: Value = 1.0
    noise: Value = 0.0  # tests smaller than this count as 0
    max_step: Value = Settings().max_step


def packings(system: DefiningSystem) -> tuple[Packing[State], Packing[Limits]]:
    """The layouts of the two records for a system."""
    return _packings(system.size, len(system.parity), system.border_size, system.record_size)


@functools.lru_cache(maxsize=64)
def _packings(*sizes: int) -> tuple[Packing[State], Packing[Limits]]:
    point, tests, borders, record = map(np.zeros, sizes)
    state = State(point, point, point, 0.0, borders, point, tests, tests, tests, record)
    return Packing(state), Packing(Limits._make([*[point] * 11, tests, 0.0]))
