"""Orbits, a stretch at a time, from one compiled loop for each field."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from continuation.engine.defining_system import DefiningSystem
from continuation.engine.loops import Loop, NativeLoop, Recurrence
from continuation.engine.packing import Packing
from continuation.simulation.rosenbrock import (
    FLOOR,
    GOING,
    MAX_INVERTED,
    STUCK,
    Inputs,
    Moment,
    Stages,
    attempt,
    between,
)
from systems.arrays import Array
from systems.large import sparse_field
from systems.system import System

STRETCH = 512  # steps in one compiled call; between calls the host may stop, and Ctrl-C works
SPARSE_STRETCH = 24  # the same for a large model, whose steps take much memory
NODES = 1e-2  # of a state's peak on a grid; below that, errors count absolutely
FIRST_STEP = 1e-6  # of the longest; the step can grow tenfold each time
FOREVER = 1e60  # a time in which even a flow as slow as -x^9 comes to rest


class Stretch(NamedTuple):
    """The `times` (k + 1,) between k steps, from 0 up also in a run backwards, and their `pieces`.

    `stuck` says that the steps became too short to go on.
    """

    times: Array
    pieces: Array
    stuck: bool

    @property
    def states(self) -> Array:
        """The states (k, n) at the end of each step."""
        return self.pieces[:, 0] + self.pieces[:, 1]

    @property
    def last(self) -> Array:
        return self.pieces[-1, 0] + self.pieces[-1, 1]

    def at(self, times: Array) -> Array:
        """The states (len(times), n), as accurate as the steps."""
        step = np.searchsorted(self.times[1:-1], times)
        share = (times - self.times[step]) / np.diff(self.times)[step]
        return between(self.pieces[step].swapaxes(0, 1), share[:, None])


def most_steps(n: int) -> int:
    """In one stretch of n states. The host's work for each is then small beside the steps'."""
    return 8 * STRETCH if n <= 8 else STRETCH


def _recurrence(stages: Stages, n: int, m: int) -> Recurrence:
    moments = Packing(Moment(np.zeros((5, n)), 0.0, 0.0, 0.0))
    inputs = Packing(Inputs(np.zeros(n), 0.0, 0.0, 0.0, 0.0))
    return Recurrence(partial(attempt, stages), moments, inputs, m)


def _loop(model: System, n: int, m: int) -> tuple[Loop, Recurrence]:
    field = model.field
    if sparse := sparse_field(model):
        from continuation.simulation.sparse import stages_of

        return Loop(), _recurrence(stages_of(sparse), n, m)
    if "orbit" not in field.compiled:
        steps = _recurrence(Stages(field), n, m)
        if field.native and n <= MAX_INVERTED:
            field.compiled["orbit"] = NativeLoop(steps), steps
        else:
            from continuation.engine.jax_loop import JaxLoop

            options = field.elementary and n <= MAX_INVERTED, DefiningSystem.options
            field.compiled["orbit"] = JaxLoop(steps, most_steps(n), *options), steps
    return field.compiled["orbit"]


def _run(
    model: System, u: Array, time: float, step: float, inputs: Inputs, count: int = STRETCH
) -> Stretch:
    p, n = np.array(list(model.parameters.values()), float), len(u)
    loop, steps = _loop(model, n, len(p))
    last = np.concatenate([u, np.zeros(4 * n), [time, step, GOING]])
    rows = loop.run(steps, last, steps.limits.pack(inputs), p, count, count)
    moments = steps.states.unpack_rows(rows)
    stuck = bool(last[-1] == STUCK or not len(rows))
    return Stretch(np.append(time, moments.time), moments.piece.reshape(-1, 5, n), stuck)


def _sizes(peaks: Array) -> Array:
    """A state that has always been zero borrows the least size of the others."""
    return np.where(peaks > 0, peaks, peaks[peaks > 0].min(initial=1.0))


def stretches(
    model: System, u: Array, duration: float, tolerance: float, longest: float
) -> Iterator[Stretch]:
    """The orbit from `u`, until the `duration` is over or it is stuck. Steps are not empty."""
    time, step, peaks = 0.0, FIRST_STEP * min(longest, abs(duration)), np.abs(u)
    count = SPARSE_STRETCH if sparse_field(model) else STRETCH
    while time < abs(duration):
        sizes = _sizes(peaks)
        if model.space:  # a profile's zeros need no more digits than its peak
            sizes = (
                np.resize(_sizes(peaks.reshape(-1, len(model.states)).max(axis=0)), len(u))
                * NODES
                / FLOOR
            )
        inputs = Inputs(sizes, np.sign(duration), tolerance, abs(duration), longest)
        yield (stretch := _run(model, u, time, step, inputs, count))
        if stretch.stuck:
            return
        time, step, u = stretch.times[-1], np.diff(stretch.times)[-1], stretch.states[-1]
        peaks = np.maximum(peaks, np.abs(stretch.states).max(axis=0))


def stretch_from(
    model: System,
    u: Array,
    sizes: Array,
    sign: int,
    tolerance: float,
    step: float,
    longest: float = FOREVER,
    count: int = STRETCH,
) -> Stretch:
    """One stretch with a clock of its own, so that a slow passage costs later steps no digits.

    A first `step` of 0 is chosen from the Jacobian. The `count` of steps is at most `most_steps`.
    """
    p = np.array(list(model.parameters.values()))
    if not step:
        rates, jacobian = model.field.linear(u, p, 0 * p)
        fastest = np.nan_to_num(
            (np.abs(jacobian[:, :-1]) @ sizes + np.abs(rates)) / sizes, posinf=0
        )
        step = FIRST_STEP / (fastest.max() or 1.0)
    inputs = Inputs(sizes, sign, tolerance, FOREVER, longest)
    return _run(model, u, 0.0, min(step, longest), inputs, count)
