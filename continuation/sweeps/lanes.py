"""Many branches that are followed at once, one in each lane.

A lane takes the engine's own steps. It halts where a test changes sign, and gives up where
anything is unclear. States are packed as columns, so that lanes run along the last axis.
`native_lanes.py` has the loop for a CPU, and `jax_lanes.py` that for any device.
"""

from enum import IntFlag
from functools import partial
from typing import NamedTuple

import numpy as np

from continuation.engine.packing import Packing
from continuation.engine.path import TOUCH
from continuation.engine.state import Limits, State, packings
from continuation.engine.stepper import advance
from continuation.problems.steady import limits_of
from continuation.sweeps.curve import LaneSystem
from systems import trees
from systems.arrays import Array, Value, namespace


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

    @property
    def is_running(self) -> Value:
        return self.halt + self.state.status == 0

    def row(self) -> Value:
        """What is recorded: the age, the stability and the point."""
        state = self.state
        return namespace(state.point).concatenate([state.age[None], state.record, state.point])


class Course(NamedTuple):
    """What stays fixed along a lane: its curve's data, its start, and the options."""

    data: Value
    home: Value
    heading: Value
    scale: Value
    least: Value  # the least scale of the parameter
    window: Value
    max_step: Value


class Rows(NamedTuple):
    """Points along lanes. The start has age 1."""

    lane: Array
    age: Array
    stable: Array
    point: Array

    @staticmethod
    def of(lanes: Array, rows: Array) -> "Rows":
        """From each `Lane.row` as a column."""
        return Rows(lanes.astype(int), rows[0].astype(int), rows[1] > 0, rows[2:].copy())


def _limits(curve: LaneSystem, course: Course) -> Limits:
    limits = limits_of(curve.model, course.scale, course.window[None], course.least[None])
    home, heading, max_step = course.home, course.heading, course.max_step
    return limits._replace(home=home, heading=heading, anchor=home, max_step=max_step)


def chosen(truth: Value, yes: Lane, no: Lane) -> Lane:
    return trees.mapped(partial(namespace(no.before).where, truth), yes, no)


def step(curve: LaneSystem, lane: Lane, course: Course) -> tuple[Value, Lane]:
    """Whether a running lane's next step is accepted, and the lane after that attempt."""
    old, xp = lane.state, namespace(lane.before)
    accepted, new, retry = advance(curve, course.data, _limits(curve, course), old)
    flips = new.tests * old.signs < 0
    unclear = ~(abs(new.tests) > 0).all()
    halt = sum(
        xp.where(happened, float(flag), 0.0)
        for flag, happened in zip(Halt, (flips[0], flips[1], flips[2:].any(), unclear), strict=True)
    )
    # Only a corner, a pole, an edge of the field or a zero that touches needs so short a step.
    stuck = xp.where(retry.step_size < TOUCH, float(Halt.NEEDS_SERIAL), 0.0)
    moved = Lane(new, old.point, old.tangent * old.scale, halt)
    return accepted, chosen(accepted, moved, lane._replace(state=retry, halt=stuck))


class Lanes:
    """The loop for one model and free parameter. With `recording`, it also gives every point.

    This one takes the lanes in turn, in NumPy. It serves models that are so large that LAPACK takes
    most of a step.

    Attributes
    ----------
    turns
        The most attempts that a lane should be given in one call. The number here is the usual one.
    """

    turns = 24

    def __init__(self, curve: LaneSystem, recording: bool) -> None:
        self.curve, self.recording = curve, recording
        states = packings(curve)[0]
        vector, number = np.zeros(curve.size), np.zeros(())
        self.lanes = Packing(Lane(states.unpack(np.zeros(states.width)), vector, vector, number))
        self.courses = Packing(
            Course(curve.data, vector, vector, vector, number, np.zeros(2), number)
        )

    def run(self, lanes: Array, courses: Array, which: Array, turns: int) -> tuple[int, Rows]:
        """Step the columns `which` in place, until each halts or has had `turns` attempts.

        A call is short, so it may take only the first few. It gives their number, and their rows.
        """
        lane, rows = self.lanes.unpack(lanes[:, which[0]]), []
        course = self.courses.unpack(courses[:, which[0]])
        while turns and lane.is_running:
            (accepted, lane), turns = step(self.curve, lane, course), turns - 1
            rows += [lane.row()] if accepted and self.recording else []
        lanes[:, which[0]] = self.lanes.pack(lane)
        columns = np.reshape(rows, (-1, self.curve.size + 2)).T
        return 1, Rows.of(which[:1].repeat(len(rows)), columns)
