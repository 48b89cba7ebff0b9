"""The compiled loop that steps along many branches at once, one in each lane.

A lane takes the engine's own steps. It halts where a test changes sign, and gives up where
anything is unclear. States are packed as columns, so that lanes run along the last axis.
"""

import threading
from collections.abc import Callable, Sequence
from enum import IntFlag
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine import compiling
from continuation.engine.packing import Packing
from continuation.engine.path import TOUCH
from continuation.engine.scalars import NotUnrollable, Unrolled
from continuation.engine.state import Limits, State, Status, packings
from continuation.engine.stepper import advance
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.steady import limits_of
from continuation.sweeps.curve import LaneSystem
from diagnostics.elimination import Method
from systems.arrays import Array, Value
from systems.jitting import host_device

TURNS = 24  # steps in one call, after which the host packs the lanes that still run
NEWTON_STEPS = 3  # written out in the vector loop; where more are needed, the step is halved
VECTOR_LANES = 488  # hides XLA's cost for each array. A power of two would thrash the cache
MAX_OPERATIONS = 20_000  # in one step; LLVM takes too long over a longer vector loop
CPU_ENTRIES, DEVICE_ENTRIES = 2**11, 2**20  # of all Jacobians in a batch, without the vector loop
MAX_DEVICE_LANES = 2**15

Devices = tuple[Any, ...]  # empty for the CPU's own path
COMPILING = threading.Lock()  # so that threads do not each compile the same loop


class Halt(IntFlag):
    """What a lane's last step showed."""

    TURN = 1  # the parameter turned back
    RANK = 2  # the test of branch points changed sign
    SPECTRUM = 4  # another test did
    NEEDS_SERIAL = 8


class Lane(NamedTuple):
    """The engine's `state`, and the point before it with its tangent in the unknowns' units."""

    state: State
    before: Value
    heading: Value
    halt: Value


class Course(NamedTuple):
    """What stays fixed along a lane: its curve's data, its start, and the options."""

    data: Value
    home: Value
    heading: Value
    scale: Value
    least: Value  # the least scale of the parameter
    window: Value
    max_step: Value


def _limits(curve: LaneSystem, course: Course) -> Limits:
    limits = limits_of(curve.model, course.scale, course.window[None], course.least[None])
    home, heading, max_step = course.home, course.heading, course.max_step
    return limits._replace(home=home, heading=heading, anchor=home, max_step=max_step)


def _step(curve: LaneSystem, lane: Lane, course: Course, unrolled: int) -> Lane:
    old = lane.state
    accepted, new, retry = advance(curve, course.data, _limits(curve, course), old, unrolled)
    flips = new.tests * old.signs < 0
    unclear = ~(jnp.abs(new.tests) > 0).all()
    halt = sum(
        jnp.where(happened, float(flag), 0.0)
        for flag, happened in zip(Halt, (flips[0], flips[1], flips[2:].any(), unclear), strict=True)
    )
    running = (lane.halt == 0) & (old.status == float(Status.RUNNING))
    moved = Lane(new, old.point, old.tangent * old.scale, halt)
    # Only a corner, a pole, an edge of the field or a zero that touches needs so short a step.
    stuck = jnp.where(running & (retry.step_size < TOUCH), float(Halt.NEEDS_SERIAL), lane.halt)
    stayed = lane._replace(
        state=jax.tree.map(lambda a, b: a if a is b else jnp.where(running, a, b), retry, old),
        halt=stuck,
    )
    return jax.tree.map(lambda a, b: jnp.where(running & accepted, a, b), moved, stayed)


