"""The compiled loop, which fills one chunk of points each time that it is called."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine.curve import Curve
from continuation.engine.state import State, Status, packings
from continuation.engine.stepper import advance
from systems.arrays import Array, Value

# Points a call. Enough to hide the cost of the call, few enough for Ctrl-C to act at once.
ELEMENTARY_CHUNK, LIBRARY_CHUNK = 400, 64

# LLVM's higher levels take longer to compile this loop, and do not make it faster.
_OPTIONS: dict[str, Any] = {"xla_backend_optimization_level": 1}


class _Carry(NamedTuple):
    state: Value  # packed, since XLA compiles a piece of code for each array in the carry
    count: Value
    rows: Value


class Kernel:
    """The loop for one kind of curve. All that varies between runs is an argument."""

    def __init__(self, curve: Curve, fused: bool) -> None:
        self.states, self.limits = packings(curve)
        self._age = self.states.places[State._fields.index("age")]
        self.chunk = ELEMENTARY_CHUNK if curve.elementary else LIBRARY_CHUNK

        def fill(arguments: Value) -> Value:
            first, fixed = jnp.split(arguments, [self.states.width])

            def going(carry: _Carry) -> Value:
                return (carry.state[-1] == float(Status.RUNNING)) & (carry.count < fixed[-1])

            def turn(carry: _Carry) -> _Carry:
                limits, data = jnp.split(fixed[:-1], [self.limits.width])
                old = self.states.traced_unpack(carry.state)
                accepted, *outcomes = advance(curve, data, self.limits.traced_unpack(limits), old)
                state = lax.select(accepted, *map(self.states.traced_pack, outcomes))
                rows = lax.dynamic_update_index_in_dim(
                    carry.rows, state, carry.count, 1, allow_negative_indices=False
                )
                return _Carry(state, carry.count + accepted, rows)

            blank = jnp.zeros((self.states.width, self.chunk))
            return lax.while_loop(going, turn, _Carry(first, 0, blank)).rows

        example = np.zeros(self.states.width + self.limits.width + len(curve.data) + 1)
        self._fill, self.fused = _compile(fill, example, fused)

    def run(self, state: Array, limits: Array, data: Array, most: int) -> tuple[Array, Status]:
        """Go on from a packed state for at most `most` points. Returns them as packed rows."""
        most = min(most, self.chunk)
        # Each column is contiguous, on which NumPy is several times as fast as on short rows.
        rows = np.asarray(self._fill(np.concatenate([state, limits, data, [most]]))).T
        # Rows that were never written have age 0, and a stall leaves a copy of the last point.
        count = np.count_nonzero(rows[:, self._age])
        status = Status(int(rows[count - 1, -1]))
        return rows[: count - (status is Status.STALLED)], status


def _as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask XLA's CPU back end for one native function, in place of a schedule of small ones.

    That is several times as fast, and compiles sooner. The hint is not a documented feature of
    XLA, so nothing else depends on it. Use it on a whole program only: hinting several parts of
    one program makes JAX 0.10 abort the process.
    """

    def call(*arguments: Value) -> Value:
        from jax.experimental.xla_metadata import set_xla_metadata

        # Marking the result marks the outer call alone. As a context, the hint would also reach
        # the small calls inside jax.numpy, and keep them from being fused.
        result = jax.jit(function)(*arguments)
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return call


def _compile(function: Callable[[Value], Value], example: Array, fused: bool) -> tuple[Any, bool]:
    """One kernel if that is wanted and this XLA takes the hint, and whether it did."""
    # One curve is a chain of small steps, for which a CPU beats any accelerator.
    with jax.default_device(jax.devices("cpu")[0]):
        if fused:
            with suppress(ImportError, TypeError, jax.errors.JaxRuntimeError):
                return jax.jit(_as_one_kernel(function)).lower(example).compile(_OPTIONS), True
        return jax.jit(function).lower(example).compile(_OPTIONS), False


def kernel_for(curve: Curve) -> Kernel:
    """The loop for a curve, compiled on first use."""
    fused = curve.elementary and os.environ.get("CONTINUATION_ONE_KERNEL") != "0"
    key = (curve.key, fused)
    if key not in curve.compiled:
        curve.compiled[key] = Kernel(curve, fused)
    return curve.compiled[key]
