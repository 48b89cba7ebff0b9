"""Records of arrays as flat vectors, which is how compiled code takes them."""

import itertools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from systems import trees
from systems.arrays import Array, Value, is_jax, namespace
from systems.native.memory import Index, Memory, parts

T = TypeVar("T")


class Packing(Generic[T]):
    """Moves records like the example into one vector and back."""

    def __init__(self, example: T) -> None:
        leaves = trees.leaves(example)
        self.shapes = [np.shape(leaf) for leaf in leaves]
        self._stops = list(itertools.accumulate(map(math.prod, self.shapes)))
        spans = zip(self.shapes, itertools.pairwise([0, *self._stops]), strict=True)
        self._places = [slice(*span) if shape else span[0] for shape, span in spans]
        self._matrices = [k for k, shape in enumerate(self.shapes) if len(shape) > 1]
        self.width = self._stops[-1]
        self._leaves: Callable[[Any], list[Value]] = trees.leaves
        self._record: Callable[[list[Value]], T] = lambda parts: trees.rebuilt(example, iter(parts))
        if isinstance(example, tuple) and all(map(operator.is_, example, leaves)):  # it is flat
            make: Any = getattr(example, "_make", tuple)
            self._leaves, self._record = list, make

    def pack(self, record: T, *stack: int) -> Array:
        """A vector, or a matrix with a column for each member of a stack. A number is repeated."""
        vector, leaves = np.empty((self.width, *stack)), self._leaves(record)
        for k in self._matrices:
            leaves[k] = leaves[k].reshape(-1, *stack)
        for place, leaf in zip(self._places, leaves, strict=True):
            vector[place] = leaf
        return vector

    def traced_pack(self, record: T, xp: Any) -> Value:
        return xp.concatenate([xp.ravel(leaf) for leaf in self._leaves(record)])

    def unpack(self, vector: Value) -> T:
        """Views into a vector, or into the columns of a matrix."""
        if getattr(vector, "ndim", 0) == 1 and is_jax(
            xp := namespace(vector)
        ):  # one split traces soonest
            pairs = zip(xp.split(vector, self._stops[:-1]), self.shapes, strict=True)
            return self._record([part.reshape(shape) for part, shape in pairs])
        leaves = list(map(vector.__getitem__, self._places))
        for k in self._matrices:
            leaves[k] = leaves[k].reshape(self.shapes[k])
        return self._record(leaves)

    def unpack_rows(self, rows: Array) -> T:
        """Views into the rows of a matrix."""
        return self._record([rows[:, place] for place in self._places])

    def placed(self, memory: Memory, lengths: Mapping[int, Index]) -> list[Memory]:
        """Where each leaf lies. The example's `lengths` stand for ones that vary between runs."""
        return parts(memory, [[lengths.get(size, size) for size in shape] for shape in self.shapes])

    def loaded(self, memory: Memory, lengths: Mapping[int, Index]) -> T:
        """The same as a staged record, in which those vectors are long."""
        pairs = zip(self.placed(memory, lengths), self.shapes, strict=True)
        return self._record(
            [
                part.long() if shape and shape[-1] in lengths else part[()].reshape(shape)
                for part, shape in pairs
            ]
        )
