"""The loop of `loops.py`, compiled by JAX for a field that is given as a function."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine.compiling import compile_for_cpu, one_kernel_allowed
from continuation.engine.loops import Loop, Recurrence
from systems.arrays import Array, Value, numerics


class _Filling(NamedTuple):
    state: Value
    filled: Value
    tried: Value
    rows: Value


class JaxLoop(Loop):
    """For at most `chunk` rows a call. `fused` says whether it became one kernel."""

    @numerics
    def __init__(
        self, steps: Recurrence, chunk: int, elementary: bool, options: Mapping[str, Any]
    ) -> None:
        states, self.chunk = steps.states, chunk

        def fill(arguments: Value) -> Value:
            """From one flat array to another, since a call pays for each."""
            first, fixed = jnp.split(arguments, [states.width])

            def going(now: _Filling) -> Value:
                return (now.state[-1] == 0) & (now.filled < fixed[-2]) & (now.tried < fixed[-1])

            def turn(now: _Filling) -> _Filling:
                limits, data = jnp.split(fixed[:-2], [steps.limits.width])
                old = states.unpack(now.state)
                accepted, *outcomes = steps.attempt(data, steps.limits.unpack(limits), old)
                state = lax.select(accepted, *(states.traced_pack(each, jnp) for each in outcomes))
                rows = lax.dynamic_update_index_in_dim(
                    now.rows, state, now.filled, 1, allow_negative_indices=False
                )
                return _Filling(state, now.filled + accepted, now.tried + 1, rows)

            blank = jnp.zeros((states.width, chunk + 2))
            last = lax.while_loop(going, turn, _Filling(first, 0, 0, blank))
            ends = jnp.stack([last.state, jnp.full(states.width, last.filled, float)], axis=1)
            return lax.dynamic_update_slice(last.rows, ends, (0, chunk))

        example = np.zeros(states.width + steps.limits.width + steps.data_size + 2)
        fused = elementary and one_kernel_allowed()
        self.program, self.fused = compile_for_cpu(fill, example, fused, options)

    @numerics
    def run(
        self, steps: Recurrence, state: Array, limits: Array, data: Array, most: int, attempts: int
    ) -> Array:
        arguments = np.concatenate([state, limits, data, [min(most, self.chunk), attempts]])
        rows = np.asarray(self.program(arguments)).T
        state[:] = rows[-2]
        return rows[: int(rows[-1, 0])]
