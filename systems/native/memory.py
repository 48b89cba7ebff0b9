"""Arrays in memory, variables and loops: the words in which a routine with loops is written."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial, reduce
from typing import Any

import numpy as np

from systems.native import terms
from systems.native.listing import Block, now
from systems.native.staged import Staged, each, items_of
from systems.native.terms import WIDTH, Scalar, StagedTerm, apply

Index = Any  # an int, or a staged one


def scalar(value: Any) -> Scalar:
    return value if type(value) is int else items_of(value).item()


def _volume(shape: Sequence[Scalar]) -> Scalar:
    return reduce(partial(apply, "mul"), shape, 1)


class Memory:
    """Floats from a `pointer` on, row by row. If `is_wide`, each entry has `WIDTH` lanes.

    Along each axis an index is a number, a slice or an array of fixed length, or a `Block`, which
    reads `WIDTH` neighbours as one wide entry. Nothing checks that it lies inside.
    """

    def __init__(
        self, pointer: StagedTerm, shape: Sequence[Index] = (0,), is_wide: bool = False
    ) -> None:
        self.pointer, self.shape, self.is_wide = pointer, tuple(shape), is_wide
        self._sizes = [scalar(size) for size in shape]

    def reshape(self, *shape: Index) -> "Memory":
        return Memory(self.pointer, shape, self.is_wide)

    def widened(self) -> "Memory":
        """With each `WIDTH` entries along the last axis as one."""
        return Memory(self.pointer, (*self.shape[:-1], self.shape[-1] // WIDTH), True)

    def after(self, count: Index) -> "Memory":
        """What follows so many floats."""
        return Memory(terms.offset(self.pointer, scalar(count)))

    def at(self, *indices: Index) -> "Memory":
        """The array at some leading indices."""
        pointer = self._pointer([scalar(index) for index in indices])
        return Memory(pointer, self.shape[len(indices) :], self.is_wide)

    def _pointer(self, indices: Sequence[Scalar]) -> StagedTerm:
        unit = WIDTH if self.is_wide else 1
        strides = (_volume([unit, *self._sizes[axis + 1 :]]) for axis in range(len(indices)))
        return terms.offset(self.pointer, *map(partial(apply, "mul"), indices, strides))

    def _pointers(self, index: Any) -> tuple[Staged, bool]:
        indices, wide = list(index) if type(index) is tuple else [index], self.is_wide
        indices += [slice(None)] * (len(self.shape) - len(indices))
        for axis, part in enumerate(indices):
            if type(part) is Block:
                part, wide = Staged(part.first), True
            elif type(part) is slice:
                stop = self.shape[axis] if part.stop is None else part.stop
                part = np.arange(part.start or 0, stop)
            indices[axis] = items_of(part)
        found = [self._pointer(place) for place in itertools.product(*(i.flat for i in indices))]
        return Staged(found).reshape([size for part in indices for size in part.shape]), wide

    def __getitem__(self, index: Any) -> Any:
        pointers, wide = self._pointers(index)
        return each(lambda pointer: now().load(pointer, wide), pointers)

    def __setitem__(self, index: Any, value: Any) -> None:
        pointers, wide = self._pointers(index)
        now().write(items_of(value).flat)
        each(lambda pointer, entry: now().store(pointer, entry, wide), pointers, value)

    def long(self) -> Any:
        """With the last axis as long vectors, which must be used before the memory changes."""
        places = np.ndindex(*self.shape[:-1])
        found = [now().entries(self._pointer(place), self._sizes[-1]) for place in places]
        return Staged(found).reshape(*self.shape[:-1], 1)

    def copy_from(self, source: "Memory", count: Index) -> None:
        now().copy(self.pointer, source.pointer, scalar(count))


def empty(shape: Sequence[Index], *, wide: bool = False) -> Memory:
    """Room that lasts until the routine returns."""
    return Memory(now().room(_volume([WIDTH if wide else 1, *map(scalar, shape)])), shape, wide)


def assign(pairs: Sequence[tuple[Memory, Any]]) -> None:
    """Put arrays into memory from which none of them reads. Long ones share their loops."""
    now().write(entry for _, value in pairs for entry in items_of(value).flat)
    loops: dict[str, list[tuple[StagedTerm, Scalar]]] = {}
    lengths: dict[str, Scalar] = {}
    for memory, value in pairs:
        if (length := value.length if type(value) is Staged else None) is None:
            memory.reshape(*items_of(value).shape)[()] = value
            continue
        rows, name = memory.reshape(value.size, length), terms.spelled(scalar(length))
        lengths[name] = scalar(length)
        for row, entry in enumerate(value.items.flat):
            loops.setdefault(name, []).append((rows.at(row).pointer, entry))
    for name, stores in loops.items():
        pointers, vectors = zip(*stores, strict=True)
        for block in now().blocks(lengths[name]):
            for pointer, entry in zip(pointers, now().in_block(vectors, block), strict=True):
                now().store(terms.offset(pointer, block.first), entry, True)


def stored(value: Any) -> Memory:
    """An array as memory, which is not to be changed."""
    if type(value) is Memory:
        return value
    items = items_of(value)
    if type(value) is not Staged or (length := value.length) is None:
        memory = empty(items.shape)
    elif items.size == 1 and items.item().operation == "entry":
        return Memory(items.item().arguments[0], (length,))
    else:
        memory = empty((*items.shape[:-1], length))
    assign([(memory, value)])
    return memory


def parts(memory: Any, shapes: Sequence[Sequence[Index]]) -> list[Any]:
    """Arrays of some shapes that lie one after the other, in memory or in NumPy's vector."""
    found, begin = [], 0
    for shape in shapes:
        end = begin + reduce(lambda a, b: a * b, shape, 1)
        flat = memory.after(begin) if type(memory) is Memory else memory[begin:end]
        found.append(flat.reshape(*shape) if shape else flat.reshape(1))
        begin = end
    return found


class Variable:
    """An array of fixed shape that a loop or a branch changes. It keeps its first kinds."""

    def __init__(self, value: Any, *, wide: bool = False) -> None:
        self._kinds = each(terms.kind_of, value)
        self._wide = wide or any(map(terms.is_wide, items_of(value).flat))
        self._cells = each(lambda kind: now().cell(terms.type_of(kind, self._wide)), self._kinds)
        self.set(value)

    def get(self) -> Any:
        return each(lambda cell, kind: now().load(cell, self._wide, kind), self._cells, self._kinds)

    def set(self, value: Any) -> None:
        now().write(items_of(value).flat)
        each(
            lambda cell, entry, kind: now().store(cell, entry, self._wide, kind),
            *(self._cells, value, self._kinds),
        )

    def add(self, value: Any) -> None:
        self.set(self.get() + value)


def loop(*ends: Index, step: int = 1) -> Iterator[Index]:
    """As `range`."""
    first, stop = (0, *ends)[-2:]
    return map(Staged, now().count(scalar(first), scalar(stop), step))


def blocks(count: Index) -> Iterator[Block]:
    """See `Listing.blocks`."""
    return now().blocks(scalar(count))


def when(truth: Any) -> AbstractContextManager[None]:
    """A block that runs only if something is true, in any lane."""
    return now().when(in_any_lane(truth))


def in_any_lane(truth: Any) -> Scalar:
    if not terms.is_wide(entry := terms.converted(scalar(truth), terms.TRUTH)):
        return entry
    text = f"call i1 @llvm.vector.reduce.or.v{WIDTH}i1({entry.type} {{0}})"
    return terms.make("any", text, terms.TRUTH, False, entry)
