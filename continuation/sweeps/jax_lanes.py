"""The lanes' loop in JAX: for chosen devices, and for a function that only JAX can evaluate."""

import threading
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.sweeps.curve import LaneSystem
from continuation.sweeps.lanes import Lanes, Rows, chosen, step
from diagnostics import portable, spectrum, stability
from diagnostics.elimination import Method
from systems.arrays import Array, Value, numerics
from systems.jitting import on_host

MAX_TURNS = 128  # in one batch, unless each must be recorded
BUSY = 0.75  # of a batch's lanes; after the usual turns, fewer are better packed anew by the host

# XLA shares a batch of LAPACK's work among its threads, and waits for it in one of them. Loops that
# run side by side can so take all the threads, and wait for ever.
_LAPACK = threading.Lock()


class BatchedSystem(LaneSystem):
    """Without `lapack`, the traced code calls no library."""

    def __init__(self, curve: EquilibriumSystem, *, lapack: bool) -> None:
        super().__init__(curve)
        self.lapack = lapack
        if lapack and not self.elementary:
            self.method = Method.LAPACK
        # All lanes take the same steps, so there is nothing to gain by skipping a reading.
        self.elementary = True

    def _stability(self, matrix: Value) -> stability.Tests:
        return self.stability.tests(matrix, self._parts)

    def _parts(self, matrix: Value) -> tuple[Value, Value]:
        """As `spectrum.sorted_parts`, but with no branch, of which every lane would take both."""
        finite = jnp.isfinite(matrix)  # a step that went astray must not upset LAPACK
        eigenvalues = jnp.linalg.eigvals if self.lapack else portable.eigenvalues
        values = eigenvalues(jnp.where(finite, matrix, 0))
        real = jnp.where(abs(values.real) > spectrum.NOISE * abs(values).max(), values.real, 0.0)
        order = jnp.argsort(-real)
        # A flow's tests ask only whether an eigenvalue turns, and a map's how large it is.
        is_kept = (abs(values.imag) > abs(real)) | self.model.discrete
        return real[order], jnp.where(is_kept, values.imag, 0.0)[order]


class JaxLanes(Lanes):
    """Each batch has `count` lanes, on the `devices` or else on the host."""

    @numerics
    def __init__(
        self, curve: EquilibriumSystem, recording: bool, devices: Sequence[Any], count: int
    ) -> None:
        super().__init__(BatchedSystem(curve, lapack=not devices), recording)
        attempts = self.curve.attempts
        self._is_exclusive = self.curve.method is Method.LAPACK
        self.count, self.turns = count, min(Lanes.turns if recording else MAX_TURNS, attempts)
        self._most = count * max(1, attempts // (count * Lanes.turns))
        if devices:
            self._run = self.sharded(devices).lower(*self.shapes()).compile()
        else:
            with on_host():
                self._run = jax.jit(self._batched).lower(*self.shapes()).compile()

    def shapes(self) -> list[jax.ShapeDtypeStruct]:
        """The arguments of one call: the packed lanes, their courses, and the most turns."""
        widths = self.lanes.width, self.courses.width
        shapes = *((width, self.count) for width in widths), ()
        return [jax.ShapeDtypeStruct(shape, float) for shape in shapes]

    def _packed_step(self, packed: Value, course: Value) -> Value:
        old = self.lanes.unpack(packed)
        new = step(self.curve, old, self.courses.unpack(course))[1]
        return self.lanes.traced_pack(chosen(old.is_running, new, old), jnp)

    def _batched(self, lanes: Value, courses: Value, turns: Value) -> tuple[Value, Value]:
        """Turn while enough lanes run. The rows (turn, field, lane) hold each `Lane.row`."""

        def going(now: tuple[Value, Value, Value]) -> Value:
            running = self.lanes.unpack(now[1]).is_running.sum()
            least = jnp.where(now[0] < Lanes.turns, 0, BUSY * lanes.shape[1])
            return (now[0] < turns) & (running > least)

        def turn(now: tuple[Value, Value, Value]) -> tuple[Value, Value, Value]:
            count, lanes, rows = now
            lanes = jax.vmap(self._packed_step, -1, -1)(lanes, courses)
            if self.recording:
                row = self.lanes.unpack(lanes).row()
                rows = lax.dynamic_update_index_in_dim(rows, row, count, 0)
            return count + 1, lanes, rows

        shape = (self.turns if self.recording else 1, self.curve.size + 2, lanes.shape[1])
        return lax.while_loop(going, turn, (0, lanes, jnp.zeros(shape)))[1:]

    def sharded(self, devices: Sequence[Any]) -> Any:
        """The batched loop, with the lanes divided among devices that never wait for each other."""
        mesh = jax.sharding.Mesh(np.array(devices), ("lanes",))
        matrix, rows = jax.P(None, "lanes"), jax.P(None, None, "lanes")
        given = matrix, matrix, jax.P()
        loop = jax.shard_map(
            self._batched, mesh=mesh, in_specs=given, out_specs=(matrix, rows), check_vma=False
        )
        return jax.jit(loop, in_shardings=tuple(jax.NamedSharding(mesh, part) for part in given))

    def _batch(self, *arguments: Value) -> tuple[Value, Value]:
        if not self._is_exclusive:
            return self._run(*arguments)  # JAX does not wait for it to finish
        with _LAPACK:
            return jax.block_until_ready(self._run(*arguments))

    @numerics
    def run(self, lanes: Array, courses: Array, which: Array, turns: int) -> tuple[int, Rows]:
        """Beyond the usual number, a lane may get fewer `turns`."""
        which = which[: self._most]
        padded = np.pad(which, (0, -len(which) % self.count), "edge").reshape(-1, self.count)
        before, fixed = (part.take(padded, axis=1).swapaxes(0, 1) for part in (lanes, courses))
        results = [
            self._batch(*pair, np.float64(turns)) for pair in zip(before, fixed, strict=True)
        ]
        after = np.concatenate([result[0] for result in results], -1)[:, : len(which)]
        ages = self.lanes.unpack(lanes).state.age[None, which]
        for target, source in zip(lanes, after, strict=True):
            target[which] = source
        if not self.recording:
            return len(which), Rows.of(which[:0], np.zeros((self.curve.size + 2, 0)))
        rows = np.concatenate([result[1] for result in results], -1)[..., : len(which)]
        places, moments = (rows[:, 0] > np.concatenate([ages, rows[:-1, 0]])).T.nonzero()
        fields = np.array([rows[moments, k, places] for k in range(rows.shape[1])])
        return len(which), Rows.of(which[places], fields)
