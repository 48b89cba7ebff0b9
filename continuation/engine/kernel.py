"""The loop of steps, compiled or in NumPy."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine.compiling import compile_for_cpu, one_kernel_allowed
from continuation.engine.defining_system import DefiningSystem
from continuation.engine.state import Limits, State, Status, packings
from continuation.engine.stepper import advance
from systems.arrays import Array, Value

# Points a call. Enough to hide the cost of the call, few enough for Ctrl-C to act at once.
ELEMENTARY_CHUNK, LIBRARY_CHUNK = 400, 64
Chunk = tuple[Array, Status]


class Loop:
    """The steps of a system, taken in NumPy. Points come as packed states, one in each row."""

    def __init__(self, system: DefiningSystem) -> None:
        self.states, self.limits = packings(system)

    def run(self, system: DefiningSystem, state: State, limits: Limits, most: int) -> Chunk:
        """The rows of at most `most` further points, and the `Status` after them."""
        state = self.states.unpack(self.states.pack(state))
        limits, rows = self.limits.unpack(self.limits.pack(limits)), list[Array]()
        while state.status == Status.RUNNING and len(rows) < most:
            accepted, new, retry = advance(system, system.data, limits, state)
            state = new if accepted else retry
            rows += [self.states.pack(state)] if accepted else []
        return np.reshape(rows, (-1, self.states.width)), Status(int(state.status))


class _Filling(NamedTuple):
    state: Value
    filled: Value
    rows: Value


class Kernel(Loop):
    """The same, compiled for one kind of system. All that varies between runs is an argument."""

    def __init__(self, system: DefiningSystem, fused: bool) -> None:
        super().__init__(system)
        self.chunk = system.chunk or (ELEMENTARY_CHUNK if system.elementary else LIBRARY_CHUNK)
        self._age = int(self.states.unpack(np.arange(self.states.width)).age)

        def fill(arguments: Value) -> Value:
            first, fixed = jnp.split(arguments, [self.states.width])

            def going(now: _Filling) -> Value:
                return (now.state[-1] == float(Status.RUNNING)) & (now.filled < fixed[-1])

            def turn(now: _Filling) -> _Filling:
                limits, data = jnp.split(fixed[:-1], [self.limits.width])
                old = self.states.unpack(now.state)
                accepted, *outcomes = advance(system, data, self.limits.unpack(limits), old)
                state = lax.select(accepted, *map(self.states.traced_pack, outcomes))
                rows = lax.dynamic_update_index_in_dim(
                    now.rows, state, now.filled, 1, allow_negative_indices=False
                )
                return _Filling(state, now.filled + accepted, rows)

            blank = jnp.zeros((self.states.width, self.chunk))
            return lax.while_loop(going, turn, _Filling(first, 0, blank)).rows

        example = np.zeros(self.states.width + self.limits.width + len(system.data) + 1)
        self.program, self.fused = compile_for_cpu(fill, example, fused, system.options)

    def run(self, system: DefiningSystem, state: State, limits: Limits, most: int) -> Chunk:
        last, fixed = self.states.pack(state), self.limits.pack(limits)
        chunks, status = list[Array](), Status.RUNNING
        while status is Status.RUNNING and most:
            arguments = np.concatenate([last, fixed, system.data, [min(most, self.chunk)]])
            # Each column is contiguous, on which NumPy is several times as fast as on short rows.
            rows = np.asarray(self.program(arguments)).T
            # Rows that were never written have age 0, and a stall leaves a copy of the last point.
            count = int(np.count_nonzero(rows[:, self._age]))
            last, most = rows[count - 1], most - count
            status = Status(int(last[-1]))
            chunks.append(rows[: count - (status is Status.STALLED)])
        return chunks[0] if len(chunks) == 1 else np.concatenate(chunks), status


def loop_for(system: DefiningSystem) -> Loop:
    """The loop for a system. If that is compiled, it is so on first use."""
    if system.compiled is None:
        return Loop(system)
    fused = system.elementary and one_kernel_allowed()
    key = (system.key, fused)
    if key not in system.compiled:
        system.compiled[key] = Kernel(system, fused)
    return system.compiled[key]
