"""The compiled loop, which fills one chunk of points each time that it is called."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine.compiling import compile_for_cpu, one_kernel_allowed
from continuation.engine.defining_system import Curve
from continuation.engine.state import State, Status, packings
from continuation.engine.stepper import advance
from systems.arrays import Array, Value

# Points a call. Enough to hide the cost of the call, few enough for Ctrl-C to act at once.
ELEMENTARY_CHUNK, LIBRARY_CHUNK = 400, 64


class _Loop(NamedTuple):
    state: Value  # packed, since XLA compiles a piece of code for each array in the carry
    count: Value
    rows: Value


class Kernel:
    """The loop for one kind of curve. All that varies between runs is an argument."""

    def __init__(self, curve: Curve, fused: bool) -> None:
        self.states, self.limits = packings(curve)
        self._age = self.states.places[State._fields.index("age")]
        self.chunk = curve.chunk or (ELEMENTARY_CHUNK if curve.elementary else LIBRARY_CHUNK)

        def fill(arguments: Value) -> Value:
            first, fixed = jnp.split(arguments, [self.states.width])

            def going(loop: _Loop) -> Value:
                return (loop.state[-1] == float(Status.RUNNING)) & (loop.count < fixed[-1])

            def turn(loop: _Loop) -> _Loop:
                limits, data = jnp.split(fixed[:-1], [self.limits.width])
                old = self.states.traced_unpack(loop.state)
                accepted, *outcomes = advance(curve, data, self.limits.traced_unpack(limits), old)
                state = lax.select(accepted, *map(self.states.traced_pack, outcomes))
                rows = lax.dynamic_update_index_in_dim(
                    loop.rows, state, loop.count, 1, allow_negative_indices=False
                )
                return _Loop(state, loop.count + accepted, rows)

            blank = jnp.zeros((self.states.width, self.chunk))
            return lax.while_loop(going, turn, _Loop(first, 0, blank)).rows

        example = np.zeros(self.states.width + self.limits.width + len(curve.data) + 1)
        self._fill, self.fused = compile_for_cpu(fill, example, fused, curve.options)

    def run(self, state: Array, limits: Array, data: Array, most: int) -> tuple[Array, Status]:
        """Go on from a packed state for at most `most` points. Returns them as packed rows."""
        most = min(most, self.chunk)
        # Each column is contiguous, on which NumPy is several times as fast as on short rows.
        rows = np.asarray(self._fill(np.concatenate([state, limits, data, [most]]))).T
        # Rows that were never written have age 0, and a stall leaves a copy of the last point.
        count = np.count_nonzero(rows[:, self._age])
        status = Status(int(rows[count - 1, -1]))
        return rows[: count - (status is Status.STALLED)], status


def kernel_for(curve: Curve) -> Kernel:
    """The loop for a curve, compiled on first use."""
    fused = curve.elementary and one_kernel_allowed()
    key = (curve.key, fused)
    if key not in curve.compiled:
        curve.compiled[key] = Kernel(curve, fused)
    return curve.compiled[key]
