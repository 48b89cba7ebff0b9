"""Runs of steps along a curve, in the loop that suits its system."""

from functools import partial

import numpy as np

from continuation import interrupts
from continuation.engine.defining_system import DefiningSystem
from continuation.engine.loops import Loop, NativeLoop, Recurrence
from continuation.engine.state import Limits, State, Status, packings
from continuation.engine.stepper import advance
from systems.arrays import Array

RANGES = 4  # a call has room for the steps of so many, which spares most legs a copy
JAX_CHUNK = 128  # points a call. A function's cost is not known, and Ctrl-C waits for the call
# Of a small system and of a long one. In so many, slower code loses what compiling it saves.
QUICK_POINTS = (15_000, 600)


def _recurrence(system: DefiningSystem) -> Recurrence:
    return Recurrence(
        partial(advance, system),
        *packings(system),
        len(system.data),
        system.is_long,
        len(system.parity),
    )


def loop_for(system: DefiningSystem) -> Loop:
    """The loop for a system. If that is compiled, it is so on first use."""
    if (compiled := system.compiled) is None:
        return Loop()
    if system.key not in compiled:
        if system.is_native:
            compiled[system.key] = NativeLoop(_recurrence(system), QUICK_POINTS[system.is_long])
        else:
            from continuation.engine.jax_loop import JaxLoop

            options = min(system.attempts, JAX_CHUNK), system.elementary, system.options
            compiled[system.key] = JaxLoop(_recurrence(system), *options)
    return compiled[system.key]


def run_steps(
    system: DefiningSystem, state: State, limits: Limits, most: int
) -> tuple[Array, Status]:
    """The packed states of at most `most` further points, and the `Status` after them."""
    loop, steps, chunks = loop_for(system), _recurrence(system), list[Array]()
    last, fixed = steps.states.pack(state), steps.limits.pack(limits)
    room = int(RANGES / limits.max_step) + 1
    while most and not last[-1]:
        chunks.append(loop.run(steps, last, fixed, system.data, min(most, room), system.attempts))
        most = 0 if interrupts.should_stop() else most - len(chunks[-1])
    return chunks[0] if len(chunks) == 1 else np.concatenate(chunks), Status(int(last[-1]))
