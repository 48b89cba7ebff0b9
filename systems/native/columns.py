"""A formula for stacks of points as one routine, which takes `WIDTH` points at a time.

NumPy passes over the whole stack for each operation, and holds Python's lock in between.
"""

import inspect
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from systems import trees
from systems.native import terms
from systems.native.listing import Block
from systems.native.memory import Index, Memory, blocks
from systems.native.routines import Routine
from systems.native.staged import Complex, Staged, each, items_of
from systems.native.terms import WIDTH


def _real(leaves: list[Any]) -> list[Any]:
    """With each complex array as its two parts."""
    return [part for a in leaves for part in ((a.real, a.imag) if a.dtype == complex else (a,))]


def _loaded(memories: Iterator[Memory], count: Index, block: Block, like: np.ndarray) -> Staged:
    """One block of the next argument."""
    index = (*[slice(None)] * (like.ndim - 1), block)
    parts = [next(memories).reshape(*like.shape[:-1], count)[index] for _ in _real([like])]
    if like.dtype == complex:
        return each(Complex, *parts)[..., None]
    return parts[0].astype(bool if like.dtype == bool else float)[..., None]


class Columnwise:
    """A function from records of stacks (..., k), like the `example`, to another such record.

    It runs once, on staged stacks of length 1. Its results are truths or real numbers.
    """

    def __init__(self, function: Callable[..., Any], example: tuple[Any, ...]) -> None:
        blank = trees.mapped(lambda leaf: leaf[..., :0].copy(), example)
        self._rows = 0
        self._results: Any = None  # with stacks that are empty

        def write(*arguments: Any) -> None:
            *inputs, output, count = arguments
            for block in blocks(count):
                results = function(
                    *trees.mapped(partial(_loaded, iter(inputs), count, block), blank)
                )
                entries = np.concatenate([items_of(a).ravel() for a in trees.leaves(results)])
                rows = output.reshape(len(entries), count)
                for row, entry in enumerate(entries):  # each is stored soon, and frees its register
                    rows[row, block] = Staged(entry)
                self._rows, self._results = len(entries), trees.mapped(_empty_like, results)

        arrays = _real(trees.leaves(blank))
        kinds = [*[Memory] * (len(arrays) + 1), Index]
        write.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [
                inspect.Parameter(f"a{k}", inspect.Parameter.POSITIONAL_ONLY, annotation=kind)
                for k, kind in enumerate(kinds)
            ]
        )
        self._routine = Routine(write)
        self._routine(*arrays, np.empty(0), 0)

    def __call__(self, *arguments: Any) -> Any:
        arrays = _real(trees.leaves(arguments))
        count = arrays[0].shape[-1]
        if 0 < count < WIDTH:
            arrays = [array.take(range(WIDTH), -1, mode="clip") for array in arrays]
        output = np.empty((self._rows, arrays[0].shape[-1]))
        self._routine(*arrays, output, output.shape[1])
        found, first = [], 0
        for blank in trees.leaves(self._results):
            rows = output[first : (first := first + math.prod(blank.shape[:-1])), :count]
            found.append(rows.reshape(*blank.shape[:-1], count).astype(blank.dtype, copy=False))
        return trees.rebuilt(self._results, iter(found))


def _empty_like(stack: Any) -> np.ndarray:
    items = items_of(stack)
    is_truth = all(terms.kind_of(entry) == terms.TRUTH for entry in items.flat)
    return np.empty((*items.shape[:-1], 0), bool if is_truth else float)