class Lanes:
    """The loop for one model and free parameter. With `recording`, it also gives every point.

    Attributes
    ----------
    count
        The number of lanes in one call.
    vectorized
        Whether the step is one loop of vector instructions.
    """

    def __init__(self, curve: EquilibriumSystem, devices: Devices, recording: bool) -> None:
        self.curve = LaneSystem(curve, lapack=not devices)
        self.recording, self.vectorized = recording, False
        states = packings(self.curve)[0]
        vector, number = np.zeros(curve.size), np.zeros(())
        self.lanes = Packing(Lane(states.unpack(np.zeros(states.width)), vector, vector, number))
        self.courses = Packing(
            Course(self.curve.data, vector, vector, vector, number, np.zeros(2), number)
        )
        self._widths = self.lanes.width, self.courses.width
        if devices:
            self.count = len(devices) * lanes_on(devices[0], curve.size)
            self._run = self.sharded(devices)
            return
        with jax.default_device(host_device()):
            if self.curve.method is Method.UNROLLED and compiling.vectors_allowed():
                try:
                    self._vectorize()
                except (NotUnrollable, jax.errors.JaxRuntimeError) as error:
                    # A user's function may hold a loop or a library call. Typed equations do not.
                    if curve.model.text or not isinstance(error, NotUnrollable):
                        compiling.report_slow_path("does not compile a sweep's vector loop")
            if not self.vectorized:
                self.count = lanes_on(host_device(), curve.size)
                self._run = jax.jit(self._batched).lower(*self.shapes()).compile()

    def shapes(self) -> list[jax.ShapeDtypeStruct]:
        """The arguments of one call: the packed lanes and their courses."""
        return [jax.ShapeDtypeStruct((width, self.count), float) for width in self._widths]

    def _packed_step(self, lane: Value, course: Value, unrolled: int = 0) -> Value:
        new = _step(self.curve, self.lanes.unpack(lane), self.courses.unpack(course), unrolled)
        return self.lanes.traced_pack(new, jnp)

    def _loop(self, step: Callable[[Any], Any], lanes: Any, join: Any) -> tuple[Value, Value]:
        """Turn until all have halted. A row holds a point, its stability and its age."""

        def going(now: tuple[Value, Any, Value]) -> Value:
            lane = self.lanes.unpack(now[1])
            return (now[0] < TURNS) & (lane.halt + lane.state.status == 0).any()

        def turn(now: tuple[Value, Any, Value]) -> tuple[Value, Any, Value]:
            count, lanes, rows = now
            lanes = step(lanes)
            if self.recording:
                state = self.lanes.unpack(lanes).state
                row = jnp.vstack([*state.point, *state.record, state.age])
                rows = lax.dynamic_update_index_in_dim(rows, row, count, 0)
            return count + 1, lanes, rows

        shape = (TURNS if self.recording else 1, self.curve.size + 2, lanes[0].size)
        _, lanes, rows = lax.while_loop(going, turn, (0, lanes, jnp.zeros(shape)))
        return join(lanes), rows

    def _batched(self, lanes: Value, courses: Value) -> tuple[Value, Value]:
        step = jax.vmap(self._packed_step, -1, -1)
        return self._loop(lambda lanes: step(lanes, courses), lanes, jnp.asarray)

    def sharded(self, devices: Sequence[Any]) -> Any:
        """The batched loop, with the lanes divided among devices that never wait for each other."""
        mesh = jax.sharding.Mesh(np.array(devices), ("lanes",))
        matrix, rows = jax.P(None, "lanes"), jax.P(None, None, "lanes")
        loop = jax.shard_map(
            self._batched, mesh=mesh, in_specs=matrix, out_specs=(matrix, rows), check_vma=False
        )
        return jax.jit(loop, in_shardings=jax.NamedSharding(mesh, matrix))

    def _vectorize(self) -> None:
        program = jax.make_jaxpr(lambda a, b: self._packed_step(a, b, NEWTON_STEPS))
        step = Unrolled(program(*map(np.zeros, self._widths)))
        if len(step) > MAX_OPERATIONS:
            return

        def loop(lanes: Value, courses: Value) -> tuple[Value, Value]:
            first, fixed = (jnp.split(matrix, len(matrix)) for matrix in (lanes, courses))
            return self._loop(
                lambda rows: compiling.across_lanes(step, rows + fixed), first, jnp.concatenate
            )

        self.count = VECTOR_LANES
        self._run = jax.jit(loop).lower(*self.shapes()).compile(compiling.VECTOR_OPTIONS)
        self.vectorized = True

    def run(self, lanes: Array, courses: Array) -> tuple[Array, Array]:
        """Up to `TURNS` steps in any number of lanes: the lanes after them, and the rows."""
        results, total = [], lanes.shape[1]
        for first in range(0, total, self.count):
            blocks = [matrix[:, first : first + self.count] for matrix in (lanes, courses)]
            if spare := self.count - blocks[0].shape[1]:
                blocks = [
                    block[:, np.minimum(np.arange(self.count), self.count - spare - 1)]
                    for block in blocks
                ]
            results.append([np.asarray(part) for part in self._run(*blocks)])
        after, rows = (np.concatenate(part, -1)[..., :total] for part in zip(*results, strict=True))
        return after, rows


def lanes_on(device: Any, size: int) -> int:
    """How many lanes of `size` unknowns one device takes in the batched loop."""
    entries = CPU_ENTRIES if device.platform == "cpu" else DEVICE_ENTRIES
    return min(max(entries // size**2, 2), MAX_DEVICE_LANES)


def lanes_for(curve: EquilibriumSystem, devices: Devices, recording: bool) -> Lanes:
    """The loop for a curve, compiled on first use."""
    model, laws = curve.model, curve.laws
    fixed = [*model.bounds(), laws.weights, laws.kept, laws.sources]
    key = (
        ("lanes", curve.parameter, tuple(model.periodic.items())),
        tuple(part.tobytes() for part in fixed),
        (devices, recording, compiling.vectors_allowed()),
    )
    with COMPILING:
        if key not in model.field.compiled:
            model.field.compiled[key] = Lanes(curve, devices, recording)
    return model.field.compiled[key]
