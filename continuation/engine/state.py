"""The values that the compiled loop carries and is given, and their form as flat vectors."""

from enum import IntEnum
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from continuation.engine.defining_system import Curve
from systems.arrays import Array, Value


class Status(IntEnum):
    """Why the compiled loop handed control back."""

    RUNNING = 0  # its chunk is full
    BOUND = 1  # the last point is on a bound, or just beyond it
    HOME = 2  # the last step passed close to the start
    UNBOUNDED = 3
    STALLED = 4  # no step is short enough
    CRAWLING = 5  # the steps stay tiny, as they do when a monitor is only noise


class State(NamedTuple):
    """A point of a curve with all that is needed to go on from it."""

    point: Value
    tangent: Value  # of length 1 in the scaled unknowns, point / scale
    curvature: Value  # the change of the tangent by arclength
    scale: Value
    monitors: Value
    signs: Value  # each monitor's last sign other than 0
    slopes: Value  # of the monitors by arclength; NaN where unknown or not watched
    frame: Value
    record: Value
    step_size: Value  # the longest step that the curve's shape allows here
    ahead: Value  # the distance to a zero that a rejected step has shown; otherwise infinity
    age: Value  # the number of points so far; at 0, the first is still to be read
    crawl: Value  # the number of tiny steps in a row
    status: Value


class Limits(NamedTuple):
    """Where a curve ends, and how it is measured. See `metric.py` for the scales."""

    lower: Value
    upper: Value
    period: Value  # 0 for an unknown that is no angle
    is_parameter: Value  # 1 or 0
    home: Value  # the start, at which the curve may close
    heading: Value  # normal of the plane through the start, facing the first step
    far: Value  # beyond this size, an unknown may count as infinite
    anchor: Value
    typical: Value
    least: Value
    most: Value
    noise: Value  # monitors smaller than this count as 0
    max_step: Value


T = TypeVar("T", State, Limits)


class Packing(Generic[T]):
    """Moves a record into one vector and back. A call to compiled code pays for each array."""

    def __init__(self, kind: type[T], sizes: list[int | None]) -> None:
        self._kind: type[T] = kind
        self._sizes = sizes
        self.places: list[Any] = []
        self.width = 0
        for size in sizes:
            self.places.append(self.width if size is None else slice(self.width, self.width + size))
            self.width += 1 if size is None else size

    def pack(self, record: T) -> Array:
        vector = np.empty(self.width)
        for place, value in zip(self.places, record, strict=True):
            vector[place] = value
        return vector

    def unpack(self, vectors: Array) -> T:
        """Views into one vector, or into the rows of a matrix."""
        return self._kind(*[vectors[..., place] for place in self.places])

    def traced_pack(self, record: T) -> Value:
        return jnp.concatenate([value.reshape(-1) for value in record])

    def traced_unpack(self, vector: Value) -> T:
        parts = jnp.split(vector, np.cumsum([1 if n is None else n for n in self._sizes[:-1]]))
        pairs = zip(parts, self._sizes, strict=True)
        return self._kind(*[part.reshape(()) if n is None else part for part, n in pairs])


def packings(curve: Curve) -> tuple[Packing[State], Packing[Limits]]:
    """The layouts of the two records for a curve."""
    size, monitors = curve.size, len(curve.parity)
    vectors = [*[size] * 4, *[monitors] * 3, len(curve.frame), curve.record_size]
    return Packing(State, [*vectors, *[None] * 5]), Packing(Limits, [*[size] * 11, monitors, None])


def flatten(tree: Any) -> Array:
    """The numbers of some records of arrays, as the one vector that is a curve's `data`."""
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree)])


def unflatten(example: Any, data: Value) -> Any:
    """Records of the example's shapes, from a traced vector."""
    leaves, structure = jax.tree.flatten(example)
    parts = jnp.split(data, np.cumsum([np.size(leaf) for leaf in leaves])[:-1])
    pairs = zip(parts, leaves, strict=True)
    return jax.tree.unflatten(structure, [part.reshape(np.shape(leaf)) for part, leaf in pairs])
