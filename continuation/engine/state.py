"""The values that the loop of steps is given and passes on, and their form as flat vectors."""

import itertools
import math
from enum import IntEnum
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from continuation.engine.defining_system import DefiningSystem
from systems.arrays import Array, Value

T = TypeVar("T")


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


class Packing(Generic[T]):
    """Moves records like the example into one vector and back.

    A call to compiled code pays for each array, and XLA compiles a piece of code for each.
    """

    def __init__(self, example: T) -> None:
        leaves = jax.tree.leaves(example)
        self._tree: Any = jax.tree.structure(example)
        self._shapes = [np.shape(leaf) for leaf in leaves]
        self._stops = list(itertools.accumulate(map(math.prod, self._shapes)))
        spans = zip(self._shapes, itertools.pairwise([0, *self._stops]), strict=True)
        self._places = [slice(*span) if shape else span[0] for shape, span in spans]
        self._matrices = [k for k, shape in enumerate(self._shapes) if len(shape) > 1]
        self.width = self._stops[-1]

    def pack(self, record: T, *stack: int) -> Array:
        """A vector, or a matrix with a column for each member of a stack. A number is repeated."""
        vector, leaves = np.empty((self.width, *stack)), self._tree.flatten_up_to(record)
        for k in self._matrices:
            leaves[k] = leaves[k].reshape(-1, *stack)
        for place, leaf in zip(self._places, leaves, strict=True):
            vector[place] = leaf
        return vector

    def traced_pack(self, record: T) -> Value:
        return jnp.concatenate([leaf.reshape(-1) for leaf in jax.tree.leaves(record)])

    def unpack(self, vector: Value) -> T:
        """Views into a vector, or into the columns of a matrix."""
        if isinstance(vector, jax.core.Tracer) and vector.ndim == 1:  # one split traces soonest
            pairs = zip(jnp.split(vector, self._stops[:-1]), self._shapes, strict=True)
            return self._tree.unflatten([part.reshape(shape) for part, shape in pairs])
        leaves = list(map(vector.__getitem__, self._places))
        for k in self._matrices:
            leaves[k] = leaves[k].reshape(self._shapes[k])
        return self._tree.unflatten(leaves)

    def unpack_rows(self, rows: Array) -> T:
        """Views into the rows of a matrix."""
        return self._tree.unflatten([rows[:, place] for place in self._places])


def packings(system: DefiningSystem) -> tuple[Packing[State], Packing[Limits]]:
    """The layouts of the two records for a system."""
    sizes = system.size, len(system.parity), system.border_size, system.record_size
    point, tests, borders, record = map(np.zeros, sizes)
    state = State(point, point, point, 0.0, borders, point, tests, tests, tests, record)
    return Packing(state), Packing(Limits._make([*[point] * 11, tests, 0.0]))
