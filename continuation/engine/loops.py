"""The loop that tries steps and keeps the accepted ones, in NumPy or as machine code.

It serves curves and orbits alike. `jax_loop.py` has the same for a field that only JAX can trace.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from continuation import interrupts
from continuation.engine.packing import Packing
from systems import trees
from systems.arrays import Array, Value
from systems.native import twin
from systems.native.memory import Index, Memory, Variable, assign, empty, loop, when
from systems.native.routines import Routine


class Recurrence(NamedTuple):
    """`attempt(data, limits, state)` gives whether it is accepted, and the state for each case.

    The loop ends where the last number of a state is not 0. If it `is_long`, so is each vector that
    has several entries, but for those of the length `short`, and the data are `Memory`.
    """

    attempt: Callable[[Value, Any, Any], tuple[Value, Any, Any]]
    states: Packing[Any]
    limits: Packing[Any]
    data_size: int
    is_long: bool = False
    short: int = 1

    def lengths(self) -> list[int]:
        """Those of the long vectors, each once."""
        sizes = (
            size for shape in self.states.shapes for size in shape if size not in (0, 1, self.short)
        )
        return list(dict.fromkeys(sizes)) if self.is_long else []


class Loop:
    """In NumPy. Compiled loops take any recurrence that traces as their first one did."""

    def run(
        self, steps: Recurrence, state: Array, limits: Array, data: Array, most: int, attempts: int
    ) -> Array:
        """The rows of at most `most` further states. The packed `state` becomes the last."""
        fixed, rows = steps.limits.unpack(limits), list[Array]()
        while attempts and not state[-1] and len(rows) < most:
            accepted, new, retry = steps.attempt(data, fixed, steps.states.unpack(state.copy()))
            state[:] = packed = steps.states.pack(new if accepted else retry)
            attempts -= 1
            if accepted:
                rows.append(packed)
                if interrupts.should_stop():
                    break
        return np.reshape(rows, (-1, len(state)))


class NativeLoop(Loop):
    """`patience` is that of its `Routine`, in points."""

    def __init__(self, steps: Recurrence, patience: int = 0) -> None:
        def fill(
            limits: Memory,
            data: Memory,
            sizes: Memory,
            state: Memory,
            rows: Memory,
            filled: Memory,
            most: Index,
            attempts: Index,
        ) -> None:
            width, down, across, *lengths = sizes[: 3 + len(steps.lengths())].astype(int)
            long = dict(zip(steps.lengths(), lengths, strict=True))
            fixed, packed = (
                steps.limits.loaded(limits, long),
                empty((width if long else steps.states.width,)),
            )
            numbers = data if long else data[: steps.data_size]
            count, left = Variable(attempts - attempts), Variable(attempts)

            def turn(_: None) -> Value:
                old = steps.states.loaded(state, long)
                accepted, new, retry = steps.attempt(numbers, fixed, old)
                assign(list(zip(steps.states.placed(packed, long), trees.leaves(new), strict=True)))
                with when(~accepted):
                    places = steps.states.placed(state, long)
                    changes = zip(places, trees.leaves(retry), trees.leaves(old), strict=True)
                    assign([(place, now) for place, now, then in changes if now is not then])
                with when(accepted):
                    row = rows.after(count.get() * down)
                    for k in loop(width):
                        state[k] = row[k * across] = packed[k]
                    count.add(1)
                left.add(-1)
                return (state[width - 1] == 0) & (count.get() < most) & (left.get() > 0)

            twin.repeat(turn, lambda going: going, None)
            filled[0] = count.get()

        self._fill = Routine(fill, patience)

    def run(
        self, steps: Recurrence, state: Array, limits: Array, data: Array, most: int, attempts: int
    ) -> Array:
        width, most, filled = len(state), min(most, attempts), np.empty(1)
        # NumPy is several times as fast along a long column as along short rows.
        rows = np.empty((most, width) if steps.is_long else (width, most))
        strides = (width, 1) if steps.is_long else (1, most)
        self._fill(
            limits, data, [width, *strides, *steps.lengths()], state, rows, filled, most, attempts
        )
        self._fill.charged(count := int(filled[0]))
        return (rows if steps.is_long else rows.T)[:count]
